//! The local error test: each signal's error in a trial step, against its own peak.
//!
//! A signal may jump as a step begins: a current into a capacitor at a source's breakpoint, or anything
//! at a switching. Its start is then taken from its own stages. That is allowed as long as no charge
//! or flux jumps with it, so a fast discharge is never stepped over.

mod classes;
mod devices;
mod estimate;
mod noise;
mod unknowns;
mod waves;

use kickspice_devices::{Equations, GuardKind, Linear, Pair};
use kickspice_sparse::kernel;

use self::classes::{Class, applied_sizes, classify, floor_factors, inner_nodes};
use self::devices::nears_a_knee;
use self::estimate::Estimator;
pub(crate) use self::estimate::SignalError;
pub(crate) use self::noise::NoiseProbe;
use super::signal::Signal;
use crate::assembly::System;
use crate::evaluation::guard_kind;
use crate::radau::{Curve, Tableau};
use crate::transient::stage_solve::StageSolve;
use crate::transient::state::{Discontinuity, State};
use crate::vector::{max, max_abs, stages};

/// The fraction of the accuracy that one step's estimate may take, for what the user reads.
const STRICT: f64 = 0.12;
/// The same for all else. That matters only through the steps' end points, which are far more exact.
const LOOSE: f64 = 2.0;
/// The same for a delayed signal, before it is tightened for the trips that it makes.
const DELAYED: f64 = 1.0;
/// An algebraic unknown that nothing reads is not tested. It is taken to have jumped if its error is beyond this.
const ALGEBRAIC: f64 = 1000.0;
/// A signal that is still below this fraction of the largest of its kind is tested as if it were that large.
const STRICT_FLOOR: f64 = 1e-12;
/// The same within its family, for one that is not read. The faint forerunner of a wave then costs no steps.
const LOOSE_FLOOR: f64 = 1e-4;
/// The same, of the largest of its kind, for a signal that is only saved along with all others. Deep inside a model many
/// are little more than rounding noise.
const INCIDENTAL_FLOOR: f64 = 1e-3;
/// The same for a signal that is read again after a delay, such as the wave that a matched line reflects.
const DELAYED_FLOOR: f64 = 1e-2;
/// A cable behind an open switch carries only leakage. It is not tested against less than this fraction of the largest
/// voltage in its part of the circuit.
const SENDER_FLOOR: f64 = 1e-4;
/// However little the circuit has moved, a signal is not tested against less than this fraction of its size.
const LEAST_SWING: f64 = 1e-5;
/// The least scale of a voltage, a current and anything else.
const LEAST: [f64; 3] = [1e-15, 1e-18, 1e-15];
/// The least scale of a nonlinear charge or flux.
pub(crate) const LEAST_CHARGE: f64 = 1e-15;
/// What lasts less than this fraction of the run cannot be seen in it.
const BRIEF: f64 = 1e-6;
/// Where within this fraction of that a signal jumps is no matter.
const INSTANT: f64 = 1e-3;
/// A burst is a string of steps within this factor of its first. Within each cycle of a junction's ringing they vary that
/// much, and a long ringing must not pass for many brief ones.
const BURST_RANGE: f64 = 1000.0;
/// A burst is brief if the longest recent step is more than this many times as long.
const BRIEF_BURST: f64 = 8.0;
/// In a brief burst, small capacitances and junctions' charges have their tolerance widened in proportion: what they do
/// so fast is over long before it could matter. But not beyond this accuracy.
const MOST_CREDITED: f64 = 0.01;
/// A circuit has left its bias point once it has moved by this fraction of its largest signals.
const LEFT_BIAS_POINT: f64 = 1e-7;
/// An unknown's size is at least this many times what is negligible.
const ABOVE_NEGLIGIBLE: f64 = 1e3;
/// A jump may move as much charge as so many times the allowed errors would.
const UNNOTICED_JUMP: f64 = 5.0;
/// The rounding of a probe that is a difference, as a fraction of its terms.
const DIFFERENCE_ROUNDING: f64 = 1e-13;
/// To go on from inside a step, its errors must be this many times below what is allowed for reading it.
const INSIDE_MARGIN: f64 = 10.0;
/// The guard of the event is then held to this fraction of the tolerance again.
const EVENT_GUARD: f64 = 0.1;
/// A diode's current below this fraction of the circuit's largest is only leakage.
const LEAKAGE: f64 = 1e-6;
/// A signal is noisy if rounding explains more than this fraction of its error.
const NOISY: f64 = 1e-3;

