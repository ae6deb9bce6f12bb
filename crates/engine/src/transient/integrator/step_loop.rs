//! The step loop: try a step, test its error, and cut it at the first event.

use kickspice_devices::Instance;

use super::Integrator;
use super::planning::Plan;
use crate::evaluation::{instance_of_guard, instance_of_output};
use crate::finding::{Cause, Finding};
use crate::transient::error_test::LocalError;
use crate::transient::signal::Signal;
use crate::transient::stage_solve::{Abandoned, Knee};
use crate::transient::state::Discontinuity;
use crate::transient::trace::{Attempt, Limit, Outcome};

/// After so many rejections in a row, pivots that were chosen in an extreme state may be what spoils the steps.
const FAILURES_FOR_NEW_PIVOTS: u32 = 3;
/// A failure of Newton's method counts as so many of the very short trials that may follow an event.
const COST_OF_A_FINE_FAILURE: u32 = 60;
/// The first trial after a jump is at least this many times the shortest step.
const AFTER_A_JUMP: f64 = 16.0;
/// A trial with a larger error ratio than this is no guide to the next. Nor is a second failure.
const FAR_OFF: f64 = 30.0;
/// Two polynomials that are each within the tolerance join to within so many times that.
const JOIN: f64 = 8.0;
/// A step stops at this fraction of the way to where a junction turns off, and the next is at most the second fraction.
const BEFORE_TURN_OFF: f64 = 0.96;
const AFTER_TURN_OFF: f64 = 0.06;
/// An output that is this many tolerances from the polynomial through its stages has something hidden in it.
const HIDDEN: f64 = 100.0;
/// The fraction of a trial at which a function of time is looked at for that.
const JUST_AFTER: f64 = 1e-6;
/// The fraction of the tolerance by which a core may be off its curve at an event.
const DEFECT: f64 = 1e-5;
/// A guard that stays below this fraction of its peak may be all rounding noise.
const FAINT_GUARD: f64 = 1e-6;
/// An event after this fraction of a step is as good as at its end.
const NEAR_THE_END: f64 = 0.99;
/// One before this fraction lies far ahead of the first stage, where the step has solved nothing.
const AT_THE_START: f64 = 1e-3;
/// An event that a trial showed before this fraction, and that a step to there does not find, was false.
const FALSE_EVENT: f64 = 1e-6;
/// After so many steps in a row that were aimed at an event and found none, it is taken where a trial shows it.
const MAX_MISSED_EVENTS: u32 = 8;
/// A step that is aimed at an event overshoots it by this multiple of the guard's relative error, within the bounds.
const OVERSHOOT: f64 = 100.0;
const LEAST_OVERSHOOT: f64 = 1e-6;
const MOST_OVERSHOOT: f64 = 1e-3;

/// A trial that leaves a guard undecided is tried again at this fraction of its length.
const UNDECIDED_SHRINKING: f64 = 1.0 / 16.0;

/// A circuit that so many jumps do not move off an unstable branch rests there, and is followed as it is.
const JUMPS_OFF_AN_UNSTABLE_BRANCH: u32 = 50;

/// What follows a trial.
enum Next {
    /// Another trial, of the controller's length unless one is given.
    Trial(Option<Plan>),
    Moved,
}

