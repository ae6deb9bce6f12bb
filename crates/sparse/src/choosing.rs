//! The first factorisation, which chooses pivots by value.
//!
//! It goes row by row, and each row chooses its column. So scaling a row changes nothing, and a
//! conductance of 1e-12 S counts for as much in its own equation as one of 1e3 S does in another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::block::Block;
use crate::branches::Branches;
use crate::entry::Entry;
use crate::pattern::{NONE, Pattern};
use crate::pivots::{Pivots, Singular};
use crate::rows::Rows;

/// How many times larger than a pivot the rest of its row may be.
#[derive(Debug, Clone, Copy)]
struct Threshold {
    /// For the preferred pivot.
    preferred: f64,
    /// For another that leaves the border rows their own columns, and so keeps the Schur complement sparse.
    sparing: f64,
}

const USUAL: Threshold = Threshold { preferred: 1e3, sparing: 1e6 };
/// Growth between a voltage and a current is only an impedance, and harmless. At kilohms it can move so many
/// pivots that the factors fill in. They are then chosen again with this threshold.
const LAX: Threshold = Threshold { preferred: 1e7, sparing: 1e7 };
/// Growth can multiply along a chain of pivots, as in shooting through a ladder from one end. If a border row comes out
/// this many times larger than it went in, they are chosen again with the strict threshold.
const GROWTH_OF_A_BORDER_ROW: f64 = 1e9;
const STRICT: Threshold = Threshold { preferred: 4.0, sparing: 4.0 };
/// Pivots are kept for another matrix until a row is this many times larger.
const GROWTH_ON_KEEPING: f64 = 3e4;
/// A limit on growth is at least this many times what the chosen pivots needed.
const GROWTH_MARGIN: f64 = 10.0;
/// Factors have filled in if they take so many times the products that the ordering expects, and more than the second number.
const FILLED_IN: (usize, usize) = (4, 50_000);

impl Pivots {
    /// None if the choices are not for this pattern.
    pub fn restored(pattern: &Pattern, saved: &[f64]) -> Option<Self> {
        let (positions, &[growth_limit, border_limit]) =
            saved.split_last_chunk().filter(|saved| saved.0.len() == pattern.width)?;
        let mut columns = vec![NONE; pattern.width];
        for (column, &position) in (0..).zip(positions) {
            *columns.get_mut(position as usize)? = column;
        }
        if columns.contains(&NONE) {
            return None;
        }
        let (mut chooser, mut upper) = (Chooser::<Block<1>>::new(pattern, USUAL), Vec::new());
        for (position, &row) in pattern.rows.iter().enumerate() {
            chooser.eliminate(pattern, row, &|_| Block::ZERO, &upper);
            let pivot = (position < pattern.pivot_count).then(|| columns[position]);
            if let Some(column) = pivot {
                chooser.pivots.positions[column as usize] = position as u32;
            }
            chooser.store(pivot, &mut upper);
        }
        Some(Self { growth_limit, border_limit, ..chooser.finish() })
    }

    #[inline(always)]
    pub(crate) fn choose<E: Entry>(
        pattern: &Pattern,
        entry: impl Fn(usize) -> E,
        upper: &mut Vec<E>,
    ) -> Result<Self, Singular> {
        let budget = FILLED_IN.0.saturating_mul(pattern.expected_products).max(FILLED_IN.1);
        for (threshold, budget) in [(USUAL, budget), (LAX, budget), (USUAL, usize::MAX)] {
            match Chooser::new(pattern, threshold).choose(pattern, &entry, budget, upper)? {
                Some((pivots, growth)) if growth <= GROWTH_OF_A_BORDER_ROW => return Ok(pivots),
                Some(_) => break,
                None => {}
            }
        }
        let chosen = Chooser::new(pattern, STRICT).choose(pattern, &entry, usize::MAX, upper)?;
        Ok(chosen.expect("it has no budget").0)
    }
}

/// While choosing, `matrix` and `upper` hold original columns, since later positions are not known.
struct Chooser<E> {
    pivots: Pivots,
    threshold: Threshold,
    products: usize,
    preferred: Vec<u32>,
    /// The row that prefers each column.
    owners: Vec<u32>,
    /// Whether each column is a border row's own.
    is_border: Vec<bool>,
    work: Vec<E>,
    /// The last row that had an entry in each column.
    seen: Vec<u32>,
    /// The row's entries under earlier pivots, as (position, column), earliest first.
    pending: BinaryHeap<Reverse<(u32, u32)>>,
    /// Its entries in columns that have no pivot yet.
    open: Vec<u32>,
}

impl<E: Entry> Chooser<E> {
    fn new(pattern: &Pattern, threshold: Threshold) -> Self {
        let mut owners = vec![NONE; pattern.width];
        for &row in &pattern.rows[..pattern.pivot_count] {
            owners[pattern.preferred[row as usize] as usize] = row;
        }
        let mut is_border = vec![false; pattern.width.max(pattern.rows.len())];
        pattern.rows[pattern.pivot_count..].iter().for_each(|&row| is_border[row as usize] = true);
        let rows = || Rows::with_capacity(pattern.rows.len());
        let pivots = Pivots {
            count: pattern.pivot_count,
            rows: pattern.rows.clone(),
            positions: vec![NONE; pattern.width],
            matrix: rows(),
            numbers: Vec::new(),
            lower: rows(),
            upper: rows(),
            growth_limit: GROWTH_ON_KEEPING * E::UNIT_SIZE,
            border_limit: GROWTH_OF_A_BORDER_ROW,
            branches: None,
        };
        let (work, seen) = (vec![E::ZERO; pattern.width], vec![NONE; pattern.width]);
        Self {
            pivots,
            threshold,
            products: 0,
            preferred: pattern.preferred.clone(),
            owners,
            is_border,
            work,
            seen,
            pending: BinaryHeap::new(),
            open: Vec::new(),
        }
    }

