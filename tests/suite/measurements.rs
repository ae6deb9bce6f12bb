//! `.meas` and `.four`, against closed forms.

use std::f64::consts::{LN_2, PI, SQRT_2, TAU};

use crate::support::*;

const RINGING: &str = "C1 a 0 1u IC=1k\nL1 a out 10u\nR1 out 0 2\n.tran 20u 200u UIC\n";

#[test]
fn a_transient_is_measured_between_its_rows() {
    let trial = trial(&format!(
        "{RINGING}.meas tran peak MAX I(L1)\n.meas tran crest MAX_AT I(L1)\n.meas tran dip MIN I(L1)\n.meas swing PP I(L1)
         .meas tran zero WHEN I(L1)=0 FALL=2\n.meas tran cycle TRIG I(L1) VAL=0 RISE=1 TARG I(L1) VAL=0 RISE=2
         .meas tran late FIND I(L1) AT=7u\n.meas tran slope DERIV I(L1) AT=0\n.meas tran back DERIV I(L1) WHEN I(L1)=0 CROSS=1
         .meas tran charge INTEG I(L1)\n.meas tran mean AVG I(L1)\n.meas tran heat ENERGY R1\n.meas tran rms RMS V(out)
         .meas tran same ENERGY V(out) R=2\n.meas tran ratio PARAM='-dip/peak'\n.meas tran then FIND time WHEN V(a)=V(out)"
    ));
    let (damping, omega) = (1e5_f64, 3e5_f64);
    let (current, crest, fade) = (
        |time| discharge(1e3, [2.0, 10e-6, 1e-6], time),
        (omega / damping).atan() / omega,
        (-damping * PI / omega).exp(),
    );
    let peak = current(crest);
    assert_measures(
        &trial,
        2e-5,
        &[
            ("peak", peak),
            ("crest", crest),
            ("dip", -peak * fade),
            ("swing", peak * (1.0 + fade)),
            ("zero", 3.0 * PI / omega),
            ("cycle", TAU / omega),
            ("late", current(7e-6)),
            ("charge", 1e-3),
            ("mean", 5.0),
            ("heat", 0.5),
            ("same", 0.5),
            ("rms", (1.0_f64 / 200e-6).sqrt()),
            ("ratio", fade),
            ("then", crest),
        ],
    );
    assert_measures(&trial, 1e-3, &[("slope", 1e8), ("back", -1e8 * fade)]);
}

#[test]
fn windows_and_levels_may_be_other_measurements() {
    let trial = trial(
        "V1 a 0 SIN(0 2 1k)\n.tran 1m 5m
         .meas tran lobe AVG V(a) FROM=up TO=down\n.meas tran up WHEN V(a)=0 RISE=2\n.meas tran down WHEN V(a)=0 TD=up FALL=1
         .meas tran last WHEN V(a)=lobe*pi/4 RISE=LAST\n.meas tran gated RMS V(a) TRIG AT=1m TARG V(a)=0 TD=TRIG FALL=1
         .meas tran rectified AVG abs(V(a))",
    );
    assert_measures(
        &trial,
        2e-5,
        &[
            ("lobe", 4.0 / PI),
            ("up", 2e-3),
            ("down", 2.5e-3),
            ("last", 4e-3 + 1e-3 / 12.0),
            ("gated", SQRT_2),
            ("rectified", 4.0 / PI),
        ],
    );
}

#[test]
fn a_pulse_of_either_sign_has_its_figures() {
    for sign in [1.0, -1.0] {
        // A pre-pulse of 3, an edge to 110, and a top that falls from 101 to 99 between 7 and 13.
        let trial = trial(&format!(
            "V1 s 0 PWL(0 0 1 0 2 3 3 0 4.5 0 5.6 110 6 101.33333333 14 98.66666667 16 0)\nE1 a 0 s 0 {sign}\n.tran 1 20
             .meas rise RISETIME V(a) TOP={{100*{sign}}}\n.meas steep RISETIME V(a) LOW={{2*{sign}}} HIGH={{52*{sign}}}
             .meas fall FALLTIME V(a) LOW=20% HIGH=80%\n.meas width WIDTH V(a)\n.meas top FLATTOP V(a)
             .meas ripple RIPPLE V(a) FROM=7 TO=13\n.meas droop DROOP V(a) FROM=7 TO=13\n.meas over OVERSHOOT V(a)\n.meas pre PREPULSE V(a)"
        ));
        assert_measures(&trial, 1e-6, &[("rise", 0.8), ("steep", 0.5), ("ripple", 0.01), ("droop", 0.02)]);
        let falling = 2.0 / 98.666_666_67;
        // The top is the value at the middle of the width, which itself depends a little on the top.
        let edges = |top: f64| (4.5 + top / 200.0, 16.0 - top / 2.0 * falling);
        let top =
            (0..9).fold(100.0, |top, _| 100.0 - (f64::midpoint(edges(top).0, edges(top).1) - 10.0) / 3.0);
        assert_measures(
            &trial,
            1e-6,
            &[
                ("fall", 0.6 * top * falling),
                ("width", edges(top).1 - edges(top).0),
                ("over", 110.0 / top - 1.0),
                ("pre", 3.0 / top),
            ],
        );
        assert_measures(&trial, 1e-4, &[("top", top * sign)]);
    }
}

