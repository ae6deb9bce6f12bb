//! A caller's changes to a deck: an element's value, the analyses, or a sweep.
//!
//! Each change is a small file of its own, whose statements take the place of others. So errors point into it, and it
//! is stored and hashed with the deck. A further change of the same thing replaces that file.

use std::sync::Arc;

use kickspice_diagnostics::{Diagnostic, Report, Result};
use kickspice_expr::parse_number;

use super::Deck;
use crate::elaborate::names::netlisted;
use crate::elaborate::outline::{Outline, Space, TOP};
use crate::text::cursor::Cursor;
use crate::text::reader::Statement;
use crate::text::source::SourceFile;

/// How the name of such a file starts.
const PREFIX: &str = "<new ";
const ANALYSES: [&str; 9] = ["op", "dc", "ac", "tran", "pss", "noise", "tf", "sens", "pz"];
const SHAPES: [&str; 7] = ["pulse", "sin", "sine", "exp", "pwl", "sffm", "stimulus"];

pub(super) fn is_edit(file: &SourceFile) -> bool {
    file.written.name.starts_with(PREFIX)
}

/// One change.
struct Edit {
    /// What is changed, such as `value of r1`.
    subject: String,
    text: String,
    /// The addresses of the statements that go.
    replaced: Vec<usize>,
    /// Whether the text stands where the first of those stood, and not at the end.
    is_in_place: bool,
}

impl Edit {
    fn new<'t>(subject: &str, text: String, replaced: impl IntoIterator<Item = &'t str>) -> Self {
        let replaced = replaced.into_iter().map(|statement| statement.as_ptr().addr()).collect();
        Self { subject: subject.to_owned(), text, replaced, is_in_place: false }
    }
}

impl Deck {
    pub fn has_parameter(&self, name: &str) -> bool {
        is_parameter(&Outline::new(self, &mut Report::default()), name)
    }

    /// Replaces the value of an element of the main circuit, or the temperature, and ends any `.step` of it.
    pub fn set_value(&mut self, name: &str, value: &str) -> Result<()> {
        let (outline, key) = (Outline::new(self, &mut Report::default()), name.to_ascii_lowercase());
        let (value, sweeps) = (one_line(value), sweeps_of(&outline, &key));
        if value.is_empty() {
            return Err(Diagnostic::error(format!("the value for `{name}` is empty")));
        }
        let edit = if key == "temp" {
            Edit::new("temp", format!(".temp {value}"), sweeps)
        } else {
            let statement = find_element(&outline, name)?;
            let (old, whole) = (value_part(&outline, statement, &value)?, self.written(statement));
            let start = old.as_ptr().addr() - statement.as_ptr().addr();
            let blank = if old.is_empty() { " " } else { "" };
            let text = format!("{}{blank}{value}{}", &whole[..start], &whole[start + old.len()..]);
            let subject = format!("value of {}", Cursor::new(statement).word().unwrap_or(&key));
            Edit { is_in_place: true, ..Edit::new(&subject, text, [statement].into_iter().chain(sweeps)) }
        };
        self.apply(edit);
        Ok(())
    }

    /// Replaces the analyses and the `.control` blocks. A line may go without its dot.
    pub fn set_analyses(&mut self, lines: &[&str]) -> Result<()> {
        let lines: Vec<String> =
            lines.iter().map(|line| format!(".{}", one_line(line).trim_start_matches('.'))).collect();
        if let Some(line) = lines.iter().find(|line| !is_analysis(&line.to_ascii_lowercase())) {
            let help = format!("an analysis starts with .{}", ANALYSES.join(" or ."));
            return Err(Diagnostic::error(format!("`{line}` is no analysis")).help(help));
        }
        if lines.is_empty() {
            return Err(Diagnostic::error("give at least one analysis"));
        }
        let outline = Outline::new(self, &mut Report::default());
        let own = outline.blocks[TOP].commands.iter().copied().filter(|command| is_analysis(command));
        let brackets = self.own_statements().filter(|text| matches!(command(text), "control" | "endc"));
        let replaced = own.chain(brackets).chain(outline.script.iter().copied());
        let edit = Edit::new("analyses", lines.join("\n"), replaced);
        self.apply(edit);
        Ok(())
    }

