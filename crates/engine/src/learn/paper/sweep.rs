//! Every candidate of a grid, fitted to one pair of arms.

use faer::MatRef;
use owlrx_numeric::effort::{Cancelled, Effort};
use owlrx_numeric::kernels::centres::Centres;
use owlrx_numeric::kernels::gram::Distances;
use owlrx_numeric::kernels::kernel::Radial;
use owlrx_numeric::kernels::landmarks::landmarks;
use owlrx_numeric::kernels::nystrom::Nystrom;
use owlrx_numeric::linalg::{Matrix, Rows, build_rows, multiply};
use owlrx_numeric::loss::Loss;
use owlrx_numeric::parallel::try_in_parallel;
use owlrx_numeric::simd::dot;
use owlrx_numeric::solvers::lasso::Lasso;
use owlrx_numeric::solvers::problem::{Problem, Solution};
use owlrx_numeric::solvers::regression::centred;
use owlrx_numeric::solvers::space::{Function, Space};
use owlrx_numeric::stats::{pick, random, sample};

use super::grid::Grid;
use super::labels::{Labelled, Labeller};
use crate::learn::control::Control;
use crate::learn::pair::Pair;
use crate::learn::reports::SolverReport;
use crate::learn::spec::Method;
use crate::rule::scorer::{Expansion, Scorer};

/// Single precision is enough for so loose a tolerance, unless a smaller λ magnifies its rounding.
const ROUGH_TOLERANCE: f64 = 1e-3;
const LEAST_ROUGH_LAMBDA: f64 = 1e-7;

/// The candidates that share a bandwidth.
struct Path {
    bandwidth: f64,
    /// A row for each candidate: the coefficients of the centres, or the slopes.
    coefficients: Matrix,
    intercepts: Vec<f64>,
    reports: Vec<SolverReport>,
}

pub struct Sweep {
    /// The kernel and its centres; `None` if the rules are linear.
    basis: Option<(Radial, Matrix, Centres)>,
    paths: Vec<Path>,
    /// Whether the centres are the patients themselves.
    is_exact: bool,
}

struct Solver<'a> {
    labelled: &'a Labelled,
    grid: &'a Grid,
    effort: Effort<'a>,
    control: &'a Control,
}

impl Solver<'_> {
    /// Descends the λs, starting each from the convex solution of the one before.
    fn path(&self, space: Space<'_>) -> Result<Vec<Solution>, Cancelled> {
        let mut solutions = Vec::new();
        let mut previous: Option<Solution> = None;
        let convex_loss =
            self.grid.losses.iter().copied().find(|loss| loss.is_convex()).unwrap_or(Loss::Binomial);
        for &lambda in &self.grid.lambdas {
            let problem = Problem {
                space,
                labels: &self.labelled.labels,
                weights: &self.labelled.weights,
                lambda,
                effort: self.effort,
            };
            let convex =
                problem.solve_convex(convex_loss, previous.as_ref().map(|solution| &solution.function))?;
            for &loss in &self.grid.losses {
                solutions.push(if loss.is_convex() {
                    convex.clone()
                } else {
                    problem.solve_nonconvex(loss, &convex)?
                });
                self.control.step();
            }
            previous = Some(convex);
        }
        Ok(solutions)
    }

    /// Q-learning (Qian and Murphy, Annals of Statistics 2011): a lasso of the reward on A, A·X and X, for A = ±1.
    /// Its function is the estimated difference between the arms, in units of `scale`.
    fn lasso_path(&self, x: &Matrix, pair: &Pair, scale: f64) -> Result<Vec<Solution>, Cancelled> {
        let width = x.ncols();
        let design = build_rows(x.nrows(), 1 + 2 * width, |i, out| {
            out[0] = pair.arm[i];
            for (j, value) in x.at(i).iter().enumerate() {
                (out[1 + j], out[1 + width + j]) = (pair.arm[i] * value, *value);
            }
        });
        // A regression allows only for the confounders that are in it.
        let weight = |propensity: &f64| if pair.has_hidden_confounders { propensity.recip() } else { 1.0 };
        let rewards: Vec<f64> = pair.adjusted_reward.iter().map(|reward| reward / scale).collect();
        let mut lasso =
            Lasso::new(&design, &rewards, &pair.propensity.iter().map(weight).collect::<Vec<_>>());
        let solve = |&lambda: &f64| {
            let (iterations, stop) = lasso.descend(lambda, self.effort)?;
            self.control.step();
            let coefficients = lasso.coefficients[1..=width].iter().map(|beta| 2.0 * beta).collect();
            let function =
                Function { coefficients, values: Vec::new(), intercept: 2.0 * lasso.coefficients[0] };
            Ok(Solution { function, objective: lasso.objective(lambda), iterations, stop })
        };
        self.grid.lambdas.iter().map(solve).collect()
    }
}

impl Path {
    fn new(bandwidth: f64, solutions: &[Solution]) -> Self {
        let width = solutions.first().map_or(0, |solution| solution.function.coefficients.len());
        Self {
            bandwidth,
            coefficients: Matrix::from_shape_fn((solutions.len(), width), |(i, j)| {
                solutions[i].function.coefficients[j]
            }),
            intercepts: solutions.iter().map(|solution| solution.function.intercept).collect(),
            reports: solutions
                .iter()
                .map(|solution| SolverReport::new(solution.objective, solution.iterations, solution.stop))
                .collect(),
        }
    }
}

