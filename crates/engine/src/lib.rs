//! The analyses: bias point, AC, transient and periodic steady state.
//!
//! Internal to Kickspice; use the `kickspice` crate.

mod ac;
mod archive;
mod assembly;
mod bias;
mod evaluation;
mod finding;
mod period;
mod radau;
mod shares;
mod shooting;
mod solver;
mod topology;
mod transient;

pub use ac::Ac;
pub use archive::Archive;
pub use bias::{Bias, Point, Purpose};
pub use finding::{Cause, Finding, When};
pub use period::Cycle;
pub use shooting::{Shooting, Stopped};
pub use topology::check_topology;
pub use transient::{Energy, Method, Restartable, Settings, Stepper, start_transient};

/// Counts of work done. They do not depend on the machine's speed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Work {
    pub steps: u64,
    pub rejected_steps: u64,
    pub events: u64,
    pub newton_iterations: u64,
    /// Of the whole circuit's matrix.
    pub factorisations: u64,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.steps += other.steps;
        self.rejected_steps += other.rejected_steps;
        self.events += other.events;
        self.newton_iterations += other.newton_iterations;
        self.factorisations += other.factorisations;
    }
}

crate::archive::kept!(Work: steps, rejected_steps, events);
