//! Runs decks, and compares their waveforms with references.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use kickspice::{Complex64, Netlist, Results, Trial, Waveforms};

/// The accuracy that is promised with no options set.
pub(crate) const ACCURACY: f64 = 1e-4;

/// Parses a deck, giving it a title.
pub(crate) fn netlist(deck: &str) -> Netlist {
    Netlist::parse(&format!("test\n{deck}")).unwrap()
}

pub(crate) fn results(deck: &str) -> Results {
    netlist(deck).run().unwrap()
}

/// The first analysis of a deck.
pub(crate) fn run(deck: &str) -> Waveforms {
    results(deck).analyses()[0].clone()
}

/// One value at the bias point.
pub(crate) fn bias(deck: &str, probe: &str) -> f64 {
    run(&format!("{deck}\n.op\n.print op {probe}")).signal(probe).unwrap()[0]
}

/// The one run of a deck, for its measurements.
pub(crate) fn trial(deck: &str) -> Trial {
    results(deck).trial().clone()
}

pub(crate) fn table(deck: &str) -> Vec<Trial> {
    netlist(deck).study().table().unwrap()
}

/// Asserts each measurement, within `tolerance` of its own size.
#[track_caller]
pub(crate) fn assert_measures(trial: &Trial, tolerance: f64, expected: &[(&str, f64)]) {
    for &(name, expected) in expected {
        let found = trial.measurement(name).unwrap();
        assert!(
            (found - expected).abs() <= tolerance * expected.abs(),
            "{name} is {found:e}, not {expected:e}"
        );
    }
}

/// All that a deck is refused with.
pub(crate) fn refusal(deck: &str) -> String {
    Netlist::parse(&format!("test\n{deck}"))
        .and_then(|netlist| netlist.run())
        .map(drop)
        .unwrap_err()
        .to_string()
}

/// The warnings and notes of a deck that runs, one on each line.
pub(crate) fn remarks(deck: &str) -> String {
    results(deck).messages().iter().map(|message| message.text()).collect::<Vec<_>>().join("\n")
}

#[track_caller]
pub(crate) fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found:e} is not within {tolerance:e} of {expected:e}"
    );
}

/// Asserts that a signal is everywhere within `tolerance` of the reference's peak. Rows at which
/// the reference is NaN are left out: it jumps there.
#[track_caller]
pub(crate) fn assert_within(
    waveforms: &Waveforms,
    signal: &str,
    tolerance: f64,
    reference: impl FnMut(f64) -> f64,
) {
    let expected: Vec<f64> = waveforms.axis().iter().copied().map(reference).collect();
    let peak = expected.iter().fold(0.0_f64, |peak, value| peak.max(value.abs()));
    assert!(peak > 0.0 && expected.iter().filter(|value| value.is_nan()).count() * 2 < expected.len());
    for ((at, found), expected) in
        waveforms.axis().iter().zip(waveforms.signal(signal).unwrap()).zip(expected)
    {
        let error = (found - expected).abs() / peak;
        assert!(
            expected.is_nan() || error <= tolerance,
            "{signal} is {found:e} at {at:e}, not {expected:e}: off by {error:.1e} of peak"
        );
    }
}

#[track_caller]
pub(crate) fn assert_follows(waveforms: &Waveforms, signal: &str, reference: impl FnMut(f64) -> f64) {
    assert_within(waveforms, signal, ACCURACY, reference);
}

/// Looks up another run's signal, which has the same rows.
pub(crate) fn rows_of<'w>(waveforms: &'w Waveforms, signal: &str) -> impl FnMut(f64) -> f64 + 'w {
    let mut values = waveforms.signal(signal).unwrap().iter();
    move |_| *values.next().unwrap()
}

/// The trapezoidal integral of a signal's rows.
pub(crate) fn integral(waveforms: &Waveforms, signal: &str) -> f64 {
    let rows = waveforms.axis().windows(2).zip(waveforms.signal(signal).unwrap().windows(2));
    rows.map(|(time, value)| 0.5 * (time[1] - time[0]) * (value[0] + value[1])).sum()
}

/// The current of a series RLC that rings, from a capacitor at `volts`.
pub(crate) fn discharge(volts: f64, [ohms, henries, farads]: [f64; 3], time: f64) -> f64 {
    let damping = ohms / (2.0 * henries);
    let omega = (1.0 / (henries * farads) - damping * damping).sqrt();
    volts / (omega * henries) * (-damping * time).exp() * (omega * time).sin()
}

