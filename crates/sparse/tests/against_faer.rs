//! The sparse LU against faer's dense one, on seeded random matrices.

use std::sync::Arc;

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use fastrand::Rng;
use kickspice_sparse::{Block, Entry, Factors, Lanes, Pattern};
use num_complex::Complex64;
use sprs::{CsMatI, TriMatI};

/// A pattern with a hidden full transversal, so that most of its diagonal is empty.
fn random_pattern(random: &mut Rng, size: usize) -> CsMatI<f64, u32> {
    let mut columns: Vec<usize> = (0..size).collect();
    random.shuffle(&mut columns);
    let mut matrix = TriMatI::new((size, size));
    for (row, column) in columns.into_iter().enumerate() {
        matrix.add_triplet(row, column, 1.0);
        (0..3).for_each(|_| matrix.add_triplet(row, random.usize(..size), 1.0));
    }
    matrix.to_csr()
}

fn signed(random: &mut Rng) -> f64 {
    2.0 * random.f64() - 1.0
}

fn places(matrix: &CsMatI<f64, u32>) -> impl Iterator<Item = (usize, usize)> {
    matrix.iter().map(|(_, (row, column))| (row as usize, column as usize))
}

fn dense_lane(matrix: &CsMatI<f64, u32>, values: &[Lanes<8>], lane: usize) -> Mat<Complex64> {
    let mut dense = Mat::zeros(matrix.rows(), matrix.cols());
    places(matrix).zip(values).for_each(|(place, value)| dense[place] = value.lane(lane));
    dense
}

fn random_lanes(random: &mut Rng, count: usize) -> Vec<Lanes<8>> {
    (0..count).map(|_| Lanes([(); 8].map(|()| signed(random)))).collect()
}

fn factored<E: Entry>(pattern: &Pattern, values: &[E]) -> Factors<E> {
    let mut slot = None;
    Factors::refactor(&mut slot, pattern, |k| values[k], &mut Vec::new()).unwrap();
    slot.unwrap()
}

#[test]
fn lanes_solve_each_of_their_systems_through_refactoring() {
    let mut random = Rng::with_seed(2);
    for size in [1, 2, 7, 30, 60] {
        let matrix = random_pattern(&mut random, size);
        let pattern = Pattern::new(matrix.view(), &[]);
        let mut slot = None;
        for _ in 0..4 {
            let (values, rhs) = (random_lanes(&mut random, matrix.nnz()), random_lanes(&mut random, size));
            Factors::refactor(&mut slot, &pattern, |k| values[k], &mut Vec::new()).unwrap();
            let factors = slot.as_ref().unwrap();
            let mut solution = rhs.clone();
            factors.solve(|row| rhs[row], &mut solution);
            for lane in 0..4 {
                let exact = dense_lane(&matrix, &values, lane)
                    .partial_piv_lu()
                    .solve(Col::from_fn(size, |k| rhs[k].lane(lane)));
                let found = Col::from_fn(size, |k| solution[factors.pivots().position(k)].lane(lane));
                assert!((found - &exact).norm_max() < 1e-9 * exact.norm_max(), "size {size}");
            }
        }
    }
}

#[test]
fn blocks_solve_the_expanded_system() {
    let mut random = Rng::with_seed(3);
    for size in [1, 5, 25] {
        let matrix = random_pattern(&mut random, size);
        let values: Vec<Block<4>> =
            (0..matrix.nnz()).map(|_| Block::from_fn(|_, _| signed(&mut random))).collect();
        let rhs: Vec<[f64; 4]> = (0..size).map(|_| [(); 4].map(|()| signed(&mut random))).collect();
        let factors = factored(&Pattern::new(matrix.view(), &[]), &values);
        let mut solution = rhs.clone();
        factors.solve(|row| rhs[row], &mut solution);
        let mut dense = Mat::zeros(4 * size, 4 * size);
        for ((row, column), block) in places(&matrix).zip(&values) {
            (0..16).for_each(|k| dense[(4 * row + k % 4, 4 * column + k / 4)] = block.0[k / 4][k % 4]);
        }
        let exact = dense.partial_piv_lu().solve(Col::from_fn(4 * size, |k| rhs[k / 4][k % 4]));
        let found = Col::from_fn(4 * size, |k| solution[factors.pivots().position(k / 4)][k % 4]);
        assert!((found - &exact).norm_max() < 1e-8 * exact.norm_max(), "size {size}");
    }
}

#[test]
fn border_rows_become_the_schur_complement() {
    let mut random = Rng::with_seed(4);
    let (size, border_rows) = (40, [3, 17, 31]);
    let matrix = random_pattern(&mut random, size);
    let (values, rhs) = (random_lanes(&mut random, matrix.nnz()), random_lanes(&mut random, size));
    let factors = factored(&Pattern::new(matrix.view(), &border_rows), &values);
    let mut solution = rhs.clone();
    factors.forward(|row| rhs[row], &mut solution);
    let mut schur = Mat::zeros(3, 3);
    (0..3)
        .for_each(|row| factors.border_row(row).for_each(|(free, value)| schur[(row, free)] = value.lane(0)));
    let free = schur.partial_piv_lu().solve(Col::from_fn(3, |k| solution[size - 3 + k].lane(0)));
    (0..3).for_each(|k| solution[size - 3 + k] = Lanes::from_fn(|_| free[k]));
    factors.backward(&mut solution);
    let exact =
        dense_lane(&matrix, &values, 0).partial_piv_lu().solve(Col::from_fn(size, |k| rhs[k].lane(0)));
    let found = Col::from_fn(size, |k| solution[factors.pivots().position(k)].lane(0));
    assert!((found - &exact).norm_max() < 1e-9 * exact.norm_max());
}

