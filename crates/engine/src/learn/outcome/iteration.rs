//! Fitting a design, by iteratively reweighted least squares (Nelder and Wedderburn, JRSS A 1972).
//!
//! Each round replaces the likelihood by its quadratic expansion at the current linear predictors η, and finds the
//! posterior of that: Laplace's approximation. Weights make the arms look randomized, and a cluster's rows share
//! a random intercept on the link's scale (Breslow and Clayton, JASA 1993).
//!
//! A full step overshoots for a small group at high risk, and never comes back. So each η moves by ln(1 + |Δ|) of a
//! proposed change Δ, which is our own use of the damped step of Sun and Tran-Dinh (Mathematical Programming 2019).

use ndarray::s;
use owlrx_numeric::effort::{Cancelled, Effort};
use owlrx_numeric::groups::{COPIES, Groups};
use owlrx_numeric::linalg::{Matrix, Rows, build_rows, gram};
use owlrx_numeric::simd::{add_scaled, combine, dot};
use owlrx_numeric::solvers::spike_and_slab::{Chains, Draws, Noise, Regression, SpikeAndSlab};
use owlrx_numeric::stats::{mean, pick, products};

use super::design::Design;
use super::likelihood::{Likelihood, Slopes};
use crate::learn::terms::features::Features;
use crate::rule::link::Link;
use crate::trial::Trial;

/// A risk of one in ten thousand takes about ten rounds to reach.
pub const MOST_ROUNDS: usize = 30;
/// At convergence, the expansion misjudges no column's score by more than this many standard errors. A bias of that
/// size takes 0.3 points off a 95% interval's coverage.
const MOST_MISMATCH: f64 = 0.15;
/// Nor has more than this share of the information moved, which would change a standard error by about 5%.
const MOST_MOVED: f64 = 0.1;
/// After this many rounds, more than a rare event needs, the steps shorten. Otherwise the sampler's noise could keep a
/// fit from settling.
const FULL_ROUNDS: usize = 12;
/// An arm's own variance is shrunk towards that of all arms, as if by this many more patients. From so few, a variance
/// is uncertain by a third, and a small arm could get a large weight by chance.
const POOLED_PATIENTS: f64 = 20.0;
/// A few terms have too few columns to follow more clusters than this.
const FEW_CLUSTERS: usize = 60;

pub struct Problem<'a> {
    pub trial: &'a Trial,
    pub likelihood: &'a Likelihood,
    groups: Option<&'a Groups>,
    least_correlation: f64,
    most_rounds: usize,
    effort: Effort<'a>,
}

pub struct Solution {
    pub draws: Draws,
    /// At the posterior mean.
    pub predictors: Matrix,
    /// Of the design's columns, each patient weighted by their information.
    pub gram: Matrix,
    pub has_converged: bool,
}

/// The likelihood near some linear predictors.
pub struct Expansion {
    cells: Slopes,
    /// What each patient's cells were multiplied by.
    factors: Vec<f64>,
    /// Each patient's information.
    pub weights: Vec<f64>,
    /// Pearson's: each patient's score, over the root of their information.
    pub residuals: Vec<f64>,
    /// How much of its cluster's intercept is in each residual. With equal loadings, a covariate of whole clusters
    /// would seem to vary within them, and would be fitted to their random intercepts.
    pub loadings: Vec<f64>,
    pub correlation: f64,
    /// Uneven weights make the estimates vary this many times as much as the residuals suggest.
    inflation: f64,
}

fn row_sums(cells: &Matrix) -> Vec<f64> {
    (0..cells.nrows()).map(|row| cells.at(row).iter().sum()).collect()
}

fn scaled_rows(mut cells: Matrix, factors: &[f64]) -> Matrix {
    cells.rows_mut().into_iter().zip(factors).for_each(|(mut row, factor)| row *= *factor);
    cells
}

impl<'a> Problem<'a> {
    /// It takes the rows as independent.
    pub fn new(trial: &'a Trial, likelihood: &'a Likelihood, effort: Effort<'a>) -> Self {
        Self { trial, likelihood, groups: None, least_correlation: 0.0, most_rounds: MOST_ROUNDS, effort }
    }

    pub fn within(self, most_rounds: usize) -> Self {
        Self { most_rounds, ..self }
    }

