//! Finds where in a step a guard first falls through zero, and crosses it.

use kickspice_devices::{Crossing, Equations};

use super::accuracy::Accuracy;
use super::collocation::Present;
use super::estimate::Track;
use crate::evaluation::instance_of_guard;
use crate::radau::{Curve, Tableau, basis};

/// Zeros this near each other, as shares of a step, are one event.
const SIMULTANEOUS: f64 = 1e-12;
/// A guard is broken once it is below zero by this share of its peak.
const DEPTH: f64 = 1e-10;
/// Points at which a guard is looked at, from one stage to the next.
const SUBDIVISIONS: usize = 4;
/// How often one guard may be crossed at one instant.
const MAX_CROSSINGS: u32 = 40;

#[derive(Debug, Clone, Copy, Default)]
struct Record {
    /// Crossings since time last moved.
    crossings: u32,
    /// The highest that it has been since its device last changed state.
    excursion: f64,
    /// Added to the guard. A switch that slides along its threshold would cross it without end, so it
    /// is given a hysteresis, which is never more than the accuracy.
    slack: f64,
    /// Crossings in a row, with slack, before which it was never positive. A sliding guard is positive
    /// after each crossing; one at a fold, where the circuit must snap over, is on neither side.
    misses: u32,
}

#[derive(Debug)]
pub(crate) struct Events<const S: usize> {
    /// Shares of a step, from 0 through every stage, each with the basis there.
    grid: Vec<(f64, [f64; S])>,
    records: Vec<Record>,
    /// The guards of the event that was found last.
    pub(crate) broken: Vec<usize>,
}

/// What came of crossing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Crossed {
    Cleanly,
    /// This guard has been given all the slack that the accuracy allows.
    Sliding(usize),
    /// This guard has no side that holds.
    Endlessly(usize),
}

impl<const S: usize> Events<S> {
    pub(crate) fn new(equations: &Equations, tableau: &Tableau<S>) -> Self {
        let mut shares = vec![0.0];
        for node in tableau.nodes {
            let before = shares[shares.len() - 1];
            shares
                .extend((1..SUBDIVISIONS).map(|k| before + (node - before) * k as f64 / SUBDIVISIONS as f64));
            shares.push(node);
        }
        let record = Record { excursion: f64::INFINITY, ..Record::default() };
        let grid = shares.into_iter().map(|share| (share, basis(share))).collect();
        Self { grid, records: vec![record; equations.guard_count()], broken: Vec::new() }
    }

    /// The share of the last trial at which the first event lies. That trial is a `part` of the run.
    pub(crate) fn find(
        &mut self,
        equations: &Equations,
        state: &[f64],
        accuracy: &Accuracy<S>,
        part: f64,
    ) -> Option<f64> {
        let mut first = f64::INFINITY;
        self.broken.clear();
        for (guard, (curve, track)) in accuracy.guard_curves.iter().zip(&accuracy.guards).enumerate() {
            let curve = Curve { start: curve.start + self.records[guard].slack, ..*curve };
            let is_strict = || {
                let instance = instance_of_guard(equations, guard);
                instance.device.is_strict(guard - instance.guards.start, &state[instance.state.clone()])
            };
            // A guard that was just crossed, or that jumped, starts only as near its value as the accuracy.
            let is_unsure = self.records[guard].crossings > 0 || track.jump != 0.0;
            let early_doubt = if is_unsure { 30.0 * accuracy.target * track.scale() } else { 0.0 };
            let is_leaving =
                || curve.at(1.0) - curve.on(&self.grid[SUBDIVISIONS].1) > 1e-7 * part * track.peak;
            let is_idle = curve.start.is_finite()
                && track.size <= 1e-13 * track.peak
                && self.records[guard].slack == 0.0;
            let share = if is_idle && !is_leaving() && is_strict() {
                Some(0.0)
            } else {
                self.zero(&curve, track, early_doubt)
            };
            let Some(share) = share.filter(|share| *share <= first + SIMULTANEOUS) else { continue };
            if share < first - SIMULTANEOUS {
                self.broken.clear();
            }
            first = first.min(share);
            self.broken.push(guard);
        }
        (first <= 1.0).then_some(if first < SIMULTANEOUS { 0.0 } else { first })
    }

    /// The last zero before the curve is clearly negative.
    fn zero(&self, curve: &Curve<S>, track: &Track, early_doubt: f64) -> Option<f64> {
        // Each of the basis lies between 0 and 2 for odd degrees, and between -2 and 0 for even ones.
        let lowest = |(k, coefficient): (usize, &f64)| {
            2.0 * if k % 2 == 0 { coefficient.min(0.0) } else { (-coefficient).min(0.0) }
        };
        if curve.start + curve.coefficients.iter().enumerate().map(lowest).sum::<f64>() > 0.0 {
            return None;
        }
        let depth = DEPTH * track.scale() + track.noise;
        let mut positive = None;
        // A point just outside each end lets a dip next to that end be seen.
        let outside = |share: f64| (share, curve.at(share));
        let values = self.grid.iter().map(|(share, basis)| (*share, curve.on(basis)));
        let mut seen = [(0.0, f64::NAN), outside(-self.grid[1].0)];
        for (k, (share, value)) in values.chain([outside(1.0 + self.grid[1].0)]).enumerate() {
            // Off the stages the curve is only as good as its error.
            let doubt =
                3.0 * track.error + if positive.is_none() && k < SUBDIVISIONS { early_doubt } else { 0.0 };
            let is_deep = |dip: &f64| (0.0..1.0).contains(dip) && curve.at(*dip) < -depth - doubt;
            if let Some(dip) = vertex(seen[0], seen[1], (share, value)).filter(is_deep) {
                let before = Some(seen[0].0.max(0.0)).filter(|&at| curve.at(at) > 0.0);
                return Some(root(curve, before.or(positive.filter(|&at| at < dip)), dip));
            }
            if share <= 1.0 && value < -depth - if k > 0 && k % SUBDIVISIONS == 0 { 0.0 } else { doubt } {
                // Just after a crossing, the curve may be positive only for an instant.
                let brief = || {
                    (1..40)
                        .map(|k| share / f64::from(k).exp2())
                        .find(|&at| curve.at(at) > 4.0 * curve.start.abs() + track.noise)
                };
                return Some(root(curve, positive.filter(|&at| at > 0.0).or_else(brief).or(positive), share));
            }
            positive = if value > 0.0 { Some(share) } else { positive };
            seen = [seen[1], (share, value)];
        }
        None
    }

