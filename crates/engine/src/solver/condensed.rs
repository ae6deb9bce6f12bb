//! Newton's method only where the circuit is nonlinear.
//!
//! The linear rows are factored once for each step size, with the stages apart in vector lanes. The
//! nonlinear rows and the devices' inputs are border rows, so the Schur complement gives them in terms of as
//! many *free* unknowns as the core has rows. A step is then one forward sweep, Newton's
//! method on that core with each stage's own Jacobians, and one backward sweep.

use std::sync::Arc;

use kickspice_devices::{Linear, Pair};
use kickspice_sparse::{Block, Entry, Factors, Lanes, Pattern, Pivots, Singular, kernel};

use super::core::{Core, Port};
use super::factor_cache::{CachedFactors, FactorCache};
use super::series::{Series, SeriesPort};
use super::{RightHandSide, StageSolver, transfer_pivots};
use crate::archive::{Cursor, Saved};
use crate::assembly::{Matrix, System, assemble};
use crate::parallel::in_chunks;
use crate::radau::{Spectrum, Tableau};
use crate::vector::stages;

/// Linear rows with fewer entries than this are worth factoring for twice as many step sizes.
const CHEAP_TO_FACTOR: usize = 1000;
/// Where the core has more than this fraction of the rows, factoring the others is a small part of a step.
const LARGE_CORE: f64 = 0.05;
const SIZES_WITH_A_LARGE_CORE: f64 = 4.0;

#[derive(Debug)]
pub(crate) struct Condensed<const S: usize> {
    matrix: Matrix,
    pattern: Arc<Pattern>,
    spectrum: Spectrum<S>,
    derivative: Block<S>,
    /// What each part of an entry in lanes is as a block from stages to stages.
    unit_blocks: [Block<S>; S],
    /// The core's rows.
    rows: Vec<u32>,
    /// Each route but those of the diodes in series, with its rows among those.
    routes: Vec<(usize, [usize; 2])>,
    ports: Vec<Port>,
    /// From each port's input to its rows.
    admittances: Vec<Block<S>>,
    in_series: Vec<SeriesPort<S>>,
    /// For each port, whether the last Jacobians changed its admittance.
    is_renewed: Vec<bool>,
    cache: FactorCache<S>,
    cores: Vec<Core<S>>,
    /// That of the factors in use, or 0.
    rate: f64,
    /// The devices' Jacobians that the core was last factored for, and whether those factors still hold.
    factored: Vec<[f64; S]>,
    is_factored: bool,
    /// For each of the core's rows, and for ground.
    is_changed: Vec<bool>,
    factorisations: u64,
    work: Vec<Lanes<S>>,
    varying: Vec<Lanes<S>>,
    solution: Vec<Lanes<S>>,
    /// Each border row's right-hand side. An input's increment is its row times the free unknowns, less this.
    offsets: Vec<[f64; S]>,
    /// The core's right-hand side, and a last place for ground.
    core_rhs: Vec<[f64; S]>,
    free: Vec<[f64; S]>,
}