    /// The pivots, and the largest growth of a border row. None if they take more products than the `budget`.
    #[inline(always)]
    fn choose(
        mut self,
        pattern: &Pattern,
        entry: &impl Fn(usize) -> E,
        budget: usize,
        upper: &mut Vec<E>,
    ) -> Result<Option<(Pivots, f64)>, Singular> {
        let mut growth = 0.0_f64;
        upper.clear();
        for (position, &row) in pattern.rows.iter().enumerate() {
            self.eliminate(pattern, row, entry, upper);
            if self.products > budget {
                return Ok(None);
            }
            let pivot = (position < pattern.pivot_count).then(|| self.pivot(row, position)).transpose()?;
            self.store(pivot, upper);
            if pivot.is_none() {
                growth = growth.max(self.pivots.border_growth(position, entry, upper));
            }
        }
        self.pivots.border_limit = GROWTH_OF_A_BORDER_ROW.max(GROWTH_MARGIN * growth);
        Ok(Some((self.finish(), growth)))
    }

    #[inline(always)]
    fn touch(&mut self, row: u32, column: u32) -> &mut E {
        if std::mem::replace(&mut self.seen[column as usize], row) != row {
            self.work[column as usize] = E::ZERO;
            match self.pivots.positions[column as usize] {
                NONE => self.open.push(column),
                position => self.pending.push(Reverse((position, column))),
            }
        }
        &mut self.work[column as usize]
    }

    #[inline(always)]
    fn eliminate(&mut self, pattern: &Pattern, row: u32, entry: &impl Fn(usize) -> E, upper: &[E]) {
        self.open.clear();
        for (number, column) in pattern.row(row) {
            *self.touch(row, column) = entry(number as usize);
            self.pivots.matrix.columns.push(column);
            self.pivots.numbers.push(number);
        }
        while let Some(Reverse((position, column))) = self.pending.pop() {
            let multiplier = self.work[column as usize];
            self.pivots.lower.columns.push(position);
            self.products += self.pivots.upper.range(position as usize).len();
            for k in self.pivots.upper.range(position as usize) {
                self.touch(row, self.pivots.upper.columns[k]).subtract_product(&multiplier, &upper[k]);
            }
        }
        self.pivots.matrix.end_row();
        self.pivots.lower.end_row();
    }

    /// How large the rest of the row is beside the entry in `column`. Not finite if that is zero.
    #[inline(always)]
    fn growth(&self, column: u32) -> f64 {
        let inverse = self.work[column as usize].inverse();
        let mut growth = 0.0 * inverse.size();
        for &other in self.open.iter().filter(|&&other| other != column) {
            growth += inverse.times(&self.work[other as usize]).size();
        }
        growth
    }

    /// The column of the row's largest entry that can be a pivot.
    #[inline(always)]
    fn largest(&self, may_take: impl Fn(u32) -> bool) -> Option<u32> {
        let columns = self.open.iter().filter(|&&column| may_take(column));
        let weakness = columns.map(|&column| (self.work[column as usize].inverse().size(), column));
        weakness.filter(|entry| entry.0.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0)).map(|entry| entry.1)
    }

    /// Chooses the row's column. If that is another row's preferred one, they exchange.
    #[inline(always)]
    fn pivot(&mut self, row: u32, position: usize) -> Result<u32, Singular> {
        let preferred = self.preferred[row as usize];
        let mut growth =
            if self.seen[preferred as usize] == row { self.growth(preferred) } else { f64::INFINITY };
        let is_sound = growth <= self.threshold.preferred * E::UNIT_SIZE;
        let mut column = preferred;
        if !is_sound {
            let spared = self.largest(|column| !self.is_border[column as usize]);
            let best = spared
                .filter(|&column| self.growth(column) <= self.threshold.sparing * E::UNIT_SIZE)
                .or_else(|| self.largest(|_| true));
            let singular = Singular { row: row as usize, column: preferred as usize };
            column = best.filter(|&best| self.growth(best).is_finite()).ok_or(singular)?;
            growth = self.growth(column);
            let displaced = self.owners[column as usize];
            self.owners[preferred as usize] = displaced;
            if displaced != NONE {
                self.preferred[displaced as usize] = preferred;
            }
        }
        self.pivots.growth_limit = self.pivots.growth_limit.max(GROWTH_MARGIN * growth);
        self.pivots.positions[column as usize] = position as u32;
        Ok(column)
    }

    #[inline(always)]
    fn store(&mut self, pivot: Option<u32>, upper: &mut Vec<E>) {
        let inverse = pivot.map(|column| self.work[column as usize].inverse());
        for &column in self.open.iter().filter(|&&column| Some(column) != pivot) {
            let value = &self.work[column as usize];
            upper.push(match &inverse {
                Some(inverse) => inverse.times(value),
                None => *value,
            });
            self.pivots.upper.columns.push(column);
        }
        self.pivots.upper.end_row();
    }

    fn finish(self) -> Pivots {
        let mut pivots = self.pivots;
        pivots.number_free_columns();
        for column in pivots.matrix.columns.iter_mut().chain(&mut pivots.upper.columns) {
            *column = pivots.positions[*column as usize];
        }
        Pivots {
            branches: Branches::of(
                &pivots.lower,
                &pivots.upper,
                pivots.count,
                pivots.rows.len().max(pivots.positions.len()),
            ),
            ..pivots
        }
    }
}
