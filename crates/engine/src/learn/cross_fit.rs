//! Cross-fitting (Chernozhukov and others, Econometrics Journal 2018): each patient's predictions come from a fit
//! that never saw them.

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::parallel::try_in_parallel;

use super::auto::nuisance;
use super::control::Control;
use crate::trial::{Fold, Trial};

/// In larger trials the folds run one after another: each fills the cores, and takes much memory.
pub const FOLDS_AT_ONCE_UP_TO: usize = 50_000;

pub fn each_fold<T: Send>(
    folds: &[Fold],
    most_at_once: usize,
    run: &(dyn Fn(&Fold) -> Result<T, Cancelled> + Sync),
) -> Result<Vec<T>, Cancelled> {
    if folds.iter().map(|fold| fold.held_out.len()).sum::<usize>() <= most_at_once {
        try_in_parallel(folds, run)
    } else {
        folds.iter().map(run).collect()
    }
}

/// The rows of every fold, each at its patient's place.
pub fn gathered(folds: &[(&[usize], &Matrix)]) -> Matrix {
    let patients = folds.iter().map(|(patients, _)| patients.len()).sum();
    let mut all = Matrix::zeros((patients, folds.first().map_or(0, |(_, rows)| rows.ncols())));
    for (patients, rows) in folds {
        for (row, &patient) in patients.iter().enumerate() {
            all.at_mut(patient).copy_from_slice(rows.at(row));
        }
    }
    all
}

/// What `predict` gives each fold's patients from the other folds.
pub fn across_folds(
    trial: &Trial,
    seed: u64,
    predict: &(dyn Fn(&Trial, &Matrix) -> Result<Matrix, Cancelled> + Sync),
) -> Result<Matrix, Cancelled> {
    let folds = trial.cross_fitting_folds(seed);
    let run = |fold: &Fold| predict(&trial.subset(&fold.training), &trial.values.pick_rows(&fold.held_out));
    let parts = each_fold(&folds, FOLDS_AT_ONCE_UP_TO, &run)?;
    Ok(gathered(&folds.iter().map(|fold| &fold.held_out[..]).zip(&parts).collect::<Vec<_>>()))
}

/// Each patient's expected outcome on each arm, given every column that may be adjusted for.
pub fn expected_outcomes(trial: &Trial, seed: u64, control: &Control) -> Result<Matrix, Cancelled> {
    across_folds(&trial.adjusted(), seed, &|training, patients| {
        nuisance::outcomes(&training.of_observed(), patients, seed, control)
    })
}
