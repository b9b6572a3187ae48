//! Evaluating a fixed rule on another dataset.

use owlrx_base::invalid::{ErrorCode, Invalid};
use owlrx_base::remedy::Mendable;
use owlrx_base::warning::{Code, Warning};
use owlrx_table::Table;
use owlrx_table::names::find_label;
use serde::Serialize;
use utoipa::ToSchema;

use super::plan::inherited_warnings;
use super::questions::questions;
use super::size::{check_memory, memory_to_validate};
use super::stages::walk::{Walked, walk};
use super::target::{Others, Transport, Whom};
use crate::evaluate::adjustments::propensity::PropensityReport;
use crate::evaluate::adjustments::{Adjusted, Adjustments, adjust_for_design};
use crate::evaluate::evaluation::{Evaluation, Evaluations, evaluate};
use crate::evaluate::out_of_fold::OutOfFold;
use crate::evaluate::served::Served;
use crate::evaluate::spending::allow_for_overspending;
use crate::evaluate::tails::heavy_tails_warnings;
use crate::learn::control::Control;
use crate::model::request::FitRequest;
use crate::model::warnings::regime_warnings;
use crate::model::{Decider, Model};
use crate::rule::Rule;
use crate::trial::questions::{Asked, check_known_before};
use crate::trial::regime::DecisionPoint;
use crate::trial::spec::{Design, OutcomeKind};
use crate::trial::unused::Unused;
use crate::trial::{Assembled, LeftOut, assemble_like};

#[derive(Debug, Serialize, ToSchema)]
pub struct Validation {
    #[serde(flatten)]
    pub evaluation: Evaluation,
    #[serde(flatten)]
    pub transport: Option<Transport>,
    pub n_used: usize,
    pub left_out: LeftOut,
    pub propensity: Option<PropensityReport>,
    #[serde(rename = "allowances")]
    pub adjustments: Adjustments,
    pub warnings: Vec<Warning>,
}

impl Model {
    /// The request's design, with only the covariates that the model kept.
    pub fn columns(&self) -> Vec<(String, &str)> {
        let request = &self.summary.request;
        let mut columns = request.columns(Design { covariates: &[], categorical: &[], ..request.design() });
        let covariates = self.deciders().flat_map(|(_, decider)| &decider.summary.covariates);
        columns.extend(covariates.map(|covariate| ("covariates".into(), covariate.name.as_str())));
        columns
    }

    /// Refuses other numbers where the model's trial had zeros and ones.
    fn check_risks(&self, data: &Assembled) -> Result<(), Invalid> {
        let check = |fitted: OutcomeKind, data: &Assembled| {
            let message = "The model is of a risk, but this dataset's outcome has other values than 0 and 1. Recode it with the derive step recode.";
            match fitted == OutcomeKind::Risk && data.trial.kind != fitted {
                true => Err(Invalid::field(ErrorCode::InvalidSetting, "outcome.column", message)),
                false => Ok(()),
            }
        };
        check(self.summary.outcome_kind(), data)?;
        let mut others = self.summary.other_outcomes.iter().zip(&data.others);
        others.try_for_each(|(fitted, own)| {
            check(fitted.outcome_kind, &own.data).map_err(|fault| own.place.refusal(fault))
        })
    }

    /// `memory` is the most that it may take, in bytes.
    pub fn validate(
        &self,
        table: &Table,
        (data_sha256, of_dataset): (&str, &[Warning]),
        asked: Asked<'_>,
        whom: Whom<'_>,
        memory: f64,
        control: &Control,
    ) -> Result<Validation, Invalid> {
        let (summary, seed) = (&self.summary, self.summary.request.seed);
        let mut first = assemble_like(table, summary.request.design(), &self.rule.arms, &summary.covariates)?;
        self.check_risks(&first)?;
        check_memory(memory_to_validate(&summary.request, &first.trial), memory)?;
        Unused::new(table, &self.columns()).check(summary.request.design(), &mut first);
        first.warnings.extend(inherited_warnings(of_dataset, &summary.request));
        let mut questions = questions(&summary.request, asked, table, &first)?;
        if let Whom::Weighted(name) = whom {
            check_known_before([("weights".into(), name)].into_iter(), &summary.request.known_later())?;
        }
        let is_seen = data_sha256 == summary.data_sha256
            || summary.fingerprints.iter().any(|seen| first.patients.overlap(seen));
        let mut deciders = vec![self.first_decider()];
        let mut assemble_later = |stage: usize, request: FitRequest, table: &Table| {
            let arms = || request.treatment.arms.iter().flatten();
            let has_these_arms = |rule: &Rule| {
                rule.arms.len() == arms().count()
                    && arms().all(|arm| find_label(&arm.0, &rule.arms).is_some())
            };
            let mut of_stage = self.deciders().filter(|(number, _)| *number == stage + 1);
            let (_, decider) =
                of_stage.find(|(_, decider)| has_these_arms(decider.rule)).ok_or_else(|| {
                    Invalid::new(ErrorCode::UnknownHistory, "The model has no rule for these arms.")
                })?;
            deciders.push(decider);
            assemble_like(table, request.design(), &decider.rule.arms, &decider.summary.covariates)
        };
        let Walked { mut regime, warnings: of_regime, .. } =
            walk(&summary.request, table, first, Some(summary.later_stages()), &mut assemble_later)?;
        for (point, decider) in regime.points.iter_mut().zip(&deciders) {
            point.data.set_control(decider.summary.control());
        }
        regime.points[0].data.listed_arms = summary.arms.clone();
        let others = Others::new(whom, (table, &regime), deciders[0], &mut questions, control)?;
        let Adjusted { adjustments, propensity, .. } =
            adjust_for_design(&mut regime, seed, control)?.remove(0);

        let mut served = Vec::new();
        for (DecisionPoint { data, .. }, Decider { rule, .. }) in regime.points.iter_mut().zip(&deciders) {
            let own = Served::new(rule, &data.trial, (0..data.trial.patients()).collect(), None);
            data.warnings.extend(allow_for_overspending(&mut data.trial, &own.decisions, &others.population));
            data.warnings.extend(heavy_tails_warnings(data, &regime.components, &own.patients, &own.scores));
            served.push(own);
        }
        let rules: Vec<&Rule> = deciders.iter().map(|decider| decider.rule).collect();
        let mut out_of_fold = OutOfFold::of_fixed_rules(&regime, &rules, seed, control)?;
        others.apply(&mut out_of_fold, &regime, deciders[0]);
        let Evaluations { whole: evaluation, warnings: found, .. } =
            evaluate(&regime, &out_of_fold, &served, &questions, summary.method);

        let mut warnings =
            regime_warnings(regime.points.iter().map(|point| (point.stage, &point.data.warnings[..])));
        warnings.extend(of_regime.into_iter().chain(found).chain(others.warning()));
        if is_seen {
            let message = "The rule was fitted or tuned on these patients or some of them, so this value is too good. Use the model's own evaluation, or other patients.";
            warnings.push(Warning::new(Code::TrainingData, message));
        }
        // A fixed rule's request cannot be patched.
        warnings.iter_mut().for_each(|warning| warning.move_patch(|_| None));
        let Assembled { observed, left_out, .. } = regime.points.remove(0).data;
        Ok(Validation {
            evaluation,
            transport: others.transport,
            n_used: observed.len(),
            left_out,
            propensity,
            adjustments,
            warnings,
        })
    }
}
