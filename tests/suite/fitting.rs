//! `kickspice synth`, `fit` and `compare`, on data whose truth is known.

use std::f64::consts::TAU;

use kickspice::Complex64;

use crate::support::*;

const CORRECTOR: &str = "1.688e6,3.211e9,3.464e11/1,3061,4.456e7,6.758e10";

fn examples() -> Folder {
    let names = ["corrector.csv", "wire.csv", "step.csv"].map(|name| format!("netlists/measured/{name}"));
    Folder::with(
        &names.each_ref().map(|name| (name.as_str(), std::fs::read(repository().join(name)).unwrap())),
    )
}

fn synth(function: &str) -> String {
    format!("synth --num={}", function.replace('/', " --den="))
}

#[test]
fn the_manual_shows_what_its_commands_give() {
    let (folder, page) =
        (examples(), std::fs::read_to_string(repository().join("docs/synthesis.md")).unwrap());
    let inline = page.split('`').filter(|text| text.starts_with("kickspice fit") && text.contains(".csv"));
    let blocks = page.lines().filter(|line| line.starts_with("kickspice "));
    let block = |kind: &str| page.split_once(kind).unwrap().1.split("```").next().unwrap();
    std::fs::write(folder.path("drive.cir"), block("```cir drive.cir\n")).unwrap();
    let reports: String =
        blocks.chain(inline).map(|command| folder.output(&command["kickspice".len()..])).collect();
    assert!(reports.contains(block("```text\n")), "{reports}");

    folder.output("run drive.cir -o out.csv");
    assert_near(numbers(&folder.read("out.csv"))[600][1], 10.0 * 6.758e10 / 3.464e11, 3e-3);
    // The fit is everywhere nearer to the truth than the rms noise of its data.
    folder.output(&format!("compare {CORRECTOR} corrector.lib --from 1 --to 20k --tolerance 0.28%"));
}

#[test]
fn each_form_has_the_impedance_that_it_was_given() {
    let folder = examples();
    for function in
        [CORRECTOR, "1,1,2/2,1,1", "1,0,10,0,9/1,0,4,0", "1,4,3/1,2,0", "1,2,0/1,4,3", "5/1", "1/2,0"]
    {
        for form in ["cauer", "foster1", "foster2", "brune"] {
            folder.output(&format!("{} --form {form} --allow-negative -o z.lib", synth(function)));
            folder.output(&format!("compare {function} z.lib --from 0.0123 --to 12k --tolerance 1e-9"));
        }
        folder.output(&format!("{} -o z.lib", synth(function)));
        assert!(folder.read("z.lib").lines().all(|line| line.starts_with('K') || !line.contains(" -")));
    }
}

#[test]
fn a_refusal_gives_the_cause_and_what_to_try() {
    let folder = Folder::with(&[("z.lib", "old")]);
    folder.assert_refuses(
        &format!("{} --form foster1 -o z.lib", synth(CORRECTOR)),
        &["-90.568 µF", "--form foster2", "--allow-negative"],
    );
    let unstable = "1.942e6,-1.2e10,-1.362e14,2.65e16,-1.438e19,4.078e17/1,-3.867e4,-5.551e8,1.743e12,2.636e15,5.847e17,1.057e20";
    folder.assert_refuses(&synth(unstable), &["two poles lie in the right half-plane"]);
    folder.assert_refuses(&format!("{} --form foster1", synth("1,3,1/1,2,1")), &["repeated pole"]);
    folder.assert_refuses(&synth("0/1"), &["can be zero"]);
    folder.assert_refuses("fit impedance z.lib -o z.lib", &["would replace"]);
    assert_eq!(folder.read("z.lib"), "old");
}

#[test]
fn dropping_the_losses_is_exposed() {
    let folder = Folder::with(&[(
        "bad.lib",
        ".subckt lossless a b\nC1 a b 592.417n\nL1 a m 176.474m\nC2 m b 1.7736u\n.ends",
    )]);
    let (status, report, _) =
        folder.kickspice(&format!("compare {CORRECTOR} bad.lib --from 1 --to 10k --tolerance 5%"));
    let row = report.lines().find(|line| line.trim().starts_with("1 Hz")).unwrap();
    assert!(status == 1 && row.contains("5.133 Ω") && row.contains("67.27 kΩ"), "{report}");
}

