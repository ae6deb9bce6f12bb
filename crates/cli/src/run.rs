//! `kickspice run` and `kickspice merge`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use kickspice::{Netlist, Sampling, Study};
use kickspice_netlist::{Deck, Diagnostic, Report};

use crate::files::{extension, spare_inputs};
use crate::plots::{self, Overlay, Plots, is_plot};
use crate::session::Session;
use crate::sinks::{Bias, Csv, Dialect, Sink, Spice, Summary, Table};
use crate::{Failure, accounts, arguments, interrupt, print, tell, watch};

pub(crate) fn run(arguments: &arguments::Run) -> Result<(), Failure> {
    let mut outputs = arguments.outputs.clone();
    if arguments.open && !outputs.iter().any(|path| is_plot(path)) {
        outputs.push(Path::new(arguments.deck.deck.file_name().unwrap_or_default()).with_extension("html"));
    }
    let mut opens = arguments.open;
    let mut once = || {
        let verdict = run_once(arguments, &outputs)?;
        std::mem::take(&mut opens).then(|| plots::show(&outputs));
        verdict
    };
    if arguments.watch {
        watch::repeat(|| inputs(arguments, Netlist::load(&arguments.deck.deck).ok().as_ref()), once)
    } else {
        once()
    }
}

fn inputs(arguments: &arguments::Run, netlist: Option<&Netlist>) -> Vec<PathBuf> {
    let given =
        arguments.deck.parameter_files.iter().chain(arguments.overlays.iter().map(|overlay| &overlay.path));
    let read = netlist
        .map_or_else(|| Deck::load(&arguments.deck.deck, &mut Report::default()).paths(), Netlist::files);
    given.chain([&arguments.deck.deck]).cloned().chain(read).collect()
}

/// The inner result says whether the runs passed. The files are written either way.
fn run_once(arguments: &arguments::Run, outputs: &[PathBuf]) -> Result<Result<(), Failure>, Failure> {
    let mut netlist = arguments.deck.load()?;
    netlist.set_probes(&arguments.probes);
    arguments
        .loops
        .iter()
        .chain(arguments.overlays.iter().map(|overlay| &overlay.signal))
        .for_each(|signal| netlist.add_probe(signal));
    netlist.set_sampling(arguments.print_step.map_or(Sampling::PrintStep, Sampling::Every))?;
    let written = || outputs.iter().chain(&arguments.table);
    let all: Vec<&PathBuf> = written().chain(&arguments.checkpoint).chain(&arguments.resume).collect();
    let is_same = |a: &Path, b: &Path| std::path::absolute(a).ok() == std::path::absolute(b).ok();
    if let Some(path) = (outputs.len()..all.len())
        .find(|&k| all[..k].iter().any(|other| is_same(other, all[k])))
        .map(|k| all[k])
    {
        return Err(Diagnostic::error(format!("{} is named for two different files", path.display())).into());
    }
    if written().any(|path| path.exists()) {
        spare_inputs(written(), inputs(arguments, Some(&netlist)))?;
    }
    let (study, mut session) = (
        study(&netlist, arguments)?,
        Session::new(sinks(netlist.title(), arguments, outputs)?, arguments.json),
    );
    let checkpoint = arguments.checkpoint.as_ref().or(arguments.resume.as_ref());
    let statistics = study.run_with(&mut session).map_err(|error| {
        match checkpoint.filter(|path| path.exists() && interrupt::check().is_err()) {
            Some(path) => Diagnostic::error("the run was interrupted")
                .help(format!("the same command goes on from {}", path.display()))
                .into(),
            None => Failure::from(error),
        }
    })?;
    let verifications = if arguments.verify { netlist.verify()? } else { Vec::new() };
    let verdict =
        session.finish(accounts::as_json(arguments.stats.then_some(&statistics), &verifications))?;
    // There may be none, if the run ended within the first interval.
    checkpoint.into_iter().for_each(|path| _ = std::fs::remove_file(path));
    if !arguments.json {
        arguments.stats.then(|| tell(&accounts::statistics(&statistics)));
        print(&verifications.iter().map(accounts::verification).collect::<String>())?;
    }
    Ok(verdict)
}

