//! Chooses step sizes, from a ladder so that factors can be used again.

/// The most that a step grows or shrinks at once, in octaves.
const MOST_GROWTH: f64 = 3.0;
const MOST_SHRINKING: f64 = 5.0;
/// Steps aim at this share of the allowed error.
const AIM: f64 = 0.5;
/// After this many steps of about one size, a closer fit saves more than its factorisation costs.
const LONG_STREAK: f64 = 48.0;

#[derive(Debug, Clone)]
pub(crate) struct Pace {
    /// The next step is two to this power.
    octave: f64,
    rungs_in_an_octave: f64,
    /// The power of the step with which the error estimate grows.
    order: f64,
    /// Rejections since the last accepted step.
    pub(crate) failures: u32,
    /// An estimate that rests on a floor of noise never asks for a longer step. So one is tried
    /// anyway after `patience` steps of `waiting`, and the patience doubles if that fails.
    waiting: u32,
    patience: u32,
    pub(crate) is_venturing: bool,
    /// How many steps have been taken near one size, and that size.
    streak: (f64, f64),
}

impl Pace {
    pub(crate) fn new(first: f64, rungs_in_an_octave: f64, order: usize) -> Self {
        let octave = first.log2().floor();
        let order = order as f64;
        Self {
            octave,
            rungs_in_an_octave,
            order,
            failures: 0,
            waiting: 0,
            patience: 4,
            is_venturing: false,
            streak: (0.0, octave),
        }
    }

    pub(crate) fn length(&self) -> f64 {
        self.octave.exp2()
    }

    /// Goes to the rung at or below `octave`.
    fn go_to(&mut self, octave: f64) {
        let rungs = self.rungs_in_an_octave.max(if self.streak.0 >= LONG_STREAK { 4.0 } else { 1.0 });
        self.octave = (octave * rungs + 1e-9).floor() / rungs;
    }

    pub(crate) fn resume_at(&mut self, length: f64) {
        self.go_to(length.log2());
        self.failures = 0;
    }

    /// The factor on all tolerances.
    ///
    /// A small, lightly damped ripple loses a little at each step, in proportion to the square of its
    /// error estimate. Tightening by the root of the number of steps keeps the sum within the accuracy.
    pub(crate) fn tightness(&self) -> f64 {
        (1.0 + self.streak.0 / 16.0).sqrt().recip().max(0.01)
    }

    /// After a step of `length` was accepted with this error ratio.
    pub(crate) fn accept(&mut self, length: f64, ratio: f64) {
        let (taken, room) = (length.log2(), (AIM / ratio.max(1e-300)).log2() / self.order);
        let wanted = taken + room.min(if self.failures > 0 { 0.0 } else { MOST_GROWTH });
        let before = self.octave;
        self.patience = if std::mem::take(&mut self.is_venturing) { 2 } else { self.patience };
        // A step that was cut short to meet a corner is no reason to shrink. Nor is a passing one
        // worth a whole rung of a coarse ladder.
        if wanted > before || (taken >= before - 1e-9 && self.rungs_in_an_octave > 2.0) {
            self.go_to(wanted);
            self.octave = if wanted > before { self.octave.max(before) } else { self.octave };
        }
        self.waiting = if self.octave == before && ratio < 0.25 && taken >= before - 1e-9 {
            self.waiting + 1
        } else {
            0
        };
        if self.waiting >= self.patience {
            (self.octave, self.waiting, self.is_venturing) = (before + 1.0, 0, true);
        }
        self.streak = if (taken - self.streak.1).abs() < 3.0 {
            (self.streak.0 + 1.0, self.streak.1)
        } else {
            (0.0, taken)
        };
        self.failures = 0;
    }

    /// After a step of `length` failed, with this error ratio if it converged. Failing again shows
    /// that the error does not fall as fast as it does for a smooth signal.
    pub(crate) fn reject(&mut self, length: f64, ratio: Option<f64>) {
        self.failures += 1;
        let order = if self.failures == 1 { self.order } else { 2.0 };
        let drop = ratio.map_or(2.0, |ratio| (ratio / AIM).log2() / order);
        self.go_to(length.log2() - drop.clamp(0.1, MOST_SHRINKING));
        if std::mem::take(&mut self.is_venturing) {
            self.patience = (4 * self.patience).min(1024);
        }
        self.waiting = 0;
    }
}

crate::archive::kept!(Pace: octave, failures, waiting, patience, is_venturing, streak);
