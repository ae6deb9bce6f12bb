//! The past of the signals that are read after a delay.
//!
//! Each is kept as the polynomials of its own steps, for as long as its delay. A step samples that
//! past only at its stages, so it is first checked to be smooth enough for that. If not, the step ends
//! where an earlier one did: that is how an edge comes out of a line as sharp as it went in.

use std::collections::VecDeque;

use kickspice_devices::{Delayed, Pair, Term};

use super::clock::Clock;
use crate::archive::{Kept, Tape};
use crate::radau::{Curve, Tableau, stages};

/// A signal over one step, which an event may have cut short.
#[derive(Debug, Clone, Copy, Default)]
struct Stretch<const S: usize> {
    curve: Curve<S>,
    start: Clock,
    length: f64,
    end: Clock,
}

/// One term that reads the past.
#[derive(Debug)]
struct Echo<const S: usize> {
    term: Term,
    delay: f64,
    /// From the one that is being read to the present.
    past: VecDeque<Stretch<S>>,
}

impl<const S: usize> Echo<S> {
    /// How long after `now` a stretch is read to its end.
    fn until_end(&self, stretch: &Stretch<S>, now: Clock) -> f64 {
        self.delay - now.after(stretch.end)
    }

    /// Instants this near each other differ only by rounding.
    fn slack(&self, now: Clock) -> f64 {
        8.0 * f64::EPSILON * (now.seconds() + self.delay)
    }

    fn within(&self, stretch: &Stretch<S>, now: Clock, offset: f64) -> f64 {
        stretch
            .curve
            .at(((now.after(stretch.start) - self.delay + offset) / stretch.length).clamp(-0.01, 1.01))
    }

    /// What is read at `offset` after `now`. At the end of a stretch it is that one's value.
    fn value(&self, now: Clock, offset: f64) -> f64 {
        let passed = offset - self.slack(now) - 1e-11 * offset;
        let index = self.past.partition_point(|stretch| self.until_end(stretch, now) < passed);
        self.within(&self.past[index.min(self.past.len() - 1)], now, offset)
    }

    /// The number of stretches that end inside a step.
    fn ends_within(&self, now: Clock, length: f64) -> usize {
        let inside = length * (1.0 - 1e-11) - self.slack(now);
        self.past.partition_point(|stretch| self.until_end(stretch, now) < inside).min(self.past.len() - 1)
    }

    /// Whether the polynomial of a step would follow all that is read during it.
    fn is_smooth(&self, now: Clock, length: f64, tableau: &Tableau<S>, allowed: f64) -> bool {
        let count = self.ends_within(now, length);
        if count == 0 {
            return true;
        }
        let start = self.within(&self.past[0], now, 0.0);
        let rises = stages(|k| self.value(now, tableau.nodes[k] * length) - start);
        let (curve, mut from) = (tableau.curve(start, &rises, 0.0), 0.0);
        self.past.range(..=count).all(|stretch| {
            let until = self.until_end(stretch, now).min(length);
            let (begins, span) = (from, until - std::mem::replace(&mut from, until));
            [0.0, 0.13, 0.37, 0.63, 0.87, 1.0].into_iter().map(|share| begins + share * span).all(|offset| {
                (self.within(stretch, now, offset) - curve.at(offset / length)).abs() <= allowed
            })
        })
    }

    /// The longest smooth step, up to `length`, that ends where an earlier one did.
    fn smooth_length(&self, now: Clock, length: f64, tableau: &Tableau<S>, allowed: f64) -> f64 {
        if self.is_smooth(now, length, tableau, allowed) {
            return length;
        }
        let end = |index: usize| self.until_end(&self.past[index], now);
        let (mut good, mut bad) = (0, self.ends_within(now, length));
        while bad - good > 1 {
            let middle = good.midpoint(bad);
            *if self.is_smooth(now, end(middle), tableau, allowed) { &mut good } else { &mut bad } = middle;
        }
        end(good)
    }
}

