//! Reads one statement from left to right, with its values worked out.

use kickspice_expr::{Expr, identifier, parse_number, parse_prefix};

use crate::cursor::Cursor;
use crate::data::{DataTable, POINTS};
use crate::diagnostic::{Diagnostic, Result};
use crate::flat::ElementId;
use crate::names::Node;
use crate::outline::Space;
use crate::scope::Context;
use crate::settings::{Range, Settings, starts_value};

/// The longest chain of `AKO:` models.
const MAX_AKO: usize = 32;

/// A reader of an element's or a command's statement. Copy it to look ahead.
#[derive(Debug, Clone, Copy)]
pub struct Card<'f, 'a> {
    pub context: Context<'f, 'a>,
    /// The element's name, or the command.
    pub name: &'a str,
    pub(crate) cursor: Cursor<'a>,
}

/// A `.model` statement.
#[derive(Debug)]
pub struct Model<'f, 'a> {
    /// The name where the element gives it.
    pub name: &'a str,
    pub kind: &'a str,
    pub settings: Settings<'f, 'a>,
}

impl Model<'_, '_> {
    /// The error for a model whose type does not suit the element.
    pub fn wrong_kind(&self, suitable: &str) -> Diagnostic {
        let (deck, kind) = (self.settings.context().deck(), self.kind.to_uppercase());
        let message =
            format!("the model {} is of type {kind}, which is not supported here", deck.written(self.name));
        deck.error(self.name, message)
            .at(deck.locate(self.kind))
            .help(format!("this element takes {suitable}"))
    }
}

impl<'f, 'a> Card<'f, 'a> {
    pub fn within(context: Context<'f, 'a>, name: &'a str, text: &'a str) -> Self {
        Self { context, name, cursor: Cursor::new(text) }
    }

