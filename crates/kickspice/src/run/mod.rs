//! Takes one circuit through its analyses.

mod measuring;
mod saved_bias;
mod sweeps;
mod times;
mod transient;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use kickspice_engine::{Energy, Finding};
use kickspice_netlist::{Analysis as Command, BiasFile, Diagnostic, Kind, Overrides, Variate};
use kickspice_waveform::Trace;

pub(crate) use self::measuring::{Measuring, Outcome, Record, Shape};
use crate::checkpoint::Snapshot;
use crate::design::{Built, Design};
use crate::message::{Error, Message};
use crate::observer::{Analysis, Column, Heading};
use crate::outlet::{Event, Outlet, Wanted};
use crate::readout::Readout;
use crate::statistics::Statistics;
use crate::trial::Measurement;

/// The most numbers that one analysis may give.
const MAX_VALUES: f64 = 2.5e8;

/// What one run is to do, beyond what its deck says.
#[derive(Debug, Default)]
pub(crate) struct Job<'j> {
    pub(crate) overrides: Overrides,
    /// Whether a study planned it. If not, it warns of any `.step` or `.mc`.
    pub(crate) is_planned: bool,
    /// Whether it is one of many. If not, it warns of each measurement that fails.
    pub(crate) is_among_many: bool,
    /// Whether it leaves `.savebias` to another run.
    pub(crate) saves_no_bias: bool,
    pub(crate) keeps_energy: bool,
    /// Whether to keep the signal that each measurement was taken on.
    pub(crate) keeps_shapes: bool,
    /// The nominal run's signal, for YMAX.
    pub(crate) reference: Option<&'j Trace>,
    pub(crate) resumes: Option<Box<Snapshot>>,
}

impl Job<'_> {
    /// A run that only serves to choose others.
    pub(crate) fn exploring(overrides: Overrides) -> Self {
        Self { overrides, is_among_many: true, saves_no_bias: true, keeps_shapes: true, ..Self::default() }
    }
}

#[derive(Debug)]
pub(crate) struct Finished {
    pub(crate) statistics: Statistics,
    pub(crate) measurements: Vec<Measurement>,
    pub(crate) shapes: Vec<Option<Shape>>,
    pub(crate) variates: BTreeMap<String, Variate>,
    /// One for each transient.
    pub(crate) energies: Vec<Energy>,
}

pub(crate) fn run(design: &Design<'_>, mut job: Job<'_>, outlet: &mut Outlet<'_>) -> Result<Finished, Error> {
    let (mut stopwatch, resumes) = (Stopwatch(Instant::now()), job.resumes.take());
    let built = design.build(&job.overrides)?;
    let (equations, commands) = (&built.circuit.equations, &built.commands);
    let statistics = Statistics {
        elements: built.flat.elements().len(),
        unknowns: equations.size() - 1,
        nonlinear_devices: equations.instances.len(),
        reading: stopwatch.lap(),
        ..Statistics::default()
    };
    let measuring = Measuring::new(&built, job.reference, job.keeps_shapes);
    let unsaved = if job.saves_no_bias { Vec::new() } else { commands.bias_files.clone() };
    let mut run = Run {
        design,
        job: &job,
        built: &built,
        outlet,
        measuring,
        statistics,
        stopwatch,
        unsaved,
        energies: Vec::new(),
        index: 0,
    };
    run.tell(built.messages.iter().cloned())?;
    run.analyses(resumes)?;
    run.finish_bias_files()?;
    let (measurements, shapes) = run.measuring.finish();
    if !job.is_among_many {
        run.warn_as_single_run(&measurements)?;
    }
    Ok(Finished {
        statistics: run.statistics,
        measurements,
        shapes,
        variates: built.flat.variates(),
        energies: run.energies,
    })
}

/// The first that is not `.op`.
fn main_analysis(commands: &[Command]) -> usize {
    commands.iter().position(|command| command.kind() != Kind::Op).unwrap_or(0)
}

struct Stopwatch(Instant);

impl Stopwatch {
    fn lap(&mut self) -> Duration {
        let before = std::mem::replace(&mut self.0, Instant::now());
        self.0 - before
    }
}

struct Run<'r, 'o> {
    design: &'r Design<'r>,
    job: &'r Job<'r>,
    built: &'r Built<'r>,
    outlet: &'r mut Outlet<'o>,
    measuring: Measuring<'r>,
    statistics: Statistics,
    stopwatch: Stopwatch,
    unsaved: Vec<BiasFile>,
    energies: Vec<Energy>,
    /// That of the analysis under way.
    index: usize,
}

