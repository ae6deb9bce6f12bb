//! Finds nodes and elements by name, inside subcircuits too.

use kickspice_diagnostics::Result;

use super::flat::{Flat, Named};
use super::ids::{ElementId, Node};
use super::scope::Context;
use crate::dialect::Dialect;

/// What a schematic's netlister may have made of an element's name. PSpice writes `R1` as `R_R1`. LTspice puts the element's
/// letter and `§` before a name that starts with another.
pub(crate) fn netlisted(name: &str) -> impl Iterator<Item = String> {
    let prefixed = name.chars().take(1).map(move |letter| format!("{letter}_{name}"));
    prefixed.chain(('a'..='z').map(move |letter| format!("{letter}§{name}")))
}

/// The names in another simulator's raw files.
impl Flat<'_> {
    /// `X1.a`, or LTspice's `X1:a`.
    pub fn node_name_in(&self, simulator: Option<Dialect>, node: Node) -> String {
        let (instance, name) = self.nodes.borrow().list[node.index()];
        self.joined_name(instance, name, if simulator == Some(Dialect::Ltspice) { ':' } else { '.' })
    }

    /// `X1.L2`, or LTspice's `X1:L2`, or ngspice's `L.X1.L2`.
    pub fn element_name_in(&self, simulator: Option<Dialect>, element: ElementId) -> String {
        let own = self.elements[element.index()];
        match simulator {
            Some(Dialect::Ltspice) => self.joined_name(own.instance, own.name, ':'),
            Some(Dialect::Ngspice) if own.instance != 0 => {
                format!("{}.{}", self.letter(element).to_ascii_uppercase(), self.element_name(element))
            }
            _ => self.element_name(element),
        }
    }
}

impl<'a> Context<'_, 'a> {
    /// The node of this name here, which is made if it is new.
    pub fn node(self, name: &'a str) -> Node {
        if name == "0" {
            return Node::GROUND;
        }
        let nodes = &mut *self.flat.nodes.borrow_mut();
        if let Some(&node) = nodes.by_name.get(&(self.instance, name)) {
            return node;
        }
        if name == "gnd" && nodes.gnd_is_ground {
            return Node::GROUND;
        }
        let is_global = name.starts_with("$g_") || self.flat.outline.globals.contains(name);
        let key = (if is_global { 0 } else { self.instance }, name);
        *nodes.by_name.entry(key).or_insert_with(|| {
            nodes.list.push(key);
            Node(nodes.list.len() as u32 - 1)
        })
    }

    /// Follows `x1.x2.name` or `x1:x2:name` into subcircuits, as far as it leads.
    pub(super) fn descend(self, name: &'a str) -> (Self, &'a str) {
        let inner = name.match_indices(['.', ':']).find_map(|(k, _)| {
            match self.flat.named.get(&(self.instance, &name[..k])) {
                Some(&Named::Instance(instance)) => Some((self.flat.context(instance), &name[k + 1..])),
                _ => None,
            }
        });
        inner.map_or((self, name), |(context, rest)| context.descend(rest))
    }

    /// The node that a probe or an expression names. It may be one that nothing connects to.
    pub fn find_node(self, name: &'a str) -> Node {
        let name = name.strip_prefix('[').and_then(|name| name.strip_suffix(']')).unwrap_or(name);
        let (context, name) = self.descend(name);
        context.node(name)
    }

    /// The element that PSpice's `V(R1)` is the voltage across, if the main circuit has no node of that name.
    pub fn element_for_node(self, name: &str) -> Option<ElementId> {
        let prefixed = || self.element_named(&format!("{}_{name}", name.chars().next()?));
        let element = (self.instance == 0).then(|| self.element_named(name).or_else(prefixed)).flatten();
        element.filter(|_| !self.flat.outline.may_be_node(name))
    }

    /// The element of exactly this name, here.
    pub fn element_named(self, name: &str) -> Option<ElementId> {
        match self.flat.named.get(&(self.instance, name)) {
            Some(&Named::Element(element)) => Some(element),
            _ => None,
        }
    }

    /// The element of this name, here or in the main circuit. `R1` also finds PSpice's `R_R1`.
    pub fn find_element(self, name: &'a str) -> Result<ElementId> {
        // ngspice puts an element's letter before the path to it, as in `v.x1.vsense`.
        let has_letter = name.get(1..3) == Some(".x") && self.element_named(name).is_none();
        let (context, own) = match self.descend(name) {
            (_, own) if has_letter && own == name => self.descend(&name[2..]),
            found => found,
        };
        let found = context
            .element_named(own)
            .or_else(|| netlisted(own).find_map(|name| context.element_named(&name)));
        found.or_else(|| self.flat.top().element_named(name)).ok_or_else(|| {
            let near = self.flat.elements.iter().filter(|element| element.instance == context.instance);
            self.error(name, format!("unknown element `{}`", self.deck().written(name)))
                .suggest(own, near.map(|element| self.deck().written(element.name)))
        })
    }
}
