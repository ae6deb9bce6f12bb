//! A sparse LU that keeps its pivots, over numbers, vector lanes or small blocks.
//!
//! Internal to Kickspice; use the `kickspice` crate.
//!
//! A [`Pattern`] is ordered once. [`Factors`] choose pivots by value the first time, and keep them
//! for later matrices until they grow poor.
//!
//! A pattern may have more rows than pivots. The extra ones are *passengers*: they are eliminated
//! against the pivot rows but never pivot, which leaves them as rows of the Schur complement on the
//! columns that were not needed as pivots.

mod block;
mod branches;
mod definite;
mod entry;
mod factors;
mod lanes;
mod pattern;
mod pivots;

pub use block::Block;
pub use definite::is_positive_definite;
pub use entry::Entry;
pub use factors::Factors;
pub use lanes::Lanes;
pub use pattern::{Orderings, Pattern};
pub use pivots::{Pivots, Singular};

/// Runs `kernel` compiled for the best vector instructions that this processor has. The kernel and
/// all that it calls must be `#[inline(always)]`.
///
/// No kernel fuses a multiply with an add, so every processor gives the same bits.
#[inline(always)]
pub fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}
