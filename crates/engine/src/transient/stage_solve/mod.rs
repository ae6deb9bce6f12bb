//! The stage solve: Newton's method on the collocation equations of one trial step.

mod feedback;
mod knees;
mod predictor;

use kickspice_devices::Pair;
use kickspice_sparse::{Block, Entry, Singular, kernel};

use self::predictor::Predictor;
use super::constraints::Constraint;
use super::signal::Signal;
use super::sources::Sources;
use super::state::{Discontinuity, State};
use crate::assembly::{System, add_terms};
use crate::evaluation::Evaluation;
use crate::radau::Tableau;
use crate::solver::{RightHandSide, StageSolver};
use crate::vector::stages;

/// Beyond so many iterations a shorter step is cheaper.
const MAX_ITERATIONS: usize = 8;
const MAX_DAMPED_ITERATIONS: usize = 40;
/// Iterations in which a device limited its inputs are not counted, up to this many.
const MAX_LIMITED: usize = 16;
/// Jacobians are reused only up to this iteration. A step that needs more gets true Newton steps.
const REUSING_ITERATIONS: usize = 5;
/// A step that converges within so many iterations is smooth enough to extrapolate.
const SMOOTH_ITERATIONS: usize = 2;

/// Why a trial has no solution.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Abandoned {
    Singular(Singular),
    /// With the output that was furthest from converging.
    NoConvergence(Signal),
    /// A junction turns on or off at this fraction of the trial.
    AtKnee {
        fraction: f64,
        knee: Knee,
        output: usize,
    },
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Knee {
    /// It is off, and the step should end just before it conducts.
    BeforeTurnOn,
    /// It is about to conduct, and the step should end just after that.
    AcrossTurnOn,
    TurnOff,
}

impl From<Singular> for Abandoned {
    fn from(singular: Singular) -> Self {
        Self::Singular(singular)
    }
}

pub(crate) struct StageSolve<'e, const S: usize> {
    pub(crate) system: System<'e>,
    pub(crate) tableau: Tableau<S>,
    pub(crate) solver: Box<dyn StageSolver<S> + Send>,
    /// The last trial's length, its stage times, and each unknown's increment at those times.
    pub(crate) length: f64,
    pub(crate) times: [f64; S],
    pub(crate) increments: Vec<[f64; S]>,
    pub(crate) devices: Evaluation<S>,
    pub(crate) rhs: RightHandSide<S>,
    /// What each route adds to its rows.
    pub(crate) loads: Vec<[f64; S]>,
    /// The devices' inputs as the linear solve gives them, before limiting.
    pub(crate) proposed: Vec<[f64; S]>,
    pub(crate) constraints: Vec<Constraint>,
    /// The time over which their defects are made up.
    pub(crate) fading_time: f64,
    delay_weights: Vec<Block<S>>,
    predictor: Predictor<S>,
    tolerance: f64,
    pub(crate) iterations: u64,
    /// Whether Newton's method is given more iterations, and halves a step that makes the residual worse.
    pub(crate) is_damped: bool,
}

impl<'e, const S: usize> StageSolve<'e, S> {
    pub(crate) fn new(
        system: System<'e>,
        tableau: Tableau<S>,
        solver: Box<dyn StageSolver<S> + Send>,
        tolerance: f64,
    ) -> Self {
        let inputs = system.equations.inputs.len();
        let (constraints, mut devices) = (
            Constraint::all_in(system.equations),
            Evaluation::new(system.equations)
                .parted(system.equations, |instance| instance.device.is_piecewise_linear()),
        );
        constraints.iter().for_each(|constraint| devices.is_differentiated[constraint.output] = true);
        Self {
            constraints,
            devices,
            fading_time: 0.0,
            length: 0.0,
            times: [0.0; S],
            increments: vec![[0.0; S]; system.size],
            rhs: RightHandSide::new(system.size),
            loads: vec![[0.0; S]; system.routes.len()],
            proposed: vec![[0.0; S]; inputs],
            predictor: Predictor::new(inputs),
            iterations: 0,
            delay_weights: vec![Block::ZERO; system.short_delays.len()],
            is_damped: false,
            system,
            tableau,
            solver,
            tolerance,
        }
    }

