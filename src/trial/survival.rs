//! Right-censored times as ordinary outcomes: each patient gets a value whose mean is the restricted
//! mean survival time.
//!
//! This is inverse probability of censoring weighting with its augmentation, so a
//! censored patient counts for as long as they were seen. Without censoring, the value
//! is exactly min(time, horizon).

use super::Trial;
use crate::invalid::{Invalid, quoted};
use crate::warning::{Code, Warning};

/// No patient stands for more than fifty.
const LEAST_UNCENSORED: f64 = 0.02;

/// Kaplan-Meier estimates for one arm, before the first of its times and after each.
struct Curves {
    times: Vec<f64>,
    /// The chance of not having been censored.
    uncensored: Vec<f64>,
    /// The restricted mean of those who are still alive.
    expected: Vec<f64>,
    /// The value of a patient who was last seen alive then.
    survived: Vec<f64>,
}

impl Curves {
    fn new(mut patients: Vec<(f64, bool)>, horizon: f64) -> Self {
        patients.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut times, mut hazards, mut uncensored, mut at_risk) =
            (Vec::new(), Vec::new(), vec![1.0], patients.len() as f64);
        for tied in patients.chunk_by(|a, b| a.0 == b.0).take_while(|tied| tied[0].0 < horizon) {
            // At a tie, events come before censoring.
            let (leaving, events) =
                (tied.len() as f64, tied.iter().filter(|(_, is_event)| *is_event).count() as f64);
            uncensored.push(
                (uncensored[times.len()] * (1.0 - (leaving - events) / (at_risk - events).max(1.0)))
                    .max(LEAST_UNCENSORED),
            );
            times.push(tied[0].0);
            hazards.push(events / at_risk);
            at_risk -= leaving;
        }
        let mut expected = vec![horizon; times.len() + 1];
        (0..times.len())
            .rev()
            .for_each(|k| expected[k] = hazards[k] * times[k] + (1.0 - hazards[k]) * expected[k + 1]);
        let mut survived = vec![expected[0]];
        (0..times.len())
            .for_each(|k| survived.push(survived[k] + (expected[k + 1] - expected[k]) / uncensored[k]));
        Self { times, uncensored, expected, survived }
    }

    fn value(&self, time: f64, is_event: bool, horizon: f64) -> f64 {
        let (before, through) = (
            self.times.partition_point(|other| *other < time),
            self.times.partition_point(|other| *other <= time),
        );
        self.survived[through]
            + if is_event && time < horizon {
                (time - self.expected[through]) / self.uncensored[before]
            } else {
                0.0
            }
    }
}

/// Replaces the trial's outcomes, which are times, with curves that never saw the patient themselves.
pub fn restrict(
    trial: &mut Trial,
    events: &[bool],
    horizon: f64,
    seed: u64,
    warnings: &mut Vec<Warning>,
) -> Result<(), Invalid> {
    let times = trial.outcome.clone();
    let of_arm = |arm: usize, among: &mut dyn Iterator<Item = usize>| {
        among.filter(|&i| trial.arm[i] == arm).map(|i| (times[i], events[i])).collect::<Vec<_>>()
    };
    let whole: Vec<Vec<(f64, bool)>> =
        (0..trial.arms.len()).map(|arm| of_arm(arm, &mut (0..times.len()))).collect();
    let follow_up = whole
        .iter()
        .map(|patients| patients.iter().map(|(time, _)| *time).fold(0.0, f64::max))
        .zip(&trial.arms);
    if let Some((longest, arm)) =
        follow_up.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|(longest, _)| horizon > *longest)
    {
        let message = format!(
            "The horizon {horizon} is beyond the follow-up of arm {}. The largest that works is {longest}.",
            quoted(arm)
        );
        return Err(Invalid::field("horizon_too_long", "outcome.survival.horizon", message));
    }
    let assumption = "The estimates assume that, within each arm, censoring is independent of survival and of the covariates.";
    warnings.push(Warning::field(Code::CensoringAssumption, "outcome.survival", assumption));
    for (patients, arm) in whole.into_iter().zip(&trial.arms) {
        if Curves::new(patients, horizon).uncensored.last().is_some_and(|share| *share < 0.1) {
            let message = format!(
                "In arm {}, under 10% would still be followed at the horizon, so a few patients stand for many. A shorter horizon is safer.",
                quoted(arm)
            );
            warnings.push(Warning::field(Code::HeavyCensoring, "outcome.survival.horizon", message));
        }
    }
    let mut values = vec![0.0; times.len()];
    for fold in trial.cross_fitting_folds(seed) {
        let curves: Vec<Curves> = (0..trial.arms.len())
            .map(|arm| Curves::new(of_arm(arm, &mut fold.training.iter().copied()), horizon))
            .collect();
        fold.held_out
            .iter()
            .for_each(|&i| values[i] = curves[trial.arm[i]].value(times[i], events[i], horizon));
    }
    trial.outcome = values;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::Curves;

    #[test]
    fn without_censoring_the_value_is_the_restricted_time() {
        let curves = Curves::new([1.0, 2.0, 2.0, 5.0, 9.0].map(|time| (time, true)).to_vec(), 6.0);
        for time in [0.0, 1.0, 2.0, 3.5, 6.0, 8.0] {
            assert!((curves.value(time, true, 6.0) - time.min(6.0)).abs() < 1e-12);
        }
    }

    #[test]
    fn the_values_average_to_the_area_under_kaplan_meier() {
        let patients = [(1.0, true), (2.0, false), (2.0, true), (3.0, false), (4.0, true), (7.0, false)];
        let curves = Curves::new(patients.to_vec(), 5.0);
        let mean =
            patients.iter().map(|(time, is_event)| curves.value(*time, *is_event, 5.0)).sum::<f64>() / 6.0;
        // Survival is 1, then 5/6 from time 1, 2/3 from time 2, and 1/3 from time 4.
        assert!((mean - (1.0 + 5.0 / 6.0 + 4.0 / 3.0 + 1.0 / 3.0)).abs() < 1e-12);
    }
}
