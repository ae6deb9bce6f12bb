//! `.step`, `.mc`, `.wcase` and shards.

use kickspice::Trial;

use crate::support::*;

fn column(table: &[Trial], name: &str) -> Vec<f64> {
    table.iter().map(|trial| trial.measurement(name).unwrap()).collect()
}

fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt())
}

#[test]
fn steps_nest_over_sources_models_parameters_and_temperature() {
    let table = table(
        "V1 a 0 1\nR1 a 0 film {r} TC=0.01\n.model film RES(R=1)\n.op\n.meas op i FIND -I(V1)
         .step V1 2 4 2\n.step RES film(R) list 1 3\n.step dec param r 1 100 1\n.temp 27 77",
    );
    assert_eq!(table.len(), 24);
    assert_eq!(
        table[13].settings,
        [("V1", 4.0), ("film(R)", 1.0), ("r", 1.0), ("temp", 77.0)]
            .map(|(name, value)| (name.to_owned(), value))
    );
    for trial in &table {
        let [volts, factor, ohms, celsius] = [0, 1, 2, 3].map(|k| trial.settings[k].1);
        assert_measures(trial, 1e-12, &[("i", volts / (factor * ohms * (1.0 + 0.01 * (celsius - 27.0))))]);
    }
}

#[test]
fn a_failed_run_does_not_lose_the_others() {
    let deck = "t\nC1 a 0 1u IC=1\nR1 a 0 {1/g}\n.step param g list 1m 0 2m\n.tran 1m 2m UIC\n.print tran V(a)\n.meas tran half WHEN V(a)=0.5";
    let folder = Folder::with(&[("a.cir", deck)]);
    folder.assert_refuses(
        "run a.cir --table t.csv -o w.csv",
        &["a.cir:3", "run 2 of 3, with g = 0", "1 of 3 runs failed"],
    );
    let table = folder.read("t.csv");
    assert!(
        table.starts_with("g,half\n0.001,0.000693") && table.contains("\n0.0,\n0.002,0.000346"),
        "{table}"
    );
    assert!(folder.read("w.csv").starts_with("time,V(a),g\n"));
    let rows = numbers(&folder.read("w.csv"));
    assert!(
        rows.len() == 6 && rows.iter().all(|row| (row[1] - (-row[0] * row[2] / 1e-6).exp()).abs() < ACCURACY)
    );
    assert_near(number_after(&folder.output("run a.cir --set g=4m"), "half ="), 2_f64.ln() / 4e3, 1e-4);
}

#[test]
fn tolerances_have_their_distributions() {
    let table = table(
        "I1 0 a 1\nR1 a b both 1\nR2 b c both 1\nR3 c d 1 DEV/GAUSS=2%\nR4 d e {mc(1, 0.06)}\nR5 e f {1 + gauss(0.01) + flat(0)}\nR6 f 0 ramp 1
         .model both RES(R=1 DEV 3% LOT 0.04)\n.model ramp RES(R=1 DEV/up 10%)\n.distribution up (0,0) (1,1)\n.op\n.mc 4000
         .meas op r1 FIND V(a,b)\n.meas op apart FIND V(a,b)-V(b,c)\n.meas op r3 FIND V(c,d)\n.meas op r4 FIND V(d,e)
         .meas op r5 FIND V(e,f)\n.meas op r6 FIND V(f)",
    );
    assert_measures(&table[0], 1e-12, &[("r1", 1.0), ("r3", 1.0), ("r4", 1.0), ("r5", 1.0), ("r6", 1.0)]);
    let uniform = 3_f64.sqrt().recip();
    for (name, mean, deviation) in [
        ("r1", 1.0, 0.05 * uniform),
        ("apart", 0.0, 0.03 * 2_f64.sqrt() * uniform),
        ("r3", 1.0, 0.02),
        ("r4", 1.0, 0.06 * uniform),
        ("r5", 1.0, 0.01),
        ("r6", 1.0 + 0.2 / 3.0, 0.1 / 18_f64.sqrt()),
    ] {
        let found = mean_and_deviation(&column(&table, name));
        assert!((found.0 - mean).abs() < 0.06 * deviation, "{name}: {found:?}");
        assert_near(found.1, deviation, 0.04);
    }
    assert!(column(&table, "r4").iter().all(|ohms| (ohms - 1.0).abs() < 0.06));
    assert!(column(&table, "r3").iter().any(|ohms| (ohms - 1.0).abs() > 0.05));
}

