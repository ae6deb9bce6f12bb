//! The figures of a pulse. docs/studies.md defines them.

use kickspice_expr::Engineering;

use crate::trace::Stretch;

/// The flat top is this share of the width, about its middle.
const FLAT_SHARE: f64 = 0.6;
/// A top that varies by less than this share of its height is flat.
const FLAT_ENOUGH: f64 = 0.1;
/// So is that of a pulse which is this much as wide at three quarters of its height as at one quarter. A half sine has 0.6.
const SQUARE_ENOUGH: f64 = 0.75;
/// A pulse is over once it falls to this share of its height, so ringing on its top does not end it.
const OVER: f64 = 0.1;

/// The first pulse, or step, in a stretch of a signal.
#[derive(Debug, Clone)]
pub struct Pulse<'s> {
    signal: &'s Stretch<'s>,
    unit: &'s str,
    base: f64,
    top: f64,
    /// Where it passes half its height, on the way up and on the way down.
    rises: Option<f64>,
    falls: Option<f64>,
}

impl<'s> Pulse<'s> {
    /// An error says why there is none.
    pub fn find(
        signal: &'s Stretch<'s>,
        unit: &'s str,
        base: Option<f64>,
        top: Option<f64>,
    ) -> Result<Self, String> {
        let base = base.unwrap_or_else(|| base_of(signal));
        let furthest = signal.extremes().iter().map(|point| (point.1 - base).abs()).fold(0.0, f64::max);
        let first = signal
            .outline
            .iter()
            .map(|point| point.1 - base)
            .find(|rise| rise.abs() >= 0.5 * furthest)
            .unwrap_or(0.0);
        let peak = signal.extremes()[usize::from(first > 0.0)].1;
        if (top.unwrap_or(peak) - base).abs() <= 1e-12 * base.abs() {
            return Err(format!("the signal has no pulse: it stays at {}", Engineering(base, unit)));
        }
        let mut pulse = Self { signal, unit, base, top: top.unwrap_or(peak), rises: None, falls: None };
        if top.is_none() {
            pulse.top = pulse.bulk();
            // The flat top lies within the width, which is taken at half of the top.
            for _ in 0..4 {
                pulse.locate();
                pulse.top = pulse.settled_top();
            }
        }
        pulse.locate();
        Ok(pulse)
    }

    /// The height of the largest rectangle under the signal, which a brief spike does not change.
    fn bulk(&self) -> f64 {
        let levels = (0..24).map(|k| self.level(0.85_f64.powi(k)));
        let areas = levels.map(|level| (self.share(level) * self.time_beyond(self.signal, level), level));
        areas.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(self.top, |area| area.1)
    }

    /// How long a stretch is on the top's side of a level.
    fn time_beyond(&self, stretch: &Stretch<'_>, level: f64) -> f64 {
        let ends: Vec<f64> = [stretch.from]
            .into_iter()
            .chain(stretch.crossings(level).iter().map(|crossing| crossing.0))
            .chain([stretch.to])
            .collect();
        ends.windows(2)
            .filter(|pair| self.share(stretch.trace.value(pair[0].midpoint(pair[1]))) > self.share(level))
            .map(|pair| pair[1] - pair[0])
            .sum()
    }

    /// The level at a share of the way from the base to the top.
    pub fn level(&self, share: f64) -> f64 {
        self.base + share * (self.top - self.base)
    }

    fn share(&self, level: f64) -> f64 {
        (level - self.base) / (self.top - self.base)
    }

    /// The places where it passes a level, toward the top or back.
    fn passes(&self, level: f64, is_leading: bool) -> impl DoubleEndedIterator<Item = f64> + use<> {
        let rises = is_leading == (self.top > self.base);
        self.signal
            .crossings(level)
            .into_iter()
            .filter(move |crossing| crossing.1 == rises)
            .map(|crossing| crossing.0)
    }

    fn locate(&mut self) {
        let (half, starts_high) = (self.level(0.5), self.share(self.signal.outline[0].1) > 0.5);
        self.rises = self.passes(half, true).next().filter(|_| !starts_high);
        let over = self.passes(self.level(OVER), false).find(|&x| x > self.ends().0);
        let is_still_high = over.is_none() && self.share(self.last()) > 0.5;
        self.falls = self
            .passes(half, false)
            .rfind(|&x| x <= over.unwrap_or(f64::INFINITY))
            .filter(|_| !is_still_high);
    }

    fn ends(&self) -> (f64, f64) {
        (self.rises.unwrap_or(self.signal.from), self.falls.unwrap_or(self.signal.to))
    }

    fn last(&self) -> f64 {
        self.signal.outline[self.signal.outline.len() - 1].1
    }

