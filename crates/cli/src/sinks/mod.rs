//! Where the results of a run go: files, tables and the terminal.

mod bias;
mod csv;
mod spice;
mod summary;
mod table;

use std::io;

use kickspice::{Heading, Row, Trial};

pub(crate) use self::bias::Bias;
pub(crate) use self::csv::Csv;
pub(crate) use self::spice::{Dialect, Spice};
pub(crate) use self::summary::Summary;
pub(crate) use self::table::Table;
use crate::files::Files;

/// What the sinks leave once a run is over.
#[derive(Debug, Default)]
pub(crate) struct Ending {
    pub(crate) files: Files,
    /// For standard output.
    pub(crate) text: String,
    /// The same, if the report is JSON.
    pub(crate) fields: serde_json::Map<String, serde_json::Value>,
}

pub(crate) trait Sink {
    /// Whether its values are the rows at each print step.
    fn takes_rows(&self) -> bool {
        false
    }

    /// Whether they are the points between which straight lines keep the accuracy.
    fn takes_points(&self) -> bool {
        false
    }

    fn begin_trial(&mut self, _trial: &Trial) {}

    fn begin(&mut self, _heading: &Heading) -> io::Result<()> {
        Ok(())
    }

    fn values(&mut self, _row: Row<'_>) -> io::Result<()> {
        Ok(())
    }

    fn end_trial(&mut self, _trial: &Trial) -> io::Result<()> {
        Ok(())
    }

    fn finish(self: Box<Self>, ending: &mut Ending) -> io::Result<()>;
}
