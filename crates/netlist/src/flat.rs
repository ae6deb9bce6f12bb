//! Expands subcircuits into one list of elements.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::analysis::Swept;
use crate::card::Card;
use crate::cursor::Cursor;
use crate::diagnostic::{Diagnostic, Location, Report, Result};
use crate::names::{Named, Nodes};
use crate::outline::{MAX_DEPTH, Outline, Space, TOP, words_before_settings};
use crate::scope::{Context, Values};
use crate::settings::{self, Setting};
use crate::tolerance::{Variate, Variation};

/// The most elements and subcircuit instances that a deck may expand to.
const MAX_ELEMENTS: usize = 10_000_000;

/// Values that replace the deck's own, for a sweep or from a caller. Names are in lower case.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Overrides {
    pub parameters: Vec<(String, f64)>,
    /// The main value of an element of the main circuit.
    pub elements: Vec<(String, f64)>,
    /// The DC value of a source.
    pub sources: Vec<(ElementId, f64)>,
    /// Model, parameter, value.
    pub models: Vec<(String, String, f64)>,
    /// In °C.
    pub temperature: Option<f64>,
    pub variation: Variation,
}

impl Overrides {
    pub fn set(&mut self, target: &Swept, value: f64) {
        match target.clone() {
            Swept::Source(source) => self.sources.push((source, value)),
            Swept::Element(name) => self.elements.push((name, value)),
            Swept::Parameter(name) => self.parameters.push((name, value)),
            Swept::Model(model, name) => self.models.push((model, name, value)),
            Swept::Temperature => self.temperature = Some(value),
        }
    }
}

/// An element's place in the flat circuit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ElementId(pub(crate) u32);

impl ElementId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Element<'a> {
    pub(crate) name: &'a str,
    pub(crate) text: &'a str,
    pub(crate) instance: usize,
}

/// An X line, taken apart once however often its block is used.
#[derive(Debug)]
pub(crate) struct Call<'a> {
    pub(crate) name: &'a str,
    nodes: Vec<&'a str>,
    /// The subcircuit's name on the line.
    pub(crate) callee: &'a str,
    block: usize,
    pub(crate) arguments: Vec<Setting<'a>>,
}

/// One use of a block.
#[derive(Debug)]
pub(crate) struct Instance<'a> {
    pub(crate) block: usize,
    /// The instance that holds the X line, and that line.
    pub(crate) caller: Option<(usize, Rc<Call<'a>>)>,
    /// The instance of the block in which this one's is defined.
    pub(crate) enclosing: Option<usize>,
    pub(crate) multiplicity: f64,
}

/// A deck with its subcircuits expanded, for one set of parameter values.
#[derive(Debug)]
pub struct Flat<'a> {
    pub(crate) outline: &'a Outline<'a>,
    pub(crate) overrides: &'a Overrides,
    pub(crate) instances: Vec<Instance<'a>>,
    pub(crate) elements: Vec<Element<'a>>,
    pub(crate) named: FxHashMap<(usize, &'a str), Named>,
    pub(crate) nodes: RefCell<Nodes<'a>>,
    pub(crate) values: RefCell<Values<'a>>,
    report: RefCell<Report>,
    calls: FxHashMap<*const u8, Rc<Call<'a>>>,
    is_whole: bool,
}

impl<'a> Flat<'a> {
    /// Problems, now and while cards are read, are added to `report`; [`Self::take_report`] returns it.
    pub fn new(outline: &'a Outline<'a>, overrides: &'a Overrides, report: Report) -> Self {
        let mut flat = Self {
            outline,
            overrides,
            instances: vec![Instance { block: TOP, caller: None, enclosing: None, multiplicity: 1.0 }],
            elements: Vec::new(),
            named: FxHashMap::default(),
            nodes: RefCell::new(Nodes::new(outline)),
            values: RefCell::default(),
            report: RefCell::new(report),
            calls: FxHashMap::default(),
            is_whole: false,
        };
        let surveyed = flat.survey(TOP, &mut Vec::new(), &mut FxHashMap::default());
        flat.is_whole = surveyed.is_ok() && !flat.has_errors();
        match surveyed {
            Ok((size, _)) => {
                flat.named.reserve(size);
                flat.top().settle_temperature();
                flat.top().check_parameters();
                flat.expand(0);
            }
            Err(error) => flat.report(error),
        }
        flat
    }

