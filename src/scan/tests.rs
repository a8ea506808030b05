//! The compiler against its oracle, on random tensor programs.

use burn::tensor::Tensor;
use ndarray::Array2;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::algebra::{Algebra, Matrix, beside, identity};
use super::capture::{Trace, trace};
use super::emit::Span;
use super::jit::Kernel;
use super::listing::{Listing, Output};
use super::wide::code::Width;
use super::*;

/// A step that applies `operations` to a growing pool of 2 × 2 matrices.
#[derive(Clone, Debug)]
struct Random {
    operations: Vec<(u8, usize, usize)>,
    direction: Direction,
}

fn apply(operation: u8, a: Matrix, b: Matrix) -> Matrix {
    let positive = a.squared() + 0.5;
    match operation {
        0 => a + b,
        1 => a - b * 0.7,
        2 => (a * b).sin(),
        3 => b / positive,
        4 => a.matmul(b).cos(),
        5 => (-positive).exp(),
        6 => positive.log(),
        7 => positive.sqrt(),
        8 => positive.log1p(),
        9 => a.transpose() + b.sum_dim(0),
        10 => a.clone().mask_where(a.lower_elem(0.123), b),
        11 => beside([a.column(1), b.column(0)]),
        12 => a.pick([1, 1]) - b.flip([0]),
        13 => (a.by(&a.transposed()) + identity(&a.device(), 2)).cholesky().solve_lower(&b),
        _ => positive.recip() + b.clamp_max(0.321),
    }
}

impl Program for Random {
    type Coefficients = Matrix;

    fn parameter_count(&self) -> usize {
        4
    }

    fn sample_width(&self) -> usize {
        4
    }

    fn direction(&self) -> Direction {
        self.direction
    }

    fn set_up(&self, parameters: Matrix) -> (Matrix, Matrix) {
        (parameters.clone().exp().reshape([2, 2]), parameters.sin())
    }

    fn step(&self, coefficients: &Matrix, state: Matrix, sample: Matrix) -> Step {
        let mut pool = vec![coefficients.clone(), state.reshape([2, 2]), sample.reshape([2, 2])];
        for (operation, a, b) in &self.operations {
            pool.push(apply(*operation, pool[a % pool.len()].clone(), pool[b % pool.len()].clone()));
        }
        let all = pool.iter().cloned().reduce(|a, b| a + b).unwrap();
        let state = (all.clone() * 0.2).sin().reshape([1, 4]);
        Step::new(state, all.squared().sum_dim(0).sum_dim(1), pool.pop().unwrap().line(0))
    }
}

fn filled(rows: usize, seed: f64) -> Array2<f64> {
    Array2::from_shape_fn((rows, 4), |(i, j)| (seed + 1.7 * i as f64 + 2.9 * j as f64).sin())
}

/// A function of the loss and the outputs, then its gradients in the parameters and the samples.
fn differentiate(rows: usize, seed: f64, run: impl Fn(Tensor<2>, Tensor<2>) -> Scanned) -> Vec<f64> {
    let parameters = tensor(filled(1, seed)).require_grad();
    let samples = tensor(filled(rows, -seed)).require_grad();
    let Scanned { loss, outputs } = run(parameters.clone(), samples.clone());
    let total = loss * 0.3 + (outputs * tensor(filled(rows, 1.0)).columns(0..2)).sum_dim(0).sum_dim(1);
    let gradients = total.backward();
    let parts = [total, parameters.grad(&gradients).unwrap(), samples.grad(&gradients).unwrap()];
    parts.into_iter().flat_map(array).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn compiled_equals_eager_on_random_programs(
        operations in prop::collection::vec((0u8..15, 0usize..99, 0usize..99), 1..10),
        backward: bool,
        rows in prop_oneof![1usize..5, Just(45)],
        seed in -3.0..3.0,
    ) {
        let program = Random { operations, direction: if backward { Direction::Backward } else { Direction::Forward } };
        let scan = Scan::compile(&program).unwrap();
        let compiled = differentiate(rows, seed, |p, s| scan.apply(p, s).unwrap());
        let oracle = differentiate(rows, seed, |p, s| eager(&program, p, s).unwrap());
        for (a, b) in compiled.iter().zip(&oracle) {
            prop_assert!((a - b).abs() <= 1e-9 * (1.0 + b.abs()), "{a} against {b}");
        }
    }
}

