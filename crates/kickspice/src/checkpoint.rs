//! Checkpoints: how far a study or a transient has come, and all that it has told its observer so far.

use std::path::Path;
use std::time::{Duration, Instant};

use kickspice_engine::Archive;
use kickspice_netlist::Diagnostic;
use serde::{Deserialize, Serialize};

use crate::design::Fingerprint;
use crate::message::{Error, Message};
use crate::outlet::{Event, Outlet};
use crate::run::{Outcome, Record};
use crate::stored::{Format, Spool};

const FORMAT: Format = Format { name: "checkpoint", version: 1 };

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Progress {
    /// The index of the next run of a study.
    Runs(usize),
    Transient(Box<Snapshot>),
}

/// A single run, between two steps of a transient.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    /// Its place among the deck's analyses.
    pub(crate) analysis: usize,
    pub(crate) time: f64,
    pub(crate) stepper: Archive,
    /// The number of the next row, and the time of the last point.
    pub(crate) next_row: f64,
    pub(crate) last_point: f64,
    /// The steps that measurements will read, and the results from earlier analyses.
    pub(crate) record: Record,
    pub(crate) outcomes: Vec<Option<Outcome>>,
}

#[derive(Debug)]
pub(crate) struct Keeper {
    fingerprint: Fingerprint,
    pub(crate) spool: Spool,
    interval: Duration,
    due: Instant,
}

impl Keeper {
    /// Gives an outlet its keeper. If the file is there, it replays that and says how far the run had come.
    pub(crate) fn attach(
        outlet: &mut Outlet<'_>,
        path: &Path,
        interval: Duration,
        fingerprint: Fingerprint,
    ) -> Result<Option<Progress>, Error> {
        outlet.keeper =
            Some(Self { fingerprint, spool: Spool::new(path)?, interval, due: Instant::now() + interval });
        if !path.exists() {
            return Ok(None);
        }
        let ((made_for, progress), log): ((Fingerprint, Progress), _) = FORMAT.open(path)?;
        if let Some(what) = fingerprint.difference(made_for) {
            let error = Error::plain(format!(
                "cannot resume from {}: {what} changed since it was made",
                path.display()
            ));
            return Err(error.help("undo the change, or delete the checkpoint to start again"));
        }
        outlet.replay(log)?;
        let place = match &progress {
            Progress::Runs(next) => format!("run {}", next + 1),
            Progress::Transient(snapshot) => {
                format!("t = {}", kickspice_expr::Engineering(snapshot.time, "s"))
            }
        };
        // The note is for this time only, so it is not kept.
        let keeper = outlet.keeper.take();
        outlet.send(Event::Message(Message(
            Diagnostic::error(format!("resuming from {} at {place}", path.display())).as_note(),
        )))?;
        outlet.keeper = keeper;
        Ok(Some(progress))
    }

    pub(crate) fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }

    /// A checkpoint grows with the output, so the interval stretches to keep saving below a tenth of the time.
    pub(crate) fn save(&mut self, progress: Progress) -> Result<(), Error> {
        let start = Instant::now();
        FORMAT.save(&(self.fingerprint, progress), &mut self.spool)?;
        self.due = Instant::now() + self.interval.max(10 * start.elapsed());
        Ok(())
    }
}