impl Sweep {
    pub fn fit(
        pair: &Pair,
        labeller: &Labeller,
        grid: &Grid,
        tolerance: f64,
        control: &Control,
    ) -> Result<Self, Cancelled> {
        let solver =
            Solver { labelled: &labeller.label(pair), grid, effort: control.effort(tolerance), control };
        let Some(kernel) = &grid.kernel else {
            // The intercept is free, so centring changes only the conditioning.
            let (x, means) = centred(&pair.x, &vec![1.0; pair.x.nrows()]);
            let mut solutions = match grid.method {
                Method::Qlearning => solver.lasso_path(&x, pair, labeller.scale)?,
                _ => solver.path(Space::Features(&x))?,
            };
            solutions.iter_mut().for_each(|solution| {
                solution.function.intercept -= dot(&solution.function.coefficients, &means)
            });
            return Ok(Self { basis: None, paths: vec![Path::new(1.0, &solutions)], is_exact: false });
        };
        if let Some(count) = grid.landmarks {
            // Twenty patients for each landmark are enough to place it.
            let rows = sample(pair.x.nrows(), count.saturating_mul(20), &mut random(0, "landmarks"));
            let points = landmarks(&pair.x.pick_rows(&rows), count);
            let path = |&bandwidth: &f64| {
                solver.effort.check()?;
                let nystrom = Nystrom::new(kernel.clone(), bandwidth, &points);
                let mut solutions = solver.path(Space::Features(&nystrom.features(&pair.x)))?;
                solutions.iter_mut().for_each(|solution| {
                    solution.function.coefficients =
                        nystrom.centre_coefficients(&solution.function.coefficients)
                });
                Ok(Path::new(bandwidth, &solutions))
            };
            let paths = grid.bandwidths.iter().map(path).collect::<Result<_, _>>()?;
            return Ok(Self {
                basis: Some((kernel.clone(), points.clone(), Centres::new(&points))),
                paths,
                is_exact: false,
            });
        }
        let is_rough =
            tolerance >= ROUGH_TOLERANCE && grid.lambdas.iter().all(|lambda| *lambda >= LEAST_ROUGH_LAMBDA);
        let distances = Distances::new(&pair.x);
        let path = |&bandwidth: &f64| {
            solver.effort.check()?;
            let gram = if is_rough {
                distances.rough_kernel(kernel, bandwidth)
            } else {
                distances.kernel(kernel, bandwidth)
            };
            Ok(Path::new(bandwidth, &solver.path(Space::Kernel(&gram))?))
        };
        let paths = try_in_parallel(&grid.bandwidths, path)?;
        Ok(Self {
            basis: Some((kernel.clone(), pair.x.clone(), Centres::new(&pair.x))),
            paths,
            is_exact: true,
        })
    }

    /// Every candidate's scores for a few encoded patients: a row a patient, in the grid's order.
    /// One set of distances serves all bandwidths, and one set of kernel values all λs.
    pub fn scores(&self, x: &Matrix) -> Matrix {
        let inputs =
            self.basis.as_ref().map_or_else(|| x.clone(), |(_, _, centres)| centres.distance_matrix(x));
        let per_path = self.paths.first().map_or(0, |path| path.intercepts.len());
        let mut scores = Matrix::zeros((x.nrows(), self.paths.len() * per_path));
        let mut values = inputs.flat().to_vec();
        for (index, path) in self.paths.iter().enumerate() {
            if let Some((kernel, ..)) = &self.basis {
                kernel.write_values(path.bandwidth, inputs.flat(), &mut values);
            }
            let product = multiply(
                MatRef::from_row_major_slice(&values, x.nrows(), inputs.ncols()),
                path.coefficients.faer().transpose(),
            );
            for ((patient, candidate), value) in product.indexed_iter() {
                scores[[patient, index * per_path + candidate]] = value + path.intercepts[candidate];
            }
        }
        scores
    }

    /// The first candidate's coefficient of each training patient; none unless they are the centres.
    pub fn patient_coefficients(&self) -> &[f64] {
        if self.is_exact { self.paths[0].coefficients.at(0) } else { &[] }
    }

    pub fn reports(&self) -> impl Iterator<Item = SolverReport> {
        self.paths.iter().flat_map(|path| path.reports.iter().copied())
    }

    /// The first candidate, with only the centres that count.
    pub fn scorer(&self) -> Scorer {
        let path = &self.paths[0];
        let (intercept, coefficients) = (path.intercepts[0], path.coefficients.at(0));
        let used: Vec<usize> = (0..coefficients.len()).filter(|&i| coefficients[i] != 0.0).collect();
        match &self.basis {
            _ if used.is_empty() => Scorer { intercept, ..Scorer::default() },
            None => Scorer { intercept, slopes: coefficients.to_vec(), ..Scorer::default() },
            Some((kernel, points, _)) => {
                let expansion = Expansion {
                    kernel: kernel.clone(),
                    features: (0..points.ncols()).collect(),
                    bandwidths: vec![path.bandwidth; points.ncols()],
                    is_ridge: false,
                    centres: Centres::new(&(points.pick_rows(&used) / path.bandwidth)),
                    coefficients: pick(coefficients, &used),
                };
                Scorer { intercept, expansions: vec![expansion], ..Scorer::default() }
            }
        }
    }
}
