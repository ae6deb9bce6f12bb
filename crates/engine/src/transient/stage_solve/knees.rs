//! Finds what happens between the stages: a junction that turns on, and a pulse that no stage sees.

use kickspice_devices::Instance;

use super::{Abandoned, Knee, StageSolve};
use crate::evaluation::Evaluation;
use crate::radau::basis;
use crate::roots::{root, vertex};
use crate::transient::state::{Discontinuity, State};
use crate::vector::{dot, max_abs, stages};

/// A junction that is further than this from its knee, in e-foldings, is off.
const NEAR_KNEE: f64 = 3.0;
/// The first step into conduction lasts until the junction would have gone this far, had it stayed off.
const ACROSS_KNEE: f64 = 10.0;
/// A trial is given up if a junction would have gone further than this.
const FAR_BEYOND_KNEE: f64 = 1.5 * ACROSS_KNEE;
/// A knee before this fraction of the trial is a jump at its start, which a step can pass.
const AT_THE_START: f64 = 1e-4;
/// A diode conducts if it is so many e-foldings beyond its knee, and turns off if its current would reverse by this fraction.
const CONDUCTING: f64 = 8.0;
const REVERSED: f64 = 0.05;
/// A point just after the step, which lets a peak next to its end be seen.
const JUST_AFTER: f64 = 1.1;