const DIVIDER: &str =
    "V1 in 0 10\nR1 in out 1k DEV=1%\nR2 out 0 1k DEV=3%\n.op\n.meas op v FIND V(out) ATMOST=5.05\n";

#[test]
fn a_run_depends_on_the_seed_and_its_number_alone() {
    let values = |deck: &str, threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        column(&pool.install(|| table(deck)), "v")
    };
    let usual = values(&format!("{DIVIDER}.mc 30"), 1);
    assert_eq!(usual, values(&format!("R0 in 0 5 DEV=1%\n{DIVIDER}.mc 50 SEED=1"), 5)[..30]);
    assert_ne!(usual[1], values(&format!("{DIVIDER}.mc 2 SEED=2"), 2)[1]);
    // A user's table must come out the same in every release.
    insta::assert_snapshot!(format!("{:.9?}", &usual[..4]), @"[5.000000000, 4.937423433, 4.977318309, 4.974377042]");
}

#[test]
fn ltspice_draws_anew_in_each_step_and_each_instance() {
    let table = table(
        ".func part(x) {mc(x, 0.1)}\n.subckt load a\nR1 a 0 {part(1)}\n.ends\nI1 0 a 1\nI2 0 b 1\nX1 a load\nX2 b load\n.op
         .step param run 1 5 1\n.meas op a FIND V(a)\n.meas op b FIND V(b)",
    );
    let (a, b) = (column(&table, "a"), column(&table, "b"));
    assert!(a[0] == 1.0 && b[0] == 1.0 && (1..5).all(|k| a[k] != b[k] && a[k] != a[k - 1]));
    assert_eq!(table[3].parts[1].0, "X2.R1");
    assert_near(b[3], 1.0 + 0.1 * table[3].parts[1].1, 1e-12);
}

#[test]
fn the_report_has_the_yield_and_the_parts_that_matter() {
    let folder = Folder::with(&[("a.cir", format!("t\n{DIVIDER}.mc 2000"))]);
    let (status, report, _) = folder.kickspice("run a.cir --table t.csv -o w.csv");
    let within = numbers(&folder.read("t.csv")).iter().filter(|row| row[1] <= 5.05).count();
    assert!(status == 1 && report.contains(&format!("Yield: {within} of 2000 runs")), "{report}");
    // To first order v = 5 + 2.5 (3 % u2 - 1 % u1), which is above 5.05 in a sixth of the runs.
    assert_near(within as f64, 2000.0 * 5.0 / 6.0, 0.03);
    assert!(
        (number_after(&report, " R2 ") - 90.0).abs() <= 2.0
            && (number_after(&report, " R1 ") + 10.0).abs() <= 2.0,
        "{report}"
    );
    assert_eq!(numbers(&folder.read("w.csv")).len(), 1, "only the nominal run is written without OUTPUT");
}

#[test]
fn the_worst_case_puts_each_part_at_its_worse_limit() {
    let corners = table(&format!("{DIVIDER}.wcase"));
    assert_eq!(corners.len(), 3);
    assert_measures(&corners[1], 1e-12, &[("v", 10.0 * 1.03 / 2.02)]);
    assert_measures(&corners[2], 1e-12, &[("v", 10.0 * 0.97 / 1.98)]);
    let shared = "V1 a 0 10\nR1 a b film 1\nR2 b 0 film 1\n.model film RES(R=1 LOT 10% DEV/GAUSS 1%)\n.dc V1 list 5 10\n";
    assert_measures(&table(&format!("{shared}.wc dc V(b) YMAX LOW VARY DEV"))[1], 1e-9, &[("ymax", -0.15)]);
    assert_measures(
        &table(&format!("{shared}.wcase dc I(R1) MAX HI VARY LOT"))[1],
        1e-9,
        &[("max", 5.0 / 0.9)],
    );
}

