//! What a caller sees of a transient: its steps, and the signals within them.

use kickspice_devices::{Equations, Instance, Link, LinkKind, Waveform};

use super::Integrator;
use crate::Work;
use crate::finding::{Cause, Finding, When};
use crate::radau::basis;
use crate::transient::Stepper;
use crate::transient::energy::{Energy, Ledger};

/// Whether a circuit has gain and only DC sources, as an oscillator has.
fn might_oscillate(equations: &Equations) -> bool {
    let is_controlled =
        |link: &Link| matches!(link.kind, LinkKind::ControlledCurrent | LinkKind::ControlledVoltage(_));
    let is_transistor = |instance: &Instance| instance.device.has_knee() && instance.inputs.len() > 1;
    equations.sources.iter().all(|source| matches!(source.waveform, Waveform::Constant(_)))
        && equations.links.iter().any(|link| link.kind == LinkKind::Capacitance)
        && (equations.links.iter().any(is_controlled) || equations.instances.iter().any(is_transistor))
}

impl<const S: usize> Stepper for Integrator<'_, S> {
    fn step(&mut self) -> Result<Option<(f64, f64)>, Finding> {
        let start = self.present.clock.seconds();
        while !self.present.clock.has_reached(self.until) {
            let has_stepped = self.advance().map_err(|failure| match failure.when {
                When::Always => failure.at(When::Time(self.present.clock.seconds())),
                _ => failure,
            })?;
            if has_stepped {
                return Ok(Some((start, self.present.clock.seconds())));
            }
        }
        if self.accuracy.is_still_at_rest() && might_oscillate(self.equations) {
            self.notes.push(Cause::StaysAtRest.of([]));
        }
        Ok(None)
    }

    fn read(&self, time: f64, values: &mut [f64]) {
        if let Some(at_rest) = self.at_rest.as_ref().filter(|_| time == 0.0) {
            return values.copy_from_slice(&at_rest[..values.len()]);
        }
        let basis = basis((-self.taken.start.since(time) / self.taken.length).clamp(0.0, 1.0));
        values.iter_mut().zip(&self.accuracy.curves).for_each(|(value, curve)| *value = curve.on(&basis));
    }

    fn read_share(&self, share: f64, values: &mut [f64]) {
        let basis = basis(share * self.taken.share);
        values.iter_mut().zip(&self.accuracy.curves).for_each(|(value, curve)| *value = curve.on(&basis));
    }

    fn parts(&self) -> usize {
        // A chord over 1 / n of the step is off by f'' / (8 n^2), and T_j bends by about 4 j^2.
        let bends = self.accuracy.curves.iter().zip(&self.accuracy.channels).map(|(curve, track)| {
            let bend: f64 =
                (2..).zip(&curve.coefficients[1..]).map(|(j, c)| f64::from(8 * j * j) * c.abs()).sum();
            // A faint ripple on a large value must keep its shape too.
            let swing = (track.scale() - curve.start.abs()).abs()
                + curve.coefficients.iter().map(|c| c.abs()).sum::<f64>();
            let allowed = self.accuracy.target * track.scale();
            (bend - 1e3 * track.noise)
                / (8.0 * (1e-2 * swing).min(allowed).max(1e-6 * allowed) + f64::MIN_POSITIVE)
        });
        (bends.fold(1.0, f64::max).sqrt().ceil() as usize).min(1000)
    }

    fn keep_energy(&mut self) {
        self.ledger = Some(Ledger::new(self.equations));
    }

    fn energy(&self) -> Option<Energy> {
        self.ledger.as_ref()?.energy
    }

    fn take_notes(&mut self) -> Vec<Finding> {
        std::mem::take(&mut self.notes)
    }

    fn work(&self) -> Work {
        let mut work = self.work;
        work += Work {
            newton_iterations: self.trial.iterations,
            factorisations: self.trial.solver.factorisations(),
            ..Work::default()
        };
        work += self.euler.as_ref().map_or_else(Work::default, |euler| euler.work);
        work
    }
}