#[test]
fn steps_and_rounded_pulses_find_their_own_top() {
    let step = trial("V1 in 0 1\nR1 in a 2\nL1 a b 10u\nC1 b 0 1u\nR2 in c 1\nC2 c 0 1u\nC3 d 0 1u IC=5\nR3 d 0 3\n.tran 1u 200u UIC
         .meas over OVERSHOOT V(b)\n.meas rise RISETIME V(c)\n.meas none PREPULSE V(c)\n.meas fall FALLTIME V(d)");
    assert_measures(
        &step,
        1e-4,
        &[
            ("over", (-PI / 3.0).exp()),
            ("rise", 1e-6 * 9_f64.ln()),
            ("none", 0.0),
            ("fall", 3e-6 * 9_f64.ln()),
        ],
    );
    let half_sine =
        trial("V1 a 0 SIN(0 7 0.5 1 0 0 0.5)\n.tran 1 3\n.meas width WIDTH V(a)\n.meas rise RISETIME V(a)");
    assert_measures(
        &half_sine,
        1e-4,
        &[("width", 2.0 / 3.0), ("rise", (0.9_f64.asin() - 0.1_f64.asin()) / PI)],
    );
    let train = trial(
        "V1 a 0 PULSE(1 5 1 0.1 0.2 1 3)\n.tran 1 7.5\n.meas width WIDTH V(a)\n.meas fall FALLTIME V(a)",
    );
    assert_measures(&train, 1e-6, &[("width", 1.15), ("fall", 0.16)]);
}

#[test]
fn a_sharp_resonance_is_found_on_a_coarse_sweep() {
    let trial = trial(
        "V1 in 0 AC 1\nL1 in a 1m\nC1 a out 1u\nR1 out 0 0.1\n.ac dec 3 10 1meg\n.meas ac peak MAX V(out)\n.meas ac f0 WHEN VP(out)=0
         .meas ac band TRIG mag(V(out))=peak/sqrt(2) RISE=1 TARG mag(V(out))=peak/sqrt(2) FALL=LAST\n.meas ac low FIND VDB(a) AT=1k",
    );
    let omega = TAU * 1e3;
    let low = 20.0 * (0.1_f64.hypot(1e6 / omega) / 0.1_f64.hypot(1e-3 * omega - 1e6 / omega)).log10();
    assert_measures(
        &trial,
        1e-6,
        &[("peak", 1.0), ("f0", 1e9_f64.sqrt() / TAU), ("band", 100.0 / TAU), ("low", low)],
    );
}

#[test]
fn a_sweep_and_a_bias_point_are_measured() {
    let trial = trial(
        ".param r=1\nV1 a 0 3\nB1 b 0 V=exp(V(a))\n.op\n.dc V1 2 0 1m\n.meas dc two WHEN V(b)=2\n.meas dc area INTEG V(b) FROM=0 TO=1
         .meas op rest FIND V(b)\n.meas both PARAM rest*two*r",
    );
    assert_measures(
        &trial,
        1e-6,
        &[("two", LN_2), ("area", 1_f64.exp_m1()), ("rest", 3_f64.exp()), ("both", 3_f64.exp() * LN_2)],
    );
}

#[test]
fn a_square_wave_has_its_odd_harmonics() {
    let trial = trial(
        "V1 a 0 PULSE(0 2 0 1p 1p 0.5m 1m)\nV2 b 0 SIN(0 3 1k 0 0 30)\n.tran 0.1m 3m\n.four 1k 5 V(a) V(b)\n.meas thd THD V(a) FREQ=1k N=5\n.meas third HARMONIC V(a) FREQ=1k N=3",
    );
    let distortion = (1.0 / 9.0 + 1.0 / 25.0_f64).sqrt();
    assert_measures(
        &trial,
        1e-5,
        &[
            ("V(a).dc", 1.0),
            ("thd", distortion),
            ("third", 4.0 / PI / 3.0),
            ("V(a).h1", 4.0 / PI),
            ("V(a).h5", 0.8 / PI),
            ("V(a).thd", distortion),
            ("V(b).h1", 3.0),
            ("V(b).phase1", 30.0),
        ],
    );
    assert!(trial.measurement("V(a).h2").unwrap() < 1e-6);
}

#[test]
fn one_that_cannot_be_taken_says_why_and_spares_the_rest() {
    for (line, why) in [
        ("tran x WHEN V(out)=900", "V(out) never crosses 900; it lies between"),
        ("tran x WHEN V(out)=400 RISE=2", "only once"),
        ("tran x FIND V(out) AT=1", "AT is 1 s, outside the span"),
        ("tran x AVG V(out) FROM=2u TO=1u", "is before FROM"),
        ("ac x MAX V(out)", "the deck has no .ac"),
        ("tran x PARAM y\n.meas y PARAM x", "depends on itself"),
        ("tran x PARAM y\n.meas y WHEN V(a)=2k", "it needs y"),
        ("tran x MAX sqrt(V(out))", "has no value everywhere"),
        ("tran x WIDTH V(a)", "no leading edge"),
        ("tran x ENERGY V(out)", "not a power"),
        ("tran x MAX V(nowhere)", "unknown node"),
        ("tran x MAXX V(out)", "expected what to measure"),
    ] {
        let results = results(&format!("{RINGING}.meas {line}\n.meas tran start FIND V(a) AT=0"));
        assert!(
            results.trial().measurement("x").unwrap_err().to_string().contains(why),
            "{line}: {:?}",
            results.trial()
        );
        assert!(
            results
                .messages()
                .iter()
                .any(|message| message.text().contains(why) && message.line() == Some(6)),
            "{line}"
        );
        assert_measures(results.trial(), 1e-5, &[("start", 1e3)]);
    }
    assert!(refusal(&format!("{RINGING}.meas tran x MAX V(nowhere) ATMOST=1")).contains("unknown node"));
}

#[test]
fn limits_set_the_exit_status() {
    let folder = Folder::with(&[(
        "a.cir",
        "t\n.param v=1\nV1 a 0 {v}\n.op\n.meas op x FIND V(a) ATLEAST=0.5 ATMOST=150%",
    )]);
    assert!(folder.output("run a.cir").ends_with("\nx = 1.000000e0 V\n"));
    folder.assert_refuses("run a.cir --set v=2 --table t.csv", &["above its limit of 1.5e0 V", "a.cir:5"]);
    assert_eq!(folder.read("t.csv"), "x\n2.0\n");
    folder.assert_refuses("run a.cir --meas \"tran y MAX V(a) ATMOST=1\"", &["no .tran"]);
}

#[test]
fn the_example_pulse_keeps_its_energy() {
    let results =
        kickspice::Netlist::load(repository().join("netlists/studies/pulse.cir")).unwrap().run().unwrap();
    let pulse = &results.analyses()[0];
    let squares = pulse.signal("V(out)").unwrap().iter().map(|volts| volts * volts / 5.0 * 5e-9);
    assert_measures(results.trial(), 1e-4, &[("joules", squares.sum())]);
    assert_measures(results.trial(), 0.04, &[("share", 1.0), ("width", 5.3e-6), ("top", 27e3)]);
    assert!(results.trial().passes());
}

#[test]
fn ringing_a_spike_a_backswing_and_a_baseline_do_not_mislead() {
    let of = |source: &str| {
        trial(&format!(
            "{source}\n.tran 1 20\n.meas top FLATTOP V(a)\n.meas over OVERSHOOT V(a)\n.meas width WIDTH V(a)\n.meas fall FALLTIME V(a)"
        ))
    };
    let ringing = of("V1 s 0 PULSE(0 10 1 1u 1u 11)\nR1 s b 0.16\nL1 b a 0.02\nC1 a 0 0.02");
    assert_measures(
        &ringing,
        1e-3,
        &[("top", 10.0), ("over", (-PI * 0.08 / (1.0 - 0.0064_f64).sqrt()).exp()), ("width", 11.0)],
    );
    assert_measures(
        &of("V1 a 0 PWL(0 0 1 0 1.05 25 1.1 10 9 10 10 0)"),
        1e-6,
        &[("top", 10.0), ("over", 1.5), ("width", 8.49)],
    );
    assert_measures(
        &of("V1 a 0 PWL(0 0 1 0 2 10 9 10 10 0 11 -12 15 -12 16 0)"),
        1e-6,
        &[("top", 10.0), ("width", 8.0)],
    );
    assert_measures(&of("V1 a 0 PULSE(8 10 1 1 2 5)"), 1e-6, &[("top", 10.0), ("width", 6.5), ("fall", 1.6)]);
    assert_measures(&of("V1 a 0 PWL(0 10 1 10 3 0)"), 1e-6, &[("fall", 1.6)]);
}
