//! Several complex numbers side by side, so that one pass solves several systems of one pattern.

use num_complex::Complex64;

use crate::entry::{Entry, flush, magnitude_sum};

/// `N / 2` complex numbers: all real parts, then all imaginary parts.
#[derive(Debug, Clone, Copy, PartialEq)]
#[repr(align(32))]
pub struct Lanes<const N: usize>(pub [f64; N]);

impl<const N: usize> Lanes<N> {
    pub const COUNT: usize = N / 2;

    #[inline(always)]
    pub fn from_fn(mut lane: impl FnMut(usize) -> Complex64) -> Self {
        let mut parts = [0.0; N];
        for k in 0..Self::COUNT {
            let value = lane(k);
            (parts[k], parts[k + Self::COUNT]) = (value.re, value.im);
        }
        Self(parts)
    }

    #[inline(always)]
    pub fn lane(&self, k: usize) -> Complex64 {
        Complex64::new(self.0[k], self.0[k + Self::COUNT])
    }

    /// `offset + scale * self` in every lane: an entry of `G + s C`.
    #[inline(always)]
    pub fn affine(&self, offset: f64, scale: f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| offset + scale * self.lane(k),
        )
    }
}

impl<const N: usize> Entry for Lanes<N> {
    type Vector = Self;
    const ZERO: Self = Self([0.0; N]);
    const IS_WIDE: bool = N >= 16;
    const UNIT_SIZE: f64 = Self::COUNT as f64;

    #[inline(always)]
    fn times(&self, right: &Self) -> Self {
        let mut product = [0.0; N];
        for (re, im) in (0..Self::COUNT).zip(Self::COUNT..N) {
            product[re] = flush(self.0[re] * right.0[re] - self.0[im] * right.0[im]);
            product[im] = flush(self.0[re] * right.0[im] + self.0[im] * right.0[re]);
        }
        Self(product)
    }

    #[inline(always)]
    fn subtract_product(&mut self, left: &Self, right: &Self) {
        let (mut sum, left, right) = (self.0, left.0, right.0);
        for (re, im) in (0..Self::COUNT).zip(Self::COUNT..N) {
            sum[re] -= left[re] * right[re] - left[im] * right[im];
            sum[im] -= left[re] * right[im] + left[im] * right[re];
        }
        self.0 = sum;
    }

    #[inline(always)]
    fn inverse(&self) -> Self {
        let mut inverse = [0.0; N];
        for (re, im) in (0..Self::COUNT).zip(Self::COUNT..N) {
            let scale = (self.0[re] * self.0[re] + self.0[im] * self.0[im]).recip();
            (inverse[re], inverse[im]) = (self.0[re] * scale, -self.0[im] * scale);
        }
        Self(inverse)
    }

    #[inline(always)]
    fn size(&self) -> f64 {
        magnitude_sum(&self.0)
    }

    #[inline(always)]
    fn apply(&self, vector: &Self) -> Self {
        self.times(vector)
    }

    #[inline(always)]
    fn subtract_applied(&self, vector: &Self, sum: &mut Self) {
        sum.subtract_product(self, vector);
    }
}
