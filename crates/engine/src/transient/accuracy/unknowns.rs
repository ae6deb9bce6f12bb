//! The passes over every unknown, which are most of the judging in a large circuit.

use super::{
    Accuracy, LEAST, LEAST_SWING, LOOSE, LOOSE_FLOOR, PASSING, PAST_FLOOR, STRICT, STRICT_FLOOR, Signal,
    Verdict,
};
use crate::radau::{greater, largest, lesser, stages};
use crate::shares::in_shares;
use crate::transient::classes::Class;
use crate::transient::collocation::{Collocation, Present};

/// As many unknowns as stay in the nearest cache from one loop to the next.
const NEAR: usize = 128;

impl<const S: usize> Accuracy<S> {
    /// Sets each unknown's size and error in the trial, and each family's floor.
    pub(super) fn measure_unknowns(&mut self, trial: &Collocation<'_, S>, present: &Present) {
        let Self { unknowns, classes, families, estimator, .. } = self;
        let (rises, starts, estimator) = (&trial.rises, &present.point.unknowns, *estimator);
        let passes_a_peak = in_shares(
            unknowns,
            #[inline(always)]
            |first, tracks| {
                let mut passes_a_peak = false;
                for (first, tracks) in (first..).step_by(NEAR).zip(tracks.chunks_mut(NEAR)) {
                    // Two loops, or the compiler pairs the size with the error in place of vectorising each.
                    for (track, rises) in tracks.iter_mut().zip(&rises[first..]) {
                        track.error = estimator.error(rises);
                    }
                    for ((track, rises), (start, class)) in tracks
                        .iter_mut()
                        .zip(&rises[first..])
                        .zip(starts[first..].iter().zip(&classes[first..]))
                    {
                        track.size = largest(&stages::<S>(|k| start + rises[k]));
                        passes_a_peak |= track.size > families[class.family as usize].0;
                    }
                }
                passes_a_peak
            },
            |a, b| a | b,
        );
        families.iter_mut().for_each(|(peak, floor)| *floor = LOOSE_FLOOR * *peak);
        if passes_a_peak {
            for (track, class) in unknowns.iter().zip(classes.iter()) {
                let floor = &mut families[class.family as usize].1;
                if LOOSE_FLOOR * track.size > *floor {
                    *floor = LOOSE_FLOOR * track.size;
                }
            }
        }
    }

    /// The verdict on the unknowns, and whether any jumped.
    pub(super) fn judge_unknowns(&mut self, trial: &Collocation<'_, S>, tolerance: f64) -> (Verdict, bool) {
        let negligible = [0, 1, 2].map(|kind| LEAST[kind] + STRICT_FLOOR * self.kinds[kind]);
        let (estimator, swings, for_the_past, rises) =
            (self.estimator, self.swings[1], self.for_the_past, &trial.rises);
        let Self { unknowns, classes, families, crowding, .. } = self;
        let worse = |a: (Verdict, bool), b: (Verdict, bool)| {
            (if b.0.ratio > a.0.ratio { b.0 } else { a.0 }, a.1 | b.1)
        };
        in_shares(
            unknowns,
            #[inline(always)]
            |first, tracks| {
                let (mut verdict, mut has_jumped) =
                    (Verdict { ratio: 0.0, worst: Signal::Unknown(0) }, false);
                for (k, (track, class)) in (first..).zip(tracks.iter_mut().zip(&classes[first..])) {
                    let floor = families[class.family as usize].1;
                    let (share, floor) = match class {
                        Class { is_watched: true, .. } => (STRICT, 0.0),
                        Class { is_kept: true, .. } => {
                            (STRICT * for_the_past, PAST_FLOOR / LOOSE_FLOOR * floor)
                        }
                        Class { is_passing: true, .. } => (PASSING, floor),
                        _ => (LOOSE, floor * crowding[class.family as usize]),
                    };
                    let (scale, kind) = (greater(track.scale(), floor), class.kind as usize);
                    let allowed = share
                        * tolerance
                        * greater(lesser(scale, swings[kind] + LEAST_SWING * scale), negligible[kind]);
                    // Most are far from being the worst, and need no division.
                    if track.error <= lesser(verdict.ratio, 1.0) * allowed {
                        (track.allowed, track.jump) = (allowed, 0.0);
                        continue;
                    }
                    verdict.consider(track.judge(&estimator, &rises[k], allowed), Signal::Unknown(k));
                    has_jumped |= track.jump != 0.0;
                }
                (verdict, has_jumped)
            },
            worse,
        )
    }

    /// Raises the peaks after a step of this `length`. A spike too brief to be seen counts by its
    /// length, so that it does not loosen the rest of the run.
    pub(crate) fn raise_peaks(&mut self, length: f64) {
        let share = (length / self.brief).min(1.0);
        self.swings[0] = self.swings[1];
        if self.swings[0][0] > 0.1 * self.kinds[0] && !self.rest.is_empty() {
            (self.rest, self.swings) = (Vec::new(), [[f64::INFINITY; 3]; 2]);
        }
        let Self { unknowns, classes, families, kinds, .. } = self;
        let passes_a_peak = in_shares(
            unknowns,
            #[inline(always)]
            |first, tracks| {
                tracks.iter_mut().zip(&classes[first..]).fold(false, |passes_a_peak, (track, class)| {
                    track.raise(share);
                    passes_a_peak | (track.peak > families[class.family as usize].0)
                })
            },
            |a, b| a | b,
        );
        for (track, class) in unknowns.iter().zip(classes.iter()).take_while(|_| passes_a_peak) {
            let (family, kind) = (&mut families[class.family as usize].0, class.kind as usize);
            if track.peak > *family {
                *family = track.peak;
                kinds[kind] = if kind < 2 { kinds[kind].max(track.peak) } else { 0.0 };
            }
        }
        for track in self.channels.iter_mut().chain(&mut self.outputs).chain(&mut self.guards) {
            track.raise(share);
        }
    }
}
