//! Carrying out a plan.

use super::describe::describe;
use super::plan::Plan;
use crate::evaluate::cross_fitting::cross_validate;
use crate::learn::auto::nuisance::arm_chances;
use crate::learn::control::Control;
use crate::model::Model;
use crate::numeric::effort::Cancelled;
use crate::trial::CROSS_FITTING_FOLDS;
use crate::trial::spec::Propensity;
use crate::warning::Code;

impl Plan {
    fn arms_depend_on_covariates(&self) -> bool {
        self.request.treatment.is_observational()
            || matches!(self.request.treatment.propensity, Some(Propensity::Column(_)))
            || self.data.warnings.iter().any(|warning| warning.code == Code::UnbalancedCovariate)
    }

    pub fn fit(self, data_sha256: &str, control: &Control) -> Result<Model, Cancelled> {
        let (trial, seed) = (&self.data.trial, self.request.seed);
        let steps = self.learner.steps(trial.arms.len());
        control.expect(steps + if self.request.evaluate { CROSS_FITTING_FOLDS * (steps + 1) } else { 0 });
        control.enter("fitting");
        let mut fitted = self.learner.fit(trial, seed, control)?;
        if self.arms_depend_on_covariates() {
            fitted.rule.arm_chances = Some(arm_chances(trial, seed, control)?);
        }
        let mut out_of_fold = None;
        if self.request.evaluate {
            control.enter("evaluating");
            out_of_fold = Some(cross_validate(&self.learner, trial, seed, control)?);
        }
        control.enter("describing");
        Ok(describe(self, fitted, out_of_fold.as_ref(), data_sha256))
    }
}
