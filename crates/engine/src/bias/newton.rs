//! Newton's method for one point, with its devices' modes, and the continuations that rescue it.

use kickspice_devices::{Crossing, GuardKind, Instance, Owner, Quantity};
use kickspice_sparse::Block;

use super::Point;
use super::trust_region::TrustRegion;
use crate::assembly::{Shunt, System, add_terms, shunted_rows};
use crate::evaluation::{Evaluation, instance_of_guard, instance_of_output};
use crate::finding::{Cause, Finding};
use crate::solver::{RightHandSide, StageSolver, Whole};
use crate::work::Work;

const MAX_ITERATIONS: usize = 150;
/// Up to this iteration modes follow every iterate. Later they change one at a time, once it has settled.
const EAGER_ITERATIONS: usize = 25;
/// When a guard has flipped so many times in one Euler step, it is taken to be at a fold. The counts are odd and even, so
/// that both sides of the corner are tried.
const FLIPS_AT_A_FOLD: [u32; 4] = [5, 8, 11, 14];
/// From a shunt this small, the next solve has none.
const LEAST_SHUNT: f64 = 1e-14;
/// The residual of each device, as a fraction of its output.
pub(super) const TOLERANCE: f64 = 1e-9;

/// What is to be solved: `f(x) + constants = 0`, or one backward Euler step.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Task<'t> {
    pub(crate) constants: &'t [f64],
    pub(crate) time: f64,
    pub(crate) step: Option<EulerStep<'t>>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct EulerStep<'t> {
    pub(crate) rate: f64,
    pub(crate) from: &'t [f64],
    /// The nonlinear charges at its start.
    pub(crate) charges: &'t [f64],
    /// For each guard that is crossed at its peak, the value that it must fall below.
    pub(crate) guards: &'t [f64],
}

/// A change that makes a problem easier. None of it is left in an answer.
#[derive(Debug, Clone, Copy)]
struct Aid<'t> {
    /// The factor on all sources.
    source_scale: f64,
    /// It draws each unknown toward its `anchor`, or toward zero if that is empty.
    shunt: Shunt,
    anchor: &'t [f64],
}

const UNAIDED: Aid<'static> = Aid { source_scale: 1.0, shunt: Shunt::NONE, anchor: &[] };

#[derive(Debug)]
pub(crate) struct DcNewton<'e> {
    pub(crate) system: System<'e>,
    /// Without room for shunts and with it, each made when first needed.
    solvers: [Option<Whole<1>>; 2],
    /// The rate for which a linear circuit's factors in hand were made.
    factored: Option<f64>,
    pub(crate) devices: Evaluation<1>,
    rhs: RightHandSide<1>,
    flips: Vec<u32>,
    /// Whether a start from nothing leaves the devices at zero, and does not take their own first guesses.
    starts_off: bool,
    pub(crate) work: Work,
}

impl<'e> DcNewton<'e> {
    pub(crate) fn new(system: System<'e>) -> Self {
        let (devices, rhs) = (Evaluation::new(system.equations), RightHandSide::new(system.size));
        let flips = vec![0; system.equations.guard_count()];
        Self {
            system,
            solvers: [None, None],
            factored: None,
            devices,
            rhs,
            flips,
            starts_off: false,
            work: Work::default(),
        }
    }

    /// Makes the next solution independent of earlier ones.
    pub(crate) fn forget_pivots(&mut self) {
        self.solvers.iter_mut().flatten().for_each(Whole::forget_pivots);
        self.factored = None;
    }

    /// Solves from `start`: directly, then by gmin stepping, source stepping and pseudo-transient continuation.
    pub(crate) fn solve(&mut self, task: Task<'_>, start: &Point) -> Result<Point, Finding> {
        let direct = self.newton(task, UNAIDED, start.clone());
        let Err(failure) = direct else { return direct };
        if self.system.equations.instances.is_empty() {
            return Err(failure);
        }
        if task.step.is_some() {
            return self.pseudo_transient(task, start, Shunt::everywhere).ok_or(failure);
        }
        // A resistance in every branch tames ideal sources in a loop. But an op-amp's model multiplies the current of an
        // ammeter by millions, and a resistance there can make it unstable.
        self.gmin_stepping(task, start, Shunt::everywhere)
            .or_else(|| self.homotopy(task, start, |source_scale| Aid { source_scale, ..UNAIDED }))
            .or_else(|| self.pseudo_transient(task, start, Shunt::everywhere))
            .or_else(|| self.gmin_stepping(task, start, Shunt::at_nodes))
            .or_else(|| self.pseudo_transient(task, start, Shunt::at_nodes))
            .ok_or(failure)
    }