#[derive(Debug)]
pub(crate) struct Delays<const S: usize> {
    echoes: Vec<Echo<S>>,
    /// What the terms that read only the start add to their rows.
    levels: Vec<(Pair, f64)>,
    /// No step may be longer than this.
    pub(crate) shortest: f64,
}

impl<const S: usize> Delays<S> {
    /// `before` gives a term's columns up to the start. A delay beyond `stop` reads nothing else.
    pub(crate) fn new(terms: &[Delayed], stop: f64, before: impl Fn(&Delayed) -> f64) -> Self {
        let (mut echoes, mut levels) = (Vec::new(), Vec::new());
        for late in terms.iter().filter(|late| late.delay > 0.0) {
            let (Delayed { term, delay, .. }, curve) = (*late, Curve { start: before(late), ..Curve::ZERO });
            if delay > stop {
                levels.push((term.rows, term.value * curve.start));
            } else {
                let rest = Stretch { curve, start: Clock::at(-delay), length: delay, end: Clock::default() };
                echoes.push(Echo { term, delay, past: VecDeque::from([rest]) });
            }
        }
        Self { shortest: echoes.iter().map(|echo| echo.delay).fold(f64::INFINITY, f64::min), echoes, levels }
    }

    /// The unknowns whose past is kept.
    pub(crate) fn signals(&self) -> impl Iterator<Item = usize> {
        self.echoes.iter().map(|echo| echo.term.columns.plus as usize)
    }

    /// Each of those at many places in what has yet to be read. No place is a simple share of the delay, where an edge might lie.
    pub(crate) fn samples(&self, now: Clock) -> impl Iterator<Item = (usize, f64)> {
        self.echoes.iter().flat_map(move |echo| {
            (0..61).map(move |k| {
                (echo.term.columns.plus as usize, echo.value(now, echo.delay * (f64::from(k) + 0.37) / 61.0))
            })
        })
    }

    /// Keeps each signal's `curve` over a step that began at `start` and was taken until `end`.
    pub(crate) fn record(
        &mut self,
        start: Clock,
        length: f64,
        end: Clock,
        curve: impl Fn(usize) -> Curve<S>,
    ) {
        for echo in &mut self.echoes {
            echo.past.push_back(Stretch {
                curve: curve(echo.term.columns.plus as usize),
                start,
                length,
                end,
            });
        }
        self.forget(end);
    }

    /// Drops what has been read by `now`.
    pub(crate) fn forget(&mut self, now: Clock) {
        for echo in &mut self.echoes {
            while echo.past.len() > 1 && echo.until_end(&echo.past[0], now) <= echo.slack(now) {
                echo.past.pop_front();
            }
        }
    }

    /// The longest step, up to `length`, over which each signal is smooth within its `allowed` error.
    pub(crate) fn smooth_length(
        &self,
        now: Clock,
        mut length: f64,
        tableau: &Tableau<S>,
        allowed: impl Fn(usize) -> f64,
    ) -> f64 {
        loop {
            let shorten = |length: f64, echo: &Echo<S>| {
                echo.smooth_length(now, length, tableau, allowed(echo.term.columns.plus as usize))
            };
            let shorter = self.echoes.iter().fold(length, shorten);
            if std::mem::replace(&mut length, shorter) == shorter {
                return length;
            }
        }
    }

    /// Each term's rows, and what it adds to them at each of `offsets` after `now`.
    pub(crate) fn values<const N: usize>(
        &self,
        now: Clock,
        offsets: [f64; N],
    ) -> impl Iterator<Item = (Pair, [f64; N])> {
        let echoes = self
            .echoes
            .iter()
            .map(move |echo| (echo.term.rows, stages(|k| echo.term.value * echo.value(now, offsets[k]))));
        self.levels.iter().map(|&(rows, level)| (rows, [level; N])).chain(echoes)
    }
}

crate::archive::kept!(Stretch<S> where const S: curve, start, length, end);

impl<const S: usize> Kept for Delays<S> {
    fn keep(&mut self, tape: &mut Tape<'_>) {
        for echo in &mut self.echoes {
            let mut past = Vec::from(std::mem::take(&mut echo.past));
            past.keep(tape);
            echo.past = past.into();
        }
    }
}
