//! One channel of an oscilloscope's file, or any column of a table against time or frequency.

use std::ops::Range;
use std::path::Path;

use kickspice_diagnostics::{Diagnostic, Result, listing};

use crate::heading::Heading;
use crate::row::{DELIMITERS, fields};
use crate::table::{DataTable, Format};

/// An instrument writes a value beyond this when it overloads.
const OVERLOAD: f64 = 1e30;

/// How a file of times and values is read.
const POINTS: Format = Format { is_spice: true, ..Format::MEASURED };

impl Format {
    /// A file from an instrument or a spreadsheet, whose numbers have no SPICE suffixes.
    pub const MEASURED: Self = Self {
        decimal: None,
        is_spice: false,
        advice: "save it with a decimal point and no thousands marks",
    };
}

#[derive(Debug)]
pub struct Recording {
    pub points: Vec<(f64, f64)>,
    /// Which column was taken, if another could have been meant.
    pub note: Option<Diagnostic>,
}

/// Reads a file of times and values.
pub fn read_points(path: &Path) -> Result<Vec<(f64, f64)>> {
    Ok(DataTable::read(path, POINTS)?.points(None, "keep just those two")?.points)
}

/// The same from a file's name and text. `column` is a heading or a number from 1, and is needed if there are several.
pub fn parse_points(name: String, text: String, column: Option<&str>) -> Result<Recording> {
    DataTable::parse(name, text, POINTS)?.points(column, "choose a channel with `COLUMN=`")
}

/// Reads points in rising order. Without a `column`, one whose heading is `signal` is taken.
pub fn read_recording(path: &Path, column: Option<&str>, signal: &str) -> Result<Recording> {
    let table = DataTable::read(path, Format::MEASURED)?;
    let (k, axis) = (table.channel(column, signal, ",column=")?, &table.headings[0]);
    let (heading, unknown) = (&table.headings[k], |heading: &Heading| {
        table.header_error(format!("the unit `{}` is not known here", heading.unit))
    });
    if heading.name == "time" || (!heading.unit.is_empty() && heading.scale(&["s", "hz"]).is_some()) {
        return Err(table.header_error("the time or the frequency must be in the first column"));
    }
    let unit = axis.scale_in(&["s", "Hz", "V", "A"]).ok_or_else(|| unknown(axis))?;
    let size = heading.scale_in(&["V", "A", "W", "dB", "°", "Ω"]).ok_or_else(|| unknown(heading))?;
    table.overload(k..k + 1).map_or(Ok(()), Err)?;
    let turns = table.rows.windows(2).position(|pair| {
        (pair[1][0] - pair[0][0]) * (table.rows[table.rows.len() - 1][0] - table.rows[0][0]) < 0.0
    });
    if let Some(row) = turns.filter(|_| {
        axis.unit.is_empty() && !["time", "t", "f", "freq", "frequency"].contains(&axis.name.as_str())
    }) {
        return Err(table
            .row_error(row + 1, "the first column turns back here, so it is not the time or the frequency"));
    }
    let mut points: Vec<(f64, f64)> = table.rows.iter().map(|row| (unit * row[0], size * row[k])).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(Recording { points, note: table.note_on(column, k) })
}

impl DataTable {
    /// The error for the first row in which one of these columns has overloaded.
    pub fn overload(&self, columns: Range<usize>) -> Option<Diagnostic> {
        let row = self
            .rows
            .iter()
            .position(|row| row[columns.clone()].iter().any(|value| value.abs() > OVERLOAD))?;
        Some(
            self.row_error(
                row,
                "a value here is beyond 1e30; an instrument writes such a one when it overloads",
            ),
        )
    }

    /// The column that a line above the units gives this name, as in `Source,CH1,CH2`.
    fn channel_named(&self, name: &str) -> Option<usize> {
        // Above a row of names, a number is a setting such as the vertical scale, and no channel's name.
        if name.parse::<f64>().is_ok() && !self.headings[0].name.starts_with("second") {
            return None;
        }
        let rows =
            self.lines_above().take(3).flat_map(|line| DELIMITERS.map(|delimiter| fields(line, delimiter)));
        let mut places = rows
            .filter(|row| row.len() >= self.headings.len())
            .filter_map(|row| row.iter().position(|cell| cell.eq_ignore_ascii_case(name)));
        places.find(|k| (1..self.headings.len()).contains(k))
    }

    /// A number in `column=` may be a heading, as on an oscilloscope that calls its channels 1 to 4.
    fn note_on(&self, column: Option<&str>, taken: usize) -> Option<Diagnostic> {
        let number =
            column?.parse::<usize>().ok().filter(|number| (2..=self.headings.len()).contains(number))?;
        let message =
            format!("this takes the channel headed `{number}`, which is column {} of the file", taken + 1);
        (number != taken + 1).then(|| self.header_error(message).as_note())
    }

    /// The table as times and values, in the units that its header gives.
    fn points(&self, column: Option<&str>, advice: &str) -> Result<Recording> {
        let width = self.headings.len();
        if column.is_none() && width != 2 {
            let error = self.header_error(format!("expected two columns, a time and a value, not {width}"));
            return Err(error.help(format!("{advice}; the channels are {}", self.channels())));
        }
        let k = self.channel(column, "", "COLUMN=")?;
        let (time, value) = (&self.headings[0], &self.headings[k]);
        if value.scale(&["s"]).is_some() && !value.unit.is_empty() || value.name == "time" {
            return Err(self.header_error("the time must be in the first column"));
        }
        let unknown =
            |heading: &Heading| self.header_error(format!("the unit `{}` is not known here", heading.unit));
        let seconds = time.scale_in(&["s"]).ok_or_else(|| unknown(time))?;
        let size = value.scale_in(&["V", "A"]).ok_or_else(|| unknown(value))?;
        if let Some(row) = self.rows.windows(2).position(|pair| pair[1][0] < pair[0][0]) {
            return Err(self.row_error(row + 1, "the times must not fall"));
        }
        let points = self.rows.iter().map(|row| (row[0] * seconds, row[k] * size)).collect();
        Ok(Recording { points, note: self.note_on(column, k) })
    }

    fn channels(&self) -> String {
        listing(
            (1..self.headings.len())
                .map(|k| format!("{} {}", k + 1, self.headings[k].text).trim().to_owned()),
        )
    }

    fn channel(&self, column: Option<&str>, signal: &str, flag: &str) -> Result<usize> {
        let named = |name: &str| {
            (1..self.headings.len()).find(|&k| {
                [&self.headings[k].text, &self.headings[k].name]
                    .iter()
                    .any(|own| own.eq_ignore_ascii_case(name))
            })
        };
        let found = match column {
            Some(column) => named(column).or_else(|| self.channel_named(column)).or_else(|| {
                column.parse::<usize>().ok()?.checked_sub(1).filter(|k| (1..self.headings.len()).contains(k))
            }),
            None => named(signal).or((self.headings.len() == 2).then_some(1)),
        };
        found.ok_or_else(|| {
            let message = column.map_or("this file has several channels".to_owned(), |column| {
                format!("there is no channel in a column `{column}`")
            });
            self.header_error(message).help(format!(
                "choose one with `{flag}` and its number or heading, among {}",
                self.channels()
            ))
        })
    }
}
