//! Each patient's results from fits that never saw them.

use ndarray::s;

use super::baseline::Baseline;
use super::means::Means;
use super::quintiles::ranks;
use crate::learn::auto::outlook::Purpose;
use crate::learn::control::Control;
use crate::learn::cross_fit::{DoublyRobust, across_folds, expected_outcomes};
use crate::learn::gaps::settle_gaps;
use crate::learn::learner::{Learner, fit_outlook};
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, beside};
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

    /// Whether more splits could hardly change the verdict.
    fn is_settled(&self, trial: &Trial) -> bool {
        let means = Means::new(trial, &self.doubly_robust);
        let gain = Baseline::best(trial, &means).gain(&means, &self.decisions);
        gain.lower.abs() >= SAFE * LUCK_OF_A_SPLIT * gain.se / (self.decisions.len() as f64).sqrt()
    }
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
        across_folds(trial, seed, width, |training, patients| {
            let fitted = learner.fit(training, seed, control)?;
            let scores = fitted.rule.scores(patients);
            let mut parts = vec![ranks(&scores, seed), scores];
            if with_outlook {
                let mut outlook = fit_outlook(training, fitted.sketch, Purpose::Means, seed, control)?;
                settle_gaps(&mut outlook, &fitted.rule, training, seed);
                let expected = outlook.expected(patients, fitted.rule.plausible.as_ref());
                parts.extend([centred(effects(&expected, trial)), expected]);
            }
            Ok(beside(patients.nrows(), &parts))
        })
    };
    let part = |all: &Matrix, first: usize, count: usize| {
        all.slice(s![.., first..first + count]).as_standard_layout().into_owned()
    };

    let first = split(seed, true)?;
    let mut predicted = expected_outcomes(trial, seed, control)?;
    control.step();
    let mut all = OutOfFold {
        decisions: vec![decisions(&part(&first, pair_count, pair_count), arms)],
        ranks: part(&first, 0, pair_count),
        doubly_robust: DoublyRobust::new(trial, predicted.clone()),
        relative_effects: part(&first, 2 * pair_count, pair_count),
        expected: Some(part(&first, 3 * pair_count, arms)),
        is_cross_fitted: true,
    };
    let fewest = if trial.patients() <= ALWAYS_REPEATED_UP_TO { 2 } else { 1 };
    for repeat in 1..(REPEATED_PATIENTS / trial.patients()).min(MOST_REPEATS) {
        if repeat >= fewest && all.is_settled(trial) {
            break;
        }
        control.expect(steps(learner, arms));
        let seed = seed.wrapping_add((repeat as u64) << 32);
        let next = split(seed, false)?;
        all.decisions.push(decisions(&part(&next, pair_count, pair_count), arms));
        all.ranks += &part(&next, 0, pair_count);
        predicted += &expected_outcomes(trial, seed, control)?;
        all.doubly_robust = DoublyRobust::new(trial, &predicted / (repeat + 1) as f64);
        control.step();
    }
    Ok(all)
}
