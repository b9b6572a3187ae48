//! Flexible models of what is not of interest itself, each fitted to some patients for others.

use super::candidates;
use super::features::Features;
use super::kinds::plain_kinds;
use super::outliers::Capper;
use super::search::{Care, SEARCHED_PATIENTS, Search, TOLERANCE};
use super::signal::Signal;
use crate::learn::control::Control;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::stats::{mean, minus, pick, range};
use crate::rule::chances::Chances;
use crate::trial::Trial;
use crate::trial::encoding::Encoding;

/// The expected outcome of new patients under each arm: a shared part, and each arm's own.
pub fn outcomes(
    training: &Trial,
    patients: &Matrix,
    seed: u64,
    control: &Control,
) -> Result<Matrix, Cancelled> {
    let trial = training.sample(SEARCHED_PATIENTS, seed);
    let encoding = Encoding::learn(&trial, true);
    let (x, mut new) = (encoding.encode(&trial.values), encoding.encode(patients));
    // One wild prediction, as for a mistyped covariate, would swamp every mean that it enters.
    new.columns_mut().into_iter().zip(x.columns()).for_each(|(new, seen)| keep_within(new, seen));
    let fit = |x: Matrix, target: Vec<f64>| {
        let features = Features::new(x, &encoding, seed);
        let mut search =
            Search::new(&features, vec![1.0; target.len()], Care::Quick, control.effort(TOLERANCE));
        search.fit(target)?;
        Ok((search.scorer().scores(&new), search.left_out()))
    };
    let members: Vec<Vec<usize>> = (0..trial.arms.len())
        .map(|arm| (0..trial.patients()).filter(|&i| trial.arm[i] == arm).collect())
        .collect();
    let capper = Capper::new(&trial);
    let outcome = capper.around_median(&trial.outcome);
    let means: Vec<f64> = members.iter().map(|members| mean(&pick(&outcome, members))).collect();
    let (shared, left_out) = fit(x.clone(), minus(&outcome, &pick(&means, &trial.arm)))?;
    let residuals = minus(&trial.outcome, &left_out);
    let mut predicted = Matrix::from_shape_fn((patients.nrows(), trial.arms.len()), |(i, _)| shared[i]);
    for (arm, members) in members.iter().enumerate().filter(|(_, members)| members.len() > 1) {
        let residuals = pick(&residuals, members);
        let capped = capper.around_median(&residuals);
        // Capping may shape the fit, but must not move the arm's mean.
        let shift = mean(&residuals) - mean(&capped);
        let (own, _) = fit(x.pick_rows(members), capped)?;
        predicted.column_mut(arm).iter_mut().zip(own).for_each(|(sum, own)| *sum += own + shift);
    }
    keep_within(&mut predicted, &trial.outcome);
    Ok(predicted)
}

fn keep_within<'a>(values: impl IntoIterator<Item = &'a mut f64>, seen: impl IntoIterator<Item = &'a f64>) {
    let [low, high] = range(seen.into_iter().copied());
    values.into_iter().for_each(|value| *value = value.max(low).min(high));
}

/// Each patient's chance of each arm: kernel logistic regression of one arm against the rest.
pub fn arm_chances(training: &Trial, seed: u64, control: &Control) -> Result<Chances, Cancelled> {
    let trial = training.sample(SEARCHED_PATIENTS, seed);
    let (encoding, effort) = (Encoding::learn(&trial, true), control.effort(TOLERANCE));
    let features = Features::new(encoding.encode(&trial.values), &encoding, seed);
    let log_odds = |arm: usize| {
        let labels: Vec<f64> = trial.arm.iter().map(|own| if *own == arm { 1.0 } else { -1.0 }).collect();
        let mut search = Search::new(&features, vec![1.0; labels.len()], Care::Quick, effort);
        search.fit_with_steps(labels.clone())?;
        let kinds = plain_kinds(&features, search.terms().to_vec());
        let fitted = candidates::fit(&kinds, &features.x, &Signal::unweighted(labels), effort)?;
        Ok(candidates::average(&kinds, &fitted, encoding.features.len()).0)
    };
    let log_odds =
        (usize::from(trial.arms.len() == 2)..trial.arms.len()).map(log_odds).collect::<Result<_, _>>()?;
    Ok(Chances { encoding, log_odds, shares: trial.arm_shares() })
}