/// The largest error, as a multiple of what is allowed, and whose it is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LocalError {
    pub(crate) ratio: f64,
    pub(crate) signal: Signal,
}

impl LocalError {
    #[inline(always)]
    fn consider(&mut self, ratio: f64, signal: Signal) {
        if ratio > self.ratio || ratio.is_nan() {
            *self = Self { ratio: if ratio.is_nan() { f64::INFINITY } else { ratio }, signal };
        }
    }
}

#[derive(Debug)]
pub(crate) struct ErrorTest<const S: usize> {
    pub(crate) accuracy: f64,
    /// What lasts less than this cannot be seen in the run.
    brief: f64,
    /// The factor on the tolerance of a delayed signal.
    delayed_factor: f64,
    shortest_delay: f64,
    estimator: Estimator<S>,
    pub(crate) unknowns: Vec<SignalError>,
    pub(crate) channels: Vec<SignalError>,
    pub(crate) outputs: Vec<SignalError>,
    pub(crate) guards: Vec<SignalError>,
    /// False if every noise is zero.
    pub(crate) has_noise: bool,
    classes: Vec<Class>,
    /// The nodes that have a partner, and for each unknown the peak of its partner.
    floating: Vec<usize>,
    partner_peaks: Vec<f64>,
    /// Each diode's current, with its inner node and its cathode.
    inner_nodes: Vec<(usize, Pair)>,
    /// The longest of the recent steps, and the factor by which the last trial's tolerances were widened for being shorter.
    long_step: f64,
    credit: f64,
    /// The length of the first of the latest steps that are all of about one size, and their total length.
    burst: (f64, f64),
    /// The outputs of the smooth behavioural laws, which feedback can make snap over.
    can_snap: Vec<usize>,
    guard_kinds: Vec<GuardKind>,
    /// The peak of each quantity in the whole circuit.
    kinds: [f64; 3],
    /// A signal is negligible below this fraction of that. It is raised if noise makes the run crawl.
    pub(crate) floor: f64,
    /// The largest voltage that a source gives, that the run starts with, or that a probe has shown.
    working_volts: f64,
    /// The bias point, if the run starts from one, for as long as the circuit has moved only a little from it.
    bias_point: Vec<f64>,
    /// The furthest that a voltage, a current and anything else has moved from there, and the same with the last trial.
    swings: [[f64; 3]; 2],
    /// The peak of each family, and the floor that follows from it in the last trial.
    families: Vec<(f64, f64)>,
    /// For each family, the factor on [`LOOSE_FLOOR`].
    floor_factors: Vec<f64>,
    /// The signals that the user reads, and each one's curve in the last trial.
    pub(crate) watched: Vec<Linear>,
    is_incidental: Vec<bool>,
    pub(crate) curves: Vec<Curve<S>>,
    pub(crate) guard_curves: Vec<Curve<S>>,
    /// Row by row, the charge that the jumps would move and how much may go unnoticed.
    moved: Vec<[f64; 2]>,
}

