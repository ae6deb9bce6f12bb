//! Tables of numbers, as instruments and spreadsheets save them, and Touchstone files.
//!
//! Internal to Kickspice; use the `kickspice` command.

mod cell;
mod header;
mod heading;
mod layouts;
mod recording;
mod row;
mod table;
mod touchstone;
mod units;

pub use cell::Decimal;
pub use heading::Heading;
pub use recording::{Recording, parse_points, read_points, read_recording};
pub use table::{DataTable, Format};
pub use touchstone::{PortStates, Touchstone};
