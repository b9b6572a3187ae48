//! What a rule does about a missing value: average over what it may be, or take its absence as a sign.

use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::stats::{mean, pick};
use crate::rule::plausible::Plausible;
use crate::rule::{Rule, decisions};
use crate::trial::Trial;
use crate::trial::linear::linear_residuals;

const MOST_PATIENTS: usize = 10_000;
/// In standard errors, how much better the trial's patients must have done with a gap taken as a sign.
const CLEARLY: f64 = 1.65;

/// `own_influence` is what each patient's own outcome added to their scores.
pub fn allow_for_gaps(rule: &mut Rule, trial: &Trial, own_influence: Option<&Matrix>, seed: u64) {
    let sampled = trial.sampled_patients(MOST_PATIENTS, seed);
    let trial = trial.subset(&sampled);
    rule.plausible = Some(Plausible::learn(&trial, &rule.used_covariates()));
    // A tree has already chosen where its gaps go.
    if rule.tree.is_none() {
        rule.telling_gaps = telling_gaps(rule, &trial, own_influence.map(|all| all.pick_rows(&sampled)));
    }
}

/// The covariates whose absence says more about the best arm than their plausible values do.
fn telling_gaps(rule: &Rule, trial: &Trial, own_influence: Option<Matrix>) -> Vec<usize> {
    let often_missing = rule.encoding.often_missing();
    if often_missing.is_empty() {
        return Vec::new();
    }
    let mut scores = rule.imputed_scores(&trial.values);
    if let Some(influence) = own_influence {
        scores -= &influence;
    }
    let as_sign = decisions(&scores, trial.arms.len());
    let averaged = rule.decide(&trial.values);
    let rewards: Vec<f64> = (0..trial.patients()).map(|i| trial.reward(i)).collect();
    let residuals = linear_residuals(trial, &rewards);
    let is_telling = |&covariate: &usize| {
        let disputed: Vec<usize> = (0..trial.patients())
            .filter(|&i| trial.values[[i, covariate]].is_nan() && as_sign[i] != averaged[i])
            .collect();
        let centre = mean(&pick(&residuals, &disputed));
        let advantage = |&i: &usize| {
            let side = f64::from(trial.arm[i] == as_sign[i]) - f64::from(trial.arm[i] == averaged[i]);
            side * (residuals[i] - centre) / trial.propensity[i]
        };
        let advantages: Vec<f64> = disputed.iter().map(advantage).collect();
        advantages.iter().sum::<f64>()
            > CLEARLY * advantages.iter().map(|each| each * each).sum::<f64>().sqrt()
    };
    often_missing.into_iter().filter(is_telling).collect()
}
