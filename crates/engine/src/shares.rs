//! Shares a pass over the unknowns among threads, once the circuit has outgrown the processor's cache.

use kickspice_sparse::vectorised;
use rayon::prelude::*;

/// Below this many unknowns, waking a thread costs more than it saves.
const WORTH_THREADS: usize = 1 << 16;
/// It is fixed, so results do not depend on the threads.
const SHARE: usize = 1 << 13;

/// Calls `pass` on each share of `items`, with the index of its first, and combines the results in order.
/// `pass` is a vector kernel.
#[inline(always)]
pub(crate) fn in_shares<T: Send, R: Send>(
    items: &mut [T],
    pass: impl Fn(usize, &mut [T]) -> R + Sync,
    combine: impl Fn(R, R) -> R + Sync + Send,
) -> R {
    let is_small = items.len() < WORTH_THREADS;
    let kernel = |first: usize, share: &mut [T]| {
        vectorised(
            #[inline(always)]
            || pass(first, share),
        )
    };
    if is_small {
        return kernel(0, items);
    }
    let results = items.par_chunks_mut(SHARE).enumerate().map(|(k, share)| kernel(k * SHARE, share));
    results.reduce_with(combine).expect("there are shares")
}
