//! Looks up parameters, functions and other definitions from inside a subcircuit instance.

use std::collections::BTreeMap;
use std::rc::Rc;

use kickspice_expr::{
    Binder, Definition, Draw, Error, Expr, Problem, Scope, Value, builtin_names, parse, parse_number,
};
use rustc_hash::FxHashMap;

use crate::cursor::Cursor;
use crate::deck::Deck;
use crate::diagnostic::{Diagnostic, Result};
use crate::flat::Flat;
use crate::outline::{Entry, Space};
use crate::tolerance::Variate;

/// A parameter, by the instance that owns it and its name.
type Key<'a> = (usize, &'a str);

#[derive(Debug, Clone)]
enum State {
    /// Its value is being worked out, so meeting it again is a cycle.
    Open,
    Known(f64),
    Failed(Rc<Diagnostic>),
}

/// The parameters' values. Each is worked out when first needed, so order does not matter and an
/// unused one in a library does no harm.
#[derive(Debug)]
pub(crate) struct Values<'a> {
    states: FxHashMap<Key<'a>, State>,
    /// Those that the expression being bound needs first.
    missing: Vec<Key<'a>>,
    functions: FxHashMap<*const u8, Rc<Definition<'a>>>,
    /// In °C.
    pub(crate) temperature: f64,
    pub(crate) gmin: f64,
    /// The name of the distribution of a DEV or a LOT that names none.
    pub(crate) distribution: Option<&'a str>,
    pub(crate) variates: BTreeMap<String, Variate>,
}

impl Default for Values<'_> {
    fn default() -> Self {
        Self {
            states: FxHashMap::default(),
            missing: Vec::new(),
            functions: FxHashMap::default(),
            temperature: 27.0,
            gmin: crate::Options::default().gmin,
            distribution: None,
            variates: BTreeMap::new(),
        }
    }
}

impl Values<'_> {
    pub(crate) fn was_read(&self, instance: usize, name: &str) -> bool {
        self.states.contains_key(&(instance, name))
    }
}

/// A place in the hierarchy, from which names are looked up.
#[derive(Debug, Clone, Copy)]
pub struct Context<'f, 'a> {
    pub(crate) flat: &'f Flat<'a>,
    pub(crate) instance: usize,
}

impl<'f, 'a> Context<'f, 'a> {
    pub fn flat(self) -> &'f Flat<'a> {
        self.flat
    }

