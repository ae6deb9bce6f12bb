//! The part of the error test that looks at the nonlinear devices: their laws, their charges and their guards.

use kickspice_devices::{GuardKind, Pair};

use super::{ErrorTest, INSTANT, LEAKAGE, LEAST_CHARGE, LOOSE, LocalError, STRICT};
use crate::radau::Curve;
use crate::transient::signal::Signal;
use crate::transient::stage_solve::StageSolve;
use crate::transient::state::{Discontinuity, State};
use crate::vector::{max, max_abs, min, stages};

/// A step is rough if a device's conductance changes by this factor in it.
const ROUGH_CHANGE: f64 = 100.0;
/// A junction is nearing its knee if its capacitance grows by this factor in a step.
const SWELLING: f64 = 2.0;
/// A guard that stays clear of zero need be known only to this fraction of its clearance.
const OF_CLEARANCE: f64 = 0.002;
/// A core remembers each reversal, and with it each error, so its flux is held to this fraction of the tolerance.
const MEMORY: f64 = 0.03;
/// A guard is taken to have jumped if that makes its error this much smaller.
const EXPLAINED_BY_JUMP: f64 = 0.1;
/// It is rough too if the error of an output is this fraction of its peak. So large a jump is a snap.
const UNRESOLVED: f64 = 0.01;
/// A junction's charge is held to at least this fraction of what its peak current would move in the step.
const OF_CARRIED_CHARGE: f64 = 0.1;

impl<const S: usize> ErrorTest<S> {
    /// Whether a device that matters bends sharply within the trial, as a diode does in turning on, or a coil in saturating.
    #[inline(always)]
    pub(super) fn is_rough(&mut self, trial: &StageSolve<'_, S>, state: &State) -> bool {
        let (system, mut is_rough) = (&trial.system, false);
        for (k, signal) in
            self.outputs.iter_mut().enumerate().filter(|entry| !system.equations.outputs[entry.0].is_reactive)
        {
            let values = &trial.devices.values[k];
            signal.size = max_abs(values);
            let leakage = if trial.devices.partners[k].is_some() { LEAKAGE * self.kinds[1] } else { 0.0 };
            if is_rough
                || max(signal.size, state.outputs[k].abs()) <= max(self.accuracy * signal.peak, leakage)
            {
                continue;
            }
            let increments = stages(|stage| values[stage] - state.outputs[k]);
            is_rough =
                bends(trial, state, k) || self.estimator.jump(&increments).1 > UNRESOLVED * signal.scale();
        }
        // A junction's charge bends with its current, which has been judged by whether it matters.
        let is_reactor =
            |k: &usize| system.equations.outputs[*k].is_reactive && trial.devices.partners[*k].is_none();
        is_rough || (0..self.outputs.len()).filter(is_reactor).any(|k| bends(trial, state, k))
    }

    /// A smooth law whose output jumps as a trial begins may have passed a fold before the first stage. Unless a device
    /// has just switched, only a trial of no length can tell.
    #[inline(always)]
    pub(super) fn test_snaps(&self, trial: &StageSolve<'_, S>, state: &State, worst: &mut LocalError) {
        if state.discontinuity == Discontinuity::OfDevice || trial.length < INSTANT * self.brief {
            return;
        }
        for &k in &self.can_snap {
            let jump =
                self.estimator.jump(&stages(|stage| trial.devices.values[k][stage] - state.outputs[k])).0;
            let (signal, negligible) =
                (&self.outputs[k], self.negligible_in(trial.system.equations.outputs[k].rows));
            if jump.abs() > UNRESOLVED * signal.scale() + signal.noise + negligible && signal.peak > 0.0 {
                worst.consider(f64::MAX, Signal::Output(k));
            }
        }
    }

    /// What is as good as zero in a pair of rows. A node's row adds up currents, and a branch's voltages.
    fn negligible_in(&self, rows: Pair) -> f64 {
        let kind = [1, 0, 2][self.classes[rows.plus.max(rows.minus) as usize].kind as usize];
        self.floor * self.kinds[kind]
    }

