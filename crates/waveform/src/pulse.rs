//! The figures of a pulse. docs/studies.md defines them.

use kickspice_expr::Engineering;

use crate::trace::Stretch;

/// The flat top is this share of the width, about its middle.
const FLAT_SHARE: f64 = 0.6;
/// A top that varies by more than this share of its height is not flat.
const FLAT_ENOUGH: f64 = 0.1;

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
        let ([(_, low), (_, high)], first) = (signal.extremes(), signal.outline[0].1);
        let base = base.unwrap_or(if first.abs() < 0.5 * low.abs().max(high.abs()) { first } else { 0.0 });
        let peak = if high - base >= base - low { high } else { low };
        if top.unwrap_or(peak) == base {
            return Err(format!("the signal has no pulse: its top is its base, {}", Engineering(base, unit)));
        }
        let mut pulse = Self { signal, unit, base, top: top.unwrap_or(peak), rises: None, falls: None };
        pulse.locate();
        // The flat top lies within the width, which is taken at half of the top.
        for _ in 0..if top.is_none() { 3 } else { 0 } {
            pulse.top = pulse.settled_top();
            pulse.locate();
        }
        Ok(pulse)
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
        self.falls = self.passes(half, false).next();
    }

    fn ends(&self) -> (f64, f64) {
        (self.rises.unwrap_or(self.signal.from), self.falls.unwrap_or(self.signal.to))
    }

    /// The mean of a flat top; or else the last value of a step; or else the peak, which `top` is at first.
    fn settled_top(&self) -> f64 {
        let (middle, last) = (self.flat_top(), self.signal.outline[self.signal.outline.len() - 1].1);
        let ([low, high], mean) = (middle.extremes(), middle.mean(|_, value| value));
        let is_flat = high.1 - low.1 < FLAT_ENOUGH * (mean - self.base).abs();
        let is_step = self.rises.is_some()
            && self.share(last) >= 0.5
            && self.signal.crossings(self.base + 0.1 * (last - self.base)).len() <= 1;
        match (self.falls, is_flat) {
            (Some(_), true) => mean,
            _ if is_step => last,
            _ => self.top,
        }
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
        let (start, end) = self.ends();
        self.signal
            .trace
            .between(start, end)
            .extremes()
            .iter()
            .map(|point| self.share(point.1) - 1.0)
            .fold(0.0, f64::max)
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

fn over_mean(top: &Stretch<'_>, value: impl FnOnce(f64) -> f64) -> Result<f64, String> {
    let (mean, [low, high]) = (top.mean(|_, value| value), top.extremes());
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
