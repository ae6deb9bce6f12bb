//! Saves, restores and moves the state of a transient between its steps.

use std::mem::discriminant;

use super::Integrator;
use super::recovery::Recovery;
use crate::archive::{Archive, Archivist};
use crate::finding::Cause;
use crate::transient::error_test::LEAST_CHARGE;
use crate::transient::saved::{CircuitState, SavedTransient};
use crate::transient::state::Discontinuity;
use crate::transient::stepper::Restartable;

/// Raise it with any change to what `transfer_solver` lists, or to what that means. The solver's state in
/// earlier checkpoints is then dropped.
const SOLVER_REVISION: f64 = 4.0;
/// The state that a failure would go back to is saved among the solver's lists, under names that begin so.
const FALLBACK_PREFIXES: [&str; 2] = ["fallback circuit: ", "fallback solver: "];

fn is_of_this_solver<const S: usize>(solver: &Archive) -> bool {
    solver.get("revision").is_some_and(|revision| *revision == [SOLVER_REVISION, S as f64])
}

impl<const S: usize> Integrator<'_, S> {
    pub(super) fn snapshot(&mut self, is_exact: bool) -> SavedTransient {
        let mut solver = Archive::from([("revision".to_owned(), vec![SOLVER_REVISION, S as f64])]);
        self.transfer_solver(&mut Archivist::saving(&mut solver), is_exact);
        SavedTransient { circuit: self.circuit_state().into_archive(), solver }
    }

    /// False if the state is not of this circuit.
    pub(super) fn go_back_to(&mut self, saved: &SavedTransient) -> bool {
        let circuit = CircuitState::from_archive(&saved.circuit);
        let Some(circuit) = circuit.filter(|circuit| self.restore_circuit(circuit)) else { return false };
        self.trial.solver.forget_pivots();
        if !is_of_this_solver::<S>(&saved.solver) {
            self.restart_solver(&circuit);
            return true;
        }
        let mut archivist = Archivist::restoring(&saved.solver);
        self.transfer_solver(&mut archivist, saved.solver.contains_key("pivots"));
        archivist.fits()
    }

    fn circuit_state(&self) -> CircuitState {
        let (state, instances) = (&self.state, &self.equations.instances);
        CircuitState {
            clock: state.clock,
            unknowns: state.point.unknowns.clone(),
            excess: state.excess.clone(),
            outputs: state.outputs.clone(),
            devices: instances
                .iter()
                .map(|own| state.point.device_state[own.state.clone()].to_vec())
                .collect(),
            histories: self.sources.delays.save(),
            peaks: self.error_test.peaks(),
        }
    }

    /// Says whether the state is of this circuit.
    fn restore_circuit(&mut self, saved: &CircuitState) -> bool {
        let (equations, state) = (self.equations, &mut self.state);
        let devices = || equations.instances.iter().zip(&saved.devices);
        let fits = saved.unknowns.len() == equations.size()
            && [0, equations.size()].contains(&saved.excess.len())
            && saved.outputs.len() == equations.outputs.len()
            && saved.devices.len() == equations.instances.len()
            && devices()
                .all(|(instance, own)| own.len() == instance.state.len() || !instance.device.remembers());
        if fits {
            state.clock = saved.clock;
            state.point.unknowns.clone_from(&saved.unknowns);
            state.excess.clone_from(&saved.excess);
            state.outputs.clone_from(&saved.outputs);
            state.point.device_state.clone_from(&equations.state);
            // Modes that are numbered otherwise today are found again from the unknowns.
            for (instance, own) in devices().filter(|(instance, own)| own.len() == instance.state.len()) {
                state.point.device_state[instance.state.clone()].copy_from_slice(own);
            }
        }
        fits && self.sources.delays.restore(&saved.histories, &self.trial.tableau)
    }

    fn transfer_solver(&mut self, archivist: &mut Archivist<'_>, is_exact: bool) {
        archivist.section("device inputs", &mut self.state.inputs);
        archivist.section("device Jacobians", &mut self.state.jacobian);
        archivist.section("guards", &mut self.state.guards);
        archivist.section("sources", &mut self.sources);
        archivist.section("error test", &mut self.error_test);
        archivist.section("events", &mut self.events);
        archivist.section("controller", &mut self.controller);
        archivist.section("stage solve", &mut self.trial);
        archivist.section("discontinuity", &mut self.state.discontinuity);
        archivist.section("defects", &mut self.state.defects);
        archivist.section("spanning", &mut self.spanning);
        archivist.section("first steps", &mut self.first_steps);
        archivist.section("fine trials", &mut self.fine_trials);
        archivist.section("missed events", &mut self.missed_events);
        archivist.section("jumps", &mut self.jumps);
        if is_exact {
            archivist.section("work", &mut self.work);
            archivist.section("progress", &mut self.progress);
            archivist.section("recovery", &mut self.recovery);
            archivist.section("pivots", &mut *self.trial.solver);
        }
    }

    /// Starts the solver afresh at the state.
    fn restart_solver(&mut self, saved: &CircuitState) {
        self.sources.seek(saved.clock);
        self.error_test.restore_peaks(&saved.peaks);
        self.state.evaluate(self.equations, &mut self.devices, true);
        for (instance, _) in self
            .equations
            .instances
            .iter()
            .zip(&saved.devices)
            .filter(|(instance, own)| own.len() != instance.state.len())
        {
            self.devices.settle_modes(instance, saved.clock.seconds(), &mut self.state.point.device_state);
        }
        self.state.evaluate(self.equations, &mut self.devices, true);
        self.progress.checked_at = saved.clock.seconds();
    }

    /// The unknowns that a linear charge or flux depends on, and the outputs that are charges or fluxes.
    fn reactive_parts(&self) -> (Vec<usize>, impl Iterator<Item = usize> + use<'_, S>) {
        let mut unknowns: Vec<usize> = self
            .equations
            .reactive
            .iter()
            .flat_map(|term| term.columns.signed())
            .map(|column| column.0)
            .collect();
        unknowns.sort_unstable();
        unknowns.dedup();
        (unknowns, (0..self.equations.outputs.len()).filter(|&k| self.equations.outputs[k].is_reactive))
    }
}

