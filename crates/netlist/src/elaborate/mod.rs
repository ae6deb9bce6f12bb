//! From statements to a flat circuit: subcircuits, scopes, parameters and names.
//!
//! Each group of files uses only the groups before it:
//!
//! 1. Data: `ids`, `range`, `overrides`, `outline`, `nodes`, `values` and `flat`.
//! 2. Looking names up from inside an instance: `scope`, `names`, `pins`, `random` and `parameters`.
//! 3. Reading a statement: `card`, `perturbation`, `tolerance`, `settings`, `model` and `temperature`.
//! 4. Whole decks: `expansion` makes the flat circuit, and `rewrite` writes it as text again.

pub(crate) mod card;
mod expansion;
pub(crate) mod flat;
pub(crate) mod ids;
pub(crate) mod model;
pub(crate) mod names;
mod nodes;
pub(crate) mod outline;
pub(crate) mod overrides;
mod parameters;
mod perturbation;
mod pins;
mod random;
pub(crate) mod range;
pub(crate) mod rewrite;
pub(crate) mod scope;
pub(crate) mod settings;
pub(crate) mod temperature;
mod tolerance;
pub(crate) mod values;
