//! The patients of two arms, whom every learner compares.

use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::simd::dot;
use owlrx_numeric::stats::pick;

use crate::trial::Trial;

pub struct Pair {
    /// Their places in the trial.
    pub patients: Vec<usize>,
    /// Encoded covariates.
    pub x: Matrix,
    /// −1 for the first arm and +1 for the second.
    pub arm: Vec<f64>,
    pub reward: Vec<f64>,
    /// The reward less what the adjusters lead one to expect.
    pub adjusted_reward: Vec<f64>,
    pub propensity: Vec<f64>,
    pub has_hidden_confounders: bool,
    pub clusters: Option<Vec<u32>>,
    /// Overlap weights (Li, Morgan and Zaslavsky, JASA 2018): the probability of the other arm, given one of the two.
    other: Vec<f64>,
}

impl Pair {
    pub fn new(trial: &Trial, x: &Matrix, (first, second): (usize, usize)) -> Self {
        let patients: Vec<usize> =
            (0..trial.patients()).filter(|&i| [first, second].contains(&trial.arm[i])).collect();
        let sizes = trial.arm_shares();
        let other = |&i: &usize| {
            let (own, other) = (trial.arm[i], first + second - trial.arm[i]);
            // The inverse probability weight, scaled to equal the overlap weight under a fixed allocation.
            let inverse_weight =
                sizes[own] * sizes[other] / (sizes[own] + sizes[other]) / trial.propensity[i];
            match &trial.all_propensities {
                // Overlap weights favour patients whose arm was a toss-up. If that depends on columns that the rule
                // cannot see, they would change the effect that it estimates at each x.
                _ if trial.has_hidden_confounders => inverse_weight,
                Some(all) => all[[i, other]] / (all[[i, own]] + all[[i, other]]),
                None if sizes.len() == 2 => 1.0 - trial.propensity[i],
                None => inverse_weight,
            }
        };
        let prognosis = |i: usize| trial.prognosis.as_ref().map_or(0.0, |all| trial.better.sign() * all[i]);
        Self {
            adjusted_reward: patients.iter().map(|&i| trial.reward(i) - prognosis(i)).collect(),
            has_hidden_confounders: trial.has_hidden_confounders,
            clusters: trial.clusters.as_ref().map(|all| pick(all, &patients)),
            other: patients.iter().map(other).collect(),
            x: x.pick_rows(&patients),
            arm: patients.iter().map(|&i| if trial.arm[i] == second { 1.0 } else { -1.0 }).collect(),
            reward: patients.iter().map(|&i| trial.reward(i)).collect(),
            propensity: pick(&trial.propensity, &patients),
            patients,
        }
    }

    /// The arm less its expectation, A − e(X), scaled to a mean square of one. Regressing residuals on it finds the
    /// treatment effect (Robinson, Econometrica 1988), as in the R-learner (Nie and Wager, Biometrika 2021).
    pub fn centred_arm(&self) -> Vec<f64> {
        let centred: Vec<f64> = self.arm.iter().zip(&self.other).map(|(arm, other)| arm * other).collect();
        let size = (dot(&centred, &centred) / centred.len() as f64).sqrt();
        centred.into_iter().map(|value| value / size).collect()
    }
}