impl<const S: usize> ErrorTest<S> {
    /// The `incidental` ones of the `watched` signals are those that nobody has asked for by name. They are tested loosely,
    /// and so are their unknowns.
    pub(crate) fn new(
        equations: &Equations,
        tableau: &Tableau<S>,
        watched: Vec<Linear>,
        incidental: &[usize],
        accuracy: f64,
        span: f64,
    ) -> Self {
        let mut is_incidental = vec![false; watched.len()];
        incidental.iter().for_each(|&k| is_incidental[k] = true);
        let named = watched.iter().zip(&is_incidental).filter(|entry| !entry.1).map(|entry| entry.0);
        let ((classes, families), kinds) = (classify(equations, named), applied_sizes(equations));
        let signals = |count: usize| vec![SignalError::default(); count];
        Self {
            accuracy,
            has_noise: false,
            bias_point: Vec::new(),
            swings: [[f64::INFINITY; 3]; 2],
            brief: BRIEF * span,
            delayed_factor: 1.0,
            shortest_delay: f64::INFINITY,
            estimator: Estimator::new(tableau),
            unknowns: signals(equations.size()),
            channels: signals(watched.len()),
            is_incidental,
            outputs: signals(equations.outputs.len()),
            guards: signals(equations.guard_count()),
            curves: vec![Curve::ZERO; watched.len()],
            guard_curves: vec![Curve::ZERO; equations.guard_count()],
            moved: vec![[0.0; 2]; equations.size()],
            families: vec![(0.0, 0.0); families],
            floor_factors: floor_factors(&classes, families),
            floating: (1..classes.len()).filter(|&k| classes[k].partner != 0).collect(),
            partner_peaks: vec![0.0; classes.len()],
            inner_nodes: inner_nodes(equations),
            long_step: 0.0,
            credit: 1.0,
            burst: (0.0, 0.0),
            can_snap: equations
                .instances
                .iter()
                .filter(|instance| instance.device.has_gain() && !instance.device.is_piecewise_linear())
                .flat_map(|instance| instance.outputs.clone())
                .filter(|&k| !equations.outputs[k].is_reactive)
                .collect(),
            guard_kinds: (0..equations.guard_count()).map(|guard| guard_kind(equations, guard)).collect(),
            floor: STRICT_FLOOR,
            working_volts: kinds[0],
            classes,
            kinds,
            watched,
        }
    }

    /// From here on no signal is tested against more than the circuit has moved from this bias point.
    /// Otherwise long steps would damp the microvolts from which an oscillation grows.
    pub(crate) fn start_at_bias_point(&mut self, unknowns: &[f64]) {
        (self.bias_point, self.swings) = (unknowns.to_vec(), [[0.0, 0.0, f64::INFINITY]; 2]);
        let voltages = unknowns.iter().zip(&self.classes).filter(|entry| entry.1.kind == 0);
        self.working_volts = voltages.fold(self.working_volts, |most, entry| max(most, entry.0.abs()));
    }

    /// Whether nothing has left the bias point.
    pub(crate) fn is_still_at_bias_point(&self) -> bool {
        (0..2).all(|kind| {
            self.swings[0][kind] <= LEFT_BIAS_POINT * self.kinds[kind] + ABOVE_NEGLIGIBLE * LEAST[kind]
        })
    }

    #[inline(always)]
    fn measure_swings(&mut self, trial: &StageSolve<'_, S>, state: &State) {
        self.swings[1] = self.swings[0];
        for (((bias_point, start), increments), class) in
            self.bias_point.iter().zip(&state.point.unknowns).zip(&trial.increments).zip(&self.classes)
        {
            let swing = &mut self.swings[1][class.kind as usize];
            *swing = max(max_abs(&stages::<S>(|k| start - bias_point + increments[k])), *swing);
        }
    }

    /// How long steps of about this length will have gone on, with this one.
    fn burst_duration(&self, length: f64) -> f64 {
        let is_in_burst = length < BURST_RANGE * self.burst.0 && self.burst.0 < BURST_RANGE * length;
        length + if is_in_burst { self.burst.1 } else { 0.0 }
    }

    /// The size by which a change of an unknown is large or small.
    pub(crate) fn size_of(&self, unknown: usize) -> f64 {
        let family = self.families[self.classes[unknown].family as usize].0;
        self.unknowns[unknown].peak.max(LOOSE_FLOOR * family).max(ABOVE_NEGLIGIBLE * self.negligible(unknown))
    }

    /// The size below which an unknown is as good as zero.
    pub(crate) fn negligible(&self, unknown: usize) -> f64 {
        let kind = self.classes[unknown].kind as usize;
        LEAST[kind] + self.floor * self.kinds[kind]
    }