    /// An error that points at the element's name.
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.context.error(self.name, message)
    }

    /// The element's name as it was written.
    pub fn written_name(&self) -> &'a str {
        self.context.deck().written(self.name)
    }

    /// An error that points at what comes next.
    pub fn expected(&self, wanted: &str) -> Diagnostic {
        self.context.unexpected(self.cursor.culprit(), wanted)
    }

    /// The unread text, to give to [`Self::since`] later.
    pub fn mark(&self) -> &'a str {
        self.cursor.ahead()
    }

    /// The text that was read since a mark.
    pub fn since(&self, mark: &'a str) -> &'a str {
        if self.cursor.rest.len() > mark.len() { &mark[..0] } else { self.cursor.since(mark) }
    }

    pub fn is_done(&self) -> bool {
        self.cursor.is_done()
    }

    pub fn end(&self) -> Result<()> {
        if self.is_done() { Ok(()) } else { Err(self.expected("nothing more")) }
    }

    pub fn skip_rest(&mut self) {
        self.cursor.rest = &self.cursor.rest[self.cursor.rest.len()..];
    }

    pub fn peek(&self) -> Option<&'a str> {
        self.cursor.peek()
    }

    pub fn at_setting(&self) -> bool {
        self.cursor.at_setting()
    }

    /// Takes the next word if it is `keyword`, and any `=` after it.
    pub fn keyword(&mut self, keyword: &str) -> bool {
        let found = self.cursor.keyword(keyword);
        if found {
            self.cursor.symbol('=');
        }
        found
    }

    /// Takes `symbol` if it comes next.
    pub fn symbol(&mut self, symbol: char) -> bool {
        self.cursor.symbol(symbol)
    }

    pub fn word(&mut self, wanted: &str) -> Result<&'a str> {
        let before = *self;
        match self.cursor.word() {
            Some(word) if !self.cursor.rest.trim_ascii_start().starts_with('=') => Ok(word),
            _ => Err(before.expected(wanted)),
        }
    }

    pub fn node(&mut self) -> Result<Node> {
        self.word("a node").map(|name| self.context.node(name))
    }

    pub fn element(&mut self, wanted: &str) -> Result<ElementId> {
        self.word(wanted).and_then(|name| self.context.find_element(name))
    }

    /// Whether a number, an expression in braces or a parameter's name comes next.
    pub fn at_value(&self) -> bool {
        let ahead = self.cursor.ahead();
        let is_known = |(rest, name): (&str, &str)| {
            self.context.is_parameter(name) || (rest.starts_with('(') && self.is_function(name))
        };
        starts_value(ahead) || (identifier(ahead).is_some_and(is_known) && !self.at_setting())
    }

    fn is_function(&self, name: &str) -> bool {
        let is_shape = matches!(name, "sin" | "exp" | "table");
        !is_shape
            && (self.context.find(Space::Function, name).is_some()
                || kickspice_expr::builtin_names().any(|f| f == name))
    }

    /// The text of the next value, not yet worked out.
    pub fn value_text(&mut self, wanted: &str) -> Result<&'a str> {
        if self.at_value() {
            return Ok(self.cursor.item().unwrap_or_default());
        }
        let error = self.expected(wanted);
        Err(error.suggest(self.peek().unwrap_or(""), self.context.visible(Space::Parameter)))
    }

    /// The text of the next value, where a model's name could stand as well.
    pub fn value_or_model_text(&mut self) -> Result<&'a str> {
        let name = self.peek().unwrap_or("");
        self.value_text("a value or a model")
            .map_err(|error| error.suggest(name, self.context.visible(Space::Model)))
    }

    pub fn value(&mut self, wanted: &str) -> Result<f64> {
        let text = self.value_text(wanted)?;
        self.evaluate(text)
    }

    /// Works out the text of a value.
    pub fn evaluate(&self, text: &'a str) -> Result<f64> {
        let is_plain =
            || text.trim_start_matches(['+', '-']).chars().all(|c| c.is_alphanumeric() || c == '.');
        match parse_number(text) {
            Some(value) => Ok(value),
            None if starts_value(text)
                && is_plain()
                && identifier(&text[1..]).is_none_or(|_| !text.starts_with(['+', '-'])) =>
            {
                Err(self
                    .context
                    .error(text, format!("`{}` is not a number", self.context.deck().written(text))))
            }
            None => self.context.constant(text),
        }
    }

    /// A value that must lie in a range.
    pub fn value_in(&mut self, what: &str, range: Range) -> Result<f64> {
        let text = self.value_text(what)?;
        let value = self.evaluate(text)?;
        match range.refuse(value) {
            Some(wanted) => Err(self.context.error(text, format!("{what} must be {wanted}, not {value:?}"))),
            None => Ok(value),
        }
    }

    pub fn optional_value(&mut self) -> Result<Option<f64>> {
        self.at_value().then(|| self.value("a value")).transpose()
    }

    /// All the values that come next.
    pub fn values(&mut self) -> Result<Vec<f64>> {
        std::iter::from_fn(|| self.optional_value().transpose()).collect()
    }

    /// The value that a sweep gives this element in place of its own.
    pub fn swept_value(&self) -> Option<f64> {
        let swept = self.context.flat.overrides.elements.iter().rev();
        swept.filter(|_| self.context.instance == 0).find(|entry| entry.0 == self.name).map(|entry| entry.1)
    }

    /// An expression, with or without braces.
    pub fn expression(&mut self) -> Result<Expr<'a>> {
        let (rest, expr) = parse_prefix(self.rest()).map_err(|error| self.context.explain(error))?;
        self.cursor.rest = rest;
        Ok(expr)
    }

    /// An expression that another follows, so that it ends with its braces or at a blank.
    pub fn operand(&mut self) -> Result<Expr<'a>> {
        let text = self.rest();
        let taken = Cursor::new(text).bracketed(true);
        let taken = taken.find("}{").map_or(taken, |end| &taken[..=end]);
        self.cursor.rest = &text[taken.len()..];
        kickspice_expr::parse(taken).map_err(|error| self.context.explain(error))
    }

    /// The rest of the statement, as `name=value` settings.
    pub fn settings(&mut self) -> Result<Settings<'f, 'a>> {
        let cursor = self.cursor;
        self.skip_rest();
        Settings::new(self.context, self.name, cursor)
    }

    /// Whether the next word names a model.
    pub fn at_model(&self) -> bool {
        self.peek().is_some_and(|name| self.context.find(Space::Model, name).is_some()) && !self.at_setting()
    }

    pub fn model(&mut self) -> Result<Model<'f, 'a>> {
        let name = self.word("a model's name")?;
        let mut model = read_model(self.context, name, 0)?;
        let swept = self.context.flat.overrides.models.iter().rev().filter(|entry| entry.0 == name);
        model.settings.replaced = swept.map(|(_, parameter, value)| (parameter.as_str(), *value)).collect();
        model.settings.reader = Some(*self);
        Ok(model)
    }

    /// The rest of the statement, unread.
    pub fn rest(&self) -> &'a str {
        self.cursor.rest.trim_start_matches([' ', '\t', '\n', ',', ')'])
    }

    /// A reader of the `.stimulus` that the next word names.
    pub fn stimulus(&mut self) -> Result<Self> {
        let name = self.word("a stimulus's name")?;
        let (entry, context) = self.context.definition(Space::Stimulus, name, "stimulus")?;
        Ok(Self::within(context, entry.name, entry.text))
    }

    /// The times and values in the file that the next word names.
    pub fn points_from_file(&mut self) -> Result<Vec<(f64, f64)>> {
        let named = self.cursor.path().ok_or_else(|| self.expected("a file name"))?;
        let (name, text) = self.context.deck().data_file(named)?;
        // PSpice's own files may have several pairs in parentheses on a line.
        let text = if text.contains(") (") || text.contains(")(") {
            text.replace(") (", ")\n(").replace(")(", ")\n(")
        } else {
            text
        };
        DataTable::parse(name, text, POINTS)?.points()
    }
}