    /// Whether a guard was crossed as this step began.
    pub(crate) fn is_restless(&self, guard: usize) -> bool {
        self.records[guard].crossings > 0
    }

    /// Notes that time has moved on by a `share` of the last trial.
    pub(crate) fn advanced(&mut self, accuracy: &Accuracy<S>, share: f64) {
        let middle = basis(0.5 * share);
        for (record, curve) in self.records.iter_mut().zip(&accuracy.guard_curves) {
            record.excursion = record.excursion.max(curve.start).max(curve.on(&middle));
            record.crossings = 0;
        }
    }

    /// Crosses the guards of the last event, at the present. `inputs` are the devices' just after it.
    pub(crate) fn cross(
        &mut self,
        equations: &Equations,
        present: &mut Present,
        inputs: &[f64],
        accuracy: &Accuracy<S>,
        has_moved: bool,
    ) -> Crossed {
        // Without a move the solution may be for modes that never held, and must not latch anything yet.
        let remembers = |guard: &usize| instance_of_guard(equations, *guard).device.remembers();
        if !has_moved && !self.broken.iter().all(remembers) {
            self.broken.retain(|guard| !remembers(guard));
        }
        self.broken.dedup_by(|a, b| {
            remembers(a) && std::ptr::eq(instance_of_guard(equations, *a), instance_of_guard(equations, *b))
        });
        // Guards that keep breaking each other are taken one at a time.
        if self.broken.iter().any(|&guard| self.records[guard].crossings >= 3) {
            self.broken.truncate(1);
        }
        let mut outcome = Crossed::Cleanly;
        for &guard in &self.broken {
            let (record, track, instance) =
                (&mut self.records[guard], &accuracy.guards[guard], instance_of_guard(equations, guard));
            let (least, most) = (DEPTH * track.scale() + track.noise, accuracy.target * track.scale());
            record.crossings += 1;
            record.misses = if record.excursion < 0.01 * record.slack { record.misses + 1 } else { 0 };
            let is_sliding = match has_moved {
                true => record.excursion <= 3.0 * record.slack.max(least),
                false => record.crossings >= 3 && accuracy.guard_curves[guard].start.abs() <= most,
            };
            if is_sliding && record.misses == 0 {
                record.slack = (16.0 * record.slack.max(least)).min(most);
                outcome = if record.slack == most { Crossed::Sliding(guard) } else { outcome };
            } else if has_moved && record.excursion > 100.0 * most {
                record.slack = 0.0;
            }
            if record.crossings > MAX_CROSSINGS || record.misses >= 2 {
                self.records[instance.guards.clone()].fill(Record::default());
                return Crossed::Endlessly(guard);
            }
            let crossing = Crossing {
                guard: guard - instance.guards.start,
                inputs: &inputs[instance.inputs.clone()],
                inputs_before: &present.inputs[instance.inputs.clone()],
                time: present.clock.seconds(),
                leap: !has_moved && record.crossings < 3,
                long_ago: false,
            };
            instance.device.cross(crossing, &mut present.point.state[instance.state.clone()]);
        }
        for &guard in &self.broken {
            self.records[instance_of_guard(equations, guard).guards.clone()]
                .iter_mut()
                .for_each(|record| record.excursion = 0.0);
        }
        outcome
    }
}

/// Where the parabola through three points is lowest, if the middle one is the lowest of them.
pub(crate) fn vertex((x0, y0): (f64, f64), (x1, y1): (f64, f64), (x2, y2): (f64, f64)) -> Option<f64> {
    (y1 < y0 && y1 < y2).then(|| {
        let (left, right) = ((x1 - x0) * (y2 - y1), (x2 - x1) * (y0 - y1));
        x1 + 0.5 * ((x2 - x1) * right - (x1 - x0) * left) / (left + right)
    })
}

/// The zero between a positive point and a negative one, by the Illinois method; 0 if none was positive.
pub(crate) fn root<const S: usize>(curve: &Curve<S>, positive: Option<f64>, negative: f64) -> f64 {
    let Some(positive) = positive else { return 0.0 };
    let (mut old, mut new) = ((positive, curve.at(positive)), (negative, curve.at(negative)));
    for _ in 0..100 {
        let share = (old.0 * new.1 - new.0 * old.1) / (new.1 - old.1);
        let value = curve.at(share);
        if value == 0.0 || (share - new.0).abs() <= f64::EPSILON * share {
            return share;
        }
        old = if (value > 0.0) == (new.1 > 0.0) { (old.0, 0.5 * old.1) } else { new };
        new = (share, value);
    }
    new.0
}

crate::archive::kept!(Record: crossings, excursion, slack, misses);

crate::archive::kept!(Events<S> where const S: records);
