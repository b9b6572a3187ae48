//! Carrying out a plan.

use super::describe::describe;
use super::plan::Plan;
use crate::evaluate::allowances::allow_for_design;
use crate::evaluate::cross_fitting::{self, cross_validate};
use crate::learn::auto::nuisance::arm_chances;
use crate::learn::auto::outlook::Purpose;
use crate::learn::control::Control;
use crate::learn::fitted::Fitted;
use crate::learn::gaps::settle_gaps;
use crate::learn::learner::fit_outlook;
use crate::model::Model;
use crate::numeric::effort::Cancelled;
use crate::numeric::stats::range;
use crate::rule::chances::{Chances, Void};
use crate::rule::outlook::{Link, Outlook};
use crate::trial::spec::Propensity;
use crate::warning::Code;

impl Plan {
    fn arms_depend_on_covariates(&self) -> bool {
        self.request.treatment.is_observational()
            || matches!(
                self.request.treatment.propensity,
                Some(Propensity::Column(_) | Propensity::Strata(_))
            )
            || self.data.warnings.iter().any(|warning| warning.code == Code::UnbalancedCovariate)
    }

    /// Who got which arm, if that depended on the covariates.
    pub(super) fn arm_chances(&self, control: &Control) -> Result<Option<Chances>, Cancelled> {
        let trial = &self.data.trial;
        if !self.arms_depend_on_covariates() {
            return Ok(None);
        }
        Ok(Some(Chances {
            voids: Void::among_arms(trial),
            ..arm_chances(trial, self.request.seed, control)?
        }))
    }

    /// Outcomes that stand in for missing ones can lie beyond any that was recorded.
    pub(super) fn bounded(&self, mut outlook: Outlook) -> Outlook {
        if let Link::Linear { range: possible, .. } = &mut outlook.link {
            *possible = range(self.data.recorded.iter().copied());
        }
        outlook
    }

    /// The rule from all the patients, with all that serving needs.
    fn served_fit(&self, control: &Control) -> Result<Fitted, Cancelled> {
        let (trial, seed) = (&self.data.trial, self.request.seed);
        let mut fitted = self.learner.fit(trial, seed, control)?;
        fitted.rule.arm_chances = self.arm_chances(control)?;
        if self.request.evaluate {
            control.enter("evaluating");
            let mut outlook = fit_outlook(trial, fitted.sketch.take(), Purpose::Serving, seed, control)?;
            settle_gaps(&mut outlook, &fitted.rule, trial, seed);
            fitted.rule.outlook = Some(self.bounded(outlook));
        }
        Ok(fitted)
    }

    pub fn fit(mut self, data_sha256: &str, control: &Control) -> Result<Model, Cancelled> {
        let seed = self.request.seed;
        control.enter("weighting");
        let allowances = allow_for_design(&mut self.data, seed, control)?;
        let trial = &self.data.trial;
        let arms = trial.arms.len();
        control.expect(
            self.learner.steps(arms)
                + if self.request.evaluate { cross_fitting::steps(&self.learner, arms) } else { 0 },
        );
        control.enter("fitting");
        let evaluate =
            || self.request.evaluate.then(|| cross_validate(&self.learner, trial, seed, control)).transpose();
        let (fitted, out_of_fold) = if trial.patients() <= self.learner.most_at_once() {
            rayon::join(|| self.served_fit(control), evaluate)
        } else {
            (Ok(self.served_fit(control)?), evaluate())
        };
        let (fitted, out_of_fold) = (fitted?, out_of_fold?);
        control.enter("describing");
        Ok(describe(self, allowances, fitted, out_of_fold.as_ref(), data_sha256))
    }
}