    fn gmin_stepping(&mut self, task: Task<'_>, start: &Point, shunt: fn(f64) -> Shunt) -> Option<Point> {
        self.homotopy(task, start, |progress| Aid { shunt: shunt(LEAST_SHUNT.powf(progress)), ..UNAIDED })
    }

    /// Follows the solution as the sources rise from zero, with every device off at first.
    pub(crate) fn power_up(&mut self, task: Task<'_>) -> Option<Point> {
        self.starts_off = true;
        let rising = |progress: f64| Aid { source_scale: progress * progress, ..UNAIDED };
        let point = self.homotopy(task, &Point::zero(self.system.equations), rising);
        self.starts_off = false;
        point
    }

    /// Follows the solution as an aid goes from its start, at 0, to nearly nothing, at 1.
    fn homotopy(
        &mut self,
        task: Task<'_>,
        start: &Point,
        aid: impl Fn(f64) -> Aid<'static>,
    ) -> Option<Point> {
        let mut point = self.newton(task, aid(0.0), start.clone()).ok()?;
        let (mut progress, mut stride) = (0.0_f64, 0.05);
        for _ in 0..300 {
            let next = (progress + stride).min(1.0);
            match self.newton(task, aid(next), point.clone()) {
                Ok(found) if next == 1.0 => return self.newton(task, UNAIDED, found).ok(),
                Ok(found) => (point, progress, stride) = (found, next, 1.5 * stride),
                Err(_) if stride < 1e-5 => return None,
                Err(_) => stride /= 4.0,
            }
        }
        None
    }

    /// Pseudo-transient continuation: steps the circuit toward DC as if every node had a capacitance. That passes folds.
    fn pseudo_transient(&mut self, task: Task<'_>, start: &Point, place: fn(f64) -> Shunt) -> Option<Point> {
        let (mut point, mut shunt) = (start.clone(), 1.0);
        for _ in 0..1000 {
            match self.newton(
                task,
                Aid { shunt: place(shunt), anchor: &point.unknowns, source_scale: 1.0 },
                point.clone(),
            ) {
                Ok(found) if shunt < LEAST_SHUNT => return self.newton(task, UNAIDED, found).ok(),
                Ok(found) => (point, shunt) = (found, shunt / 2.0),
                Err(_) if shunt > 1e9 => return None,
                Err(_) => shunt *= 8.0,
            }
        }
        None
    }

    fn newton(&mut self, task: Task<'_>, aid: Aid<'_>, mut point: Point) -> Result<Point, Finding> {
        let equations = self.system.equations;
        self.begin(task, &mut point);
        let charges = task.step.map_or(vec![0.0; equations.outputs.len()], |step| step.charges.to_vec());
        let (mut increments, mut proposed) =
            (vec![[0.0]; self.system.size], vec![[0.0]; equations.inputs.len()]);
        let (mut settled_iterations, mut culprit) = (0, None);
        let (mut trust, mut is_cycling) = (TrustRegion::default(), false);
        for iteration in 0..MAX_ITERATIONS {
            self.correct(task, aid, &point.unknowns, &charges, &mut increments)?;
            let is_damped = is_cycling && trust.shorten(increments.as_flattened_mut());
            point.unknowns.iter_mut().zip(&increments).for_each(|(x, increment)| *x += increment[0]);
            let (moving, change) = self.largest_change(&point.unknowns, &increments);
            if !change.is_finite() {
                return Err(Cause::NoConvergence.of(culprit.or(self.owner(moving))));
            }
            proposed
                .iter_mut()
                .zip(&equations.inputs)
                .for_each(|(value, input)| *value = [input.of(&point.unknowns)]);
            self.devices.predict(&self.system, &proposed);
            let limited = self.devices.move_to(equations, &proposed, &[task.time], &point.device_state);
            self.devices.evaluate(equations, &[task.time], &point.device_state);
            let has_settled = limited.is_none()
                && !is_damped
                && self
                    .devices
                    .worst_residual(&self.system, &proposed, &charges, 0.0, 1e3 * TOLERANCE, None)
                    .1
                    <= 1.0;
            // An iterate that has just come back from far away is mostly rounding, so it is refined first.
            let is_eager = iteration < EAGER_ITERATIONS;
            let crossed = (change < 1e3)
                .then(|| self.cross(task, &mut point.device_state, is_eager, has_settled))
                .flatten();
            let (output, residual) =
                self.devices.worst_residual(&self.system, &proposed, &charges, 0.0, TOLERANCE, None);
            let unsettled = limited.or((residual > 1.0).then(|| instance_of_output(equations, output)));
            // On a corner the two sides give the same values, so it is no matter which one it ends on.
            let crossed = crossed.filter(|_| residual > 1.0 || iteration < 2 * EAGER_ITERATIONS);
            let element = |instance: usize| Owner::Element(equations.instances[instance].element);
            let damped = is_damped.then(|| instance_of_output(equations, output));
            culprit = crossed.or(unsettled.or(damped).map(element));
            // Once the devices agree, further corrections only refine away the factors' rounding.
            is_cycling = !is_eager && crossed.is_none() && limited.is_none() && (residual > 1.0 || is_damped);
            settled_iterations = if culprit.is_none() { settled_iterations + 1 } else { 0 };
            match settled_iterations {
                1.. if change <= 1e-11 => return Ok(point),
                // A very short step amplifies rounding in the voltages of inductors, which no refining cures.
                3.. if task.step.is_some() => return Ok(point),
                8.. if change <= 1e-6 => return Ok(point),
                40.. => return Err(Cause::Singular.of(self.owner(moving))),
                _ => {}
            }
        }
        // A device that remembers flips only for a settled solution, so a few flips are proof enough.
        let most = |guard| if instance_of_guard(equations, guard).device.remembers() { 3 } else { 10 };
        let is_flipping = self.flips.iter().enumerate().any(|(guard, &flips)| flips > most(guard));
        Err(if is_flipping { Cause::NoConsistentMode } else { Cause::NoConvergence }.of(culprit))
    }