impl<const S: usize> Condensed<S> {
    /// `rows` are the core's, in order. They include all that a device or a short delay adds to, with the
    /// outer nodes of the diodes in `series` for their inner ones.
    pub(crate) fn new(system: &System<'_>, tableau: &Tableau<S>, rows: Vec<u32>, series: &[Series]) -> Self {
        let delayed: Vec<Linear> =
            system.short_delays.iter().map(|delayed| delayed.term.columns.into()).collect();
        let (size, count, inputs) = (system.size, rows.len(), system.equations.inputs.iter().chain(&delayed));
        let matrix = assemble((size + inputs.clone().count(), size), |visit| {
            system.for_each_entry(&mut *visit);
            for (row, input) in (size..).zip(inputs.clone()) {
                input.weights().for_each(|(column, weight)| visit(row, column, [weight, 0.0]));
            }
        });
        let border: Vec<u32> = rows.iter().copied().chain(size as u32..matrix.rows() as u32).collect();
        let place = |pair: Pair| match pair.plus == pair.minus {
            true => [count; 2],
            false => [pair.plus, pair.minus].map(|row| rows.binary_search(&row).unwrap_or(count)),
        };
        let series_of = |pair: Pair| Series::find(series, pair.plus);
        let ports =
            Port::all_in(system, count, |pair| place(series_of(pair).map_or(pair, |k| series[k].outer)));
        let routes = (0..).zip(&system.routes).filter(|entry| series_of(entry.1.rows).is_none());
        let spectrum = Spectrum::new(tableau);
        let unit_block = |part: usize| {
            let unit = Lanes::<S>(stages(|k| f64::from(k == part)));
            Block(spectrum.to_lanes.0.map(|column| spectrum.to_stages.product(&unit.times(&Lanes(column)).0)))
        };
        Self {
            pattern: system.equations.orderings.pattern(matrix.view(), &border),
            derivative: tableau.derivative,
            unit_blocks: std::array::from_fn(unit_block),
            routes: routes.map(|(k, route)| (k, place(route.rows))).collect(),
            admittances: vec![Block::ZERO; ports.len()],
            in_series: SeriesPort::all_of(series, &ports, count),
            is_renewed: vec![false; ports.len()],
            cache: FactorCache::default(),
            cores: Vec::new(),
            rate: 0.0,
            factored: Vec::new(),
            is_factored: false,
            is_changed: vec![false; count + 1],
            factorisations: 0,
            work: Vec::new(),
            varying: Vec::new(),
            solution: vec![Lanes::ZERO; matrix.rows()],
            offsets: vec![[0.0; S]; border.len()],
            core_rhs: vec![[0.0; S]; count + 1],
            free: vec![[0.0; S]; count],
            spectrum,
            ports,
            matrix,
            rows,
        }
    }

    /// Puts the factors for a step size in use, making them if need be.
    fn prepare(&mut self, rate: f64) -> Result<(), Singular> {
        if self.cache.select(rate) {
            return Ok(());
        }
        let pivots = self.cache.nearest_pivots(rate);
        let mut factors = self.cache.make_room(rate).map(|old| old.factors);
        if let Some(pivots) = pivots {
            Factors::adopt(&mut factors, pivots);
        }
        self.factor(rate, factors)
    }

    /// Adds factors to the cache, in the memory and with the pivots of those given.
    fn factor(&mut self, rate: f64, mut factors: Option<Factors<Lanes<S>>>) -> Result<(), Singular> {
        let (entries, shifts) = (self.matrix.data(), self.spectrum.eigenvalues.affine(0.0, rate));
        self.factorisations += 1;
        Factors::refactor(
            &mut factors,
            &self.pattern,
            #[inline(always)]
            |k: usize| shifts.affine(entries[k][0], entries[k][1]),
            &mut self.work,
        )?;
        let factors = factors.expect("just factored");
        let core = self.core_for(&factors);
        self.cache.entries.push((rate, Box::new(CachedFactors { factors, core })));
        Ok(())
    }

    /// The core for the pivots of these factors. A new one takes the place of one that no cached factors use.
    fn core_for(&mut self, factors: &Factors<Lanes<S>>) -> usize {
        let is_used = |core: usize| self.cache.entries.iter().any(|entry| entry.1.core == core);
        let suits = |core: usize| self.cores[core].linear_pivots.is_same_choice(factors.pivots());
        if let Some(known) = (0..self.cores.len()).find(|&core| suits(core) && is_used(core)) {
            return known;
        }
        let (core, unused) = (
            Core::new(factors, &self.ports, self.rows.len(), self.offsets.len()),
            (0..self.cores.len()).find(|&core| !is_used(core)),
        );
        match unused {
            Some(place) => self.cores[place] = core,
            None => self.cores.push(core),
        }
        unused.unwrap_or(self.cores.len() - 1)
    }

    /// The number of rows that pivot, which is where the border rows start in a solution.
    fn pivot_count(&self) -> usize {
        self.matrix.cols() - self.rows.len()
    }

