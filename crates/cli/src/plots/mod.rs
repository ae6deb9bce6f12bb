//! Turns the results of a command into the figures of a page.

mod comparison;
mod measured;
mod waveforms;

use std::io;
use std::path::{Path, PathBuf};

use kickspice::{Heading, Row, Trial};
use kickspice_netlist::Diagnostic;
use kickspice_plot::{EXTENSIONS, Page};

pub(crate) use self::comparison::{Overlay, impedances, signals};
use self::measured::Measured;
use self::waveforms::Gathering;
use crate::files::{Files, extension};
use crate::sinks::{Ending, Sink};

pub(crate) fn is_plot(path: &Path) -> bool {
    EXTENSIONS.contains(&extension(path).as_str())
}

pub(crate) fn is_page(path: &Path) -> bool {
    extension(path).starts_with("htm")
}

impl Files {
    /// Adds each of the paths that is for a plot.
    pub(crate) fn add_plots(&mut self, paths: &[PathBuf], mut page: Page) -> io::Result<()> {
        page.figures.retain(|figure| !figure.panels.is_empty());
        paths.iter().filter(|path| is_plot(path)).try_for_each(|path| {
            if page.figures.is_empty() && !is_page(path) {
                return Err(io::Error::other(format!(
                    "there is nothing to draw in {}: no analysis gave a curve",
                    path.display()
                )));
            }
            self.add_bytes(path, &page.render(&extension(path)).map_err(kickspice_waveform::writing(path))?)
        })
    }
}

/// Shows the first plot among the outputs, or better the first page. Not being able to is no failure.
pub(crate) fn show(paths: &[PathBuf]) {
    let Some(path) = paths.iter().find(|path| is_page(path)).or(paths.iter().find(|path| is_plot(path)))
    else {
        return;
    };
    let opened = match std::env::var("BROWSER") {
        Ok(browser) if !browser.is_empty() => open::with_detached(path, browser),
        _ => open::that_detached(path),
    };
    if let Err(cause) = opened {
        crate::tell(
            &Diagnostic::error(format!("cannot open {}: {cause}", path.display())).as_warning().render(true),
        );
    }
}

/// Gathers all the runs and analyses of a deck for one page.
pub(crate) struct Plots {
    paths: Vec<PathBuf>,
    title: String,
    /// The signals of each X-Y plot.
    loops: Vec<[String; 2]>,
    overlays: Vec<Overlay>,
    trial: Trial,
    analyses: Vec<Gathering>,
    present: usize,
    measured: Measured,
}

impl Plots {
    pub(crate) fn new(
        paths: &[PathBuf],
        title: &str,
        loops: Vec<[String; 2]>,
        overlays: Vec<Overlay>,
    ) -> Self {
        Self {
            paths: paths.to_vec(),
            title: title.to_owned(),
            loops,
            overlays,
            trial: Trial::default(),
            analyses: Vec::new(),
            present: 0,
            measured: Measured::default(),
        }
    }
}

impl Sink for Plots {
    fn takes_points(&self) -> bool {
        true
    }

    fn begin_trial(&mut self, trial: &Trial) {
        self.trial = trial.clone();
    }

    fn begin(&mut self, heading: &Heading) -> io::Result<()> {
        self.present = self
            .analyses
            .iter()
            .position(|own| own.heading.tag == heading.tag)
            .unwrap_or(self.analyses.len());
        if self.present == self.analyses.len() {
            let named: Vec<&String> = self
                .loops
                .iter()
                .flatten()
                .chain(self.overlays.iter().map(|overlay| &overlay.signal))
                .collect();
            self.analyses.push(Gathering::new(heading, &self.trial, &named));
        }
        self.analyses[self.present].begin_run(heading, &self.trial);
        Ok(())
    }

    fn values(&mut self, row: Row<'_>) -> io::Result<()> {
        self.analyses[self.present].add(row);
        Ok(())
    }

    fn end_trial(&mut self, trial: &Trial) -> io::Result<()> {
        self.analyses.iter_mut().for_each(Gathering::end_run);
        self.measured.add(trial);
        Ok(())
    }

    fn finish(mut self: Box<Self>, ending: &mut Ending) -> io::Result<()> {
        let mut page = Page { title: self.title, ..Page::default() };
        self.analyses.sort_by_key(|analysis| analysis.heading.tag.is_some());
        for (overlay, main) in self.overlays.iter().zip(std::iter::repeat(self.analyses.first())) {
            let simulated = main.and_then(|main| main.first_run(&overlay.signal));
            let (x, unit, line) = simulated.ok_or_else(|| {
                io::Error::other(format!(
                    "no curve of {} was saved to lay {} over",
                    overlay.signal, overlay.source
                ))
            })?;
            page.figures.push(overlay.compare(x, unit, &line.points, ending)?);
        }
        for analysis in &self.analyses {
            page.figures.extend(analysis.figure().into_iter().chain(analysis.loops(&self.loops)));
            page.tables.extend(analysis.bias_table());
            ending.text += &analysis.remark();
        }
        page.figures.extend(self.measured.figures());
        page.tables.splice(..0, self.measured.table());
        page.text += &(ending.text.clone() + &self.measured.text());
        ending.files.add_plots(&self.paths, page)
    }
}
