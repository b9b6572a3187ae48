//! Whether arms that are said to be random are so: no covariate may predict them.

use crate::invalid::quoted;
use crate::numeric::groups::Groups;
use crate::numeric::linalg::Matrix;
use crate::numeric::simd::dot;
use crate::numeric::stats::{mean, normal_quantile, sorted, standard_deviation};
use crate::trial::Trial;
use crate::trial::linear::least_squares_residuals;
use crate::warning::{Code, Warning};

const MOST_PATIENTS: usize = 20_000;
/// The share of randomized trials that get a warning for one covariate, and for all together.
const FALSE_ALARMS: f64 = 0.01;
const JOINT_FALSE_ALARMS: f64 = 0.003;
const MOST_JOINT: usize = 200;
const MOST_NAMED: usize = 3;

/// Centred functions of a covariate: its levels, or its rank and how extreme that is; and its gaps.
/// Each comes with whether it is a plain one, for the joint test.
fn probes(trial: &Trial, covariate: usize) -> Vec<(Vec<f64>, bool)> {
    let values = trial.values.column(covariate).to_vec();
    let present = sorted(values.iter().copied().filter(|value| !value.is_nan()).collect());
    let rank = |value: &f64| {
        let below = present.partition_point(|other| other < value);
        let is_tied = present.get(below + 1) == Some(value);
        let up_to = if is_tied { present.partition_point(|other| other <= value) } else { below + 1 };
        (below + up_to) as f64 / (2 * present.len()) as f64 - 0.5
    };
    let ranks: Vec<f64> =
        values.iter().map(|value| if value.is_nan() { *value } else { rank(value) }).collect();
    let probe = |of: &dyn Fn(usize) -> f64| {
        let known = || (0..values.len()).filter(|&i| !values[i].is_nan());
        let centre = mean(&known().map(of).collect::<Vec<_>>());
        let mut probe = vec![0.0; values.len()];
        known().for_each(|i| probe[i] = of(i) - centre);
        probe
    };
    let own = &trial.covariates[covariate];
    let mut probes = match own.levels.as_ref().map(Vec::len) {
        Some(levels) if levels > 2 => {
            (0..levels).map(|level| (probe(&|i| f64::from(values[i] == level as f64)), level > 0)).collect()
        }
        None if !own.binary => vec![(probe(&|i| ranks[i]), true), (probe(&|i| ranks[i].powi(2)), false)],
        _ => vec![(probe(&|i| ranks[i]), true)],
    };
    let missing = 1.0 - present.len() as f64 / values.len() as f64;
    probes.push((values.iter().map(|value| f64::from(value.is_nan()) - missing).collect(), false));
    probes.retain(|(probe, _)| standard_deviation(probe) > 1e-9);
    probes
}

/// Each patient's weight in one arm, less one. If the propensities are true, nothing predicts it.
struct Surprise {
    values: Vec<f64>,
    variance: f64,
    clusters: Option<Groups>,
}

impl Surprise {
    fn new(trial: &Trial, arm: usize) -> Self {
        let surprise = |i: usize| f64::from(trial.arm[i] == arm) / trial.propensity[i] - 1.0;
        let values: Vec<f64> = (0..trial.patients()).map(surprise).collect();
        Self { variance: standard_deviation(&values).powi(2), values, clusters: trial.groups() }
    }

    /// In standard errors. The larger of two variances keeps a rare level or a small arm from standing out.
    fn along(&self, probe: &[f64]) -> f64 {
        let mut terms: Vec<f64> = probe.iter().zip(&self.values).map(|(a, b)| a * b).collect();
        if let Some(clusters) = &self.clusters {
            terms = clusters.sums(&terms);
        }
        let variance = dot(&terms, &terms).max(self.variance * dot(probe, probe));
        terms.iter().sum::<f64>().abs() / variance.sqrt().max(1e-100)
    }

    /// The normal score of the chi-square for all the probes at once, by Wilson and Hilferty's cube root.
    fn along_all(&self, probes: &[Vec<f64>]) -> f64 {
        let (patients, count) = (self.values.len(), probes.len());
        if self.clusters.is_some() || count < 2 || count > MOST_JOINT.min(patients / 5) {
            return 0.0;
        }
        let residuals = least_squares_residuals(
            &Matrix::from_shape_fn((patients, count), |(i, j)| probes[j][i]),
            &self.values,
        );
        let chi_square = (patients - 1) as f64 - dot(&residuals, &residuals) / self.variance;
        let variance = 2.0 / (9 * count) as f64;
        ((chi_square / count as f64).cbrt() - 1.0 + variance) / variance.sqrt()
    }
}

pub fn imbalance_warnings(trial: &Trial, seed: u64) -> Vec<Warning> {
    let trial = trial.sample(MOST_PATIENTS, seed);
    let surprises: Vec<Surprise> = (0..trial.arms.len()).map(|arm| Surprise::new(&trial, arm)).collect();
    // Two arms' surprises mirror each other.
    let comparisons = if surprises.len() == 2 { 1 } else { surprises.len() };
    let (mut strengths, mut plain, mut tests) = (Vec::new(), Vec::new(), 0);
    for covariate in 0..trial.covariates.len() {
        let mut strongest = 0.0_f64;
        for (probe, is_plain) in probes(&trial, covariate) {
            strongest = surprises.iter().map(|surprise| surprise.along(&probe)).fold(strongest, f64::max);
            tests += comparisons;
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
        && surprises[..comparisons].iter().any(|surprise| surprise.along_all(&plain) > joint_limit)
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
