//! A model's answer for one patient.

use serde::Serialize;
use utoipa::ToSchema;

use super::evaluation::Verdict;
use super::model::Model;
use super::quintiles::{Benefit, benefit};
use super::rule::{best_arm, preference};
use crate::invalid::{Invalid, Warning, quoted};
use crate::table::record::Record;
use crate::trial::patient::Patient;

#[derive(Debug, Clone, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Recommendation {
    /// The recommended arm.
    pub treatment: String,
    /// With two arms, positive favours the model's second arm. It is not in the outcome's units.
    pub score: f64,
    /// Whether the rule beat the best single arm on held-out patients. Null if it was not evaluated.
    pub verdict: Option<Verdict>,
    /// Null if the rule was not evaluated.
    pub benefit: Option<Benefit>,
    pub warnings: Vec<Warning>,
}

impl Model {
    pub(crate) fn answer(&self, record: &Record<'_>) -> Result<Recommendation, Invalid> {
        let Patient { values, mut warnings } = Patient::read(record, &self.summary.covariates)?;
        let mut scores = vec![0.0; self.rule.contrasts.len()];
        let mut workspace = self.rule.workspace();
        self.rule.score_into(&values, &mut workspace, &mut scores);
        let (x, scratch) = workspace.split_at_mut(self.rule.encoding.features.len());
        if self.rule.support.as_ref().is_some_and(|support| support.is_unusual(x, scratch)) {
            warnings.push(Warning::new(
                "unlike_trial",
                "This patient is unlike nearly everyone in the trial, so the rule has little to go on.",
            ));
        }
        if !scores.iter().all(|score| score.is_finite()) {
            return Err(Invalid::field(
                "invalid_covariate",
                "covariates",
                "The values are too far from the trial's to be scored. Check their units.",
            ));
        }
        warnings.extend(
            self.summary
                .warnings
                .iter()
                .filter(|warning| ["constant_rule", "not_converged"].contains(&warning.code.as_str()))
                .cloned(),
        );
        let second = usize::from(self.summary.arms[1] == self.rule.arms[1]);
        let (arms, evaluation) = (&self.rule.arms, self.summary.evaluation.as_ref());
        let best = best_arm(&scores, 0..2);
        if let Some(evaluation) = evaluation.filter(|evaluation| {
            evaluation.verdict == Verdict::NoEvidence && evaluation.best_single_arm != arms[best]
        }) {
            let message = format!(
                "There is no evidence that this rule does better than giving everyone arm {}, which did best in the trial.",
                quoted(&evaluation.best_single_arm)
            );
            warnings.push(Warning::new("no_evidence", message));
        }
        Ok(Recommendation {
            treatment: arms[best].clone(),
            score: preference(&scores, second, 1 - second),
            verdict: evaluation.map(|evaluation| evaluation.verdict),
            benefit: evaluation.and_then(|evaluation| {
                benefit(
                    &evaluation.quintiles,
                    &arms[best],
                    &arms[1 - best],
                    preference(&scores, best, 1 - best),
                )
            }),
            warnings,
        })
    }
}
