//! The netlist reader: text, to statements, to a flat circuit.
//!
//! Internal to Kickspice; use the `kickspice` crate.
//!
//! A [`Deck`] holds the files and their statements. An [`Outline`] sorts those into subcircuits and
//! definitions. A [`Flat`] expands the subcircuits for one set of parameter values. Each of its
//! elements is then read through a [`Card`] by the device that knows its syntax, so a part of a
//! library that is not used is never parsed.

mod analysis;
mod bias_file;
mod card;
mod commands;
mod cursor;
mod data;
mod deck;
mod diagnostic;
mod flat;
mod lines;
pub mod measure;
mod names;
mod outline;
mod rewrite;
mod scope;
mod settings;
mod source;
mod stored;
mod study;
mod tolerance;

pub use analysis::{Analysis, Kind, Periodic, Spacing, Sweep, Swept, Transient, values_at};
pub use bias_file::BiasFile;
pub use card::{Card, Model};
pub use commands::{Commands, NodeValue, Options, ProbeRequest};
pub use data::{DataTable, Decimal, Format, Heading, Touchstone, read_points, read_recording};
pub use deck::Deck;
pub use diagnostic::{Diagnostic, Location, Report, Result, Severity, closest, listing};
pub use flat::{ElementId, Flat, Overrides};
pub use names::Node;
pub use outline::Outline;
pub use rewrite::{Rename, Rewriter};
pub use scope::Context;
pub use settings::{Range, Settings};
pub use source::read_text;
pub use study::{Output, StudyCommands, ToleranceMethod, Tolerances, WorstCase};
pub use tolerance::{Variate, Variation};
