//! Whether arms that are said to be random are so: no covariate may predict them.

use owlrx_base::invalid::quoted;
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::simd::dot;
use owlrx_numeric::stats::{normal_quantile, sort_by_number};

use super::score_test::{Kind, MOST_TESTED_PATIENTS, Regressor, Residuals, regressors};
use crate::trial::Trial;
use crate::trial::linear::least_squares_residuals;

/// The share of randomized trials that get a warning for some one covariate (by Bonferroni), and for all together.
const FALSE_ALARMS: f64 = 0.01;
const JOINT_FALSE_ALARMS: f64 = 0.003;
/// The joint test is a least squares fit, which more regressors would make slow.
const MOST_JOINT: usize = 200;
const MOST_NAMED: usize = 3;

/// Each patient's weight in one arm, less one. If the propensities are true, nothing predicts it.
pub fn residuals_of_arm(trial: &Trial, arm: usize) -> Residuals {
    let residual = |i: usize| f64::from(trial.arm[i] == arm) / trial.propensity[i] - 1.0;
    Residuals::new(trial, (0..trial.patients()).map(residual).collect())
}

/// The joint score test, χ² = (n − 1)·R² on k regressors, as a normal score by Wilson and Hilferty's cube root
/// (PNAS 1931): (∛(χ² / k) − 1 + v) / √v, where v = 2 / 9k.
fn along_all(residual: &Residuals, regressors: &[Regressor]) -> f64 {
    let (patients, count) = (residual.values.len(), regressors.len());
    if count < 2 || count > MOST_JOINT.min(patients / 5) {
        return 0.0;
    }
    let x = Matrix::from_shape_fn((patients, count), |(i, j)| regressors[j].values[i]);
    let residuals = least_squares_residuals(&x, &residual.values);
    let chi_square = (patients - 1) as f64 - dot(&residuals, &residuals) / residual.variance;
    let variance = 2.0 / (9 * count) as f64;
    ((chi_square / count as f64).cbrt() - 1.0 + variance) / variance.sqrt()
}

pub fn imbalance_warnings(trial: &Trial, seed: u64) -> Vec<Warning> {
    let trial = trial.sample(MOST_TESTED_PATIENTS, seed);
    let residuals: Vec<Residuals> = (0..trial.arms.len()).map(|arm| residuals_of_arm(&trial, arm)).collect();
    // Two arms' residuals mirror each other.
    let comparisons = if residuals.len() == 2 { 1 } else { residuals.len() };
    let (mut strengths, mut plain, mut tests) = (Vec::new(), Vec::new(), 0);
    for covariate in 0..trial.covariates.len() {
        let mut strongest = 0.0_f64;
        for regressor in regressors(&trial, covariate) {
            strongest =
                residuals.iter().map(|residual| residual.score_test(&regressor)).fold(strongest, f64::max);
            tests += comparisons;
            let is_plain = matches!(regressor.kind, Kind::Rank | Kind::Level(1..));
            if is_plain && plain.len() <= MOST_JOINT {
                plain.push(regressor);
            }
        }
        strengths.push((strongest, &trial.covariates[covariate].name));
    }
    sort_by_number(&mut strengths, |own| -own.0);

    let limit = -normal_quantile(FALSE_ALARMS / (2 * tests.max(1)) as f64);
    let clear = strengths.iter().take(MOST_NAMED).filter(|(strength, _)| *strength > limit);
    let mut warnings: Vec<Warning> =
        clear.map(|(_, name)| warning(name, format!("{} predicts", quoted(name)))).collect();
    let joint_limit = -normal_quantile(JOINT_FALSE_ALARMS / comparisons as f64);
    if warnings.is_empty()
        && trial.clusters.is_none()
        && residuals[..comparisons].iter().any(|residual| along_all(residual, &plain) > joint_limit)
    {
        let name = strengths[0].1;
        warnings.push(warning(name, format!("the covariates, {} most of all, predict", quoted(name))));
    }
    warnings
}

fn warning(name: &str, finding: String) -> Warning {
    let message = format!(
        "The arms are taken as random, but {finding} them better than chance allows, so the results may be biased. If it was measured after treatment, remove it."
    );
    Warning::field(Code::UnbalancedCovariate, name, message)
}
