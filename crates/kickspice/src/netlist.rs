//! A netlist, and the settings of its runs.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use kickspice_netlist::{Deck, Diagnostic, Outline, Overrides, Report};

use crate::verification::Verification;

use crate::message::Error;
use crate::observer::Observer;
use crate::outlet::Outlet;
use crate::results::{Collector, Results};
use crate::run::Job;
use crate::statistics::Statistics;
use crate::study::{Study, run_alone};
use crate::trial::Trial;

/// At which times a transient gives rows. It never changes the solver's steps.
#[derive(Debug, Clone, Copy, PartialEq, Default, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Sampling {
    /// Every print step of the `.tran` line; a thousandth of the span if that is 0.
    #[default]
    PrintStep,
    /// Every so many seconds.
    Every(f64),
    /// Wherever needed for straight lines between the rows to keep the accuracy.
    Adaptive,
}

/// A deck, with the files that it includes. It is cheap to clone, and clones can run on other threads.
#[derive(Debug, Clone)]
pub struct Netlist {
    pub(crate) deck: Deck,
    /// What reading the files had to say.
    pub(crate) remarks: Vec<Diagnostic>,
    pub(crate) reading: Duration,
    pub(crate) overrides: Overrides,
    pub(crate) probes: Vec<String>,
    pub(crate) added_probes: Vec<String>,
    pub(crate) measures: Vec<String>,
    pub(crate) sampling: Sampling,
    pub(crate) accuracy: Option<f64>,
    pub(crate) allows_any_coupling: bool,
    /// A factor on the accuracy.
    pub(crate) tightening: f64,
}

impl Netlist {
    /// Reads a deck from a file. It fails only if a file cannot be read; a run checks the rest.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read(|report| Deck::load(path.as_ref(), report))
    }

    /// Reads a deck from text, whose first line is its title. Includes are looked for in the working folder.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::read(|report| Deck::parse(text, report))
    }

    fn read(deck: impl FnOnce(&mut Report) -> Deck) -> Result<Self, Error> {
        let (start, mut report) = (Instant::now(), Report::default());
        let deck = deck(&mut report);
        if report.has_errors() {
            return Err(Error::new(report.into_sorted()));
        }
        let (overrides, probes, sampling, accuracy) = Default::default();
        Ok(Self {
            deck,
            remarks: report.into_sorted(),
            reading: start.elapsed(),
            overrides,
            probes,
            sampling,
            accuracy,
            allows_any_coupling: false,
            tightening: 1.0,
            added_probes: Vec::new(),
            measures: Vec::new(),
        })
    }

    /// The deck's first line.
    pub fn title(&self) -> &str {
        self.deck.title()
    }

    /// Replaces the value of a `.param` of the main circuit.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let outline = Outline::new(&self.deck, &mut Report::default());
        if !outline.parameters_of_main_circuit().any(|own| own.eq_ignore_ascii_case(name)) {
            let error = Diagnostic::error(format!("{} has no parameter `{name}`", self.deck.name()));
            return Err(Error::new([error.suggest(name, outline.parameters_of_main_circuit())]));
        }
        require(value.is_finite(), || format!("the parameter `{name}` must be finite, not {value}"))?;
        let name = name.to_ascii_lowercase();
        self.overrides.parameters.retain(|entry| entry.0 != name);
        self.overrides.parameters.push((name, value));
        Ok(())
    }

    /// Replaces the deck's `.print` and `.probe` lists by expressions such as `V(out)` or `I(L1)`.
    /// An empty list brings the deck's own back.
    pub fn set_probes<S: Into<String>>(&mut self, probes: impl IntoIterator<Item = S>) {
        self.probes = probes.into_iter().map(Into::into).collect();
    }

    /// Saves one more signal after the others, unless it is among them.
    pub fn add_probe(&mut self, probe: impl Into<String>) {
        self.added_probes.push(probe.into());
    }

    /// Adds a measurement, written as on a `.meas` line, such as `tran peak MAX V(out)`.
    pub fn add_measurement(&mut self, text: impl Into<String>) {
        self.measures.push(text.into());
    }

    /// The main circuit's parameters and their values, in the order of the deck.
    pub fn parameters(&self) -> Result<Vec<(String, f64)>, Error> {
        self.with_design(|design| {
            let (flat, mut names) = (
                design.flatten(&self.overrides),
                design.outline.parameters_of_main_circuit().collect::<Vec<_>>(),
            );
            names.sort_by_key(|name| design.deck.written_order(name));
            // One in a library may have no value, and does no harm while it is not used.
            let values = names
                .into_iter()
                .filter_map(|name| Some((name.to_owned(), flat.top().parameter_named(name)?.ok()?)))
                .collect();
            if flat.has_errors() { Err(Error::new(flat.take_report().into_sorted())) } else { Ok(values) }
        })
    }

    /// The files that the deck reads: itself, those that it includes, and its data.
    pub fn files(&self) -> Vec<PathBuf> {
        self.with_design(|design| {
            if design.outline.may_read_data() {
                let _ = design.build(&self.overrides);
            }
            design.deck.paths()
        })
    }

    /// Sets the times at which a transient gives rows.
    pub fn set_sampling(&mut self, sampling: Sampling) -> Result<(), Error> {
        if let Sampling::Every(step) = sampling {
            require(step > 0.0 && step.is_finite(), || {
                format!("the print step must be above zero, not {step}")
            })?;
        }
        self.sampling = sampling;
        Ok(())
    }

    /// Sets the error that a transient aims for, as a share of each signal's peak. The default is 1e-4.
    pub fn set_accuracy(&mut self, accuracy: f64) -> Result<(), Error> {
        require((1e-10..=0.1).contains(&accuracy), || {
            format!("the accuracy must be from 1e-10 to 0.1, not {accuracy}")
        })?;
        self.accuracy = Some(accuracy);
        Ok(())
    }

    /// Lets a run go on, with a warning, when its K lines are ones that no real coils could have.
    pub fn allow_any_coupling(&mut self, allow: bool) {
        self.allows_any_coupling = allow;
    }

    /// Runs every analysis of the deck once, with its nominal values, and keeps the results.
    pub fn run(&self) -> Result<Results, Error> {
        let mut collector = Collector::new(true);
        let statistics = self.run_with(&mut collector)?;
        let mut results = collector.results.pop().unwrap_or_default();
        results.statistics = statistics;
        Ok(results)
    }

    /// The same, but hands the results to `observer` as they come.
    pub fn run_with(&self, observer: &mut dyn Observer) -> Result<Statistics, Error> {
        let (trial, job) = (
            Trial { number: 1, of: 1, is_output: true, ..Trial::default() },
            Job { overrides: self.overrides.clone(), ..Job::default() },
        );
        let statistics =
            self.with_design(|design| run_alone(design, trial, job, &mut Outlet::new(observer)))?;
        Ok(Statistics { reading: statistics.reading + self.reading, ..statistics })
    }

    /// All the runs that the deck's `.step`, `.mc` and `.wcase` lines ask for.
    pub fn study(&self) -> Study {
        Study::new(self.clone())
    }

    /// Runs the deck at its own accuracy and at a hundredth of that, and gives each transient's
    /// estimated errors and its energy balance.
    pub fn verify(&self) -> Result<Vec<Verification>, Error> {
        crate::verification::verify(self)
    }
}

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::new([Diagnostic::error(complaint())])) }
}
