//! Joins the parts of a step into a transient.

mod advance;
mod jump;
mod planning;
mod progress;
mod reading;
mod recovery;
mod restart;
mod start;
mod step_loop;

use std::mem::{Discriminant, discriminant};

use kickspice_devices::{Delayed, Equations, GuardKind};
use kickspice_netlist::Transient;

use self::planning::Spanning;
use self::progress::Progress;
use self::recovery::Recovery;
use self::start::Start;
use super::controller::StepController;
use super::delays::Delays;
use super::energy::EnergyBalance;
use super::error_test::{ErrorTest, NoiseProbe};
use super::events::Events;
use super::first_steps::FirstSteps;
use super::method::Method;
use super::output::Output;
use super::signal::Signal;
use super::sources::Sources;
use super::stage_solve::StageSolve;
use super::state::State;
use super::stepper::Settings;
use super::trace::Attempt;
use crate::assembly::System;
use crate::bias::newton::DcNewton;
use crate::evaluation::{Evaluation, guard_kind};
use crate::finding::{Cause, Finding, When};
use crate::radau::Tableau;
use crate::work::Work;

/// The first trial, as a fraction of the run.
const FIRST_STEP: f64 = 1.0 / 256.0;
/// The shortest step is this fraction of the run, or so many seconds if that is less.
const SHORTEST_FRACTION: f64 = 1e-10;
const SHORTEST_SECONDS: f64 = 1e-14;
/// After an event it is this. A switch of 1 TΩ that interrupts 1 nH takes 1e-21 s to do so.
const FINEST_SECONDS: f64 = 1e-23;
/// Newton's tolerance, as a fraction of the accuracy.
const NEWTON_TOLERANCE: f64 = 0.01;
/// The time over which the defect of a constraint fades, as a fraction of the run.
const FADING_TIME: f64 = 1e-3;

pub(crate) struct Integrator<'e, const S: usize> {
    equations: &'e Equations,
    span: Transient,
    /// Where stepping ends: at the stop time, or at the end of one of many periods.
    until: f64,
    /// What happens faster than this is a jump.
    shortest: f64,
    state: State,
    sources: Sources<'e, S>,
    trial: StageSolve<'e, S>,
    error_test: ErrorTest<S>,
    noise: NoiseProbe<S>,
    events: Events<S>,
    controller: StepController,
    devices: Evaluation<1>,
    /// Made when the first jump needs it.
    euler: Option<DcNewton<'e>>,
    /// Jumps since the last step of ordinary length.
    jumps: u32,
    /// How many more trials may be shorter than `shortest`, to follow what the last event has set off.
    fine_trials: u32,
    /// Steps in a row that were aimed at an event and found none.
    missed_events: u32,
    first_steps: FirstSteps,
    /// The devices' outputs just before the last crossing.
    outputs_before: Vec<f64>,
    output: Output<S>,
    recovery: Recovery,
    /// The watched signals at the bias point, if that is where the circuit is at time 0.
    bias_values: Option<Vec<f64>>,
    energy_balance: Option<EnergyBalance<S>>,
    /// None unless the run is traced.
    attempts: Option<Vec<Attempt>>,
    progress: Progress,
    spanning: Spanning,
    notes: Vec<Finding>,
    /// The kinds of note that have been given.
    noted: Vec<Discriminant<Cause>>,
    work: Work,
}

impl<'e, const S: usize> Integrator<'e, S> {
    pub(crate) fn new(system: System<'e>, settings: Settings, method: Method) -> Result<Self, Finding> {
        let (equations, tableau, Settings { mut span, accuracy, watched, incidental, is_periodic, .. }) =
            (system.equations, Tableau::<S>::new(), settings);
        let (mut notes, shortest) = (Vec::new(), (SHORTEST_FRACTION * span.stop).min(SHORTEST_SECONDS));
        let Start { state, is_at_rest, work } = match span.use_initial_conditions {
            true => start::at_conditions(equations, &span, shortest),
            false => match start::at_bias_point(equations, &span, &mut notes) {
                // A relaxation oscillator has a transient but no bias point.
                Err(failure) if failure.cause == Cause::NoConsistentMode => {
                    notes.push(Cause::NoBiasPoint.of(failure.culprits));
                    span.use_initial_conditions = true;
                    start::at_conditions(equations, &span, shortest)
                }
                start => start?,
            },
        };
        let bias_values =
            is_at_rest.then(|| watched.iter().map(|signal| signal.of(&state.point.unknowns)).collect());
        let solver = method.solver(&system, &tableau);
        let mut controller = StepController::new(FIRST_STEP * span.stop, solver.sizes_per_octave(), S);
        controller.errors_last =
            (0..equations.guard_count()).any(|guard| guard_kind(equations, guard) == GuardKind::Peak);
        let mut trial = StageSolve::new(system, tableau, solver, NEWTON_TOLERANCE * accuracy);
        trial.fading_time = FADING_TIME * span.stop;
        controller.is_detuned_by_loss = trial.devices.partners.iter().any(Option::is_some);
        let before = |delayed: &Delayed| match span.use_initial_conditions {
            true => delayed.initial,
            false => delayed.term.columns.of(&state.point.unknowns),
        };
        let delays = Delays::new(&equations.delayed, if is_periodic { f64::MAX } else { span.stop }, before)
            .spanning(&trial.system.short_delays);
        let mut error_test =
            ErrorTest::new(equations, &trial.tableau, watched, &incidental, accuracy, span.stop - span.start);
        if !span.use_initial_conditions {
            error_test.start_at_bias_point(&state.point.unknowns);
        }
        error_test.mark_delayed(delays.signals(), span.stop / delays.shortest);
        error_test.expect_filters(equations, &state.point.unknowns, before);
        Ok(Self {
            shortest,
            sources: Sources::new(&equations.sources, span.startup, delays),
            noise: NoiseProbe::new(&trial),
            events: Events::new(equations, &trial.tableau),
            euler: None,
            jumps: 0,
            fine_trials: 0,
            missed_events: 0,
            outputs_before: Vec::new(),
            first_steps: FirstSteps::new(equations.guard_count(), equations.sources.len()),
            output: Output::default(),
            recovery: Recovery::default(),
            energy_balance: None,
            attempts: None,
            progress: Progress::default(),
            spanning: Spanning::default(),
            noted: Vec::new(),
            until: span.stop,
            equations,
            span,
            state,
            trial,
            error_test,
            controller,
            devices: Evaluation::new(equations),
            bias_values,
            notes,
            work,
        })
    }

    /// Tells the user, unless a finding of this kind has been told already.
    fn note_once(&mut self, finding: Finding, when: When) {
        if !self.noted.contains(&discriminant(&finding.cause)) {
            self.noted.push(discriminant(&finding.cause));
            self.notes.push(finding.at(when));
        }
    }

    /// The factor on all tolerances.
    fn tolerance_factor(&self) -> f64 {
        self.controller.tolerance_factor() * self.recovery.care(self.error_test.accuracy)
    }

    /// What no trial of this length can follow is passed by a jump.
    fn shortest_trial(&self) -> f64 {
        match self.recovery.coarse_step() {
            Some(fraction) => fraction * self.span.stop,
            None if self.fine_trials > 0 => FINEST_SECONDS.min(self.shortest),
            None => self.shortest,
        }
    }

    fn blame(&self, cause: Cause, signal: Signal) -> Finding {
        cause.of([signal.owner(self.equations)])
    }
}
