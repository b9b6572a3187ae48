//! Evaluating a fixed rule on another dataset.

use serde::Serialize;
use utoipa::ToSchema;

use super::stages::validation::StagedValidation;
use crate::evaluate::allowances::{Allowances, allow_for_design};
use crate::evaluate::cross_fitting::OutOfFold;
use crate::evaluate::evaluation::{Evaluation, Served};
use crate::evaluate::propensity::{PropensityReport, estimate_if_asked};
use crate::evaluate::spending::allow_for_overspending;
use crate::evaluate::tails::heavy_tails_warning;
use crate::invalid::Invalid;
use crate::learn::control::Control;
use crate::model::Model;
use crate::numeric::effort::Cancelled;
use crate::rule::decisions;
use crate::table::Table;
use crate::trial::spec::Design;
use crate::trial::{Assembled, LeftOut, assemble_like};
use crate::warning::{Code, Warning};

#[derive(Debug, Serialize, ToSchema)]
pub struct Validation {
    #[serde(flatten)]
    pub evaluation: Evaluation,
    pub n_used: usize,
    pub left_out: LeftOut,
    pub propensity: Option<PropensityReport>,
    pub allowances: Allowances,
    pub warnings: Vec<Warning>,
}

impl Model {
    /// The request's design, with only the covariates that the model kept.
    pub fn columns(&self) -> Vec<(&'static str, &str)> {
        let mut columns =
            Design { covariates: &[], categorical: &[], ..self.summary.request.design() }.columns();
        let covariates = self.deciders().flat_map(|(_, decider)| &decider.summary.covariates);
        columns.extend(covariates.map(|covariate| ("covariates", covariate.name.as_str())));
        columns.extend(self.summary.request.later_columns());
        columns
    }

    pub fn validate(
        &self,
        table: &Table,
        data_sha256: &str,
        control: &Control,
    ) -> Result<Result<Validation, Cancelled>, Invalid> {
        let summary = &self.summary;
        let mut data = assemble_like(table, summary.request.design(), &self.rule.arms, &summary.covariates)?;
        let propensity = estimate_if_asked(&mut data, summary.request.design())?;
        if data_sha256 == summary.data_sha256
            || summary.fingerprints.iter().any(|seen| data.patients.overlap(seen))
        {
            let message = "The rule was fitted or tuned on these patients or some of them, so this value is too good. Use the model's own evaluation, or other patients.";
            data.warnings.push(Warning::new(Code::TrainingData, message));
        }
        if summary.stages.is_none() {
            return Ok(self.evaluate_on(data, propensity, control));
        }
        let staged = StagedValidation::new(self, table, &mut data)?;
        let Assembled { observed, left_out, clusters, warnings, .. } = data;
        Ok(staged.evaluate(control).map(|(evaluation, allowances)| Validation {
            evaluation,
            n_used: observed.len(),
            left_out,
            propensity,
            allowances: Allowances { clusters, ..allowances },
            warnings,
        }))
    }

    fn evaluate_on(
        &self,
        mut data: Assembled,
        propensity: Option<PropensityReport>,
        control: &Control,
    ) -> Result<Validation, Cancelled> {
        let seed = self.summary.request.seed;
        let allowances = allow_for_design(&mut data, seed, control)?;
        let Assembled { mut trial, observed, recorded, left_out, mut warnings, .. } = data;
        let scores = self.rule.scores(&trial.values);
        warnings.extend(allow_for_overspending(&mut trial, &decisions(&scores, self.rule.arms.len())));
        let out_of_fold = OutOfFold::of_fixed_rule(&self.rule, &scores, &trial, seed, control)?;
        let served = Served { patients: &(0..trial.patients()).collect::<Vec<_>>(), scores: &scores };
        let evaluation = Evaluation::new(&trial, &out_of_fold, &served, &self.summary.arms);
        warnings.extend(heavy_tails_warning(trial, recorded, &scores));
        Ok(Validation { evaluation, n_used: observed.len(), left_out, propensity, allowances, warnings })
    }
}
