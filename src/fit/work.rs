//! A checked request of any number of stages.

use super::plan::Plan;
use super::stages::plan::StagedPlan;
use crate::invalid::Invalid;
use crate::learn::control::Control;
use crate::model::Model;
use crate::model::request::FitRequest;
use crate::numeric::effort::Cancelled;
use crate::table::Table;

pub enum Work {
    OneStage(Box<Plan>),
    Stages(Box<StagedPlan>),
}

impl Work {
    /// Finds every fault that can be known without fitting.
    pub fn new(request: FitRequest, table: &Table, tuning_table: Option<&Table>) -> Result<Self, Invalid> {
        if request.later_stages.is_empty() {
            Ok(Self::OneStage(Box::new(Plan::new(request, table, tuning_table)?)))
        } else {
            Ok(Self::Stages(Box::new(StagedPlan::new(request, table)?)))
        }
    }

    pub fn check_size(&self, most_candidates: usize, memory: f64) -> Result<(), Invalid> {
        match self {
            Self::OneStage(plan) => plan.check_size(most_candidates, memory),
            Self::Stages(staged) => {
                staged.plans.iter().flatten().try_for_each(|plan| plan.check_size(most_candidates, memory))
            }
        }
    }

    pub fn fit(self, data_sha256: &str, control: &Control) -> Result<Model, Cancelled> {
        match self {
            Self::OneStage(plan) => plan.fit(data_sha256, control),
            Self::Stages(staged) => staged.fit(data_sha256, control),
        }
    }
}
