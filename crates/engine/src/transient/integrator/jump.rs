//! Jumps: backward Euler over what no step can follow.

use super::Integrator;
use crate::assembly::System;
use crate::bias::newton::{DcNewton, EulerStep, Task};
use crate::finding::Finding;
use crate::radau::Curve;
use crate::transient::clock::Clock;
use crate::transient::output::{Step, Trace};
use crate::transient::signal::Signal;
use crate::transient::state::Discontinuity;
use crate::transient::trace::{Attempt, Limit, Outcome};
use crate::vector::stages;

/// The most jumps in a row, with no step of ordinary length between them.
const MAX_JUMPS: u32 = 100;
/// Jumps in a row double in length after each so many, to get clear of steps so short that they are all rounding.
const JUMPS_PER_DOUBLING: u32 = 4;
/// But they stay below this fraction of the run.
const LONGEST_JUMP: f64 = 1e-8;
/// The first step of a jump takes the impulse, and the others clear it from the currents.
const STEPS_IN_A_JUMP: u32 = 3;
/// A core reverses in a jump only if its flux falls by this fraction of the tolerance. A smaller fall may be the error of
/// the state before it, and a core would remember even such a loop.
const LEAST_FALL: f64 = 0.01;

impl<const S: usize> Integrator<'_, S> {
    /// Passes an ideal edge on a capacitor, or a circuit snapping over. Backward Euler conserves charge and flux
    /// through an impulse, and never overshoots. If too many jumps come in a row, the run ends with `failure`.
    pub(super) fn jump(&mut self, failure: Finding, limit: Limit, signal: Signal) -> Result<(), Finding> {
        (self.jumps, self.fine_trials) = (self.jumps + 1, 0);
        if !self.recovery.allows_jump(self.jumps <= MAX_JUMPS) {
            return Err(failure);
        }
        let grown = self.shortest * f64::from(self.jumps.min(MAX_JUMPS) / JUMPS_PER_DOUBLING).exp2();
        let room = -self.state.clock.since(self.next_breakpoint()) / f64::from(STEPS_IN_A_JUMP + 1);
        let coarse = self
            .recovery
            .coarse_step()
            .map(|fraction| (fraction * self.span.stop).min(self.sources.delays.shortest));
        let length = coarse.unwrap_or(grown.min(self.shortest.max(LONGEST_JUMP * self.span.stop))).min(room);
        // With fresh pivots for each jump, a checkpoint need not hold them.
        self.euler.iter_mut().for_each(DcNewton::forget_pivots);
        for _ in 0..STEPS_IN_A_JUMP {
            let before = coarse.map(|_| (self.state.clock, self.state.point.unknowns.clone()));
            let (time, iterations) = (self.state.clock.seconds(), self.euler_step(length)?);
            if let Some((start, unknowns)) = before {
                self.record_straight_lines(start, length, &unknowns);
            }
            self.sources.delays.forget(self.state.clock);
            let (outcome, signal) = (Outcome::Jump, Some(signal));
            self.count(Attempt { time, length, order: 1, iterations, outcome, limit, signal });
        }
        self.error_test.scale_noise(0.0);
        self.events.forget_crossings();
        self.state.defects.clear();
        self.pass_breakpoints();
        self.note_discontinuity(Discontinuity::OfDevice, None);
        Ok(())
    }

    /// Makes a long Euler step one that can be read, as straight lines from the unknowns `before` it.
    fn record_straight_lines(&mut self, start: Clock, length: f64, before: &[f64]) {
        let (after, end) = (&self.state.point.unknowns, self.state.clock);
        // The first of the basis is twice the fraction.
        let line = |from: f64, to: f64| Curve::<S> {
            start: from,
            coefficients: stages(|k| if k == 0 { 0.5 * (to - from) } else { 0.0 }),
        };
        self.sources.delays.record(start, length, end, |k| line(before[k], after[k]));
        let traces = self.error_test.watched.iter().zip(&self.error_test.channels).map(|(signal, error)| {
            Trace { curve: line(signal.of(before), signal.of(after)), scale: error.scale(), noise: 0.0 }
        });
        self.output.push(Step { start, length, part: (0.0, 1.0), end }, traces);
    }

    /// Returns the number of Newton iterations.
    fn euler_step(&mut self, length: f64) -> Result<u64, Finding> {
        let clock = self.state.clock.plus(length);
        let mut constants: Vec<f64> = self.state.excess.drain(..).map(|excess| excess / length).collect();
        constants.resize(self.equations.size(), 0.0);
        self.sources.values(clock).for_each(|(rows, value, _)| rows.add_to(&mut constants, value));
        let guards = self.state.guards.iter().zip(&self.error_test.guards);
        let margin = LEAST_FALL * self.error_test.accuracy;
        let lowered: Vec<f64> = guards.map(|(value, signal)| value - margin * signal.peak).collect();
        let step = EulerStep {
            rate: length.recip(),
            from: &self.state.point.unknowns,
            charges: &self.state.outputs,
            guards: &lowered,
        };
        let euler = self.euler.get_or_insert_with(|| DcNewton::new(System::in_time(self.equations)));
        let (task, before) = (
            Task { constants: &constants, time: clock.seconds(), step: Some(step) },
            euler.work.newton_iterations,
        );
        self.state.point = euler.solve(task, &self.state.point)?;
        self.state.clock = clock;
        self.state.evaluate(self.equations, &mut self.devices, false);
        Ok(euler.work.newton_iterations - before)
    }
}
