//! The tolerances of delayed signals, and the sizes of the lines' and filters' own unknowns.

use kickspice_devices::{Delayed, Equations, Quantity};

use super::classes::sender_peak;
use super::{BRIEF, DELAYED, DELAYED_FLOOR, ErrorTest, LOOSE_FLOOR, SENDER_FLOOR};

/// A filter's unknowns are taken to be at least this fraction of what its input is at the start.
const FILTER_FLOOR: f64 = 1e-3;
/// The errors of a wave's round trips add up as their root, to at most so many trips.
const MAX_TRIPS: f64 = 1e4;

impl<const S: usize> ErrorTest<S> {
    /// Names the delayed signals. A wave may come back `trips` times, and gathers error each time.
    pub(crate) fn mark_delayed(&mut self, unknowns: impl Iterator<Item = usize>, trips: f64) {
        unknowns.for_each(|k| self.classes[k].is_delayed = true);
        self.shortest_delay = self.brief / BRIEF / trips;
        self.delayed_factor = self.delayed_factor_for(0.0);
    }

    /// A wave gathers error at each trip, or at each step if that spans many trips.
    pub(super) fn delayed_factor_for(&self, length: f64) -> f64 {
        (self.brief / BRIEF / self.shortest_delay.max(length)).clamp(1.0, MAX_TRIPS).sqrt().recip()
    }

    /// Gives the filters and lines a size before they have one, from the signals that they read at the start. Their
    /// unknowns have no unit of their own, so nothing else keeps the steps from chasing rounding noise in them.
    pub(crate) fn expect_filters(
        &mut self,
        equations: &Equations,
        start: &[f64],
        before: impl Fn(&Delayed) -> f64,
    ) {
        let mut largest = self.kinds;
        for (class, x) in self.classes.iter().zip(start).filter(|entry| entry.0.kind < 2) {
            largest[class.kind as usize] = largest[class.kind as usize].max(x.abs());
        }
        let mut is_state = vec![false; start.len()];
        equations.reactive.iter().for_each(|term| is_state[term.rows.plus as usize] = true);
        let delayed = equations.delayed.iter().map(|own| (&own.term, FILTER_FLOOR * before(own).abs()));
        let direct = equations.resistive.iter().filter(|term| !is_state[term.rows.plus as usize]);
        for (term, size) in delayed.chain(direct.map(|term| (term, 0.0))) {
            let [row, read] = [term.rows.plus, term.columns.plus.max(term.columns.minus)].map(|k| k as usize);
            let is_filter = equations.variables[row].quantity == Quantity::Filter;
            // That puts the filter's own floor near the negligible size of its input.
            let fraction = if is_filter { self.floor / LOOSE_FLOOR } else { 0.0 };
            let least = fraction * largest[self.classes[read].kind as usize];
            if self.classes[row].kind == 2 {
                let peak = &mut self.families[self.classes[row].family as usize].0;
                *peak = peak.max(term.value.abs() * size.max(least));
            }
        }
    }

    /// How far a step may stray from the history of a delayed signal.
    pub(crate) fn allowed_in_history(&self, unknown: usize) -> f64 {
        let floor =
            DELAYED_FLOOR * self.families[self.classes[unknown].family as usize].0 + self.negligible(unknown);
        let floor = floor.max(SENDER_FLOOR * sender_peak(&self.classes, &self.families, unknown));
        DELAYED * self.accuracy * self.delayed_factor * self.unknowns[unknown].peak.max(floor)
    }
}
