//! What a matrix entry must be able to do.

/// An element of a ring, which need not commute, and the vector elements that it acts on.
pub trait Entry: Copy + Send + Sync {
    type Vector: Copy + Send + Sync;
    const ZERO: Self;
    /// The [`Self::size`] of the identity.
    const UNIT_SIZE: f64;
    /// Whether it fills vectors of eight numbers.
    const IS_WIDE: bool = false;

    fn times(&self, right: &Self) -> Self;

    /// `self -= left * right`
    fn subtract_product(&mut self, left: &Self, right: &Self);

    /// Not finite if there is none.
    fn inverse(&self) -> Self;

    /// A norm that keeps NaN.
    fn size(&self) -> f64;

    fn apply(&self, vector: &Self::Vector) -> Self::Vector;

    /// `sum -= self * vector`
    fn subtract_applied(&self, vector: &Self::Vector, sum: &mut Self::Vector);
}

/// Rounds what is below about 1e-146 to zero. A response that decays along a ladder would otherwise
/// reach subnormal numbers, which some processors handle a hundred times slower.
#[inline(always)]
pub(crate) fn flush(value: f64) -> f64 {
    (value + 1e-130) - 1e-130
}

/// The sum of magnitudes, added in halves so that it vectorises.
#[inline(always)]
pub(crate) fn magnitude_sum<const N: usize>(values: &[f64; N]) -> f64 {
    let mut sums = values.map(f64::abs);
    let mut width = N;
    while width.is_multiple_of(2) {
        width /= 2;
        for k in 0..width {
            sums[k] += sums[k + width];
        }
    }
    sums[..width].iter().sum()
}
