//! Each patient's decisions and expectations at every stage, from rules that never saw them.

use std::collections::BTreeSet;

use crate::evaluate::cross_fitting::{held_out, part};
use crate::learn::auto::outlook::Purpose;
use crate::learn::cross_fit::each_fold;
use crate::learn::induction::Induction;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::stats::mean;
use crate::rule::{Rule, decisions, pairs};
use crate::trial::course::{Course, History, in_words};
use crate::trial::{Fold, Trial};

/// Each has an entry for each leg, which is empty where there is no decision.
#[derive(Default)]
pub struct Split {
    pub decisions: Vec<Vec<usize>>,
    pub expected: Vec<Matrix>,
    /// The rows of [`held_out`]; none for fixed rules.
    pub rows: Vec<Matrix>,
}

/// The folds are the same at every stage, and each gets its share of every path.
fn folds(course: &Course, seed: u64) -> Vec<Fold> {
    let paths: Vec<&History> = course.paths.iter().collect::<BTreeSet<_>>().into_iter().collect();
    let arm = course.paths.iter().map(|path| paths.partition_point(|other| *other < path)).collect();
    Trial { arms: paths.iter().map(|path| in_words(path)).collect(), arm, ..course.start.clone() }
        .cross_fitting_folds(seed)
}

impl Split {
    pub fn cross_fitted(induction: &Induction<'_>, seed: u64) -> Result<Self, Cancelled> {
        let course = induction.course;
        let induction = Induction { purpose: Some(Purpose::Means), seed, ..*induction };
        let run = |fold: &Fold| {
            let mut in_training = vec![true; course.start.patients()];
            fold.held_out.iter().for_each(|&patient| in_training[patient] = false);
            let mut parts = Vec::new();
            for (place, (leg, fit)) in course.legs.iter().zip(induction.fit(&in_training)?).enumerate() {
                let members: Vec<usize> =
                    (0..leg.patients.len()).filter(|&i| !in_training[leg.patients[i]]).collect();
                if let Some((trial, fit)) = leg.trial.as_ref().zip(fit).filter(|_| !members.is_empty()) {
                    let rows = held_out(
                        &fit.fitted.rule,
                        fit.outlook.as_ref(),
                        &trial.values.pick_rows(&members),
                        trial,
                        seed,
                    );
                    parts.push((place, members, rows));
                }
            }
            Ok(parts)
        };
        let sizes = course.legs.iter().map(|leg| {
            (leg.trial.as_ref().map_or(0, Trial::patients), leg.arms.len(), pairs(leg.arms.len()).len())
        });
        let rows = sizes
            .clone()
            .map(|(patients, arms, pairs)| Matrix::zeros((patients, 3 * pairs + arms)))
            .collect();
        let mut split = Self { rows, ..Self::default() };
        let most_at_once =
            induction.learners.iter().flatten().map(|learner| learner.most_at_once()).min().unwrap_or(0);
        for (place, members, rows) in
            each_fold(&folds(course, seed), most_at_once, run)?.into_iter().flatten()
        {
            members
                .into_iter()
                .enumerate()
                .for_each(|(row, member)| split.rows[place].at_mut(member).copy_from_slice(rows.at(row)));
        }
        for (rows, (_, arms, pairs)) in split.rows.iter().zip(sizes) {
            split.decisions.push(decisions(&part(rows, pairs, pairs), arms));
            split.expected.push(part(rows, 3 * pairs, arms));
        }
        Ok(split)
    }

    /// For rules that were fitted to other patients: one for each leg with a trial.
    pub fn of_fixed_rules(course: &Course, rules: &[Option<&Rule>]) -> Self {
        let mut split = Self::default();
        for (leg, rule) in course.legs.iter().zip(rules) {
            let own = leg.trial.as_ref().zip(*rule);
            split.decisions.push(own.map_or_else(Vec::new, |(trial, rule)| rule.decide(&trial.values)));
            split.expected.push(own.map_or_else(
                || Matrix::zeros((0, 0)),
                |(trial, rule)| match &rule.outlook {
                    Some(outlook) => outlook.expected(&trial.values, rule.plausible.as_ref()),
                    None => Matrix::from_elem(
                        (trial.patients(), trial.arms.len()),
                        mean(&trial.of_observed().outcome),
                    ),
                },
            ));
        }
        split
    }
}
