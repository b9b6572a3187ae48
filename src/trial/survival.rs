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

/// Patients' times, with whether each ended in the event.
pub struct FollowUp {
    pub times: Vec<f64>,
    pub events: Vec<bool>,
    pub horizon: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Restricted {
    pub time: f64,
    /// Whether the patient's weight was cut.
    pub is_bounded: bool,
}

/// Estimates for one arm or one patient, before the first of the times and after each.
pub struct Curves {
    times: Vec<f64>,
    /// The chance of not having been censored.
    uncensored: Vec<f64>,
    /// The restricted mean of those who are still alive.
    expected: Vec<f64>,
    /// The value of a patient who was last seen alive then.
    survived: Vec<f64>,
}

impl Curves {
    fn kaplan_meier(mut patients: Vec<(f64, bool)>, horizon: f64) -> Self {
        patients.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut times, mut of_event, mut of_censoring) = (Vec::new(), Vec::new(), Vec::new());
        let mut at_risk = patients.len() as f64;
        for tied in patients.chunk_by(|a, b| a.0 == b.0).take_while(|tied| tied[0].0 < horizon) {
            let leaving = tied.len() as f64;
            let events = tied.iter().filter(|(_, is_event)| *is_event).count() as f64;
            times.push(tied[0].0);
            of_event.push(events / at_risk);
            // At a tie, events come before censoring.
            of_censoring.push((leaving - events) / (at_risk - events).max(1.0));
            at_risk -= leaving;
        }
        Self::of_hazards(times, &of_event, &of_censoring, horizon)
    }

    pub fn of_hazards(times: Vec<f64>, of_event: &[f64], of_censoring: &[f64], horizon: f64) -> Self {
        let mut expected = vec![horizon; times.len() + 1];
        for k in (0..times.len()).rev() {
            expected[k] = of_event[k] * times[k] + (1.0 - of_event[k]) * expected[k + 1];
        }
        let (mut uncensored, mut survived) = (vec![1.0], vec![expected[0]]);
        for k in 0..times.len() {
            survived.push(survived[k] + (expected[k + 1] - expected[k]) / uncensored[k]);
            uncensored.push((uncensored[k] * (1.0 - of_censoring[k])).max(LEAST_UNCENSORED));
        }
        Self { times, uncensored, expected, survived }
    }

    pub fn value(&self, time: f64, is_event: bool, horizon: f64) -> Restricted {
        let before = self.times.partition_point(|other| *other < time);
        let through = self.times.partition_point(|other| *other <= time);
        let mut value = self.survived[through];
        if is_event && time < horizon {
            value += (time - self.expected[through]) / self.uncensored[before];
        }
        Restricted { time: value, is_bounded: self.uncensored[before] == LEAST_UNCENSORED }
    }
}

impl FollowUp {
    fn curves(&self, patients: impl Iterator<Item = usize>) -> Curves {
        Curves::kaplan_meier(patients.map(|i| (self.times[i], self.events[i])).collect(), self.horizon)
    }

    pub fn has_no_events(&self) -> bool {
        !self.times.iter().zip(&self.events).any(|(time, is_event)| *is_event && *time < self.horizon)
    }

    /// Refuses a horizon that some arm does not reach, and warns of one that few do.
    pub fn check(&self, trial: &Trial) -> Result<Vec<Warning>, Invalid> {
        let (members, horizon) = (trial.members(), self.horizon);
        let longest = members.iter().map(|own| own.iter().map(|&i| self.times[i]).fold(0.0, f64::max));
        if let Some((longest, arm)) = longest.zip(&trial.arms).min_by(|a, b| a.0.total_cmp(&b.0))
            && horizon > longest
        {
            let message = format!(
                "The horizon {horizon} is beyond the follow-up of arm {}. The largest that works is {longest}.",
                quoted(arm)
            );
            return Err(Invalid::field("horizon_too_long", "outcome.survival.horizon", message));
        }
        let assumption = "The estimates assume that, among patients with the same arm and covariates, censoring is independent of survival.";
        let mut warnings = vec![Warning::field(Code::CensoringAssumption, "outcome.survival", assumption)];
        for (own, arm) in members.into_iter().zip(&trial.arms) {
            if self.curves(own.into_iter()).uncensored.last().is_some_and(|share| *share < 0.1) {
                let message = format!(
                    "In arm {}, under 10% would still be followed at the horizon, so a few patients stand for many. A shorter horizon is safer.",
                    quoted(arm)
                );
                warnings.push(Warning::field(Code::HeavyCensoring, "outcome.survival.horizon", message));
            }
        }
        Ok(warnings)
    }

    /// Each patient's value, from curves of their arm that never saw them.
    pub fn by_kaplan_meier(&self, trial: &Trial, seed: u64) -> Vec<Restricted> {
        let mut values = vec![Restricted::default(); self.times.len()];
        for fold in trial.cross_fitting_folds(seed) {
            let of_arm =
                |arm: usize| self.curves(fold.training.iter().copied().filter(|&i| trial.arm[i] == arm));
            let curves: Vec<Curves> = (0..trial.arms.len()).map(of_arm).collect();
            for &i in &fold.held_out {
                values[i] = curves[trial.arm[i]].value(self.times[i], self.events[i], self.horizon);
            }
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::Curves;

    #[test]
    fn without_censoring_the_value_is_the_restricted_time() {
        let curves = Curves::kaplan_meier([1.0, 2.0, 2.0, 5.0, 9.0].map(|time| (time, true)).to_vec(), 6.0);
        for time in [0.0, 1.0, 2.0, 3.5, 6.0, 8.0] {
            assert!((curves.value(time, true, 6.0).time - time.min(6.0)).abs() < 1e-12);
        }
    }

    #[test]
    fn the_values_average_to_the_area_under_kaplan_meier() {
        let patients = [(1.0, true), (2.0, false), (2.0, true), (3.0, false), (4.0, true), (7.0, false)];
        let curves = Curves::kaplan_meier(patients.to_vec(), 5.0);
        let mean =
            patients.iter().map(|(time, is_event)| curves.value(*time, *is_event, 5.0).time).sum::<f64>()
                / 6.0;
        // Survival is 1, then 5/6 from time 1, 2/3 from time 2, and 1/3 from time 4.
        assert!((mean - (1.0 + 5.0 / 6.0 + 4.0 / 3.0 + 1.0 / 3.0)).abs() < 1e-12);
    }
}
