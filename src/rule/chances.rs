//! A patient's chance of each of several classes, such as the arms of a trial that was not randomized.

use serde::{Deserialize, Serialize};

use super::scorer::Scorer;
use crate::numeric::linalg::{Matrix, Rows, build_rows};
use crate::numeric::stats::logistic;
use crate::trial::encoding::Encoding;

/// A class is all but absent where its chance is below this part of its overall share.
const RARE: f64 = 0.1;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Chances {
    pub encoding: Encoding,
    /// Of each class against the rest. With two classes, only of the second.
    pub log_odds: Vec<Scorer>,
    /// Each class's share of all the patients.
    pub shares: Vec<f64>,
}

impl Chances {
    pub fn of_patient(&self, values: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.encoding.features.len()];
        let mut scratch = x.clone();
        self.encoding.encode_into(values, &mut x);
        let mut scores: Vec<f64> =
            self.log_odds.iter().map(|scorer| scorer.score(&x, &mut scratch)).collect();
        if let [second] = scores[..] {
            scores.insert(0, -second);
        }
        let chances: Vec<f64> = scores.into_iter().map(|score| logistic(score).max(1e-9)).collect();
        let total: f64 = chances.iter().sum();
        chances.into_iter().map(|chance| chance / total).collect()
    }

    /// A row for each patient and a column for each class.
    pub fn of_patients(&self, values: &Matrix) -> Matrix {
        build_rows(values.nrows(), self.shares.len(), |i, out| {
            out.copy_from_slice(&self.of_patient(values.at(i)))
        })
    }

    /// The classes that patients like this one were almost never in.
    pub fn rare(&self, values: &[f64]) -> Vec<usize> {
        let chances = self.of_patient(values);
        (0..chances.len()).filter(|&class| chances[class] < RARE * self.shares[class]).collect()
    }
}
