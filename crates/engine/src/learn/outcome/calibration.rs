//! The last check of an outcome model: its expectations beside the trial's own outcomes.
//!
//! In each tenth by expected outcome, as in the test of Hosmer and Lemeshow (Communications in Statistics 1980), and at
//! each covariate's levels or fifths, Σ (Y − expected) is set against its standard error: for all arms, and for each.

use owlrx_numeric::groups::Groups;
use owlrx_numeric::linalg::Rows;
use owlrx_numeric::simd::dot;
use owlrx_numeric::stats::{mean, pick, quantile, sorted, standard_deviation};
use owlrx_table::profile::few_distinct;

use crate::rule::imputer::Imputer;
use crate::rule::outcome_model::{OutcomeModel, Region};
use crate::trial::Trial;

/// A tenth of these gives a risk to within a point.
const MOST_PATIENTS: usize = 60_000;
/// In standard errors. Hundreds of groups are tried, and by chance one in 150,000 is this far off.
const CLEARLY: f64 = 4.5;
/// In the outcome's standard deviations. A large trial can show gaps that are too small to matter.
const MATERIALLY: f64 = 0.1;
/// Beyond any outcome, and still a number in JSON.
const NO_END: f64 = 1e140;

/// The spans between quantiles, of which the outer ones have no end.
fn spans(values: Vec<f64>, count: usize) -> Vec<[f64; 2]> {
    let values = sorted(values.into_iter().filter(|value| !value.is_nan()).collect());
    let inner = (1..count).map(|place| quantile(&values, place as f64 / count as f64));
    let edges: Vec<f64> = [-NO_END].into_iter().chain(inner).chain([NO_END]).collect();
    edges.windows(2).map(|pair| [pair[0], pair[1]]).collect()
}

fn regions(trial: &Trial, levels: &[f64]) -> Vec<Region> {
    let mut regions: Vec<Region> =
        spans(levels.to_vec(), 10).into_iter().map(|[from, to]| Region::Expected { from, to }).collect();
    for (covariate, (own, values)) in trial.covariates.iter().zip(trial.values.columns()).enumerate() {
        let most = own.levels.as_ref().map_or(10, Vec::len);
        let spans = match few_distinct(values.iter().copied().filter(|value| !value.is_nan()), most) {
            Some(levels) => levels.into_iter().map(|level| [level; 2]).collect(),
            None => spans(values.to_vec(), 5),
        };
        regions.extend(spans.into_iter().map(|[from, to]| Region::Covariate { covariate, from, to }));
    }
    regions
}

/// Where the model clearly disagrees with the outcomes that it was fitted to.
pub fn miscalibrated(
    model: &OutcomeModel,
    imputer: Option<&Imputer>,
    trial: &Trial,
    seed: u64,
) -> Vec<Region> {
    let trial = &trial.sample(MOST_PATIENTS, seed);
    let (expected, everyone) = (model.expected(&trial.values, imputer), Vec::from_iter(0..trial.patients()));
    let each = |of: &dyn Fn(usize) -> f64| everyone.iter().map(|&i| of(i)).collect::<Vec<f64>>();
    let shares = trial.arm_shares();
    let weights = each(&|i| shares[trial.arm[i]] / trial.propensity[i]);
    let errors = each(&|i| weights[i] * (trial.outcome[i] - expected[[i, trial.arm[i]]]));
    // A group without events has tiny residuals, so its variance has a floor: the dispersion times 1, μ or μ·(ceiling −
    // μ), by the link. On a log link that is quasi-Poisson, whichever power of μ the model chose.
    let shapes = each(&|i| weights[i].powi(2) * model.link.residual_size(expected[[i, trial.arm[i]]]));
    let dispersion = dot(&errors, &errors) / shapes.iter().sum::<f64>().max(1e-100);
    let least_gap = MATERIALLY * standard_deviation(&trial.outcome);
    let disagree = |patients: &[usize]| {
        let mut terms = pick(&errors, patients);
        if let Some(clusters) = &trial.clusters {
            terms = Groups::new(pick(clusters, patients)).sums(&terms);
        }
        let (total, variance) =
            (terms.iter().sum::<f64>().abs(), dispersion * pick(&shapes, patients).iter().sum::<f64>());
        total > CLEARLY * dot(&terms, &terms).max(variance).sqrt()
            && total > least_gap * pick(&weights, patients).iter().sum::<f64>()
    };
    let levels = each(&|i| mean(expected.at(i)));
    let is_off = |region: &Region| {
        let inside: Vec<usize> =
            everyone.iter().copied().filter(|&i| region.holds(trial.values.at(i), levels[i])).collect();
        let on_arm = |arm: usize| inside.iter().copied().filter(|&i| trial.arm[i] == arm).collect::<Vec<_>>();
        disagree(&inside) || (0..trial.arms.len()).any(|arm| disagree(&on_arm(arm)))
    };
    regions(trial, &levels).into_iter().filter(is_off).collect()
}
