//! The devices: each one's syntax, parameters and equations.
//!
//! Internal to Kickspice; use the `kickspice` crate.
//!
//! [`build`] reads every element of a flat circuit into one set of [`Equations`],
//! `d/dt q(x) + f(x, t) = 0`. A device never sees the analysis or the step size.

mod behaviour;
mod builder;
mod capacitor;
mod circuit;
mod controlled;
mod cores;
mod coupling;

mod dual;
mod equations;
mod groups;
mod inductor;

mod magnet;
mod memory;
mod nonlinear;
mod passive;
mod probe;
mod pwl;
mod realisable;
mod resistor;
mod sampled_magnet;
mod semiconductors;
mod skin;
mod slope_curve;
mod source;
mod special;
mod switch;
mod terminals;
mod thyratron;
mod waveform;

pub use circuit::{Circuit, Memo, build};
pub use equations::{
    Delayed, Equations, Hold, HoldKind, Instance, Linear, Link, LinkKind, Output, Owner, Pair, Quantity,
    Source, Spectral, Term, Unknown, Variable,
};
pub use groups::Groups;
pub use magnet::Magnet;
pub use nonlinear::{Crossing, Nonlinear, Point, Response};
pub use probe::{Argument, Probe};
pub use sampled_magnet::{Admittance, SampleHold};
pub use slope_curve::SlopeCurve;
pub use special::{Expression, Special, Varying, Winding};
pub use thyratron::Thyratron;
pub use waveform::{Piece, Waveform, common_period};

use builder::Builder;
use kickspice_netlist::{Card, Result};
use memory::line;
use semiconductors::{bipolar, diode, jfet, mosfet};

type Read = for<'f, 'a> fn(&mut Card<'f, 'a>, &mut Builder<'f, 'a>) -> Result<()>;

/// Each element's letter and its reader.
const DEVICES: [(char, Read); 19] = [
    ('b', controlled::read_behavioural),
    ('c', capacitor::read),
    ('d', diode::read),
    ('e', controlled::read),
    ('f', controlled::read),
    ('g', controlled::read),
    ('h', controlled::read),
    ('i', source::read),
    ('j', jfet::read),
    ('k', coupling::read),
    ('l', inductor::read),
    ('m', mosfet::read),
    ('o', line::read),
    ('q', bipolar::read),
    ('r', resistor::read),
    ('s', switch::read),
    ('t', line::read),
    ('v', source::read),
    ('w', switch::read),
];