    /// `diag(g) + rate D diag(c)` for each port of a device. If the core `was_factored` for this rate, it marks
    /// the rows that have changed since. Says whether the core must be factored.
    #[inline(always)]
    fn set_admittances(&mut self, jacobian: &[[f64; S]], count: usize, was_factored: bool) -> bool {
        self.is_changed.fill(false);
        let rate = Block::<S>::from_fn(|i, j| self.rate * self.derivative.0[j][i]);
        let identity = Block::<S>::from_fn(|i, j| f64::from(i == j));
        for ((port, admittance), is_renewed) in
            self.ports[..count].iter().zip(&mut self.admittances).zip(&mut self.is_renewed)
        {
            let [(resistive, by_g), (reactive, by_c)] = port.entries;
            let is_same = |entry: usize| {
                (0..S).fold(true, |all, k| all & (jacobian[entry][k] == self.factored[entry][k]))
            };
            *is_renewed = !(was_factored && is_same(resistive) & is_same(reactive));
            if !*is_renewed {
                continue;
            }
            (self.is_changed[port.rows[0]], self.is_changed[port.rows[1]]) = (true, true);
            let (g, c) = (
                stages::<S>(|k| by_g * jacobian[resistive][k]),
                stages::<S>(|k| by_c * jacobian[reactive][k]),
            );
            *admittance = Block::from_fn(|i, j| rate.0[j][i] * c[j] + identity.0[j][i] * g[j]);
        }
        for pair in &mut self.in_series {
            if self.is_renewed[pair.port] {
                pair.take_admittance(&mut self.admittances[pair.port]);
            }
        }
        !was_factored || self.is_changed.contains(&true)
    }

    #[inline(always)]
    fn solve_core(&mut self, loads: &[[f64; S]], input_increments: &mut [[f64; S]]) {
        let (count, cached) = (self.rows.len(), self.cache.in_use());
        let (core, rhs) = (&mut self.cores[cached.core], &mut self.core_rhs);
        rhs[..count].copy_from_slice(&self.offsets[..count]);
        rhs[count] = [0.0; S];
        for &(route, rows) in &self.routes {
            take_from(rhs, rows, loads[route]);
        }
        for pair in &mut self.in_series {
            take_from(rhs, self.ports[pair.port].rows, pair.take_load(loads));
        }
        for (&Port { rows: [plus, minus], input, .. }, admittance) in self.ports.iter().zip(&self.admittances)
        {
            // An input that is a sum of free unknowns has no offset.
            if self.offsets[input].iter().fold(true, |all, offset| all & (*offset == 0.0)) {
                continue;
            }
            take_from(rhs, [minus, plus], admittance.product(&self.offsets[input]));
        }
        core.solve(rhs, &mut self.free);
        for (row, increment) in (count..).zip(&mut *input_increments) {
            *increment = core.row_value(row, &self.free, self.offsets[row]);
        }
        for pair in &mut self.in_series {
            pair.correct_input(&self.admittances[pair.port], &mut input_increments[pair.series.input]);
        }
    }
}

/// Moves a load on a pair of rows to the right-hand side.
#[inline(always)]
fn take_from<const S: usize>(rhs: &mut [[f64; S]], [plus, minus]: [usize; 2], load: [f64; S]) {
    rhs[plus] = stages(|k| rhs[plus][k] - load[k]);
    rhs[minus] = stages(|k| rhs[minus][k] + load[k]);
}

impl<const S: usize> StageSolver<S> for Condensed<S> {
    fn begin(&mut self, _: &System<'_>, rate: f64, rhs: &RightHandSide<S>) -> Result<(), Singular> {
        if self.rate != rate {
            (self.rate, self.is_factored) = (0.0, false);
            self.prepare(rate)?;
            let Self { cache, cores, unit_blocks, .. } = self;
            let cached = cache.in_use();
            kernel!(load_core, cores[cached.core].load(cached.factors.border(), unit_blocks));
            self.rate = rate;
        }
        let first_border_row = self.pivot_count();
        let Self { cache, spectrum, varying, solution, offsets, .. } = self;
        let factors = &cache.in_use().factors;
        kernel!(forward_sweep, {
            varying.clear();
            for (_, values) in &rhs.varying {
                varying.push(Lanes(spectrum.to_lanes.product(values)));
            }
            let (level, varying) = (spectrum.to_lanes.product(&[1.0; S]), &varying[..]);
            factors.forward_in_branches(
                #[inline(always)]
                |row| match (rhs.constant.get(row), rhs.slots.get(row)) {
                    (Some(constant), Some(&slot)) => {
                        Lanes(stages(|k| constant * level[k] + varying[slot as usize].0[k]))
                    }
                    _ => Lanes::ZERO,
                },
                solution,
            );
            for (offset, lanes) in offsets.iter_mut().zip(&solution[first_border_row..]) {
                *offset = spectrum.to_stages.product(&lanes.0);
            }
        });
        Ok(())
    }

