//! Seeded random circuits: every method must agree with a far tighter run of another.

use kickspice_devices::{Linear, Pair, Quantity};
use kickspice_engine::{Method, Settings, check_topology, start_transient};

use crate::jacobians::equations;
use crate::support::ACCURACY;

/// A driven network of R, L and C, with a few diodes, switches and saturating currents.
fn random_deck(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let nodes = random.usize(3..8);
    let drive =
        ["PULSE(0 100 1u 0.2u 0.5u 3u 8u)", "SIN(0 100 200k)", "EXP(0 100 1u 0.3u 9u 2u)"][random.usize(..3)];
    let mut deck = format!(
        "V1 s 0 {drive}\nRs s n1 10\nVg g 0 PULSE(0 1 2u 10n 10n 2u 5u)\n.model d D(RS=1 CJO=100p)\n.model bare D\n\
         .model sw SW(VT=0.5 RON=0.5 ROFF=1meg)\n.tran 0.1u 20u\n"
    );
    for k in 0..3 * nodes {
        let (a, size) = (k % nodes + 1, 10_f64.powf(2.0 * random.f64() - 1.0));
        let b = (a + random.usize(1..=nodes)) % (nodes + 1);
        let ends = format!("n{a} {}", if b == 0 || k < nodes { "0".to_owned() } else { format!("n{b}") });
        deck += &match if k < nodes { 9 } else { random.usize(..9) } {
            0 => format!("R{k} {ends} {}\n", 30.0 * size),
            1..=3 => format!("L{k} {ends} {}u Rser=0.1\n", 10.0 * size),
            4 => format!("C{k} {ends} {}n\n", 10.0 * size),
            5 => format!("D{k} {ends} d\n"),
            6 => format!("D{k} {ends} bare\n"),
            7 => format!("S{k} {ends} g 0 sw\n"),
            8 => format!("B{k} {ends} I=limit(V({ends})/10, -1, 1)\n"),
            _ => format!("R{k} {ends} {}k\nC{k} {ends} {}n\n", 3.0 * size, 3.0 / size),
        };
    }
    deck
}

/// Each node's voltage at 997 times.
fn voltages(deck: &str, method: Method, accuracy: f64) -> Vec<Vec<f64>> {
    let (mut equations, span) = equations(deck);
    assert!(check_topology(&mut equations).is_empty());
    let is_node = |k: &u32| equations.variables[*k as usize].quantity == Quantity::Voltage;
    let watched: Vec<Linear> =
        (1..equations.size() as u32).filter(is_node).map(|k| Pair::from(k).into()).collect();
    let (mut rows, width) = (Vec::new(), watched.len());
    let mut stepper = start_transient(
        &equations,
        Settings {
            span: span.unwrap(),
            accuracy,
            watched,
            incidental: Vec::new(),
            method: Some(method),
            is_periodic: false,
        },
    )
    .unwrap();
    while let Some((_, end)) =
        stepper.step().unwrap_or_else(|failure| panic!("{failure:?} with {method:?} in\n{deck}"))
    {
        while rows.len() < 997 && rows.len() as f64 * 20e-6 / 997.0 <= end {
            let mut row = vec![0.0; width];
            stepper.read(rows.len() as f64 * 20e-6 / 997.0, &mut row);
            rows.push(row);
        }
    }
    rows
}

#[test]
fn every_method_goes_on_from_the_circuits_own_state_in_another() {
    let deck = "V1 s 0 SIN(0 100 200k)\nR1 s a 20\nT1 a 0 b 0 Z0=50 TD=2u\nD1 b c d\nC1 c 0 20n\nR2 c 0 300\n\
                .model d D(RS=1 CJO=100p)\n.tran 0.1u 20u";
    let (equations, span) = equations(deck);
    let watched: Vec<Linear> = (1..5).map(|k| Pair::from(k).into()).collect();
    let start = |method| {
        let (span, watched) = (span.clone().unwrap(), watched.clone());
        let settings = Settings {
            span,
            accuracy: ACCURACY,
            watched,
            incidental: Vec::new(),
            method: Some(method),
            is_periodic: false,
        };
        start_transient(&equations, settings).unwrap()
    };
    for (first, second) in [(Method::Condensed8, Method::Whole4), (Method::Whole4, Method::Condensed8)] {
        let mut steppers = [start(first), start(second)];
        while steppers[0].step().unwrap().unwrap().1 < 17e-6 {}
        let saved = steppers[0].save(true);
        assert!(steppers[1].restore(&saved));
        let [whole, resumed] = steppers.map(|mut stepper| {
            let mut values = [0.0; 4];
            while stepper.step().unwrap().is_some() {}
            stepper.read(20e-6, &mut values);
            values
        });
        assert!(
            whole.iter().zip(resumed).all(|(a, b)| (a - b).abs() < 100.0 * ACCURACY),
            "{whole:?} {resumed:?}"
        );
    }
}

fn assert_accurate(methods: &[Method], deck: &str) {
    let reference = voltages(deck, Method::Whole4, 1e-7);
    for &method in methods {
        let found = voltages(deck, method, ACCURACY);
        for node in 0..reference[0].len() {
            let peak = reference.iter().map(|row| row[node].abs()).fold(1e-9, f64::max);
            let error =
                found.iter().zip(&reference).map(|(a, b)| (a[node] - b[node]).abs()).fold(0.0, f64::max)
                    / peak;
            assert!(
                error < ACCURACY,
                "{method:?} is off by {error:.1e} of {peak:.1e} at node {node}:\n{deck}"
            );
        }
    }
}

#[test]
fn every_method_meets_the_accuracy() {
    let count = std::env::var("KICKSPICE_RANDOM_CIRCUITS").map_or(12, |count| count.parse().unwrap());
    let methods = [Method::Condensed8, Method::Condensed4, Method::Whole4];
    (0..count).for_each(|seed| assert_accurate(&methods, &random_deck(seed)));
}

/// The reference keeps that node in Newton's method. In the last four circuits something else is on it.
#[test]
fn the_node_between_a_diode_and_its_resistance_is_eliminated_exactly() {
    for diodes in [
        "D1 a b with_rs 3 N=4",
        "R1 a x 20\nD1 x b bare\nRleak x b 300",
        "R1 0 x 20\nD1 x a bare\nI1 0 x SIN(0 1 100k)",
        "R1 x y 20\nD1 x a bare\nD2 y b bare\nR2 y 0 1k",
        "R1 x y 20\nD1 x a bare\nD2 y b bare",
        "R1 a x 20\nD1 x b bare\nD2 x 0 with_rs",
        "R1 a x 20\nD1 x b bare\nG1 b 0 x 0 10m",
    ] {
        assert_accurate(
            &[Method::Condensed8, Method::Condensed4],
            &format!(
                "V1 s 0 SIN(0 100 200k)\nRs s a 10\nL1 s b 100u\nC1 b 0 20n\nRb b 0 300\n{diodes}\n\
             .model with_rs D(RS=5 CJO=100p TT=20n)\n.model bare D(CJO=100p)\n.tran 0.1u 20u"
            ),
        );
    }
}

#[test]
fn the_step_up_to_a_junctions_knee_meets_the_accuracy() {
    for volts in (60..140).step_by(16) {
        let deck = format!(
            "V1 s 0 SIN(0 {volts} 200k)\nRs s a 10\nL1 s b 100u\nC1 b 0 20n\nRb b 0 300\nR1 a x 20\nD1 x b d\nRleak x b 300\n\
             .model d D(CJO=100p)\n.tran 0.1u 20u"
        );
        assert_accurate(&[Method::Condensed4], &deck);
    }
}
