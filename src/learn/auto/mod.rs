//! `auto`: residual weighted learning with a kernel that is learned from the trial.
//!
//! Two searches take turns: one for the main effect, whose left-out residuals are the rewards, and
//! one for the terms on which the treatment effect depends. `docs/auto.md` has the whole method.

mod candidates;
mod features;
pub mod hazard;
mod kinds;
pub mod nuisance;
mod outliers;
pub mod outlook;
mod pair_fit;
mod pool;
mod proposals;
mod residuals;
mod screen;
mod search;
mod signal;
pub mod sketch;
mod steps;
mod term;

use rayon::prelude::*;

use super::control::Control;
use super::fitted::Fitted;
use super::pair::Pair;
use super::reports::{Selected, SolverReport, TuningRow};
use crate::numeric::effort::Cancelled;
use crate::rule::{Rule, pairs};
use crate::trial::Trial;
use crate::trial::encoding::Encoding;
use outliers::Capper;
use pair_fit::PairFit;
pub use search::SEARCHED_PATIENTS;
use sketch::Sketch;

const STEPS_PER_PAIR: usize = 5;

/// How many steps [`fit`] reports to its control.
pub fn steps(arms: usize) -> usize {
    STEPS_PER_PAIR * pairs(arms).len()
}

/// About how many numbers a fit holds at once, beyond the encoded trial.
pub fn numbers_held(pair: usize, width: usize, pairs_at_once: usize) -> f64 {
    let searched = pair.min(SEARCHED_PATIENTS) * (4 * width + 2500);
    let refitted = if pair > SEARCHED_PATIENTS {
        (pair * (600 + width)).min(candidates::MOST_REFITTED_NUMBERS)
    } else {
        0
    };
    (pairs_at_once * searched.max(refitted)) as f64
}

fn fit_pairs(trial: &Trial, seed: u64, control: &Control) -> Result<(Encoding, Vec<PairFit>), Cancelled> {
    let encoding = Encoding::learn(trial, true);
    let x = encoding.encode(&trial.values);
    let capper = Capper::new(trial);
    let fit_pair =
        |arms: (usize, usize)| PairFit::new(&Pair::new(trial, &x, arms), &encoding, capper, seed, control);
    let fits: Vec<PairFit> =
        pairs(trial.arms.len()).into_par_iter().map(fit_pair).collect::<Result<_, _>>()?;
    Ok((encoding, fits))
}

pub fn sketch(trial: &Trial, seed: u64, control: &Control) -> Result<Sketch, Cancelled> {
    let (encoding, fits) = fit_pairs(&trial.sample(SEARCHED_PATIENTS, seed), seed, control)?;
    Ok(Sketch { encoding, pairs: fits.into_iter().map(|fit| fit.found).collect() })
}

pub fn fit(trial: &Trial, seed: u64, control: &Control) -> Result<Fitted, Cancelled> {
    let (encoding, fits) = fit_pairs(trial, seed, control)?;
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
    let (contrasts, found) = fits.into_iter().map(|fit| (fit.scorer, fit.found)).unzip();
    let rule = Rule::new(trial.arms.clone(), encoding.clone(), contrasts);
    Ok(Fitted {
        selected,
        tuning,
        sketch: Some(Sketch { encoding, pairs: found }),
        is_approximate: true,
        ..Fitted::new(rule, solver)
    })
}
