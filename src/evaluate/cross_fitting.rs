//! Each patient's results from fits that never saw them.

use rayon::prelude::*;

use super::means::DoublyRobust;
use super::quintiles::ranks;
use crate::learn::auto::nuisance;
use crate::learn::control::Control;
use crate::learn::learner::Learner;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, Rows, beside};
use crate::rule::{decisions, pairs};
use crate::trial::{Fold, Trial};

/// In larger trials the folds run one after another: each fills the cores, and takes much memory.
const FOLDS_AT_ONCE_UP_TO: usize = 2000;

pub struct OutOfFold {
    pub decisions: Vec<usize>,
    /// A column for each pair of arms.
    pub ranks: Matrix,
    pub doubly_robust: DoublyRobust,
}

/// Repeats everything, selection and tuning included, without each fold in turn.
pub fn cross_validate(
    learner: &Learner,
    trial: &Trial,
    seed: u64,
    control: &Control,
) -> Result<OutOfFold, Cancelled> {
    let pair_count = pairs(trial.arms.len()).len();
    let both = across_folds(trial, seed, 2 * pair_count, |training, patients| {
        let scores = learner.fit(training, seed, control)?.rule.scores(patients);
        Ok(beside(patients.nrows(), &[ranks(&scores, seed), scores]))
    })?;
    let (ranks, scores) = both.view().split_at(ndarray::Axis(1), pair_count);
    let decisions = decisions(&scores.as_standard_layout().into_owned(), trial.arms.len());
    Ok(OutOfFold { decisions, ranks: ranks.to_owned(), doubly_robust: doubly_robust(trial, seed, control)? })
}

/// Each patient's expected outcome on each arm, given every column that may be adjusted for.
pub fn expected_outcomes(trial: &Trial, seed: u64, control: &Control) -> Result<Matrix, Cancelled> {
    let predict = |training: &Trial, patients: &Matrix| nuisance::outcomes(training, patients, seed, control);
    across_folds(&trial.adjusted(), seed, trial.arms.len(), predict)
}

pub fn doubly_robust(trial: &Trial, seed: u64, control: &Control) -> Result<DoublyRobust, Cancelled> {
    let expected = expected_outcomes(trial, seed, control)?;
    control.step();
    Ok(DoublyRobust::new(trial, expected))
}

/// Gathers the `width` numbers that `predict` gives each fold's patients from the other folds.
pub fn across_folds(
    trial: &Trial,
    seed: u64,
    width: usize,
    predict: impl Fn(&Trial, &Matrix) -> Result<Matrix, Cancelled> + Sync,
) -> Result<Matrix, Cancelled> {
    let folds = trial.cross_fitting_folds(seed);
    let run = |fold: &Fold| predict(&trial.subset(&fold.training), &trial.values.pick_rows(&fold.held_out));
    let parts: Vec<Matrix> = if trial.patients() <= FOLDS_AT_ONCE_UP_TO {
        folds.par_iter().map(run).collect::<Result<_, _>>()?
    } else {
        folds.iter().map(run).collect::<Result<_, _>>()?
    };
    let mut all = Matrix::zeros((trial.patients(), width));
    for (fold, part) in folds.iter().zip(parts) {
        fold.held_out
            .iter()
            .enumerate()
            .for_each(|(row, &patient)| all.at_mut(patient).copy_from_slice(part.at(row)));
    }
    Ok(all)
}
