//! The nonlinear devices at `S` points: their tangents, and how well those held.

mod limiting;
mod tangents;

use std::ops::Range;

use kickspice_devices::{
    Crossing, Equations, FourPoints, FourResponses, GuardKind, Instance, Point, Response,
};
use kickspice_expr::Scratch;

use crate::vector::stages;

/// One device's numbers at one point, gathered side by side.
#[derive(Debug, Default, Clone)]
struct Buffers {
    inputs: Vec<f64>,
    previous: Vec<f64>,
    values: Vec<f64>,
    jacobian: Vec<f64>,
    guards: Vec<f64>,
    scratch: Scratch,
}

#[derive(Debug, Clone)]
pub(crate) struct Evaluation<const S: usize> {
    pub(crate) inputs: Vec<[f64; S]>,
    pub(crate) values: Vec<[f64; S]>,
    pub(crate) jacobian: Vec<[f64; S]>,
    pub(crate) guards: Vec<[f64; S]>,
    /// What the last tangents gave for the values at the present inputs.
    pub(crate) predicted: Vec<[f64; S]>,
    /// For each output, as its device gave it at the last stage.
    term_sizes: Vec<f64>,
    /// For a junction's charge, the current beside it; for that current, its first charge.
    pub(crate) partners: Vec<Option<usize>>,
    /// For each output, whether the circuit sees only its changes, as it does of a charge.
    pub(crate) is_differentiated: Vec<bool>,
    /// The Jacobian entries that the present factors were made with.
    factored: Vec<[f64; S]>,
    /// For each device, where it lets its input go without being asked.
    pub(crate) free_ranges: Vec<Range<f64>>,
    /// The devices that limit their inputs.
    pub(crate) with_knees: Vec<usize>,
    /// The devices that Newton's method iterates on, each with whether it limits, and their outputs.
    smooth: Vec<(usize, bool)>,
    smooth_outputs: Vec<usize>,
    /// The others, for which the first tangent is exact.
    piecewise_linear: Vec<usize>,
    /// Those of the first whose inputs the last Newton step moved.
    moved: Vec<usize>,
    buffers: Buffers,
}

impl<const S: usize> Evaluation<S> {
    pub(crate) fn new(equations: &Equations) -> Self {
        let list = |length: usize| vec![[0.0; S]; length];
        let longest =
            |size: fn(&Instance) -> usize| vec![0.0; equations.instances.iter().map(size).max().unwrap_or(0)];
        Self {
            inputs: list(equations.inputs.len()),
            values: list(equations.outputs.len()),
            jacobian: list(equations.jacobian_size()),
            guards: list(equations.guard_count()),
            predicted: list(equations.outputs.len()),
            free_ranges: equations.instances.iter().map(|instance| instance.device.free_range()).collect(),
            partners: partners(equations),
            with_knees: (0..equations.instances.len())
                .filter(|&k| equations.instances[k].device.has_knee())
                .collect(),
            is_differentiated: equations.outputs.iter().map(|output| output.is_reactive).collect(),
            factored: list(equations.jacobian_size()),
            term_sizes: vec![0.0; equations.outputs.len()],
            smooth: Vec::new(),
            smooth_outputs: Vec::new(),
            piecewise_linear: Vec::new(),
            moved: Vec::new(),

            buffers: Buffers {
                inputs: longest(|instance| instance.inputs.len()),
                previous: longest(|instance| instance.inputs.len()),
                values: longest(|instance| instance.outputs.len()),
                jacobian: longest(|instance| instance.jacobian.len()),
                guards: longest(|instance| instance.guards.len()),
                scratch: Scratch::default(),
            },
        }
        .parted(equations, |_| false)
    }

    /// Leaves the devices that pass `is_exact` out of Newton's iterations.
    pub(crate) fn parted(mut self, equations: &Equations, is_exact: impl Fn(&Instance) -> bool) -> Self {
        let instances = &equations.instances;
        let (exact, smooth): (Vec<usize>, Vec<usize>) =
            (0..instances.len()).partition(|&k| is_exact(&instances[k]));
        self.smooth_outputs = smooth.iter().flat_map(|&k| instances[k].outputs.clone()).collect();
        self.smooth = smooth.into_iter().map(|k| (k, instances[k].device.has_knee())).collect();
        Self { piecewise_linear: exact, ..self }
    }

    /// Evaluates the devices that the last Newton step moved.
    pub(crate) fn evaluate_moved(&mut self, equations: &Equations, times: &[f64; S], state: &[f64]) {
        let moved = std::mem::take(&mut self.moved);
        self.evaluate_some(moved.iter().map(|&k| &equations.instances[k]), times, state);
        self.moved = moved;
    }

    pub(crate) fn evaluate_piecewise_linear(
        &mut self,
        equations: &Equations,
        times: &[f64; S],
        state: &[f64],
    ) {
        let own = std::mem::take(&mut self.piecewise_linear);
        self.evaluate_some(own.iter().map(|&k| &equations.instances[k]), times, state);
        self.piecewise_linear = own;
    }

    /// Evaluates every device at the present inputs.
    pub(crate) fn evaluate(&mut self, equations: &Equations, times: &[f64; S], state: &[f64]) {
        self.evaluate_some(&equations.instances, times, state);
    }