    /// Tells the predictor that the state has moved, and whether smoothly to the end of the last trial.
    pub(crate) fn moved_on(&mut self, is_smooth: bool) {
        self.predictor.position = is_smooth.then_some(1.0);
    }

    /// The last trial was far off. It may even lie on another branch of the solution, and must not lead the next one there.
    pub(crate) fn distrust_last_trial(&mut self) {
        self.predictor.is_trusted = false;
    }

    /// Solves a step of `length`. With `stops_at_knees` it gives up as soon as it sees a junction turn on.
    pub(crate) fn attempt(
        &mut self,
        state: &State,
        sources: &Sources<'_, S>,
        length: f64,
        stops_at_knees: bool,
    ) -> Result<(), Abandoned> {
        let offsets = stages::<S>(|k| self.tableau.nodes[k] * length);
        (self.length, self.times) = (length, stages(|k| state.clock.plus(offsets[k]).seconds()));
        let rate = Block::<S>::from_fn(|i, j| self.tableau.derivative.0[j][i] / length);
        self.load_linear_part(state, sources, &offsets, &rate);
        self.solver.begin(&self.system, length.recip(), &self.rhs)?;
        sources.delays.weights_within(length, &self.tableau, &mut self.delay_weights);
        self.solver.set_delays(&self.delay_weights);
        self.predict(state);
        // After a switching or a failure, the first tangents are no guide to a knee.
        let has_good_tangents =
            self.predictor.position.is_some() || state.discontinuity == Discontinuity::OfSource;
        self.newton(state, &rate, stops_at_knees && has_good_tangents)?;
        self.solver.finish(&mut self.increments);
        self.predictor.record(&self.tableau, length, &state.inputs, &self.devices.inputs);
        self.allow_junctions_to_jump(state);
        Ok(())
    }

    fn load_linear_part(
        &mut self,
        state: &State,
        sources: &Sources<'_, S>,
        offsets: &[f64; S],
        rate: &Block<S>,
    ) {
        self.rhs.clear_varying();
        self.rhs.constant.fill(0.0);
        add_terms(&self.system.resistive, &state.point.unknowns, -1.0, &mut self.rhs.constant);
        sources.load(state.clock, offsets, &state.point.unknowns, &mut self.rhs);
        self.rhs.constant[0] = 0.0;
        let faded = (self.length / self.fading_time).min(1.0);
        for (constraint, defect) in self.constraints.iter().zip(&state.defects) {
            self.rhs.add(constraint.row, stages(|k| defect * (1.0 - faded * self.tableau.nodes[k])));
        }
        let impulse = rate.product(&[1.0; S]);
        for (row, excess) in (0..).zip(&state.excess).filter(|entry| *entry.1 != 0.0) {
            self.rhs.add(Pair::from(row), stages(|k| -excess * impulse[k]));
        }
    }

    /// Evaluates the devices at the first guess.
    fn predict(&mut self, state: &State) {
        let (equations, modes) = (self.system.equations, &state.point.device_state);
        self.devices.inputs.iter_mut().zip(&state.inputs).for_each(|(stages, input)| *stages = [*input; S]);
        if self.predictor.predict(&self.tableau, self.length, &mut self.proposed) {
            self.devices.move_to(equations, &self.proposed, &self.times, modes);
        }
        self.devices.evaluate(equations, &self.times, modes);
    }