/// A function of a shared 2 × 2 matrix and of each point's own, with its adjoint. The adjoint needs
/// far more values at once than there are registers.
fn random_listing(operations: &[(u8, usize, usize)]) -> Listing {
    let Trace { mut graph, results: [result], extra: [shared, by_point] } = trace(|tracer| {
        let rows = [(); 2].map(|()| tracer.row(4));
        let mut pool: Vec<Matrix> = rows.iter().map(|(row, _)| row.clone().reshape([2, 2])).collect();
        for (operation, a, b) in operations {
            pool.push(apply(*operation, pool[a % pool.len()].clone(), pool[b % pool.len()].clone()));
        }
        pool.push((pool[1].clone() * 9.0).round());
        ([pool.into_iter().reduce(|a, b| (a + b).sin()).unwrap()], rows.map(|(_, ids)| ids))
    })
    .unwrap();
    let gradient = graph.pull_back(result.iter().copied().zip(by_point.clone()), &by_point);
    Listing::new(&graph, &[&shared, &by_point], &[Output::Accumulate(&[result, gradient].concat())])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]

    #[test]
    fn vectors_of_every_width_give_each_points_own_result(
        operations in prop::collection::vec((0u8..15, 0usize..99, 0usize..99), 1..16),
        seed in -3.0..3.0,
    ) {
        let listing = random_listing(&operations);
let span = Span { points: 16, stride: 19 };
        let shared = filled(1, seed).into_raw_vec_and_offset().0;
let by_point = filled(span.stride, -seed);
        let rows: Vec<f64> = by_point.t().iter().copied().collect();
        for width in [Width::available().first().copied(), None] {
            let mut sums = [0.0; 8];
let by_point = by_point.row(0).to_vec();
            Kernel::compile_over(&listing, None, width).unwrap().call([&shared, &by_point], [&mut sums]);
            for (ours, exact) in sums.into_iter().zip(listing.evaluate(&[&shared, &by_point])) {
                prop_assert!((ours - exact).abs() <= 1e-9 * (1.0 + exact.abs()), "{width:?}: {ours} against {exact}");
            }
        }
        for width in Width::available().into_iter().map(Some).chain([None]) {
            let mut sums = vec![1.0; 8 * span.stride];
            Kernel::compile_over(&listing, Some(span), width).unwrap().call([&shared, &rows], [&mut sums]);
            for (point, of_point) in by_point.rows().into_iter().enumerate() {
                for (row, exact) in listing.evaluate(&[&shared, &of_point.to_vec()]).into_iter().enumerate() {
                    let ours = sums[row * span.stride + point] - 1.0;
let exact = if point < span.points { exact } else { 0.0 };
                    prop_assert!((ours - exact).abs() <= 1e-9 * (1.0 + exact.abs()), "{width:?}: {ours} against {exact}");
                }
            }
        }
    }
}

/// Applies one function to every sample.
struct Map(fn(Matrix) -> Matrix);

impl Program for Map {
    type Coefficients = ();

    fn parameter_count(&self) -> usize {
        1
    }

    fn sample_width(&self) -> usize {
        1
    }

    fn set_up(&self, parameters: Matrix) -> ((), Matrix) {
        ((), parameters)
    }

    fn step(&self, _: &(), state: Matrix, sample: Matrix) -> Step {
        Step::new(state.clone(), state, self.0(sample))
    }
}

#[test]
fn elementary_functions_match_the_standard_library() {
    let check = |map: Map, exact: fn(f64) -> f64, at: fn(f64) -> f64, floor: f64| {
        let points = Array2::from_shape_fn((4001, 1), |(k, _)| at(k as f64 / 2000.0 - 1.0));
        let values = Scan::compile(&map).unwrap().run(&[0.0], points.view()).unwrap().1;
        for (x, y) in points.iter().zip(values) {
            assert!((y - exact(*x)).abs() <= 2e-15 * exact(*x).abs().max(floor), "{y} at {x}");
        }
    };
    check(Map(Matrix::exp), f64::exp, |u| 700.0 * u.powi(3), 0.0);
    check(Map(Matrix::log), f64::ln, |u| (700.0 * u.powi(5)).exp(), 0.0);
    check(Map(Matrix::log1p), f64::ln_1p, |u| (100.0 * u).exp(), 0.0);
    check(Map(Matrix::sin), f64::sin, |u| 1e6 * u.powi(7), 1.0);
    check(Map(Matrix::cos), f64::cos, |u| 1e6 * u.powi(7), 1.0);
}

#[test]
fn an_operation_without_a_scalar_form_is_named() {
    let error = Scan::compile(&Map(Matrix::erf)).err().unwrap();
    assert!(matches!(&error, ScanError::Unsupported(name) if name.contains("Erf")), "{error}");
}

#[test]
fn wrong_shapes_are_refused() {
    let scan = Scan::compile(&Map(Matrix::exp)).unwrap();
    assert!(matches!(scan.loss(tensor(filled(1, 0.0)), tensor(filled(3, 0.0))), Err(ScanError::Shape(_))));
}