    pub fn deck(self) -> &'a Deck {
        self.flat.outline.deck
    }

    /// The circuit's temperature in °C.
    pub fn temperature(self) -> f64 {
        self.flat.values.borrow().temperature
    }

    /// How many copies in parallel this instance stands for.
    pub fn multiplicity(self) -> f64 {
        self.flat.instances[self.instance].multiplicity
    }

    pub fn error(self, at: &str, message: impl Into<String>) -> Diagnostic {
        let error = self.deck().error(at, message);
        match &self.flat.instances[self.instance].caller {
            Some((caller, call)) => {
                error.help(format!("this is in {}", self.flat.full_name(*caller, call.name)))
            }
            None => error,
        }
    }

    pub fn report(self, diagnostic: Diagnostic) {
        self.flat.report(diagnostic);
    }

    pub(crate) fn unexpected(self, found: &str, wanted: &str) -> Diagnostic {
        match found {
            "" => self.error(found, format!("expected {wanted}")),
            _ => self.error(found, format!("expected {wanted}, not `{}`", self.deck().written(found))),
        }
    }

    /// The instances whose definitions are seen: this one and those that its block is written in,
    /// then, as a last resort, its callers.
    fn outward(self) -> impl Iterator<Item = Self> {
        let instances = &self.flat.instances;
        let enclosing = std::iter::successors(Some(self.instance), |&k| instances[k].enclosing);
        let callers = std::iter::successors(Some(self.instance), |&k| {
            instances[k].caller.as_ref().map(|caller| caller.0)
        });
        enclosing.chain(callers.skip(1)).map(move |instance| Self { instance, ..self })
    }

    fn own(self, space: Space, name: &str) -> Option<Entry<'a>> {
        self.flat.outline.blocks[self.flat.instances[self.instance].block]
            .definitions
            .get(&(space, name))
            .copied()
    }

    pub(crate) fn find(self, space: Space, name: &str) -> Option<(Entry<'a>, Self)> {
        self.outward().find_map(|context| Some((context.own(space, name)?, context)))
    }

    pub(crate) fn visible(self, space: Space) -> impl Iterator<Item = &'a str> {
        self.flat.outline.visible(self.flat.instances[self.instance].block, space)
    }

    /// The text that gives this instance's own parameter its value, and where that text is read.
    fn source(self, name: &str) -> Option<(&'a str, Self)> {
        let given = self.flat.instances[self.instance].caller.as_ref().and_then(|(caller, call)| {
            let argument = call.arguments.iter().rev().find(|argument| argument.name == name)?;
            Some((argument.value?, self.flat.context(*caller)))
        });
        given.or_else(|| self.own(Space::Parameter, name).map(|entry| (entry.text, self)))
    }

    pub(crate) fn is_parameter(self, name: &str) -> bool {
        self.outward().any(|context| context.source(name).is_some())
    }

    /// The value of a parameter, by its name in any letter case.
    pub fn parameter_named(self, name: &str) -> Option<Result<f64>> {
        let (entry, _) = self.find(Space::Parameter, &name.to_ascii_lowercase())?;
        Some(self.constant(entry.name))
    }

    /// The value of a number or of a constant expression.
    pub fn constant(self, text: &'a str) -> Result<f64> {
        if let Some(value) = parse_number(text) {
            return Ok(value);
        }
        let expr = parse(text).map_err(|error| self.explain(error))?;
        self.resolving(|| Binder::constant(&expr, self))
    }

    /// Binds an expression that may depend on time and on the circuit.
    pub fn bind(self, binder: &mut Binder<'a>, expr: &Expr<'a>) -> Result<Value> {
        self.resolving(|| binder.bind(expr, self))
    }

    /// Repeats `attempt` until every parameter that it reads is known.
    fn resolving<T>(self, mut attempt: impl FnMut() -> std::result::Result<T, Error<'a>>) -> Result<T> {
        loop {
            let outcome = attempt();
            let missing = std::mem::take(&mut self.flat.values.borrow_mut().missing);
            if missing.is_empty() {
                return outcome.map_err(|error| self.explain(error));
            }
            missing.into_iter().try_for_each(|key| self.resolve(key))?;
        }
    }

    /// Works out a parameter and all that it needs, on a stack of our own: a chain may be long.
    fn resolve(self, key: Key<'a>) -> Result<()> {
        let values = &self.flat.values;
        let mut path = vec![(key, Vec::new())];
        let mut entering = true;
        while let Some((key, needs)) = path.last_mut() {
            let key = *key;
            let state = values.borrow().states.get(&key).cloned();
            let outcome = match (state, entering) {
                (Some(State::Known(value)), _) => Ok(Some(value)),
                (Some(State::Failed(error)), _) => Err((*error).clone()),
                (Some(State::Open), true) => Err(self.cycle(path.iter().map(|step| step.0))),
                _ if needs.is_empty() => self.attempt(key, needs),
                _ => Ok(None),
            };
            let states = &mut values.borrow_mut().states;
            entering = matches!(outcome, Ok(None));
            match outcome {
                Ok(Some(value)) => {
                    states.insert(key, State::Known(value));
                    path.pop();
                }
                Ok(None) => {
                    states.insert(key, State::Open);
                    let next = path.last_mut().and_then(|step| step.1.pop());
                    path.extend(next.map(|next| (next, Vec::new())));
                }
                Err(error) => {
                    let failed = State::Failed(Rc::new(error.clone()));
                    states.extend(path.iter().map(|step| (step.0, failed.clone())));
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    /// A parameter's value, or nothing and the parameters that it `needs` first.
    fn attempt(self, (owner, name): Key<'a>, needs: &mut Vec<Key<'a>>) -> Result<Option<f64>> {
        let replaced =
            self.flat.overrides.parameters.iter().rev().find(|entry| owner == 0 && entry.0 == name);
        if let Some((_, value)) = replaced {
            return Ok(Some(*value));
        }
        let (text, context) =
            self.flat.context(owner).source(name).expect("a parameter's owner has its text");
        // In `.subckt ... PARAMS: r={r}`, the second `r` is the one outside.
        let scope = Shadowed { context, hidden: (context.instance == owner && owner != 0).then_some(name) };
        let outcome = parse(text).and_then(|expr| Binder::constant(&expr, scope));
        *needs = std::mem::take(&mut self.flat.values.borrow_mut().missing);
        if needs.is_empty() { outcome.map(Some).map_err(|error| context.explain(error)) } else { Ok(None) }
    }

    fn cycle(self, path: impl DoubleEndedIterator<Item = Key<'a>> + Clone) -> Diagnostic {
        let repeated = path.clone().next_back().unwrap_or_default();
        let names: Vec<&str> =
            path.skip_while(|key| *key != repeated).map(|key| self.deck().written(key.1)).collect();
        let shown = if names.len() > 12 { [&names[..10], &["..."], &names[..1]].concat() } else { names };
        self.deck().error(repeated.1, format!("parameters depend on each other: {}", shown.join(" -> ")))
    }

    /// Reports the faults of the main circuit's parameters, even unused ones, unless from a library.
    pub(crate) fn check_parameters(self) {
        let definitions = self.flat.outline.blocks[0].definitions.iter();
        let mut own: Vec<_> =
            definitions.filter(|(key, entry)| key.0 == Space::Parameter && !entry.in_library).collect();
        own.retain(|(_, entry)| {
            self.deck().locate(entry.name).is_some_and(|location| location.file.order == 0)
        });
        own.sort_by_key(|(_, entry)| entry.name.as_ptr());
        for (_, entry) in own {
            self.flat.keep(self.resolve((0, entry.name)));
        }
    }

    /// Turns an expression's error into a diagnostic, with "did you mean" for names.
    pub fn explain(self, Error { at, problem }: Error<'a>) -> Diagnostic {
        let named = || self.error(at, format!("{problem} `{}`", self.deck().written(at)));
        match problem {
            Problem::UnknownParameter => named().suggest(at, self.visible(Space::Parameter).chain(["time"])),
            Problem::UnknownFunction => named()
                .suggest(at, self.visible(Space::Function).chain(builtin_names().map(|name| name as &str))),
            _ => self.error(at, problem.to_string()),
        }
    }

    fn parameter_from(self, name: &'a str, skipped: usize) -> Option<f64> {
        let Some(owner) = self.outward().skip(skipped).find(|context| context.source(name).is_some()) else {
            return match name {
                "temp" | "temper" => Some(self.temperature()),
                "gmin" => Some(self.flat.values.borrow().gmin),
                "vt" => Some((self.temperature() + 273.15) * 8.617_333_262e-5),
                _ => None,
            };
        };
        let values = &mut *self.flat.values.borrow_mut();
        if let Some(&State::Known(value)) = values.states.get(&(owner.instance, name)) {
            return Some(value);
        }
        values.missing.push((owner.instance, name));
        Some(f64::NAN)
    }
}

impl<'a> Scope<'a> for Context<'_, 'a> {
    fn deviate(self, draw: Draw<'a>) -> f64 {
        self.draw_for_call(draw)
    }

    fn parameter(self, name: &'a str) -> Option<f64> {
        self.parameter_from(name, 0)
    }

    fn function(self, name: &str) -> Option<std::result::Result<(Rc<Definition<'a>>, Self), Error<'a>>> {
        let (entry, context) = self.find(Space::Function, name)?;
        let functions = &mut self.flat.values.borrow_mut().functions;
        if let Some(definition) = functions.get(&entry.name.as_ptr()) {
            return Some(Ok((definition.clone(), context)));
        }
        Some(definition(entry.text).map(|definition| {
            (functions.entry(entry.name.as_ptr()).or_insert(Rc::new(definition)).clone(), context)
        }))
    }
}

/// A context in which one of its own parameters is not seen.
#[derive(Clone, Copy)]
struct Shadowed<'f, 'a> {
    context: Context<'f, 'a>,
    hidden: Option<&'a str>,
}

impl<'a> Scope<'a> for Shadowed<'_, 'a> {
    fn deviate(self, draw: Draw<'a>) -> f64 {
        self.context.draw_for_call(draw)
    }

    fn parameter(self, name: &'a str) -> Option<f64> {
        let outer = (self.hidden == Some(name)).then(|| self.context.parameter_from(name, 1)).flatten();
        outer.or_else(|| self.context.parameter(name))
    }

    fn function(self, name: &str) -> Option<std::result::Result<(Rc<Definition<'a>>, Self), Error<'a>>> {
        Some(
            self.context
                .function(name)?
                .map(|(definition, context)| (definition, Self { context, hidden: None })),
        )
    }
}

/// Reads `(x, y) {body}`, with or without `=`.
fn definition(text: &str) -> std::result::Result<Definition<'_>, Error<'_>> {
    let parts = text.trim_start().strip_prefix('(').and_then(|inside| inside.split_once(')'));
    let (arguments, body) =
        parts.ok_or(Problem::Expected("the function's arguments in parentheses").at(text.trim()))?;
    let mut arguments = Cursor::new(arguments);
    let body = parse(body.trim_start().strip_prefix('=').unwrap_or(body))?;
    Ok(Definition { arguments: std::iter::from_fn(|| arguments.word()).collect(), body })
}