impl Run<'_, '_> {
    fn analyses(&mut self, mut resumes: Option<Box<Snapshot>>) -> Result<(), Error> {
        let (commands, first) =
            (&self.built.commands.analyses, resumes.as_ref().map_or(0, |snapshot| snapshot.analysis));
        // The analyses before a checkpoint have saved their own.
        self.unsaved.retain(|file| commands[..first].iter().all(|command| command.kind() != file.kind));
        for (index, command) in commands.iter().enumerate().skip(first) {
            self.index = index;
            match command {
                Command::Op => self.operating_point(),
                Command::Dc(sweeps) => self.dc(sweeps),
                Command::Ac(frequencies) => self.ac(frequencies),
                Command::Tran(span) => self.transient(span, resumes.take()),
                Command::Pss(periodic) => self.steady_state(periodic),
            }?;
        }
        Ok(())
    }

    fn warn_as_single_run(&mut self, measurements: &[Measurement]) -> Result<(), Error> {
        let (commands, deck) = (&self.built.commands, self.design.deck);
        let studies = commands.studies.iter().filter(|_| !self.job.is_planned).map(|command| {
            deck.error(command, format!("a single run leaves out the other runs of {command}"))
        });
        self.tell(studies.map(Diagnostic::as_warning))?;
        let mut warnings = self.measuring.failures(measurements);
        // The figures of a `.four` all fail for one reason.
        warnings.dedup_by_key(|warning| {
            warning.locations.first().map(|location| (location.file().to_owned(), location.line()))
        });
        self.tell(warnings)
    }

    fn tell(&mut self, diagnostics: impl IntoIterator<Item = Diagnostic>) -> Result<(), Error> {
        diagnostics
            .into_iter()
            .try_for_each(|diagnostic| self.outlet.send(Event::Message(Message(diagnostic))))
    }

    fn tell_findings(&mut self, findings: Vec<Finding>) -> Result<(), Error> {
        let flat = &self.built.flat;
        self.tell(findings.iter().map(|finding| finding.explain(flat)))
    }

    /// None for the main analysis; otherwise its command, numbered from the second of a kind.
    fn tag(&self) -> Option<String> {
        let commands = &self.built.commands.analyses;
        let kind = commands[self.index].kind();
        let number = commands[..=self.index].iter().filter(|command| command.kind() == kind).count();
        (self.index != main_analysis(commands)).then(|| {
            format!("{}{}", Analysis::of(kind), if number > 1 { number.to_string() } else { String::new() })
        })
    }

    /// `outer` are the outer values of a nested sweep.
    fn begin(
        &mut self,
        axis: Option<(Column, (f64, f64))>,
        readout: &Readout<'_>,
        outer: Vec<Column>,
        rows: f64,
    ) -> Result<(), Error> {
        let (kind, (axis, range)) = (self.built.commands.analyses[self.index].kind(), axis.unzip());
        let heading = Heading {
            analysis: Analysis::of(kind),
            tag: self.tag(),
            axis,
            range: range.unwrap_or_default(),
            outer: outer.len(),
            temperature: self.built.flat.top().temperature(),
            signals: [readout.columns(), outer].concat(),
            is_complex: if kind == Kind::Ac { readout.is_complex() } else { Vec::new() },
        };
        if rows * (heading.signals.len() + 1) as f64 > MAX_VALUES {
            let (name, count) = (self.design.deck.name(), heading.signals.len());
            let message = format!(
                "{name} asks for {rows:.3e} rows of {count} signals, past the output limit of {MAX_VALUES:e} numbers"
            );
            return Err(
                Error::plain(message).help("choose fewer probes, or a longer print step with --print-step")
            );
        }
        self.outlet.send(Event::Begin(heading))
    }

    /// Sends the readout's values as a row, as a point or as both.
    fn send(
        &mut self,
        axis: f64,
        readout: &mut Readout<'_>,
        Wanted { rows, points }: Wanted,
    ) -> Result<(), Error> {
        if !readout.warnings.is_empty() {
            self.tell(readout.warnings.drain(..))?;
        }
        let (values, phasors) = (readout.values.as_slice().into(), readout.phasors.as_slice().into());
        if rows || points {
            self.outlet.send(Event::Values { is_row: rows, is_point: points, axis, values, phasors })
        } else {
            Ok(())
        }
    }

    fn row(&mut self, axis: f64, readout: &mut Readout<'_>) -> Result<(), Error> {
        self.send(axis, readout, self.outlet.wanted)
    }
}
