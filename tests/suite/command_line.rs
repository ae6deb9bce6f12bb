//! The `kickspice` command, run as a process.

use insta::assert_snapshot;

use crate::support::*;

const RAMP: &str =
    "Ramp\n.param top=3\nV1 s 0 PWL(0 0 4n {top}) AC 1\nR1 s a 2\nR2 a 0 1\n.tran 1n 4n\n.print tran V(a)\n";

#[test]
fn csv_has_a_header_and_a_row_for_each_print_step() {
    let folder = Folder::with(&[("deck.cir", RAMP)]);
    let (status, out, errors) = folder.kickspice(
        "run deck.cir -o a.csv -o b.csv --probe V(s,a) --probe=-I(R1) --print-step 2n --set top=6",
    );
    assert_eq!((status, out.as_str(), errors.as_str()), (0, "", ""));
    let csv = folder.read("a.csv");
    assert_eq!((csv.lines().next(), &csv), (Some("time,\"V(s,a)\",-I(R1)"), &folder.read("b.csv")));
    for (row, k) in numbers(&csv).iter().zip([0.0, 1.0, 2.0]) {
        assert!(row[0] == k * 2e-9 && (row[1] - 2.0 * k).abs() < 1e-9 && (row[2] + k).abs() < 1e-9, "{csv}");
    }
}

#[test]
fn numbers_keep_their_full_precision() {
    let folder = Folder::with(&[("deck.cir", "Third\nV1 a 0 {1/3}\n.op\n.print op V(a)")]);
    folder.kickspice("run deck.cir -o out.csv");
    assert_eq!(folder.read("out.csv"), "V(a)\n0.3333333333333333\n");
}

#[test]
fn further_analyses_get_their_name_in_the_file() {
    let folder =
        Folder::with(&[("deck.cir", RAMP.replace(".tran", ".op\n.tran") + ".ac dec 1 1 10\n.tran 1n 2n")]);
    assert_eq!(folder.kickspice("run deck.cir -o out.csv").0, 0);
    assert_eq!(folder.names(), ["deck.cir", "out.ac.csv", "out.csv", "out.op.csv", "out.tran2.csv"]);
    assert!(
        folder.read("out.csv").starts_with("time,") && folder.read("out.ac.csv").starts_with("frequency,")
    );
}

#[test]
fn a_failed_run_leaves_earlier_files_whole() {
    let failing = "Fails late\nV1 a 0 PWL(0 1 2 -1) AC 1\nB1 b 0 V=sqrt(V(a))\n.ac dec 1 1 10\n.tran 1m 2";
    let folder = Folder::with(&[("deck.cir", failing), ("out.csv", "earlier")]);
    let (status, _, errors) = folder.kickspice("run deck.cir -o out.csv");
    assert!(status == 1 && errors.contains("deck.cir:3:1") && errors.contains("square root"), "{errors}");
    assert_eq!(
        (folder.names(), folder.read("out.csv")),
        (vec!["deck.cir".to_owned(), "out.csv".to_owned()], "earlier".to_owned())
    );
}

#[test]
fn bad_arguments_exit_2_and_bad_input_exits_1() {
    let folder = Folder::with(&[("deck.cir", RAMP)]);
    let cases = [
        ("run", 2, "<DECK>"),
        ("run deck.cir -o out.xyz", 2, "extension"),
        ("run deck.cir --print-step 0", 2, "above zero"),
        ("run dekc.cir", 1, "did you mean `deck.cir`?"),
        ("run deck.cir --probe V(b)", 1, "unknown node `b`"),
        ("run deck.cir -o missing/out.csv", 1, "cannot write missing/out.csv"),
        ("run deck.cir -o out.csv --print-step 1e-30", 1, "output limit"),
    ];
    for (arguments, expected, cause) in cases {
        let (status, _, errors) = folder.kickspice(arguments);
        assert!(status == expected && errors.contains(cause), "{arguments}: {status} {errors}");
    }
}

#[test]
fn without_a_file_there_is_a_summary() {
    let folder = Folder::with(&[(
        "deck.cir",
        "Decay\nC1 a 0 1u IC=1k\nR1 a 0 1k\n.op\n.tran 1m 3m\n.probe V(a) I(R1)",
    )]);
    let (_, out, errors) = folder.kickspice("run deck.cir --stats");
    assert_snapshot!(out);
    assert!(
        ["unknowns", "steps", "factorisations", "reading", "solving"]
            .iter()
            .all(|word| errors.contains(word)),
        "{errors}"
    );
}