impl<const S: usize> StageSolve<'_, S> {
    /// Finds where a junction first turns on or off, from what Newton's first iteration proposed.
    ///
    /// That is right up to the knee, so one iteration does what a string of failed steps would.
    pub(super) fn first_knee(&mut self, state: &State, is_limited: bool) -> Option<Abandoned> {
        let instances = &self.system.equations.instances;
        let mut first: Option<(f64, Knee, usize)> = None;
        for k in 0..self.devices.with_knees.len() {
            let instance = &instances[self.devices.with_knees[k]];
            let on = is_limited.then(|| self.turn_on(instance, state)).flatten();
            if let Some((fraction, knee)) = on.or_else(|| self.turn_off(instance, state))
                && first.is_none_or(|first| fraction < first.0)
            {
                first = Some((fraction, knee, instance.outputs.start));
            }
        }
        first.map(|(fraction, knee, output)| Abandoned::AtKnee { fraction, knee, output })
    }

    fn turn_on(&mut self, instance: &Instance, state: &State) -> Option<(f64, Knee)> {
        let start = instance.device.distance_to_knee(&state.inputs[instance.inputs.clone()]);
        let distances = (start.is_finite() && start > -NEAR_KNEE)
            .then(|| self.devices.distances_to_knee(instance, &self.proposed))?;
        let (goal, knee) =
            if start > NEAR_KNEE { (0.0, Knee::BeforeTurnOn) } else { (-ACROSS_KNEE, Knee::AcrossTurnOn) };
        let beyond = distances.iter().position(|&distance| distance < -FAR_BEYOND_KNEE)?;
        let curve = self.tableau.curve(start - goal, &stages(|k| distances[k] - start), 0.0);
        let earliest = if self.may_jump(instance, state) { self.tableau.nodes[0] } else { AT_THE_START };
        Some((root(&curve, Some(0.0), self.tableau.nodes[beyond]), knee)).filter(|found| found.0 > earliest)
    }

    /// A diode without a charge jumps to its new voltage at a switching. No step is short enough to follow that.
    fn may_jump(&self, instance: &Instance, state: &State) -> bool {
        state.discontinuity == Discontinuity::OfDevice
            && instance.inputs.len() == 1
            && !self.devices.is_differentiated[instance.outputs.clone()].contains(&true)
    }

    /// Draws the curves of such diodes through the stages alone. Through the start as well, they would overshoot.
    pub(super) fn allow_junctions_to_jump(&mut self, state: &State) {
        if state.discontinuity != Discontinuity::OfDevice {
            return;
        }
        let weights = self.tableau.through_stages(0.0);
        for &index in &self.devices.with_knees {
            let instance = &self.system.equations.instances[index];
            if self.may_jump(instance, state) {
                let (input, values) = (instance.inputs.start, &self.devices.inputs[instance.inputs.start]);
                let start = dot(&weights, values);
                self.predictor.curves[input] = self.tableau.curve(start, &stages(|k| values[k] - start), 0.0);
            }
        }
    }

    /// Where the tangent of a conducting diode gives no current, and so no stored charge either.
    fn turn_off(&self, instance: &Instance, state: &State) -> Option<(f64, Knee)> {
        let (start, currents) =
            (state.outputs[instance.outputs.start], self.devices.predicted[instance.outputs.start]);
        let beyond = currents.iter().position(|&current| start > 0.0 && current < -REVERSED * start)?;
        // A source's edge can end even a small current before the first stage, where no error test would see it.
        let is_at_edge = state.discontinuity == Discontinuity::OfSource;
        let distance = instance.device.distance_to_knee(&state.inputs[instance.inputs.clone()]);
        let conducts =
            instance.inputs.len() == 1 && distance < if is_at_edge { NEAR_KNEE } else { -CONDUCTING };
        let curve = conducts.then(|| self.tableau.curve(start, &stages(|k| currents[k] - start), 0.0))?;
        // Only a switching can end the current at once. Otherwise the charge that it carries until then would be lost.
        let earliest = if is_at_edge { AT_THE_START } else { self.tableau.nodes[0] };
        Some((root(&curve, Some(0.0), self.tableau.nodes[beyond]), Knee::TurnOff))
            .filter(|found| found.0 > earliest)
    }

    /// A device whose input peaks between two stages, so far beyond them that it would have acted:
    /// a diode that tops up a capacitor, say.
    pub(crate) fn grazed(&mut self, state: &State) -> Option<usize> {
        let instances = &self.system.equations.instances;
        (0..self.devices.with_knees.len()).find_map(|k| {
            let index = self.devices.with_knees[k];
            let (instance, free) = (&instances[index], &self.devices.free_ranges[index]);
            let curve = &self.predictor.curves[instance.inputs.start];
            let is_clear = instance.inputs.len() == 1
                && free.start < curve.lower_bound()
                && curve.upper_bound() < free.end;
            (!is_clear && instance.inputs.clone().any(|input| self.grazes(instance, input, state)))
                .then_some(index)
        })
    }

    fn grazes(&mut self, instance: &Instance, input: usize, state: &State) -> bool {
        let (curves, values, nodes) =
            (&self.predictor.curves, self.devices.inputs[input], &self.tableau.nodes);
        let point = |k: usize, sign: f64| match k {
            0 => (0.0, sign * curves[input].start),
            _ if k > S => (JUST_AFTER, sign * curves[input].at(JUST_AFTER)),
            _ => (nodes[k - 1], sign * values[k - 1]),
        };
        (1..=S).flat_map(|k| [(k, 1.0), (k, -1.0)]).any(|(k, sign)| {
            let is_turning = k == S || sign * values[k - 1] < sign * values[k];
            let peak =
                is_turning.then(|| vertex(point(k - 1, sign), point(k, sign), point(k + 1, sign))).flatten();
            peak.filter(|fraction| *fraction < 1.0).is_some_and(|fraction| {
                let (basis, stage) = (basis(fraction), (k - 1, self.times[k - 1]));
                self.devices.would_limit(
                    instance,
                    |input| curves[input].on(&basis),
                    stage,
                    &state.point.device_state,
                )
            })
        })
    }

    /// Whether a device does something at a `fraction` of the last trial that its stages do not show,
    /// such as a pulse that falls between them.
    pub(crate) fn misses(
        &self,
        instance: &Instance,
        fraction: f64,
        state: &State,
        single: &mut Evaluation<1>,
        tolerance: f64,
    ) -> bool {
        let (weights, time) =
            (self.tableau.through_stages(fraction), state.clock.plus(fraction * self.length));
        for input in instance.inputs.clone() {
            single.inputs[input] = [dot(&weights, &self.devices.inputs[input])];
        }
        single.evaluate_some(std::slice::from_ref(instance), &[time.seconds()], &state.point.device_state);
        instance.outputs.clone().any(|output| {
            let (stages, [value]) = (&self.devices.values[output], single.values[output]);
            (value - dot(&weights, stages)).abs() > tolerance * max_abs(stages).max(value.abs())
        })
    }
}
