//! The factors of the linear rows, cached by step size.

use std::sync::Arc;

use kickspice_sparse::{Factors, Lanes, Pivots};

/// The memory that cached factors may take, though two sets are always kept.
const CACHE_BYTES: usize = 192 << 20;
/// The most step sizes in the cache.
const CACHE_ENTRIES: usize = 256;
/// Touching new memory takes longer than factoring a sparse matrix again. So beyond this size the cache grows only
/// for dense factors, or for a step size whose factors have been dropped twice already.
const EAGER_BYTES: usize = 2 << 20;
/// So many of the dropped sizes are remembered.
const DROPPED_SIZES: usize = 192;

/// What is cached for one step size.
#[derive(Debug)]
pub(super) struct CachedFactors<const S: usize> {
    pub(super) factors: Factors<Lanes<S>>,
    /// The core that goes with its pivots.
    pub(super) core: usize,
}

#[derive(Debug, Default)]
pub(super) struct FactorCache<const S: usize> {
    /// The one in use is last; the one unused for longest is first. The boxes make that order cheap to keep.
    pub(super) entries: Vec<(f64, Box<CachedFactors<S>>)>,
    /// The rates whose factors were dropped last.
    pub(super) dropped: Vec<f64>,
}

impl<const S: usize> FactorCache<S> {
    pub(super) fn in_use(&self) -> &CachedFactors<S> {
        &self.entries.last().expect("a step has begun").1
    }

    /// Puts the factors for a rate in use, if it has them.
    pub(super) fn select(&mut self, rate: f64) -> bool {
        let found = self.entries.iter().rposition(|entry| entry.0 == rate);
        found.inspect(|&found| self.entries[found..].rotate_left(1)).is_some()
    }

    pub(super) fn nearest_pivots(&self, rate: f64) -> Option<Arc<Pivots>> {
        let distance = |other: f64| other.max(rate) / other.min(rate);
        let nearest = self.entries.iter().min_by(|a, b| distance(a.0).total_cmp(&distance(b.0)));
        nearest.map(|entry| entry.1.factors.pivots().clone())
    }

    /// Takes the oldest factors out if the cache is full, so that their memory serves for `rate`.
    pub(super) fn make_room(&mut self, rate: f64) -> Option<CachedFactors<S>> {
        let (last, count) = (&self.entries.last()?.1, self.entries.len());
        let bytes = count * last.factors.bytes();
        let is_worth_memory = || {
            self.dropped.iter().filter(|&&dropped| dropped == rate).count() >= 2
                || last.factors.pivots().is_dense()
        };
        let is_full = count >= CACHE_ENTRIES
            || (count >= 2 && (bytes > CACHE_BYTES || (bytes > EAGER_BYTES && !is_worth_memory())));
        let (oldest_rate, oldest) = is_full.then(|| self.entries.remove(0))?;
        self.dropped.insert(0, oldest_rate);
        self.dropped.truncate(DROPPED_SIZES);
        Some(*oldest)
    }
}
