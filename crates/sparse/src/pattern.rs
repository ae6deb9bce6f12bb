//! Where a matrix has entries, and an order of elimination that keeps its factors sparse.

use std::sync::{Arc, Mutex, PoisonError};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use sprs::CsMatViewI;

pub(crate) const NONE: u32 = u32::MAX;

/// A Schur complement with more rows than this is meant to be sparse, so its columns are not joined and put last.
const LARGEST_DENSE_BORDER: usize = 16;

/// The patterns that were ordered so far, which the runs of a study share.
#[derive(Debug, Default)]
pub struct Orderings(Mutex<Vec<Arc<Pattern>>>);

impl Orderings {
    /// An order depends on the structure alone, so it is no matter which run made it.
    pub fn pattern<T>(&self, matrix: CsMatViewI<'_, T, u32>, border_rows: &[u32]) -> Arc<Pattern> {
        const MAX_PATTERNS: usize = 16;
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |pattern: &&Arc<Pattern>| {
            pattern.width == matrix.cols()
                && pattern.rows[pattern.pivot_count..] == *border_rows
                && pattern.columns == matrix.indices()
                && pattern.starts == *matrix.proper_indptr()
        };
        if let Some(pattern) = known().iter().find(is_same) {
            return pattern.clone();
        }
        let (pattern, mut known) = (Arc::new(Pattern::new(matrix, border_rows)), known());
        known.insert(0, pattern.clone());
        known.truncate(MAX_PATTERNS);
        pattern
    }
}

/// The structure of a matrix. Its entries are numbered as they lie in the matrix's storage.
#[derive(Debug)]
pub struct Pattern {
    starts: Vec<u32>,
    columns: Vec<u32>,
    pub(crate) width: usize,
    /// The rows that pivot, in order, then the border rows.
    pub(crate) rows: Vec<u32>,
    pub(crate) pivot_count: usize,
    /// For each row that pivots, the column that the ordering expects it to take.
    pub(crate) preferred: Vec<u32>,
    /// About how many products a factorisation then takes.
    pub(crate) expected_products: usize,
}

impl Pattern {
    /// Orders a matrix stored by rows. The `border_rows` never pivot, and what they touch goes last.
    pub fn new<T>(matrix: CsMatViewI<'_, T, u32>, border_rows: &[u32]) -> Self {
        assert!(matrix.is_csr(), "the LU works row by row");
        let mut pattern = Self {
            starts: matrix.proper_indptr().into_owned(),
            columns: matrix.indices().to_vec(),
            width: matrix.cols(),
            rows: Vec::new(),
            pivot_count: matrix.rows() - border_rows.len(),
            preferred: vec![NONE; matrix.rows()],
            expected_products: 0,
        };
        let mut pivots = vec![true; matrix.rows()];
        border_rows.iter().for_each(|&row| pivots[row as usize] = false);
        let owners = pattern.match_columns(&pivots);
        let (order, products) = pattern.order_columns(&owners, border_rows);
        pattern.expected_products = products;
        pattern.rows.extend(order.iter().map(|&column| owners[column as usize]).filter(|&row| row != NONE));
        pattern.rows.extend(border_rows);
        pattern
    }

