//! Reads a table as results: one of our CSV files, another simulator's export, or an instrument's file.

use std::path::Path;

use kickspice_diagnostics::{Diagnostic, Result};
use kickspice_tables::{DataTable, Format, Heading};

use super::{ResultFile, SavedRun, Variable, analysis_over, as_densities, sweep_starts, take_settings};
use crate::figures::units::implied_unit;
use crate::results::{Analysis, Column};

pub(super) fn read(path: &Path) -> Result<ResultFile> {
    let table = DataTable::read(path, Format::MEASURED)?;
    let mut signals = variables(&table)?;
    let warnings = table.overload(0..table.headings.len()).map(Diagnostic::as_warning).into_iter().collect();
    let runs = if table.rows.len() == 1 {
        vec![SavedRun { label: String::new(), analysis: Analysis::OperatingPoint, axis: None, signals }]
    } else {
        let axis = signals.remove(0);
        sweeps(&table, axis, signals)?
    };
    Ok(ResultFile { title: String::new(), warnings, runs })
}

/// The table's columns in SI units, with the axis first. It has a complex column as two, which are joined again.
fn variables(table: &DataTable) -> Result<Vec<Variable>> {
    let is_axis = |heading: &Heading| ["time", "frequency"].contains(&heading.name.as_str());
    let has_axis_first =
        column(&table.headings[0], 0, true, false).is_ok_and(|own| ["s", "Hz"].contains(&own.0.unit));
    let axis = table.headings.iter().position(is_axis).filter(|_| !has_axis_first).unwrap_or(0);
    let is_simulated = ["time", "frequency", "Freq."].contains(&table.headings[axis].text.as_str());
    let mut variables: Vec<Variable> = Vec::new();
    for k in [axis].into_iter().chain((0..table.headings.len()).filter(|&k| k != axis)) {
        let heading = &table.headings[k];
        let part = |name: &str| {
            heading.text.strip_prefix(&format!("{name} part of ")).filter(|_| heading.name == name)
        };
        let whole = part("real").or(part("imaginary")).map(Heading::new);
        let (column, factor) = column(whole.as_ref().unwrap_or(heading), k, k == axis, is_simulated)
            .map_err(|message| table.header_error(message))?;
        let values = table.rows.iter().map(|row| factor * row[k]).collect();
        match variables.last_mut() {
            Some(last) if part("imaginary").is_some() => last.imaginary = values,
            _ => variables.push(Variable::new(column, values)),
        }
    }
    Ok(variables)
}

/// Whether the brackets of a heading such as `V(pa)` hold a node or an element, though that also spells a unit.
/// Those of `V(mV)` hold a unit, unless a simulator wrote the file. So do those of `B (T)`.
fn names_node(heading: &Heading, implied: &str, given: &str, is_simulated: bool) -> bool {
    match heading.text.contains(" (") {
        true => heading.unit.len() == 1 && heading.unit != given,
        false => given != implied || is_simulated,
    }
}

/// The name and unit of column `k`, and the factor that takes its values to that unit.
fn column(
    heading: &Heading,
    k: usize,
    is_axis: bool,
    is_simulated: bool,
) -> std::result::Result<(Column, f64), String> {
    // A heading that begins with a sign has a `'` before it, so that a spreadsheet does not run it.
    let text = heading.text.trim_start_matches('\'');
    let (implied, given) = (implied_unit(text), given_unit(heading));
    if given.is_none() && heading.is_milli_or_mega() && (implied.is_empty() || text.contains(" (")) {
        return Err(format!(
            "`{}` may be milli or mega; write it as mV, MV, mohm, Mohm or MHz",
            heading.unit
        ));
    }
    if !implied.is_empty() && given.is_none_or(|given| names_node(heading, implied, given.0, is_simulated)) {
        return Ok((Column::new(text.replace(" (", "("), implied), 1.0));
    }
    if let Some((unit, factor)) = given {
        let name = text.rsplit_once(&heading.unit).map_or(text, |parts| parts.0);
        let name = name.trim_end_matches(['(', '[', '/', '_', ',', ' ']).trim_end_matches(" in");
        return Ok((Column::new(if name.is_empty() { text } else { name }, unit), factor));
    }
    let name = if text.is_empty() { format!("column {}", k + 1) } else { text.to_owned() };
    let unit = if is_axis && heading.unit.is_empty() { axis_unit(&heading.name) } else { "" };
    Ok((Column::new(name, unit), 1.0))
}

fn given_unit(heading: &Heading) -> Option<(&'static str, f64)> {
    // An instrument may write seconds in capitals too.
    if heading.unit.ends_with('S') && !["time", "t", "x", ""].contains(&heading.name.as_str()) {
        return Some(("S", heading.scale(&["s"])?));
    }
    heading.known_unit()
}

/// The unit of a first column that gives none. A DC sweep has the name of its source.
fn axis_unit(name: &str) -> &'static str {
    let is_source = |letter: char| name.starts_with(letter) && name.chars().all(char::is_alphanumeric);
    match name {
        "" | "t" | "x" | "x-axis" | "second" | "seconds" | "sec" => "s",
        _ if name.starts_with("time") => "s",
        _ if name == "f" || name.starts_with("freq") => "Hz",
        "temp" => "°C",
        "index" | "value" => "",
        _ if is_source('v') => "V",
        _ if is_source('i') => "A",
        _ => "",
    }
}

/// The runs of a study follow each other, and the last columns have their stepped values.
fn sweeps(table: &DataTable, axis: Variable, mut signals: Vec<Variable>) -> Result<Vec<SavedRun>> {
    let starts = sweep_starts(&axis.real);
    if let Some(&row) = starts.iter().find(|&&row| axis.real[row] != axis.real[0]) {
        return Err(turning_error(table, row));
    }
    let labels = take_settings(&mut signals, &starts);
    let mut analysis = analysis_over(axis.column.unit);
    if analysis == Analysis::Ac && signals.iter().any(|own| own.column.name.to_lowercase().contains("onoise"))
    {
        analysis = Analysis::Noise;
        as_densities(&mut signals);
    }
    Ok(SavedRun { label: String::new(), analysis, axis: Some(axis), signals }.split(&starts, &labels))
}

fn turning_error(table: &DataTable, row: usize) -> Diagnostic {
    table
        .row_error(row, "the first column turns back here")
        .help("it must hold the time, the frequency or the swept value in order; a further run starts from the same value")
}