    pub fn has_new_analyses(&self) -> bool {
        self.edit_of("analyses").is_some()
    }

    /// Adds a `.step` through these values, in place of any of the same name.
    pub fn set_sweep(&mut self, name: &str, values: &[f64]) {
        let (name, outline) = (one_line(name), Outline::new(self, &mut Report::default()));
        let (key, kind) =
            (name.to_ascii_lowercase(), if is_parameter(&outline, &name) { "param " } else { "" });
        let list: String = values.iter().map(|value| format!(" {value:e}")).collect();
        let text = format!(".step {kind}{name} list{list}");
        let edit = Edit::new(&format!("sweep of {key}"), text, sweeps_of(&outline, &key));
        self.apply(Edit { is_in_place: true, ..edit });
    }

    /// The index of the file that changes this subject.
    fn edit_of(&self, subject: &str) -> Option<usize> {
        let name = format!("{PREFIX}{subject}>");
        self.files.iter().rposition(|file| file.written.name == name)
    }

    fn apply(&mut self, Edit { subject, text, replaced, is_in_place }: Edit) {
        let order = self.edit_of(&subject).unwrap_or(self.files.len());
        let goes: Vec<bool> = (self.statements().zip(self.statements.iter()))
            .map(|((text, _), own)| own.file as usize == order || replaced.contains(&text.as_ptr().addr()))
            .collect();
        let first = self.statements().position(|own| replaced.first() == Some(&own.0.as_ptr().addr()));
        // The files that the text names are looked for where those of the old statement were.
        let folder = self.files[first.map_or(0, |k| self.statements[k].file as usize)].folder.clone();
        let file = SourceFile::new(format!("{PREFIX}{subject}>"), folder, order, text, 0);
        let new = Statement::all_of_library(&file).map(|own| Statement { in_library: false, ..own });
        let kept = |range: std::ops::Range<usize>| range.filter(|&k| !goes[k]).map(|k| self.statements[k]);
        let place = first.filter(|_| is_in_place).unwrap_or(goes.len());
        self.statements = Arc::new(kept(0..place).chain(new).chain(kept(place..goes.len())).collect());
        match self.files.get_mut(order) {
            Some(earlier) => *earlier = file,
            None => self.files.push(file),
        }
    }
}

fn is_parameter(outline: &Outline<'_>, name: &str) -> bool {
    outline.parameters_of_main_circuit().any(|own| own.eq_ignore_ascii_case(name))
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ").trim().to_owned()
}

/// A statement's command, without its dot and any `/option`. It is empty for an element.
fn command(statement: &str) -> &str {
    let word = Cursor::new(statement).word().and_then(|word| word.strip_prefix('.'));
    word.and_then(|word| word.split('/').next()).unwrap_or("")
}

fn is_analysis(statement: &str) -> bool {
    ANALYSES.contains(&command(statement))
}

/// The `.step` lines for a name. For `temp` they include the `.temp` lines.
fn sweeps_of<'a>(outline: &Outline<'a>, name: &str) -> Vec<&'a str> {
    let wanted: Vec<&str> = words(name).collect();
    let steps_it = |statement: &'a str| {
        let mut cursor = Cursor::new(statement);
        for keyword in [".step", "lin", "dec", "oct", "param"] {
            cursor.keyword(keyword);
        }
        // A model's type may stand before `MODEL(PARAMETER)`.
        let names_it = |mut cursor: Cursor<'_>| wanted.iter().all(|word| cursor.keyword(word));
        names_it(cursor) || (wanted.len() == 2 && cursor.word().is_some() && names_it(cursor))
    };
    let commands = outline.blocks[TOP].commands.iter().copied();
    let is_sweep = |statement: &&'a str| match command(statement) {
        "step" => steps_it(statement),
        other => other == "temp" && name == "temp",
    };
    commands.filter(is_sweep).collect()
}

