//! A model's answer for one patient.

use serde::Serialize;
use utoipa::ToSchema;

use super::model::Model;
use super::rule::{best_arm, preference};
use crate::invalid::{Invalid, Warning};
use crate::table::record::Record;
use crate::trial::patient::Patient;

#[derive(Debug, Clone, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Recommendation {
    /// The recommended arm.
    pub treatment: String,
    /// With two arms, positive favours the model's second arm. It is not in the outcome's units.
    pub score: f64,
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
        Ok(Recommendation {
            treatment: self.rule.arms[best_arm(&scores, 0..2)].clone(),
            score: preference(&scores, second, 1 - second),
            warnings,
        })
    }
}
