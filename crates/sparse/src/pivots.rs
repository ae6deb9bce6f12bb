//! A sequence of pivots, and where the factors then have entries.

use crate::branches::Branches;
use crate::entry::Entry;
use crate::pattern::NONE;
use crate::rows::Rows;

/// A row that depends on the rows before it, and an unknown that is left undetermined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the matrix is singular at row {row}")]
pub struct Singular {
    pub row: usize,
    pub column: usize,
}

/// A sequence of pivots and the structure that follows from it. Rows and columns are by *position*:
/// pivot `k` lies at `(k, k)`.
#[derive(Debug)]
pub struct Pivots {
    pub(crate) count: usize,
    pub(crate) rows: Vec<u32>,
    pub(crate) positions: Vec<u32>,
    pub(crate) matrix: Rows,
    /// The number in the pattern of each entry of `matrix`.
    pub(crate) numbers: Vec<u32>,
    pub(crate) lower: Rows,
    pub(crate) upper: Rows,
    pub(crate) growth_limit: f64,
    pub(crate) border_limit: f64,
    pub(crate) branches: Option<Branches>,
}

impl Pivots {
    /// The position of a column: where its unknown lies in a solution.
    #[inline(always)]
    pub fn position(&self, column: usize) -> usize {
        self.positions[column] as usize
    }

    /// The number of entries in the factors.
    pub fn entries(&self) -> usize {
        self.lower.columns.len() + self.upper.columns.len() + self.count
    }

    /// Whether a factorisation takes far longer than a solve.
    pub fn is_dense(&self) -> bool {
        self.products() > 8 * self.entries()
    }

    /// The number of products that one factorisation takes.
    pub(crate) fn products(&self) -> usize {
        self.lower.columns.iter().map(|&k| self.upper.range(k as usize).len()).sum()
    }

    /// How many times larger a border row is in the Schur complement than in the matrix. It is 0 if that is no number, as
    /// for an empty row.
    #[inline(always)]
    pub(crate) fn border_growth<E: Entry>(
        &self,
        row: usize,
        entry: &impl Fn(usize) -> E,
        upper: &[E],
    ) -> f64 {
        let (mut before, mut after) = (0.0, 0.0);
        for &number in &self.numbers[self.matrix.range(row)] {
            before += entry(number as usize).size();
        }
        for value in &upper[self.upper.range(row)] {
            after += value.size();
        }
        (after / before).max(0.0)
    }

    /// A border row's own column, if it is free, goes on the diagonal of the Schur complement, where a factorisation of that
    /// looks for its pivots first. The other free columns fill the gaps.
    pub(crate) fn number_free_columns(&mut self) {
        let mut gaps = Vec::new();
        for position in self.count..self.positions.len() {
            match self.rows.get(position).and_then(|&row| self.positions.get_mut(row as usize)) {
                Some(own) if *own == NONE => *own = position as u32,
                _ => gaps.push(position as u32),
            }
        }
        let others = self.positions.iter_mut().filter(|position| **position == NONE);
        others.zip(gaps).for_each(|(position, gap)| *position = gap);
    }

    /// Whether two sets for one pattern chose the same columns, and so have the same structure.
    pub fn is_same_choice(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.positions == other.positions
    }

    /// The choices that were made, from which [`Self::restored`] builds the same again.
    pub fn saved(&self) -> Vec<f64> {
        self.positions.iter().copied().map(f64::from).chain([self.growth_limit, self.border_limit]).collect()
    }
}
