//! Errors, warnings and notes, each with its place in a file.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::source::SourceFile;

pub type Result<T> = std::result::Result<T, Diagnostic>;

/// Reading stops at this many errors.
const MAX_ERRORS: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Severity {
    Note,
    Warning,
    Error,
}

/// A stretch of a source file.
#[derive(Clone)]
pub struct Location {
    pub(crate) file: Arc<SourceFile>,
    pub(crate) range: Range<usize>,
}

impl Location {
    pub fn file(&self) -> &str {
        &self.file.name
    }

    /// The line on which it starts, counted from 1.
    pub fn line(&self) -> usize {
        self.file.text.as_bytes()[..self.range.start].iter().filter(|&&byte| byte == b'\n').count() + 1
    }

    pub(crate) fn contains(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.file, &other.file)
            && (self.range.start..=self.range.end).contains(&other.range.start)
    }

    /// The text as it was written, in its own letter case.
    pub fn text(&self) -> &str {
        &self.file.text[self.range.clone()]
    }

    pub(crate) fn whole_lines(&self) -> Range<usize> {
        let text = &self.file.text;
        let start = text[..self.range.start].rfind('\n').map_or(0, |newline| newline + 1);
        start..text[self.range.end..].find('\n').map_or(text.len(), |newline| self.range.end + newline)
    }

    /// The whole lines that it touches, with a caret under it.
    fn snippet(&self, kind: AnnotationKind) -> Snippet<'_, annotate_snippets::Annotation<'_>> {
        let (text, Range { start, end }) = (&self.file.text, self.whole_lines());
        let marked = kind.span(self.range.start - start..self.range.end - start);
        Snippet::source(&text[start..end]).line_start(self.line()).path(self.file()).annotation(marked)
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file(), self.line())
    }
}

#[derive(Debug, Clone, thiserror::Error, Serialize, Deserialize)]
#[error("{}", self.render(false))]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    /// The place at fault, then any others that bear on it.
    pub locations: Vec<Location>,
    pub help: Vec<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, message: message.into(), locations: Vec::new(), help: Vec::new() }
    }

    pub fn as_warning(self) -> Self {
        Self { severity: Severity::Warning, ..self }
    }

    pub fn as_note(self) -> Self {
        Self { severity: Severity::Note, ..self }
    }

    pub fn at(mut self, locations: impl IntoIterator<Item = Location>) -> Self {
        self.locations.extend(locations.into_iter().take(4));
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help.push(help.into());
        self
    }

    /// Adds "did you mean" if one of the candidates is near to `name`.
    pub fn suggest<S: AsRef<str>>(self, name: &str, candidates: impl IntoIterator<Item = S>) -> Self {
        match closest(name, candidates) {
            Some(near) => self.help(format!("did you mean `{}`?", near.as_ref())),
            None => self,
        }
    }

    pub fn render(&self, colour: bool) -> String {
        let level = match self.severity {
            Severity::Note => Level::NOTE,
            Severity::Warning => Level::WARNING,
            Severity::Error => Level::ERROR,
        };
        let kind = |k: usize| if k == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
        let group = Group::with_title(level.primary_title(&self.message))
            .elements(self.locations.iter().enumerate().map(|(k, location)| location.snippet(kind(k))))
            .elements(self.help.iter().map(|help| Level::HELP.message(help)));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }
}

/// The candidate that `name` is most likely a slip for.
pub fn closest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    let name = name.to_lowercase();
    let reach = (name.len() + 1) / 3;
    let near = |candidate: &S| name.len() < 100 && candidate.as_ref().len().abs_diff(name.len()) <= reach;
    let scored = candidates
        .into_iter()
        .take(20_000)
        .filter(near)
        .map(|candidate| (strsim::osa_distance(&name, &candidate.as_ref().to_lowercase()), candidate));
    let best = scored.min_by(|a, b| (a.0, a.1.as_ref()).cmp(&(b.0, b.1.as_ref())))?;
    (best.0 <= reach).then_some(best.1)
}

/// `a, b and c`, cut short if there are many.
pub fn listing(names: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 8;
    let mut names: Vec<String> = names.into_iter().collect();
    if names.len() > SHOWN + 1 {
        let more = names.drain(SHOWN..).count();
        names.push(format!("{more} more"));
    }
    match names.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

/// The diagnostics of one deck. An error is kept once for each place, anything else once in all.
#[derive(Debug, Clone, Default)]
pub struct Report {
    items: Vec<Diagnostic>,
    seen: FxHashSet<(String, Option<(usize, usize)>)>,
    errors: usize,
}

impl Report {
    pub fn add(&mut self, diagnostic: Diagnostic) {
        let is_error = diagnostic.severity == Severity::Error;
        let place = diagnostic.locations.first().filter(|_| is_error);
        let place = place.map(|location| (Arc::as_ptr(&location.file).addr(), location.range.start));
        if self.is_full() || !self.seen.insert((diagnostic.message.clone(), place)) {
            return;
        }
        self.errors += usize::from(is_error);
        self.items.push(diagnostic);
        if self.is_full() {
            self.items.push(Diagnostic::error(format!("stopped after {MAX_ERRORS} errors")));
        }
    }

    /// Keeps the error of a result, and passes its value on.
    pub fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.add(error)).ok()
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether there are so many errors that reading on has no use.
    pub fn is_full(&self) -> bool {
        self.errors >= MAX_ERRORS
    }

    /// The diagnostics in the order of their files and lines.
    pub fn into_sorted(mut self) -> Vec<Diagnostic> {
        self.items.sort_by_key(|item| {
            item.locations
                .first()
                .map_or((usize::MAX, 0), |location| (location.file.order, location.range.start))
        });
        self.items
    }
}

impl Extend<Diagnostic> for Report {
    fn extend<T: IntoIterator<Item = Diagnostic>>(&mut self, diagnostics: T) {
        diagnostics.into_iter().for_each(|diagnostic| self.add(diagnostic));
    }
}
