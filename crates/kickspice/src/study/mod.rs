//! All the runs that a deck's `.step`, `.mc` and `.wcase` lines ask for.

mod group;
mod plan;
mod pool;
mod shard;

use std::borrow::Cow;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use kickspice_expr::Engineering;

use self::group::Group;
use self::plan::Plan;
pub(crate) use self::pool::in_order;
use self::shard::Shard;
pub use self::shard::merge;
use crate::checkpoint::{Keeper, Progress, Snapshot};
use crate::design::Design;
use crate::message::{Error, Message};
use crate::netlist::Netlist;
use crate::observer::Observer;
use crate::outlet::{Event, Outlet, Wanted};
use crate::results::{Collector, Results};
use crate::run::{Finished, Job, run};
use crate::statistics::Statistics;
use crate::stored::Spool;
use crate::trial::Trial;

/// Every run of a deck: one, or as many as its `.step`, `.mc` and `.wcase` lines ask for. They are made on all
/// threads, and the results do not depend on how many those are. One that fails does not stop the others.
///
/// ```
/// let netlist = kickspice::Netlist::parse(
///     "A divider
///      V1 in 0 12
///      R1 in out 1k
///      R2 out 0 {load}
///      .step param load list 1k 2k 3k
///      .op
///      .meas op volts FIND V(out)",
/// )?;
/// let table = netlist.study().table()?;
/// assert_eq!(table[2].settings, [("load".to_owned(), 3e3)]);
/// assert!((table[2].measurement("volts")? - 9.0).abs() < 1e-9);
/// # Ok::<(), kickspice::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Study {
    netlist: Netlist,
    seed: Option<u64>,
    shard: Shard,
    shard_file: Option<PathBuf>,
    checkpoint: Option<(PathBuf, Duration)>,
}

impl Study {
    pub(crate) fn new(netlist: Netlist) -> Self {
        Self { netlist, seed: None, shard: Shard::WHOLE, shard_file: None, checkpoint: None }
    }

    /// Replaces the seed of the random values, which is the deck's or else 1.
    pub fn set_seed(&mut self, seed: u64) {
        self.seed = Some(seed);
    }

    /// Makes only part `number` of the runs, counted from 1, out of so many parts. With a `file`, the trials are
    /// saved there for [`merge`].
    pub fn set_shard(&mut self, number: usize, of: usize, file: Option<&Path>) -> Result<(), Error> {
        if !(1..=of).contains(&number) || of > 1_000_000 {
            return Err(Error::plain(format!(
                "there is no shard {number} of {of}: they are counted from 1, up to a million"
            )));
        }
        (self.shard, self.shard_file) = (Shard { number, of }, file.map(Path::to_owned));
        Ok(())
    }

    /// Saves the progress in a file at intervals, and when the observer stops the study. If that file is already
    /// there, the study resumes from it, and first tells the observer all that it had told. The caller deletes it.
    pub fn set_checkpoint(&mut self, file: &Path, interval: Duration) {
        self.checkpoint = Some((file.to_owned(), interval));
    }

    /// A hash of the deck, its files, its settings and the seed. The shards of one study have the same.
    pub fn fingerprint(&self) -> Result<u64, Error> {
        self.netlist.with_design(|design| Ok(design.fingerprint(&Plan::new(design, self.seed)?.seed).whole()))
    }

    /// Makes the runs, and keeps their waveforms.
    pub fn run(&self) -> Result<Vec<Results>, Error> {
        let mut collector = Collector::new(true);
        self.run_with(&mut collector).map(|_| collector.results)
    }

    /// Makes the runs, and keeps only their settings and measurements.
    pub fn table(&self) -> Result<Vec<Trial>, Error> {
        let mut collector = Collector::new(false);
        self.run_with(&mut collector)
            .map(|_| collector.results.into_iter().map(|results| results.trial).collect())
    }

    /// Makes the runs, and hands each to `observer` in order. The memory does not grow with their number.
    pub fn run_with(&self, observer: &mut dyn Observer) -> Result<Statistics, Error> {
        self.netlist.with_design(|design| {
            let (plan, mut outlet) = (Plan::new(design, self.seed)?, Outlet::new(observer));
            let mut runs = self.shard.runs(plan.count());
            let progress = self.open_files(design, &plan, &mut outlet)?;
            plan.warnings
                .iter()
                .try_for_each(|warning| outlet.send(Event::Message(Message(warning.clone()))))?;
            let mut statistics = match progress {
                Some(Progress::Transient(snapshot)) => {
                    run_alone(design, plan.trial(0), job_for_one(design, &plan, Some(snapshot)), &mut outlet)?
                }
                _ if plan.count() == 1 && !runs.is_empty() => {
                    run_alone(design, plan.trial(0), job_for_one(design, &plan, None), &mut outlet)?
                }
                progress => {
                    if let Some(Progress::Runs(next)) = progress {
                        runs.start = next;
                    }
                    Course {
                        design,
                        plan: &plan,
                        whole: self.shard.runs(plan.count()),
                        next: runs.start,
                        statistics: Statistics::default(),
                    }
                    .run(&mut outlet)?
                }
            };
            if let Some(spool) = &mut outlet.shard {
                shard::FORMAT.save(&(design.fingerprint(&plan.seed), self.shard), spool)?;
            }
            statistics.reading += self.netlist.reading;
            Ok(statistics)
        })
    }

