//! Raw and CSDF files, read back and compared with closed forms.

use std::f64::consts::TAU;

use crate::support::*;

const DECK: &str =
    "An RC\nV1 in 0 SIN(0 1 1k) AC 1\nR1 in out 1k\nC1 out 0 1u\n.tran 1m 5m\n.ac dec 5 1 1meg\n";

fn exact(time: f64) -> f64 {
    ((TAU * 1e3 * time).sin() - TAU * ((TAU * 1e3 * time).cos() - (-1e3 * time).exp())) / (1.0 + TAU * TAU)
}

/// Asserts that straight lines between the points follow the RC's output, though its print step is a whole period.
#[track_caller]
fn assert_lines_follow(points: &[(f64, f64)]) {
    assert_eq!((points[0].0, points[points.len() - 1].0), (0.0, 5e-3));
    let peak = points.iter().map(|point| point.1).fold(0.0, f64::max);
    for pair in points.windows(2) {
        let middle = 0.5 * (pair[0].1 + pair[1].1) - exact(0.5 * (pair[0].0 + pair[1].0));
        assert!(pair[0].0 < pair[1].0 && middle.abs() < ACCURACY * peak, "{pair:?}");
    }
}

struct Plot {
    header: String,
    names: Vec<String>,
    /// A complex value is two numbers.
    rows: Vec<Vec<f64>>,
}

fn plots(mut bytes: &[u8]) -> Vec<Plot> {
    let mut found = Vec::new();
    while let Some(end) = bytes.windows(8).position(|word| word == b"Binary:\n" || word == b"Values:\n") {
        let (header, rest) = (String::from_utf8(bytes[..end].to_vec()).unwrap(), &bytes[end + 8..]);
        let names: Vec<String> =
            header.lines().filter_map(|line| Some(line.split('\t').nth(2)?.into())).collect();
        let (count, width) = (
            number_after(&header, "No. Points:") as usize,
            names.len() << usize::from(header.contains("complex")),
        );
        let (length, values): (_, Vec<f64>) = if bytes[end] == b'B' {
            (
                8 * count * width,
                rest[..8 * count * width].as_chunks().0.iter().map(|&own| f64::from_le_bytes(own)).collect(),
            )
        } else {
            let text = str::from_utf8(rest).unwrap().split("Title:").next().unwrap();
            let cells = text.trim_end().lines().flat_map(|line| line.rsplit('\t').next().unwrap().split(','));
            (text.len(), cells.map(|cell| cell.parse().unwrap()).collect())
        };
        assert_eq!(values.len(), count * width);
        found.push(Plot { header, names, rows: values.chunks(width).map(<[f64]>::to_vec).collect() });
        bytes = &rest[length..];
    }
    assert!(bytes.is_empty());
    found
}

fn read(folder: &Folder, name: &str) -> Vec<Plot> {
    plots(&std::fs::read(folder.path(name)).unwrap())
}

#[test]
fn a_script_gets_every_analysis_in_one_raw_file() {
    for flags in ["", "--ascii"] {
        let folder = Folder::with(&[("a.cir", format!("{DECK}.print tran V(in)"))]);
        assert_eq!(folder.output(&format!("-b -r out.raw -o log a.cir {flags}")), "");
        let [transient, ac] = &read(&folder, "out.raw")[..] else { panic!() };
        assert_eq!(transient.names, ["time", "v(in)", "v(out)", "i(v1)"]);
        assert_lines_follow(&transient.rows.iter().map(|row| (row[0], row[2])).collect::<Vec<_>>());
        for row in &ac.rows {
            assert_near(row[5], -TAU * 1e-3 * row[0] / (1.0 + (TAU * 1e-3 * row[0]).powi(2)), 1e-9);
        }
    }
}

#[test]
fn a_script_finds_its_errors_in_the_log() {
    let folder = Folder::with(&[("a.cir", "t\nR1 a 0 {x}\n.op")]);
    folder.assert_refuses("-b -r out.raw -o log a.cir", &[]);
    assert!(folder.read("log").contains("a.cir:2") && folder.names() == ["a.cir", "log"]);
}

#[test]
fn each_stepped_run_is_a_plot() {
    let folder = Folder::with(&[("a.cir", "t\nI1 0 a 2\nR1 a 0 1\n.op\n.step R1 list 3 5")]);
    folder.output("run a.cir -o a.raw");
    let plots = read(&folder, "a.raw");
    assert!(plots[1].header.contains("R1=5"));
    assert_eq!([plots[0].rows[0][0], plots[1].rows[0][0]], [6.0, 10.0]);
}

#[test]
fn csdf_has_the_same_points() {
    let folder = Folder::with(&[("a.cir", DECK)]);
    folder.output("run a.cir -o a.csd --probe V(out)");
    let text = folder.read("a.csd");
    assert!(text.starts_with("#H\n") && text.contains("#N\n'V(out)' \n") && text.ends_with("#;\n"));
    let point = |block: &str| (number_after(block, ""), number_after(&block.replace(':', " "), "\n"));
    assert_lines_follow(&text.split("#C").skip(1).map(point).collect::<Vec<_>>());
    assert!(folder.read("a.ac.csd").contains("COMPLEXVALUES='YES'"));
}

#[cfg(feature = "ngspice")]
#[test]
fn ngspice_loads_both_forms() {
    for flags in ["", "--ascii"] {
        let script = "t\n.control\nload a.raw\nset numdgt=15\nsetplot tran1\nwrdata tran.txt v(out)\nsetplot ac1\nwrdata ac.txt vm(out)\n.endc\n";
        let folder = Folder::with(&[("a.cir", DECK), ("load.cir", script)]);
        folder.output(&format!("-b -r a.raw a.cir {flags}"));
        let log = std::process::Command::new("ngspice")
            .args(["-b", "load.cir"])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        assert!(!String::from_utf8_lossy(&log.stderr).to_lowercase().contains("error"), "{log:?}");
        let point = |line: &str| (number_after(line, ""), number_after(line.trim_start(), " "));
        assert_lines_follow(&folder.read("tran.txt").lines().map(point).collect::<Vec<_>>());
        for (hertz, size) in folder.read("ac.txt").lines().map(point) {
            assert_near(size, 1.0 / (TAU * 1e-3 * hertz).hypot(1.0), 1e-9);
        }
    }
}
