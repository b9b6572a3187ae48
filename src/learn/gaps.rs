//! What a rule does about a missing value: average over what it may be, or take its absence as a sign.

use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::simd::dot;
use crate::numeric::stats::{mean, minus, pick};
use crate::rule::outlook::Outlook;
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
        is_clearly_positive(&disputed.iter().map(advantage).collect::<Vec<_>>())
    };
    often_missing.into_iter().filter(is_telling).collect()
}

/// Keeps a gap as a sign in the outlook if the rule takes it for one, or if that clearly foretells the outcomes
/// better. With few such patients, it would otherwise mostly say what the training mean does.
pub fn settle_gaps(outlook: &mut Outlook, rule: &Rule, trial: &Trial, seed: u64) {
    let candidates = std::mem::replace(&mut outlook.telling_gaps, rule.telling_gaps.clone());
    for covariate in candidates.into_iter().filter(|covariate| !rule.telling_gaps.contains(covariate)) {
        let mut patients = trial.sampled_patients(MOST_PATIENTS, seed);
        patients.retain(|&patient| trial.values[[patient, covariate]].is_nan());
        let errors = |outlook: &Outlook| -> Vec<f64> {
            let expected = outlook.expected(&trial.values.pick_rows(&patients), rule.plausible.as_ref());
            let error = |(row, &patient): (usize, &usize)| {
                trial.outcome[patient] - expected[[row, trial.arm[patient]]]
            };
            patients.iter().enumerate().map(|entry| error(entry).powi(2)).collect()
        };
        let averaged = errors(outlook);
        outlook.telling_gaps.push(covariate);
        if !is_clearly_positive(&minus(&averaged, &errors(outlook))) {
            outlook.telling_gaps.pop();
        }
    }
}

fn is_clearly_positive(terms: &[f64]) -> bool {
    terms.iter().sum::<f64>() > CLEARLY * dot(terms, terms).sqrt()
}