#[test]
fn each_version_of_the_json_is_read() {
    let stored = std::fs::read_to_string(repository().join("tests/stored/impedance_version_1.json")).unwrap();
    let folder = Folder::with(&[
        ("old.json", stored.clone()),
        ("later.json", stored.replace("\"version\": 1", "\"version\": 99")),
    ]);
    folder.output("compare 8,30,37,10/4,9,3 old.json --tolerance 1e-14");
    folder.output(&format!("{} -o new.json", synth("8,30,37,10/4,9,3")));
    assert_eq!(folder.read("new.json"), stored);
    folder.assert_refuses("compare 1/1 later.json", &["later release"]);
}

fn sweep(impedance: impl Fn(Complex64) -> Complex64) -> Folder {
    let rows = (0..=140).map(|k| 10_f64.powf(f64::from(k) / 20.0)).map(|hertz| {
        let ohms = impedance(Complex64::new(0.0, TAU * hertz));
        format!("{hertz:e},{:e},{:e}\n", ohms.re, ohms.im)
    });
    Folder::with(&[("z.csv", format!("f,re,im\n{}", rows.collect::<String>()))])
}

#[test]
fn a_laminated_magnet_is_fitted_over_seven_decades() {
    let eddy = |x: Complex64| (1.0 - (-2.0 * x).exp()) / (1.0 + (-2.0 * x).exp()) / x;
    let folder = sweep(|s| ((0.1 + s * 0.05 * eddy((s * 1e-2).sqrt())).inv() + s * 2e-9).inv() + s * 1e-7);
    assert!(folder.output("fit impedance z.csv -o z.lib").contains("stable and passive"));
    folder.output("compare z.csv z.lib --tolerance 1e-4");
}

#[test]
fn data_that_are_slightly_active_give_the_nearest_passive_model() {
    // A phase error of 0.3° at the top makes the real part of this coil negative.
    let folder = sweep(|s| (1.0 + s * 1e-4) * (1.0 + s * 1e-10));
    assert!(folder.output("fit impedance z.csv -o z.lib").contains("stable and passive"));
    folder.output("compare z.csv z.lib --tolerance 0.7%");
    sweep(|s| (1.0 + s * 1e-4).conj()).assert_refuses("fit impedance z.csv", &["sign of their phase"]);
}

#[test]
fn skin_cells_match_a_round_wire_as_subcircuit_and_as_model() {
    let folder = examples();
    for form in ["foster", "ladder"] {
        let command = format!(
            "fit skin netlists/measured/wire.csv --form {form} --name wire -o z.lib --model m.lib --rise-time 10n"
        );
        let (_, report, warnings) = folder.kickspice(&command);
        assert!(
            number_after(&report, "worst in R") < 1.0 && warnings.contains("up to 30 MHz"),
            "{report}{warnings}"
        );
        std::fs::write(folder.path("one.lib"), ".include m.lib\n.subckt one a b\nL1 a b wire\n.ends")
            .unwrap();
        folder.output("compare z.lib one.lib --from 10 --to 100meg --tolerance 1e-6");
    }
    let error = |flags: &str, part: &str| {
        number_after(&folder.output(&format!("fit skin netlists/measured/wire.csv --cells 3 {flags}")), part)
    };
    assert!(
        error("--weight 0.01", "worst in L") < error("", "worst in L")
            && error("", "worst in R") < error("--weight 0.01", "worst in R")
    );
}

