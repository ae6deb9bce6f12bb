//! What is said of the runs on standard output, and whether they passed.

pub(crate) mod json;
mod tally;
pub(crate) mod text;

use kickspice::{Purpose, Trial};
use kickspice_netlist::Diagnostic;

use self::tally::{Findings, Tally};
use crate::Failure;

/// Of runs that differ by chance, each is shown only if there are no more than this.
const SHOWN_AMONG: usize = 20;
/// The most warnings and errors of single runs that are shown.
const MAX_REMARKS: usize = 10;

#[derive(Debug, Default)]
pub(crate) struct Report {
    is_json: bool,
    /// What has yet to be written to standard output, and to standard error.
    pub(crate) text: String,
    pub(crate) remarks: Vec<String>,
    remarked: usize,
    last_error: Option<String>,
    tally: Option<Tally>,
    /// For `--json`, which gives them last.
    groups: Vec<Findings>,
    runs: usize,
    failed: usize,
    out_of_limits: usize,
}

impl Report {
    pub(crate) fn new(is_json: bool) -> Self {
        Self { is_json, ..Self::default() }
    }

    pub(crate) fn add(&mut self, trial: &Trial) {
        let is_nominal =
            trial.purpose == Purpose::Sample && trial.settings.last().is_some_and(|run| run.1 == 1.0);
        if is_nominal {
            self.close_group();
        }
        self.tally.get_or_insert_with(|| Tally::new(trial)).add(trial);
        let is_by_chance = !trial.parts.is_empty() && trial.of > SHOWN_AMONG && trial.number > 1;
        let is_shown = is_nominal || trial.is_listed || (trial.purpose == Purpose::Step && !is_by_chance);
        if self.is_json {
            self.text +=
                &format!("{}\n{}", if self.runs == 0 { "{\"runs\":[" } else { "," }, json::trial(trial));
        } else if is_shown && (trial.is_listed || !trial.measurements.is_empty()) {
            self.text += &text::trial(trial);
        }
        self.runs += 1;
        self.failed += usize::from(trial.error.is_some());
        self.out_of_limits += usize::from(trial.error.is_none() && !trial.passes());
        self.remark_on(trial, is_shown);
    }

    /// A single run has had its own warnings, and the spread tells of runs that are not shown.
    fn remark_on(&mut self, trial: &Trial, is_shown: bool) {
        let measured =
            trial.measurements.iter().filter(|_| is_shown && trial.of > 1 && trial.error.is_none());
        let warnings = measured.filter_map(|measurement| match &measurement.value {
            Err(why) => Some(format!("{} cannot be measured: {why}", measurement.name)),
            Ok(_) => {
                (measurement.passes() == Some(false)).then(|| format!("{measurement} is outside its limits"))
            }
        });
        let warnings = warnings.map(|text| {
            Diagnostic::error(format!("in run {}, {text}", trial.number)).as_warning().render(true)
        });
        // A fault that comes again is told in a line.
        let failure = trial.error.as_ref().map(|error| {
            match self.last_error.replace(error.messages()[0].text().to_owned()) {
                Some(last) if last == error.messages()[0].text() => {
                    Diagnostic::error(format!("run {} failed in the same way", trial.number)).render(true)
                }
                _ => Failure::from(error.clone()).0,
            }
        });
        for remark in failure.into_iter().chain(warnings) {
            self.remarked += 1;
            self.remarks.extend((self.remarked <= MAX_REMARKS).then_some(remark));
        }
    }

    fn close_group(&mut self) {
        match self.tally.take().filter(Tally::is_random).map(Tally::findings) {
            Some(findings) if self.is_json => self.groups.push(findings),
            Some(findings) => self.text += &text::findings(&findings),
            None => {}
        }
    }

    /// Ends the text. `more` are further fields for `--json`.
    pub(crate) fn finish(&mut self, mut more: serde_json::Map<String, serde_json::Value>) {
        self.close_group();
        if self.remarked > MAX_REMARKS {
            self.remarks.push(format!("and {} more like these", self.remarked - MAX_REMARKS));
        }
        if self.is_json {
            more.extend([
                ("groups".to_owned(), serde_json::json!(self.groups)),
                ("passes".to_owned(), self.verdict().is_ok().into()),
            ]);
            let fields = serde_json::Value::from(more).to_string();
            self.text +=
                &format!("{}\n],{}\n", if self.runs == 0 { "{\"runs\":[" } else { "" }, &fields[1..]);
        }
    }

    /// Puts text before what has yet to be written, unless that is JSON.
    pub(crate) fn put_first(&mut self, text: String) {
        if !self.is_json && !text.is_empty() {
            self.text = if self.text.is_empty() { text } else { format!("{text}\n{}", self.text) };
        }
    }

    pub(crate) fn verdict(&self) -> Result<(), Failure> {
        let (runs, failed, outside) = (self.runs, self.failed, self.out_of_limits);
        let message = match (failed, outside) {
            (0, 0) => return Ok(()),
            (0, _) if runs == 1 => "a measurement is not within its limits".to_owned(),
            (0, _) => format!("{outside} of {runs} runs are not within their limits"),
            (_, 0) => format!("{failed} of {runs} runs failed"),
            _ => format!("{failed} of {runs} runs failed, and {outside} more are not within their limits"),
        };
        Err(Diagnostic::error(message).into())
    }
}
