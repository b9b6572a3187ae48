use std::sync::atomic::AtomicBool;

use argmin::core::{CostFunction, Gradient};
use argmin_math::{ArgminAdd, ArgminDot, ArgminMul};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::RngExt;

use super::effort::{Cancelled, Effort};
use super::kernels::gram::{Distances, Gram};
use super::kernels::kernel::{Kernel, Radial};
use super::linalg::{Matrix, Rows};
use super::loss::{Concave, Loss};
use super::solvers::lbfgs::descend;
use super::solvers::objective::Objective;
use super::solvers::problem::{Problem, Stop};
use super::solvers::regression::Linear;
use super::solvers::space::{Function, Space};
use super::stats::random;

static RUNNING: AtomicBool = AtomicBool::new(false);
const CONCAVES: [Concave; 4] = [Concave::Acave, Concave::Bcave, Concave::Ccave, Concave::Tcave];

struct Sample {
    x: Matrix,
    gram: Gram,
    labels: Vec<f64>,
    weights: Vec<f64>,
}

impl Sample {
    fn new(seed: u64, n: usize) -> Self {
        let mut random = random(seed, "sample");
        let x = Matrix::from_shape_fn((n, 3), |_| random.random_range(-1.0..1.0));
        let labels = (0..n).map(|i| (x[[i, 0]] + random.random_range(-1.0..1.0_f64)).signum()).collect();
        let weights = (0..n).map(|_| random.random_range(0.1..3.0)).collect();
        Self { gram: Distances::new(&x).kernel(&Radial::Matern32, 0.8), x, labels, weights }
    }

    fn problem(&self, lambda: f64) -> Problem<'_> {
        let effort = Effort { tolerance: 1e-6, cancelled: &RUNNING };
        Problem {
            space: Space::Kernel(&self.gram),
            labels: &self.labels,
            weights: &self.weights,
            lambda,
            effort,
        }
    }
}

#[test]
fn matern_matches_the_reference() {
    let reference: serde_json::Value =
        serde_json::from_str(include_str!("../../../tests/reference/matern.json")).unwrap();
    for case in reference["cases"].as_array().unwrap() {
        let [alpha, r, expected] =
            ["alpha", "distance_over_bandwidth", "k"].map(|key| case[key].as_f64().unwrap());
        let mut value = [(2.0 * r).powi(2)];
        Radial::try_from(Kernel::Matern { alpha }).unwrap().apply(2.0, &mut value);
        assert!((value[0] / expected - 1.0).abs() < 1e-10, "{case}: {value:?}");
    }
}

#[test]
fn kernels_stay_between_zero_and_one_at_extreme_distances() {
    for alpha in [1e-9, 0.01, 0.5, 0.999, 1.0, 1.001, 1.5, 2.5, 17.3, 50.0] {
        let mut values = [0.0, 1e-320, 1e-300, 1e-40, 1e-12, 1.0, 1e9, 1e12, 1e300, f64::INFINITY];
        Radial::try_from(Kernel::Matern { alpha }).unwrap().apply(1.0, &mut values);
        assert_eq!((values[0], values[9]), (1.0, 0.0));
        assert!(values.windows(2).all(|pair| pair[0] + 1e-11 >= pair[1]), "{alpha}: {values:?}");
    }
}

#[test]
fn the_packed_product_matches_the_plain_one() {
    for n in [1, 3, 8, 13, 37, 64] {
        let sample = Sample::new(1, n);
        for (i, got) in sample.gram.times(&sample.weights).into_iter().enumerate() {
            let term = |j: usize| {
                let z = (3.0 * (&sample.x.row(i) - &sample.x.row(j)).mapv(|d: f64| d * d).sum()).sqrt() / 0.8;
                (1.0 + z) * (-z).exp() * sample.weights[j]
            };
            assert!((got - (0..n).map(term).sum::<f64>()).abs() < 1e-11);
        }
    }
}

fn least_squares_residuals(x: &Matrix, y: &[f64], weights: &[f64]) -> Vec<f64> {
    Linear::least_squares(x, y, weights).predict(x).iter().zip(y).map(|(fitted, y)| y - fitted).collect()
}

#[test]
fn residuals_survive_constant_collinear_and_surplus_columns() {
    let sample = Sample::new(2, 30);
    let plain = least_squares_residuals(&sample.x, &sample.labels, &sample.weights);
    let padded = Matrix::from_shape_fn((30, 6), |(i, j)| match (j, sample.x.at(i)) {
        (0..3, x) => x[j],
        (3, _) => 0.1,
        (4, x) => 1e6 * (x[0] - 2.0 * x[1]),
        _ => 0.0,
    });
    let again = least_squares_residuals(&padded, &sample.labels, &sample.weights);
    assert!(plain.iter().zip(&again).all(|(a, b)| (a - b).abs() < 1e-9));
    let mut random = random(3, "wide");
    let wide = Matrix::from_shape_fn((30, 80), |_| random.random::<f64>());
    let residuals = least_squares_residuals(&wide, &sample.labels, &sample.weights);
    assert!((0.2..1.0).contains(&super::stats::standard_deviation(&residuals)), "{residuals:?}");
}

#[test]
fn agreeing_labels_and_vanishing_weights_give_constant_rules() {
    let mut sample = Sample::new(4, 40);
    let hopeless = sample.problem(1.0).solve(Loss::Robust { concave: Concave::Tcave, sigma: 0.01 }).unwrap();
    assert_eq!(hopeless.stop, Stop::Collapsed);
    sample.labels.fill(-1.0);
    let agreed = sample.problem(0.01).solve(Loss::Binomial).unwrap();
    assert_eq!((agreed.stop, agreed.function.intercept < 0.0), (Stop::LabelsAgree, true));
    for solution in [hopeless, agreed] {
        assert!(
            solution.function.intercept.is_finite()
                && solution.function.coefficients.iter().all(|v| *v == 0.0)
        );
    }
}