    fn owner(&self, unknown: usize) -> Option<Owner> {
        self.system.equations.variables.get(unknown).map(|variable| variable.owner)
    }

    /// Takes the first tangents. From nothing at all, each device names a better place for them.
    fn begin(&mut self, task: Task<'_>, point: &mut Point) {
        let equations = self.system.equations;
        point.unknowns.resize(self.system.size, 0.0);
        let mut inputs: Vec<f64> = equations.inputs.iter().map(|input| input.of(&point.unknowns)).collect();
        if task.step.is_none() && !self.starts_off && point.unknowns.iter().all(|&x| x == 0.0) {
            equations
                .instances
                .iter()
                .for_each(|instance| instance.device.first_guess(&mut inputs[instance.inputs.clone()]));
        }
        self.devices.inputs.as_flattened_mut().copy_from_slice(&inputs);
        self.devices.evaluate(equations, &[task.time], &point.device_state);
        self.flips.fill(0);
        self.cross(task, &mut point.device_state, true, false);
    }

    /// One Newton correction of `x`.
    fn correct(
        &mut self,
        task: Task<'_>,
        aid: Aid<'_>,
        x: &[f64],
        charges: &[f64],
        increments: &mut [[f64; 1]],
    ) -> Result<(), Finding> {
        let (system, rate) = (&self.system, task.step.map_or(0.0, |step| step.rate));
        let rhs = &mut self.rhs.constant;
        rhs.iter_mut().zip(task.constants).for_each(|(rhs, constant)| *rhs = -aid.source_scale * constant);
        add_terms(&system.resistive, x, -1.0, rhs);
        if let Some(step) = task.step {
            add_terms(
                system.reactive,
                &x.iter().zip(step.from).map(|(x, from)| x - from).collect::<Vec<_>>(),
                -rate,
                rhs,
            );
        }
        let has_shunts = aid.shunt != Shunt::NONE;
        for (k, quantity) in shunted_rows(system.equations).filter(|_| has_shunts) {
            rhs[k] -= aid.shunt.on(quantity) * (x[k] - aid.anchor.get(k).unwrap_or(&0.0));
        }
        let base: Vec<f64> = system.equations.inputs.iter().map(|input| input.of(x)).collect();
        let mut loads = vec![[0.0]; system.routes.len()];
        self.devices.loads(system, &base, charges, &Block([[rate]]), &mut loads);
        let solver = self.solvers[usize::from(has_shunts)]
            .get_or_insert_with(|| Whole::new(system, Block([[1.0]]), has_shunts));
        solver.shunt = aid.shunt;
        if self.factored.take() != Some(rate) {
            self.work.factorisations += 1;
            let factored = solver
                .begin(system, rate, &self.rhs)
                .and_then(|()| solver.linearise(system, &self.devices.jacobian));
            factored.map_err(|singular| Finding::singular(singular, system.equations))?;
        }
        self.factored = system.equations.instances.is_empty().then_some(rate);
        self.work.newton_iterations += 1;
        solver.solve(system, &self.rhs, &loads, &mut []);
        solver.finish(increments);
        Ok(())
    }

