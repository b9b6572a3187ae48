//! A model's answer for one patient.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::Decider;
use super::expectation::Expectation;
use crate::evaluate::estimate::Estimate;
use crate::evaluate::evaluation::Verdict;
use crate::evaluate::quintiles::{Basis, Benefit, benefit};
use crate::invalid::{Invalid, listed, quoted};
use crate::rule::{preference, ranking};
use crate::table::names::find_label;
use crate::table::record::Record;
use crate::trial::patient::Patient;
use crate::trial::spec::Label;
use crate::warning::Warning;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Recommendation {
    /// The recommended arm.
    pub treatment: String,
    /// With two arms, positive favours the model's second arm. With more, it is how much `treatment`
    /// is favoured over the next in `ranking`. It is not in the outcome's units.
    pub score: f64,
    /// Every arm that is not excluded, best first. It starts with `treatment`.
    pub ranking: Vec<String>,
    /// Whether the rule beat the best single arm, or with stages the best fixed sequence, on held-out patients. Null if it was not evaluated.
    pub verdict: Option<Verdict>,
    /// The mean outcome of patients like this one on each arm that they can take. Null if the model has no such
    /// estimates. An arm that such patients never got is left out.
    pub expected: Option<BTreeMap<String, Estimate>>,
    /// Null if the rule was not evaluated, no other arm is left, or such patients never got one of the two.
    pub benefit: Option<Benefit>,
    pub warnings: Vec<Warning>,
}

/// The places of the `open` arms that are left. `exclude` may name any of the stage's `arms`.
pub fn allowed_arms(arms: &[String], open: &[String], exclude: &[Label]) -> Result<Vec<usize>, Invalid> {
    let find = |label: &Label| {
        let message = || format!("The model has no arm {}. Its arms are {}.", quoted(&label.0), listed(arms));
        find_label(&label.0, arms)
            .map(|arm| &arms[arm])
            .ok_or_else(|| Invalid::field("unknown_arm", "exclude", message()))
    };
    let excluded: Vec<&String> = exclude.iter().map(find).collect::<Result<_, _>>()?;
    let allowed: Vec<usize> = (0..open.len()).filter(|&arm| !excluded.contains(&&open[arm])).collect();
    if allowed.is_empty() {
        Err(Invalid::field("no_arms_left", "exclude", "Every arm is excluded. Leave at least one."))
    } else {
        Ok(allowed)
    }
}

impl Decider<'_> {
    /// The arms whose comparison is the reported score, the favoured one first.
    pub fn scored_arms(&self, ranking: &[usize]) -> Option<(usize, usize)> {
        if self.rule.arms.len() == 2 {
            let second = usize::from(self.summary.arms[1] == self.rule.arms[1]);
            return Some((second, 1 - second));
        }
        ranking.get(1).map(|next| (ranking[0], *next))
    }

    /// Of the first arm in `ranking` over the second.
    fn benefit(
        &self,
        scores: &[f64],
        expectation: Option<&Expectation>,
        ranking: &[usize],
    ) -> Option<Benefit> {
        let [arm, next, ..] = *ranking else { return None };
        let arms = &self.rule.arms;
        if self.rule.outlook.is_some() {
            return Some(Benefit {
                effect: expectation?.benefit(arm, next),
                versus: arms[next].clone(),
                basis: Basis::Patient,
            });
        }
        benefit(
            &self.summary.own_evaluation()?.quintiles,
            &arms[arm],
            &arms[next],
            preference(scores, arm, next),
        )
    }

    pub fn answer(&self, record: &Record<'_>, allowed: Vec<usize>) -> Result<Recommendation, Invalid> {
        let rule = &self.rule;
        let Patient { values, mut warnings } = Patient::read(record, &self.summary.covariates)?;
        let mut scores = vec![0.0; rule.contrasts.len()];
        let cases = rule.score_into(&values, &mut rule.workspace(), &mut scores);
        if !scores.iter().all(|score| score.is_finite()) {
            let message = "The values are too far from the trial's to be scored. Check their units.";
            return Err(Invalid::field("invalid_covariate", "covariates", message));
        }
        let ranking = ranking(&scores, allowed);
        let rare_arms = self.rare_arms(&values);
        let no_overlap = self.no_overlap_warning(&ranking, &rare_arms);
        let expectation = self.expectation(&values, &scores);
        let benefit =
            if no_overlap.is_some() { None } else { self.benefit(&scores, expectation.as_ref(), &ranking) };

        self.explain_telling_gaps(&mut warnings);
        if let Some(cases) = &cases {
            warnings.extend(self.missing_decides_warnings(cases, &ranking));
        }
        warnings.extend(self.unlike_trial_warning(&values, cases.as_ref()));
        warnings.extend(no_overlap);
        warnings.extend(self.trial_doubts());
        warnings.extend(self.no_evidence_warning(&ranking, &rare_arms));
        warnings
            .extend(benefit.as_ref().and_then(|benefit| self.negative_benefit_warning(benefit, &ranking)));
        Ok(Recommendation {
            treatment: rule.arms[ranking[0]].clone(),
            score: self.scored_arms(&ranking).map_or(0.0, |(arm, other)| preference(&scores, arm, other)),
            ranking: ranking.iter().map(|&arm| rule.arms[arm].clone()).collect(),
            verdict: self.summary.own_evaluation().map(|evaluation| evaluation.verdict),
            expected: expectation.map(|expectation| {
                let known = ranking.iter().filter(|arm| !rare_arms.contains(arm));
                known.map(|&arm| (rule.arms[arm].clone(), expectation.of_arm(arm))).collect()
            }),
            benefit,
            warnings,
        })
    }
}