#[test]
fn a_pivot_that_vanishes_is_replaced_and_a_singular_matrix_is_reported() {
    let matrix = CsMatI::<f64, u32>::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], vec![1.0; 4]);
    let (pattern, mut slot) = (Pattern::new(matrix.view(), &[]), None);
    let mut refactored = |values: [f64; 4]| {
        Factors::refactor(&mut slot, &pattern, |k| Block([[values[k]]]), &mut Vec::new())
            .map(|()| slot.clone().unwrap())
    };
    let first = refactored([2.0, 1.0, 1.0, 2.0]).unwrap();
    assert!(Arc::ptr_eq(first.pivots(), refactored([3.0, 1.0, 1.0, 3.0]).unwrap().pivots()));
    let (factors, mut solution) = (refactored([1e-20, 1.0, 1.0, 1e-20]).unwrap(), [[0.0]; 2]);
    factors.solve(|row| [1.0 + row as f64], &mut solution);
    assert_eq!([0, 1].map(|k| solution[factors.pivots().position(k)][0]), [2.0, 1.0]);
    assert!(refactored([1.0, 2.0, 2.0, 4.0]).is_err());
}

#[test]
fn vector_and_scalar_kernels_give_the_same_bits() {
    let mut random = Rng::with_seed(5);
    let matrix = random_pattern(&mut random, 50);
    let (values, rhs) = (random_lanes(&mut random, matrix.nnz()), random_lanes(&mut random, 50));
    let factors = factored(&Pattern::new(matrix.view(), &[]), &values);
    let (mut vector, mut scalar) = (vec![Lanes::ZERO; 50], vec![Lanes::ZERO; 50]);
    factors.solve(|row| rhs[row], &mut vector);
    factors.forward(|row| rhs[row], &mut scalar);
    factors.backward(&mut scalar);
    assert_eq!(vector, scalar);
}

/// Row by row, as (column, value).
fn factored_rows(rows: &[Vec<(usize, f64)>], border_rows: &[u32]) -> Factors<Block<1>> {
    let mut matrix = TriMatI::<f64, u32>::new((rows.len(), rows.len()));
    for (row, entries) in rows.iter().enumerate() {
        entries.iter().for_each(|&(column, value)| matrix.add_triplet(row, column, value));
    }
    let matrix: CsMatI<f64, u32> = matrix.to_csr();
    let values: Vec<Block<1>> = matrix.data().iter().map(|&value| Block([[value]])).collect();
    factored(&Pattern::new(matrix.view(), border_rows), &values)
}

#[test]
fn growth_does_not_multiply_along_a_chain() {
    // Each x[k] is -100 x[k + 1], and the border row reads the first. With x[20] free, that row would grow by 1e40.
    let mut rows: Vec<_> = (0..20).map(|k| vec![(k, 1.0), (k + 1, 100.0)]).collect();
    rows.push(vec![(0, 1.0), (20, 1.0)]);
    let largest = factored_rows(&rows, &[20]).border().iter().map(Entry::size).fold(0.0, f64::max);
    assert!(largest < 10.0, "{largest}");
}

#[test]
fn the_schur_complement_has_each_border_row_on_its_own_diagonal() {
    // Node 0 is in the border. A source, whose current is 2, joins it to node 1.
    let rows = [vec![(0, 2.0), (2, -1.0)], vec![(1, 3.0), (2, 1.0)], vec![(0, -1.0), (1, 1.0)]];
    let factors = factored_rows(&rows, &[0]);
    assert_eq!((factors.pivots().position(0), factors.border()), (2, &[Block([[5.0]])][..]));
}

#[test]
fn a_high_impedance_does_not_fill_the_factors_in() {
    // A chain of cells, each of 12 nodes with coils that are all coupled.
    let entries = |ohms: f64| {
        let node = |cell: usize, k: usize| 24 * cell + k;
        let coil = |cell: usize, k: usize| node(cell, k) + 12;
        let mut rows: Vec<Vec<(usize, f64)>> = vec![Vec::new(); 24 * 30];
        for (cell, k) in (0..30).flat_map(|cell| (0..12).map(move |k| (cell, k))) {
            rows[node(cell, k)].push((node(cell, k), ohms.recip()));
            for (end, sign) in [(cell, 1.0), (cell + 1, -1.0)].into_iter().filter(|end| end.0 < 30) {
                rows[node(end, k)].push((coil(cell, k), sign));
                rows[coil(cell, k)].push((node(end, k), sign));
            }
            let coupled =
                (0..12).map(|other| (coil(cell, other), -ohms * if other == k { 1.0 } else { 0.5 }));
            rows[coil(cell, k)].extend(coupled);
        }
        factored_rows(&rows, &[]).pivots().entries()
    };
    assert!(entries(1e4) <= 2 * entries(1.0), "{} for {}", entries(1e4), entries(1.0));
}
