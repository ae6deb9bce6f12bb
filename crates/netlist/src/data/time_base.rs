//! Some oscilloscopes number their rows, and give the first time and the step under `Start,Increment`.

use super::{DELIMITERS, DataTable, Decimal, cell, cells};
use crate::diagnostic::Result;

impl DataTable {
    /// The time of row 0, and that from row to row. None if the file does not give them so.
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
