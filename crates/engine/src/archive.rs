//! A transient's state as named lists of numbers, for checkpoints and for shooting.
//!
//! One function lists what a type keeps, and serves for saving and for restoring, so the two cannot drift apart.
//! The names and the order within each are part of the checkpoint format.

use std::collections::BTreeMap;

pub type Archive = BTreeMap<String, Vec<f64>>;

/// Writes numbers to a list, or reads them from it.
#[derive(Debug)]
pub(crate) struct Tape<'t> {
    list: &'t mut Vec<f64>,
    /// The next to read. None while writing.
    next: Option<usize>,
}

impl Tape<'_> {
    pub(crate) fn is_restoring(&self) -> bool {
        self.next.is_some()
    }
}

pub(crate) trait Kept {
    fn keep(&mut self, tape: &mut Tape<'_>);
}

/// Saves a state to an archive, or restores it from there.
#[derive(Debug)]
pub(crate) struct Archivist<'a> {
    pub(crate) archive: &'a mut Archive,
    pub(crate) is_restoring: bool,
    /// False once a list was missing or of the wrong length.
    pub(crate) fits: bool,
}

impl Archivist<'_> {
    pub(crate) fn section(&mut self, name: &str, keep: impl FnOnce(&mut Tape<'_>)) {
        let mut tape = Tape {
            list: self.archive.entry(name.to_owned()).or_default(),
            next: self.is_restoring.then_some(0),
        };
        keep(&mut tape);
        self.fits &= tape.next.is_none_or(|next| next == tape.list.len());
    }
}

/// Implements [`Kept`] by a list of fields.
macro_rules! kept {
    ($type:ty $(where const $size:ident)?: $($field:tt),+) => {
        impl$(<const $size: usize>)? $crate::archive::Kept for $type {
            fn keep(&mut self, tape: &mut $crate::archive::Tape<'_>) {
                $($crate::archive::Kept::keep(&mut self.$field, tape);)+
            }
        }
    };
}
pub(crate) use kept;

impl Kept for f64 {
    fn keep(&mut self, tape: &mut Tape<'_>) {
        match &mut tape.next {
            None => tape.list.push(*self),
            Some(next) => (*self, *next) = (tape.list.get(*next).copied().unwrap_or(0.0), *next + 1),
        }
    }
}

macro_rules! kept_as_number {
    ($($type:ty),+) => {$(
        impl Kept for $type {
            fn keep(&mut self, tape: &mut Tape<'_>) {
                let mut number = *self as f64;
                number.keep(tape);
                *self = number as $type;
            }
        }
    )+};
}
kept_as_number!(u32, u64, usize);

impl Kept for bool {
    fn keep(&mut self, tape: &mut Tape<'_>) {
        let mut number = u32::from(*self);
        number.keep(tape);
        *self = number != 0;
    }
}

impl<A: Kept, B: Kept> Kept for (A, B) {
    fn keep(&mut self, tape: &mut Tape<'_>) {
        self.0.keep(tape);
        self.1.keep(tape);
    }
}

impl<T: Kept, const N: usize> Kept for [T; N] {
    fn keep(&mut self, tape: &mut Tape<'_>) {
        self.iter_mut().for_each(|item| item.keep(tape));
    }
}

impl<T: Kept + Default> Kept for Vec<T> {
    fn keep(&mut self, tape: &mut Tape<'_>) {
        let mut length = self.len();
        length.keep(tape);
        if tape.is_restoring() {
            self.resize_with(length.min(tape.list.len()), T::default);
        }
        self.iter_mut().for_each(|item| item.keep(tape));
    }
}

impl<T: Kept + Default> Kept for Option<T> {
    fn keep(&mut self, tape: &mut Tape<'_>) {
        let mut items: Vec<T> = self.take().into_iter().collect();
        items.keep(tape);
        *self = items.pop();
    }
}
