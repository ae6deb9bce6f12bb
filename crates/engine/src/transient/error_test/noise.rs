//! Measures how much of each signal is rounding noise, so that the step never chases it.
//!
//! A balanced bridge or an idle line has signals that are nothing but noise, and no fixed floor can
//! tell them from a true microvolt. So the step's own equations are solved once more, driven by
//! random errors of the size that rounding makes in each term.

use kickspice_devices::{GuardKind, Pair};

use super::ErrorTest;
use crate::evaluation::{Evaluation, instance_of_guard};
use crate::transient::sources::Sources;
use crate::transient::stage_solve::StageSolve;
use crate::transient::state::State;
use crate::vector::{max_abs, stages};

/// The relative error of a stored value, with a margin.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The relative error of an increment, which has been through the lanes' transform.
const INCREMENT_ROUNDING: f64 = 1e-12;
/// The error that elimination leaves in one row, as a fraction of each of its terms.
const ROW_ROUNDING: f64 = 1e-13;
/// Elimination may leave in any unknown an ulp or two of the largest of its kind, which no term's own error
/// shows. This is that, as a fraction of the negligible size.
const ELIMINATION: f64 = 4e-4;
/// The least noise of a device's input, as a fraction of the negligible size.
const INPUT_FLOOR: f64 = 0.1;

#[derive(Debug)]
pub(crate) struct NoiseProbe<const S: usize> {
    /// Fixed, so that a run repeats exactly. A prime number of them falls in with no circuit's pattern.
    patterns: [[f64; S]; 31],
    perturbed: Evaluation<S>,
    response: Vec<[f64; S]>,
}

impl<const S: usize> NoiseProbe<S> {
    pub(crate) fn new(trial: &StageSolve<'_, S>) -> Self {
        let mut random = fastrand::Rng::with_seed(0);
        let mut draw = |_| (0.5 + random.f64()) * if random.bool() { 1.0 } else { -1.0 };
        Self {
            patterns: std::array::from_fn(|_| stages(&mut draw)),
            perturbed: trial.devices.clone(),
            response: Vec::new(),
        }
    }

    /// Sets the noise of every signal, for the last trial, which must have converged.
    pub(crate) fn measure(
        &mut self,
        trial: &mut StageSolve<'_, S>,
        state: &State,
        sources: &Sources<'_, S>,
        test: &mut ErrorTest<S>,
    ) {
        self.perturb_rows(trial, state, sources);
        self.response.resize(trial.increments.len(), [0.0; S]);
        if trial.solver.begin(&trial.system, trial.length.recip(), &trial.rhs).is_ok() {
            trial.solver.solve(&trial.system, &trial.rhs, &trial.loads, &mut trial.proposed);
            trial.solver.finish(&mut self.response);
            if self.has_diverged(test, trial.length) {
                return test.scale_noise(0.0);
            }
            for (k, response) in self.response.iter().enumerate() {
                let measured = Some(max_abs(response)).filter(|noise| noise.is_finite()).unwrap_or(0.0);
                test.unknowns[k].noise = measured + ELIMINATION * test.negligible(k);
            }
        }
        self.measure_devices(trial, state, test);
    }

    /// A Newton iterate that has run far off passes for converged, since the rounding of its huge terms covers any residual.
    /// Its noise is then above every voltage of the circuit, and must not excuse its errors. True noise grows that large
    /// only in brief steps, by up to two derivatives.
    fn has_diverged(&self, test: &ErrorTest<S>, length: f64) -> bool {
        let most = test.kinds[0] * (test.brief / length).max(1.0).powi(2);
        let mut voltages = self.response.iter().zip(&test.classes).filter(|entry| entry.1.kind == 0);
        most > 0.0 && voltages.any(|(response, _)| max_abs(response) > most)
    }