    /// Reads the X lines under `block`, and returns its size and depth when expanded. That finds
    /// cycles and oversized decks without expanding anything.
    fn survey(
        &mut self,
        block: usize,
        path: &mut Vec<usize>,
        known: &mut FxHashMap<usize, (usize, usize)>,
    ) -> Result<(usize, usize)> {
        let (outline, deck) = (self.outline, self.outline.deck);
        if let Some(&surveyed) = known.get(&block) {
            return Ok(surveyed);
        }
        self.report.get_mut().extend(outline.blocks[block].problems.iter().cloned());
        path.push(block);
        let (mut size, mut depth) = (outline.blocks[block].elements.len(), 0);
        for text in outline.blocks[block].elements.iter().filter(|text| text.starts_with('x')) {
            let Some(call) = self.keep(self.read_call(block, text)) else { continue };
            if let Some(start) = path.iter().position(|&open| open == call.block) {
                let names =
                    path[start..].iter().chain([&call.block]).map(|&k| deck.written(outline.blocks[k].name));
                let cycle = names.collect::<Vec<_>>().join(" -> ");
                return Err(deck.error(call.name, format!("subcircuits contain each other: {cycle}")));
            }
            let inner =
                if path.len() > MAX_DEPTH { (0, MAX_DEPTH) } else { self.survey(call.block, path, known)? };
            (size, depth) = (size + inner.0, depth.max(inner.1 + 1));
            if depth > MAX_DEPTH {
                return Err(deck.error(
                    call.name,
                    format!("subcircuits are nested past the limit of {MAX_DEPTH} levels"),
                ));
            }
            if size > MAX_ELEMENTS {
                return Err(deck.error(
                    call.name,
                    format!("the circuit expands past the limit of {MAX_ELEMENTS} elements"),
                ));
            }
            self.calls.insert(text.as_ptr(), Rc::new(call));
        }
        path.pop();
        known.insert(block, (size, depth));
        Ok((size, depth))
    }

    fn read_call(&self, block: usize, text: &'a str) -> Result<Call<'a>> {
        let (outline, deck) = (self.outline, self.outline.deck);
        let mut cursor = Cursor::new(text);
        let name = cursor.word().unwrap_or(text);
        let mut nodes = words_before_settings(&mut cursor);
        let wanted = nodes.pop().ok_or_else(|| deck.error(name, "expected nodes and a subcircuit's name"))?;
        let entry =
            outline.enclosing(block).find_map(|block| block.definitions.get(&(Space::Subcircuit, wanted)));
        let Some(entry) = entry else {
            let error = deck.error(wanted, format!("unknown subcircuit `{}`", deck.written(wanted)));
            return Err(error.suggest(wanted, outline.visible(block, Space::Subcircuit)));
        };
        let (ports, optional) =
            (outline.blocks[entry.block].ports.len(), &outline.blocks[entry.block].optional_ports);
        if !(ports..=ports + optional.len()).contains(&nodes.len()) {
            let (subcircuit, given) = (deck.written(wanted), nodes.len());
            let message =
                format!("{subcircuit} has {ports} pins, but {} connects {given}", deck.written(name));
            return Err(deck.error(text, message).at(deck.locate(entry.name)));
        }
        nodes.extend(optional[nodes.len() - ports..].iter().map(|port| port.1));
        let arguments =
            settings::split(cursor).map_err(|stray| deck.error(stray, "expected `name=value`"))?;
        if let Some(bare) = arguments.iter().find(|argument| argument.value.is_none_or(str::is_empty)) {
            return Err(deck.error(bare.name, "this parameter needs `=` and a value"));
        }
        Ok(Call { name, nodes, callee: wanted, block: entry.block, arguments })
    }

    fn expand(&mut self, instance: usize) {
        for &text in &self.outline.blocks[self.instances[instance].block].elements {
            let name = Cursor::new(text).word().filter(|name| name.as_ptr() == text.as_ptr());
            let name = name.unwrap_or(text);
            let named = match text.starts_with('x').then(|| self.calls.get(&text.as_ptr()).cloned()) {
                Some(Some(call)) => Named::Instance(self.instantiate(instance, call)),
                Some(None) => continue,
                None => {
                    self.elements.push(Element { name, text, instance });
                    Named::Element(ElementId(self.elements.len() as u32 - 1))
                }
            };
            if let Some(earlier) = self.named.insert((instance, name), named) {
                let deck = self.outline.deck;
                let error = deck.error(name, format!("two elements are named {}", deck.written(name)));
                self.report(error.at(deck.locate(self.own_name(earlier))));
            }
            if self.is_hopeless() {
                return;
            }
        }
    }

    fn instantiate(&mut self, caller: usize, call: Rc<Call<'a>>) -> usize {
        let (index, block) = (self.instances.len(), &self.outline.blocks[call.block]);
        let mut outward = std::iter::successors(Some(caller), |&k| self.instances[k].enclosing);
        let enclosing = outward.find(|&k| Some(self.instances[k].block) == block.parent);
        let multiplicity =
            self.instances[caller].multiplicity * self.keep(self.copies(caller, &call)).unwrap_or(1.0);
        let ports = block.ports.iter().copied().chain(block.optional_ports.iter().map(|port| port.0));
        for (port, outer) in ports.zip(&call.nodes) {
            let node = self.context(caller).node(outer);
            if !self.nodes.get_mut().alias(index, port, node) {
                self.report(
                    self.outline.deck.error(port, "this pin is listed twice, for two different nodes"),
                );
            }
        }
        self.instances.push(Instance {
            block: call.block,
            caller: Some((caller, call)),
            enclosing,
            multiplicity,
        });
        self.expand(index);
        index
    }

    /// The `M=` of an X line, unless the subcircuit has a parameter of that name.
    fn copies(&self, caller: usize, call: &Call<'a>) -> Result<f64> {
        let definitions = &self.outline.blocks[call.block].definitions;
        let mut given = call.arguments.iter().filter(|argument| argument.name == "m");
        match given.next_back().and_then(|argument| argument.value) {
            Some(text) if !definitions.contains_key(&(Space::Parameter, "m")) => {
                let copies = self.context(caller).constant(text)?;
                if copies > 0.0 {
                    Ok(copies)
                } else {
                    Err(self.outline.deck.error(text, "M must be above zero"))
                }
            }
            _ => Ok(1.0),
        }
    }

    pub(crate) fn context(&self, instance: usize) -> Context<'_, 'a> {
        Context { flat: self, instance }
    }

    /// The names of the main circuit.
    pub fn top(&self) -> Context<'_, 'a> {
        self.context(0)
    }

    pub fn elements(&self) -> impl ExactSizeIterator<Item = ElementId> + use<> {
        (0..self.elements.len() as u32).map(ElementId)
    }

    /// The letter that gives an element's kind, in lower case.
    pub fn letter(&self, element: ElementId) -> char {
        self.elements[element.index()].name.chars().next().unwrap_or(' ')
    }

    /// A reader of the element's statement, just after its name.
    pub fn card(&self, element: ElementId) -> Card<'_, 'a> {
        let Element { name, text, instance } = self.elements[element.index()];
        Card::within(self.context(instance), name, &text[name.len()..])
    }

    /// The element's statement, folded.
    pub fn statement(&self, element: ElementId) -> &'a str {
        self.elements[element.index()].text
    }

