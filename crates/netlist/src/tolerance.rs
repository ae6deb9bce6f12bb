//! How parts stray from their nominal values: DEV and LOT, and the random functions.
//!
//! Each random value has a name, and is a hash of that name, the seed and the run's number. So it does not
//! depend on the order of reading, on other parts, or on which thread or machine makes the run.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use kickspice_expr::{Draw, Table};
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::card::Card;
use crate::cursor::Cursor;
use crate::diagnostic::Result;
use crate::outline::Space;
use crate::scope::Context;
use crate::settings::Setting;

/// A Gaussian's worst case, in standard deviations.
const WORST_SIGMAS: f64 = 3.0;

/// Where the random values of a run come from.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Variation {
    /// All are 0, and DEV and LOT are not even read.
    #[default]
    None,
    /// Run 1 is nominal. Without `has_tolerances`, only the random functions draw.
    Random { seed: u64, run: u64, has_tolerances: bool },
    /// By name, as shares of the way to the worst case, from -1 to 1. The rest are 0.
    Given(BTreeMap<String, f64>),
}

/// A random value that a circuit has drawn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Variate {
    /// In units of its tolerance.
    pub deviate: f64,
    /// Whether it is a LOT, which parts share.
    pub is_lot: bool,
    /// The letter of the first element that it was drawn for.
    pub letter: char,
}

enum Distribution {
    Uniform,
    Gaussian,
    /// A density, from `.distribution`.
    Table(Table),
}

impl Distribution {
    /// From two numbers that are uniform between 0 and 1.
    fn sample(&self, [first, second]: [f64; 2]) -> f64 {
        match self {
            Self::Uniform => 2.0 * first - 1.0,
            // Box and Muller's transform.
            Self::Gaussian => (-2.0 * first.ln()).sqrt() * (TAU * second).cos(),
            Self::Table(density) => sample_density(density.points(), first, second),
        }
    }

    fn toward_worst(&self, share: f64) -> f64 {
        match self {
            Self::Uniform => share,
            Self::Gaussian => WORST_SIGMAS * share,
            Self::Table(density) if share < 0.0 => -share * density.points()[0].0,
            Self::Table(density) => share * density.points().last().map_or(0.0, |point| point.0),
        }
    }
}

/// A density of straight lines is a sum of right triangles. `choice` picks one by its area, and `place` a point in it.
fn sample_density(points: &[(f64, f64)], choice: f64, place: f64) -> f64 {
    let triangles = points.windows(2).flat_map(|pair| [(pair[0].0, pair[1]), (pair[1].0, pair[0])]);
    let area = |(tip, (foot, height)): (f64, (f64, f64))| height * (foot - tip).abs();
    let mut left = choice * triangles.clone().map(area).sum::<f64>();
    let mut chosen = triangles.skip_while(|&triangle| {
        left -= area(triangle);
        left > 0.0
    });
    chosen.next().map_or(0.0, |(tip, (foot, _))| tip + (foot - tip) * place.sqrt())
}

/// Whether a setting is `DEV` or `LOT`, with or without `/...`.
pub(crate) fn is_tolerance(setting: &Setting<'_>) -> bool {
    matches!(setting.name.split('/').next(), Some("dev" | "lot"))
}

/// The names that one value's tolerances are drawn under.
pub(crate) struct Part {
    pub(crate) letter: char,
    pub(crate) element: String,
    pub(crate) device: String,
    pub(crate) lot: String,
}

