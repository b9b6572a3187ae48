//! Carrying out a plan.

use super::describe::describe;
use super::plan::Plan;
use crate::evaluate::cross_fitting::cross_validate;
use crate::learn::control::Control;
use crate::model::Model;
use crate::numeric::effort::Cancelled;
use crate::trial::CROSS_FITTING_FOLDS;

impl Plan {
    pub fn fit(self, data_sha256: &str, control: &Control) -> Result<Model, Cancelled> {
        let (trial, seed) = (&self.data.trial, self.request.seed);
        let steps = self.learner.steps(trial.arms.len());
        control.expect(steps + if self.request.evaluate { CROSS_FITTING_FOLDS * (steps + 1) } else { 0 });
        control.enter("fitting");
        let fitted = self.learner.fit(trial, seed, control)?;
        let mut out_of_fold = None;
        if self.request.evaluate {
            control.enter("evaluating");
            out_of_fold = Some(cross_validate(&self.learner, trial, seed, control)?);
        }
        control.enter("describing");
        Ok(describe(self, fitted, out_of_fold.as_ref(), data_sha256))
    }
}