    /// Tests the last trial, with every tolerance times `tolerance_factor`.
    pub(crate) fn test(
        &mut self,
        trial: &StageSolve<'_, S>,
        state: &State,
        tolerance_factor: f64,
    ) -> LocalError {
        kernel!(error_test, {
            let (caution, weight) = match (self.is_rough(trial, state), nears_a_knee(trial, state)) {
                (false, false) => Estimator::<S>::SMOOTH,
                (false, true) => Estimator::<S>::BEFORE_A_KNEE,
                (true, false) => Estimator::<S>::ROUGH,
                (true, true) => (Estimator::<S>::ROUGH.0, Estimator::<S>::BEFORE_A_KNEE.1),
            };
            (self.estimator.weight, self.estimator.is_brief) = (weight, trial.length < self.brief);
            self.estimator.allows_jumps =
                state.discontinuity != Discontinuity::None || trial.length < INSTANT * self.brief;
            // A streak of steps tightens the tolerance for the same reason, so only the tighter of the two counts.
            self.delayed_factor = (self.delayed_factor_for(trial.length) / tolerance_factor).min(1.0);

            self.credit = (self.long_step / (BRIEF_BURST * self.burst_duration(trial.length)))
                .clamp(1.0, (MOST_CREDITED / (self.accuracy * caution)).max(1.0));

            let tolerance = self.accuracy * tolerance_factor * caution;
            self.measure_swings(trial, state);
            self.measure_unknowns(trial, state);
            self.scale_inner_nodes();
            let (mut worst, has_jumped) = self.test_unknowns(trial, tolerance);
            if has_jumped || !state.excess.is_empty() {
                self.test_jumps(&trial.system, state, &mut worst);
            }
            self.test_channels(trial, state, tolerance, &mut worst);
            self.test_snaps(trial, state, &mut worst);
            self.test_devices(trial, state, tolerance, &mut worst);
            worst
        })
    }

    /// The jumps must leave each row's charge as it truly is.
    fn test_jumps(&mut self, system: &System<'_>, state: &State, worst: &mut LocalError) {
        self.moved.fill([0.0; 2]);
        self.moved.iter_mut().zip(&state.excess).for_each(|(moved, excess)| moved[0] = *excess);
        self.unknowns[0] = SignalError::default();
        for term in system.reactive {
            let [plus, minus] = [term.columns.plus, term.columns.minus].map(|k| &self.unknowns[k as usize]);
            let unnoticed =
                UNNOTICED_JUMP * (plus.allowed + plus.noise + minus.allowed + minus.noise) * term.value.abs();
            for (row, sign) in [(term.rows.plus, 1.0), (term.rows.minus, -1.0)] {
                self.moved[row as usize][0] += sign * term.value * (plus.jump - minus.jump);
                self.moved[row as usize][1] += unnoticed;
            }
        }
        for (row, [moved, unnoticed]) in
            self.moved.iter().enumerate().skip(1).filter(|entry| entry.1[1] > 0.0)
        {
            // The ratio says nothing of how the error falls with the step, so it counts only to refuse.
            worst.consider(
                if moved.abs() > *unnoticed { moved.abs() / unnoticed } else { 0.0 },
                Signal::Unknown(row),
            );
        }
    }

    #[inline(always)]
    fn test_channels(
        &mut self,
        trial: &StageSolve<'_, S>,
        state: &State,
        tolerance: f64,
        worst: &mut LocalError,
    ) {
        for k in 0..self.watched.len() {
            let (mut increments, mut floor, mut noise, mut first) = ([0.0; S], 1e-300, 0.0, 0);
            for (unknown, weight) in self.watched[k].weights() {
                increments = stages(|stage| increments[stage] + weight * trial.increments[unknown][stage]);
                floor += weight.abs() * self.negligible(unknown);
                noise += weight.abs()
                    * (self.unknowns[unknown].noise + DIFFERENCE_ROUNDING * self.unknowns[unknown].size);
                first = unknown;
            }
            let (signal, start) = (&mut self.channels[k], self.watched[k].of(&state.point.unknowns));
            signal.measure(&self.estimator, start, &increments);
            signal.noise = noise;
            let mut factor = STRICT;
            if self.is_incidental[k] {
                (factor, signal.peak) = (LOOSE, max(signal.peak, INCIDENTAL_FLOOR / self.floor * floor));
            }
            let allowed = factor * tolerance * max(signal.scale(), floor);
            worst.consider(signal.test(&self.estimator, &increments, allowed), Signal::Unknown(first));
            self.curves[k] = trial.tableau.curve(start, &increments, signal.jump);
        }
    }

    /// The largest error, over what is allowed, of going on from a point inside the last trial.
    pub(crate) fn ratio_inside(&self, guard: usize) -> f64 {
        let loose = self.unknowns.iter().zip(&self.classes).skip(1).map(|(signal, &class)| {
            (signal.error - signal.noise) / signal.allowed
                * if class.is_watched || class.is_delayed {
                    1.0
                } else if !class.is_algebraic {
                    LOOSE / STRICT
                } else {
                    ALGEBRAIC / STRICT
                }
        });
        let guard = &self.guards[guard];
        INSIDE_MARGIN
            * loose.fold(
                (guard.error - guard.noise) / (EVENT_GUARD * STRICT * self.accuracy * guard.scale() + 1e-300),
                f64::max,
            )
    }

