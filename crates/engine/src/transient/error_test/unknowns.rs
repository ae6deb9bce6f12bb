//! The passes over every unknown, which are most of the error test in a large circuit.

use kickspice_devices::{Pair, Quantity};
use kickspice_sparse::kernel;

use super::classes::{Class, sender_peak};
use super::{
    ALGEBRAIC, DELAYED, DELAYED_FLOOR, ErrorTest, LEAKAGE, LEAST, LEAST_SWING, LOOSE, LOOSE_FLOOR,
    LocalError, SENDER_FLOOR, STRICT, Signal,
};
use crate::parallel::in_chunks;
use crate::transient::stage_solve::StageSolve;
use crate::transient::state::State;
use crate::vector::{max, max_abs, min, stages};

/// As many unknowns as stay in the nearest cache from one loop to the next.
const NEAR: usize = 128;
/// The longest step is forgotten over so many times its length.
const LONG_STEP_MEMORY: f64 = 20.0;
/// A voltage that is not read is tested against at most so many times the largest that is applied or read, unless it is
/// larger at present. Otherwise one spike at an interrupted coil would loosen the ringing there for the rest of the run.
const SPIKE: f64 = 4.0;
/// Once voltages have moved by this fraction of the largest, signals are tested against their peaks alone.
const FAR_FROM_BIAS_POINT: f64 = 0.1;

impl<const S: usize> ErrorTest<S> {
    /// Sets each unknown's size and error in the trial, and each family's floor.
    pub(super) fn measure_unknowns(&mut self, trial: &StageSolve<'_, S>, state: &State) {
        let Self { unknowns, classes, families, estimator, .. } = self;
        let (increments, starts, estimator) = (&trial.increments, &state.point.unknowns, *estimator);
        let passes_a_peak = in_chunks(
            unknowns,
            |first, signals| {
                kernel!(measure_unknowns, {
                    let mut passes_a_peak = false;
                    for (first, signals) in (first..).step_by(NEAR).zip(signals.chunks_mut(NEAR)) {
                        // Two loops, or the compiler pairs the size with the error in place of vectorising each.
                        for (signal, increments) in signals.iter_mut().zip(&increments[first..]) {
                            signal.error = estimator.error(increments);
                        }
                        for ((signal, increments), (start, class)) in signals
                            .iter_mut()
                            .zip(&increments[first..])
                            .zip(starts[first..].iter().zip(&classes[first..]))
                        {
                            signal.size = max_abs(&stages::<S>(|k| start + increments[k]));
                            passes_a_peak |= signal.size > families[class.family as usize].0;
                        }
                    }
                    passes_a_peak
                })
            },
            |a, b| a | b,
        );
        families.iter_mut().for_each(|(peak, floor)| *floor = LOOSE_FLOOR * *peak);
        if passes_a_peak {
            for (signal, class) in unknowns.iter().zip(classes.iter()) {
                let floor = &mut families[class.family as usize].1;
                if LOOSE_FLOOR * signal.size > *floor {
                    *floor = LOOSE_FLOOR * signal.size;
                }
            }
        }
    }

    /// With its anode at ground, a diode's inner node has only the drop in its resistance. Against that peak it would hold
    /// the steps far shorter than the same diode does elsewhere, so it takes its cathode's. But not while the diode
    /// blocks for long, since the drop then shows how its capacitance rings.
    #[inline(always)]
    pub(super) fn scale_inner_nodes(&mut self) {
        for &(current, Pair { plus, minus }) in &self.inner_nodes {
            let may_ring = self.credit == 1.0 && self.outputs[current].size <= LEAKAGE * self.kinds[1];
            self.partner_peaks[plus as usize] =
                if may_ring { 0.0 } else { self.unknowns[minus as usize].peak };
        }
    }

