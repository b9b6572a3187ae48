//! Each patient's doubly robust score for a way of deciding, from the last stage back:
//! Z ← Q(H, d) + 1{A = d} / p · (Z − Q(H, A)).

use crate::learn::induction::carried;
use crate::numeric::linalg::Matrix;
use crate::trial::course::Course;

pub struct Scores {
    pub of_patient: Vec<f64>,
    /// For each leg, its patients' outcomes had the later stages been decided so.
    pub later: Vec<Vec<f64>>,
    /// How many patients each one who was treated so throughout stands for.
    pub weight: f64,
}

/// `expected` has Q for each leg with a trial, and `decide` gets a leg and a patient's place in it.
/// If `is_net`, the outcome is made worse by the cost of each arm that is decided on.
pub fn scores(
    course: &Course,
    expected: &[Matrix],
    is_net: bool,
    decide: impl Fn(usize, usize) -> usize,
) -> Scores {
    let mut values = course.start.outcome.clone();
    let mut has_followed = vec![true; values.len()];
    let mut later = vec![Vec::new(); course.legs.len()];
    let sign = if is_net { course.start.better.sign() } else { 0.0 };
    for (place, leg) in course.legs.iter().enumerate().rev() {
        let Some(trial) = &leg.trial else {
            leg.patients.iter().for_each(|&patient| values[patient] -= sign * leg.costs[0]);
            continue;
        };
        let (count, expected) = (leg.patients.len(), &expected[place]);
        let decisions: Vec<usize> = (0..count).map(|i| decide(place, i)).collect();
        let weights: Vec<f64> = (0..count)
            .map(|i| f64::from(decisions[i] == trial.arm[i]) * leg.carry[i] / trial.propensity[i])
            .collect();
        // Q was fitted for one way of deciding later. What it is off by for this one is taken out, which steadies the rest.
        let surprise = |i: usize| {
            if weights[i] == 0.0 {
                0.0
            } else {
                weights[i] * (values[leg.patients[i]] - expected[[i, trial.arm[i]]])
            }
        };
        let shift = (0..count).map(surprise).sum::<f64>() / weights.iter().sum::<f64>().max(1e-100);
        for (i, &patient) in leg.patients.iter().enumerate() {
            later[place].push(carried(values[patient], expected[[i, trial.arm[i]]] + shift, leg.carry[i]));
            values[patient] = carried(values[patient], expected[[i, decisions[i]]] + shift, weights[i])
                - sign * leg.costs[decisions[i]];
            has_followed[patient] &= weights[i] > 0.0;
        }
    }
    let followers = has_followed.iter().filter(|has_followed| **has_followed).count();
    Scores { weight: values.len() as f64 / followers.max(1) as f64, of_patient: values, later }
}
