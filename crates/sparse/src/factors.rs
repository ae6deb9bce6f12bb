//! The values of `A = L U`, where U has a unit diagonal: refactoring, and the two sweeps.

use std::ops::Range;
use std::sync::Arc;

use crate::entry::Entry;
use crate::kernel;
use crate::lanes::Lanes;
use crate::pattern::Pattern;
use crate::pivots::{Pivots, Singular};

/// The factors of one matrix. They lie in the order in which the sweeps read them.
#[derive(Debug, Clone)]
pub struct Factors<E: Entry> {
    pivots: Arc<Pivots>,
    lower: Vec<E>,
    /// The inverses of L's diagonal.
    inverses: Vec<E>,
    upper: Vec<E>,
    /// Scratch for [`Self::update`].
    is_redone: Vec<bool>,
}

impl<E: Entry> Factors<E> {
    fn empty(pivots: Arc<Pivots>) -> Self {
        Self { pivots, lower: Vec::new(), inverses: Vec::new(), upper: Vec::new(), is_redone: Vec::new() }
    }

    /// Makes `pivots` the ones that the next [`Self::refactor`] of `slot` tries first.
    pub fn adopt(slot: &mut Option<Self>, pivots: Arc<Pivots>) {
        match slot {
            Some(factors) => factors.pivots = pivots,
            None => *slot = Some(Self::empty(pivots)),
        }
    }

    /// Puts into `slot` the factors of the matrix whose entry number `k` is `entry(k)`. It keeps the
    /// memory that is there, and the pivots unless they prove poor. `work` is scratch. After an error
    /// it must be called again before the factors are used.
    pub fn refactor(
        slot: &mut Option<Self>,
        pattern: &Pattern,
        entry: impl Fn(usize) -> E,
        work: &mut Vec<E>,
    ) -> Result<(), Singular> {
        let mut eliminate =
            |factors: &mut Self| kernel!(refactor, wide: E::IS_WIDE, factors.eliminate(&entry, work));
        if slot.as_mut().is_some_and(&mut eliminate) {
            return Ok(());
        }
        let mut upper = slot.as_mut().map(|factors| std::mem::take(&mut factors.upper)).unwrap_or_default();
        let pivots = kernel!(choose_pivots, Pivots::choose(pattern, &entry, &mut upper));
        Self::adopt(slot, Arc::new(pivots?));
        let factors = slot.as_mut().expect("just adopted");
        factors.upper = upper;
        let is_sound = eliminate(factors);
        assert!(is_sound, "the same arithmetic chose these pivots");
        Ok(())
    }

    /// Like [`Self::refactor`] for a matrix of which only some rows have changed since these factors were
    /// made. It redoes those and the rows that depend on them. False if a full refactorisation is needed after all.
    pub fn update(&mut self, is_changed: &[bool], entry: impl Fn(usize) -> E, work: &mut [E]) -> bool {
        kernel!(refactor_changed_rows, {
            for row in 0..self.pivots.rows.len() {
                let earlier = &self.pivots.lower.columns[self.pivots.lower.range(row)];
                self.is_redone[row] = is_changed[self.pivots.rows[row] as usize]
                    || earlier.iter().any(|&k| self.is_redone[k as usize]);
                if self.is_redone[row] && !self.eliminate_row(row, &entry, work) {
                    return false;
                }
            }
            true
        })
    }

    /// Factors with the pivots in hand. False if one of them is poor.
    #[inline(always)]
    fn eliminate(&mut self, entry: &impl Fn(usize) -> E, work: &mut Vec<E>) -> bool {
        // A row leaves it all zero, even one that fails.
        work.resize(self.pivots.positions.len(), E::ZERO);
        for (list, length) in [
            (&mut self.lower, self.pivots.lower.columns.len()),
            (&mut self.upper, self.pivots.upper.columns.len()),
            (&mut self.inverses, self.pivots.count),
        ] {
            list.reserve_exact(length.saturating_sub(list.len()));
            list.resize(length, E::ZERO);
        }
        self.is_redone.resize(self.pivots.rows.len(), false);
        for row in 0..self.pivots.rows.len() {
            if !self.eliminate_row(row, entry, work) {
                return false;
            }
        }
        true
    }

    /// `work` must be all zero, and is left so.
    #[inline(always)]
    fn eliminate_row(&mut self, row: usize, entry: &impl Fn(usize) -> E, work: &mut [E]) -> bool {
        let Self { pivots, lower, inverses, upper, .. } = self;
        let pivots = &**pivots;
        let range = pivots.matrix.range(row);
        for (&column, &number) in pivots.matrix.columns[range.clone()].iter().zip(&pivots.numbers[range]) {
            work[column as usize] = entry(number as usize);
        }
        let range = pivots.lower.range(row);
        for (&earlier, entry_of_l) in pivots.lower.columns[range.clone()].iter().zip(&mut lower[range]) {
            let multiplier = std::mem::replace(&mut work[earlier as usize], E::ZERO);
            let range = pivots.upper.range(earlier as usize);
            for (&column, value) in pivots.upper.columns[range.clone()].iter().zip(&upper[range]) {
                work[column as usize].subtract_product(&multiplier, value);
            }
            *entry_of_l = multiplier;
        }
        let range = pivots.upper.range(row);
        let (is_last, later) =
            (range.is_empty(), pivots.upper.columns[range.clone()].iter().zip(&mut upper[range]));
        if row >= pivots.count {
            later
                .for_each(|(&column, value)| *value = std::mem::replace(&mut work[column as usize], E::ZERO));
            return pivots.border_growth(row, entry, upper) <= pivots.border_limit;
        }
        let inverse = std::mem::replace(&mut work[row], E::ZERO).inverse();
        let mut growth = if is_last { 0.0 * inverse.size() } else { 0.0 };
        for (&column, value) in later {
            *value = inverse.times(&std::mem::replace(&mut work[column as usize], E::ZERO));
            growth += value.size();
        }
        inverses[row] = inverse;
        growth <= pivots.growth_limit
    }