#[test]
fn ymax_is_the_furthest_from_the_nominal_run() {
    for trial in &table(
        "I1 0 a SIN(0 1 1k)\nR1 a 0 2 DEV=10%\n.tran 1m 2m\n.mc 4 tran V(a) YMAX RANGE(*, 1m) OUTPUT ALL",
    )[1..]
    {
        assert_measures(trial, 1e-3, &[("ymax", 0.2 * trial.parts[0].1.abs())]);
    }
}

#[test]
fn faults_in_a_study_are_named() {
    for (lines, fault) in [
        (".step param r 1 2 0", "cannot be zero"),
        (".step V9 1 2 1", "unknown element"),
        (".step V1 1 2 1\n.step V1 list 3", "stepped twice"),
        (".mc 1e7\n.step V1 1 100 1", "past the limit"),
        (".mc 5 tran V(out) WORST", "expected YMAX"),
        (".wcase w", "no measurement `w`"),
        (".mc 5\nR3 in 0 1 DEV/BELL=1%", "unknown distribution"),
    ] {
        let error = netlist(&format!("{DIVIDER}{lines}")).study().table().unwrap_err();
        assert!(
            error.to_string().contains(fault) && error.messages()[0].line().is_some(),
            "{lines}: {error}"
        );
    }
    assert!(remarks(&format!("{DIVIDER}.mc 5")).contains("a single run leaves out"));
}

#[test]
fn shards_merge_to_what_one_machine_gives() {
    let folder = Folder::with(&[("a.cir", format!("t\n{DIVIDER}.mc 25\n.step V1 list 9 10"))]);
    let whole = folder.kickspice("run a.cir --table whole.csv");
    (1..=3).for_each(|number| _ = folder.kickspice(&format!("run a.cir --shard {number}/3")));
    assert_eq!(
        folder.kickspice("merge a.3-of-3.shard a.1-of-3.shard a.2-of-3.shard --table merged.csv"),
        whole
    );
    assert_eq!(folder.read("merged.csv"), folder.read("whole.csv"));

    folder.kickspice("run a.cir --shard 2/3 --seed 7 --table seed.csv");
    folder.kickspice("run a.cir --shard 2/4 -o four.shard");
    folder.assert_refuses("merge a.2-of-3.shard", &["shards 1, 3 of 3 are missing"]);
    folder.assert_refuses(
        "merge a.1-of-3.shard seed.csv a.3-of-3.shard",
        &["seed.shard is not of the same study", "shard 2 of 3 is missing"],
    );
    folder.assert_refuses(
        "merge a.1-of-3.shard four.shard a.3-of-3.shard a.3-of-3.shard -o merged.csv",
        &["four.shard is one of 4", "both shard 3"],
    );
    folder.assert_refuses("merge a.cir", &["not a Kickspice shard"]);
    assert_eq!(folder.read("merged.csv"), folder.read("whole.csv"));
}

#[test]
fn a_shard_of_format_1_still_opens() {
    let folder = Folder::with(&[(
        "old.shard",
        std::fs::read(repository().join("tests/stored/study_format_1.shard")).unwrap(),
    )]);
    folder.assert_refuses("merge old.shard --table t.csv", &["study.cir:4", "3 of 9 runs failed"]);
    assert!(
        folder.read("t.csv").starts_with("g,run,v\n1.0,1.0,5.0\n1.0,2.0,4.937423432886599\n"),
        "{}",
        folder.read("t.csv")
    );
}
