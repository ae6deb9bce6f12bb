//! The units of simulated and recorded signals, as headings spell them.

use crate::heading::Heading;

/// Each unit, and its spellings in a heading.
const UNITS: [(&str, &[&str]); 16] = [
    ("s", &["s", "sec", "second", "seconds"]),
    ("Hz", &["hz"]),
    ("V", &["v", "volt", "volts"]),
    ("A", &["a", "amp", "amps", "ampere"]),
    ("W", &["w"]),
    ("Ω", &["ω", "ohm", "ohms"]),
    ("dB", &["db"]),
    ("°", &["°", "deg", "degree", "degrees"]),
    ("J", &["j"]),
    ("Wb", &["wb"]),
    ("T", &["t"]),
    ("G", &["g"]),
    ("Oe", &["oe"]),
    ("A/m", &["a/m"]),
    ("V/√Hz", &["v/√hz"]),
    ("A/√Hz", &["a/√hz"]),
];

impl Heading {
    /// The unit that it gives, and the factor of its prefix.
    pub fn known_unit(&self) -> Option<(&'static str, f64)> {
        let mut units = UNITS.into_iter().filter(|_| !self.unit.is_empty());
        units.find_map(|(unit, spellings)| Some((unit, self.scale(spellings)?)))
    }

    /// The factor of its prefix, if it gives one of these `units` or none.
    pub(crate) fn scale_in(&self, units: &[&str]) -> Option<f64> {
        UNITS.iter().filter(|own| units.contains(&own.0)).find_map(|own| self.scale(own.1))
    }

    /// Whether it gives a unit with the prefix m or M.
    pub fn is_milli_or_mega(&self) -> bool {
        let unit = self.unit.to_lowercase().replace(' ', "");
        unit.strip_prefix('m').is_some_and(|base| UNITS.iter().any(|own| own.1.contains(&base)))
    }
}
