//! One signal's error over a step: its last Chebyshev coefficient.
//!
//! That bounds the error between the stages, where output is read, and it sees algebraic unknowns as
//! well as states.

use crate::radau::{Tableau, dot, greater, largest, stages};

/// The rows of the Chebyshev transform that the estimates need.
#[derive(Debug, Clone, Copy)]
pub(super) struct Estimator<const S: usize> {
    /// For degrees `S`, `S - 1` and `S - 2`.
    rows: [[f64; S]; 3],
    /// What each gives for a jump of 1 at the start.
    of_jump: [f64; 3],
    /// A coefficient can pass through zero by chance, so the one before it counts too, by this much.
    pub(super) weight: f64,
    /// Whether the trial is too short to be seen in the run.
    pub(super) is_brief: bool,
}

impl<const S: usize> Estimator<S> {
    /// The factor on the tolerances, and the weight. For smooth signals the weight is about the ratio
    /// of the two coefficients in a sine that is stepped at the tolerance.
    pub(super) const SMOOTH: (f64, f64) = (1.0, if S > 4 { 0.08 } else { 0.02 });
    /// Across a knee the coefficients fall slowly, and the error is many times the last one.
    pub(super) const ROUGH: (f64, f64) = (if S > 4 { 0.03 } else { 0.1 }, 0.3);

    pub(super) fn new(tableau: &Tableau<S>) -> Self {
        let rows = [1, 2, 3].map(|back| stages(|k| tableau.to_chebyshev.0[k][S - back]));
        Self { weight: Self::SMOOTH.1, is_brief: false, rows, of_jump: rows.map(|row| row.iter().sum()) }
    }

    #[inline(always)]
    pub(super) fn error(&self, rises: &[f64; S]) -> f64 {
        greater(self.weight * dot(&self.rows[1], rises).abs(), dot(&self.rows[0], rises).abs())
    }

    /// The jump that puts the start on the polynomial through the stages, and the error of that one.
    pub(super) fn jump(&self, rises: &[f64; S]) -> (f64, f64) {
        let jump = dot(&self.rows[0], rises) / self.of_jump[0];
        let [last, before] = [1, 2].map(|k| (dot(&self.rows[k], rises) - jump * self.of_jump[k]).abs());
        (jump, greater(last, self.weight * before))
    }

    /// The error over `allowed`, and the jump that was assumed to get it.
    #[inline(always)]
    fn judge(&self, rises: &[f64; S], error: f64, noise: f64, allowed: f64) -> (f64, f64) {
        let ratio = (error - noise) / allowed;
        if ratio > 1.0 {
            let (jump, smooth) = self.jump(rises);
            if smooth < error {
                return ((smooth - noise) / allowed, jump);
            }
        }
        (ratio, 0.0)
    }
}

/// What is known of one signal's size.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Track {
    pub(crate) peak: f64,
    /// The largest size in any step so far, however brief.
    highest: f64,
    /// How much of an error estimate rounding can explain.
    pub(crate) noise: f64,
    /// In the last trial: its largest size, its error, what was allowed, and its jump at the start.
    pub(crate) size: f64,
    pub(crate) error: f64,
    pub(super) allowed: f64,
    pub(crate) jump: f64,
}

impl Track {
    #[inline(always)]
    pub(crate) fn scale(&self) -> f64 {
        greater(self.peak, self.size)
    }

    #[inline(always)]
    pub(super) fn raise(&mut self, share: f64) {
        (self.peak, self.highest) = (greater(share * self.size, self.peak), greater(self.size, self.highest));
    }

    #[inline(always)]
    pub(super) fn measure<const S: usize>(&mut self, estimator: &Estimator<S>, start: f64, rises: &[f64; S]) {
        (self.size, self.error) = (largest(&stages::<S>(|k| start + rises[k])), estimator.error(rises));
    }

    #[inline(always)]
    pub(super) fn judge<const S: usize>(
        &mut self,
        estimator: &Estimator<S>,
        rises: &[f64; S],
        allowed: f64,
    ) -> f64 {
        // A signal that sets in as a high power of time looks the same however short the step is. Once
        // the step is brief, the signal is about to dwarf any error that it has now.
        let sets_in = || {
            self.highest < 0.1 * self.size
                && rises[S - 2].abs() < 0.7 * rises[S - 1].abs()
                && largest(rises) == rises[S - 1].abs()
        };
        let allowed = if estimator.is_brief && sets_in() { greater(allowed, self.size) } else { allowed };
        let (ratio, jump) = estimator.judge(rises, self.error, self.noise, allowed);
        (self.allowed, self.jump) = (allowed, jump);
        if jump != 0.0 {
            self.error = ratio * allowed + self.noise;
        }
        ratio
    }
}

crate::archive::kept!(Track: peak, highest, noise, size, error, allowed, jump);
