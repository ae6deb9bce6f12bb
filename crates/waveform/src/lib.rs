//! Waveforms: measurements on them, their files and their plots.
//!
//! Internal to Kickspice; use the `kickspice` crate.

mod chart;
mod csdf_file;
mod csv_file;
mod layout;
pub mod pulse;
mod raw_file;
pub mod series;
pub mod spread;
mod staged;
mod trace;

pub use chart::{Axis, Envelope};
pub use csdf_file::CsdfFile;
pub use csv_file::CsvFile;
pub use layout::{Layout, Sweep};
pub use raw_file::RawFile;
pub use staged::{StagedFile, writing};
pub use trace::{Stretch, Trace};