    /// Starts the shard's file and the checkpoint, and says how far an earlier start had come.
    fn open_files(
        &self,
        design: &Design<'_>,
        plan: &Plan,
        outlet: &mut Outlet<'_>,
    ) -> Result<Option<Progress>, Error> {
        if (self.checkpoint.is_some() || self.shard_file.is_some()) && !design.outline.has_study() {
            design.build(&self.netlist.overrides)?;
        }
        outlet.shard = self.shard_file.as_deref().map(Spool::new).transpose()?;
        let Some((path, interval)) = &self.checkpoint else { return Ok(None) };
        let settings =
            (plan.seed, self.shard, self.netlist.sampling, outlet.wanted.rows, outlet.wanted.points);
        Keeper::attach(outlet, path, *interval, design.fingerprint(&settings))
    }
}

fn job_for_one(design: &Design<'_>, plan: &Plan, resumes: Option<Box<Snapshot>>) -> Job<'static> {
    let is_planned = design.outline.has_study();
    let overrides =
        if is_planned { plan.overrides(0, plan.variation(0)) } else { design.netlist.overrides.clone() };
    Job { overrides, is_planned, resumes, ..Job::default() }
}

fn complete(trial: &mut Trial, finished: Finished) -> Statistics {
    trial.parts = finished.variates.into_iter().map(|(name, variate)| (name, variate.deviate)).collect();
    trial.measurements = finished.measurements;
    finished.statistics
}

/// A single run, whose rows go straight to the observer.
pub(crate) fn run_alone(
    design: &Design<'_>,
    mut trial: Trial,
    job: Job<'_>,
    outlet: &mut Outlet<'_>,
) -> Result<Statistics, Error> {
    if job.resumes.is_none() {
        outlet.send(Event::BeginTrial(Cow::Borrowed(&trial)))?;
    }
    let statistics = complete(&mut trial, run(design, job, outlet)?);
    outlet.send(Event::EndTrial(Cow::Owned(trial))).map(|()| statistics)
}

/// Many runs, under way.
struct Course<'c> {
    design: &'c Design<'c>,
    plan: &'c Plan,
    whole: Range<usize>,
    next: usize,
    statistics: Statistics,
}

impl Course<'_> {
    fn run(mut self, outlet: &mut Outlet<'_>) -> Result<Statistics, Error> {
        let (design, plan, wanted, size) = (self.design, self.plan, outlet.wanted, self.plan.group_size());
        while self.next < self.whole.end {
            let (group, end) = match plan.deviation.is_some() || !plan.corners.is_empty() {
                true => (
                    Group::prepare(design, plan, self.next / size, || self.milestone(outlet))?,
                    (self.next / size + 1) * size,
                ),
                false => (Group::default(), self.whole.end),
            };
            in_order(
                self.next..end.min(self.whole.end),
                |index, idle| make(design, plan, &group, index, wanted, idle),
                |made| {
                    if let Some((trial, events, statistics)) = made {
                        outlet.send(Event::BeginTrial(Cow::Owned(plan.trial(self.next))))?;
                        outlet.replay(events.as_slice())?;
                        outlet.send(Event::EndTrial(Cow::Owned(trial)))?;
                        self.statistics.add_run(&statistics);
                        self.next += 1;
                    }
                    self.milestone(outlet)
                },
            )?;
        }
        Ok(self.statistics)
    }

    fn milestone(&self, outlet: &mut Outlet<'_>) -> Result<(), Error> {
        outlet.milestone((self.next - self.whole.start) as f64 / self.whole.len() as f64, || {
            Progress::Runs(self.next)
        })
    }
}

/// Makes one of many runs, and keeps its events. Those of a run that fails are dropped.
fn make(
    design: &Design<'_>,
    plan: &Plan,
    group: &Group,
    index: usize,
    wanted: Wanted,
    outlet: &mut Outlet<'_>,
) -> (Trial, Vec<u8>, Statistics) {
    let (mut trial, mut variation) = (plan.trial(index), plan.variation(index));
    if let Some(&corner) =
        (index % plan.group_size()).checked_sub(1).and_then(|corner| plan.corners.get(corner))
    {
        (variation, trial.purpose) = group.corner(plan, corner);
    }
    (outlet.held, outlet.wanted) =
        (Some(Vec::new()), Wanted { rows: wanted.rows && trial.is_output, ..wanted });
    let (overrides, reference) =
        (plan.overrides(index / plan.group_size(), variation), group.reference.as_ref());
    match run(
        design,
        Job {
            overrides,
            is_planned: true,
            is_among_many: true,
            saves_no_bias: index > 0,
            reference,
            ..Job::default()
        },
        outlet,
    ) {
        Ok(finished) => {
            let statistics = complete(&mut trial, finished);
            if let (Some(deviation), None) = (plan.deviation, reference) {
                trial.measurements[deviation].value =
                    Err("the nominal run gave no signal to compare with".to_owned());
            }
            (trial, outlet.held.take().unwrap_or_default(), statistics)
        }
        Err(error) => {
            let settings: Vec<_> = trial
                .settings
                .iter()
                .map(|(name, value)| format!("{name} = {:.7}", Engineering(*value, "")))
                .collect();
            trial.error = Some(error.help(&format!(
                "this was run {} of {}, with {}",
                trial.number,
                trial.of,
                settings.join(", ")
            )));
            trial.measurements = plan.blanks.clone();
            (trial, Vec::new(), Statistics::default())
        }
    }
}
