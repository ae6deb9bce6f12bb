//! The step loop: try a step, judge it, and cut it at the first event.

mod moving;
mod reading;
mod state;

use kickspice_devices::{Delayed, Equations};
use kickspice_netlist::Transient;

use super::Settings;
use super::accuracy::{Accuracy, Signal, Verdict};
use super::clock::Clock;
use super::collocation::{Abandoned, Collocation, Present};
use super::delays::Delays;
use super::drive::{Drive, share_on};
use super::energy::Ledger;
use super::events::Events;
use super::noise::Noise;
use super::pace::Pace;
use crate::Work;
use crate::assembly::System;
use crate::bias::steady::Steady;
use crate::bias::{Bias, Purpose};
use crate::evaluation::{Evaluation, instance_of_guard};
use crate::finding::{Cause, Finding};
use crate::radau::Tableau;
use crate::solver::{Condensed, StageSolver, Whole};

/// The step that was taken last.
#[derive(Debug, Clone, Copy, Default)]
struct Taken {
    start: Clock,
    length: f64,
    /// How much of it, if an event cut it short.
    share: f64,
}

pub(crate) struct Integrator<'e, const S: usize> {
    equations: &'e Equations,
    span: Transient,
    /// Where stepping ends: at the stop time, or at the end of one of many periods.
    until: f64,
    /// What happens faster than this is a jump.
    shortest: f64,
    present: Present,
    drive: Drive<'e, S>,
    trial: Collocation<'e, S>,
    accuracy: Accuracy<S>,
    noise: Noise<S>,
    events: Events<S>,
    pace: Pace,
    devices: Evaluation<1>,
    /// Made when the first jump needs it.
    euler: Option<Steady<'e>>,
    jumps: u32,
    taken: Taken,
    /// The watched signals at the bias point, if that is where the circuit rests at time 0.
    at_rest: Option<Vec<f64>>,
    ledger: Option<Ledger<S>>,
    last_look: f64,
    notes: Vec<Finding>,
    work: Work,
}

impl<'e, const S: usize> Integrator<'e, S> {
    pub(crate) fn new(system: System<'e>, settings: Settings, is_condensed: bool) -> Result<Self, Finding> {
        let (equations, tableau, Settings { span, accuracy, watched, is_periodic, .. }) =
            (system.equations, Tableau::<S>::new(), settings);
        let (mut notes, mut work, mut at_rest) = (Vec::new(), Work::default(), None);
        let mut present = if span.use_initial_conditions {
            Present::from_conditions(equations)
        } else {
            let mut bias = Bias::new(equations, Purpose::Transient);
            let point = bias.solve(
                |source| share_on(source, span.startup, 0.0) * source.waveform.initial_value(),
                &mut notes,
            )?;
            work = bias.work();
            at_rest = (!bias.has_holds())
                .then(|| watched.iter().map(|signal| signal.of(&point.unknowns)).collect());
            Present::new(equations, point)
        };
        let mut devices = Evaluation::new(equations);
        present.evaluate(equations, &mut devices, false);
        for (value, output) in
            present.outputs.iter_mut().zip(&equations.outputs).filter(|_| span.use_initial_conditions)
        {
            *value = output.initial.unwrap_or(*value);
        }
        let solver: Box<dyn StageSolver<S> + Send> = match is_condensed {
            true => Box::new(Condensed::new(&system, &tableau)),
            false => Box::new(Whole::new(&system, tableau.derivative, false)),
        };
        let pace = Pace::new(span.stop / 256.0, solver.sizes_in_an_octave(), S);
        let trial = Collocation::new(system, tableau, solver, 0.01 * accuracy);
        let before = |late: &Delayed| {
            if span.use_initial_conditions {
                late.initial
            } else {
                late.term.columns.of(&present.point.unknowns)
            }
        };
        let delays = Delays::new(&equations.delayed, if is_periodic { f64::MAX } else { span.stop }, before);
        let mut accuracy =
            Accuracy::new(equations, &trial.tableau, watched, accuracy, span.stop - span.start);
        if !span.use_initial_conditions {
            accuracy.start_at_rest(&present.point.unknowns);
        }
        accuracy.keep_past(delays.signals(), span.stop / delays.shortest);
        equations.delayed.iter().for_each(|late| {
            accuracy.expect(late.term.rows.plus as usize, 1e-3 * late.term.value * before(late))
        });
        Ok(Self {
            shortest: (1e-10 * span.stop).min(1e-14),
            drive: Drive::new(&equations.sources, span.startup, delays),
            accuracy,
            noise: Noise::new(&trial),
            events: Events::new(equations, &trial.tableau),
            euler: None,
            jumps: 0,
            taken: Taken::default(),
            ledger: None,
            last_look: 0.0,
            until: span.stop,
            equations,
            span,
            present,
            trial,
            pace,
            devices,
            at_rest,
            notes,
            work,
        })
    }