    fn perturb_rows(&self, trial: &mut StageSolve<'_, S>, state: &State, sources: &Sources<'_, S>) {
        let StageSolve { system, rhs, increments, loads, devices, tableau, length, .. } = trial;
        let mut patterns = self.patterns.iter().cycle();
        let mut perturb =
            |size: f64| patterns.next().map_or([0.0; S], |pattern| stages(|k| size * pattern[k]));
        let differentiate =
            |values: [f64; S]| tableau.derivative.product(&values).map(|value| value / *length);
        let x = &state.point.unknowns;
        let error =
            |k: u32| ROUNDING * x[k as usize].abs() + INCREMENT_ROUNDING * max_abs(&increments[k as usize]);
        rhs.clear_varying();
        rhs.constant.fill(0.0);
        for term in system.resistive.iter() {
            rhs.add(term.rows, perturb(term.value * (error(term.columns.plus) + error(term.columns.minus))));
            rhs.add(Pair::from(term.rows.plus), perturb(ROUNDING * term.value * term.columns.of(x)));
        }
        for term in system.reactive {
            // The two rows of a term round apart, which leaves a current in a source that should carry none.
            let moved = max_abs(&increments[term.columns.plus as usize])
                + max_abs(&increments[term.columns.minus as usize]);
            rhs.add(Pair::from(term.rows.plus), differentiate(perturb(ROW_ROUNDING * term.value * moved)));
            rhs.add(
                term.rows,
                differentiate(perturb(term.value * (error(term.columns.plus) + error(term.columns.minus)))),
            );
        }
        for (rows, value, jitter) in sources.values(state.clock) {
            rhs.add(rows, perturb(ROUNDING * value.abs() + jitter));
            rhs.add(Pair::from(rows.plus), perturb(ROW_ROUNDING * value.abs()));
        }
        for (route, load) in system.routes.iter().zip(loads) {
            let size = own_noise(&devices.values[route.output], state, *length)
                + ROUNDING * devices.term_size(system, route.output);
            let perturbed = perturb(route.weight * size);
            if !route.is_reactive {
                rhs.add(
                    Pair::from(route.rows.plus),
                    perturb(ROW_ROUNDING * route.weight * max_abs(&devices.values[route.output])),
                );
            }
            *load = if route.is_reactive { differentiate(perturbed) } else { perturbed };
        }
    }

    /// Sets the noise of the charges and guards from that of the unknowns which they read.
    pub(crate) fn measure_devices(
        &mut self,
        trial: &StageSolve<'_, S>,
        state: &State,
        test: &mut ErrorTest<S>,
    ) {
        let (equations, devices) = (trial.system.equations, &trial.devices);
        for (k, (input, pattern)) in equations.inputs.iter().zip(self.patterns.iter().cycle()).enumerate() {
            let noise = |unknown: usize| {
                let signal = &test.unknowns[unknown];
                signal.noise + ROUNDING * signal.size + INPUT_FLOOR * test.negligible(unknown)
            };
            let size: f64 = input.weights().map(|(unknown, weight)| weight.abs() * noise(unknown)).sum();
            self.perturbed.inputs[k] = stages(|stage| devices.inputs[k][stage] + size * pattern[stage]);
        }
        test.has_noise = true;
        self.perturbed.evaluate(equations, &trial.times, &state.point.device_state);
        let signals = test.outputs.iter_mut().chain(&mut test.guards);
        let pairs = devices
            .values
            .iter()
            .zip(&self.perturbed.values)
            .chain(devices.guards.iter().zip(&self.perturbed.guards));
        for (signal, (values, perturbed)) in signals.zip(pairs) {
            let noise =
                max_abs(&stages::<S>(|k| perturbed[k] - values[k])) + own_noise(values, state, trial.length);
            signal.noise = if noise.is_finite() { noise } else { 0.0 };
        }
        for (output, signal) in test.outputs.iter_mut().enumerate() {
            signal.noise += ROUNDING * devices.term_size(&trial.system, output);
        }
        // A core reverses at the peak of its output, which may be a tiny difference of terms the size of its saturation.
        for guard in (0..test.guards.len()).filter(|&guard| test.guard_kinds[guard] == GuardKind::Peak) {
            let output = instance_of_guard(equations, guard).outputs.start;
            test.guards[guard].noise = test.guards[guard].noise.max(test.outputs[output].noise);
        }
    }
}

/// The rounding of a device's result itself, and of the time that it was given.
fn own_noise<const S: usize>(values: &[f64; S], state: &State, length: f64) -> f64 {
    ROUNDING * (max_abs(values) + (values[S - 1] - values[0]).abs() * state.clock.seconds() / length)
}
