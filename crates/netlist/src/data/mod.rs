//! Tables of numbers, as instruments and spreadsheets save them.

mod cell;
mod heading;
mod oscilloscope;
mod recording;
mod touchstone;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use cell::Decimal;
pub use heading::Heading;
pub use recording::read_recording;
pub use touchstone::Touchstone;

use crate::diagnostic::{Diagnostic, Location, Result};
use crate::source::{self, SourceFile};

/// In the order of trust: a file with semicolons may well have commas in its numbers.
const DELIMITERS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];

/// A line of the file: where it starts, and its text.
type Line<'t> = (usize, &'t str);

#[derive(Debug)]
pub struct DataTable {
    file: Arc<SourceFile>,
    /// One for each column; without a header they are blank.
    pub headings: Vec<Heading>,
    pub rows: Vec<Vec<f64>>,
    /// Where each row's line starts, and the header's.
    starts: Vec<usize>,
    header: Option<usize>,
}

/// How to read cells.
#[derive(Debug, Clone, Copy, Default)]
pub struct Format {
    /// None finds it from the numbers.
    pub decimal: Option<Decimal>,
    /// Whether suffixes are SPICE's, where `M` is milli. Otherwise they are SI prefixes.
    pub is_spice: bool,
    /// What to tell the user when the decimal mark cannot be found.
    pub advice: &'static str,
}

impl DataTable {
    pub fn read(path: &Path, format: Format) -> Result<Self> {
        let text = source::read_text(path).map_err(|cause| source::unreadable(path, &cause))?;
        Self::parse(path.display().to_string(), text, format)
    }

    fn empty(name: String, text: String) -> Self {
        let end = text.len();
        let file = SourceFile::new(name, PathBuf::new(), usize::MAX - 1, text, end);
        Self { file, headings: Vec::new(), rows: Vec::new(), starts: Vec::new(), header: None }
    }

    pub fn parse(name: String, text: String, format: Format) -> Result<Self> {
        let mut table = Self::empty(name, oscilloscope::as_table(text));
        let file = table.file.clone();
        let offset = |line: &str| line.as_ptr().addr() - file.text.as_ptr().addr();
        let is_blank = |line: &&str| {
            line.trim_matches(|c: char| c.is_whitespace() || ",;|\"\u{feff}\u{1a}\0".contains(c)).is_empty()
        };
        let lines: Vec<Line<'_>> =
            file.text.lines().filter(|line| !is_blank(line)).map(|line| (offset(line), line)).collect();
        let delimiter = choose_delimiter(&lines).ok_or_else(|| {
            Diagnostic::error(format!("{} has no rows of two or more numbers", file.name))
                .at(lines.last().map(|line| table.line(line.0)))
        })?;
        let mut split: Vec<(usize, Vec<String>)> =
            lines.iter().map(|&(start, line)| (start, cells(line, delimiter))).collect();
        let remarks = split.iter_mut().map(|line| drop_remarks(&mut line.1)).max().unwrap_or(0);
        let is_data = |(start, cells): &(usize, Vec<String>)| {
            !is_comment(&file.text[*start..]) && is_numeric_row(cells)
        };
        let first = first_row(&split, is_data);
        let last = split.iter().rposition(is_data).unwrap_or(first);
        let width = split[first].1.len();
        table.read_header(&split[..first], width, remarks)?;
        let is_repeated_header = |cells: &Vec<String>| split[..first].iter().any(|line| line.1 == *cells);
        let body = || {
            split[first..=last]
                .iter()
                .filter(|line| !is_comment(&file.text[line.0..]) && !is_repeated_header(&line.1))
        };
        let decimal = match format.decimal {
            Some(decimal) => decimal,
            None => cell::find_decimal(
                body().flat_map(|line| line.1.iter().map(|cell| (line.0, cell.as_str()))),
                delimiter,
            )
            .map_err(|(start, cell)| {
                table
                    .error_at(start, format!("`{cell}` may have a decimal mark or a thousands mark"))
                    .help(format.advice)
            })?,
        };
        for (start, cells) in body() {
            let row = table.row(*start, cells, decimal, format.is_spice)?;
            table.rows.push(row);
            table.starts.push(*start);
        }
        // Words after the table are a footer, but a row that begins with a number is a damaged one.
        match split[last + 1..]
            .iter()
            .find(|line| !is_comment(&file.text[line.0..]) && cell::looks_numeric(&line.1[0]))
        {
            Some(line) => Err(table.error_at(line.0, format!("this row does not hold {width} numbers"))),
            None => Ok(table),
        }
    }

