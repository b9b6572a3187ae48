//! Refusing a fit that is too large, before it is queued.

use super::plan::Plan;
use crate::invalid::Invalid;
use crate::learn::learner::Learner;
use crate::trial::CROSS_FITTING_FOLDS;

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
    Err(Invalid::new("job_too_large", message))
}

impl Plan {
    pub fn check_size(&self, most_candidates: usize, memory: f64) -> Result<(), Invalid> {
        if let Learner::Tuned(tuner) = &self.learner
            && tuner.grid.size() > most_candidates
        {
            let message = format!(
                "The grid has {} candidates, and the limit is {most_candidates}. List fewer values, or raise OWLRX_MAX_GRID.",
                tuner.grid.size()
            );
            return Err(Invalid::field("grid_too_large", "learner", message));
        }
        check_memory(self.estimated_memory(), memory)
    }

    /// In bytes, for a worker with as many cores as this process has.
    fn estimated_memory(&self) -> f64 {
        let trial = &self.data.trial;
        let width: usize = trial
            .covariates
            .iter()
            .chain(&trial.adjusters.covariates)
            .map(|covariate| {
                covariate.levels.as_ref().map_or(1, Vec::len) + usize::from(covariate.missing > 0)
            })
            .sum();
        let (pair, arms, threads) = (trial.largest_pair(), trial.arms.len(), rayon::current_num_threads());
        // The trial, a fold's copy, their encodings, and some dozens of numbers for each patient.
        let data =
            trial.patients() as f64 * (3 * trial.covariates.len() + 4 * width + 30 + 3 * arms.pow(2)) as f64;
        let learner = match &self.learner {
            Learner::Auto | Learner::Tree { .. } => {
                let are_at_once = self.request.evaluate && trial.patients() <= self.learner.most_at_once();
                let fits = if are_at_once { 1 + CROSS_FITTING_FOLDS } else { 1 };
                crate::learn::auto::numbers_held(pair, width, threads.min(fits * arms * (arms - 1) / 2))
            }
            Learner::Tuned(tuner) => tuner.grid.numbers_held(pair, width, threads),
        };
        8.0 * (data + learner)
    }
}
