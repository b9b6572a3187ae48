//! Whether arms that are said to be random are so: no covariate may predict them.

use super::probes::{Kind, MOST_PROBED_PATIENTS, Probe, Surprise, probes};
use crate::invalid::quoted;
use crate::numeric::linalg::Matrix;
use crate::numeric::simd::dot;
use crate::numeric::stats::normal_quantile;
use crate::trial::Trial;
use crate::trial::linear::least_squares_residuals;
use crate::warning::{Code, Warning};

/// The share of randomized trials that get a warning for one covariate, and for all together.
const FALSE_ALARMS: f64 = 0.01;
const JOINT_FALSE_ALARMS: f64 = 0.003;
const MOST_JOINT: usize = 200;
const MOST_NAMED: usize = 3;

/// Each patient's weight in one arm, less one. If the propensities are true, nothing predicts it.
fn surprise_of_arm(trial: &Trial, arm: usize) -> Surprise {
    let surprise = |i: usize| f64::from(trial.arm[i] == arm) / trial.propensity[i] - 1.0;
    Surprise::new(trial, (0..trial.patients()).map(surprise).collect())
}

/// The normal score of the chi-square for all the probes at once, by Wilson and Hilferty's cube root.
fn along_all(surprise: &Surprise, probes: &[Probe]) -> f64 {
    let (patients, count) = (surprise.values.len(), probes.len());
    if count < 2 || count > MOST_JOINT.min(patients / 5) {
        return 0.0;
    }
    let residuals = least_squares_residuals(
        &Matrix::from_shape_fn((patients, count), |(i, j)| probes[j].values[i]),
        &surprise.values,
    );
    let chi_square = (patients - 1) as f64 - dot(&residuals, &residuals) / surprise.variance;
    let variance = 2.0 / (9 * count) as f64;
    ((chi_square / count as f64).cbrt() - 1.0 + variance) / variance.sqrt()
}

pub fn imbalance_warnings(trial: &Trial, seed: u64) -> Vec<Warning> {
    let trial = trial.sample(MOST_PROBED_PATIENTS, seed);
    let surprises: Vec<Surprise> = (0..trial.arms.len()).map(|arm| surprise_of_arm(&trial, arm)).collect();
    // Two arms' surprises mirror each other.
    let comparisons = if surprises.len() == 2 { 1 } else { surprises.len() };
    let (mut strengths, mut plain, mut tests) = (Vec::new(), Vec::new(), 0);
    for covariate in 0..trial.covariates.len() {
        let mut strongest = 0.0_f64;
        for probe in probes(&trial, covariate) {
            strongest = surprises.iter().map(|surprise| surprise.along(&probe)).fold(strongest, f64::max);
            tests += comparisons;
            let is_plain = matches!(probe.kind, Kind::Rank | Kind::Level(1..));
            if is_plain && plain.len() <= MOST_JOINT {
                plain.push(probe);
            }
        }
        strengths.push((strongest, &trial.covariates[covariate].name));
    }
    strengths.sort_by(|a, b| b.0.total_cmp(&a.0));

    let limit = -normal_quantile(FALSE_ALARMS / (2 * tests.max(1)) as f64);
    let clear = strengths.iter().take(MOST_NAMED).filter(|(strength, _)| *strength > limit);
    let mut warnings: Vec<Warning> =
        clear.map(|(_, name)| warning(name, format!("{} predicts", quoted(name)))).collect();
    let joint_limit = -normal_quantile(JOINT_FALSE_ALARMS / comparisons as f64);
    if warnings.is_empty()
        && trial.clusters.is_none()
        && surprises[..comparisons].iter().any(|surprise| along_all(surprise, &plain) > joint_limit)
    {
        let name = strengths[0].1;
        warnings.push(warning(name, format!("the covariates, {} most of all, predict", quoted(name))));
    }
    warnings
}

fn warning(name: &str, finding: String) -> Warning {
    let message = format!(
        "The arms are taken as random, but {finding} them better than chance allows, so the results may be biased. If it was measured after treatment, remove it. If the allocation differed with it, put it in treatment.propensity.strata; if it guided the choice of arm, set treatment.propensity.estimate."
    );
    Warning::field(Code::UnbalancedCovariate, name, message)
}