#[test]
fn stored_energies_give_the_couplings() {
    let rows = (0..=20).map(|k| 1e3 * 10_f64.powf(f64::from(k) / 5.0)).map(|hertz| {
        let s = Complex64::new(0.0, TAU * hertz);
        let ohms = 1e-3 + s * 1e-6 + (1.0 / 5e-3 + (s * 1e-7).inv()).inv();
        let (henries, first, second) = (ohms.im / s.im, 2e-7, 5e-8);
        let [w1, w13, w123] = [henries, 2.0 * (henries + second), 3.0 * henries + 4.0 * first + 2.0 * second]
            .map(|henries| 25.0 * henries);
        format!("{hertz:e},{w1:e},{w13:e},{w123:e},{:e}\n", 50.0 * ohms.re)
    });
    let folder = Folder::with(&[(
        "w.csv",
        format!("Freq (Hz),W1 (J),W13 (J),W123 (J),P (W)\n{}", rows.collect::<String>()),
    )]);
    let report = folder.output("fit skin w.csv --current 10 --half-model");
    for (label, expected) in [("k12 =", 0.2), ("k13 =", 0.05), ("LHF=", 1e-6), ("RLF=", 1e-3)] {
        assert_near(number_after(&report, label), expected, 1e-5);
    }
    folder.assert_refuses("fit skin w.csv", &["--current"]);
}

/// A record from the simulator, with noise and an offset on its current.
fn record(load: &str, source: &str, times: &str, offset: f64) -> Folder {
    let (run, mut random) =
        (run(&format!("V1 a 0 {source}\n{load}\n.tran {times}")), fastrand::Rng::with_seed(3));
    let rows = run.axis().iter().zip(run.signal("V(a)").unwrap()).zip(run.signal("I(V1)").unwrap());
    let rows = rows.map(|((time, volts), amperes)| {
        format!("{time:e},{volts:e},{:e}\n", offset - amperes + 0.01 * (random.f64() - 0.5))
    });
    Folder::with(&[
        ("r.csv", format!("time,V(a),I(L1)\n{}", rows.collect::<String>())),
        ("true.lib", format!(".subckt true a z\n{}\n.ends", load.replace(" 0 ", " z "))),
    ])
}

#[test]
fn any_drive_gives_a_magnet_its_parameters() {
    let load = "L1 a 0 m\n.model m MAGNET(LM=0.3 RM=0.2 RS=0.1 RP=15)";
    for (source, times, offset) in [
        ("PULSE(2 30 0.1 0.4 0.2 1 3)", "5m 6", 0.0),
        ("SFFM(5 20 1 3 0.2)", "2m 7 1", 0.5),
        ("30", "5m 4 UIC", 0.0),
    ] {
        let report = record(load, source, times, offset).output("fit step r.csv --rs 0.1");
        for (label, expected, tolerance) in [("LM=", 0.3, 1e-3), ("RM=", 0.2, 2e-3), ("RP=", 15.0, 5e-3)] {
            assert_near(number_after(&report, label), expected, tolerance);
        }
    }
    let report = record("L1 a 0 0.3 Rser=0.3", "PULSE(0 30 0.1 0.1)", "5m 4", 0.0).output("fit step r.csv");
    assert!(
        report.contains("RS, which may be anything")
            && report.contains("RP, beyond that")
            && !report.contains("RP="),
        "{report}"
    );
}

#[test]
fn a_second_order_is_found_where_there_is_one() {
    for load in ["L1 a b 0.1 Rser=0.3\nL2 b 0 0.2 Rpar=2", "L1 a b 0.1 Rser=0.5\nC1 b 0 20m Rpar=5"] {
        let folder = record(load, "PULSE(0 30 0.1 10m 10m 2)", "2m 4", 0.0);
        assert!(folder.output("fit step r.csv -o z.lib").contains("Fitted with order 2"));
        folder.output("compare true.lib z.lib --from 10m --to 10 --tolerance 0.2%");
    }
    let saturating = record(
        "L1 a 0 m\n.model m MAGNET(LM=0.3 RM=0.3 SAT=(0 1, 30 1, 60 0.2))",
        "PULSE(0 30 0.1 10m)",
        "5m 4",
        0.0,
    );
    assert!(saturating.kickspice("fit step r.csv --order 1").2.contains("may saturate"));
}
