//! Which covariates a rule uses, and how much.

use owlrx_numeric::kernels::kernel::Kernel;
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::parallel::in_parallel;
use owlrx_numeric::stats::sort_by_number;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Rule;
use crate::trial::covariate::Covariate;
use crate::trial::encoding::Transform;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Importance {
    pub covariate: String,
    /// Its share of how much the score moves when one covariate is swapped for another patient's.
    pub share: f64,
    /// True if the evaluation found no sign that the effect differs between patients.
    #[serde(default)]
    pub may_be_chance: bool,
}

/// A kernel term of the rule.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KernelTerm {
    pub kernel: Kernel,
    /// A categorical covariate appears once for each of its levels that the term uses.
    pub covariates: Vec<String>,
    /// In each covariate's own units.
    pub bandwidths: Vec<f64>,
    pub centres: usize,
}

impl Rule {
    /// Roughly the arithmetic that one patient's scores take.
    pub fn cost(&self) -> usize {
        let expansions = self.scorers().flat_map(|scorer| &scorer.expansions);
        10 * self.encoding.features.len()
            + expansions
                .map(|expansion| (expansion.coefficients.len() + 100) * (expansion.features.len() + 10))
                .sum::<usize>()
    }

    /// How many patients, between `fewest` and `most`, can each be scored `times` times in a moment.
    pub fn affordable(&self, times: usize, fewest: usize, most: usize) -> usize {
        const BUDGET: usize = 100_000_000;
        (BUDGET / (self.cost() * times).max(1)).clamp(fewest, most)
    }

    /// Permutation importance (Breiman, Machine Learning 2001), of the score f and not of a loss: each covariate's
    /// share of Σ (f(x with the next patient's value) − f(x))². Most important first. `patients` are in random order.
    pub fn importance(&self, patients: &Matrix, covariates: &[Covariate]) -> Vec<Importance> {
        let used = self.used_covariates();
        let count = self.affordable(used.len(), 40, 1000).min(patients.nrows());
        let patients = patients.slice(ndarray::s![..count, ..]).to_owned();
        let scores = self.imputed_scores(&patients);
        let movement = |&covariate: &usize| {
            let mut swapped = patients.clone();
            (0..count).for_each(|i| swapped[[i, covariate]] = patients[[(i + 1) % count, covariate]]);
            (self.imputed_scores(&swapped) - &scores).iter().map(|change| change * change).sum::<f64>()
        };
        let movements: Vec<f64> = in_parallel(&used, movement);
        let total = movements.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let mut shares: Vec<Importance> = used
            .iter()
            .zip(movements)
            .map(|(&index, movement)| Importance {
                covariate: covariates[index].name.clone(),
                share: movement / total,
                may_be_chance: false,
            })
            .collect();
        sort_by_number(&mut shares, |own| -own.share);
        shares
    }

    pub fn kernel_terms(&self, covariates: &[Covariate]) -> Vec<KernelTerm> {
        let expansions = self.scorers().flat_map(|scorer| &scorer.expansions);
        expansions
            .filter(|expansion| !expansion.is_ridge)
            .map(|expansion| {
                let features = || expansion.features.iter().map(|&feature| &self.encoding.features[feature]);
                let units = features().map(|feature| {
                    if let Transform::Scaled { scale, .. } = feature.transform { scale } else { 1.0 }
                });
                KernelTerm {
                    kernel: expansion.kernel.clone().into(),
                    covariates: features()
                        .map(|feature| covariates[feature.covariate].name.clone())
                        .collect(),
                    bandwidths: units
                        .zip(&expansion.bandwidths)
                        .map(|(unit, bandwidth)| unit * bandwidth)
                        .collect(),
                    centres: expansion.coefficients.len(),
                }
            })
            .collect()
    }
}

/// The fewest covariates that make up 99% of the importance.
pub fn main_covariates(importance: &[Importance]) -> Vec<String> {
    let (mut names, mut covered) = (Vec::new(), 0.0);
    for entry in importance {
        if covered < 0.99 && entry.share > 0.0 {
            names.push(entry.covariate.clone());
        }
        covered += entry.share;
    }
    names
}