impl<'f, 'a> Context<'f, 'a> {
    /// The models of a type that are defined here, in order of their names.
    pub fn models(self, kind: &str) -> Result<Vec<Model<'f, 'a>>> {
        let definitions = &self.flat.outline.blocks[self.flat.instances[self.instance].block].definitions;
        let is_of_kind =
            |text: &str| Cursor::new(text).keyword(kind) || (text.contains("ako:") && text.contains(kind));
        let mut names: Vec<_> = definitions
            .iter()
            .filter(|(key, entry)| key.0 == Space::Model && is_of_kind(entry.text))
            .map(|(key, _)| key.1)
            .collect();
        names.sort_unstable();
        names.into_iter().map(|name| read_model(self, name, 0)).collect()
    }

    fn definition(
        self,
        space: Space,
        name: &'a str,
        what: &str,
    ) -> Result<(crate::outline::Entry<'a>, Self)> {
        self.find(space, name).ok_or_else(|| {
            self.error(name, format!("unknown {what} `{}`", self.deck().written(name)))
                .suggest(name, self.visible(space))
        })
    }
}

/// Reads `TYPE(...)`, or `AKO:other TYPE(...)`, which starts from another model's settings.
fn read_model<'f, 'a>(from: Context<'f, 'a>, name: &'a str, depth: usize) -> Result<Model<'f, 'a>> {
    let (entry, context) = from.definition(Space::Model, name, "model")?;
    let mut card = Card::within(context, entry.name, entry.text);
    let Some(rest) = card.mark().strip_prefix("ako:") else {
        let kind = card.word("the model's type")?;
        return Ok(Model { name, kind, settings: card.settings()? });
    };
    if depth > MAX_AKO {
        return Err(card.error("these AKO models refer to each other without end"));
    }
    card.cursor.rest = rest;
    let base = read_model(context, card.word("a model's name")?, depth + 1)?;
    let kind = if card.at_setting() || card.is_done() { base.kind } else { card.word("the model's type")? };
    let mut settings = card.settings()?;
    settings.inherit(base.settings);
    Ok(Model { name, kind, settings })
}