/// State equations integrated by the classical Runge-Kutta method, in steps of at most `step`.
/// The result gives the state at times that must not fall.
pub(crate) fn integrate<const N: usize>(
    mut state: [f64; N],
    step: f64,
    slope: impl Fn(f64, [f64; N]) -> [f64; N],
) -> impl FnMut(f64) -> [f64; N] {
    let mut now = 0.0;
    move |until| {
        let count = ((until - now) / step).ceil();
        let h = (until - now) / count;
        for k in 0..count as usize {
            let time = now + k as f64 * h;
            let towards =
                |k: [f64; N], by: f64| slope(time + by, std::array::from_fn(|j| state[j] + by * k[j]));
            let k1 = slope(time, state);
            let k2 = towards(k1, h / 2.0);
            let k3 = towards(k2, h / 2.0);
            let k4 = towards(k3, h);
            state = std::array::from_fn(|j| state[j] + h / 6.0 * (k1[j] + 2.0 * k2[j] + 2.0 * k3[j] + k4[j]));
        }
        now = until;
        state
    }
}

/// The response at `time` to a unit step, from a transfer function without a delay, by Talbot's contour.
pub(crate) fn step_response(transfer: impl Fn(Complex64) -> Complex64, time: f64) -> f64 {
    if time <= 0.0 {
        return 0.0;
    }
    let (count, radius) = (24.0, 0.4 * 24.0 / time);
    let term = |s: Complex64| transfer(s) / s * (s * time).exp();
    let along = (1..24).map(|k| {
        let angle = f64::from(k) * std::f64::consts::PI / count;
        let cotangent = angle.tan().recip();
        let turn = Complex64::new(1.0, angle + (angle * cotangent - 1.0) * cotangent);
        (term(radius * angle * Complex64::new(cotangent, 1.0)) * turn).re
    });
    radius / count * (0.5 * term(radius.into()).re + along.sum::<f64>())
}

/// Asserts that an AC signal is a function of s, to rounding.
#[track_caller]
pub(crate) fn assert_transfer(
    waveforms: &Waveforms,
    signal: &str,
    transfer: impl Fn(Complex64) -> Complex64,
) {
    for (hertz, found) in waveforms.axis().iter().zip(waveforms.phasors(signal).unwrap()) {
        let expected = transfer(Complex64::new(0.0, std::f64::consts::TAU * hertz));
        assert!(
            (found - expected).norm() <= 1e-8 * expected.norm() + 1e-13,
            "{found} is not {expected} at {hertz} Hz"
        );
    }
}

pub(crate) fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().to_owned()
}

/// A scratch folder in which to run the command.
pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn with<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, content) in files {
            std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            std::fs::write(folder.path(name), content).unwrap();
        }
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = std::fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub(crate) fn output(&self, arguments: &str) -> String {
        let (status, output, errors) = self.kickspice(arguments);
        assert_eq!(status, 0, "{arguments}: {errors}");
        output
    }

    /// What a command that must succeed reports with `--json`.
    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.output(&format!("{arguments} --json"))).unwrap()
    }

    /// Asserts that a command ends with status 1 and says each of these things.
    #[track_caller]
    pub(crate) fn assert_refuses(&self, arguments: &str, things: &[&str]) {
        let (status, _, errors) = self.kickspice(arguments);
        assert!(
            status == 1 && things.iter().all(|thing| errors.contains(thing)),
            "{arguments}: {status}: {errors}"
        );
    }

    /// Arguments are split at blanks, except within double quotes.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let words = arguments
            .split('"')
            .enumerate()
            .flat_map(|(k, part)| if k % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
        let mut command = Command::new(env!("CARGO_BIN_EXE_kickspice-under-test"));
        command.args(words).current_dir(self.0.path());
        command
    }

    /// Runs the command, and returns its exit status, standard output and standard error.
    pub(crate) fn kickspice(&self, arguments: &str) -> (i32, String, String) {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        (status.code().unwrap(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
    }
}

/// The rows of a CSV file.
pub(crate) fn numbers(csv: &str) -> Vec<Vec<f64>> {
    csv.lines().skip(1).map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect()
}

/// The number that follows `label` in a report.
#[track_caller]
pub(crate) fn number_after(report: &str, label: &str) -> f64 {
    let rest = report.split_once(label).unwrap_or_else(|| panic!("no {label} in {report}")).1;
    rest.split([' ', ')', '\n']).find(|word| !word.is_empty()).unwrap().parse().unwrap()
}

/// Waits for another process. The limit only keeps a broken test from hanging.
#[track_caller]
pub(crate) fn wait_until(mut is_so: impl FnMut() -> bool) {
    for _ in 0..6000 {
        if is_so() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    panic!("it never came");
}
