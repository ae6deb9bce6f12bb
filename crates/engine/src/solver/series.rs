//! Takes the node between a diode and its series resistance out of the core.
//!
//! The diode's current is `i = load + Y x` at its input x. With the resistance R before it and a leakage g across it, the
//! pair carries `j = M (load + Y x')` between its outer nodes, where `M = ((1 + g R) I + w R Y)^-1`. Here x' is the input with
//! no diode current, and w is the weight of the inner node in it. The inner node is then a linear row, and lies `R j` below
//! what that row gives. This is exact, and takes one inverse and one product where the core would take six products.

use std::collections::HashMap;

use kickspice_devices::{Instance, Pair, Term};
use kickspice_sparse::{Block, Entry};

use super::core::Port;
use crate::assembly::System;
use crate::evaluation::is_diode;
use crate::vector::stages;

/// A diode whose anode has nothing else on it but one resistance.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Series {
    pub(super) inner: u32,
    /// The far ends of the resistance and of the diode.
    pub(super) outer: Pair,
    pub(super) input: usize,
    /// The start and the end of the diode's routes.
    routes: [usize; 2],
    /// w, R and g.
    weight: f64,
    ohms: f64,
    leakage: f64,
}

impl Series {
    /// In the order of their inner nodes.
    pub(crate) fn all_in(system: &System<'_>) -> Vec<Self> {
        let (users, mut terms) = (nonlinear_and_reactive_users(system), vec![Vec::new(); system.size]);
        let diodes = system.equations.instances.iter().filter(|own| is_diode(own));
        for term in system.resistive.iter() {
            let ends = term.rows.signed().chain(term.columns.signed().filter(|_| term.rows != term.columns));
            ends.filter(|end| users[end.0] > 0).for_each(|end| terms[end.0].push(term));
        }
        let mut all: Vec<Self> = diodes.filter_map(|diode| Self::of(system, diode, &users, &terms)).collect();
        all.sort_unstable_by_key(|series| series.inner);
        // Two diodes may share one resistance between their anodes.
        all.iter().filter(|series| Self::find(&all, series.outer.plus).is_none()).copied().collect()
    }

    /// `terms` has the resistive terms at each node.
    fn of(system: &System<'_>, diode: &Instance, users: &[usize], terms: &[Vec<&Term>]) -> Option<Self> {
        let outputs = &system.equations.outputs[diode.outputs.clone()];
        let (rows, input) = (outputs.first()?.rows, diode.inputs.start);
        let inner = rows.plus as usize;
        let (_, weight) = system.equations.inputs[input].weights().find(|entry| entry.0 == inner)?;
        let is_one_port = outputs.iter().all(|output| output.rows == rows)
            && outputs.windows(2).all(|pair| !pair[0].is_reactive && pair[1].is_reactive);
        let is_plain = terms[inner].iter().all(|term| term.rows == term.columns && term.value >= 0.0);
        (is_one_port && is_plain && users[inner] == 1 + outputs.len()).then_some(())?;
        let far_end =
            |term: &Term| if term.rows.plus == rows.plus { term.rows.minus } else { term.rows.plus };
        let (across, before): (Vec<&Term>, Vec<&Term>) =
            terms[inner].iter().partition(|term| far_end(term) == rows.minus);
        let [resistance] = before[..] else { return None };
        (resistance.value > 0.0).then(|| Self {
            inner: rows.plus,
            outer: Pair::new(far_end(resistance), rows.minus),
            input,
            routes: [diode.outputs.start, diode.outputs.end]
                .map(|end| system.routes.partition_point(|route| route.output < end)),
            weight,
            ohms: resistance.value.recip(),
            leakage: across.iter().map(|term| term.value).sum(),
        })
    }

    /// The place in `all` of the one with this inner node.
    pub(super) fn find(all: &[Self], inner: u32) -> Option<usize> {
        all.binary_search_by_key(&inner, |series| series.inner).ok()
    }

    /// The rows of the core, for these that devices add to.
    pub(crate) fn outer_rows(all: &[Self], nonlinear: &[u32]) -> Vec<u32> {
        let outer = |&row: &u32| Self::find(all, row).map_or(row, |k| all[k].outer.plus);
        let mut rows: Vec<u32> = nonlinear.iter().map(outer).filter(|&row| row != 0).collect();
        rows.sort_unstable();
        rows.dedup();
        rows
    }
}

/// For each unknown, how many routes, inputs, short delays and reactive terms touch it.
fn nonlinear_and_reactive_users(system: &System<'_>) -> Vec<usize> {
    let terms = system.reactive.iter().chain(system.short_delays.iter().map(|delayed| &delayed.term));
    let pairs =
        terms.flat_map(|term| [term.rows, term.columns]).chain(system.routes.iter().map(|route| route.rows));
    let read = system.equations.inputs.iter().flat_map(|input| input.weights());
    let mut users = vec![0; system.size];
    pairs.flat_map(Pair::signed).chain(read).for_each(|(k, _)| users[k] += 1);
    users
}

/// A diode with its resistance, in a step.
#[derive(Debug, Clone, Copy)]
pub(super) struct SeriesPort<const S: usize> {
    pub(super) series: Series,
    /// Its place among the ports.
    pub(super) port: usize,
    /// M
    share: Block<S>,
    /// j, or until the core is solved `M load`.
    current: [f64; S],
}

impl<const S: usize> SeriesPort<S> {
    /// The inputs' border rows begin at `first_input`.
    pub(super) fn all_of(series: &[Series], ports: &[Port], first_input: usize) -> Vec<Self> {
        let places: HashMap<usize, usize> = (0..).zip(ports).map(|(k, port)| (port.input, k)).collect();
        let port = |series: &Series| places[&(first_input + series.input)];
        series
            .iter()
            .map(|&series| Self { series, port: port(&series), share: Block::ZERO, current: [0.0; S] })
            .collect()
    }

    /// Turns the diode's admittance into the pair's.
    #[inline(always)]
    pub(super) fn take_admittance(&mut self, admittance: &mut Block<S>) {
        let Series { weight, ohms, leakage, .. } = self.series;
        let mut sum = Block::<S>::from_fn(|i, j| f64::from(i == j) * (1.0 + leakage * ohms));
        sum.add_scaled(admittance, weight * ohms);
        self.share = sum.inverse();
        *admittance = self.share.block_product(admittance);
    }

    /// The pair's load, from the diode's.
    #[inline(always)]
    pub(super) fn take_load(&mut self, loads: &[[f64; S]]) -> [f64; S] {
        let own = loads[self.series.routes[0]..self.series.routes[1]].iter();
        self.current = self.share.product(&own.fold([0.0; S], |sum, load| stages(|k| sum[k] + load[k])));
        self.current
    }

    /// Takes the resistance's drop off the `input` that the core gave.
    #[inline(always)]
    pub(super) fn correct_input(&mut self, admittance: &Block<S>, input: &mut [f64; S]) {
        let carried = admittance.product(input);
        self.current = stages(|k| self.current[k] + carried[k]);
        *input = stages(|k| input[k] - self.series.weight * self.series.ohms * self.current[k]);
    }

    /// The same for the inner node, among the `increments` of all unknowns.
    pub(super) fn correct_inner_node(&self, increments: &mut [[f64; S]]) {
        let inner = &mut increments[self.series.inner as usize];
        *inner = stages(|k| inner[k] - self.series.ohms * self.current[k]);
    }
}