    fn set_delays(&mut self, weights: &[Block<S>]) {
        let first = self.ports.len() - weights.len();
        self.is_factored &= self.admittances[first..] == *weights;
        self.admittances[first..].copy_from_slice(weights);
    }

    fn linearise(&mut self, system: &System<'_>, jacobian: &[[f64; S]]) -> Result<(), Singular> {
        let (count, was_factored) =
            (self.ports.len() - system.short_delays.len(), std::mem::take(&mut self.is_factored));
        let has_changed = kernel!(admittances, self.set_admittances(jacobian, count, was_factored));
        jacobian.clone_into(&mut self.factored);
        let (cached, changed) = (self.cache.in_use(), was_factored.then_some(&self.is_changed[..]));
        let factored = if has_changed {
            self.cores[cached.core].factor(&self.ports, &self.admittances, changed)
        } else {
            Ok(())
        };
        factored.map_err(|singular| {
            let (position, pivots) = (self.pivot_count() + singular.column, cached.factors.pivots());
            let column = (0..system.size).find(|&column| pivots.position(column) == position).unwrap_or(0);
            Singular { row: self.rows[singular.row] as usize, column }
        })?;
        self.is_factored = true;
        Ok(())
    }

    fn solve(
        &mut self,
        _: &System<'_>,
        _: &RightHandSide<S>,
        loads: &[[f64; S]],
        input_increments: &mut [[f64; S]],
    ) {
        kernel!(solve_core, self.solve_core(loads, input_increments));
    }

    fn finish(&mut self, increments: &mut [[f64; S]]) {
        let first_free = self.pivot_count();
        let Self { cache, spectrum, solution, free, .. } = self;
        let factors = &cache.in_use().factors;
        kernel!(backward_sweep, {
            for (lanes, free) in solution[first_free..].iter_mut().zip(free.iter()) {
                *lanes = Lanes(spectrum.to_lanes.product(free));
            }
            factors.backward_in_branches(solution);
        });
        let (to_stages, pivots) = (spectrum.to_stages, &**factors.pivots());
        in_chunks(
            increments,
            |first, increments| {
                kernel!(lanes_to_stages, {
                    for (unknown, increment) in (first..).zip(increments) {
                        *increment = to_stages.product(&solution[pivots.position(unknown)].0);
                    }
                })
            },
            |(), ()| (),
        );
        self.in_series.iter().for_each(|pair| pair.correct_inner_node(increments));
    }

    fn factorisations(&self) -> u64 {
        self.factorisations
    }

    fn forget_pivots(&mut self) {
        self.cores.iter_mut().for_each(|core| core.factors = None);
        self.is_factored = false;
    }

    fn sizes_per_octave(&self) -> f64 {
        let has_large_core = self.rows.len() as f64 > LARGE_CORE * self.matrix.cols() as f64;
        let sizes = if has_large_core { SIZES_WITH_A_LARGE_CORE } else { 1.0 };
        if self.matrix.nnz() < CHEAP_TO_FACTOR { 2.0 * sizes } else { sizes }
    }
}

impl<const S: usize> Saved for Condensed<S> {
    fn transfer(&mut self, cursor: &mut Cursor<'_>) {
        let mut cached: Vec<(f64, Vec<f64>)> = self
            .cache
            .entries
            .iter()
            .map(|(rate, cached)| (*rate, cached.factors.pivots().saved()))
            .collect();
        cached.transfer(cursor);
        self.rate = if cursor.is_restoring() { 0.0 } else { self.rate };
        for (rate, saved) in cached.into_iter().filter(|_| cursor.is_restoring()) {
            let mut factors = None;
            Pivots::restored(&self.pattern, &saved)
                .into_iter()
                .for_each(|pivots| Factors::adopt(&mut factors, pivots.into()));
            // One that fails here is made again when it is needed, and reported then.
            let _ = self.factor(rate, factors);
        }
        self.cache.dropped.transfer(cursor);
        for (_, cached) in &self.cache.entries {
            let core = &mut self.cores[cached.core];
            transfer_pivots(&mut core.factors, &core.pattern, cursor);
        }
    }
}