impl<'a> Context<'_, 'a> {
    /// Whether DEV and LOT count in this run.
    pub(crate) fn has_tolerances(self) -> bool {
        !matches!(
            self.flat.overrides.variation,
            Variation::None | Variation::Random { has_tolerances: false, .. }
        )
    }

    fn draw(self, name: String, distribution: &Distribution, is_lot: bool, letter: char) -> f64 {
        let deviate = match &self.flat.overrides.variation {
            Variation::None => return 0.0,
            Variation::Given(shares) => distribution.toward_worst(shares.get(&name).copied().unwrap_or(0.0)),
            Variation::Random { run: 1, .. } => 0.0,
            Variation::Random { seed, run, .. } => {
                let bits = xxh3_128_with_seed(format!("{run} {}", name.to_lowercase()).as_bytes(), *seed);
                distribution.sample(
                    [bits, bits >> 64].map(|bits| ((bits as u64 >> 12) as f64 + 0.5) / (1_u64 << 52) as f64),
                )
            }
        };
        self.flat.values.borrow_mut().variates.entry(name).or_insert(Variate { deviate, is_lot, letter });
        deviate
    }

    /// The value of a call of `mc`, `gauss` or the like, which is named after what it gives a value to.
    pub(crate) fn draw_for_call(self, draw: Draw<'a>) -> f64 {
        if self.flat.overrides.variation == Variation::None {
            return 0.0;
        }
        let before = self.deck().statement_before(draw.expression);
        let mut name = self.flat.full_name(self.instance, &self.name_of_value(before));
        if draw.number > 1 {
            name += &format!("#{}", draw.number);
        }
        let distribution = if draw.is_gaussian { Distribution::Gaussian } else { Distribution::Uniform };
        self.draw(name, &distribution, before.starts_with('.'), before.chars().next().unwrap_or(' '))
    }

    /// `C1`, `D1.IS` or `V1[5]`, for the value that follows this much of a statement.
    fn name_of_value(self, before: &'a str) -> String {
        let words: Vec<&str> = before
            .split(|c: char| c.is_whitespace() || "(),={}'".contains(c))
            .filter(|word| !word.is_empty())
            .collect();
        let written = |k: usize| words.get(k).map_or("", |word| self.deck().written(word));
        let (owner, last) =
            (written(usize::from(before.starts_with(".model"))), written(words.len().saturating_sub(1)));
        match before.trim_end_matches([' ', '\t', '\n', '{', '(', '\'']).ends_with('=') {
            true if before.starts_with(".param") || before.starts_with(".subckt") => last.to_owned(),
            true => format!("{owner}.{last}"),
            false if words.len() == 3 => owner.to_owned(),
            false => format!("{owner}[{}]", words.len()),
        }
    }

    /// A value with its `DEV[/n][/distribution] amount[%]` and `LOT...` applied. Their changes add.
    pub(crate) fn vary(self, nominal: f64, tolerances: &[Setting<'a>], part: &Part) -> Result<f64> {
        tolerances.iter().try_fold(nominal, |value, &Setting { name, value: text }| {
            let text = text
                .filter(|text| !text.is_empty())
                .ok_or_else(|| self.error(name, "this tolerance needs a value, such as 5%"))?;
            let amount = match text.strip_suffix('%') {
                Some(percent) => 0.01 * nominal * self.constant(percent.trim_end())?,
                None => self.constant(text)?,
            };
            let (generators, kinds): (Vec<&str>, Vec<&str>) =
                name.split('/').skip(1).partition(|word| word.parse::<u8>().is_ok());
            let distribution =
                self.distribution(kinds.first().copied().or(self.flat.values.borrow().distribution))?;
            let is_lot = name.starts_with("lot");
            let name = match (is_lot, generators.first()) {
                (true, Some(number)) => format!("LOT/{number}"),
                (true, None) => format!("{} LOT", part.lot),
                (false, Some(number)) => format!("{} DEV/{number}", part.element),
                (false, None) => part.device.clone(),
            };
            Ok(value + amount * self.draw(name, &distribution, is_lot, part.letter))
        })
    }

    fn distribution(self, name: Option<&'a str>) -> Result<Distribution> {
        let name = name.unwrap_or("uniform");
        let Some((entry, context)) = self.find(Space::Distribution, name) else {
            return match name {
                "uniform" | "flat" => Ok(Distribution::Uniform),
                "gauss" | "gaussian" => Ok(Distribution::Gaussian),
                _ => Err(self
                    .error(name, format!("unknown distribution `{}`", self.deck().written(name)))
                    .help("it is UNIFORM, GAUSS or the name of a .distribution")),
            };
        };
        let mut card = Card { context, name: entry.name, cursor: Cursor::new(entry.text) };
        let density = Table::from_pairs(&card.values()?).map_err(|why| card.error(why))?;
        let has_area =
            density.points().windows(2).any(|pair| pair[1].0 > pair[0].0 && pair[0].1 + pair[1].1 > 0.0);
        if !has_area || density.points().iter().any(|point| point.1 < 0.0) {
            return Err(card.error("a distribution's probabilities cannot be negative, or all zero"));
        }
        card.end().map(|()| Distribution::Table(density))
    }
}
