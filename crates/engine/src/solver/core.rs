//! The core: the border rows over the free unknowns, with the devices' Jacobians added. Each entry is a block that
//! couples the stages.

use std::ops::Range;
use std::sync::Arc;

use kickspice_devices::Pair;
use kickspice_sparse::{Block, Entry, Factors, Lanes, Pattern, Pivots, Singular, kernel};

use crate::assembly::{System, assemble};
use crate::vector::stages;

/// What one input adds to one pair of rows: through a device's conductance and capacitance, or through a short delay.
#[derive(Debug, Clone)]
pub(super) struct Port {
    /// Among the core's rows. Ground has the place after the last.
    pub(super) rows: [usize; 2],
    /// Its border row.
    pub(super) input: usize,
    /// The resistive and the reactive Jacobian entry, each with its weight. The weight is 0 where there is none.
    pub(super) entries: [(usize, f64); 2],
}

impl Port {
    /// Those of the devices, and then one for each short delay. `place` gives the core's rows for the circuit's.
    pub(super) fn all_in(system: &System<'_>, count: usize, place: impl Fn(Pair) -> [usize; 2]) -> Vec<Self> {
        let mut ports: Vec<Self> = Vec::new();
        for route in &system.routes {
            let (rows, part) = (place(route.rows), usize::from(route.is_reactive));
            let inputs = system.jacobian_of(route.output).count();
            for (entry, input) in system.jacobian_of(route.output) {
                let is_same = |port: &Self| {
                    port.rows == rows && port.input == count + input && port.entries[part].1 == 0.0
                };
                let known =
                    ports.iter().rev().take(inputs).position(is_same).map(|back| ports.len() - 1 - back);
                let known = known.unwrap_or_else(|| {
                    ports.push(Self { rows, input: count + input, entries: [(entry, 0.0); 2] });
                    ports.len() - 1
                });
                ports[known].entries[part] = (entry, route.weight);
            }
        }
        let first = count + system.equations.inputs.len();
        let delays = (first..).zip(&system.short_delays);
        ports.extend(delays.map(|(input, delayed)| Self {
            rows: place(delayed.term.rows),
            input,
            entries: [(0, 0.0); 2],
        }));
        ports
    }
}

/// The core's structure follows from the pivots of the linear rows, so there is one for each choice of those.
#[derive(Debug)]
pub(super) struct Core<const S: usize> {
    pub(super) linear_pivots: Arc<Pivots>,
    /// For each entry of the border rows, its free unknown. `starts` has each row's first.
    columns: Vec<u32>,
    starts: Vec<u32>,
    /// For each entry of the core's own border rows, its place in the matrix.
    own_places: Vec<u32>,
    /// The places that ports add to, and what the linear part puts there. `stamped_starts` has each row's first.
    stamped: Vec<(u32, Block<S>)>,
    stamped_starts: Vec<u32>,
    /// The entries of the inputs' border rows, from stages to stages.
    inputs: Vec<Block<S>>,
    /// Most of those are a multiple of the identity. This is then that multiple, and otherwise 0.
    scalars: Vec<f64>,
    /// Port by port, for each entry of its input's row, the two places that it goes to.
    port_places: Vec<[u32; 2]>,
    pub(super) pattern: Pattern,
    entries: Vec<Block<S>>,
    pub(super) factors: Option<Factors<Block<S>>>,
    work: Vec<Block<S>>,
    solution: Vec<[f64; S]>,
}

impl<const S: usize> Core<S> {
    /// `linear` has `count` border rows of the core, and `total` with those of the inputs.
    pub(super) fn new<E: Entry>(linear: &Factors<E>, ports: &[Port], count: usize, total: usize) -> Self {
        let (mut columns, mut starts) = (Vec::new(), vec![0]);
        for row in 0..total {
            columns.extend(linear.border_row(row).map(|entry| entry.0 as u32));
            starts.push(columns.len() as u32);
        }
        let row = |row: usize| {
            columns[starts[row] as usize..starts[row + 1] as usize].iter().map(|&free| free as usize)
        };
        let own = || (0..count).flat_map(|k| row(k).map(move |free| (k, free)));
        let stamped = || ports.iter().flat_map(|port| row(port.input).map(|free| (port.rows, free)));
        let matrix = assemble((count, count), |visit| {
            let of_ports = stamped().flat_map(|(rows, free)| rows.map(|k| (k, free)));
            own()
                .chain(of_ports)
                .filter(|entry| entry.0 < count)
                .for_each(|(k, free)| visit(k, free, [0.0; 2]));
        });
        let place = |k: usize, free: usize| if k < count { matrix.nnz_index(k, free).expect("it was assembled").0 } else { matrix.nnz() } as u32;
        let port_places: Vec<[u32; 2]> = stamped().map(|(rows, free)| rows.map(|k| place(k, free))).collect();
        let mut places = port_places.as_flattened().to_vec();
        places.retain(|&place| (place as usize) < matrix.nnz());
        places.sort_unstable();
        places.dedup();
        let first_stamped = |start: &u32| places.partition_point(|place| place < start) as u32;
        Self {
            linear_pivots: linear.pivots().clone(),
            own_places: own().map(|(k, free)| place(k, free)).collect(),
            stamped_starts: matrix.proper_indptr().iter().map(first_stamped).collect(),
            stamped: places.iter().map(|&place| (place, Block::ZERO)).collect(),
            inputs: vec![Block::ZERO; columns.len() - starts[count] as usize],
            scalars: vec![0.0; columns.len() - starts[count] as usize],
            port_places,
            pattern: Pattern::new(matrix.view(), &[]),
            entries: vec![Block::ZERO; matrix.nnz()],
            factors: None,
            work: Vec::new(),
            solution: vec![[0.0; S]; count],
            columns,
            starts,
        }
    }

