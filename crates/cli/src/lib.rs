//! The `kickspice` command.
//!
//! Internal to Kickspice: the command line is its interface. For a library, use the `kickspice` crate.

mod accounts;
mod arguments;
mod expand;
mod files;
mod interrupt;
mod magnet;
mod modelling;
mod optimize;
mod report;
mod run;
mod session;
mod sinks;
mod values;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use kickspice_netlist::Diagnostic;

use arguments::{Arguments, Command};

pub fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Optimize(arguments) => optimize::run(&arguments),
        Command::Merge(arguments) => run::merge(&arguments),
        Command::Fit(arguments) => modelling::fit(&arguments),
        Command::Synth(arguments) => modelling::synth(&arguments),
        Command::Compare(arguments) => modelling::compare(&arguments),
        Command::Pfn(arguments) => modelling::pfn(&arguments),
        Command::Expand(arguments) => expand::run(&arguments),
        Command::Magnet(arguments) => magnet::run(&arguments),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            tell(&failure.0);
            interrupt::pass_on();
            ExitCode::FAILURE
        }
    }
}

/// The text of what went wrong, in colour.
struct Failure(String);

impl From<kickspice::Error> for Failure {
    fn from(error: kickspice::Error) -> Self {
        Self(error.messages().iter().map(|message| format!("{message:#}")).collect::<Vec<_>>().join("\n"))
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(diagnostic.render(true))
    }
}

impl From<Vec<Diagnostic>> for Failure {
    fn from(diagnostics: Vec<Diagnostic>) -> Self {
        Self(diagnostics.iter().map(|diagnostic| diagnostic.render(true)).collect::<Vec<_>>().join("\n"))
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self(format!("error: {error}"))
    }
}

/// Writes a line to standard error, without colours unless that is a terminal. There is nowhere to
/// report it if that fails.
fn tell(text: &str) {
    let _ = writeln!(anstream::stderr(), "{text}");
}

/// Writes to standard output. A reader that has seen enough and closed the pipe is no failure.
fn print(text: &str) -> std::io::Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(std::io::Error::other(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
