//! Evaluating a fixed rule on another dataset.

use serde::Serialize;
use utoipa::ToSchema;

use super::evaluation::{Evaluation, doubly_robust_scores};
use super::model::Model;
use crate::invalid::{Invalid, Warning};
use crate::numeric::linalg::Matrix;
use crate::numeric::stats::mean;
use crate::table::Table;
use crate::trial::spec::Design;
use crate::trial::{Assembled, LeftOut, assemble_like};

#[derive(Debug, Serialize, ToSchema)]
pub struct Validation {
    #[serde(flatten)]
    pub evaluation: Evaluation,
    pub n_used: usize,
    pub left_out: LeftOut,
    pub warnings: Vec<Warning>,
}

impl Model {
    /// The request's design, with only the covariates that the model kept.
    pub(crate) fn columns(&self) -> Vec<(&'static str, &str)> {
        let mut columns =
            Design { covariates: &[], categorical: &[], ..self.summary.request.design() }.columns();
        columns
            .extend(self.summary.covariates.iter().map(|covariate| ("covariates", covariate.name.as_str())));
        columns
    }

    pub(crate) fn validate(&self, table: &Table) -> Result<Validation, Invalid> {
        let Assembled { trial, left_out, warnings, .. } =
            assemble_like(table, self.summary.request.design(), &self.rule.arms, &self.summary.covariates)?;
        let scores = doubly_robust_scores(
            &trial,
            Matrix::from_elem((trial.patients(), trial.arms.len()), mean(&trial.outcome)),
        );
        let evaluation =
            Evaluation::new(&trial, &scores, &self.rule.decisions(&self.rule.scores(&trial.values)));
        Ok(Validation { evaluation, n_used: trial.patients(), left_out, warnings })
    }
}
