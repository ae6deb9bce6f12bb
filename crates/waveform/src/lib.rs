//! Waveforms: measurements on them, their files and their plots.
//!
//! Internal to Kickspice; use the `kickspice` crate.

mod chart;
mod csv_file;
pub mod pulse;
pub mod series;
pub mod spread;
mod staged;
mod trace;

pub use chart::{Axis, Envelope};
pub use csv_file::CsvFile;
pub use staged::{StagedFile, writing};
pub use trace::{Stretch, Trace};