/// The statement of an element of the main circuit. `R1` also finds PSpice's `R_R1`.
fn find_element<'a>(outline: &Outline<'a>, name: &str) -> Result<&'a str> {
    let (deck, key) = (outline.deck, name.to_ascii_lowercase());
    let elements =
        || outline.blocks[TOP].elements.iter().filter_map(|own| Some((Cursor::new(own).word()?, *own)));
    let named = |wanted: &str| elements().find(|own| own.0 == wanted);
    let found = named(&key).or_else(|| netlisted(&key).find_map(|name| named(&name)));
    found.map(|own| own.1).ok_or_else(|| {
        let known = elements().map(|own| deck.written(own.0)).chain(outline.parameters_of_main_circuit());
        let error =
            Diagnostic::error(format!("{} has no parameter `{name}`, and no such element", deck.name()));
        match name.contains(['.', ':']) {
            true => error.help("to change a value inside a subcircuit, make it a parameter"),
            false => error.suggest(name, known),
        }
    })
}

/// The part of an element's statement that `value` replaces.
fn value_part<'a>(outline: &Outline<'a>, statement: &'a str, value: &str) -> Result<&'a str> {
    let mut cursor = Cursor::new(statement);
    let name = cursor.word().unwrap_or(statement);
    let refusal = |why: &str| outline.deck.error(name, format!("{} {why}", outline.deck.written(name)));
    let letter = name.chars().next().unwrap_or(' ');
    if !"rlckviefghb".contains(letter) {
        return Err(refusal("has no value of its own").help("give it a parameter, and set that"));
    }
    // Two nodes, or two of the inductors that a K line couples. A core may have only one.
    (0..if letter == 'k' { 1 } else { 2 }).for_each(|_| _ = cursor.word());
    let is_plain = parse_number(&value.to_lowercase()).is_some() || value.starts_with('{');
    if !is_plain && !"rlck".contains(letter) {
        return Ok(cursor.rest.trim_ascii_start());
    }
    let found = match letter {
        'v' | 'i' => dc_value(cursor),
        'r' | 'l' | 'c' | 'k' => passive_value(outline, cursor, &name[..1]),
        'e' | 'g' => gain(cursor, 2),
        'f' | 'h' => gain(cursor, 1),
        _ => None,
    };
    found.ok_or_else(|| {
        let help = "for a source, give all that follows its nodes, such as PULSE(0 1k 0 10n) or DC 5 AC 1";
        refusal("has no single value that a number could replace").help(help)
    })
}

/// None for a source with a shape, since a transient would not follow its DC value.
fn dc_value(mut cursor: Cursor<'_>) -> Option<&str> {
    if words(cursor.rest).any(|word| SHAPES.contains(&word)) {
        return None;
    }
    let mut ahead = cursor;
    while let Some(word) = ahead.item() {
        if word == "dc" || word.starts_with("dc(") {
            ahead.symbol('=');
            return ahead.item().filter(|_| word == "dc");
        }
    }
    cursor.item().filter(|first| is_value(first) || (*first != "ac" && !cursor.symbol('=')))
}

/// The first value that is no model and no coupled inductor, or else the setting of the element's own letter.
fn passive_value<'a>(outline: &Outline<'a>, mut cursor: Cursor<'a>, letter: &str) -> Option<&'a str> {
    let is_defined = |name| outline.blocks[TOP].definitions.contains_key(&(Space::Parameter, name));
    while let Some(item) = cursor.item() {
        if cursor.symbol('=') {
            let value = cursor.item();
            if item == letter {
                return value;
            }
        } else if is_value(item) || is_defined(item) || item.contains(['(', '*']) {
            return Some(item);
        }
    }
    None
}

/// The gain of a linear controlled source, which follows so many controlling nodes or sources.
fn gain(mut cursor: Cursor<'_>, controls: usize) -> Option<&str> {
    let is_form = |word: &str| ["poly", "value", "table", "laplace", "freq"].contains(&word);
    let is_plain =
        (0..controls).all(|_| !cursor.at_setting() && cursor.word().is_some_and(|word| !is_form(word)));
    cursor.item().filter(|item| is_plain && is_value(item) && cursor.is_done())
}

fn is_value(item: &str) -> bool {
    parse_number(item).is_some() || item.starts_with(['{', '\''])
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || "(),=".contains(c)).filter(|word| !word.is_empty())
}
