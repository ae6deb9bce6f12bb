//! Sorts the unknowns by how their errors are tested.

use kickspice_devices::{Equations, Groups, HoldKind, Linear, Owner, Pair, Quantity, Term};

use crate::evaluation::is_diode;
use crate::transient::constraints::between_coils;

/// In a family of more unknowns than this, the floor rises with their number, by at most the factor.
const LARGE_FAMILY: f64 = 300.0;
const MAX_FLOOR_FACTOR: f64 = 300.0;
/// Before a circuit has currents, they are taken to be this many amperes for each volt that is applied, and the reverse.
const OTHER_KIND: f64 = 1e-3;

#[derive(Debug, Clone, Copy)]
pub(super) struct Class {
    /// The unknowns of one quantity in one part of the circuit, which linear elements join.
    pub(super) family: u32,
    pub(super) kind: u8,
    pub(super) is_watched: bool,
    /// Whether its past is read after a delay.
    pub(super) is_delayed: bool,
    /// Whether no charge or flux depends on it, and it is a current, an inner quantity or a node between coils.
    pub(super) is_algebraic: bool,
    /// The far end of the floating capacitor that alone makes it a state, the node that sends it if it is a line's wave, or
    /// else ground.
    pub(super) partner: u32,
    /// The most that its tolerance is widened in a step that is brief beside the run's others.
    pub(super) credit: f32,
}

fn kind(quantity: Quantity) -> usize {
    match quantity {
        Quantity::Voltage => 0,
        Quantity::Current => 1,
        Quantity::Filter | Quantity::Other => 2,
    }
}

/// For each kind, the largest value that a source or an initial condition gives.
pub(super) fn applied_sizes(equations: &Equations) -> [f64; 3] {
    let sources = equations.sources.iter().map(|source| (source.quantity, source.waveform.largest()));
    let conditions = equations.holds.iter().filter_map(|hold| match hold.kind {
        HoldKind::Capacitor | HoldKind::Node => Some((Quantity::Voltage, hold.value.abs())),
        HoldKind::Current => Some((Quantity::Current, hold.value.abs())),
        _ => None,
    });
    let mut sizes = [0.0_f64; 3];
    for (quantity, size) in sources.chain(conditions) {
        sizes[kind(quantity)] = sizes[kind(quantity)].max(size);
    }
    [sizes[0].max(OTHER_KIND * sizes[1]), sizes[1].max(OTHER_KIND * sizes[0]), 0.0]
}

/// Each unknown's class, and the number of families. Fluxes and the like have no common unit, so
/// each is a family of its own, or with the rest of its element's filter.
pub(super) fn classify<'w>(
    equations: &Equations,
    watched: impl Iterator<Item = &'w Linear>,
) -> (Vec<Class>, usize) {
    let mut parts = Groups::new(equations.size());
    let delayed = equations.delayed.iter().map(|delayed| &delayed.term);
    for Term { rows, columns, .. } in equations.resistive.iter().chain(&equations.reactive).chain(delayed) {
        let ends = [rows.plus, rows.minus, columns.plus, columns.minus];
        let first = ends.into_iter().max().unwrap_or(0);
        ends.into_iter().filter(|&end| end != 0).for_each(|end| _ = parts.join(Pair::new(first, end)));
    }
    let (mut numbers, mut count) = (vec![[None; 3]; equations.size()], 0);
    let mut filter = (equations.variables[0].owner, 0);
    let classes = (0..).zip(&equations.variables).map(|(k, variable)| {
        let kind = kind(variable.quantity);
        if variable.quantity == Quantity::Filter && variable.owner != filter.0 {
            filter = (variable.owner, k);
        }
        let head = match variable.quantity {
            Quantity::Filter => filter.1,
            Quantity::Other => k,
            _ => parts.of(k),
        };
        let family = *numbers[head as usize][kind].get_or_insert_with(|| {
            count += 1;
            count - 1
        });
        Class {
            family,
            kind: kind as u8,
            is_watched: false,
            is_delayed: false,
            is_algebraic: matches!(variable.quantity, Quantity::Current | Quantity::Other),
            partner: 0,
            credit: 1.0,
        }
    });
    let mut classes: Vec<Class> = classes.collect();
    watched.flat_map(Linear::weights).for_each(|(k, _)| classes[k].is_watched = true);
    equations
        .reactive
        .iter()
        .flat_map(|term| term.columns.signed())
        .for_each(|(k, _)| classes[k].is_algebraic = false);
    between_coils(equations).for_each(|k| classes[k].is_algebraic = true);
    weigh_nodes(equations, &mut classes, count as usize);
    let quantity = |k: u32| equations.variables[k as usize].quantity;
    for Term { rows, columns, value } in &equations.resistive {
        let node = columns.plus.max(columns.minus);
        if quantity(rows.plus) == Quantity::Filter
            && quantity(node) == Quantity::Voltage
            && value.abs() == 1.0
        {
            classes[rows.plus as usize].partner = node;
        }
    }
    (classes, count as usize)
}

/// An error in a node's voltage matters by the charge that it stands for. So a node is credited with the ratio of its
/// family's largest capacitance to its own. Currents get no credit, so that an exchange with a coil stays exact.
fn weigh_nodes(equations: &Equations, classes: &mut [Class], families: usize) {
    let (mut farads, mut is_grounded) = (vec![0.0; classes.len()], vec![false; classes.len()]);
    for term in equations.reactive.iter().filter(|term| term.rows == term.columns || term.columns.minus != 0)
    {
        let Pair { plus, minus } = term.columns;
        for (own, other) in [(plus as usize, minus), (minus as usize, plus)] {
            farads[own] += term.value.abs();
            is_grounded[own] |= other == 0;
            classes[own].partner = if is_grounded[own] { 0 } else { other };
        }
    }
    let mut largest = vec![0.0_f64; families];
    for (class, farads) in classes.iter().zip(&farads).skip(1) {
        largest[class.family as usize] = largest[class.family as usize].max(*farads);
    }
    for (class, farads) in classes.iter_mut().zip(&farads).filter(|entry| entry.0.kind == 0) {
        class.credit = (largest[class.family as usize] / farads).max(1.0) as f32;
    }
}

/// For each diode with a charge and a series resistance: the output that is its current, and its inner node with its cathode.
pub(super) fn inner_nodes(equations: &Equations) -> Vec<(usize, Pair)> {
    let diodes = equations.instances.iter().filter(|own| is_diode(own) && own.outputs.len() == 2);
    let mut nodes: Vec<_> =
        diodes.map(|diode| (diode.outputs.start, equations.outputs[diode.outputs.start].rows)).collect();
    nodes.retain(|entry| matches!(equations.variables[entry.1.plus as usize].owner, Owner::Element(_)));
    nodes
}

/// For each family, how much higher its floor may be. A line cut into ten times the cells has a tenth of the
/// current in each cell's capacitor, and that matters a tenth as much to the whole.
pub(super) fn floor_factors(classes: &[Class], families: usize) -> Vec<f64> {
    let mut counts = vec![0.0_f64; families];
    classes.iter().for_each(|class| counts[class.family as usize] += 1.0);
    counts.into_iter().map(|count| (count / LARGE_FAMILY).clamp(1.0, MAX_FLOOR_FACTOR)).collect()
}

/// The largest voltage so far in the part of the circuit that sends a wave. It is 0 for any other delayed signal.
#[inline(always)]
pub(super) fn sender_peak(classes: &[Class], families: &[(f64, f64)], wave: usize) -> f64 {
    match classes[wave].partner {
        0 => 0.0,
        node => families[classes[node as usize].family as usize].0,
    }
}
