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
        self.rule.score_into(&values, &mut self.rule.workspace(), &mut scores);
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
