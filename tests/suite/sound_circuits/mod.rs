//! Every generated circuit must finish, balance its energy, and agree with a run at a hundredth of the tolerance.
//!
//! `KICKSPICE_SOUND_CIRCUITS=0..500,4256` chooses other seeds, and `KICKSPICE_FAILED_DECKS` names a folder for those that
//! fail.

mod generator;

use std::io;

use kickspice::{Heading, Netlist, Observer, Row, Sampling};
use rayon::prelude::*;

use crate::support::ACCURACY;

/// A run that takes more steps than this crawls.
const MAX_STEPS: usize = 300_000;
/// A change of the source by this fraction shows by what gain the circuit magnifies errors, as one does that is chaotic
/// or on the edge of switching.
const NUDGE: f64 = 1e-6;
/// A signal below this fraction of the largest voltage is tested as if it were that large.
const FLOOR: f64 = 1e-6;

#[derive(Default)]
struct Rows {
    steps: usize,
    limit: usize,
    rows: Vec<Vec<f64>>,
}

impl Observer for Rows {
    fn begin(&mut self, _: &Heading) -> io::Result<()> {
        Ok(())
    }

    fn row(&mut self, row: Row<'_>) -> io::Result<()> {
        self.rows.push(row.values.to_vec());
        Ok(())
    }

    fn progress(&mut self, _: f64) -> io::Result<()> {
        self.steps += 1;
        if self.steps > self.limit { Err(io::Error::other("it crawls")) } else { Ok(()) }
    }
}

fn run(netlist: &Netlist, accuracy: f64, drive: f64) -> Result<Vec<Vec<f64>>, String> {
    // The step falls as the fourth root of the tolerance.
    let limit = (MAX_STEPS as f64 * (ACCURACY / accuracy).powf(0.25)) as usize;
    let (mut netlist, mut rows) = (netlist.clone(), Rows { limit, ..Rows::default() });
    netlist.set_accuracy(accuracy).and_then(|()| netlist.set_parameter("drive", drive)).unwrap();
    let work = netlist
        .run_with(&mut rows)
        .map_err(|error| format!("stops at {accuracy:e}: {}", error.to_string().lines().next().unwrap()))?;
    if work.steps as usize > limit { Err(format!("stops at {accuracy:e}: it crawls")) } else { Ok(rows.rows) }
}

/// The largest difference, as a fraction of its signal's peak. The first signal is the source. The first row is left
/// out: with UIC it lies on either side of what settles at once.
fn distance(a: &[Vec<f64>], b: &[Vec<f64>]) -> f64 {
    let largest = |of: &dyn Fn(usize) -> f64| (1..a.len()).map(of).fold(0.0, f64::max);
    let peak = |k: usize| largest(&|row| b[row][k].abs());
    (0..a[0].len())
        .map(|k| largest(&|row| (a[row][k] - b[row][k]).abs()) / peak(k).max(FLOOR * peak(0)))
        .fold(0.0, f64::max)
}

/// The deck with its probes: for odd seeds every stage's output, and for even ones only the last.
fn deck(seed: u64) -> String {
    let (text, stages) = generator::deck(seed);
    let probes: Vec<String> =
        (if seed % 2 == 1 { 0 } else { stages }..=stages).map(|k| format!("V(n{k})")).collect();
    format!("Seed {seed}\n{text}.print tran V(s) {}\n", probes.join(" "))
}

/// Says whether the circuit misses the accuracy, but by no more than it magnifies any error.
fn check(deck: &str) -> Result<bool, String> {
    let mut netlist = Netlist::parse(deck).unwrap();
    let stop: f64 =
        deck.split_once(".tran 0 ").unwrap().1.split_whitespace().next().unwrap().parse().unwrap();
    netlist.set_sampling(Sampling::Every(stop / 499.0)).unwrap();
    let found = run(&netlist, ACCURACY, 1.0)?;
    let verified = netlist.verify().map_err(|error| format!("stops in --verify: {error}"))?.remove(0);
    let energies = [verified.supplied, verified.dissipated, verified.stored_at_start, verified.stored_at_end];
    let imbalance = verified.imbalance().abs() / energies.map(f64::abs).into_iter().fold(0.0, f64::max);
    if imbalance > ACCURACY {
        return Err(format!("loses {imbalance:.1e} of its energy"));
    }
    if verified.errors.iter().all(|probe| probe.error <= ACCURACY * probe.peak) {
        return Ok(false);
    }
    let reference = run(&netlist, 0.01 * ACCURACY, 1.0)?;
    let error = distance(&found, &reference);
    if error <= ACCURACY {
        return Ok(false);
    }
    let gain = distance(&run(&netlist, 0.01 * ACCURACY, 1.0 + NUDGE)?, &reference) / NUDGE;
    if error <= gain * ACCURACY {
        Ok(true)
    } else {
        Err(format!("is off by {error:.1e}, with a gain of {gain:.1}"))
    }
}

