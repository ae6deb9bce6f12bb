//! The step loop: try a step, judge it, cut it at the first event, move on.

mod reading;
mod state;

use kickspice_devices::{Delayed, Equations, Owner};
use kickspice_netlist::Transient;

use super::Settings;
use super::accuracy::{Accuracy, Signal, Verdict};
use super::clock::Clock;
use super::collocation::{Abandoned, Collocation, Present};
use super::delays::Delays;
use super::drive::{Drive, share_on};
use super::energy::Ledger;
use super::events::{Crossed, Events};
use super::noise::Noise;
use super::pace::Pace;
use crate::Work;
use crate::assembly::System;
use crate::bias::steady::{EulerStep, Steady, Task};
use crate::bias::{Bias, Purpose};
use crate::evaluation::{Evaluation, instance_of_guard};
use crate::finding::{Cause, Finding, When};
use crate::radau::{Tableau, basis, dot, stages};
use crate::shares::in_shares;
use crate::solver::{Condensed, StageSolver, Whole};

/// The most jumps in a row, with no step of ordinary length between them.
const MAX_JUMPS: u32 = 100;
/// No circuit has values beyond this.
const UNBOUNDED: f64 = 1e100;
/// The pace of a run is looked at every so many steps, to refuse one that would never end.
const PATIENCE: u64 = 1 << 20;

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
        while length > (self.span.stop / 8.0).min(self.drive.period(clock) * S as f64 / 8.0) {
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

    /// Moves the present to the end of the last trial, or to the `event` in it.
    fn accept(&mut self, event: Option<f64>, stop: Option<f64>, verdict: Verdict) -> Result<(), Finding> {
        let (length, share) = (self.trial.length, event.unwrap_or(1.0));
        if let Some(ledger) = &mut self.ledger {
            ledger.enter(&self.trial, &self.accuracy.unknowns, &self.present, &self.drive, share);
        }
        self.taken = Taken { start: self.present.clock, length, share };
        self.present.clock = match stop {
            Some(stop) if share == 1.0 => Clock::at(stop),
            _ => self.present.clock.plus(share * length),
        };
        self.present.excess.clear();
        let past = |k: usize| {
            self.trial.tableau.curve(
                self.present.point.unknowns[k],
                &self.trial.rises[k],
                self.accuracy.unknowns[k].jump,
            )
        };
        self.drive.delays.record(self.taken.start, length, self.present.clock, past);
        if event.is_some() {
            self.move_inside(share);
        } else {
            self.move_to_end();
        }
        self.check_values(share)?;
        self.events.advanced(&self.accuracy, share);
        self.accuracy.raise_peaks(share * length);
        let before = self.pace.length();
        self.pace.accept(length, verdict.ratio);
        // Noise fades unless it is measured again, and in a capacitor's current it falls as the step grows.
        self.accuracy.scale_noise(if self.work.steps % 32 == 31 {
            0.0
        } else {
            0.7 * (before / self.pace.length()).min(1.0)
        });
        let has_turned = self.pass_corners();
        self.trial.accepted(event.is_none() && !has_turned);
        self.jumps = if length > 1e3 * self.shortest { 0 } else { self.jumps };
        self.work.steps += 1;
        self.check_progress(verdict.worst)
    }

    fn move_to_end(&mut self) {
        let (present, devices) = (&mut self.present, &self.trial.devices);
        let rises = &self.trial.rises;
        in_shares(
            &mut present.point.unknowns,
            |first, unknowns| {
                unknowns.iter_mut().zip(&rises[first..]).for_each(|(x, rises)| *x += rises[S - 1])
            },
            |(), ()| (),
        );
        present
            .inputs
            .iter_mut()
            .zip(&self.equations.inputs)
            .for_each(|(value, input)| *value = input.of(&present.point.unknowns));
        present.outputs.iter_mut().zip(&devices.values).for_each(|(value, stages)| *value = stages[S - 1]);
        present.slopes.iter_mut().zip(&devices.slopes).for_each(|(value, stages)| *value = stages[S - 1]);
        present.guards.iter_mut().zip(&devices.guards).for_each(|(value, stages)| *value = stages[S - 1]);
    }

    fn move_inside(&mut self, share: f64) {
        let basis = basis::<S>(share);
        let weights: [f64; S] = stages(|k| dot(&self.trial.tableau.to_chebyshev.0[k], &basis));
        let of_jump = 1.0 - weights.iter().sum::<f64>();
        for ((x, rises), track) in
            self.present.point.unknowns.iter_mut().zip(&self.trial.rises).zip(&self.accuracy.unknowns)
        {
            *x += dot(&weights, rises) + of_jump * track.jump;
        }
        self.present.evaluate(self.equations, &mut self.devices, false);
        self.accuracy.measure_at(&self.present);
    }

    /// Moves the sources on if a corner has come, and says whether one had.
    fn pass_corners(&mut self) -> bool {
        let clock = self.present.clock;
        if self.span.start > 0.0 && clock == Clock::at(self.span.start) {
            // What is shown is judged against its own peak, not against that of the hidden start.
            self.accuracy.channels.iter_mut().for_each(|track| track.peak = 0.0);
        }
        let has_turned = clock.has_reached(self.drive.next_corner);
        if has_turned {
            self.drive.advance(clock);
        }
        has_turned
    }

    /// Refuses values without bound or meaning, in the part of the last trial that was taken.
    fn check_values(&mut self, share: f64) -> Result<(), Finding> {
        if let Some(unknown) = self.present.point.unknowns.iter().position(|x| x.abs() > UNBOUNDED) {
            return Err(self.blame(Cause::Unbounded, Signal::Unknown(unknown)));
        }
        let (equations, accuracy) = (self.equations, &self.accuracy);
        let error = |k: usize| {
            accuracy.target * accuracy.unknowns[k].scale()
                + accuracy.unknowns[k].noise
                + accuracy.negligible(k)
        };
        let slack =
            |input: usize| equations.inputs[input].weights().map(|(k, weight)| weight.abs() * error(k)).sum();
        let Some(stage) = self.trial.tableau.nodes.iter().rposition(|&node| node <= share) else {
            return Ok(());
        };
        let mut fault = |stage: usize| {
            let time = self.trial.times[stage];
            Some((
                self.trial.devices.fault(equations, (stage, time), &self.present.point.state, slack)?,
                time,
            ))
        };
        match fault(stage).and_then(|_| (0..=stage).find_map(fault)) {
            Some(((instance, why), time)) => Err(Cause::Fault(why)
                .of([Owner::Element(equations.instances[instance].element)])
                .at(When::Time(time))),
            None => Ok(()),
        }
    }

    fn check_progress(&mut self, busiest: Signal) -> Result<(), Finding> {
        if !self.work.steps.is_multiple_of(PATIENCE) {
            return Ok(());
        }
        let now = self.present.clock.seconds();
        let mean = (now - std::mem::replace(&mut self.last_look, now)) / PATIENCE as f64;
        if self.until - now > 1e11 * mean { Err(self.blame(Cause::Stalled(mean), busiest)) } else { Ok(()) }
    }

    fn cross(&mut self, has_moved: bool) -> Result<(), Finding> {
        self.work.events += 1;
        self.trial.accepted(false);
        let inputs = self.devices.inputs.as_flattened_mut();
        inputs.copy_from_slice(&self.present.inputs);
        for (value, input) in inputs.iter_mut().zip(&self.equations.inputs).filter(|_| !has_moved) {
            *value += input.weights().map(|(k, weight)| weight * self.accuracy.unknowns[k].jump).sum::<f64>();
        }
        let crossed = self.events.cross(self.equations, &mut self.present, inputs, &self.accuracy, has_moved);
        self.present.evaluate(self.equations, &mut self.devices, true);
        self.accuracy.scale_noise(0.0);
        match crossed {
            Crossed::Cleanly => Ok(()),
            Crossed::Endlessly(guard) => self.jump(self.blame(Cause::NoConsistentMode, Signal::Guard(guard))),
            Crossed::Sliding(guard) => {
                let note = self.blame(Cause::Chatter, Signal::Guard(guard));
                if !self.notes.contains(&note) {
                    self.notes.push(note);
                }
                Ok(())
            }
        }
    }

    /// Passes what no step can follow: an ideal edge on a capacitor, or a circuit snapping over.
    ///
    /// Backward Euler conserves charge and flux through an impulse, and never overshoots. Its first
    /// step takes the impulse, and the next two clear it from the currents.
    fn jump(&mut self, failure: Finding) -> Result<(), Finding> {
        self.jumps += 1;
        if self.jumps > MAX_JUMPS {
            return Err(failure);
        }
        // Jumps in a row grow, to get clear of steps so short that they are all rounding.
        let wanted =
            (self.shortest * f64::from(self.jumps / 4).exp2()).min(self.shortest.max(1e-8 * self.span.stop));
        let length = wanted.min(-self.present.clock.since(self.next_stop()) / 4.0);
        // A checkpoint need then not hold them.
        self.euler.iter_mut().for_each(Steady::forget_pivots);
        for _ in 0..3 {
            let clock = self.present.clock.plus(length);
            let mut constants: Vec<f64> =
                self.present.excess.drain(..).map(|excess| excess / length).collect();
            constants.resize(self.equations.size(), 0.0);
            self.drive.values(clock).for_each(|(rows, value, _)| rows.add_to(&mut constants, value));
            let step = EulerStep {
                rate: length.recip(),
                from: &self.present.point.unknowns,
                charges: &self.present.outputs,
            };
            let euler = self.euler.get_or_insert_with(|| Steady::new(System::in_time(self.equations)));
            self.present.point = euler.solve(
                Task { constants: &constants, time: clock.seconds(), step: Some(step) },
                &self.present.point,
            )?;
            self.present.clock = clock;
            self.drive.delays.forget(clock);
            self.present.evaluate(self.equations, &mut self.devices, false);
        }
        self.accuracy.scale_noise(0.0);
        self.trial.accepted(false);
        self.pass_corners();
        Ok(())
    }
}
