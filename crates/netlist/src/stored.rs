//! The stored forms of a source file and of a place in one. Checkpoints, shards and pickles hold them.

use std::borrow::Cow;
use std::path::PathBuf;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::diagnostic::Location;
use crate::source::SourceFile;

impl Serialize for SourceFile {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.name, self.folder.to_string_lossy(), self.order, &self.text, self.body).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SourceFile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (name, folder, order, text, body): (String, String, usize, String, usize) =
            Deserialize::deserialize(deserializer)?;
        text.get(body..).ok_or_else(|| D::Error::custom("the title ends outside its file"))?;
        Ok(Self::split(name, folder.into(), order, text, body))
    }
}

/// Only the lines that a message shows.
#[derive(Serialize, Deserialize)]
struct Excerpt<'a> {
    file: Cow<'a, str>,
    line: usize,
    /// The text before the marked part, that part, and the text after it.
    parts: [Cow<'a, str>; 3],
}

impl Serialize for Location {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (lines, text) = (self.whole_lines(), &self.file.text);
        let parts = [&text[lines.start..self.range.start], self.text(), &text[self.range.end..lines.end]]
            .map(Cow::from);
        Excerpt { file: self.file().into(), line: self.line(), parts }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Location {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Excerpt { file, line, parts } = Excerpt::deserialize(deserializer)?;
        // Empty lines stand for those above it, so that it keeps its number.
        let above = "\n".repeat(line.clamp(1, 1 << 30) - 1);
        let (start, text) = (above.len() + parts[0].len(), above + &parts.concat());
        let end = text.len();
        Ok(Self {
            file: SourceFile::new(file.into_owned(), PathBuf::new(), 0, text, end),
            range: start..start + parts[1].len(),
        })
    }
}