    pub fn pivots(&self) -> &Arc<Pivots> {
        &self.pivots
    }

    pub fn bytes(&self) -> usize {
        self.pivots.entries() * size_of::<E>()
    }

    /// Row `k` of the Schur complement, as (number of the free column, value).
    pub fn border_row(&self, k: usize) -> impl Iterator<Item = (usize, &E)> {
        let range = self.pivots.upper.range(self.pivots.count + k);
        let free = self.pivots.upper.columns[range.clone()]
            .iter()
            .map(|&column| column as usize - self.pivots.count);
        free.zip(&self.upper[range])
    }

    /// The values of all the border rows, row by row.
    pub fn border(&self) -> &[E] {
        &self.upper[self.pivots.upper.starts[self.pivots.count] as usize..]
    }

    /// Solves `L y = b`, where `rhs(row)` gives b. After the pivots, `solution` holds each
    /// border row's rhs-hand side for the Schur complement.
    #[inline(always)]
    pub fn forward(&self, rhs: impl Fn(usize) -> E::Vector, solution: &mut [E::Vector]) {
        self.forward_rows(0..self.pivots.rows.len(), &rhs, 0, solution);
    }

    /// `solution` begins at the position `first`.
    #[inline(always)]
    pub(crate) fn forward_rows(
        &self,
        positions: Range<usize>,
        rhs: &impl Fn(usize) -> E::Vector,
        first: usize,
        solution: &mut [E::Vector],
    ) {
        let pivots = &*self.pivots;
        for (position, &row) in positions.clone().zip(&pivots.rows[positions]) {
            let range = pivots.lower.range(position);
            let mut sum = (*rhs)(row as usize);
            for (&earlier, value) in pivots.lower.columns[range.clone()].iter().zip(&self.lower[range]) {
                value.subtract_applied(&solution[earlier as usize - first], &mut sum);
            }
            solution[position - first] = match self.inverses.get(position) {
                Some(inverse) => inverse.apply(&sum),
                None => sum,
            };
        }
    }

    /// Solves `U x = y` in place. After the pivots, `solution` must hold the free columns' unknowns.
    #[inline(always)]
    pub fn backward(&self, solution: &mut [E::Vector]) {
        self.backward_rows(0..self.pivots.count, 0, solution, |_| None);
    }

    /// `solution` begins at the position `first`, and `beyond` gives the unknowns after its end.
    #[inline(always)]
    pub(crate) fn backward_rows<'v>(
        &self,
        positions: Range<usize>,
        first: usize,
        solution: &mut [E::Vector],
        beyond: impl Fn(usize) -> Option<&'v E::Vector>,
    ) where
        E::Vector: 'v,
    {
        let pivots = &*self.pivots;
        for position in positions.rev() {
            let range = pivots.upper.range(position);
            let mut sum = solution[position - first];
            for (&later, value) in pivots.upper.columns[range.clone()].iter().zip(&self.upper[range]) {
                let known = beyond(later as usize).unwrap_or_else(|| &solution[later as usize - first]);
                value.subtract_applied(known, &mut sum);
            }
            solution[position - first] = sum;
        }
    }

    /// Solves a square system. Unknown `k` is left at [`Pivots::position`]`(k)`.
    pub fn solve(&self, rhs: impl Fn(usize) -> E::Vector, solution: &mut [E::Vector]) {
        kernel!(sweep_both_ways, wide: E::IS_WIDE, {
            self.forward(rhs, solution);
            self.backward(solution);
        });
    }
}

impl<const N: usize> Factors<Lanes<N>> {
    /// Solves the transposed system `Uᵀ Lᵀ y = c` of a square matrix, where `rhs(column)` gives c. It returns y by row.
    pub fn solve_transposed(&self, rhs: impl Fn(usize) -> Lanes<N>) -> Vec<Lanes<N>> {
        let pivots = &*self.pivots;
        let mut work = vec![Lanes::ZERO; pivots.count];
        (0..pivots.count).for_each(|column| work[pivots.position(column)] = rhs(column));
        for position in 0..pivots.count {
            let (range, known) = (pivots.upper.range(position), work[position]);
            for (&later, value) in pivots.upper.columns[range.clone()].iter().zip(&self.upper[range]) {
                work[later as usize].subtract_product(value, &known);
            }
        }
        let mut solution = vec![Lanes::ZERO; pivots.count];
        for position in (0..pivots.count).rev() {
            let (range, known) =
                (pivots.lower.range(position), self.inverses[position].times(&work[position]));
            for (&earlier, value) in pivots.lower.columns[range.clone()].iter().zip(&self.lower[range]) {
                work[earlier as usize].subtract_product(value, &known);
            }
            solution[pivots.rows[position] as usize] = known;
        }
        solution
    }
}
