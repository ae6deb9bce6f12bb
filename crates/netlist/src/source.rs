//! Finds files and decodes their text.

use std::io::{self, Read};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::{Diagnostic, Location};
use crate::lines;

/// The largest file that is read.
const MAX_FILE_BYTES: u64 = 1 << 30;

#[derive(Debug)]
pub(crate) struct SourceFile {
    pub(crate) name: String,
    /// Where the files that it names are looked for.
    pub(crate) folder: PathBuf,
    /// Its place among the deck's files, which orders diagnostics.
    pub(crate) order: usize,
    pub(crate) text: String,
    /// The text in lower case, with comments and continuation marks blanked. Offsets are the same.
    pub(crate) folded: String,
    pub(crate) statements: Vec<Range<usize>>,
    /// Where the statements start, after any title.
    pub(crate) body: usize,
}

impl SourceFile {
    pub(crate) fn new(name: String, folder: PathBuf, order: usize, text: String, body: usize) -> Arc<Self> {
        Arc::new(Self::split(name, folder, order, text, body))
    }

    pub(crate) fn split(name: String, folder: PathBuf, order: usize, text: String, body: usize) -> Self {
        let (folded, statements) = lines::split(&text, body);
        Self { name, folder, order, text, folded, statements, body }
    }

    /// Where a slice of the folded text lies, if it is from this file.
    pub(crate) fn locate(self: &Arc<Self>, slice: &str) -> Option<Location> {
        let start = slice.as_ptr().addr().checked_sub(self.folded.as_ptr().addr())?;
        let range = start..start + slice.len();
        self.text.get(range.clone()).map(|_| Location { file: self.clone(), range })
    }
}

/// Reads a text file in UTF-8, UTF-16 or Windows-1252, with any line ends.
pub fn read_text(path: &Path) -> io::Result<String> {
    let file = std::fs::File::open(path)?;
    let mut bytes = Vec::with_capacity(file.metadata()?.len().min(MAX_FILE_BYTES) as usize + 1);
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(io::Error::other("it is larger than the limit of 1 GiB"));
    }
    let text = decode(bytes);
    if text.trim_end_matches('\0').contains('\0') {
        return Err(io::Error::other("it is not a text file"));
    }
    Ok(unix_lines(text))
}

/// The error for a file that the user named, with "did you mean" if it is not there.
pub(crate) fn unreadable(path: &Path, cause: &io::Error) -> Diagnostic {
    let error = Diagnostic::error(format!("cannot read {}: {cause}", path.display()));
    let near = if path.exists() { Vec::new() } else { entries(path.parent().unwrap_or(path)) };
    error.suggest(&path.file_name().unwrap_or_default().to_string_lossy(), near)
}

pub(crate) fn unix_lines(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn decode(bytes: Vec<u8>) -> String {
    // UTF-16 without a mark shows itself by the zero half of each ASCII character.
    let head = &bytes[..bytes.len().min(400)];
    let mostly_zero =
        |half: usize| 4 * head.iter().skip(half).step_by(2).filter(|&&b| b == 0).count() > head.len();
    let encoding = match Encoding::for_bom(&bytes) {
        Some((marked, _)) => marked,
        None if mostly_zero(1) => UTF_16LE,
        None if mostly_zero(0) => UTF_16BE,
        None => {
            return String::from_utf8(bytes)
                .unwrap_or_else(|not_utf8| WINDOWS_1252.decode(not_utf8.as_bytes()).0.into_owned());
        }
    };
    encoding.decode(&bytes).0.into_owned()
}

/// Finds a file as Windows would: backslashes separate folders, and letter case does not matter.
/// A path from another machine is tried by its last part, beside the file that names it.
pub(crate) fn find(written: &str, folders: &[&Path]) -> Option<PathBuf> {
    let path = PathBuf::from(written.replace('\\', "/"));
    let foreign = written.as_bytes().get(1) == Some(&b':') || written.starts_with("\\\\");
    let last = path.file_name().filter(|_| foreign).map(Path::new);
    [Some(path.as_path()), last].into_iter().flatten().find_map(|path| {
        folders.iter().find_map(|folder| path.components().try_fold(folder.to_path_buf(), descend))
    })
}

fn descend(folder: PathBuf, part: Component<'_>) -> Option<PathBuf> {
    if part == Component::CurDir {
        return Some(folder);
    }
    let exact = folder.join(part);
    if exact.exists() {
        return Some(exact);
    }
    let names = entries(&folder).into_iter();
    names.filter(|name| part.as_os_str().eq_ignore_ascii_case(name)).min().map(|name| folder.join(name))
}

/// The names in a folder.
pub(crate) fn entries(folder: &Path) -> Vec<String> {
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
}

/// A path's file name, with either kind of slash.
pub(crate) fn last_part(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}
