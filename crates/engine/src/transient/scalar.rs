//! A scalar equation for the unit tests: 1 F at the node x, with the elements that set `x' = -i(x, t)`.

use kickspice_devices::{Equations, Linear, Pair};
use kickspice_netlist::{Commands, Deck, Flat, Outline, Overrides, Report};

use super::delays::Delays;
use super::error_test::ErrorTest;
use super::events::Events;
use super::sources::Sources;
use super::stage_solve::{Abandoned, StageSolve};
use super::state::State;
use crate::assembly::System;
use crate::bias::Point;
use crate::evaluation::Evaluation;
use crate::radau::Tableau;
use crate::solver::Whole;

const ACCURACY: f64 = 1e-4;
const X: usize = 1;

pub(super) struct Scalar<'e> {
    pub(super) trial: StageSolve<'e, 4>,
    pub(super) test: ErrorTest<4>,
    state: State,
    sources: Sources<'e, 4>,
}

fn equations(elements: &str) -> Equations {
    let mut report = Report::default();
    let deck = Deck::parse(&format!("Scalar\nC1 x 0 1\n{elements}"), &mut report);
    let (outline, overrides) = (Outline::new(&deck, &mut report), Overrides::default());
    let flat = Flat::new(&outline, &overrides, report);
    kickspice_devices::build(&flat, &Commands::read(&flat), &Default::default()).unwrap().equations
}

impl Scalar<'_> {
    /// Calls `check` on the equation at t = 0, where x is `start`.
    pub(super) fn with<R>(elements: &str, start: f64, check: impl FnOnce(&mut Scalar<'_>) -> R) -> R {
        let equations = &equations(elements);
        let (system, tableau, mut point) =
            (System::in_time(equations), Tableau::new(), Point::zero(equations));
        point.unknowns[X] = start;
        let mut state = State::new(equations, point);
        state.evaluate(equations, &mut Evaluation::new(equations), false);
        let solver = Box::new(Whole::new(&system, tableau.derivative, false));
        let watched = vec![Linear::from(Pair::from(X as u32))];
        check(&mut Scalar {
            test: ErrorTest::new(equations, &tableau, watched, &[], ACCURACY, 1.0),
            trial: StageSolve::new(system, tableau, solver, 1e-9),
            sources: Sources::new(&equations.sources, 0.0, Delays::new(&[], 1.0, |_| 0.0)),
            state,
        })
    }

    pub(super) fn attempt(&mut self, length: f64) -> Result<(), Abandoned> {
        self.trial.attempt(&self.state, &self.sources, length, false)
    }

    pub(super) fn at_end(&self) -> f64 {
        self.state.point.unknowns[X] + self.trial.increments[X][3]
    }

    pub(super) fn error_ratio(&mut self) -> f64 {
        self.test.test(&self.trial, &self.state, 1.0).ratio
    }

    pub(super) fn find_event(&self) -> Option<f64> {
        let equations = self.trial.system.equations;
        Events::new(equations, &self.trial.tableau).find(
            equations,
            &self.state.point.device_state,
            &self.test,
            1.0,
        )
    }
}
