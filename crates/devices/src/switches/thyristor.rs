//! THYRISTOR: `v = VF + R (i - VF / ROFF)`, which is `ROFF i` while it blocks.
//!
//! Once it fires, ln R falls in a straight line from ROFF to RON within TON. It fires above VF, where that changes
//! nothing at first.

use kickspice_netlist::{Card, Result, Settings};

use crate::mna::{Builder, Crossing, LinkKind, Nonlinear, Output, Pair, Point, Quantity, Response};
use crate::models::{Special, Specials, Thyristor};

/// If this fraction of IHOLD still flows once it blocks, an inductance drives it.
const DRIVEN: f64 = 0.5;

pub(super) fn read(
    card: &mut Card<'_, '_>,
    builder: &mut Builder<'_, '_>,
    specials: &mut Specials,
    [nodes, gate]: [Pair; 2],
    model: Settings<'_, '_>,
) -> Result<()> {
    let thyristor = Thyristor::read(model)?;
    card.settings()?.finish_strictly("parameter of this element")?;
    let current = builder.own_branch(nodes);
    builder.link(nodes, LinkKind::Conductance);
    let (mut inputs, mut outputs) =
        (vec![gate, nodes, current.into()], vec![Output::resistive(current, -1.0)]);
    if thyristor.charge > 0.0 {
        let swept = builder.unknown(Quantity::Other);
        builder.reactive(swept, swept, 1.0);
        inputs.push(swept.into());
        outputs.push(Output::resistive(swept, -1.0));
    }
    specials.push((builder.element(), Special::Thyristor(thyristor)));
    builder.nonlinear(thyristor, inputs, outputs);
    Ok(())
}

// The inputs.
const GATE_VOLTS: usize = 0;
const VOLTS: usize = 1;
const CURRENT: usize = 2;
/// Only with QRR: the charge that has passed in reverse, in units of QRR. At other times it decays.
const SWEPT: usize = 3;

// The guards. Each keeps one unit in every mode, since it is located to a fraction of its own peak.
const GATE: usize = 0;
const TIMER: usize = 1;
const VOLTS_RISE: usize = 2;
const VOLTS_FALL: usize = 3;
const CURRENT_RISES: usize = 4;
const CURRENT_FALLS: usize = 5;
const ALL_SWEPT: usize = 6;

// The state.
const MODE: usize = 0;
const IS_GATE_HIGH: usize = 1;
/// When it fired, or when its current fell away. Infinite if it has never fired.
const SINCE: usize = 2;
const SWEPT_BEFORE: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Mode {
    Blocking,
    TurningOn,
    On,
    /// It blocks at IHOLD, for an instant that shows whether the current can stop.
    Interrupting,
    /// An inductance drives a current below IHOLD, which it carries on for up to TQ.
    Tail,
    /// It blocks, but its charge is still there until the voltage reverses.
    Stored,
    /// It passes QRR.
    Reverse,
    /// It has been reversed, and forward voltage within TQ fires it.
    Recovering,
    /// It turns on with its charge still stored, and keeps that if the current ends first.
    Refiring,
}

use Mode::{Blocking, Interrupting, On, Recovering, Refiring, Reverse, Stored, Tail, TurningOn};

fn mode(state: &[f64]) -> Mode {
    let modes = [Blocking, TurningOn, On, Interrupting, Tail, Stored, Reverse, Recovering, Refiring];
    modes[(state[MODE] as usize).min(modes.len() - 1)]
}

impl Thyristor {
    /// The current at VF, in any mode but the reverse one.
    fn leakage(&self) -> f64 {
        self.forward_drop / self.blocking
    }

    fn resistance(&self, at: Point<'_>) -> f64 {
        match mode(at.state) {
            TurningOn | Refiring => {
                let fraction = ((at.time - at.state[SINCE]) / self.turn_on).clamp(-1.0, 2.0);
                self.blocking * (self.conducting / self.blocking).powf(fraction)
            }
            On | Tail | Reverse => self.conducting,
            _ => self.blocking,
        }
    }