impl<const S: usize> Restartable for Integrator<'_, S> {
    fn save(&mut self, is_exact: bool) -> SavedTransient {
        let mut saved = self.snapshot(is_exact);
        if let Some((fallback, _)) = self.recovery.fallback.as_ref().filter(|_| is_exact) {
            for (prefix, part) in FALLBACK_PREFIXES.into_iter().zip([&fallback.circuit, &fallback.solver]) {
                saved
                    .solver
                    .extend(part.iter().map(|(name, list)| (format!("{prefix}{name}"), list.clone())));
            }
        }
        saved
    }

    fn restore(&mut self, saved: &SavedTransient) -> bool {
        self.recovery = Recovery::default();
        let fits = self.go_back_to(saved);
        self.output.restart_at(self.state.clock);
        let [circuit, solver]: [Archive; 2] = FALLBACK_PREFIXES.map(|prefix| {
            let own = saved
                .solver
                .iter()
                .filter_map(|(name, list)| Some((name.strip_prefix(prefix)?.to_owned(), list.clone())));
            own.collect()
        });
        if is_of_this_solver::<S>(&solver) {
            self.recovery.fallback = Some((SavedTransient { circuit, solver }, None));
        }
        fits
    }

    fn run_until(&mut self, time: f64) {
        self.until = time;
    }

    fn state(&self) -> Vec<(f64, f64)> {
        let (unknowns, outputs) = self.reactive_parts();
        let unknowns =
            unknowns.into_iter().map(|k| (self.state.point.unknowns[k], self.error_test.size_of(k)));
        unknowns
            .chain(
                outputs.map(|k| (self.state.outputs[k], self.error_test.outputs[k].peak.max(LEAST_CHARGE))),
            )
            .collect()
    }

    fn past(&self) -> Vec<f64> {
        self.sources
            .delays
            .samples(self.state.clock)
            .map(|(unknown, value)| value / self.error_test.size_of(unknown))
            .collect()
    }

    fn has_hidden_state(&self) -> bool {
        self.sources.delays.shortest.is_finite()
            || self.equations.instances.iter().any(|instance| instance.device.remembers())
    }

    fn shift(&mut self, changes: &[f64]) {
        let (unknowns, outputs) = self.reactive_parts();
        let outputs: Vec<usize> = outputs.collect();
        unknowns.iter().zip(changes).for_each(|(&k, change)| self.state.point.unknowns[k] += change);
        outputs
            .iter()
            .zip(&changes[unknowns.len()..])
            .for_each(|(&k, change)| self.state.outputs[k] += change);
        self.state.evaluate(self.equations, &mut self.devices, true);
        self.state.defects.clear();
        self.note_discontinuity(Discontinuity::OfDevice, None);
        self.recovery = Recovery::default();
    }

    fn forget_recoveries(&mut self) {
        let kind = discriminant(&Cause::SteppedOver(0.0));
        self.notes.retain(|note| discriminant(&note.cause) != kind);
        self.noted.retain(|noted| *noted != kind);
    }

    fn forget_peaks(&mut self) {
        let start = &self.state.point.unknowns;
        self.error_test
            .channels
            .iter_mut()
            .zip(&self.error_test.watched)
            .for_each(|(signal, channel)| signal.peak = channel.of(start).abs());
    }
}
