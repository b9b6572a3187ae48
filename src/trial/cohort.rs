//! The patients that a fit uses, and how they are split.

use super::arms;
use super::covariate::Covariate;
use super::spec::Better;
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::stats::{Random, pick, random, shuffled};

/// Censoring weights, propensities and the evaluation are all cross-fitted over the same folds.
pub const CROSS_FITTING_FOLDS: usize = 5;

#[derive(Debug, Clone)]
pub struct Trial {
    /// Always sorted, so that the order in a request cannot change a fit.
    pub arms: Vec<String>,
    /// Each patient's arm, as an index into `arms`.
    pub arm: Vec<usize>,
    /// In the outcome's own units and direction.
    pub outcome: Vec<f64>,
    pub better: Better,
    /// The probability of the arm received.
    pub propensity: Vec<f64>,
    /// Each patient's probability of every arm, where it differs between patients and is known.
    pub all_propensities: Option<Matrix>,
    /// A risk or a restricted mean lies between zero and this.
    pub ceiling: Option<f64>,
    pub covariates: Vec<Covariate>,
    /// A row for each patient: numbers, the indexes of levels, and NaN where missing.
    pub values: Matrix,
}

impl Trial {
    pub fn patients(&self) -> usize {
        self.arm.len()
    }

    /// The outcome, turned so that higher is better.
    pub fn reward(&self, patient: usize) -> f64 {
        match self.better {
            Better::Higher => self.outcome[patient],
            Better::Lower => self.ceiling.unwrap_or(0.0) - self.outcome[patient],
        }
    }

    pub fn arm_sizes(&self) -> Vec<usize> {
        arms::sizes(&self.arm, self.arms.len())
    }

    pub fn arm_shares(&self) -> Vec<f64> {
        self.arm_sizes().into_iter().map(|size| size as f64 / self.patients() as f64).collect()
    }

    /// The patients of the two largest arms.
    pub fn largest_pair(&self) -> usize {
        let mut sizes = self.arm_sizes();
        sizes.sort_unstable();
        sizes.iter().rev().take(2).sum()
    }

    pub fn subset(&self, patients: &[usize]) -> Self {
        Self {
            arms: self.arms.clone(),
            arm: pick(&self.arm, patients),
            outcome: pick(&self.outcome, patients),
            better: self.better,
            propensity: pick(&self.propensity, patients),
            all_propensities: self.all_propensities.as_ref().map(|all| all.pick_rows(patients)),
            ceiling: self.ceiling,
            covariates: self.covariates.clone(),
            values: self.values.pick_rows(patients),
        }
    }

    /// About `most` patients or fewer, at random. A small arm keeps all of its own.
    pub fn sample(&self, most: usize, seed: u64) -> Self {
        self.subset(&self.sampled_patients(most, seed))
    }

    /// Those of [`Self::sample`], ascending.
    pub fn sampled_patients(&self, most: usize, seed: u64) -> Vec<usize> {
        const KEPT_OF_EACH_ARM: usize = 100;
        let mut taken = vec![0; self.arms.len()];
        let mut is_taken = |(place, patient): &(usize, usize)| {
            taken[self.arm[*patient]] += 1;
            *place < most || taken[self.arm[*patient]] <= KEPT_OF_EACH_ARM
        };
        let order = shuffled(self.patients(), &mut random(seed, "sampled patients")).into_iter().enumerate();
        let mut patients: Vec<usize> =
            order.filter(|entry| is_taken(entry)).map(|(_, patient)| patient).collect();
        patients.sort_unstable();
        patients
    }

    pub fn cross_fitting_folds(&self, seed: u64) -> Vec<Fold> {
        self.folds(CROSS_FITTING_FOLDS, &mut random(seed, "evaluation folds"))
    }

    /// Random folds, stratified by arm.
    pub fn folds(&self, count: usize, random: &mut Random) -> Vec<Fold> {
        let mut order = shuffled(self.patients(), random);
        order.sort_by_key(|&patient| self.arm[patient]);
        let mut fold_of = vec![0; order.len()];
        for (position, patient) in order.into_iter().enumerate() {
            fold_of[patient] = position % count;
        }
        let split = |fold: usize| {
            let (held_out, training) = (0..fold_of.len()).partition(|&patient| fold_of[patient] == fold);
            Fold { training, held_out }
        };
        (0..count).map(split).collect()
    }
}

pub struct Fold {
    pub training: Vec<usize>,
    pub held_out: Vec<usize>,
}
