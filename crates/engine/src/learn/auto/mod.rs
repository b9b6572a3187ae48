//! `auto`: residual weighted learning that starts from the outcome model's net benefit.
//!
//! The model's left-out residuals are the rewards, its net benefit is the offset, and the terms that it found for the
//! effect are the kernels that may correct it. `docs/auto.md` has an overview.

mod candidates;
pub mod hazard;
pub mod nuisance;
mod pair_fit;
mod signal;

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::parallel::try_in_parallel;
use pair_fit::PairFit;

use super::control::Control;
use super::fitted::Fitted;
use super::pair::Pair;
use super::reports::{Selected, SolverReport, TuningRow};
use super::terms::search::SEARCHED_PATIENTS;
use super::utility::{Part, Utility};
use crate::rule::offset::Offset;
use crate::rule::{Rule, pairs};
use crate::trial::Trial;

/// How many steps [`fit`] reports to its control.
pub fn steps(arms: usize) -> usize {
    pairs(arms).len()
}

/// About how many numbers a fit holds at once, beyond the encoded trial.
pub fn numbers_held(pair: usize, width: usize, pairs_at_once: usize) -> f64 {
    // Round figures for each patient: a search holds about four copies of their features and of its 600 or so columns,
    // and a refit holds one.
    let searched = pair.min(SEARCHED_PATIENTS) * (4 * width + 2500);
    let refitted = if pair > SEARCHED_PATIENTS {
        (pair * (600 + width)).min(candidates::MOST_REFITTED_NUMBERS)
    } else {
        0
    };
    (pairs_at_once * searched.max(refitted)) as f64
}

pub fn fit(trial: &Trial, outcome: &Utility<'_>, seed: u64, control: &Control) -> Result<Fitted, Cancelled> {
    let encoding = outcome.parts[0].fit.model.encoding.clone();
    let x = encoding.encode(&trial.values);
    let fit_pair =
        |arms: (usize, usize)| PairFit::new(trial, &Pair::new(trial, &x, arms), arms, outcome, seed, control);
    let fits: Vec<PairFit> = try_in_parallel(pairs(trial.arms.len()), fit_pair)?;
    let named = |(first, second): (usize, usize)| {
        (trial.arms.len() > 2).then(|| [first, second].map(|arm| trial.arms[arm].clone()))
    };
    let tuning: Vec<TuningRow> = fits
        .iter()
        .zip(pairs(trial.arms.len()))
        .flat_map(|(fit, arms)| {
            fit.rows.iter().map(move |row| TuningRow { arms: named(arms), ..row.clone() })
        })
        .collect();
    let heaviest = tuning.iter().max_by(|a, b| a.weight.total_cmp(&b.weight));
    let selected = Selected { lambda: heaviest.and_then(|row| row.lambda), ..Selected::default() };
    let solver = SolverReport::total(fits.iter().map(|fit| fit.solver));
    let (contrasts, weights): (_, Vec<f64>) =
        fits.into_iter().map(|fit| (fit.scorer, fit.offset_weight)).unzip();
    let mut rule = Rule::new(trial.arms.clone(), encoding, contrasts);
    if outcome.has_converged() {
        let mut offsets = outcome.deciding().map(|Part { utility_term, fit, .. }| Offset {
            model: fit.model.for_differences(),
            weights: weights.iter().map(|weight| weight * utility_term.factor).collect(),
        });
        rule.offset = offsets.next();
        rule.other_offsets = offsets.collect();
    }
    Ok(Fitted { selected, tuning, is_approximate: true, ..Fitted::new(rule, solver) })
}
