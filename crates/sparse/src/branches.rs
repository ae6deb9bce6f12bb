//! Sweeps two branches of a large circuit side by side. Each row has the same arithmetic as in a plain
//! sweep, so the bits do not depend on the threads.

use crate::entry::Entry;
use crate::factors::Factors;
use crate::pivots::Pivots;
use crate::vectorised;

/// With fewer entries in the smaller branch, the factors stay in the cache and a second thread saves little.
const WORTH_A_THREAD: u32 = 200_000;

/// No entry joins the positions before `middle` to those from there to `end`. The rest are the trunk.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Branches {
    middle: usize,
    end: usize,
}

impl Branches {
    /// The most even pair, if it is large enough.
    pub(crate) fn of(pivots: &Pivots) -> Option<Self> {
        let before = |position: usize| pivots.lower.starts[position] + pivots.upper.starts[position];
        if before(pivots.count) < 2 * WORTH_A_THREAD {
            return None;
        }
        // The first position that each is joined to.
        let mut first: Vec<usize> = (0..pivots.rows.len().max(pivots.positions.len())).collect();
        for row in 0..pivots.count {
            for &earlier in &pivots.lower.columns[pivots.lower.range(row)] {
                first[row] = first[row].min(earlier as usize);
            }
            for &later in &pivots.upper.columns[pivots.upper.range(row)] {
                first[later as usize] = first[later as usize].min(row);
            }
        }
        // The positions from `middle` on that reach back past it, with the nearest on top.
        let mut reaching = Vec::new();
        let candidates = (0..pivots.count).rev().map(|middle| {
            reaching.push(middle);
            while reaching.pop_if(|position| first[*position] >= middle).is_some() {}
            Self { middle, end: reaching.last().copied().unwrap_or(pivots.count) }
        });
        let smaller = |own: &Self| before(own.middle).min(before(own.end) - before(own.middle));
        candidates.max_by_key(smaller).filter(|best| smaller(best) >= WORTH_A_THREAD)
    }

    /// Calls `sweep` with each branch's first position and its part of `solution`, and the trunk's.
    #[inline(always)]
    fn in_both<V: Send + Sync>(self, solution: &mut [V], sweep: impl Fn(usize, &mut [V], &[V]) + Sync) {
        let (branches, trunk) = solution.split_at_mut(self.end);
        let (one, other) = branches.split_at_mut(self.middle);
        let kernel = |first: usize, own: &mut [V]| {
            vectorised(
                #[inline(always)]
                || sweep(first, own, trunk),
            )
        };
        rayon::join(|| kernel(0, one), || kernel(self.middle, other));
    }
}

impl<E: Entry> Factors<E> {
    /// [`Self::forward`], on two threads where that pays.
    #[inline(always)]
    pub fn forward_in_branches(&self, right: impl Fn(usize) -> E::Vector + Sync, solution: &mut [E::Vector]) {
        let Some(branches) = self.pivots().branches else { return self.forward(right, solution) };
        branches.in_both(
            solution,
            #[inline(always)]
            |first, own, _| self.forward_rows(first..first + own.len(), &right, first, own),
        );
        self.forward_rows(branches.end..self.pivots().rows.len(), &right, 0, solution);
    }

    /// The same for [`Self::backward`].
    #[inline(always)]
    pub fn backward_in_branches(&self, solution: &mut [E::Vector]) {
        let Some(branches) = self.pivots().branches else { return self.backward(solution) };
        self.backward_rows(branches.end..self.pivots().count, 0, solution, |_| None);
        branches.in_both(
            solution,
            #[inline(always)]
            |first, own, trunk| {
                self.backward_rows(first..first + own.len(), first, own, |later| {
                    trunk.get(later.wrapping_sub(branches.end))
                })
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use sprs::{CsMatI, TriMatI};

    use super::*;
    use crate::{Lanes, Pattern};

    #[test]
    fn two_ladders_from_one_node_give_the_bits_of_a_plain_sweep() {
        let (size, mut random) = (2 * WORTH_A_THREAD as usize + 1, fastrand::Rng::with_seed(1));
        let mut matrix = TriMatI::new((size + 1, size));
        for row in 0..size {
            (row.max(1) - 1..size.min(row + 2))
                .for_each(|column| matrix.add_triplet(row, column, if column == row { 4.0 } else { -1.0 }));
        }
        matrix.add_triplet(size, size / 2, 1.0);
        let (matrix, mut slot): (CsMatI<f64, u32>, _) = (matrix.to_csr(), None);
        let entry = |k: usize| Lanes([matrix.data()[k], 0.1]);
        Factors::renew(&mut slot, &Pattern::new(matrix.view(), &[size as u32]), entry, &mut Vec::new())
            .unwrap();
        let (factors, right) =
            (slot.unwrap(), Vec::from_iter((0..=size).map(|_| Lanes([random.f64(), 1.0]))));
        assert!(factors.pivots().branches.is_some());
        let (mut plain, mut shared) = (right.clone(), right.clone());
        factors.solve(|row| right[row], &mut plain);
        factors.forward_in_branches(|row| right[row], &mut shared);
        factors.backward_in_branches(&mut shared);
        assert!(plain.iter().zip(&shared).all(|(plain, shared)| plain.0 == shared.0));
    }
}