    #[inline(always)]
    fn range(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// The entries of an input's border row.
    #[inline(always)]
    fn input_row(&self, row: usize) -> Range<usize> {
        let (range, first) = (self.range(row), self.own_places.len());
        range.start - first..range.end - first
    }

    /// Takes the linear part's `border` entries for a new step size. `units` has what each part of an entry in lanes is as
    /// a block. Making the blocks again is faster than reading them from a cache of many step sizes.
    #[inline(always)]
    pub(super) fn load(&mut self, border: &[Lanes<S>], units: &[Block<S>; S]) {
        let (own, of_inputs) = border.split_at(self.own_places.len());
        for &(place, _) in &self.stamped {
            self.entries[place as usize] = Block::ZERO;
        }
        for (&place, lanes) in self.own_places.iter().zip(own) {
            self.entries[place as usize] = block_of(lanes, units);
        }
        for (place, linear) in &mut self.stamped {
            *linear = self.entries[*place as usize];
        }
        for ((block, scalar), lanes) in self.inputs.iter_mut().zip(&mut self.scalars).zip(of_inputs) {
            *scalar = if *lanes == Lanes::from_fn(|_| lanes.0[0].into()) { lanes.0[0] } else { 0.0 };
            if *scalar == 0.0 {
                *block = block_of(lanes, units);
            }
        }
    }

    /// Factors the core with each port's admittance. If it has factors from which only
    /// some rows have `changed`, it redoes only those and the rows that depend on them.
    pub(super) fn factor(
        &mut self,
        ports: &[Port],
        admittances: &[Block<S>],
        changed: Option<&[bool]>,
    ) -> Result<(), Singular> {
        kernel!(stamp_core, self.stamp(ports, admittances, changed));
        let Self { pattern, entries, factors, work, .. } = self;
        // Only an argument can carry the attribute.
        let entry = std::convert::identity(
            #[inline(always)]
            |k: usize| entries[k],
        );
        if factors
            .as_mut()
            .zip(changed)
            .is_some_and(|(factors, changed)| factors.update(changed, entry, work))
        {
            return Ok(());
        }
        Factors::refactor(factors, pattern, entry, work)
    }

    #[inline(always)]
    fn stamp(&mut self, ports: &[Port], admittances: &[Block<S>], changed: Option<&[bool]>) {
        let count = self.solution.len();
        let is_due = |row: usize| row < count && changed.is_none_or(|changed| changed[row]);
        for row in (0..count).filter(|&row| is_due(row)) {
            let range = self.stamped_starts[row] as usize..self.stamped_starts[row + 1] as usize;
            for (place, linear) in &self.stamped[range] {
                self.entries[*place as usize] = *linear;
            }
        }
        let mut first = 0;
        for (port, admittance) in ports.iter().zip(admittances) {
            let (range, [to_plus, to_minus]) =
                (self.input_row(port.input), [is_due(port.rows[0]), is_due(port.rows[1])]);
            let places = &self.port_places[first..];
            first += range.len();
            if !(to_plus || to_minus) {
                continue;
            }
            for (entry, &[plus, minus]) in range.zip(places) {
                let product = match self.scalars[entry] {
                    0.0 => admittance.block_product(&self.inputs[entry]),
                    scalar => Block::from_fn(|i, j| scalar * admittance.0[j][i]),
                };
                if to_plus {
                    self.entries[plus as usize].add_scaled(&product, 1.0);
                }
                if to_minus {
                    self.entries[minus as usize].add_scaled(&product, -1.0);
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn solve(&mut self, rhs: &[[f64; S]], free: &mut [[f64; S]]) {
        if let Some(factors) = &self.factors {
            factors.forward(|row| rhs[row], &mut self.solution);
            factors.backward(&mut self.solution);
            for (k, free) in free.iter_mut().enumerate() {
                *free = self.solution[factors.pivots().position(k)];
            }
        }
    }

    /// An input's border row times the free unknowns, less its `offset`.
    #[inline(always)]
    pub(super) fn row_value(&self, row: usize, free: &[[f64; S]], mut offset: [f64; S]) -> [f64; S] {
        for (entry, &column) in self.input_row(row).zip(&self.columns[self.range(row)]) {
            let free = &free[column as usize];
            match self.scalars[entry] {
                0.0 => self.inputs[entry].subtract_applied(free, &mut offset),
                scalar => offset = stages(|stage| offset[stage] - scalar * free[stage]),
            }
        }
        stages(|k| -offset[k])
    }
}

#[inline(always)]
fn block_of<const S: usize>(lanes: &Lanes<S>, units: &[Block<S>; S]) -> Block<S> {
    let mut sum = Block::ZERO;
    for part in 0..S {
        sum.add_scaled(&units[part], lanes.0[part]);
    }
    sum
}