fn report(seed: u64, why: &str) {
    println!("seed {seed} {why}");
    if let Some(folder) = std::env::var_os("KICKSPICE_FAILED_DECKS") {
        std::fs::write(std::path::Path::new(&folder).join(format!("{seed}.cir")), deck(seed)).unwrap();
    }
}

/// Ranges and single seeds, between commas.
fn seeds(list: &str) -> Vec<u64> {
    let number = |text: &str| text.parse::<u64>().unwrap();
    let range = |part: &str| match part.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(part)..number(part) + 1,
    };
    list.split(',').flat_map(range).collect()
}

#[test]
fn sound_circuits_finish_and_keep_the_accuracy() {
    let outcomes: Vec<_> = seeds(&std::env::var("KICKSPICE_SOUND_CIRCUITS").unwrap_or("0..200".to_owned()))
        .into_par_iter()
        .with_max_len(1)
        .map(|seed| (seed, check(&deck(seed)).inspect_err(|why| report(seed, why))))
        .collect();
    let sensitive = outcomes.iter().filter(|outcome| outcome.1 == Ok(true)).count();
    let failures: Vec<u64> =
        outcomes.iter().filter(|outcome| outcome.1.is_err()).map(|outcome| outcome.0).collect();
    println!(
        "{} circuits, {sensitive} within their gain times the accuracy, {} failed",
        outcomes.len(),
        failures.len()
    );
    assert!(failures.is_empty(), "these seeds fail: {failures:?}");
}

#[test]
fn a_probe_that_is_all_noise_until_its_pulse_comes_does_not_make_the_run_crawl() {
    // One is behind a spark gap that has not fired, and one at the end of two lines.
    [16130, 17266].into_par_iter().for_each(|seed| {
        let rows = run(&Netlist::parse(&deck(seed)).unwrap(), ACCURACY, 1.0).unwrap();
        assert!(rows.iter().flatten().all(|value| value.is_finite()), "seed {seed}");
    });
}

fn passes(seed: u64) {
    assert_eq!(check(&deck(seed)), Ok(false), "seed {seed}");
}

#[test]
fn circuits_that_once_stopped_or_missed() {
    // Two have a table's corner at a bias of zero. In three a junction rings for many cycles, and in one it does so
    // after a spike of megavolts. One is driven by an initial condition alone. In the last a switch interrupts a coil
    // beside a diode with no capacitance.
    [6190, 7186, 2838, 1206, 1594, 1328, 3709, 1728].into_par_iter().for_each(passes);
}

#[test]
fn a_thyristor_keeps_its_charge_when_a_mode_begins_just_outside_its_limits() {
    [3814, 4256, 4621, 4692, 14548, 19055].into_par_iter().for_each(passes);
}

#[test]
fn a_jump_elsewhere_in_the_circuit_leaves_no_loop_in_a_core() {
    [7943, 12936, 13613, 17343, 18648].into_par_iter().for_each(passes);
}

#[test]
fn an_edge_that_ends_a_small_diode_current_loses_no_charge() {
    passes(8100);
}

#[test]
fn noise_neither_stalls_a_run_nor_excuses_a_diverged_step() {
    [14556, 15862].into_par_iter().for_each(passes);
}

#[test]
fn an_event_that_no_shorter_step_finds_does_not_stall_the_run() {
    passes(2753);
}

#[test]
fn a_diode_without_a_charge_takes_over_a_coil_with_no_loss_of_energy() {
    passes(12225);
}

#[test]
fn a_coil_that_saturates_late_in_a_step_is_followed() {
    [15652, 16662].into_par_iter().for_each(passes);
}
