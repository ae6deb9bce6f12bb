//! Chooses the number of stages, and how they are solved for.

use kickspice_devices::Delayed;

use super::constraints::{Constraint, between_coils};
use crate::assembly::System;
use crate::radau::Tableau;
use crate::solver::{Condensed, Series, StageSolver, Whole, sparse_core};

/// A Newton iteration on a dense core of n rows takes about n^3 block products. It pays while that is below these
/// multiples of the circuit's terms. They are fitted to the benchmarks.
const CORE_OF_8_STAGES: f64 = 2.0;
const CORE_WITH_KNEES: f64 = 0.05;
const CORE_OF_4_STAGES: f64 = 1.0;
/// A core of so few products costs less than the rest of a step, however small the circuit.
const SMALL_CORE: f64 = 30.0;
/// A delay is short if the run is so many times as long. Steps may then span it, at the price of two rows in the core.
const SHORT_DELAY: f64 = 500.0;

/// How the stages are solved for, and how many there are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// Eight stages; Newton's method only on the nonlinear rows.
    Condensed8,
    /// Four stages; Newton's method only on the nonlinear rows, and on the hubs between them.
    Condensed4,
    /// Four stages; Newton's method on the whole circuit. No step is longer than a delay.
    Whole4,
}

pub(super) fn is_short(delayed: &Delayed, stop: f64) -> bool {
    delayed.delay > 0.0 && SHORT_DELAY * delayed.delay < stop
}

fn core_products(system: &System<'_>) -> f64 {
    (system.nonlinear_rows().len() as f64).powi(3)
}

fn terms(system: &System<'_>) -> f64 {
    (system.resistive.len() + system.reactive.len()) as f64
}

impl Method {
    /// The cheapest, by a count of the products in one Newton iteration.
    pub(super) fn suited_to(system: &System<'_>) -> Self {
        // Knees keep steps short whatever the order, so then many stages pay only in a large linear circuit.
        let has_knees = system.equations.instances.iter().any(|instance| instance.device.has_knee());
        // A node between the windings of cores shows the derivative of the rounding, which is far larger with 8 stages.
        let has_series_windings = between_coils(system.equations).next().is_some()
            && !Constraint::all_in(system.equations).is_empty();
        let most = if has_knees || has_series_windings {
            CORE_WITH_KNEES * terms(system)
        } else {
            SMALL_CORE + CORE_OF_8_STAGES * terms(system)
        };

        if core_products(system) <= most { Self::Condensed8 } else { Self::Condensed4 }
    }

    pub(super) fn solver<const S: usize>(
        self,
        system: &System<'_>,
        tableau: &Tableau<S>,
    ) -> Box<dyn StageSolver<S> + Send> {
        let series = Series::all_in(system);
        let nonlinear = Series::outer_rows(&series, &system.nonlinear_rows());
        let is_dense = core_products(system)
            <= SMALL_CORE + if S > 4 { CORE_OF_8_STAGES } else { CORE_OF_4_STAGES } * terms(system);
        match self {
            Self::Whole4 => Box::new(Whole::new(system, tableau.derivative, false)),
            _ if is_dense => Box::new(Condensed::new(system, tableau, nonlinear, &series)),
            _ => Box::new(Condensed::new(system, tableau, sparse_core(system, &nonlinear), &series)),
        }
    }
}
