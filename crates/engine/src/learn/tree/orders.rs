//! The ways to line patients up so that every question about a covariate is a cut in some line.

use owlrx_numeric::stats::{range, sort_by_number, sorted};

use crate::rule::tree::{Missing, Question, round_between};
use crate::trial::Trial;

pub struct Order {
    covariate: usize,
    /// The level that comes first; `None` for a number.
    level: Option<f64>,
    /// Each patient's place. Equal values share one.
    pub ranks: Vec<u32>,
    /// The patients, by rank.
    pub patients: Vec<usize>,
}

impl Order {
    fn new(covariate: usize, level: Option<f64>, keys: Vec<f64>) -> Self {
        let mut patients: Vec<usize> = (0..keys.len()).collect();
        sort_by_number(&mut patients, |&own| keys[own]);
        let mut ranks = vec![0; keys.len()];
        for (rank, tied) in (0..).zip(patients.chunk_by(|&a, &b| keys[a] == keys[b])) {
            tied.iter().for_each(|&patient| ranks[patient] = rank);
        }
        Self { covariate, level, ranks, patients }
    }

    /// The question that sends these patients each their way.
    pub fn question(&self, yes: &[usize], no: &[usize], trial: &Trial) -> Question {
        let value = |&patient: &usize| trial.values[[patient, self.covariate]];
        let lacking = |side: &[usize]| side.iter().filter(|patient| value(patient).is_nan()).count();
        let missing = match (lacking(yes), lacking(no)) {
            (all, 0) if all == yes.len() => Missing::Alone,
            // A gap that the trial never showed here goes with the larger side.
            (0, 0) if yes.len() >= no.len() => Missing::Yes,
            (0, _) => Missing::No,
            _ => Missing::Yes,
        };
        let [_, last] = range(yes.iter().map(value));
        let [next, _] = range(no.iter().map(value));
        let threshold = match (last.is_finite(), next.is_finite()) {
            (true, true) => round_between(last, next),
            (true, false) => last,
            (false, _) => 0.0,
        };
        Question {
            covariate: self.covariate,
            value: self.level.unwrap_or(threshold),
            is_level: self.level.is_some(),
            missing,
        }
    }
}

/// The gaps of a covariate that is `often_missing` are tried on both sides. Other gaps stand at its typical value.
pub fn all(trial: &Trial, often_missing: &[usize]) -> Vec<Order> {
    let mut orders = Vec::new();
    for index in trial.by_name() {
        let (covariate, column) = (&trial.covariates[index], trial.values.column(index));
        let is_often_missing = often_missing.contains(&index);
        let typical = covariate.typical(column.iter().copied());
        let values: Vec<f64> = column
            .iter()
            .map(|&value| if value.is_nan() && !is_often_missing { typical } else { value + 0.0 })
            .collect();
        let keys = |gap: f64, key: &dyn Fn(f64) -> f64| {
            values.iter().map(|&value| if value.is_nan() { gap } else { key(value) }).collect()
        };
        let mut levels = sorted(values.iter().copied().filter(|value| !value.is_nan()).collect());
        levels.dedup();
        let firsts: Vec<Option<f64>> = match covariate.levels {
            Some(_) if levels.len() == 2 => vec![Some(levels[0])],
            Some(_) => levels.into_iter().map(Some).collect(),
            None => vec![None],
        };
        for level in firsts {
            let key = |value: f64| level.map_or(value, |level| f64::from(value != level));
            orders.push(Order::new(index, level, keys(f64::NEG_INFINITY, &key)));
            if is_often_missing {
                // They join the last value, since the first order already sets them apart.
                let [_, last] = range(values.iter().filter(|value| !value.is_nan()).map(|value| key(*value)));
                orders.push(Order::new(index, level, keys(last, &key)));
            }
        }
    }
    orders
}