    /// Our own correction for few clusters: a floor on the intraclass correlation. A flexible term can fit the
    /// clusters' random intercepts. That lowers the estimated correlation, which lets the term fit them further.
    ///
    /// The floor is the correlation of the residuals from the plain regression's `predictors`. Its variance between the
    /// G clusters is first multiplied by (G − 1) / (G − 1 − p), at most 2, for the p columns that are constant in
    /// clusters.
    pub fn with_clusters(mut self, features: &'a Features, predictors: &Matrix) -> Self {
        self.groups = features.groups.as_ref();
        let Some(groups) = self.groups.filter(|groups| groups.members.len() <= FEW_CLUSTERS) else {
            return self;
        };
        let is_constant = |of: &dyn Fn(usize) -> f64| {
            groups.members.iter().all(|members| members.iter().all(|&i| of(i) == of(members[0])))
        };
        let of_clusters =
            features.usable().into_iter().filter(|&j| is_constant(&|i| features.x[[i, j]])).count();
        let of_arms = if is_constant(&|i| self.trial.arm[i] as f64) { self.trial.arms.len() - 1 } else { 0 };
        let freedom = groups.members.len() as f64 - 1.0;
        let factor = freedom / (freedom - (of_clusters + of_arms) as f64).max(freedom / 2.0).max(1.0);
        let seen = self.expand(predictors).correlation;
        self.least_correlation = factor * seen / (1.0 + (factor - 1.0) * seen);
        self
    }

    pub fn expand(&self, predictors: &Matrix) -> Expansion {
        let (trial, Slopes { scores, weights }) = (self.trial, self.likelihood.at(predictors));
        let pearson = |scores: &Matrix, weights: &Matrix| -> Vec<f64> {
            row_sums(scores)
                .iter()
                .zip(row_sums(weights))
                .map(|(score, weight)| score / weight.max(1e-12).sqrt())
                .collect()
        };
        let squares: Vec<f64> =
            pearson(&scores, &weights).iter().map(|residual| residual * residual + 1e-12).collect();
        let (pooled, shares) = (mean(&squares), trial.arm_shares());
        let precision = |members: Vec<usize>| {
            let own = pick(&squares, &members).iter().sum::<f64>() + POOLED_PATIENTS * pooled;
            if self.likelihood.is_dispersion_known {
                1.0
            } else {
                pooled * (members.len() as f64 + POOLED_PATIENTS) / own
            }
        };
        let precisions: Vec<f64> = trial.members().into_iter().map(precision).collect();
        let balancing: Vec<f64> = trial
            .arm
            .iter()
            .zip(&trial.propensity)
            .map(|(&arm, propensity)| shares[arm] / propensity)
            .collect();
        let factors = products(&balancing, &pick(&precisions, &trial.arm));
        let cells = Slopes { scores: scaled_rows(scores, &factors), weights: scaled_rows(weights, &factors) };
        let residuals = pearson(&cells.scores, &cells.weights);
        let squares = products(&residuals, &residuals);
        let weights = row_sums(&cells.weights);
        let usual = mean(&weights).max(1e-100);
        let loadings: Vec<f64> = weights.iter().map(|weight| (weight / usual).sqrt()).collect();
        Expansion {
            correlation: self.groups.map_or(0.0, |groups| {
                groups.correlation_along(&residuals, &loadings).max(self.least_correlation).min(COPIES)
            }),
            weights,
            loadings,
            inflation: (dot(&squares, &balancing) / squares.iter().sum::<f64>().max(1e-100)).max(1.0),
            cells,
            factors,
            residuals,
        }
    }

