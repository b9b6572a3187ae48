//! Predictions for patients from fits that never saw them, and the doubly robust scores made from those.

use rayon::prelude::*;

use super::auto::nuisance;
use super::control::Control;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, Rows};
use crate::trial::{Fold, Trial};

/// In larger trials the folds run one after another: each fills the cores, and takes much memory.
pub const FOLDS_AT_ONCE_UP_TO: usize = 25_000;

pub fn each_fold<T: Send>(
    folds: &[Fold],
    most_at_once: usize,
    run: impl Fn(&Fold) -> Result<T, Cancelled> + Sync,
) -> Result<Vec<T>, Cancelled> {
    if folds.iter().map(|fold| fold.held_out.len()).sum::<usize>() <= most_at_once {
        folds.par_iter().with_max_len(1).map(&run).collect()
    } else {
        folds.iter().map(run).collect()
    }
}

/// Gathers the `width` numbers that `predict` gives each fold's patients from the other folds.
pub fn across_folds(
    trial: &Trial,
    seed: u64,
    width: usize,
    predict: impl Fn(&Trial, &Matrix) -> Result<Matrix, Cancelled> + Sync,
) -> Result<Matrix, Cancelled> {
    across_folds_within(FOLDS_AT_ONCE_UP_TO, trial, seed, width, &predict)
}

/// The same, with the folds side by side only for at most this many patients.
pub fn across_folds_within(
    most_at_once: usize,
    trial: &Trial,
    seed: u64,
    width: usize,
    predict: &(dyn Fn(&Trial, &Matrix) -> Result<Matrix, Cancelled> + Sync),
) -> Result<Matrix, Cancelled> {
    let folds = trial.cross_fitting_folds(seed);
    let run = |fold: &Fold| predict(&trial.subset(&fold.training), &trial.values.pick_rows(&fold.held_out));
    let parts = each_fold(&folds, most_at_once, run)?;
    let mut all = Matrix::zeros((trial.patients(), width));
    for (fold, part) in folds.iter().zip(parts) {
        fold.held_out
            .iter()
            .enumerate()
            .for_each(|(row, &patient)| all.at_mut(patient).copy_from_slice(part.at(row)));
    }
    Ok(all)
}

/// Each patient's expected outcome on each arm, given every column that may be adjusted for.
pub fn expected_outcomes(trial: &Trial, seed: u64, control: &Control) -> Result<Matrix, Cancelled> {
    let predict = |training: &Trial, patients: &Matrix| nuisance::outcomes(training, patients, seed, control);
    across_folds(&trial.adjusted(), seed, trial.arms.len(), predict)
}

/// Each patient's doubly robust (AIPW) score for each arm.
pub struct DoublyRobust {
    pub scores: Matrix,
    /// The weighted residual that is in the score of each patient's own arm.
    pub corrections: Vec<f64>,
}

impl DoublyRobust {
    /// From out-of-fold predictions of the outcome.
    pub fn new(trial: &Trial, mut scores: Matrix) -> Self {
        // Each arm's weights are scaled to add up to the number of patients, which steadies the estimates.
        let mut totals = vec![0.0; trial.arms.len()];
        trial
            .arm
            .iter()
            .zip(&trial.propensity)
            .for_each(|(&arm, propensity)| totals[arm] += propensity.recip());
        let mut corrections = Vec::with_capacity(trial.patients());
        for (i, &arm) in trial.arm.iter().enumerate() {
            let weight = trial.patients() as f64 / (trial.propensity[i] * totals[arm]);
            corrections.push(weight * (trial.outcome[i] - scores[[i, arm]]));
            scores[[i, arm]] += corrections[i];
        }
        Self { scores, corrections }
    }
}