    /// The largest error among the unknowns, and whether any jumped.
    pub(super) fn test_unknowns(&mut self, trial: &StageSolve<'_, S>, tolerance: f64) -> (LocalError, bool) {
        let negligible = [0, 1, 2].map(|kind| LEAST[kind] + self.floor * self.kinds[kind]);
        let (estimator, swings, delayed_factor, increments) =
            (self.estimator, self.swings[1], self.delayed_factor, &trial.increments);

        let (credit, ceilings) = (self.credit, [SPIKE * self.working_volts, f64::INFINITY, f64::INFINITY]);
        let Self { unknowns, classes, families, floor_factors, partner_peaks, .. } = self;
        let worse = |a: (LocalError, bool), b: (LocalError, bool)| {
            (if b.0.ratio > a.0.ratio { b.0 } else { a.0 }, a.1 | b.1)
        };
        in_chunks(
            unknowns,
            |first, signals| {
                kernel!(test_unknowns, {
                    let (mut worst, mut has_jumped) =
                        (LocalError { ratio: 0.0, signal: Signal::Unknown(0) }, false);
                    for (k, (signal, class)) in (first..).zip(signals.iter_mut().zip(&classes[first..])) {
                        let floor = families[class.family as usize].1;
                        let (kind, mut peak) = (class.kind as usize, signal.peak);
                        let (factor, floor) = match class {
                            Class { is_watched: true, .. } => (STRICT, 0.0),
                            Class { is_delayed: true, .. } => (
                                DELAYED * delayed_factor,
                                max(
                                    DELAYED_FLOOR / LOOSE_FLOOR * floor,
                                    SENDER_FLOOR * sender_peak(classes, families, k),
                                ),
                            ),
                            Class { is_algebraic: true, .. } => (ALGEBRAIC, floor),
                            _ => {
                                peak = min(max(peak, partner_peaks[k]), ceilings[kind]);
                                (
                                    LOOSE * min(credit, class.credit.into()),
                                    floor * floor_factors[class.family as usize],
                                )
                            }
                        };
                        let scale = max(max(peak, signal.size), floor);
                        let allowed = factor
                            * tolerance
                            * max(min(scale, swings[kind] + LEAST_SWING * scale), negligible[kind]);
                        // Most are far from being the worst, and need no division.
                        if signal.error <= min(worst.ratio, 1.0) * allowed {
                            (signal.allowed, signal.jump) = (allowed, 0.0);
                            continue;
                        }
                        let ratio = signal.test(&estimator, &increments[k], allowed);
                        // An algebraic unknown that nothing reads matters only by its jump, for going on from inside the step.
                        let counts =
                            !class.is_algebraic || class.is_watched || class.is_delayed || !ratio.is_finite();
                        worst.consider(if counts { ratio } else { 0.0 }, Signal::Unknown(k));
                        has_jumped |= signal.jump != 0.0;
                    }
                    (worst, has_jumped)
                })
            },
            worse,
        )
    }

    /// Whether an unknown has stayed below this fraction of the largest of its quantity. A line's waves are in volts.
    pub(crate) fn is_below(&self, unknown: usize, quantity: Quantity, fraction: f64) -> bool {
        let kind = if quantity == Quantity::Filter { 0 } else { self.classes[unknown].kind as usize };
        self.unknowns[unknown].scale() < fraction * self.kinds[kind]
    }

    /// Raises the peaks after a step of this `length`. A spike too brief to be seen counts by its
    /// length, so that it does not loosen the rest of the run.
    pub(crate) fn raise_peaks(&mut self, length: f64) {
        let fraction = (length / self.brief).min(1.0);
        let duration = self.burst_duration(length);
        self.burst = (if duration > length { self.burst.0 } else { length }, duration);
        self.long_step = (self.long_step - length / LONG_STEP_MEMORY).max(length);
        self.swings[0] = self.swings[1];
        if self.swings[0][0] > FAR_FROM_BIAS_POINT * self.kinds[0] && !self.bias_point.is_empty() {
            (self.bias_point, self.swings) = (Vec::new(), [[f64::INFINITY; 3]; 2]);
        }
        let Self { unknowns, classes, families, kinds, .. } = self;
        let passes_a_peak = in_chunks(
            unknowns,
            |first, signals| {
                kernel!(raise_peaks, {
                    signals.iter_mut().zip(&classes[first..]).fold(false, |passes_a_peak, (signal, class)| {
                        signal.raise(fraction);
                        passes_a_peak | (signal.peak > families[class.family as usize].0)
                    })
                })
            },
            |a, b| a | b,
        );
        for (signal, class) in unknowns.iter().zip(classes.iter()).take_while(|_| passes_a_peak) {
            let (family, kind) = (&mut families[class.family as usize].0, class.kind as usize);
            if signal.peak > *family {
                *family = signal.peak;
                kinds[kind] = if kind < 2 { kinds[kind].max(signal.peak) } else { 0.0 };
            }
        }
        for &k in &self.floating {
            self.partner_peaks[k] = unknowns[classes[k].partner as usize].peak;
        }
        for signal in self.channels.iter_mut().chain(&mut self.outputs).chain(&mut self.guards) {
            signal.raise(fraction);
        }
        for (signal, watched) in self.channels.iter().zip(&self.watched) {
            if watched.weights().all(|(k, _)| classes[k].kind == 0) {
                self.working_volts = max(self.working_volts, signal.peak);
            }
        }
    }
}