    /// The last value of a step; or else the mean of a flat top; or else the peak.
    fn settled_top(&self) -> f64 {
        let ((start, end), middle) = (self.ends(), self.flat_top());
        let ([low, high], mean) = (middle.extremes(), middle.mean(|_, value| value));
        let around = self.signal.trace.between(
            (start - 0.3 * (end - start)).max(self.signal.from),
            (end + 0.3 * (end - start)).min(self.signal.to),
        );
        let [wide, narrow] =
            [0.25, 0.75].map(|share| self.time_beyond(&around, self.base + share * (mean - self.base)));
        match (self.rises, self.falls) {
            (Some(_), None) => self.last(),
            (Some(_), _) if narrow > SQUARE_ENOUGH * wide => mean,
            _ if high.1 - low.1 < FLAT_ENOUGH * (mean - self.base).abs() => mean,
            _ => self.peak(),
        }
    }

    fn peak(&self) -> f64 {
        let (start, end) = self.ends();
        self.signal.trace.between(start, end).extremes()[usize::from(self.top > self.base)].1
    }

    /// Whether it is a step downward, whose only edge is then a fall as well as its leading one.
    pub fn is_collapse(&self) -> bool {
        self.falls.is_none() && self.top < self.base
    }

    /// The middle of the pulse.
    pub fn flat_top(&self) -> Stretch<'s> {
        let (start, end) = self.ends();
        let margin = 0.5 * (1.0 - FLAT_SHARE) * (end - start);
        self.signal.trace.between(start + margin, end - margin)
    }

    /// Where the leading edge passes a level: the crossing nearest to half height, so that neither a pre-pulse
    /// nor ripple is taken for it.
    pub fn leading(&self, level: f64) -> Result<f64, String> {
        let (start, end) = self.ends();
        let found = match self.share(level) {
            0.5.. => self.passes(level, true).find(|&x| x >= start * (1.0 - 1e-12) && x <= end),
            _ => self.passes(level, true).rfind(|&x| x <= start),
        };
        found.ok_or_else(|| self.missed("leading", level))
    }

    pub fn trailing(&self, level: f64) -> Result<f64, String> {
        let (start, end) = self.ends();
        let found = match self.share(level) {
            0.5.. => self.passes(level, false).rfind(|&x| x >= start && x <= end * (1.0 + 1e-12)),
            _ => self.passes(level, false).find(|&x| x >= end),
        };
        found.ok_or_else(|| self.missed("trailing", level))
    }

    fn missed(&self, edge: &str, level: f64) -> String {
        let [level, base, top] = [level, self.base, self.top].map(|value| Engineering(value, self.unit));
        format!("no {edge} edge passes {level}, for a pulse from {base} to {top}")
    }

    /// How far the peak passes the top, as a share of the height.
    pub fn overshoot(&self) -> f64 {
        (self.share(self.peak()) - 1.0).max(0.0)
    }

    /// The furthest from the base, either way, before the leading edge begins its unbroken rise. As a share of the height.
    pub fn prepulse(&self) -> Result<f64, String> {
        let rises = self.rises.ok_or_else(|| self.missed("leading", self.level(0.5)))?;
        let before =
            &self.signal.outline[..self.signal.outline.partition_point(|point| point.0 < rises).max(1)];
        // The steps' polynomials meet only within the accuracy, so a smaller dip does not count.
        let (mut lowest, shares) = (0.5, before.iter().map(|point| self.share(point.1)));
        let earlier = shares.rev().skip_while(|&share| {
            lowest = share.min(lowest);
            share <= lowest + 1e-5
        });
        let largest = earlier.map(f64::abs).fold(0.0, f64::max);
        Ok(if largest > 0.0 { largest.max(lowest.abs()) } else { 0.0 })
    }
}

/// The first value; but 0 for a signal that starts high and is already on the move, as a discharge is.
fn base_of(signal: &Stretch<'_>) -> f64 {
    let ([(_, low), (_, high)], first) = (signal.extremes(), signal.outline[0].1);
    let [early_low, early_high] =
        signal.trace.between(signal.from, signal.from + 0.005 * (signal.to - signal.from)).extremes();
    let is_at_rest = early_high.1 - early_low.1 <= 1e-4 * (high - low);
    if is_at_rest || first.abs() < 0.5 * low.abs().max(high.abs()) { first } else { 0.0 }
}

fn over_mean(top: &Stretch<'_>, value: impl FnOnce(f64) -> f64) -> Result<f64, String> {
    let (start, end) = top.trace.range();
    let (mean, [low, high]) = (top.mean(|_, value| value), top.trace.between(start, end).extremes());
    if mean.abs() > 1e-4 * low.1.abs().max(high.1.abs()) {
        Ok(value(mean) / mean)
    } else {
        Err("the signal's mean is zero, so nothing is a share of it".to_owned())
    }
}

/// Half the distance from lowest to highest, as a share of the mean: the x in ±x.
pub fn ripple(top: &Stretch<'_>) -> Result<f64, String> {
    let [low, high] = top.extremes();
    over_mean(top, |_| 0.5 * (high.1 - low.1)).map(f64::abs)
}

/// How far the best straight line falls from end to end, as a share of the mean.
pub fn droop(top: &Stretch<'_>) -> Result<f64, String> {
    let (middle, length) = (top.from.midpoint(top.to), top.to - top.from);
    over_mean(top, |mean| -12.0 * top.mean(|x, value| (value - mean) * (x - middle)) / length)
}
