//! What a rule does about a missing value: average over its imputations, or take the missingness as informative.
//! The choice is our own test. It guards against reading a meaning into gaps that fell by chance.

use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::simd::dot;
use owlrx_numeric::stats::{mean, minus, pick};

use crate::rule::imputer::Imputer;
use crate::rule::outcome_model::OutcomeModel;
use crate::rule::{Rule, decisions};
use crate::trial::Trial;
use crate::trial::linear::linear_residuals;

/// Enough to give the imputer's correlations a standard error of 0.01.
const MOST_PATIENTS: usize = 10_000;
/// In standard errors, how much better it must do to take a gap as informative than to impute: one-sided, at 5%.
const CLEARLY: f64 = 1.65;
/// Two-sided at 1%, since every covariate with gaps is tried.
const PLAINLY: f64 = 2.58;

/// `own_influence` is what each patient's own outcome added to their scores.
pub fn learn_missingness(rule: &mut Rule, trial: &Trial, own_influence: Option<&Matrix>, seed: u64) {
    let sampled = trial.sampled_patients(MOST_PATIENTS, seed);
    let trial = trial.subset(&sampled);
    rule.imputer = Some(Imputer::learn(&trial, &rule.used_covariates()));
    // A tree has already chosen where its gaps go.
    if rule.tree.is_none() {
        rule.informative_missingness =
            informative_missingness(rule, &trial, own_influence.map(|all| all.pick_rows(&sampled)));
    }
}

/// The covariates whose absence says more about the best arm than their imputations do: the two rules' values are
/// compared by inverse probability weighting, among the patients on whom they disagree.
fn informative_missingness(rule: &Rule, trial: &Trial, own_influence: Option<Matrix>) -> Vec<usize> {
    let often_missing = rule.encoding.often_missing();
    if often_missing.is_empty() {
        return Vec::new();
    }
    let mut scores = rule.imputed_scores(&trial.values);
    if let Some(influence) = own_influence {
        scores -= &influence;
    }
    let as_informative = decisions(&scores, trial.arms.len());
    let averaged = rule.decide(&trial.values);
    let rewards: Vec<f64> = (0..trial.patients()).map(|i| trial.reward(i)).collect();
    let residuals = linear_residuals(trial, &rewards);
    let is_informative = |&covariate: &usize| {
        let disputed: Vec<usize> = (0..trial.patients())
            .filter(|&i| trial.values[[i, covariate]].is_nan() && as_informative[i] != averaged[i])
            .collect();
        let centre = mean(&pick(&residuals, &disputed));
        let advantage = |&i: &usize| {
            let side = f64::from(trial.arm[i] == as_informative[i]) - f64::from(trial.arm[i] == averaged[i]);
            side * (residuals[i] - centre) / trial.propensity[i]
        };
        is_clearly_positive(&disputed.iter().map(advantage).collect::<Vec<_>>())
    };
    often_missing.into_iter().filter(is_informative).collect()
}

/// The covariates whose missingness an outcome model takes as informative. They are the rule's own, and each other one
/// for which that clearly lowers the squared error of the patients who lack it. Without that test, a gap that few
/// patients have would in effect be filled with the training mean, which is worse than imputing it.
pub fn informative_for_model(
    outcome_model: &OutcomeModel,
    rule: &Rule,
    trial: &Trial,
    seed: u64,
) -> Vec<usize> {
    // The model may hold a gap's effect in its line through every covariate, and so have no term of its own for it.
    let mut candidates = outcome_model.encoding.often_missing();
    candidates.retain(|own| outcome_model.informative_missingness.contains(own) || sets_apart(*own, trial));
    candidates.retain(|covariate| !rule.informative_missingness.contains(covariate));
    if candidates.is_empty() {
        return rule.informative_missingness.clone();
    }
    candidates.sort_by_key(|&covariate| &trial.covariates[covariate].name);
    let outcome_model = &mut OutcomeModel {
        informative_missingness: rule.informative_missingness.clone(),
        ..outcome_model.clone()
    };
    for covariate in candidates {
        let mut patients = trial.sampled_patients(MOST_PATIENTS, seed);
        patients.retain(|&patient| trial.values[[patient, covariate]].is_nan());
        let errors = |outcome_model: &OutcomeModel| -> Vec<f64> {
            let expected = outcome_model.expected(&trial.values.pick_rows(&patients), rule.imputer.as_ref());
            let error = |(row, &patient): (usize, &usize)| {
                trial.outcome[patient] - expected[[row, trial.arm[patient]]]
            };
            patients.iter().enumerate().map(|entry| error(entry).powi(2)).collect()
        };
        let averaged = errors(outcome_model);
        outcome_model.informative_missingness.push(covariate);
        if !is_clearly_positive(&minus(&averaged, &errors(outcome_model))) {
            outcome_model.informative_missingness.pop();
        }
    }
    outcome_model.informative_missingness.clone()
}

/// Whether the patients who lack the covariate differ in mean outcome from the rest, by a robust score test.
fn sets_apart(covariate: usize, trial: &Trial) -> bool {
    let lacks: Vec<f64> =
        trial.values.column(covariate).iter().map(|value| f64::from(value.is_nan())).collect();
    let (share, usual) = (mean(&lacks), mean(&trial.outcome));
    let terms: Vec<f64> =
        lacks.iter().zip(&trial.outcome).map(|(own, y)| (own - share) * (y - usual)).collect();
    terms.iter().sum::<f64>().abs() > PLAINLY * dot(&terms, &terms).sqrt()
}

fn is_clearly_positive(terms: &[f64]) -> bool {
    terms.iter().sum::<f64>() > CLEARLY * dot(terms, terms).sqrt()
}
