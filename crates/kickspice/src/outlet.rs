//! All that a run tells its observer, as events that can be kept and told later.
//!
//! A thread of a study keeps its run's events until it is that run's turn. A checkpoint keeps those so far.
//! Their encoding is part of the checkpoint and shard formats.

use std::borrow::Cow;
use std::io::{self, BufRead, Write};
use std::path::Path;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::checkpoint::{Keeper, Progress};
use crate::message::{Error, Message};
use crate::observer::{Heading, Observer, Row};
use crate::stored::Spool;
use crate::trial::Trial;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Event<'e> {
    BeginTrial(Cow<'e, Trial>),
    Begin(Heading),
    Values { is_row: bool, is_point: bool, axis: f64, values: Cow<'e, [f64]>, phasors: Cow<'e, [Complex64]> },
    Bias { path: String, text: String },
    Message(Message),
    EndTrial(Cow<'e, Trial>),
}

impl Event<'_> {
    /// Writes its length in four bytes, then itself.
    fn write(&self, log: &mut impl Write) -> io::Result<()> {
        let bytes = postcard::to_stdvec(self).map_err(io::Error::other)?;
        log.write_all(&u32::try_from(bytes.len()).map_err(io::Error::other)?.to_le_bytes())?;
        log.write_all(&bytes)
    }

    /// The next in a log, or None at its end.
    pub(crate) fn read(log: &mut impl BufRead) -> io::Result<Option<Self>> {
        if log.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut length = [0; 4];
        log.read_exact(&mut length)?;
        let mut bytes = vec![0; u32::from_le_bytes(length) as usize];
        log.read_exact(&mut bytes)?;
        postcard::from_bytes(&bytes).map(Some).map_err(io::Error::other)
    }
}

/// Which values a run gives.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Wanted {
    pub(crate) rows: bool,
    pub(crate) points: bool,
}

/// Where a run's events go.
pub(crate) struct Outlet<'o> {
    observer: &'o mut dyn Observer,
    pub(crate) wanted: Wanted,
    /// Set if events are kept for later, in place of being told.
    pub(crate) held: Option<Vec<u8>>,
    pub(crate) keeper: Option<Keeper>,
    /// Takes each finished trial, for a shard's file.
    pub(crate) shard: Option<Spool>,
    /// The texts of the messages so far.
    told: Vec<String>,
}

impl<'o> Outlet<'o> {
    pub(crate) fn new(observer: &'o mut dyn Observer) -> Self {
        let wanted = Wanted { rows: observer.wants_rows(), points: observer.wants_points() };
        Self { observer, wanted, held: None, keeper: None, shard: None, told: Vec::new() }
    }

    pub(crate) fn send(&mut self, event: Event<'_>) -> Result<(), Error> {
        self.deliver(event).map_err(Error::plain)
    }

    /// Sends every event of a log.
    pub(crate) fn replay(&mut self, mut log: impl BufRead) -> Result<(), Error> {
        while let Some(event) = Event::read(&mut log).map_err(Error::plain)? {
            self.send(event)?;
        }
        Ok(())
    }

    fn deliver(&mut self, event: Event<'_>) -> io::Result<()> {
        /// Each run of a study may word a message in its own way.
        const MAX_MESSAGES: usize = 500;
        if let Event::Message(message) = &event {
            if self.told.len() == MAX_MESSAGES || self.told.iter().any(|text| text == message.text()) {
                return Ok(());
            }
            self.told.push(message.text().to_owned());
        }
        if let Some(held) = &mut self.held {
            return event.write(held);
        }
        self.keeper.iter_mut().try_for_each(|keeper| event.write(&mut keeper.spool))?;
        self.shard
            .iter_mut()
            .filter(|_| matches!(event, Event::EndTrial(_)))
            .try_for_each(|spool| event.write(spool))?;
        match event {
            Event::BeginTrial(trial) => self.observer.begin_trial(&trial),
            Event::Begin(heading) => self.observer.begin(&heading),
            Event::Values { is_row, is_point, axis, values, phasors } => {
                let row = Row { axis, values: &values, phasors: &phasors };
                if is_row {
                    self.observer.row(row)?;
                }
                if is_point { self.observer.point(row) } else { Ok(()) }
            }
            Event::Bias { path, text } => self.observer.save_bias(Path::new(&path), &text),
            Event::Message(message) => {
                self.observer.message(&message);
                Ok(())
            }
            Event::EndTrial(trial) => self.observer.end_trial(&trial),
        }
    }

    pub(crate) fn progress(&mut self, done: f64) -> Result<(), Error> {
        self.observer.progress(done).map_err(Error::plain)
    }

    /// The same, at a place from which a run can resume. A checkpoint is made if one is due, or if the observer stops the run.
    pub(crate) fn milestone(&mut self, done: f64, progress: impl FnOnce() -> Progress) -> Result<(), Error> {
        let outcome = self.progress(done);
        if let Some(keeper) = self.keeper.as_mut().filter(|keeper| outcome.is_err() || keeper.is_due()) {
            keeper.save(progress())?;
        }
        outcome
    }
}
