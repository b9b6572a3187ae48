//! A request with stages, checked against its data.

use super::check::{check, eligible_at_start};
use super::legs::{Offer, check_open_to_all, first_request, later_request};
use super::walk::Walk;
use crate::evaluate::regime::sequences::{Sequence, sequences};
use crate::fit::plan::Plan;
use crate::invalid::Invalid;
use crate::model::request::FitRequest;
use crate::model::summary::Stage;
use crate::table::Table;
use crate::trial::checks::leak::is_exactly_rebuilt;
use crate::trial::course::Course;
use crate::warning::{Code, Warning};

pub struct StagedPlan {
    pub(super) request: FitRequest,
    pub(super) course: Course,
    /// One for each leg that has a choice.
    pub plans: Vec<Option<Plan>>,
    pub(super) stages: Vec<Stage>,
    pub(super) sequences: Vec<Sequence>,
    pub(super) warnings: Vec<Warning>,
}

impl StagedPlan {
    pub fn new(request: FitRequest, table: &Table) -> Result<Self, Invalid> {
        check(&request, table)?;
        let first = Plan::new(first_request(&request), table, None)?;
        let mut later = Vec::new();
        let mut assemble = |index: usize, offer: &Offer, earlier_arms: &[String], table: &Table| {
            let mut plan = Plan::new(later_request(&request, index, offer, earlier_arms), table, None)?;
            if !plan.request.treatment.is_observational() {
                check_open_to_all(&plan.data.trial)?;
            }
            // A column that says who is eligible is bound to be constant among them.
            plan.data.warnings.retain(|warning| warning.code != Code::ConstantCovariate);
            if plan.data.trial.ceiling.is_none() && !is_exactly_rebuilt(&plan.data.trial, request.seed) {
                plan.data.warnings.retain(|warning| warning.code != Code::OutcomeLeak);
            }
            let leg = (plan.data.rows.clone(), plan.data.trial.clone());
            later.push(plan);
            Ok(leg)
        };
        let Walk { course, stages, mut warnings, .. } =
            Walk::through(&request, table, &first.data, None, &mut assemble)?;
        warnings.extend(eligible_at_start(&request));
        let mut all = [first].into_iter().chain(later);
        let plans = course.legs.iter().map(|leg| leg.trial.as_ref().and_then(|_| all.next())).collect();
        Ok(Self { sequences: sequences(&course)?, request, course, plans, stages, warnings })
    }
}