    /// Takes the sizes at the state in place of the last trial's, of which only a part was real.
    pub(crate) fn measure_at(&mut self, state: &State) {
        let x = &state.point.unknowns;
        self.unknowns.iter_mut().zip(x).for_each(|(signal, x)| signal.size = x.abs());
        self.channels
            .iter_mut()
            .zip(&self.watched)
            .for_each(|(signal, channel)| signal.size = channel.of(x).abs());
        self.outputs.iter_mut().zip(&state.outputs).for_each(|(signal, value)| signal.size = value.abs());
        for (signal, curve) in
            self.guards.iter_mut().zip(&self.guard_curves).filter(|entry| entry.1.start.is_finite())
        {
            signal.size = curve.start.abs();
        }
    }

    /// Whether rounding noise made up a fair part of a signal's error when it was last measured.
    pub(crate) fn is_noisy(&self, signal: Signal) -> bool {
        let signal = match signal {
            Signal::Unknown(k) => self.unknowns[k],
            Signal::Output(k) => self.outputs[k],
            Signal::Guard(k) => self.guards[k],
        };
        signal.noise > NOISY * signal.error
    }

    /// The peaks so far of the unknowns, the watched signals and the devices' outputs.
    pub(crate) fn peaks(&self) -> [Vec<f64>; 3] {
        [&self.unknowns, &self.channels, &self.outputs]
            .map(|all| all.iter().map(|signal| signal.peak).collect())
    }

    /// Goes on from a run that had these peaks.
    pub(crate) fn restore_peaks(&mut self, peaks: &[Vec<f64>; 3]) {
        for (all, peaks) in [&mut self.unknowns, &mut self.channels, &mut self.outputs].into_iter().zip(peaks)
        {
            all.iter_mut().zip(peaks).for_each(|(signal, &peak)| signal.size = peak);
        }
        (self.bias_point, self.swings) = (Vec::new(), [[f64::INFINITY; 3]; 2]);
        self.raise_peaks(self.brief);
    }

    /// Lowers the noise that was measured. Left to stand, it could hide a real error or a broken guard.
    pub(crate) fn scale_noise(&mut self, factor: f64) {
        if self.has_noise {
            self.unknowns
                .iter_mut()
                .chain(&mut self.outputs)
                .chain(&mut self.guards)
                .for_each(|signal| signal.noise *= factor);
            self.has_noise = factor > 0.0;
        }
    }
}

crate::archive::saved_fields!(ErrorTest<S> where const S: unknowns, channels, outputs, guards, has_noise, kinds, floor, working_volts, bias_point, swings, families, partner_peaks, long_step, burst, delayed_factor);

#[cfg(test)]
mod tests {
    use crate::transient::scalar::Scalar;

    /// The error ratio of one step of `x' = -x`, and the true error of its curve as a fraction of the accuracy.
    fn decay(start: f64, length: f64) -> (f64, f64) {
        Scalar::with("R1 x 0 1", start, |scalar| {
            scalar.attempt(length).unwrap();
            let ratio = scalar.error_ratio();
            let errors = (0..=50).map(|k| f64::from(k) / 50.0);
            let errors = errors.map(|at| (scalar.test.curves[0].at(at) / start - (-at * length).exp()).abs());
            (ratio, errors.fold(0.0, f64::max) / scalar.test.accuracy)
        })
    }

    #[test]
    fn a_step_passes_only_if_its_whole_curve_is_within_the_accuracy() {
        let steps = [0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 100.0].map(|length| decay(1.0, length));
        assert!(steps.iter().all(|&(ratio, error)| ratio > 1.0 || error < 1.0), "{steps:?}");
        assert!(steps[2].0 < 1.0 && steps[7].0 > 1.0, "{steps:?}");
    }

    #[test]
    fn the_ratio_does_not_depend_on_the_size_of_the_signal() {
        assert!((decay(6e4, 0.3).0 / decay(6e-5, 0.3).0 - 1.0).abs() < 1e-6);
    }
}