    /// The next instant that a step must end on.
    fn next_stop(&self) -> f64 {
        let fixed = self.span.max_steps.iter().map(|entry| entry.0).chain([self.span.start]);
        fixed
            .filter(|&time| !self.present.clock.has_reached(time))
            .fold(self.drive.next_corner.min(self.until), f64::min)
    }

    /// The length of the next trial, and the instant that it ends on if it was fitted to one.
    fn plan(&self) -> (f64, Option<f64>) {
        let (length, stop) = self.plan_for_sources();
        // A kink too slight to see in a delayed signal may still be what made the last trial fail.
        let caution = if self.pace.failures > 1 { 0.0 } else { self.pace.tightness() };
        let allowed = |unknown: usize| caution * self.accuracy.allowed_in_the_past(unknown);
        let smooth =
            self.drive.delays.smooth_length(self.present.clock, length, &self.trial.tableau, allowed);
        if smooth < length { (smooth, None) } else { (length, stop) }
    }

    fn plan_for_sources(&self) -> (f64, Option<f64>) {
        let clock = self.present.clock;
        let allowed = self
            .span
            .max_steps
            .iter()
            .rfind(|entry| clock.has_reached(entry.0))
            .map_or(f64::INFINITY, |entry| entry.1)
            .min(self.drive.delays.shortest);
        let mut length = self.pace.length();
        // Over more than half a period, the estimate can miss the error in a source's slope.
        while length > (self.span.stop / 8.0).min(self.drive.period(clock) / 2.0) {
            length /= 2.0;
        }
        let stop = self.next_stop();
        let left = -clock.since(stop);
        if left <= (1.05 * length).min(allowed * (1.0 + 1e-9)) {
            (left, Some(stop))
        } else {
            (length.min(allowed), None)
        }
    }

    /// Tries steps until time moves on. Says whether that was by a step that can be read.
    fn advance(&mut self) -> Result<bool, Finding> {
        let (first_length, mut aimed, mut knee) = (self.pace.length(), None, None);
        loop {
            let (length, stop) = aimed.or(knee).map_or_else(|| self.plan(), |length| (length, None));
            let outcome = match self.trial.attempt(
                &self.present,
                &self.drive,
                length,
                aimed.is_none() && knee.is_none(),
            ) {
                Ok(()) => Ok(self.judge()),
                Err(Abandoned::Failed(failure)) => Err(failure),
                Err(Abandoned::BeforeKnee(share)) => {
                    knee = Some(share * length);
                    continue;
                }
                Err(Abandoned::AcrossKnee(share)) => {
                    self.pace.resume_at(share * length);
                    knee = Some(self.pace.length());
                    continue;
                }
            };
            knee = None;
            let is_aimed = aimed.take().is_some();
            let verdict = match outcome {
                Ok(verdict) if verdict.ratio <= 1.0 => verdict,
                _ if length <= self.shortest => {
                    let failure = outcome.map_or_else(
                        |failure| failure,
                        |verdict| self.blame(Cause::StepTooSmall, verdict.worst),
                    );
                    self.pace.resume_at(first_length.max(16.0 * self.shortest));
                    return self.jump(failure).map(|()| false);
                }
                _ => {
                    self.work.rejected_steps += 1;
                    self.pace.reject(length, outcome.ok().map(|verdict| verdict.ratio));
                    // Pivots that were chosen in an extreme state may be what spoils the steps.
                    if self.pace.failures == 3 {
                        self.trial.solver.forget_pivots();
                    }
                    continue;
                }
            };
            let event = self.find_event();
            if let Some(share) = event.filter(|&share| !is_aimed && self.is_too_deep(share)) {
                self.work.rejected_steps += 1;
                let guard = &self.accuracy.guards[self.events.broken[0]];
                aimed = Some(length * share * (1.0 + (1e-9 + 100.0 * guard.error / guard.scale()).min(1e-3)));
                continue;
            }
            if event != Some(0.0) {
                self.accept(event, stop, verdict)?;
            }
            if event.is_some() {
                self.cross(event != Some(0.0))?;
            }
            if event != Some(0.0) {
                return Ok(true);
            }
            if self.present.clock.has_reached(self.until) {
                return Ok(false);
            }
        }
    }

