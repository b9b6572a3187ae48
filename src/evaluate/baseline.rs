//! The best rule that ignores the covariates, against which a gain is measured.

use super::estimate::Estimate;
use super::means::{Means, Scale};
use crate::numeric::simd::add_scaled;
use crate::numeric::stats::position_of_max;
use crate::trial::Trial;

pub struct Baseline {
    /// Net of costs.
    pub best_arm: usize,
    /// Of each arm: all for the best, unless a budget limits it.
    pub shares: Vec<f64>,
}

impl Baseline {
    pub fn best(trial: &Trial, means: &Means<'_>) -> Self {
        let mut worths: Vec<f64> = (0..trial.arms.len())
            .map(|arm| means.of_all(Scale::Net, |_, mix| mix[arm] = 1.0).estimate)
            .collect();
        let best_arm = position_of_max(worths.iter().copied());
        let share = trial.budget.filter(|limit| limit.arm == best_arm).map_or(1.0, |limit| limit.share);
        worths[best_arm] = f64::NEG_INFINITY;
        let mut shares = vec![0.0; worths.len()];
        shares[position_of_max(worths)] = 1.0 - share;
        shares[best_arm] = share;
        Self { best_arm, shares }
    }

    /// Of the rules that made these decisions, one list for each split.
    pub fn gain(&self, means: &Means<'_>, decisions: &[Vec<usize>]) -> Estimate {
        let of_split = |decisions: &Vec<usize>| {
            means.of_all(Scale::Net, |patient, mix| {
                add_scaled(mix, -1.0, &self.shares);
                mix[decisions[patient]] += 1.0;
            })
        };
        Estimate::of_repeats(&decisions.iter().map(of_split).collect::<Vec<_>>())
    }
}
