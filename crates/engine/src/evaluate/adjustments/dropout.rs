//! Outcomes that are missing at random, by augmented inverse probability of censoring weighting (IPCW).
//!
//! A patient's weight is 1{seen} / P(seen | arm, covariates), and [`pseudo_outcome`] gives their outcome. With several
//! stages, the chance is a product over the moments at which they could have left (Bang and Robins, Biometrics 2005).

use ndarray::Axis;
use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::stats::mean;

use super::weighting::Weighting;
use crate::learn::aipw::pseudo_outcome;
use crate::learn::auto::nuisance::{class_probabilities, predictors};
use crate::learn::control::Control;
use crate::learn::cross_fit::{across_folds, expected_outcomes};
use crate::trial::Trial;
use crate::trial::regime::{Checkpoint, Regime};

/// No patient stands for more than twenty times their arm's average, lest one outcome decide an estimate.
const LEAST_RELATIVE_CHANCE: f64 = 0.05;

/// `trial` has every column that may be adjusted for.
pub fn completed_outcomes(
    trial: &Trial,
    seed: u64,
    control: &Control,
) -> Result<(Vec<f64>, Weighting), Cancelled> {
    let (expected, mut weighting) = (expected_outcomes(trial, seed, control)?, Weighting::default());
    let weights = censoring_weights(trial, &mut weighting, seed, control)?;
    let completed = |i: usize| pseudo_outcome(trial.outcome[i], expected[[i, trial.arm[i]]], weights[i]);
    Ok(((0..trial.patients()).map(completed).collect(), weighting))
}

/// Fills in every decision point's censoring weights. `None` if nobody was lost between stages or after them.
pub fn weigh_attrition(
    regime: &mut Regime,
    seed: u64,
    control: &Control,
) -> Result<Option<Weighting>, Cancelled> {
    let Some(attrition) = &regime.attrition else { return Ok(None) };
    let (mut weighting, mut weights) = (None, vec![1.0; attrition.whole.patients()]);
    for stage in (0..regime.stages).rev() {
        let lose_some = |checkpoint: &&Checkpoint| {
            checkpoint.before_stage == stage + 1 && checkpoint.has_stayed.contains(&false)
        };
        for checkpoint in attrition.checkpoints.iter().filter(lose_some) {
            let trial = as_known_at(checkpoint, &attrition.whole);
            let own = censoring_weights(&trial, weighting.get_or_insert_default(), seed, control)?;
            checkpoint.at_risk.iter().zip(own).for_each(|(&patient, weight)| weights[patient] *= weight);
        }
        for point in regime.points.iter_mut().filter(|point| point.stage == stage) {
            point.censoring_weights =
                point.patients.iter().map(|&patient| std::mem::replace(&mut weights[patient], 1.0)).collect();
        }
    }
    Ok(weighting)
}

/// Those at risk, with the columns that were known by then, and with an outcome if they stayed.
fn as_known_at(checkpoint: &Checkpoint, whole: &Trial) -> Trial {
    let mut trial = whole.subset(&checkpoint.at_risk);
    trial.covariates = checkpoint.known.iter().map(|&column| trial.covariates[column].clone()).collect();
    trial.values = trial.values.select(Axis(1), &checkpoint.known).as_standard_layout().into_owned();
    trial.outcome =
        checkpoint.has_stayed.iter().map(|&has_stayed| if has_stayed { 0.0 } else { f64::NAN }).collect();
    trial
}

/// For each patient with an outcome, the inverse of their chance of that. For the others, zero.
fn censoring_weights(
    trial: &Trial,
    weighting: &mut Weighting,
    seed: u64,
    control: &Control,
) -> Result<Vec<f64>, Cancelled> {
    let mut weights = vec![0.0; trial.patients()];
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
        weighting.n_unmatched +=
            (0..members.len()).filter(|&i| is_seen[i] == 0.0 && chance[i] < least).count();
        for (i, patient) in members.into_iter().enumerate().filter(|(i, _)| is_seen[*i] == 1.0) {
            weights[patient] = chance[i].max(least).recip();
            weighting.n_bounded += usize::from(chance[i] < least);
        }
    }
    Ok(weights)
}

fn chance_of_being_seen(arm: &Trial, seed: u64, control: &Control) -> Result<Vec<f64>, Cancelled> {
    let predict = |training: &Trial, patients: &Matrix| {
        let is_seen =
            |trial: &Trial| trial.outcome.iter().map(|outcome| usize::from(!outcome.is_nan())).collect();
        Ok(class_probabilities(training, is_seen, 2, seed, control)?.of_patients(patients))
    };
    Ok(across_folds(arm, seed, &predict)?.column(1).to_vec())
}