impl<const S: usize> Integrator<'_, S> {
    /// Tries steps until time moves on.
    pub(super) fn advance(&mut self) -> Result<(), Finding> {
        let (first_length, mut aimed) = (self.controller.length(), None);
        while let Next::Trial(plan) = self.try_step(aimed, first_length)? {
            aimed = plan;
        }
        Ok(())
    }

    /// One trial, which may be `aimed` at a knee or an event that the last one found.
    fn try_step(&mut self, aimed: Option<Plan>, first_length: f64) -> Result<Next, Finding> {
        let (plan, iterations) = (aimed.unwrap_or_else(|| self.plan()), self.trial.iterations);
        self.fine_trials -= u32::from(self.fine_trials > 0 && plan.length < self.shortest);
        self.trial.is_damped = self.recovery.is_careful();
        let solved = self.trial.attempt(&self.state, &self.sources, plan.length, aimed.is_none());
        let attempt = Attempt {
            time: self.state.clock.seconds(),
            length: plan.length,
            order: 2 * S - 1,
            iterations: self.trial.iterations - iterations,
            outcome: Outcome::Rejected,
            limit: Limit::Newton,
            signal: None,
        };
        let (signal, error) = match solved.map(|()| self.test_trial()) {
            Ok(error) if error.ratio <= 1.0 => {
                let Some(unknown) = self.unsmooth_delay() else {
                    return self.take_step(plan, error, attempt);
                };
                let signal = Some(Signal::Unknown(unknown));
                self.count(Attempt { limit: Limit::Delay, signal, ..attempt });
                self.spanning.failed();
                return Ok(Next::Trial(None));
            }
            Ok(error) => (error.signal, Some(error)),
            Err(Abandoned::Singular(singular)) => (Signal::Unknown(singular.column), None),
            Err(Abandoned::NoConvergence(signal)) => (signal, None),
            Err(Abandoned::AtKnee { fraction, knee, output }) => {
                return Ok(self.aim_at_knee(fraction * plan.length, knee, Signal::Output(output), attempt));
            }
        };
        let attempt =
            Attempt { limit: error.map_or(Limit::Newton, |_| Limit::Error), signal: Some(signal), ..attempt };
        // Shorter steps than the ordinary ones seldom help Newton's method, so its failures use them up quickly.
        if error.is_none() && plan.length <= self.shortest {
            self.fine_trials = self.fine_trials.saturating_sub(COST_OF_A_FINE_FAILURE);
        }
        if plan.length > self.shortest_trial() {
            self.reject(attempt, error);
            return Ok(Next::Trial(None));
        }
        self.count(Attempt { outcome: Outcome::Abandoned, ..attempt });
        let failure = match solved {
            Err(Abandoned::Singular(singular)) => Finding::singular(singular, self.equations),
            Err(_) => self.blame(Cause::NoConvergence, signal),
            Ok(()) => self.blame(Cause::StepTooSmall, signal),
        };
        self.controller.restart_at(first_length.max(AFTER_A_JUMP * self.shortest));
        self.jump(failure, attempt.limit, signal).map(|()| Next::Moved)
    }

    /// Counts a trial, and records it if the run is traced.
    pub(super) fn count(&mut self, attempt: Attempt) {
        match attempt.outcome {
            Outcome::Accepted => self.work.steps += 1,
            Outcome::Rejected => self.work.rejected_steps += 1,
            Outcome::Abandoned => self.work.abandoned_steps += 1,
            Outcome::Jump => {}
        }
        if let Some(attempts) = &mut self.attempts {
            attempts.push(attempt);
        }
    }

    fn reject(&mut self, attempt: Attempt, error: Option<LocalError>) {
        self.count(attempt);
        if error.is_some_and(|error| error.ratio > FAR_OFF || self.controller.failures > 0) {
            self.trial.distrust_last_trial();
        }
        if let Some(error) = error {
            self.check_for_noise(error.signal, attempt.length);
        }
        self.controller.reject(attempt.length, error.map(|error| error.ratio));
        if self.controller.failures == FAILURES_FOR_NEW_PIVOTS {
            self.trial.solver.forget_pivots();
        }
    }

    fn aim_at_knee(&mut self, mut length: f64, knee: Knee, junction: Signal, attempt: Attempt) -> Next {
        self.count(Attempt {
            outcome: Outcome::Abandoned,
            limit: Limit::Knee,
            signal: Some(junction),
            ..attempt
        });
        match knee {
            Knee::BeforeTurnOn => {}
            Knee::AcrossTurnOn => {
                self.controller.restart_at(length);
                length = self.controller.length();
            }
            Knee::TurnOff => {
                self.controller.cap_after_next(AFTER_TURN_OFF * length);
                length *= BEFORE_TURN_OFF;
            }
        }
        Next::Trial(Some(Plan::limited(length, Limit::Knee, Some(junction))))
    }

    /// Takes a trial that has passed the error test, as far as its first event.
    fn take_step(&mut self, plan: Plan, error: LocalError, attempt: Attempt) -> Result<Next, Finding> {
        let target = if let Some((Limit::Event, Some(Signal::Guard(guard)))) = plan.limit {
            Some(guard)
        } else {
            None
        };
        let event = self.find_event().or_else(|| self.events.peak_at_end(target?, &self.error_test));
        if event != Some(0.0)
            && let Some(signal) = self.unstable_mode()
        {
            return self.leave_unstable_mode(signal, attempt);
        }
        let Some(fraction) = event else {
            self.missed_events = if target.is_some() { self.missed_events + 1 } else { 0 };
            // The last trial showed an event at its very start, and there is none: it was too long, and must not come again.
            if target.is_some() && plan.length < FALSE_EVENT * self.controller.length() {
                self.controller.cap_after_next(UNDECIDED_SHRINKING * self.controller.length());
            }
            let by_controller =
                match self.attempts.is_some() && self.controller.is_growth_limited(error.ratio) {
                    true => (Limit::Growth, None),
                    false => (Limit::Error, Some(error.signal)),
                };
            let (limit, signal) = plan.limit.unwrap_or(by_controller);
            return self
                .accept(None, plan.end, error, Attempt { limit, signal, ..attempt })
                .map(|()| Next::Moved);
        };
        let guard = self.events.broken[0];
        let attempt = Attempt { limit: Limit::Event, signal: Some(Signal::Guard(guard)), ..attempt };
        if fraction == 0.0 {
            self.count(Attempt { outcome: Outcome::Abandoned, ..attempt });
            // Where a law is continuous, both sides agree on which way the guard goes at first. Only a step that is too long
            // for an unstable or a stiff side can make them disagree.
            if self.events.is_undecided() && plan.length > self.shortest.max(self.shortest_trial()) {
                self.controller.restart_at(UNDECIDED_SHRINKING * plan.length);
                return Ok(Next::Trial(None));
            }
            self.cross(false)?;
            return Ok(if self.state.clock.has_reached(self.until) {
                Next::Moved
            } else {
                Next::Trial(None)
            });
        }
        if self.missed_events < MAX_MISSED_EVENTS
            && ((target != Some(guard) && self.is_too_deep(fraction)) || self.leaves_a_defect(fraction))
        {
            self.count(attempt);
            // A step that is too long for what the last crossing set off shows that device a false event at its very start.
            // Aiming at it would cross and fail again without end.
            let mut own = instance_of_guard(self.equations, guard).guards.clone();
            let is_again = fraction < AT_THE_START && own.any(|guard| self.events.was_just_crossed(guard));
            if is_again && plan.length > self.shortest {
                self.controller.restart_at(UNDECIDED_SHRINKING * plan.length);
                return Ok(Next::Trial(None));
            }
            let guard = &self.error_test.guards[guard];
            let overshoot = (LEAST_OVERSHOOT + OVERSHOOT * (guard.error + guard.noise) / guard.scale())
                .min(MOST_OVERSHOOT);
            let length = plan.length * fraction * (1.0 + overshoot);
            return Ok(Next::Trial(Some(Plan::limited(length, Limit::Event, attempt.signal))));
        }
        self.accept(Some(fraction), plan.end, error, Attempt { length: fraction * plan.length, ..attempt })?;
        self.cross(true).map(|()| Next::Moved)
    }

    /// The output of a device that has just entered a mode in which feedback makes it unstable within this trial.
    fn unstable_mode(&mut self) -> Option<Signal> {
        let Self { equations, events, trial, state, jumps, .. } = self;
        let has_jumped = (1..JUMPS_OFF_AN_UNSTABLE_BRANCH).contains(jumps);
        let has_changed = |instance: &&Instance| {
            instance.device.has_gain()
                && instance.guards.clone().any(|guard| has_jumped || events.was_just_crossed(guard))
        };
        (state.discontinuity == Discontinuity::OfDevice && *jumps < JUMPS_OFF_AN_UNSTABLE_BRANCH)
            .then_some(())?;
        let unstable =
            equations.instances.iter().filter(has_changed).find(|own| trial.has_unstable_loop(own))?;
        Some(Signal::Output(unstable.outputs.start))
    }

    /// A shorter step follows the growth if a capacitance slows it. If none does, the circuit snaps over in a jump.
    fn leave_unstable_mode(&mut self, signal: Signal, attempt: Attempt) -> Result<Next, Finding> {
        self.count(Attempt {
            outcome: Outcome::Abandoned,
            limit: Limit::Event,
            signal: Some(signal),
            ..attempt
        });
        if attempt.length > self.shortest.max(self.shortest_trial()) {
            self.controller.restart_at(UNDECIDED_SHRINKING * attempt.length);
            return Ok(Next::Trial(None));
        }
        self.jump(self.blame(Cause::NoConsistentMode, signal), Limit::Event, signal).map(|()| Next::Moved)
    }

    /// The error test. A junction that conducts between two stages, or a hidden front, fails it by what halves the step.
    fn test_trial(&mut self) -> LocalError {
        let error = self.test_beyond_noise();
        match (error.ratio <= 1.0)
            .then(|| self.trial.grazed(&self.state).or_else(|| self.hidden_front()))
            .flatten()
        {
            Some(instance) => LocalError {
                ratio: (S as f64).exp2(),
                signal: Signal::Output(self.equations.instances[instance].outputs.start),
            },
            None => error,
        }
    }

    /// A function of time that moves before the first stage, as the front of `exp(-t / 1m) - exp(-t / 1n)` may. To the
    /// stages that looks like a jump, which is allowed just after a discontinuity.
    fn hidden_front(&mut self) -> Option<usize> {
        let Self { trial, state, devices, equations, .. } = self;
        if state.discontinuity == Discontinuity::None || trial.length * JUST_AFTER < self.shortest {
            return None;
        }
        let tolerance = HIDDEN * self.error_test.accuracy;
        let is_hidden = |own: &Instance| {
            own.device.reads_time() && trial.misses(own, JUST_AFTER, state, devices, tolerance)
        };
        equations.instances.iter().position(is_hidden)
    }

    /// A signal whose delay the trial spans, though its polynomial does not join smoothly to its history.
    fn unsmooth_delay(&self) -> Option<usize> {
        let Self { trial, error_test, state, .. } = self;
        let curve = |k: usize| {
            trial.tableau.curve(state.point.unknowns[k], &trial.increments[k], error_test.unknowns[k].jump)
        };
        let mut mismatches = self.sources.delays.mismatches(state.clock, trial.length, &trial.tableau, curve);
        let allowed = |k: usize| JOIN * error_test.allowed_in_history(k) + error_test.unknowns[k].noise;
        mismatches.find(|&(k, mismatch)| mismatch > allowed(k)).map(|found| found.0)
    }

    /// Before a failure is believed twice, or taken for a jump, it is checked for being rounding noise.
    fn test_beyond_noise(&mut self) -> LocalError {
        let error = self.error_test.test(&self.trial, &self.state, self.tolerance_factor());
        let is_suspect = self.controller.failures > 0
            || self.trial.length <= self.shortest
            || self.controller.is_probing
            || self.error_test.is_noisy(error.signal);
        if error.ratio <= 1.0 || error.ratio == f64::INFINITY || !is_suspect {
            return error;
        }
        self.noise.measure(&mut self.trial, &self.state, &self.sources, &mut self.error_test);
        self.error_test.test(&self.trial, &self.state, self.tolerance_factor())
    }

    /// The fraction of the trial at which a guard breaks by more than its rounding noise.
    fn find_event(&mut self) -> Option<f64> {
        let part = self.trial.length / self.span.stop;
        self.events.find(self.equations, &self.state.point.device_state, &self.error_test, part)?;
        let may_be_noise = |&guard: &usize| {
            let signal = &self.error_test.guards[guard];
            signal.size < FAINT_GUARD * signal.peak || self.events.was_just_crossed(guard)
        };
        if self.events.broken.iter().any(may_be_noise) {
            self.noise.measure(&mut self.trial, &self.state, &self.sources, &mut self.error_test);
        } else {
            self.noise.measure_devices(&self.trial, &self.state, &mut self.error_test);
        }
        self.events.find(self.equations, &self.state.point.device_state, &self.error_test, part)
    }

    /// Whether a core's field and flux, each taken from its own polynomial, would not lie on its curve. A branch that
    /// began there would be wrong for good.
    fn leaves_a_defect(&mut self, fraction: f64) -> bool {
        let Self { trial, state, devices, equations, .. } = self;
        let tolerance = DEFECT * self.error_test.accuracy;
        fraction < 1.0 - 2.0 * MOST_OVERSHOOT
            && trial.constraints.iter().any(|constraint| {
                let instance = &equations.instances[instance_of_output(equations, constraint.output)];
                trial.misses(instance, fraction, state, devices, tolerance)
            })
    }

    /// Whether an event lies where the step's polynomial is too rough to go on from. Its error
    /// vanishes toward both ends, so a new step that ends just after the event mends that.
    fn is_too_deep(&mut self, fraction: f64) -> bool {
        let (depth, guard) =
            ((fraction.min(1.0 - fraction) * (S * S) as f64 / 2.0).min(1.0), self.events.broken[0]);
        let (instance, accuracy) =
            (instance_of_guard(self.equations, guard), HIDDEN * self.error_test.accuracy);
        let mut misses =
            |fraction: f64| self.trial.misses(instance, fraction, &self.state, &mut self.devices, accuracy);
        fraction < NEAR_THE_END
            && (depth * self.error_test.ratio_inside(guard) > 1.0
                || misses(fraction)
                || misses(0.5 * fraction))
    }
}
