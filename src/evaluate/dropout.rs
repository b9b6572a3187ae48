//! Missing outcomes. Each patient gets their expected outcome and, if theirs was seen, its surprise
//! weighted by the chance of that. The mean is right if either the expectation or the chance is.

use super::weighting::Weighting;
use crate::learn::auto::nuisance::{chances, outcomes, predictors};
use crate::learn::control::Control;
use crate::learn::cross_fit::across_folds;
use crate::learn::induction::carried;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::stats::mean;
use crate::trial::Trial;

/// No patient stands for more than twenty times their arm's average.
const LEAST_RELATIVE_CHANCE: f64 = 0.05;

/// `trial` has every column that may be adjusted for.
pub fn completed_outcomes(
    trial: &Trial,
    seed: u64,
    control: &Control,
) -> Result<(Vec<f64>, Weighting), Cancelled> {
    let predict =
        |training: &Trial, patients: &Matrix| outcomes(&training.of_observed(), patients, seed, control);
    let expected = across_folds(trial, seed, trial.arms.len(), predict)?;
    let (weights, weighting) = weights_of_the_seen(trial, seed, control)?;
    let completed = |patient: usize| {
        carried(trial.outcome[patient], expected[[patient, trial.arm[patient]]], weights[patient])
    };
    Ok(((0..trial.patients()).map(completed).collect(), weighting))
}

/// For each patient with an outcome, the inverse of their chance of that. For the others, zero.
pub fn weights_of_the_seen(
    trial: &Trial,
    seed: u64,
    control: &Control,
) -> Result<(Vec<f64>, Weighting), Cancelled> {
    let mut weights = vec![0.0; trial.patients()];
    let mut weighting = Weighting::default();
    for members in trial.members().into_iter().filter(|members| !members.is_empty()) {
        let own = trial.subset(&members);
        let is_seen: Vec<f64> = own.outcome.iter().map(|outcome| f64::from(!outcome.is_nan())).collect();
        let found = predictors(&own, &is_seen, seed, control)?;
        weighting.depends_on(&found, trial);
        let share = mean(&is_seen);
        let chance = if found.is_empty() {
            vec![share; members.len()]
        } else {
            chance_of_being_seen(&own, seed, control)?
        };
        let least = LEAST_RELATIVE_CHANCE * share;
        for (i, patient) in members.into_iter().enumerate().filter(|(i, _)| is_seen[*i] == 1.0) {
            weights[patient] = chance[i].max(least).recip();
            weighting.n_bounded += usize::from(chance[i] < least);
        }
    }
    Ok((weights, weighting))
}

fn chance_of_being_seen(arm: &Trial, seed: u64, control: &Control) -> Result<Vec<f64>, Cancelled> {
    let predict = |training: &Trial, patients: &Matrix| {
        let is_seen =
            |trial: &Trial| trial.outcome.iter().map(|outcome| usize::from(!outcome.is_nan())).collect();
        Ok(chances(training, is_seen, 2, seed, control)?.of_patients(patients))
    };
    let both = across_folds(arm, seed, 2, predict)?;
    Ok((0..arm.patients()).map(|patient| both.at(patient)[1]).collect())
}
