//! Moves the state on: over a step, and across an event.

use kickspice_devices::{Instance, Owner};

use super::Integrator;
use crate::evaluation::instance_of_guard;
use crate::finding::{Cause, Finding, When};
use crate::parallel::in_chunks;
use crate::transient::clock::Clock;
use crate::transient::error_test::LocalError;
use crate::transient::events::Crossed;
use crate::transient::output::{Step, Trace};
use crate::transient::signal::Signal;
use crate::transient::state::{Discontinuity, State};
use crate::transient::trace::{Attempt, Limit, Outcome};
use crate::vector::dot;

/// No circuit has values beyond this.
const UNBOUNDED: f64 = 1e100;
/// An output that changes by more than this fraction of its peak at an event has jumped.
const DISCONTINUOUS: f64 = 1e-2;
/// After an event, so many trials may be shorter than the shortest ordinary step.
const FINE_TRIALS: u32 = 300;
/// A step of so many times the shortest is of ordinary length, and ends a string of jumps.
const ORDINARY_STEP: f64 = 1e3;
/// Noise that is not measured again falls by this factor at each step, and is forgotten after so many.
const NOISE_DECAY: f64 = 0.7;
const NOISE_LIFETIME: u64 = 32;

impl<const S: usize> Integrator<'_, S> {
    /// Moves the state to the end of the last trial, or to the `event` in it.
    pub(super) fn accept(
        &mut self,
        event: Option<f64>,
        end: Option<f64>,
        error: LocalError,
        attempt: Attempt,
    ) -> Result<(), Finding> {
        let (length, fraction) = (self.trial.length, event.unwrap_or(1.0));
        if let Some(energy_balance) = &mut self.energy_balance {
            energy_balance.add_step(
                &self.trial,
                &self.error_test.unknowns,
                &self.state,
                &self.sources,
                fraction,
            );
        }
        let start = self.state.clock;
        self.state.clock = match end {
            Some(end) if fraction == 1.0 => Clock::at(end),
            _ => self.state.clock.plus(fraction * length),
        };
        self.state.excess.clear();
        let past = |k: usize| {
            self.trial.tableau.curve(
                self.state.point.unknowns[k],
                &self.trial.increments[k],
                self.error_test.unknowns[k].jump,
            )
        };
        self.sources.delays.record(start, length, self.state.clock, past);
        if event.is_some() {
            self.move_inside(fraction);
        } else {
            self.move_to_end();
        }
        let State { point, outputs, defects, .. } = &mut self.state;
        defects.clear();
        defects.extend(
            self.trial.constraints.iter().map(|constraint| constraint.defect(&point.unknowns, outputs)),
        );
        self.check_values(fraction)?;
        let traces = self.error_test.curves.iter().zip(&self.error_test.channels);
        self.output.push(
            Step { start, length, part: (0.0, fraction), end: self.state.clock },
            traces.map(|(&curve, signal)| Trace { curve, scale: signal.scale(), noise: signal.noise }),
        );
        self.events.advanced(&self.error_test, fraction);
        self.error_test.raise_peaks(fraction * length);
        let before = self.controller.length();
        let was_free = matches!(attempt.limit, Limit::Error | Limit::Growth | Limit::Knee);
        self.first_steps.learn(|| if was_free { self.controller.suited(length, error.ratio) } else { 0.0 });
        self.controller.accept(length, error.ratio);
        // Noise fades unless it is measured again, and in a capacitor's current it falls as the step grows.
        self.error_test.scale_noise(if self.work.steps % NOISE_LIFETIME == NOISE_LIFETIME - 1 {
            0.0
        } else {
            NOISE_DECAY * (before / self.controller.length()).min(1.0)
        });
        // An edge comes out of a line where a step was cut for it.
        self.state.discontinuity =
            if attempt.limit == Limit::Delay { Discontinuity::OfSource } else { Discontinuity::None };
        self.trial.moved_on(true);
        self.spanning.stepped(length > self.sources.delays.shortest * (1.0 + 1e-6));
        self.pass_breakpoints();
        self.fine_trials = match event {
            Some(_) if length > self.shortest => FINE_TRIALS,
            _ if length > ORDINARY_STEP * self.shortest => 0,
            _ => self.fine_trials,
        };
        self.jumps = if length > ORDINARY_STEP * self.shortest { 0 } else { self.jumps };
        self.count(Attempt { outcome: Outcome::Accepted, ..attempt });
        self.check_progress(attempt)
    }

    fn move_to_end(&mut self) {
        let (state, devices) = (&mut self.state, &self.trial.devices);
        let increments = &self.trial.increments;
        in_chunks(
            &mut state.point.unknowns,
            |first, unknowns| {
                unknowns
                    .iter_mut()
                    .zip(&increments[first..])
                    .for_each(|(x, increments)| *x += increments[S - 1])
            },
            |(), ()| (),
        );
        state
            .inputs
            .iter_mut()
            .zip(&self.equations.inputs)
            .for_each(|(value, input)| *value = input.of(&state.point.unknowns));
        state.outputs.iter_mut().zip(devices.outputs_at_end()).for_each(|(value, new)| *value = new);
        state.jacobian.iter_mut().zip(&devices.jacobian).for_each(|(value, stages)| *value = stages[S - 1]);
        state.guards.iter_mut().zip(&devices.guards).for_each(|(value, stages)| *value = stages[S - 1]);
    }

    fn move_inside(&mut self, fraction: f64) {
        let weights = self.trial.tableau.weights_at(fraction);
        let of_jump = 1.0 - weights.iter().sum::<f64>();
        for ((x, increments), signal) in
            self.state.point.unknowns.iter_mut().zip(&self.trial.increments).zip(&self.error_test.unknowns)
        {
            *x += dot(&weights, increments) + of_jump * signal.jump;
        }
        // At a cusp, such as a root has, a small error in the input is a large one in the charge. So the charge of a device
        // with guards is taken from its own polynomial.
        self.outputs_before.clone_from(&self.state.outputs);
        self.state.evaluate(self.equations, &mut self.devices, false);
        let with_guards = self.equations.instances.iter().filter(|instance| !instance.guards.is_empty());
        for k in with_guards
            .flat_map(|instance| instance.outputs.clone())
            .filter(|&k| self.equations.outputs[k].is_reactive)
        {
            let start = self.outputs_before[k];
            self.state.outputs[k] =
                start + dot(&weights, &self.trial.devices.values[k].map(|value| value - start));
        }
        self.error_test.measure_at(&self.state);
    }

    /// Moves the sources on if a breakpoint has come.
    pub(super) fn pass_breakpoints(&mut self) {
        let clock = self.state.clock;
        if self.span.start > 0.0 && clock == Clock::at(self.span.start) {
            // What is shown is judged against its own peak, not against that of the hidden start.
            self.error_test.channels.iter_mut().for_each(|signal| signal.peak = 0.0);
        }
        if clock.has_reached(self.sources.next_breakpoint) {
            let changed = self.sources.advance(clock);
            let first_step =
                changed.and_then(|(source, piece)| self.first_steps.after_breakpoint(source, piece));
            self.note_discontinuity(Discontinuity::OfSource, first_step);
        }
    }

    /// Refuses values without bound or meaning, in the part of the last trial that was taken.
    fn check_values(&mut self, fraction: f64) -> Result<(), Finding> {
        if let Some(unknown) = self.state.point.unknowns.iter().position(|x| x.abs() > UNBOUNDED) {
            return Err(self.blame(Cause::Unbounded, Signal::Unknown(unknown)));
        }
        let (equations, error_test) = (self.equations, &self.error_test);
        let error = |k: usize| {
            error_test.accuracy * error_test.unknowns[k].scale()
                + error_test.unknowns[k].noise
                + error_test.negligible(k)
        };
        let slack =
            |input: usize| equations.inputs[input].weights().map(|(k, weight)| weight.abs() * error(k)).sum();
        let Some(stage) = self.trial.tableau.nodes.iter().rposition(|&node| node <= fraction) else {
            return Ok(());
        };
        let mut fault = |stage: usize| {
            let time = self.trial.times[stage];
            Some((
                self.trial.devices.fault(equations, (stage, time), &self.state.point.device_state, slack)?,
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

    /// A source or a device has changed its law. The next step starts at `first_step` if that is shorter than it would be.
    pub(super) fn note_discontinuity(&mut self, kind: Discontinuity, first_step: Option<f64>) {
        self.state.discontinuity = kind;
        self.trial.moved_on(false);
        self.controller.forget_obstacle();
        if let Some(length) = first_step.filter(|length| *length < self.controller.length()) {
            self.controller.restart_at(length);
        }
    }

    pub(super) fn cross(&mut self, has_moved: bool) -> Result<(), Finding> {
        self.work.events += 1;
        let inputs = self.devices.inputs.as_flattened_mut();
        inputs.copy_from_slice(&self.state.inputs);
        for (value, input) in inputs.iter_mut().zip(&self.equations.inputs).filter(|_| !has_moved) {
            *value +=
                input.weights().map(|(k, weight)| weight * self.error_test.unknowns[k].jump).sum::<f64>();
        }
        let crossed = self.events.cross(self.equations, &mut self.state, inputs, &self.error_test, has_moved);
        self.outputs_before.clone_from(&self.state.outputs);
        self.state.evaluate(self.equations, &mut self.devices, true);
        for k in 0..self.events.broken.len() {
            let guard = self.events.broken[k];
            self.events.note_law(guard, self.has_jumped(instance_of_guard(self.equations, guard)));
        }
        self.error_test.scale_noise(0.0);
        // A step that was aimed at the event may have ended a hair before it.
        let has_come = std::mem::take(&mut self.missed_events) > 0 || has_moved;
        let first_step = has_come.then(|| self.first_steps.after_crossing(self.events.broken[0])).flatten();
        self.note_discontinuity(Discontinuity::OfDevice, first_step);
        match crossed {
            Crossed::Cleanly => Ok(()),
            Crossed::Endlessly(guard) => {
                let (signal, remembers) =
                    (Signal::Guard(guard), instance_of_guard(self.equations, guard).device.remembers());
                let cause = if remembers { Cause::StepTooSmall } else { Cause::NoConsistentMode };
                self.jump(self.blame(cause, signal), Limit::Event, signal)
            }
            Crossed::Sliding(guard) => {
                let note = self.blame(Cause::Chatter, Signal::Guard(guard));
                if self.has_jumped(instance_of_guard(self.equations, guard)) && !self.notes.contains(&note) {
                    self.notes.push(note);
                }
                Ok(())
            }
        }
    }

    /// Whether a device's law is discontinuous at the guard that was just crossed.
    fn has_jumped(&self, instance: &Instance) -> bool {
        instance.outputs.clone().any(|k| {
            let (before, [after]) = (self.outputs_before[k], self.devices.values[k]);
            (after - before).abs() > DISCONTINUOUS * self.error_test.outputs[k].scale().max(after.abs())
        })
    }
}