    pub(crate) fn evaluate_some<'i>(
        &mut self,
        instances: impl IntoIterator<Item = &'i Instance>,
        times: &[f64; S],
        state: &[f64],
    ) {
        let Buffers { inputs, values, jacobian, guards, scratch, .. } = &mut self.buffers;
        for instance in instances {
            let (state, term_size) = (&state[instance.state.clone()], &mut 0.0);
            if S == 4 {
                let at = FourPoints {
                    inputs: self.inputs[instance.inputs.clone()].as_flattened().as_chunks().0,
                    times: stages(|k| times[k % S]),
                    state,
                };
                let [values, jacobian, guards] = [
                    &mut self.values[instance.outputs.clone()],
                    &mut self.jacobian[instance.jacobian.clone()],
                    &mut self.guards[instance.guards.clone()],
                ]
                .map(|list| list.as_flattened_mut().as_chunks_mut().0);
                if instance
                    .device
                    .evaluate_four(at, FourResponses { values, jacobian, guards, term_size, scratch })
                {
                    self.term_sizes[instance.outputs.start] = *term_size;
                    continue;
                }
            }
            let (inputs, values) =
                (&mut inputs[..instance.inputs.len()], &mut values[..instance.outputs.len()]);
            let (jacobian, guards) =
                (&mut jacobian[..instance.jacobian.len()], &mut guards[..instance.guards.len()]);
            for stage in 0..S {
                gather(&self.inputs[instance.inputs.clone()], stage, inputs);
                instance.device.evaluate(
                    Point { inputs, time: times[stage], state },
                    Response { values, jacobian, guards, term_size, scratch },
                );
                scatter(values, stage, &mut self.values[instance.outputs.clone()]);
                scatter(jacobian, stage, &mut self.jacobian[instance.jacobian.clone()]);
                scatter(guards, stage, &mut self.guards[instance.guards.clone()]);
            }
            self.term_sizes[instance.outputs.clone()].fill(*term_size);
        }
    }

    /// The first device whose outputs mean nothing at a stage, and why. An input may be off by its
    /// `slack`, so a fault that moving one by that much would cure is let pass.
    pub(crate) fn fault(
        &mut self,
        equations: &Equations,
        (stage, time): (usize, f64),
        state: &[f64],
        slack: impl Fn(usize) -> f64,
    ) -> Option<(usize, &'static str)> {
        let Buffers { inputs, scratch, .. } = &mut self.buffers;
        self.smooth.iter().find_map(|&(index, _)| {
            let (instance, free) = (&equations.instances[index], &self.free_ranges[index]);
            if instance.inputs.len() == 1 && free.contains(&self.inputs[instance.inputs.start][stage]) {
                return None;
            }
            let (inputs, state) = (&mut inputs[..instance.inputs.len()], &state[instance.state.clone()]);
            gather(&self.inputs[instance.inputs.clone()], stage, inputs);
            let fault = instance.device.fault(Point { inputs, time, state }, scratch)?;
            if fault.is_at_edge {
                instance.device.fault(Point { inputs, time: time * (1.0 - 1e-12), state }, scratch)?;
                for (k, direction) in (0..inputs.len()).flat_map(|k| [(k, 1.0), (k, -1.0)]) {
                    let exact = inputs[k];
                    inputs[k] += direction * slack(instance.inputs.start + k);
                    instance.device.fault(Point { inputs, time, state }, scratch)?;
                    inputs[k] = exact;
                }
            }
            Some((index, fault.why))
        })
    }
}

impl Evaluation<1> {
    /// Evaluates a device that has no memory, in the modes that its present inputs lie in.
    pub(crate) fn settle_modes(&mut self, instance: &Instance, time: f64, state: &mut [f64]) {
        for _ in 0..=instance.guards.len() {
            self.evaluate_some(std::slice::from_ref(instance), &[time], state);
            let Some(guard) = self.guards[instance.guards.clone()].iter().position(|guard| guard[0] < 0.0)
            else {
                return;
            };
            let inputs = self.inputs[instance.inputs.clone()].as_flattened();
            let crossing =
                Crossing { guard, inputs, inputs_before: inputs, time, leap: true, long_ago: false };
            instance.device.cross(crossing, &mut state[instance.state.clone()]);
        }
    }
}

/// Pairs each diode's current and charge. A transistor's charge is moved by its base's current, which is far smaller.
fn partners(equations: &Equations) -> Vec<Option<usize>> {
    let of_instance =
        |instance: &Instance| {
            let (outputs, is_reactive) =
                (instance.outputs.clone(), |output: &usize| equations.outputs[*output].is_reactive);
            let current = Some(outputs.start).filter(|first| is_diode(instance) && !is_reactive(first));
            let charge = outputs.clone().find(is_reactive);
            outputs.map(move |output| {
                if is_reactive(&output) { current } else { charge.filter(|_| current == Some(output)) }
            })
        };
    equations.instances.iter().flat_map(of_instance).collect()
}

/// A single junction, which may be one inside a transistor.
pub(crate) fn is_diode(instance: &Instance) -> bool {
    instance.device.has_knee() && instance.inputs.len() == 1
}

/// The device that has an output.
pub(crate) fn instance_of_output(equations: &Equations, output: usize) -> usize {
    equations.instances.partition_point(|instance| instance.outputs.end <= output)
}

pub(crate) fn guard_kind(equations: &Equations, guard: usize) -> GuardKind {
    let instance = instance_of_guard(equations, guard);
    instance.device.guard_kind(guard - instance.guards.start)
}

/// The device that has a guard.
pub(crate) fn instance_of_guard(equations: &Equations, guard: usize) -> &Instance {
    &equations.instances[equations.instances.partition_point(|instance| instance.guards.end <= guard)]
}

#[inline(always)]
fn gather<const S: usize>(from: &[[f64; S]], stage: usize, to: &mut [f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = from[stage]);
}

#[inline(always)]
fn scatter<const S: usize>(from: &[f64], stage: usize, to: &mut [[f64; S]]) {
    to.iter_mut().zip(from).for_each(|(to, from)| to[stage] = *from);
}