    fn row(&self, start: usize, cells: &[String], decimal: Decimal, is_spice: bool) -> Result<Vec<f64>> {
        let number = |cell: &String| {
            cell::number(cell, decimal, is_spice)
                .ok_or_else(|| self.error_at(start, format!("`{cell}` is not a number")))
        };
        if let Some((cell, _)) = cells
            .iter()
            .zip(&self.headings)
            .find(|(cell, heading)| cell.ends_with(char::is_alphabetic) && heading.is_scaled())
        {
            return Err(self
                .error_at(start, format!("`{cell}` has a unit, and so has its column's heading"))
                .help("keep only one of them"));
        }
        let row = cells.iter().map(number).collect::<Result<Vec<f64>>>()?;
        if row.len() != self.headings.len() {
            return Err(self.error_at(
                start,
                format!("this row has {} values, but the first has {}", row.len(), self.headings.len()),
            ));
        }
        Ok(row)
    }

    /// Takes the last line before the data as their names, or the last two as names and units.
    /// It may also name some columns of `remarks`.
    fn read_header(&mut self, before: &[(usize, Vec<String>)], width: usize, remarks: usize) -> Result<()> {
        self.headings = vec![Heading::default(); width];
        let is_blank = |cell: &String| !cell.contains(char::is_alphanumeric) && !heading::is_unit(cell);
        // A rule may lie under the names.
        let before =
            &before[..before.iter().rposition(|line| !line.1.iter().all(is_blank)).map_or(0, |k| k + 1)];
        let Some((start, cells)) = before.last() else { return Ok(()) };
        let named = |cells: &[String]| {
            heading::regroup(cells, width)
                .or_else(|| (width..=width + remarks).contains(&cells.len()).then(|| cells[..width].to_vec()))
        };
        let above = before.len().checked_sub(2).and_then(|k| named(&before[k].1));
        if is_broken_row(cells, above.as_deref(), width, is_comment(&self.file.text[*start..])) {
            return Err(self.error_at(*start, format!("this row does not hold {width} numbers")));
        }
        let Some(last) = named(cells) else { return Ok(()) };
        let with_unit = |(name, unit): (&String, &String)| match Heading::new(name) {
            // The A of `Channel A` is no ampere.
            own if is_blank(unit) || (heading::is_unit(&own.unit) && !name.ends_with(" A")) => own,
            _ => Heading::new(&format!("{name} ({})", unit.trim_matches(['(', ')', '[', ']']))),
        };
        self.headings =
            match above.filter(|_| last.iter().all(|cell| heading::is_unit(cell) || is_blank(cell))) {
                Some(names) => names.iter().zip(&last).map(with_unit).collect(),
                None => last.iter().map(|cell| Heading::new(cell)).collect(),
            };
        self.header = Some(*start);
        Ok(())
    }

    fn line(&self, start: usize) -> Location {
        let length = self.file.text[start..].lines().next().map_or(0, str::len);
        Location { file: self.file.clone(), range: start..start + length }
    }

    fn error_at(&self, start: usize, message: String) -> Diagnostic {
        Diagnostic::error(message).at([self.line(start)])
    }

    /// An error that points at a row.
    pub fn row_error(&self, row: usize, message: impl Into<String>) -> Diagnostic {
        self.error_at(self.starts[row], message.into())
    }

    /// An error that points at the header, or at the first row if there is none.
    pub fn header_error(&self, message: impl Into<String>) -> Diagnostic {
        self.error_at(self.header.unwrap_or(self.starts[0]), message.into())
    }

    /// The table as times and values, in the units that its header gives.
    pub(crate) fn points(&self) -> Result<Vec<(f64, f64)>> {
        let [time, value] = &self.headings[..] else {
            return Err(self.header_error(format!(
                "expected two columns, a time and a value, not {}",
                self.headings.len()
            )));
        };
        if value.scale(&["s"]).is_some() && !value.unit.is_empty() || value.name == "time" {
            return Err(self.header_error("the time must be in the first column"));
        }
        let unknown =
            |heading: &Heading| self.header_error(format!("the unit `{}` is not known here", heading.unit));
        let (start, seconds) = match self.time_base()? {
            Some(base) => base,
            None => (0.0, time.scale(&["s", "sec", "second", "seconds"]).ok_or_else(|| unknown(time))?),
        };
        let size = value.scale(&["v", "volt", "volts", "a", "amp", "amps"]).ok_or_else(|| unknown(value))?;
        if let Some(row) = self.rows.windows(2).position(|pair| pair[1][0] < pair[0][0]) {
            return Err(self.row_error(row + 1, "the times must not fall"));
        }
        Ok(self.rows.iter().map(|row| (start + row[0] * seconds, row[1] * size)).collect())
    }
}