    /// A row's entries, as (number, column).
    pub(crate) fn row(&self, row: u32) -> impl Iterator<Item = (u32, u32)> + '_ {
        (self.starts[row as usize]..self.starts[row as usize + 1]).map(|k| (k, self.columns[k as usize]))
    }

    /// Gives each pivot row a column in which it has an entry, the diagonal where it can, and
    /// returns each column's row. A voltage source, for one, has nothing on its diagonal.
    fn match_columns(&mut self, pivots: &[bool]) -> Vec<u32> {
        let mut owners = vec![NONE; self.width];
        let pivot_rows = || (0..pivots.len() as u32).filter(|&row| pivots[row as usize]);
        for row in pivot_rows() {
            if self.row(row).any(|(_, column)| column == row) {
                (owners[row as usize], self.preferred[row as usize]) = (row, row);
            }
        }
        let mut reached = vec![(NONE, NONE); self.width];
        let mut queue = Vec::new();
        let unmatched: Vec<u32> = pivot_rows().filter(|&row| self.preferred[row as usize] == NONE).collect();
        // A border row's own column is taken only if nothing else will do. The Schur complement then has the structure of
        // the graph, and what the border rows read stays among its unknowns.
        for takes_border in [false, true] {
            let may_take = |column: u32| takes_border || pivots.get(column as usize) == Some(&true);
            reached.fill((NONE, NONE));
            for &row in &unmatched {
                if self.preferred[row as usize] == NONE {
                    self.augment(row, may_take, &mut owners, &mut reached, &mut queue);
                }
            }
        }
        // A row that is still without one makes the matrix singular, which factoring will report.
        let mut spare =
            (0..self.width as u32).filter(|&column| owners[column as usize] == NONE).collect::<Vec<_>>();
        for row in unmatched {
            if self.preferred[row as usize] == NONE {
                let column = spare.pop().expect("no more pivot rows than columns");
                (owners[column as usize], self.preferred[row as usize]) = (row, column);
            }
        }
        owners
    }

    /// Finds `start` a column by the shortest chain of exchanges. `reached` holds, for each column,
    /// the search that saw it last and the row that it was seen from.
    fn augment(
        &mut self,
        start: u32,
        may_take: impl Fn(u32) -> bool,
        owners: &mut [u32],
        reached: &mut [(u32, u32)],
        queue: &mut Vec<u32>,
    ) {
        queue.clear();
        queue.push(start);
        let (mut next, mut free) = (0, NONE);
        while free == NONE && next < queue.len() {
            let row = queue[next];
            for (_, column) in self.row(row) {
                if reached[column as usize].0 != start {
                    reached[column as usize] = (start, row);
                    match owners[column as usize] {
                        NONE if may_take(column) => free = column,
                        NONE => {}
                        owner => queue.push(owner),
                    }
                }
            }
            next += 1;
        }
        while free != NONE {
            let row = reached[free as usize].1;
            owners[free as usize] = row;
            free = std::mem::replace(&mut self.preferred[row as usize], free);
        }
    }

    /// Minimum degree on the matched matrix. The columns that stay to the end are joined to each
    /// other first, so that the ordering works toward them and leaves no long trail of fill.
    fn order_columns(&self, owners: &[u32], border_rows: &[u32]) -> (Vec<u32>, usize) {
        let mut is_last: Vec<bool> = owners.iter().map(|&row| row == NONE).collect();
        border_rows
            .iter()
            .flat_map(|&row| self.row(row))
            .for_each(|(_, column)| is_last[column as usize] = true);
        if owners.iter().filter(|&&row| row == NONE).count() > LARGEST_DENSE_BORDER {
            is_last.fill(false);
        }
        let last: Vec<u32> = (0..self.width as u32).filter(|&column| is_last[column as usize]).collect();
        let (mut starts, mut neighbours) = (vec![0], Vec::with_capacity(self.columns.len()));
        for (column, &row) in owners.iter().enumerate() {
            let own = (row != NONE).then(|| self.row(row).map(|entry| entry.1)).into_iter().flatten();
            if is_last[column] {
                let mut joined: Vec<u32> = own.chain(last.iter().copied()).collect();
                joined.sort_unstable();
                joined.dedup();
                neighbours.extend(joined);
            } else {
                neighbours.extend(own);
            }
            starts.push(neighbours.len() as u32);
        }
        let (mut order, products) = minimum_degree(&starts, &neighbours);
        order.sort_by_key(|&column| is_last[column as usize]);
        (order, products)
    }
}

/// The order, and the products that it expects an LU to take.
fn minimum_degree(starts: &[u32], neighbours: &[u32]) -> (Vec<u32>, usize) {
    let size = starts.len() - 1;
    let graph = SymbolicSparseColMatRef::new_checked(size, size, starts, None, neighbours);
    let (mut order, mut inverse) = (vec![0_u32; size], vec![0_u32; size]);
    let mut memory = MemBuffer::new(amd::order_scratch::<u32>(size, neighbours.len() + size));
    match amd::order(&mut order, &mut inverse, graph, amd::Control::default(), MemStack::new(&mut memory)) {
        Ok(work) => (order, work.n_mult_subs_lu as usize),
        Err(_) => ((0..size as u32).collect(), usize::MAX),
    }
}