    /// The least squares problem that stands for the likelihood. Each patient is one row, at their cells' weighted
    /// mean, so that clusters can be allowed for. What differs between their cells is added apart.
    fn regression(&self, design: &Design, predictors: &Matrix, expansion: &Expansion) -> Regression {
        let Expansion { cells, weights, residuals, loadings, correlation, inflation, .. } = expansion;
        let columns = &design.columns;
        let (steady, sources, width) = (columns.terms.ncols(), columns.sources(), columns.width);
        let (patients, periods) = (weights.len(), columns.trends.len());
        // The cells' weighted means, of the columns that change with time and of the linear predictor.
        let centres = build_rows(patients, sources - steady, |i, out| {
            columns.add_timed(i, cells.weights.at(i), out);
            out.iter_mut().for_each(|sum| *sum /= weights[i].max(1e-100));
        });
        let level = |i: usize| dot(cells.weights.at(i), predictors.at(i)) / weights[i].max(1e-100);
        // Each row ends with its target, so that one product gives all the sums.
        let of_patient = |i: usize, out: &mut [f64]| {
            let root = weights[i].sqrt();
            add_scaled(&mut out[..steady], root, columns.terms.at(i));
            add_scaled(&mut out[steady..sources], root, centres.at(i));
            out[sources] = root * level(i) + residuals[i];
        };
        let mut sums = match self.groups {
            None => columns.gram(0, 1, &|i, _, out| of_patient(i, out)),
            // A cluster can have several arms, so its rows are needed whole.
            Some(groups) => {
                let mut rows = build_rows(patients, width + 1, |i, out| {
                    let mut own = vec![0.0; sources + 1];
                    of_patient(i, &mut own);
                    columns.add_loaded(self.trial.arm[i], &own, out);
                    out[width] = own[sources];
                });
                groups.decorrelate_along(rows.flat_mut(), width + 1, *correlation, 1.0, loadings);
                gram(&rows)
            }
        };
        let total = sums[[width, width]];
        if periods > 0 {
            let (timed, indicators) = (sources - steady, Matrix::eye(periods));
            sums += &columns.gram(steady, periods, &|i, cell, out| {
                let root = cells.weights[[i, cell]].sqrt();
                columns.add_timed(i, indicators.at(cell), out);
                combine(root, &mut out[..timed], -root, centres.at(i));
                out[timed] =
                    root * (predictors[[i, cell]] - level(i)) + cells.scores[[i, cell]] / root.max(1e-100);
            });
        }
        let (gram, projections) =
            (sums.slice(s![..width, ..width]).to_owned(), sums.at(width)[..width].to_vec());
        let units =
            self.groups.filter(|_| *correlation == COPIES).map_or(patients, |groups| groups.members.len());
        let noise = match self.likelihood.is_dispersion_known {
            true => Noise::Known(inflation * (1.0 - correlation)),
            false => Noise::Estimated { total, units: units as f64, inflation: *inflation },
        };
        Regression { gram, projections, rows: patients as f64, noise }
    }

    /// With no `chains`, the blocks that were found are taken as they are, which gives a ridge regression.
    pub fn solve(
        &self,
        design: &Design,
        mut predictors: Matrix,
        chains: Option<Chains>,
    ) -> Result<Solution, Cancelled> {
        let blocks: Vec<_> = design.blocks.iter().map(|block| (block.columns.clone(), block.prior)).collect();
        let mut round = 1;
        loop {
            self.effort.check()?;
            let expansion = self.expand(&predictors);
            let regression = self.regression(design, &predictors, &expansion);
            let sampler = SpikeAndSlab::new(&regression, &blocks);
            let draws =
                chains.map_or_else(|| Ok(sampler.ridge()), |chains| sampler.sample(chains, self.effort))?;
            let next = design.columns.times(&draws.mean);
            let (change, gram) = (&next - &predictors, regression.gram);
            let has_converged =
                self.holds_at(&next, &change, &expansion, design, &(&gram.diag() * draws.noise).to_vec());
            if has_converged || round == self.most_rounds {
                return Ok(Solution { draws, predictors: next, gram, has_converged });
            }
            // The steps shrink as 1 / k, as in stochastic approximation: to a half after four more rounds.
            let length = 1.0 / (1.0 + round.saturating_sub(FULL_ROUNDS) as f64 / 4.0);
            // A linear link has no curvature to overshoot.
            let is_exact = matches!(self.likelihood.link, Link::Linear { .. });
            predictors +=
                &change.mapv(
                    |change| if is_exact { change } else { length * change.abs().ln_1p().copysign(change) },
                );
            round += 1;
        }
    }

    /// Whether the expansion still holds after this change. `variances` are those of the columns' scores.
    fn holds_at(
        &self,
        next: &Matrix,
        change: &Matrix,
        old: &Expansion,
        design: &Design,
        variances: &[f64],
    ) -> bool {
        let foreseen = &old.cells.scores - &(&old.cells.weights * change);
        let errors = scaled_rows(self.likelihood.at(next).scores, &old.factors) - foreseen;
        let mismatches = design.columns.transposed_times(&errors);
        let new = self.expand(next);
        let moved: f64 = new.weights.iter().zip(&old.weights).map(|(new, old)| (new - old).abs()).sum();
        // A score's standard error has a floor, since a column with next to no information is ruled by its prior.
        // The correlation ρ may move by 0.02, and by less near 1, where the noise 1 − ρ is sensitive to it.
        mismatches
            .iter()
            .zip(variances)
            .all(|(mismatch, variance)| mismatch.abs() <= MOST_MISMATCH * variance.sqrt().max(0.1))
            && moved <= MOST_MOVED * old.weights.iter().sum::<f64>()
            && (new.correlation - old.correlation).abs() <= MOST_MOVED * (1.0 - old.correlation).min(0.2)
    }
}