#[test]
fn a_stretched_start_reaches_the_same_optimum_in_fewer_steps() {
    let sample = Sample::new(3, 300);
    let previous = sample.problem(1.0).solve(Loss::Binomial).unwrap().function;
    let problem = sample.problem(0.1);
    let plain = descend(&problem, Loss::Binomial, &previous).unwrap();
    let stretched = problem.solve_convex(Loss::Binomial, Some(&previous)).unwrap();
    assert!((stretched.objective / plain.objective - 1.0).abs() < 1e-10);
    assert!(stretched.iterations < plain.iterations, "{} {}", stretched.iterations, plain.iterations);
}

#[test]
fn cancellation_stops_the_solver() {
    let (sample, cancelled) = (Sample::new(5, 40), AtomicBool::new(true));
    let problem =
        Problem { effort: Effort { tolerance: 1e-6, cancelled: &cancelled }, ..sample.problem(0.01) };
    assert_eq!(problem.solve(Loss::Binomial).unwrap_err(), Cancelled);
}

#[test]
fn the_hinge_keeps_only_its_support_vectors() {
    let sample = Sample::new(6, 150);
    let problem = sample.problem(1e-4);
    let function = problem.solve(Loss::Hinge).unwrap().function;
    let margins = problem.margins(&function);
    let beyond_margin: Vec<usize> = (0..150).filter(|&i| margins[i] > 1.001).collect();
    assert!(beyond_margin.len() > 20 && beyond_margin.iter().all(|&i| function.coefficients[i] == 0.0));
}

fn smooth_losses() -> Vec<Loss> {
    let mut losses = vec![Loss::Binomial, Loss::Exponential, Loss::TruncatedQuadratic, Loss::SmoothedRamp];
    losses.extend([Loss::Dwd { gamma: 0.7 }, Loss::ArcX4 { k: 3.5 }, Loss::Sigmoid { k: 1.3 }]);
    losses.extend(CONCAVES.map(|concave| Loss::Robust { concave, sigma: 1.4 }));
    losses
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(175), failure_persistence: None, ..Default::default() })]

    #[test]
    fn gradients_match_finite_differences(seed: u64, lambda in 0.001..2.0, linear: bool) {
        let sample = Sample::new(seed, 25);
        let space = if linear { Space::Features(&sample.x) } else { Space::Kernel(&sample.gram) };
        let problem = Problem { space, ..sample.problem(lambda) };
        let mut random = random(seed, "points");
        for loss in smooth_losses() {
            let total = |margins: &mut [f64], weights: &[f64], slopes: &mut [f64]| loss.total(margins, weights, slopes);
            let objective = &Objective::new(&problem, &total);
            let [at, direction] = [(); 2].map(|()| {
                let coefficients: Vec<f64> = space.constant(0.0).coefficients.iter().map(|_| random.random_range(-0.4..0.4)).collect();
                objective.point(&Function { values: space.values(&coefficients), coefficients, intercept: random.random() })
            });
            let cost = |step: f64| objective.cost(&at.add(&direction.mul(&step))).unwrap();
            let expected = (cost(1e-6) - cost(-1e-6)) / 2e-6;
            for slope in [objective.gradient(&at).unwrap().dot(&direction), objective.along(&at, &direction)(0.0).1] {
                prop_assert!((slope - expected).abs() < 1e-5 * (1.0 + expected.abs()), "{loss:?}: {slope} against {expected}");
            }
        }
    }

    #[test]
    fn nonconvex_losses_end_no_higher_than_their_convex_start(seed: u64, log_lambda in -4.0..1.0) {
        let sample = Sample::new(seed, 50);
        let problem = sample.problem(10.0_f64.powf(log_lambda));
        let start = problem.solve(Loss::Binomial).unwrap().function;
        for loss in [Loss::Sigmoid { k: 1.0 }, Loss::Sigmoid { k: 5.0 }, Loss::SmoothedRamp] {
            let end = problem.solve(loss).unwrap();
            prop_assert!(problem.objective(loss, &end.function) <= problem.objective(loss, &start) + 1e-12);
            prop_assert!(end.stop.converged(), "{loss:?}: {:?}", end.stop);
        }
    }

    #[test]
    fn the_irco_objective_never_rises(seed: u64, log_lambda in -4.0..0.0, sigma in 0.3..3.0) {
        let sample = Sample::new(seed, 50);
        let problem = sample.problem(10.0_f64.powf(log_lambda));
        let start = problem.solve(Loss::Binomial).unwrap().function;
        for concave in CONCAVES {
            let mut trace = Vec::new();
            let end = super::solvers::irco::minimize(&problem, concave, sigma, &start, &mut |objective| trace.push(objective)).unwrap();
            prop_assert!(trace.windows(2).all(|pair| pair[1] <= pair[0] + 1e-12), "{concave:?}: {trace:?}");
            // A round taken without the solver's own guard must not rise either.
            let loss = Loss::Robust { concave, sigma };
            let weights: Vec<f64> = problem.margins(&start).iter().zip(problem.weights).map(|(p, w)| w * concave.value_and_slope(sigma, Loss::Binomial.value(*p)).1).collect();
            let round = descend(&Problem { weights: &weights, ..problem }, Loss::Binomial, &start).unwrap();
            prop_assert!(problem.objective(loss, &round.function) <= problem.objective(loss, &start) + 1e-12);
            prop_assert!((problem.objective(loss, &end.function) - end.objective).abs() < 1e-12);
            prop_assert!(end.function.intercept.is_finite());
        }
    }
}
