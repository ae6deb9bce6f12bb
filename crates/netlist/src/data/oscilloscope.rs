//! The layouts in which oscilloscopes depart from a plain table.

use super::{DELIMITERS, DataTable, Decimal, cell, cells};
use crate::diagnostic::Result;

/// Rewrites such a file as a plain table, line for line, so that errors keep their line numbers.
pub(super) fn as_table(text: String) -> String {
    let first = text.lines().next().unwrap_or("").to_lowercase();
    let head: Vec<&str> = first.split(',').map(|cell| cell.trim_matches([' ', '"', '\u{feff}'])).collect();
    let setting = |name: &str| {
        let value = head.iter().find_map(|cell| cell.strip_prefix(name)?.trim_start().strip_prefix('='))?;
        cell::number(value.trim().trim_end_matches('s'), Decimal::Point, false)
    };
    let lines: Vec<String> = match (&head[..], setting("t0").zip(setting("tinc"))) {
        // Tektronix: three columns of settings stand beside the data.
        (["record length", _, _, time, _, ..], _) if cell::looks_numeric(time) => {
            text.lines().map(|line| line.splitn(4, ',').nth(3).unwrap_or("").to_owned()).collect()
        }
        // Keysight: times beyond the record have no values.
        (["x-axis", ..], _) => {
            text.lines().map(|line| if cells(line, b',').len() > 1 { line } else { "" }.to_owned()).collect()
        }
        // Rigol: the header ends with the first time and the step, and the rows may have no time.
        (_, Some((start, step))) => {
            let names: Vec<_> = text
                .lines()
                .take(1)
                .flat_map(|line| cells(line, b','))
                .filter(|cell| !cell.contains('='))
                .collect();
            let has_time = head[0].starts_with("time");
            let time =
                |k: usize| if has_time { String::new() } else { format!("{:e},", start + k as f64 * step) };
            let rows = text.trim_end().lines().skip(1).enumerate().map(|(k, line)| time(k) + line);
            [if has_time { "" } else { "time," }.to_owned() + &names.join(",")]
                .into_iter()
                .chain(rows)
                .collect()
        }
        _ => return text,
    };
    lines.join("\n")
}

impl DataTable {
    /// The column that a line above the units gives this name, as in `Source,CH1,CH2`.
    pub(super) fn channel_named(&self, name: &str) -> Option<usize> {
        let lines = self.file.text[..self.starts[0]].lines().rev().take(3);
        let rows = lines.flat_map(|line| DELIMITERS.map(|delimiter| cells(line, delimiter)));
        let mut places = rows
            .filter(|row| row.len() >= self.headings.len())
            .filter_map(|row| row.iter().position(|cell| cell.eq_ignore_ascii_case(name)));
        places.find(|k| (1..self.headings.len()).contains(k))
    }

    /// For numbered rows under `Start,Increment`: the time of row 0, and that from row to row.
    pub(super) fn time_base(&self) -> Result<Option<(f64, f64)>> {
        let preamble = &self.file.text[..self.starts[0]];
        let lines: Vec<String> = preamble
            .lines()
            .filter(|line| line.contains(char::is_alphanumeric))
            .map(str::to_lowercase)
            .collect();
        for (k, delimiter) in (0..lines.len()).flat_map(|k| DELIMITERS.map(|delimiter| (k, delimiter))) {
            let names = cells(&lines[k], delimiter);
            let place = |wanted: &str| names.iter().position(|name| name == wanted);
            let Some((start, step)) = place("start").zip(place("increment")) else { continue };
            let values = lines.get(k + 1).map_or(Vec::new(), |line| cells(line, delimiter));
            let value = |k: usize| cell::number(&values.get(k)?.replace(',', "."), Decimal::Point, false);
            let is_numbered = self.rows.iter().all(|row| row[0].fract() == 0.0);
            return match value(start).zip(value(step)) {
                Some(base) if is_numbered => Ok(Some(base)),
                _ => Err(self.row_error(0, "a file with `Start` and `Increment` needs a number under each, and row numbers in its first column")),
            };
        }
        Ok(None)
    }
}
