//! A sparse LU that keeps its pivots, over numbers, vector lanes or small blocks.
//!
//! Internal to Kickspice; use the `kickspice` crate.
//!
//! A [`Pattern`] is ordered once. [`Factors`] choose pivots by value the first time, and keep them
//! for later matrices until they grow poor.
//!
//! A pattern may have more rows than pivots. The extra ones are *border rows*: they are eliminated
//! against the pivot rows but never pivot, which leaves them as rows of the Schur complement on the
//! *free* columns, those that were not needed as pivots.

mod block;
mod branches;
mod choosing;
mod definite;
mod entry;
mod factors;
mod lanes;
mod pattern;
mod pivots;
mod rows;
mod two_threads;

pub use block::Block;
pub use definite::is_positive_definite;
pub use entry::Entry;
pub use factors::Factors;
pub use lanes::Lanes;
pub use pattern::{Orderings, Pattern};
pub use pivots::{Pivots, Singular};

#[doc(hidden)]
pub use multiversion::multiversion;

/// `kernel!(name, body)` runs the body compiled for AVX2 if this processor has it. A profile shows it under that name. All
/// that the body calls must be `#[inline(always)]`.
///
/// `kernel!(name, wide: condition, body)` also uses AVX-512 where the condition holds. That pays only on long rows of lanes.
/// Elsewhere the compiler vectorises across a loop's blocks with gathers and scatters, which is slower.
///
/// No kernel fuses a multiply with an add, so every processor gives the same bits.
#[macro_export]
macro_rules! kernel {
    ($name:ident, wide: $is_wide:expr, $body:expr) => {
        if const { $is_wide } {
            $crate::kernel!(@for $name, $body, "x86_64+avx512f+avx512dq+avx512vl+avx2+fma", "x86_64+avx2+fma")
        } else {
            $crate::kernel!($name, $body)
        }
    };
    ($name:ident, $body:expr) => {
        $crate::kernel!(@for $name, $body, "x86_64+avx2+bmi1+bmi2+fma+lzcnt+popcnt")
    };
    (@for $name:ident, $body:expr, $($target:tt),+) => {{
        #[$crate::multiversion(targets($($target),+))]
        fn $name<R, F: FnOnce() -> R>(body: F) -> R {
            body()
        }
        $name(
            #[inline(always)]
            || $body,
        )
    }};
}