    /// Sets the guards that end the present mode.
    fn set_limits(&self, Point { inputs, time, state }: Point<'_>, guards: &mut [f64]) {
        let (volts, current, is_gated) = (inputs[VOLTS], inputs[CURRENT], state[IS_GATE_HIGH] == 1.0);
        let (to_recovery, forward) = (state[SINCE] + self.recovery - time, current - self.leakage());
        let to_firing = if is_gated { self.forward_drop } else { self.breakover } - volts;
        let (driven, above_holding) = (DRIVEN * self.holding, current - self.holding);
        let limits: &[(usize, f64)] = match mode(state) {
            Blocking => &[(VOLTS_RISE, to_firing)],
            TurningOn | Refiring => {
                &[(TIMER, state[SINCE] + self.turn_on - time), (VOLTS_FALL, volts - self.forward_drop)]
            }
            On => &[(CURRENT_FALLS, if is_gated { forward } else { forward.min(above_holding) })],
            Interrupting => &[(CURRENT_RISES, driven - current), (CURRENT_FALLS, current - driven)],
            Tail => &[(TIMER, to_recovery), (CURRENT_RISES, -above_holding), (CURRENT_FALLS, forward)],
            Stored => &[(TIMER, to_recovery), (VOLTS_RISE, to_firing), (VOLTS_FALL, volts)],
            Reverse => &[(CURRENT_RISES, -current), (ALL_SWEPT, 1.0 + state[SWEPT_BEFORE] - inputs[SWEPT])],
            Recovering => &[(TIMER, to_recovery), (VOLTS_RISE, self.forward_drop - volts)],
        };
        guards.fill(f64::INFINITY);
        limits.iter().for_each(|&(guard, value)| guards[guard] = value);
    }

    /// An event is located only to within the accuracy, so the next mode may begin a hair outside its limits. Leaving it
    /// for that must lose nothing: a refiring that ends early, and a reversal that sweeps no charge, go back to `Stored`.
    fn next_mode(&self, crossing: &Crossing<'_>, state: &[f64]) -> Mode {
        let fired = if crossing.long_ago || self.turn_on == 0.0 { On } else { TurningOn };
        let is_released = state[IS_GATE_HIGH] == 0.0 && DRIVEN * self.holding > self.leakage();
        match (mode(state), crossing.guard) {
            (TurningOn | Refiring, TIMER) | (Tail, CURRENT_RISES) => On,
            (Tail, TIMER) if state[IS_GATE_HIGH] == 1.0 => On,
            (_, TIMER) | (TurningOn, _) => Blocking,
            (Stored, VOLTS_RISE) if fired == TurningOn => Refiring,
            (_, VOLTS_RISE) => fired,
            _ if crossing.long_ago => Blocking,
            (On, _) if is_released => Interrupting,
            (Interrupting, CURRENT_RISES) => Tail,
            (Stored, _) if self.charge > 0.0 => Reverse,
            (Reverse, _) if crossing.inputs[SWEPT] <= state[SWEPT_BEFORE] => Stored,
            (Stored | Reverse, _) => Recovering,
            _ => Stored,
        }
    }
}

impl Nonlinear for Thyristor {
    fn evaluate(&self, at: Point<'_>, out: Response<'_>) {
        let (ohms, current, is_reversed) =
            (self.resistance(at), at.inputs[CURRENT], mode(at.state) == Reverse);
        let drop = if is_reversed { 0.0 } else { self.forward_drop * (1.0 - ohms / self.blocking) };
        out.jacobian.fill(0.0);
        (out.values[0], out.jacobian[CURRENT]) = (drop + ohms * current, ohms);
        if self.charge > 0.0 {
            let (input, slope) = if is_reversed { (CURRENT, self.charge) } else { (SWEPT, self.recovery) };
            (out.values[1], out.jacobian[at.inputs.len() + input]) =
                (-at.inputs[input] / slope, -slope.recip());
        }
        self.set_limits(at, out.guards);
        out.guards[GATE] = (2.0 * at.state[IS_GATE_HIGH] - 1.0) * (at.inputs[GATE_VOLTS] - self.threshold);
    }

    fn guard_count(&self) -> usize {
        ALL_SWEPT + 1
    }

    fn initial_state(&self) -> Vec<f64> {
        vec![0.0, 0.0, f64::INFINITY, 0.0]
    }

    fn cross(&self, crossing: Crossing<'_>, state: &mut [f64]) {
        if crossing.guard == GATE {
            state[IS_GATE_HIGH] = 1.0 - state[IS_GATE_HIGH];
            return;
        }
        let next = self.next_mode(&crossing, state);
        if matches!(next, TurningOn | Refiring | On | Interrupting) || matches!(mode(state), On | Tail) {
            state[SINCE] = crossing.time;
        }
        if next == Reverse {
            state[SWEPT_BEFORE] = crossing.inputs[SWEPT];
        }
        state[MODE] = f64::from(next as u8);
    }

    fn is_strict(&self, guard: usize, state: &[f64]) -> bool {
        guard == GATE && state[IS_GATE_HIGH] == 1.0
    }

    fn awaited_trigger(&self, state: &[f64]) -> Option<&'static str> {
        (state[SINCE] == f64::INFINITY)
            .then_some("a thyristor's gate must be above VT while its anode is above VF")
    }

    fn remembers(&self) -> bool {
        true
    }
}