/// How a file of times and values is read.
pub(crate) const POINTS: Format =
    Format { decimal: None, is_spice: true, advice: "save it with a decimal point and no thousands marks" };

/// Reads a file of times and values.
pub fn read_points(path: &Path) -> Result<Vec<(f64, f64)>> {
    DataTable::read(path, POINTS)?.points()
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '\t', '"', '\u{feff}']);
    line.starts_with(['#', '*', '!', '%']) || line.starts_with("//")
}

/// Whether the line before the data is a damaged row of them. Taken for the header, it would hide the
/// units of the real one `above` it.
fn is_broken_row(cells: &[String], above: Option<&[String]>, width: usize, is_comment: bool) -> bool {
    let numbers = cells.iter().filter(|cell| cell::looks_numeric(cell)).count();
    let is_mostly_numbers = cells.len() == width && cell::looks_numeric(&cells[0]) && 2 * numbers >= width;
    let is_header = |names: &[String]| names.iter().any(|name| heading::is_unit(&Heading::new(name).unit));
    // A spreadsheet's `#N/A` looks like a comment, and its row has the table's width.
    let follows_header = above.is_some_and(is_header) && numbers > 0 && (cells.len() == width || !is_comment);
    (is_mostly_numbers && !is_comment)
        || follows_header
        || (above.is_some() && width > 2 && numbers + 1 == width && !is_comment)
}

/// Drops the words that follow a row's numbers, and says how many cells they took.
fn drop_remarks(cells: &mut Vec<String>) -> usize {
    let numbers = cells.iter().take_while(|cell| cell::looks_numeric(cell)).count();
    let is_remark = |cell: &String| {
        cell.starts_with(char::is_alphabetic) && !["nan", "inf"].contains(&cell.to_lowercase().as_str())
    };
    if numbers >= 2 && cells[numbers..].iter().all(is_remark) { cells.drain(numbers..).count() } else { 0 }
}

fn is_numeric_row(cells: &[String]) -> bool {
    cells.len() >= 2 && cells.iter().all(|cell| cell::looks_numeric(cell))
}

/// The first row of the table. A preamble may have a stray row of numbers, of another width.
fn first_row(lines: &[(usize, Vec<String>)], is_data: impl Fn(&(usize, Vec<String>)) -> bool) -> usize {
    let widths: Vec<usize> = lines.iter().filter(|line| is_data(line)).map(|line| line.1.len()).collect();
    let usual = widths[widths.len() / 2];
    let starts_table = |k: &usize| {
        is_data(&lines[*k]) && (lines[*k].1.len() == usual || lines.get(k + 1).is_some_and(&is_data))
    };
    (0..lines.len()).find(starts_table).unwrap_or(0)
}

/// The first delimiter that makes rows of numbers of most of the lines that any of them does.
fn choose_delimiter(lines: &[Line<'_>]) -> Option<u8> {
    let sample = || lines.iter().rev().filter(|line| !is_comment(line.1)).take(200);
    let counts = DELIMITERS.map(|delimiter| {
        sample()
            .filter(|line| {
                let mut cells = cells(line.1, delimiter);
                drop_remarks(&mut cells);
                is_numeric_row(&cells)
            })
            .count()
    });
    let most = counts.into_iter().max().filter(|&most| most > 0)?;
    counts.iter().position(|&count| 10 * count >= 9 * most).map(|k| DELIMITERS[k])
}

/// A line's cells, trimmed, without the empty ones at its ends.
fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let line = line.trim_start_matches(['\u{feff}', '#', '*', '!', '%']);
    let line = line
        .trim()
        .strip_prefix('(')
        .and_then(|inner| inner.strip_suffix(')'))
        .filter(|inner| !inner.contains('('))
        .unwrap_or(line);
    let mut cells: Vec<String> = if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new();
        let unpadded =
            line.replace(&format!("{} \"", char::from(delimiter)), &format!("{}\"", char::from(delimiter)));
        let reader = reader
            .delimiter(delimiter)
            .has_headers(false)
            .buffer_capacity(line.len() + 1)
            .from_reader(unpadded.trim().as_bytes());
        reader.into_records().flatten().next().iter().flatten().map(|cell| cell.trim().to_owned()).collect()
    } else if delimiter == b' ' {
        line.split_whitespace().map(str::to_owned).collect()
    } else {
        line.split(char::from(delimiter)).map(|cell| cell.trim().to_owned()).collect()
    };
    if delimiter == b' ' || delimiter == b'\t' {
        cells.retain(|cell| !cell.is_empty());
    }
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(1, |last| last + 1));
    cells.drain(..cells.iter().position(|cell| !cell.is_empty()).unwrap_or(0));
    if cells.is_empty() { vec![String::new()] } else { cells }
}