fn study(netlist: &Netlist, arguments: &arguments::Run) -> Result<Study, Failure> {
    let mut study = netlist.study();
    arguments.seed.into_iter().for_each(|seed| study.set_seed(seed));
    let named = arguments.outputs.iter().find(|path| is_shard(path)).cloned();
    if let Some((number, of)) = arguments.shard.or(named.as_ref().map(|_| (1, 1))) {
        let by_deck = || {
            PathBuf::from(format!(
                "{}.{number}-of-{of}.shard",
                arguments.deck.deck.file_stem().unwrap_or_default().display()
            ))
        };
        let file =
            named.or_else(|| Some(arguments.table.as_ref()?.with_extension("shard"))).unwrap_or_else(by_deck);
        study.set_shard(number, of, Some(&file))?;
    }
    if let Some(path) = arguments.resume.as_ref().filter(|path| !path.exists()) {
        return Err(Diagnostic::error(format!("there is no checkpoint {}", path.display()))
            .help("--checkpoint starts a run, or resumes it if it can")
            .into());
    }
    if let Some(path) = arguments.checkpoint.as_ref().or(arguments.resume.as_ref()) {
        study.set_checkpoint(path, Duration::from_secs_f64(arguments.checkpoint_every.min(1e9)));
    }
    Ok(study)
}

fn is_shard(path: &Path) -> bool {
    extension(path) == "shard"
}

fn sinks(
    title: &str,
    arguments: &arguments::Run,
    outputs: &[PathBuf],
) -> Result<Vec<Box<dyn Sink>>, Failure> {
    let raw = if arguments.ascii { Dialect::AsciiRaw } else { Dialect::BinaryRaw };
    let for_file = |path: &PathBuf| -> Option<Box<dyn Sink>> {
        match extension(path).as_str() {
            "csv" => Some(Box::new(Csv::new(path))),
            "raw" => Some(Box::new(Spice::new(path, raw, false, title))),
            "csd" | "csdf" => Some(Box::new(Spice::new(path, Dialect::Csdf, false, title))),
            _ => None,
        }
    };
    let mut sinks: Vec<Box<dyn Sink>> = outputs.iter().filter_map(for_file).collect();
    if outputs.iter().any(|path| is_plot(path)) || !arguments.overlays.is_empty() {
        let overlays = arguments.overlays.iter().map(Overlay::read).collect::<Result<_, _>>()?;
        sinks.push(Box::new(Plots::new(outputs, title, arguments.loops.as_chunks().0.to_vec(), overlays)));
    } else if !arguments.loops.is_empty() {
        return Err(Diagnostic::error("--xy needs a plot to draw in")
            .help("add -o loop.html, or --open")
            .into());
    }
    if let Some(path) = &arguments.table {
        sinks.push(Box::new(Table::new(path)?));
    }
    if sinks.is_empty() && outputs.is_empty() && arguments.shard.is_none() {
        sinks.push(if arguments.json { Box::new(Bias::default()) } else { Box::new(Summary::new(title)) });
    }
    Ok(sinks)
}

pub(crate) fn merge(arguments: &arguments::Merge) -> Result<(), Failure> {
    // A shard's table stands for the shard file beside it.
    let shard =
        |path: &PathBuf| if extension(path) == "csv" { path.with_extension("shard") } else { path.clone() };
    let shards: Vec<PathBuf> = arguments.shards.iter().map(shard).collect();
    spare_inputs(&arguments.table, shards.iter().chain(&arguments.shards))?;
    let table = arguments.table.as_deref().map(Table::new).transpose()?;
    let mut session = Session::new(
        table.into_iter().map(|table| Box::new(table) as Box<dyn Sink>).collect(),
        arguments.json,
    );
    kickspice::merge(&shards, &mut session)?;
    session.finish(serde_json::Map::new())?
}

impl arguments::Deck {
    pub(crate) fn load(&self) -> Result<Netlist, Failure> {
        let mut netlist = Netlist::load(&self.deck)?;
        netlist.allow_any_coupling(self.allow_any_coupling);
        self.measurements.iter().for_each(|text| netlist.add_measurement(text));
        for path in &self.parameter_files {
            let values = Netlist::parse(&format!("\n.include \"{}\"", path.display()))?.parameters()?;
            if values.is_empty() {
                return Err(
                    Diagnostic::error(format!("{} has no .param with a value", path.display())).into()
                );
            }
            values.iter().try_for_each(|(name, value)| netlist.set_parameter(name, *value))?;
        }
        self.parameters.iter().try_for_each(|(name, value)| netlist.set_parameter(name, *value))?;
        self.accuracy.map_or(Ok(()), |accuracy| netlist.set_accuracy(accuracy))?;
        Ok(netlist)
    }
}
