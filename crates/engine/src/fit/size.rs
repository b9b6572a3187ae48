//! Refusing a fit or a validation that is too large, before it starts.

use owlrx_base::invalid::{ErrorCode, Invalid};

use super::plan::Plan;
use super::point::PointPlan;
use crate::learn::learner::Learner;
use crate::learn::{auto, outcome};
use crate::model::request::FitRequest;
use crate::trial::{CROSS_FITTING_FOLDS, Trial};

const MIB: f64 = (1 << 20) as f64;

pub fn check_memory(needed: f64, allowed: f64) -> Result<(), Invalid> {
    if needed <= allowed {
        return Ok(());
    }
    let message = format!(
        "This needs about {:.0} MiB, and the limit is {:.0}. Use fewer patients, covariates or landmarks, or raise OWLRX_MAX_JOB_MEMORY_MIB.",
        needed / MIB,
        allowed / MIB
    );
    Err(Invalid::new(ErrorCode::JobTooLarge, message))
}

impl Plan {
    pub fn check_size(&self, most_candidates: usize, memory: f64) -> Result<(), Invalid> {
        let mut points = self.points.iter().zip(&self.regime.points);
        points.try_for_each(|(plan, point)| plan.check_size(&point.data.trial, most_candidates, memory))
    }
}

impl PointPlan {
    fn check_size(&self, trial: &Trial, most_candidates: usize, memory: f64) -> Result<(), Invalid> {
        if let Learner::Tuned(tuner) = &self.learner
            && tuner.grid.size() > most_candidates
        {
            let message = format!(
                "The grid has {} candidates, and the limit is {most_candidates}. List fewer values, or raise OWLRX_MAX_GRID.",
                tuner.grid.size()
            );
            return Err(Invalid::field(ErrorCode::GridTooLarge, "learner", message));
        }
        check_memory(self.estimated_memory(trial), memory)
    }

    /// In bytes, for a worker with as many cores as this process has.
    fn estimated_memory(&self, trial: &Trial) -> f64 {
        let (width, data) = (encoded_width(trial), numbers_in_data(&self.request, trial));
        let (pair, arms, threads) = (trial.largest_pair(), trial.arms.len(), rayon::current_num_threads());
        let are_at_once = self.request.evaluate && trial.patients() <= self.learner.most_at_once();
        let fits = if are_at_once { 1 + CROSS_FITTING_FOLDS } else { 1 };
        let learner = match &self.learner {
            Learner::Auto | Learner::Tree { .. } => {
                auto::numbers_held(pair, width, threads.min(fits * arms * (arms - 1) / 2))
            }
            Learner::Tuned(tuner) => tuner.grid.numbers_held(pair, width, threads),
        };
        let has_model = self.request.evaluate || self.learner.needs_outcome_model(trial);
        let model =
            if has_model { threads.min(fits) as f64 * outcome::numbers_held(trial, width) } else { 0.0 };
        8.0 * (data + learner.max(model))
    }
}

/// In bytes. No rule is fitted, but an outcome model is, in each fold.
pub(super) fn memory_to_validate(request: &FitRequest, trial: &Trial) -> f64 {
    let at_once = rayon::current_num_threads().min(CROSS_FITTING_FOLDS) as f64;
    8.0 * (numbers_in_data(request, trial) + at_once * outcome::numbers_held(trial, encoded_width(trial)))
}

fn encoded_width(trial: &Trial) -> usize {
    let covariates = trial.covariates.iter().chain(&trial.adjusters.covariates);
    covariates.map(|own| own.levels.as_ref().map_or(1, Vec::len) + usize::from(own.missing > 0)).sum()
}

fn numbers_in_data(request: &FitRequest, trial: &Trial) -> f64 {
    let (covariates, arms) = (trial.covariates.len(), trial.arms.len());
    // The trial, a fold's copy, their encodings, and some dozens of numbers for each patient.
    let each = 3 * covariates + 4 * encoded_width(trial) + 30 + 3 * arms.pow(2);
    // With several outcomes, each has its own copy of the trial, and of a fold.
    let copies = if request.other_outcomes.is_empty() { 0 } else { 2 * request.outcomes().count() };
    trial.patients() as f64 * (each + copies * (covariates + 10 + 4 * arms)) as f64
}
