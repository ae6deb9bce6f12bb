//! Solves the linearised equations of all the stages of one step.

mod border;
mod condensed;
mod core;
mod factor_cache;
mod series;
mod whole;

pub(crate) use border::sparse_core;
pub(crate) use condensed::Condensed;
use kickspice_devices::Pair;
use kickspice_sparse::{Block, Entry, Factors, Pattern, Pivots, Singular};
pub(crate) use series::Series;
pub(crate) use whole::Whole;

use crate::archive::{Cursor, Saved};
use crate::assembly::System;

/// The right-hand side from the linear part of a circuit: one value for each row, and in a few rows
/// something more that differs from stage to stage.
#[derive(Debug, Clone)]
pub(crate) struct RightHandSide<const S: usize> {
    pub(crate) constant: Vec<f64>,
    /// For each row, its place in `varying`, where 0 is a dummy.
    slots: Vec<u32>,
    varying: Vec<(usize, [f64; S])>,
}

impl<const S: usize> RightHandSide<S> {
    pub(crate) fn new(size: usize) -> Self {
        Self { constant: vec![0.0; size], slots: vec![0; size], varying: vec![(0, [0.0; S])] }
    }

    pub(crate) fn clear_varying(&mut self) {
        self.varying.drain(1..).for_each(|(row, _)| self.slots[row] = 0);
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, rows: Pair, values: [f64; S]) {
        for (row, sign) in rows.signed() {
            if self.slots[row] == 0 {
                self.slots[row] = self.varying.len() as u32;
                self.varying.push((row, [0.0; S]));
            }
            let sum = &mut self.varying[self.slots[row] as usize].1;
            (0..S).for_each(|k| sum[k] += sign * values[k]);
        }
    }
}

/// A linear solver for the increments `z` of all unknowns at all stages.
///
/// What it saves is its pivots. They depend on the run's history, and the rounding depends on them.
pub(crate) trait StageSolver<const S: usize>: Saved {
    /// Begins a step of length `1 / rate`.
    fn begin(&mut self, system: &System<'_>, rate: f64, rhs: &RightHandSide<S>) -> Result<(), Singular>;

    /// For each of the system's short delays, what its signal's increments add to its rows within the step.
    fn set_delays(&mut self, _weights: &[Block<S>]) {}

    /// Takes the devices' Jacobians at each stage.
    fn linearise(&mut self, system: &System<'_>, jacobian: &[[f64; S]]) -> Result<(), Singular>;

    /// Solves with each route's `loads` on the left-hand side, for the increments of the devices' inputs.
    fn solve(
        &mut self,
        system: &System<'_>,
        rhs: &RightHandSide<S>,
        loads: &[[f64; S]],
        input_increments: &mut [[f64; S]],
    );

    /// The increments of all unknowns from the last solution. A step must begin again after this.
    fn finish(&mut self, increments: &mut [[f64; S]]);

    /// How often the whole matrix has been factored.
    fn factorisations(&self) -> u64;

    /// How many step sizes to choose among in each factor of two. Each costs a factorisation.
    fn sizes_per_octave(&self) -> f64;

    /// Makes the next linearisation choose its pivots afresh.
    fn forget_pivots(&mut self);
}

fn transfer_pivots<E: Entry>(factors: &mut Option<Factors<E>>, pattern: &Pattern, cursor: &mut Cursor<'_>) {
    let mut saved = factors.as_ref().map_or(Vec::new(), |factors| factors.pivots().saved());
    saved.transfer(cursor);
    if let Some(pivots) = cursor.is_restoring().then(|| Pivots::restored(pattern, &saved)).flatten() {
        Factors::adopt(factors, pivots.into());
    }
}