    fn judge(&mut self) -> Verdict {
        let verdict = self.judge_error();
        match (verdict.ratio <= 1.0).then(|| self.trial.grazed(&self.present)).flatten() {
            Some(instance) => Verdict {
                ratio: (S as f64).exp2(),
                worst: Signal::Output(self.equations.instances[instance].outputs.start),
            },
            None => verdict,
        }
    }

    /// Before a failure is believed twice, or taken for a jump, it is checked for being rounding noise.
    fn judge_error(&mut self) -> Verdict {
        let verdict = self.accuracy.judge(&self.trial, &self.present, self.pace.tightness());
        let is_last_chance = self.trial.length <= self.shortest;
        let is_suspect = self.pace.failures > 0
            || is_last_chance
            || self.pace.is_venturing
            || self.accuracy.is_noisy(verdict.worst);
        if verdict.ratio <= 1.0 || verdict.ratio == f64::INFINITY || !is_suspect {
            return verdict;
        }
        self.noise.measure(&mut self.trial, &self.present, &self.drive, &mut self.accuracy);
        self.accuracy.judge(&self.trial, &self.present, self.pace.tightness())
    }

    fn find_event(&mut self) -> Option<f64> {
        let part = self.trial.length / self.span.stop;
        self.events.find(self.equations, &self.present.point.state, &self.accuracy, part)?;
        // A guard that stays near zero, or that was only just crossed, may be all noise.
        let is_faint = |&guard: &usize| {
            self.accuracy.guards[guard].size < 1e-6 * self.accuracy.guards[guard].peak
                || self.events.is_restless(guard)
        };
        if self.events.broken.iter().any(is_faint) {
            self.noise.measure(&mut self.trial, &self.present, &self.drive, &mut self.accuracy);
        } else {
            self.noise.measure_devices(&self.trial, &self.present, &mut self.accuracy);
        }
        self.events.find(self.equations, &self.present.point.state, &self.accuracy, part)
    }

    /// Whether an event lies where the step's polynomial is too rough to go on from. Its error
    /// vanishes toward both ends, so a new step that ends just after the event mends that.
    fn is_too_deep(&mut self, share: f64) -> bool {
        let (nearness, guard) =
            ((share.min(1.0 - share) * (S * S) as f64 / 2.0).min(1.0), self.events.broken[0]);
        let mut hides_something = |share: f64| {
            let time = self.present.clock.plus(share * self.trial.length).seconds();
            self.trial.misses(
                instance_of_guard(self.equations, guard),
                (share, time),
                &self.present,
                &mut self.devices,
                self.accuracy.target,
            )
        };
        share > 0.0
            && share < 0.99
            && (nearness * self.accuracy.ratio_inside(guard) > 1.0
                || hides_something(share)
                || hides_something(0.5 * share))
    }

    fn blame(&self, cause: Cause, signal: Signal) -> Finding {
        cause.of([signal.owner(self.equations)])
    }
}
