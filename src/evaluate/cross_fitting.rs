//! Each patient's results from fits that never saw them.

use ndarray::s;

use super::baseline::Baseline;
use super::estimate::Estimate;
use super::means::Means;
use super::quintiles::ranks;
use crate::learn::auto::outlook::Purpose;
use crate::learn::control::Control;
use crate::learn::cross_fit::{DoublyRobust, across_folds_within, expected_outcomes};
use crate::learn::gaps::settle_gaps;
use crate::learn::learner::{Learner, fit_outlook};
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, beside};
use crate::rule::outlook::Outlook;
use crate::rule::{Rule, decisions, pairs};
use crate::trial::{CROSS_FITTING_FOLDS, Trial};

/// A trial is split anew up to this number over its size, and a smaller one always twice.
const REPEATED_PATIENTS: usize = 6000;
const ALWAYS_REPEATED_UP_TO: usize = 600;
const MOST_REPEATS: usize = 20;
/// How far, in its standard errors, one split's gain usually lies from that of all splits.
const LUCK_OF_A_SPLIT: f64 = 0.6;
/// The splits stop once the gain's interval is this many times their luck away from zero.
const SAFE: f64 = 2.5;

pub struct OutOfFold {
    /// One list for each split of the patients.
    pub decisions: Vec<Vec<usize>>,
    /// A column for each pair of arms.
    pub ranks: Matrix,
    pub doubly_robust: DoublyRobust,
    /// A column for each arm; `None` for a rule that has no outlook.
    pub expected: Option<Matrix>,
    /// For each pair of arms, how much more the second should help than it does the others in the patient's fold.
    pub relative_effects: Matrix,
    /// Whether each patient's outcome helped to fit the others' rules.
    pub is_cross_fitted: bool,
}

/// From each patient's expected outcomes.
fn effects(expected: &Matrix, trial: &Trial) -> Matrix {
    let pairs = pairs(trial.arms.len());
    let effect = |(patient, pair): (usize, usize)| {
        trial.better.sign() * (expected[[patient, pairs[pair].1]] - expected[[patient, pairs[pair].0]])
    };
    Matrix::from_shape_fn((expected.nrows(), pairs.len()), effect)
}

fn centred(mut values: Matrix) -> Matrix {
    for mut column in values.columns_mut() {
        column -= column.mean().unwrap_or(0.0);
    }
    values
}

impl OutOfFold {
    /// For a rule that was fitted to other patients.
    pub fn of_fixed_rule(
        rule: &Rule,
        scores: &Matrix,
        trial: &Trial,
        seed: u64,
        control: &Control,
    ) -> Result<Self, Cancelled> {
        let expected =
            rule.outlook.as_ref().map(|outlook| outlook.expected(&trial.values, rule.plausible.as_ref()));
        Ok(Self {
            decisions: vec![decisions(scores, trial.arms.len())],
            ranks: ranks(scores, seed),
            doubly_robust: DoublyRobust::new(trial, expected_outcomes(trial, seed, control)?),
            relative_effects: centred(
                expected.as_ref().map_or_else(|| scores.clone(), |expected| effects(expected, trial)),
            ),
            expected,
            is_cross_fitted: false,
        })
    }

    /// From the patients' rows of [`held_out`], with an outlook.
    pub fn of_one_split(all: &Matrix, trial: &Trial, predicted: Matrix) -> Self {
        let (arms, pair_count) = (trial.arms.len(), pairs(trial.arms.len()).len());
        Self {
            decisions: vec![decisions(&part(all, pair_count, pair_count), arms)],
            ranks: part(all, 0, pair_count),
            doubly_robust: DoublyRobust::new(trial, predicted),
            relative_effects: part(all, 2 * pair_count, pair_count),
            expected: Some(part(all, 3 * pair_count, arms)),
            is_cross_fitted: true,
        }
    }

    fn gain(&self, trial: &Trial) -> Estimate {
        let means = Means::new(trial, &self.doubly_robust);
        Baseline::best(trial, &means).gain(&means, &self.decisions)
    }
}

pub fn part(all: &Matrix, first: usize, count: usize) -> Matrix {
    all.slice(s![.., first..first + count]).as_standard_layout().into_owned()
}

/// For each patient: their ranks and scores and, with an outlook, their relative effects and expected outcomes.
pub fn held_out(
    rule: &Rule,
    outlook: Option<&Outlook>,
    patients: &Matrix,
    trial: &Trial,
    seed: u64,
) -> Matrix {
    let scores = rule.scores(patients);
    let mut parts = vec![ranks(&scores, seed), scores];
    if let Some(outlook) = outlook {
        let expected = outlook.expected(patients, rule.plausible.as_ref());
        parts.extend([centred(effects(&expected, trial)), expected]);
    }
    beside(patients.nrows(), &parts)
}

/// The seed of one more split, in a small trial whose verdict the luck of the splits so far could decide.
pub fn next_split(patients: usize, splits: usize, gain: impl FnOnce() -> Estimate, seed: u64) -> Option<u64> {
    let fewest = if patients <= ALWAYS_REPEATED_UP_TO { 2 } else { 1 };
    let is_settled =
        |gain: Estimate| gain.lower.abs() >= SAFE * LUCK_OF_A_SPLIT * gain.se / (splits as f64).sqrt();
    let is_wanted =
        splits < (REPEATED_PATIENTS / patients).min(MOST_REPEATS) && (splits < fewest || !is_settled(gain()));
    is_wanted.then(|| seed.wrapping_add((splits as u64) << 32))
}

/// How many steps one split reports to its control.
pub fn steps(learner: &Learner, arms: usize) -> usize {
    CROSS_FITTING_FOLDS * learner.steps(arms) + 1
}

/// Repeats everything, selection and tuning included, without each fold in turn. In a small trial that is
/// done on new folds for as long as the luck of the split could decide the verdict.
pub fn cross_validate(
    learner: &Learner,
    trial: &Trial,
    seed: u64,
    control: &Control,
) -> Result<OutOfFold, Cancelled> {
    let (arms, pair_count) = (trial.arms.len(), pairs(trial.arms.len()).len());
    let split = |seed: u64, with_outlook: bool| {
        let width = 2 * pair_count + if with_outlook { pair_count + arms } else { 0 };
        across_folds_within(learner.most_at_once(), trial, seed, width, &|training, patients| {
            let fitted = learner.fit(training, seed, control)?;
            let mut outlook = None;
            if with_outlook {
                let own =
                    outlook.insert(fit_outlook(training, fitted.sketch, Purpose::Means, seed, control)?);
                settle_gaps(own, &fitted.rule, training, seed);
            }
            Ok(held_out(&fitted.rule, outlook.as_ref(), patients, trial, seed))
        })
    };
    let (first, predicted) = rayon::join(|| split(seed, true), || expected_outcomes(trial, seed, control));
    let (first, mut predicted) = (first?, predicted?);
    control.step();
    let mut all = OutOfFold::of_one_split(&first, trial, predicted.clone());
    while let Some(seed) = next_split(trial.patients(), all.decisions.len(), || all.gain(trial), seed) {
        control.expect(steps(learner, arms));
        let next = split(seed, false)?;
        all.decisions.push(decisions(&part(&next, pair_count, pair_count), arms));
        all.ranks += &part(&next, 0, pair_count);
        predicted += &expected_outcomes(trial, seed, control)?;
        all.doubly_robust = DoublyRobust::new(trial, &predicted / all.decisions.len() as f64);
        control.step();
    }
    Ok(all)
}