    /// The voltage that changed most, and its change as a fraction of the largest voltage. Currents
    /// follow from the voltages. The change is not finite if any unknown is not.
    fn largest_change(&self, x: &[f64], increments: &[[f64; 1]]) -> (usize, f64) {
        if let Some(unbounded) = x.iter().position(|x| !x.is_finite()) {
            return (unbounded, f64::INFINITY);
        }
        let variables = &self.system.equations.variables;
        let voltages = || (0..variables.len()).filter(|&k| variables[k].quantity == Quantity::Voltage);
        let largest = voltages().map(|k| x[k].abs()).fold(1e-9, f64::max);
        voltages()
            .map(|k| (k, increments[k][0].abs() / largest))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or((0, 0.0))
    }

    /// Crosses broken guards, and returns the owner of one. A device that remembers waits until all
    /// else has settled, lest a passing iterate latch it.
    fn cross(
        &mut self,
        task: Task<'_>,
        state: &mut [f64],
        is_eager: bool,
        has_settled: bool,
    ) -> Option<Owner> {
        let equations = self.system.equations;
        let is_broken = |guard: &usize| {
            let (instance, [margin]) = (instance_of_guard(equations, *guard), self.devices.guards[*guard]);
            if instance.device.guard_kind(guard - instance.guards.start) == GuardKind::Peak {
                let has_fallen =
                    |step: EulerStep<'_>| margin < step.guards[*guard] - TOLERANCE * margin.abs();
                let is_first = instance.guards.clone().all(|own| self.flips[own] == 0);
                return is_first && task.step.is_some_and(has_fallen);
            }
            // At a corner, rounding alone can push the solution from one side to the other for ever.
            let slack = if self.flips[*guard] > 8 && task.step.is_none() { 1e-9 } else { 0.0 };
            let is_strict =
                || instance.device.is_strict(guard - instance.guards.start, &state[instance.state.clone()]);
            margin < -slack || (margin == 0.0 && slack == 0.0 && is_strict())
        };
        let remembers = |guard: &usize| instance_of_guard(equations, *guard).device.remembers();
        let (latching, mut broken): (Vec<usize>, Vec<usize>) =
            (0..self.flips.len()).filter(is_broken).partition(remembers);
        if broken.is_empty() && has_settled {
            broken = latching;
            broken.dedup_by_key(|guard| instance_of_guard(equations, *guard).guards.start);
        }
        if !is_eager {
            broken.truncate(usize::from(has_settled));
        }
        for &broken in &broken {
            let instance = instance_of_guard(equations, broken);
            let is_at_fold = task.step.is_some() && FLIPS_AT_A_FOLD.contains(&self.flips[broken]);
            let guard = is_at_fold.then(|| self.other_guard(instance, broken)).flatten().unwrap_or(broken);
            let inputs = self.devices.inputs[instance.inputs.clone()].as_flattened();
            let before = |step: EulerStep<'_>| {
                equations.inputs[instance.inputs.clone()].iter().map(|input| input.of(step.from)).collect()
            };
            let inputs_before: &Vec<f64> = &task.step.map_or_else(|| inputs.to_vec(), before);
            let (leap, long_ago) = (self.flips[broken] < 3, task.step.is_none());
            let crossing = Crossing {
                guard: guard - instance.guards.start,
                inputs,
                inputs_before,
                time: task.time,
                leap,
                long_ago,
            };
            instance.device.cross(crossing, &mut state[instance.state.clone()]);
            self.flips[broken] += 1;
        }
        let first = *broken.first()?;
        self.devices.evaluate(equations, &[task.time], state);
        Some(Owner::Element(instance_of_guard(equations, first).element))
    }

    /// At a fold, the solution on each side of a corner points back to the other side. The true one then lies beyond
    /// the device's next corner, which is the nearest of its other guards.
    fn other_guard(&self, instance: &Instance, broken: usize) -> Option<usize> {
        let margin = |guard: &usize| self.devices.guards[*guard][0];
        let others = instance.guards.clone().filter(|guard| *guard != broken && margin(guard).is_finite());
        others.min_by(|a, b| margin(a).total_cmp(&margin(b))).filter(|_| !instance.device.remembers())
    }
}