    fn newton(&mut self, state: &State, rate: &Block<S>, stops_at_knees: bool) -> Result<(), Abandoned> {
        let (equations, modes) = (self.system.equations, &state.point.device_state);
        if equations.instances.is_empty() {
            self.solver.linearise(&self.system, &[])?;
            self.solver.solve(&self.system, &self.rhs, &[], &mut []);
            return Ok(());
        }
        let (mut counted, mut culprit, mut residuals) = (0, 0, [f64::INFINITY; 2]);
        let most = if self.is_damped { MAX_DAMPED_ITERATIONS } else { MAX_ITERATIONS };
        for iteration in 0..most + MAX_LIMITED {
            self.solve_linearised(state, rate, iteration)?;
            let is_halved = self.is_damped && residuals[1] > 0.5 * residuals[0];
            for (proposed, last) in self.proposed.iter_mut().zip(&self.devices.inputs).filter(|_| is_halved) {
                *proposed = stages(|k| proposed[k].midpoint(last[k]));
            }
            let limited = self.devices.move_to(equations, &self.proposed, &self.times, modes);
            if stops_at_knees
                && iteration == 0
                && let Some(knee) = self.first_knee(state, limited.is_some())
            {
                return Err(knee);
            }
            self.devices.evaluate_moved(equations, &self.times, modes);
            let (output, residual) = kernel!(
                device_residuals,
                self.devices.worst_residual(
                    &self.system,
                    &self.proposed,
                    &state.outputs,
                    self.length,
                    self.tolerance,
                    (!self.is_damped && counted + 1 < most).then_some(culprit)
                )
            );
            residuals = if is_halved { [f64::INFINITY; 2] } else { [residuals[1], residual] };
            if limited.is_none() && !is_halved && residual <= 1.0 {
                self.devices.move_piecewise_linear(equations, &self.proposed);
                self.devices.evaluate_piecewise_linear(equations, &self.times, modes);
                self.predictor.is_smooth = iteration < SMOOTH_ITERATIONS;
                return Ok(());
            }
            culprit = limited.map_or(output, |instance| equations.instances[instance].outputs.start);
            counted += usize::from(limited.is_none());
            if counted == most || residual == f64::INFINITY {
                break;
            }
        }
        self.predictor.position = None;
        Err(Abandoned::NoConvergence(Signal::Output(culprit)))
    }

    /// Solves with the devices' present tangents, for the inputs that they propose.
    fn solve_linearised(&mut self, state: &State, rate: &Block<S>, iteration: usize) -> Result<(), Singular> {
        let Self { system, solver, devices, proposed, loads, length, .. } = self;
        self.iterations += 1;
        kernel!(device_loads, {
            match iteration {
                0 => devices.begin_step(),
                1..REUSING_ITERATIONS => devices.reuse_jacobians(system, length.recip()),
                _ => {}
            }
            devices.loads(system, &state.inputs, &state.outputs, rate, loads);
        });
        solver.linearise(system, &devices.jacobian)?;
        solver.solve(system, &self.rhs, loads, proposed);
        proposed
            .iter_mut()
            .zip(&state.inputs)
            .for_each(|(value, start)| *value = stages(|k| start + value[k]));
        kernel!(device_predictions, devices.predict(system, proposed));
        Ok(())
    }
}

crate::archive::saved_fields!(StageSolve<'_, S> where const S: predictor, iterations);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transient::scalar::Scalar;

    #[test]
    fn a_linear_decay_ends_on_the_pade_approximant_of_order_seven() {
        for z in [-0.1, -3.0, -1e4] {
            let numerator = 1.0 + z * (3.0 / 7.0 + z * (1.0 / 14.0 + z / 210.0));
            let denominator = 1.0 + z * (-4.0 / 7.0 + z * (1.0 / 7.0 + z * (-2.0 / 105.0 + z / 840.0)));
            Scalar::with("R1 x 0 1", 1.0, |scalar| {
                scalar.attempt(-z).unwrap();
                assert!((scalar.at_end() - numerator / denominator).abs() < 1e-13, "{z}");
            });
        }
    }

    #[test]
    fn newtons_method_solves_a_nonlinear_decay() {
        // x' = -x^2
        Scalar::with("B1 x 0 I=V(x)*V(x)", 1.0, |scalar| {
            scalar.attempt(0.25).unwrap();
            assert!((scalar.at_end() - 0.8).abs() < 1e-7 && scalar.trial.iterations <= 4);
        });
    }

    #[test]
    fn a_step_past_a_pole_does_not_converge() {
        // x' = x^2 has its pole at t = 1.
        Scalar::with("B1 0 x I=V(x)*V(x)", 1.0, |scalar| {
            assert!(matches!(scalar.attempt(3.0), Err(Abandoned::NoConvergence(_))));
        });
    }
}
