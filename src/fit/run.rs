//! Carrying out a plan.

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
        let evaluate = || {
            control.enter("evaluating");
            cross_validate(&self.learner, trial, seed, control)
        };
        let out_of_fold = self.request.evaluate.then(evaluate).transpose()?;
        control.enter("describing");
        Ok(self.describe(fitted, out_of_fold.as_ref(), data_sha256))
    }
}