    pub fn location(&self, element: ElementId) -> Option<Location> {
        self.outline.deck.locate(self.elements[element.index()].name)
    }

    /// Warns of each argument of an X line that nothing read. Call it once all cards are read.
    pub fn warn_of_unused_arguments(&self) {
        let (deck, values) = (self.outline.deck, self.values.borrow());
        for (index, instance) in self.instances.iter().enumerate() {
            let block = &self.outline.blocks[instance.block];
            for Setting { name, .. } in instance.caller.iter().flat_map(|caller| &caller.1.arguments) {
                let is_declared = block.definitions.contains_key(&(Space::Parameter, name));
                if !is_declared && *name != "m" && !values.was_read(index, name) {
                    let (subcircuit, written) = (deck.written(block.name), deck.written(name));
                    let warning =
                        deck.error(name, format!("{subcircuit} has no parameter `{written}`; it is ignored"));
                    self.report(
                        warning
                            .suggest(name, self.outline.visible(instance.block, Space::Parameter))
                            .as_warning(),
                    );
                }
            }
        }
    }

    pub fn report(&self, diagnostic: Diagnostic) {
        self.report.borrow_mut().add(diagnostic);
    }

    /// Reports the error of a result, and passes its value on.
    pub fn keep<T>(&self, result: Result<T>) -> Option<T> {
        self.report.borrow_mut().keep(result)
    }

    /// Whether every file and subcircuit was found, so that a name that is missing is really unknown.
    pub fn is_whole(&self) -> bool {
        self.is_whole && !self.is_hopeless()
    }

    pub fn has_errors(&self) -> bool {
        self.report.borrow().has_errors()
    }

    /// Whether there are so many errors that reading on has no use.
    pub fn is_hopeless(&self) -> bool {
        self.report.borrow().is_full()
    }

    /// The DC value that a sweep gives a source in place of its own.
    pub fn swept_source(&self, source: ElementId) -> Option<f64> {
        self.overrides.sources.iter().rfind(|entry| entry.0 == source).map(|entry| entry.1)
    }

    /// Whether anything has read a parameter of the main circuit that only `.step` defines.
    pub fn has_read(&self, parameter: &str) -> bool {
        self.values.borrow().was_read(0, parameter)
    }

    /// The random values that were drawn so far, by name.
    pub fn variates(&self) -> BTreeMap<String, Variate> {
        self.values.borrow().variates.clone()
    }

    pub fn take_report(&self) -> Report {
        self.report.take()
    }
}
