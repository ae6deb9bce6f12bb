//! One channel of an oscilloscope's file, or any column of a table against time or frequency.

use std::path::Path;

use super::{DataTable, Format, Heading};
use crate::diagnostic::{Result, listing};

/// Reads points in rising order. `column` is a heading or a number from 1, and is needed if several could be meant.
/// Without it, one whose heading is `signal` is taken.
pub fn read_recording(path: &Path, column: Option<&str>, signal: &str) -> Result<Vec<(f64, f64)>> {
    let advice = "save it with a decimal point and no thousands marks";
    let table = DataTable::read(path, Format { decimal: None, is_spice: false, advice })?;
    let (k, axis) = (table.channel(column, signal)?, &table.headings[0]);
    let (heading, unknown) = (&table.headings[k], |heading: &Heading| {
        table.header_error(format!("the unit `{}` is not known here", heading.unit))
    });
    if heading.name == "time" || (!heading.unit.is_empty() && heading.scale(&["s", "hz"]).is_some()) {
        return Err(table.header_error("the time or the frequency must be in the first column"));
    }
    let (start, unit) = match table.time_base()? {
        Some(base) => base,
        None => (
            0.0,
            axis.scale(&["s", "sec", "second", "seconds", "hz", "v", "a"]).ok_or_else(|| unknown(axis))?,
        ),
    };
    let size = heading
        .scale(&["v", "volt", "volts", "a", "amp", "amps", "w", "db", "deg", "°", "ohm", "ω"])
        .ok_or_else(|| unknown(heading))?;
    if let Some(row) = table.rows.iter().position(|row| row[k].abs() > 1e30) {
        return Err(table
            .row_error(row, "this value is beyond 1e30; an instrument writes such a one when it overloads"));
    }
    let turns = table.rows.windows(2).position(|pair| {
        (pair[1][0] - pair[0][0]) * (table.rows[table.rows.len() - 1][0] - table.rows[0][0]) < 0.0
    });
    if let Some(row) = turns.filter(|_| {
        axis.unit.is_empty() && !["time", "t", "f", "freq", "frequency"].contains(&axis.name.as_str())
    }) {
        return Err(table
            .row_error(row + 1, "the first column turns back here, so it is not the time or the frequency"));
    }
    let mut points: Vec<(f64, f64)> =
        table.rows.iter().map(|row| (start + unit * row[0], size * row[k])).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(points)
}

impl DataTable {
    fn channel(&self, column: Option<&str>, signal: &str) -> Result<usize> {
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
            let choices = listing(
                (1..self.headings.len())
                    .map(|k| format!("{} {}", k + 1, self.headings[k].text).trim().to_owned()),
            );
            let message = column.map_or("this file has several channels".to_owned(), |column| {
                format!("there is no channel in a column `{column}`")
            });
            self.header_error(message)
                .help(format!("choose one with `,column=` and its number or heading, among {choices}"))
        })
    }
}
