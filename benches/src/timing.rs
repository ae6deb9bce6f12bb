//! Times a whole process, and judges the waveform that it gave.

use std::error::Error;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub(crate) type Outcome<T> = Result<T, Box<dyn Error>>;

/// Pairs of a time or a frequency, and the first probe's value.
pub(crate) type Waveform = Vec<(f64, f64)>;

/// A run is given up after this many seconds.
pub(crate) const PATIENCE: f64 = 120.0;

pub(crate) struct Timed {
    pub(crate) seconds: f64,
    /// Empty if the run was given up.
    pub(crate) waveform: Waveform,
}

impl Timed {
    /// The time and the error, as two cells of a table.
    pub(crate) fn cells(&self, reference: &Waveform) -> String {
        match self.waveform.is_empty() {
            true => format!("over {} s |", self.seconds),
            false => format!("{:.4} s | {:.0e}", self.seconds, self.error(reference)),
        }
    }

    /// The largest distance from the reference, as a share of its peak.
    fn error(&self, reference: &Waveform) -> f64 {
        let found = &self.waveform;
        let distances = reference.iter().map(|&(at, value)| {
            let k = found.partition_point(|point| point.0 < at).clamp(1, found.len() - 1);
            let share = ((at - found[k - 1].0) / (found[k].0 - found[k - 1].0)).clamp(0.0, 1.0);
            (found[k - 1].1 + share * (found[k].1 - found[k - 1].1) - value).abs()
        });
        distances.fold(0.0, f64::max) / reference.iter().map(|point| point.1.abs()).fold(0.0, f64::max)
    }
}

/// The median of up to nine runs, and fewer once three seconds are spent.
pub(crate) fn seconds(command: &mut Command) -> Outcome<f64> {
    let mut times: Vec<f64> = Vec::new();
    while times.len() < 9 && times.iter().sum::<f64>() < 3.0 {
        let start = Instant::now();
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        while child.try_wait()?.is_none() {
            if start.elapsed().as_secs_f64() > PATIENCE {
                child.kill()?;
                return Ok(child.wait().map(|_| PATIENCE)?);
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        if !child.wait()?.success() {
            return Err(format!("{command:?} failed").into());
        }
        times.push(start.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}

pub(crate) fn kickspice(folder: &Path) -> Outcome<Command> {
    let mut command = Command::new(std::env::current_exe()?.with_file_name("kickspice"));
    command.current_dir(folder);
    Ok(command)
}
