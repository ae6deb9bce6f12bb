//! One signal's error over a step: its last Chebyshev coefficient.
//!
//! That bounds the error between the stages, where output is read, and it sees algebraic unknowns as
//! well as states.

use crate::radau::Tableau;
use crate::vector::{dot, max, max_abs, stages};

/// A signal is setting in if it has never been above the first fraction of its size in the step, and at the last stage
/// but one has risen by less than the second fraction.
const SETTING_IN: (f64, f64) = (0.1, 0.7);

/// With no discontinuity to explain it, a jump may be only so many tolerances: the error of the step before. A larger one
/// is the circuit snapping over somewhere within the step, and must be located.
const UNEXPLAINED_JUMP: f64 = 30.0;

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
    /// Whether a signal may jump as the trial begins.
    pub(super) allows_jumps: bool,
}

impl<const S: usize> Estimator<S> {
    /// The factor on the tolerances, and the weight. For smooth signals the weight is about the ratio
    /// of the two coefficients in a sine that is stepped at the tolerance.
    pub(super) const SMOOTH: (f64, f64) = (1.0, if S > 4 { 0.08 } else { 0.02 });
    /// Across a knee the coefficients fall slowly, and the error is many times the last one.
    pub(super) const ROUGH: (f64, f64) = (if S > 4 { 0.03 } else { 0.1 }, if S > 4 { 0.3 } else { 0.15 });
    /// A junction's capacitance has a pole just beyond its knee. A step up to there ends on a sharp bend that the stages barely see.
    pub(super) const BEFORE_A_KNEE: (f64, f64) = (if S > 4 { 0.1 } else { 1.0 }, 0.4);

    pub(super) fn new(tableau: &Tableau<S>) -> Self {
        let rows = [1, 2, 3].map(|back| stages(|k| tableau.to_chebyshev.0[k][S - back]));
        Self {
            weight: Self::SMOOTH.1,
            is_brief: false,
            allows_jumps: true,
            rows,
            of_jump: rows.map(|row| row.iter().sum()),
        }
    }

    #[inline(always)]
    pub(super) fn error(&self, increments: &[f64; S]) -> f64 {
        max(self.weight * dot(&self.rows[1], increments).abs(), dot(&self.rows[0], increments).abs())
    }

    /// The jump that puts the start on the polynomial through the stages, and the error of that one.
    pub(super) fn jump(&self, increments: &[f64; S]) -> (f64, f64) {
        let jump = dot(&self.rows[0], increments) / self.of_jump[0];
        let [last, before] = [1, 2].map(|k| (dot(&self.rows[k], increments) - jump * self.of_jump[k]).abs());
        (jump, max(last, self.weight * before))
    }

    /// The error over `allowed`, and the jump that was assumed to get it.
    #[inline(always)]
    fn test(&self, increments: &[f64; S], error: f64, noise: f64, allowed: f64) -> (f64, f64) {
        let ratio = (error - noise) / allowed;
        if ratio > 1.0 {
            let (jump, smooth) = self.jump(increments);
            if smooth < error && (self.allows_jumps || jump.abs() <= UNEXPLAINED_JUMP * (allowed + noise)) {
                return ((smooth - noise) / allowed, jump);
            }
        }
        (ratio, 0.0)
    }
}

/// What is known of one signal's size.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct SignalError {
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

impl SignalError {
    #[inline(always)]
    pub(crate) fn scale(&self) -> f64 {
        max(self.peak, self.size)
    }

    #[inline(always)]
    pub(super) fn raise(&mut self, fraction: f64) {
        (self.peak, self.highest) = (max(fraction * self.size, self.peak), max(self.size, self.highest));
    }

    #[inline(always)]
    pub(super) fn measure<const S: usize>(
        &mut self,
        estimator: &Estimator<S>,
        start: f64,
        increments: &[f64; S],
    ) {
        (self.size, self.error) =
            (max_abs(&stages::<S>(|k| start + increments[k])), estimator.error(increments));
    }

    #[inline(always)]
    pub(super) fn test<const S: usize>(
        &mut self,
        estimator: &Estimator<S>,
        increments: &[f64; S],
        allowed: f64,
    ) -> f64 {
        // A signal that sets in as a high power of time looks the same however short the step is. Once
        // the step is brief, the signal is about to dwarf any error that it has now.
        let sets_in = || {
            self.highest < SETTING_IN.0 * self.size
                && increments[S - 2].abs() < SETTING_IN.1 * increments[S - 1].abs()
                && max_abs(increments) == increments[S - 1].abs()
        };
        let allowed = if estimator.is_brief && sets_in() { max(allowed, self.size) } else { allowed };
        let (ratio, jump) = estimator.test(increments, self.error, self.noise, allowed);
        (self.allowed, self.jump) = (allowed, jump);
        if jump != 0.0 {
            self.error = ratio * allowed + self.noise;
        }
        ratio
    }
}

crate::archive::saved_fields!(SignalError: peak, highest, noise, size, error, allowed, jump);