    /// Nonlinear charges must be smooth from their true start. A guard must be known well enough to
    /// place its zero, or to be sure that it has none.
    #[inline(always)]
    pub(super) fn test_devices(
        &mut self,
        trial: &StageSolve<'_, S>,
        state: &State,
        tolerance: f64,
        worst: &mut LocalError,
    ) {
        for (k, _) in
            trial.system.equations.outputs.iter().enumerate().filter(|(_, output)| output.is_reactive)
        {
            let carried =
                trial.devices.partners[k].map_or(0.0, |flow| self.outputs[flow].peak * trial.length);
            let (signal, start) = (&mut self.outputs[k], state.outputs[k]);
            signal.measure(&self.estimator, start, &stages(|stage| trial.devices.values[k][stage] - start));
            let credit = if trial.devices.partners[k].is_some() { self.credit } else { 1.0 };
            let allowed =
                LOOSE * tolerance * credit * max(signal.scale(), OF_CARRIED_CHARGE * carried + LEAST_CHARGE);
            worst.consider((signal.error - signal.noise) / allowed, Signal::Output(k));
        }
        for (k, (signal, values)) in self.guards.iter_mut().zip(&trial.devices.guards).enumerate() {
            let start = if state.guards[k].is_finite() { state.guards[k] } else { values[0] };
            if !values.iter().sum::<f64>().is_finite() || self.guard_kinds[k] == GuardKind::Pointwise {
                (signal.size, signal.error, self.guard_curves[k]) =
                    (0.0, 0.0, Curve { start: f64::INFINITY, ..Curve::ZERO });
                continue;
            }
            let increments = stages(|stage| values[stage] - start);
            signal.measure(&self.estimator, start, &increments);
            let allowed = STRICT * tolerance * signal.scale() + 1e-300;
            let allowed = match self.guard_kinds[k] {
                GuardKind::Level => {
                    allowed
                        + OF_CLEARANCE * values.iter().fold(start, |least, &value| least.min(value)).max(0.0)
                }
                _ => MEMORY * allowed,
            };
            worst.consider(signal.test(&self.estimator, &increments, allowed), Signal::Guard(k));
            // Even a jump within the tolerance can decide which side of zero a guard starts on.
            let (jump, smooth) = self.estimator.jump(&increments);
            if smooth < EXPLAINED_BY_JUMP * signal.error {
                (signal.jump, signal.error) = (jump, smooth);
            }
            self.guard_curves[k] = trial.tableau.curve(start, &increments, signal.jump);
        }
    }
}

/// Whether the capacitance of a junction that was blocking grows by [`SWELLING`] within the trial.
#[inline(always)]
pub(super) fn nears_a_knee<const S: usize>(trial: &StageSolve<'_, S>, state: &State) -> bool {
    let outputs = trial.system.equations.outputs.iter().zip(&trial.devices.partners).zip(&trial.system.reads);
    outputs.filter(|((output, partner), _)| output.is_reactive && partner.is_some()).any(
        |(_, (entry, inputs))| {
            state.inputs[inputs.start] < 0.0
                && trial.devices.jacobian[*entry][S - 1] > SWELLING * state.jacobian[*entry]
        },
    )
}

/// Whether a slope of an output changes by [`ROUGH_CHANGE`] within the trial.
#[inline(always)]
fn bends<const S: usize>(trial: &StageSolve<'_, S>, state: &State, output: usize) -> bool {
    trial.system.jacobian_of(output).any(|(entry, _)| {
        let (first, slopes) = (state.jacobian[entry], &trial.devices.jacobian[entry]);
        let (least, most) =
            slopes.iter().fold((first, first), |(least, most), &own| (min(least, own), max(most, own)));
        least * most >= 0.0 && max(least.abs(), most.abs()) > ROUGH_CHANGE * min(least.abs(), most.abs())
    })
}
