//! Right-censored times as ordinary outcomes. Each patient gets a pseudo-outcome whose mean is that of Y: their time
//! without the event up to the horizon τ, for the restricted mean survival time (RMST), or 1 for an event by then.
//!
//! This is augmented inverse probability of censoring weighting (IPCW), or the doubly robust censoring unbiased
//! transformation (Rubin and van der Laan, International Journal of Biostatistics 2007). For a patient seen until U,
//!
//!   m(0) + Σ over t ≤ U of (m(t) − m(t−)) / G(t−) + 1{any event before τ} · (Y − m(U)) / G(U−),
//!
//! where m(t) = E(Y | T > t) is `expected`, and G(t) = P(not censored by t) is `uncensored`. So a censored patient
//! counts for as long as they were seen. Without censoring, the value is exactly Y.
//!
//! After a competing event, Y is known: the event never comes. The risks then average to the cumulative incidence of
//! Aalen and Johansen (Scandinavian Journal of Statistics 1978).

use owlrx_base::invalid::{ErrorCode, Invalid, quoted};
use owlrx_base::remedy::Remedy;
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::stats::sort_by_number;

use crate::trial::spec::OutcomeKind;
use crate::trial::{Spell, Trial};

/// A time is multiplied by this to fall within the horizon.
pub const JUST_BEFORE: f64 = 1.0 - 1e-9;
/// A floor on G, which trades a little bias for variance: no patient stands for more than fifty.
const LEAST_UNCENSORED: f64 = 0.02;

/// How a patient's follow-up ended.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Event,
    Competing,
    Censored,
}

/// What Y is.
#[derive(Clone, Copy)]
pub struct Target {
    pub horizon: f64,
    is_risk: bool,
}

impl Target {
    fn of_event_at(self, time: f64) -> f64 {
        if self.is_risk { 1.0 } else { time }
    }

    fn of_no_event(self) -> f64 {
        if self.is_risk { 0.0 } else { self.horizon }
    }
}

#[derive(Clone)]
pub struct FollowUp {
    pub times: Vec<f64>,
    pub ends: Vec<End>,
    pub target: Target,
}

#[derive(Clone, Copy, Default)]
pub struct PseudoOutcome {
    pub value: f64,
    /// Whether the patient's weight was cut.
    pub is_bounded: bool,
    /// After a competing event: until when the patient would have been followed.
    pub would_stay_until: Option<f64>,
}

/// The chance of each end at one time, for those who are still followed. At a tie, events come before censoring.
pub struct Hazards {
    pub event: f64,
    pub competing: f64,
    pub censoring: f64,
}

/// Estimates for one arm or one patient, before the first of the times and after each.
pub struct Curves {
    times: Vec<f64>,
    /// The chance of not having been censored.
    uncensored: Vec<f64>,
    /// The mean of Y among those who have had no event of any kind.
    expected: Vec<f64>,
    /// The value of a patient who was last seen then, without one.
    survived: Vec<f64>,
    target: Target,
}

impl Curves {
    fn kaplan_meier(mut patients: Vec<(f64, End)>, target: Target) -> Self {
        sort_by_number(&mut patients, |own| own.0);
        let (mut times, mut hazards) = (Vec::new(), Vec::new());
        let mut at_risk = patients.len() as f64;
        for tied in patients.chunk_by(|a, b| a.0 == b.0).take_while(|tied| tied[0].0 < target.horizon) {
            let [events, competing, censored] = [End::Event, End::Competing, End::Censored]
                .map(|end| tied.iter().filter(|(_, own)| *own == end).count() as f64);
            times.push(tied[0].0);
            hazards.push(Hazards {
                event: events / at_risk,
                competing: competing / at_risk,
                censoring: censored / (at_risk - events - competing).max(1.0),
            });
            at_risk -= tied.len() as f64;
        }
        Self::of_hazards(times, &hazards, target)
    }

    pub fn of_hazards(times: Vec<f64>, hazards: &[Hazards], target: Target) -> Self {
        let mut expected = vec![target.of_no_event(); times.len() + 1];
        for (k, Hazards { event, competing, .. }) in hazards.iter().enumerate().rev() {
            expected[k] = event * target.of_event_at(times[k])
                + competing * target.of_no_event()
                + (1.0 - event - competing) * expected[k + 1];
        }
        let (mut uncensored, mut survived) = (vec![1.0], vec![expected[0]]);
        for (k, Hazards { censoring, .. }) in hazards.iter().enumerate() {
            survived.push(survived[k] + (expected[k + 1] - expected[k]) / uncensored[k]);
            uncensored.push((uncensored[k] * (1.0 - censoring)).max(LEAST_UNCENSORED));
        }
        Self { times, uncensored, expected, survived, target }
    }

    /// `patient` is their place in the trial.
    pub fn pseudo_outcome(&self, patient: usize, time: f64, end: End) -> PseudoOutcome {
        let before = self.times.partition_point(|other| *other < time);
        let through = self.times.partition_point(|other| *other <= time);
        let known = match end {
            End::Event if time < self.target.horizon => Some(self.target.of_event_at(time)),
            End::Competing if time < self.target.horizon => Some(self.target.of_no_event()),
            _ => None,
        };
        let jump = known.map_or(0.0, |known| (known - self.expected[through]) / self.uncensored[before]);
        PseudoOutcome {
            value: self.survived[through] + jump,
            is_bounded: self.uncensored[before] == LEAST_UNCENSORED,
            would_stay_until: (end == End::Competing).then(|| self.censoring_time(patient, before)),
        }
    }

    /// A draw from the censoring times from this place on. With it, a model of the hazard is Fine and Gray's (JASA
    /// 1999), and gives the cumulative incidence (Ruan and Gray, Statistics in Medicine 2008).
    fn censoring_time(&self, patient: usize, from: usize) -> f64 {
        // Multiples of the golden ratio cover (0, 1) more evenly than random numbers do.
        let draw = ((patient + 1) as f64 * 0.618_033_988_749_895).fract();
        let later = self.uncensored[from + 1..].partition_point(|left| *left > draw * self.uncensored[from]);
        self.times.get(from + later).copied().unwrap_or(self.target.horizon)
    }
}

impl FollowUp {
    /// Of patients who all have a time, if the outcome is one.
    pub fn of(trial: &Trial) -> Option<Self> {
        let (spells, horizon) = (trial.spells.as_ref()?, trial.horizon?);
        let end = |spell: &Spell| match spell {
            Spell { is_ruled_out: true, .. } => End::Competing,
            Spell { events: 0.0, .. } => End::Censored,
            _ => End::Event,
        };
        Some(Self {
            times: spells.iter().map(|spell| spell.time).collect(),
            ends: spells.iter().map(end).collect(),
            target: Target { horizon, is_risk: trial.kind == OutcomeKind::Risk },
        })
    }

    fn curves(&self, patients: impl Iterator<Item = usize>) -> Curves {
        Curves::kaplan_meier(patients.map(|i| (self.times[i], self.ends[i])).collect(), self.target)
    }

    /// Whether the patient had the event before the horizon.
    pub fn has_event(&self, patient: usize) -> bool {
        self.ends[patient] == End::Event && self.times[patient] < self.target.horizon
    }

    /// Refuses a horizon that some arm does not reach, and warns of one that few do.
    pub fn check(&self, trial: &Trial) -> Result<Vec<Warning>, Invalid> {
        let (members, horizon) = (trial.members(), self.target.horizon);
        let longest = members.iter().map(|own| own.iter().map(|&i| self.times[i]).fold(0.0, f64::max));
        if let Some((longest, arm)) = longest.zip(&trial.arms).min_by(|a, b| a.0.total_cmp(&b.0))
            && JUST_BEFORE * horizon > longest
        {
            let message = format!(
                "The horizon {horizon} is beyond the follow-up of arm {}. The largest that works is {longest}.",
                quoted(arm)
            );
            let remedy =
                Remedy::new(format!("Count up to {longest}")).set("/outcome/survival/horizon", longest);
            return Err(Invalid::field(ErrorCode::HorizonTooLong, "outcome.survival.horizon", message)
                .with_remedy(remedy));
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
    pub fn by_kaplan_meier(&self, trial: &Trial, seed: u64) -> Vec<PseudoOutcome> {
        let mut values = vec![PseudoOutcome::default(); self.times.len()];
        for fold in trial.cross_fitting_folds(seed) {
            let of_arm =
                |arm: usize| self.curves(fold.training.iter().copied().filter(|&i| trial.arm[i] == arm));
            let curves: Vec<Curves> = (0..trial.arms.len()).map(of_arm).collect();
            for &i in &fold.held_out {
                values[i] = curves[trial.arm[i]].pseudo_outcome(i, self.times[i], self.ends[i]);
            }
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::End::{Censored, Competing, Event};
    use super::{Curves, End, Target};

    fn mean_value(patients: &[(f64, End)], target: Target) -> f64 {
        let curves = Curves::kaplan_meier(patients.to_vec(), target);
        let values = patients.iter().map(|(time, end)| curves.pseudo_outcome(0, *time, *end).value);
        values.sum::<f64>() / patients.len() as f64
    }

    #[test]
    fn without_censoring_the_value_is_the_restricted_time() {
        let patients = [1.0, 2.0, 2.0, 5.0, 9.0].map(|time| (time, Event)).to_vec();
        let curves = Curves::kaplan_meier(patients, Target { horizon: 6.0, is_risk: false });
        for time in [0.0, 1.0, 2.0, 3.5, 6.0, 8.0] {
            assert!((curves.pseudo_outcome(0, time, Event).value - time.min(6.0)).abs() < 1e-12);
        }
    }

    #[test]
    fn the_values_average_to_the_area_under_kaplan_meier() {
        let patients =
            [(1.0, Event), (2.0, Censored), (2.0, Event), (3.0, Censored), (4.0, Event), (7.0, Censored)];
        let mean = mean_value(&patients, Target { horizon: 5.0, is_risk: false });
        // Survival is 1, then 5/6 from time 1, 2/3 from time 2, and 1/3 from time 4.
        assert!((mean - (1.0 + 5.0 / 6.0 + 4.0 / 3.0 + 1.0 / 3.0)).abs() < 1e-12);
    }

    #[test]
    fn the_risks_average_to_the_cumulative_incidence() {
        let patients =
            [(1.0, Event), (2.0, Censored), (2.0, Competing), (3.0, Censored), (4.0, Event), (7.0, Censored)];
        // At time 4, 2/3 have had no event of any kind, and one of the two who are left has it.
        assert!(
            (mean_value(&patients, Target { horizon: 5.0, is_risk: true }) - (1.0 / 6.0 + 1.0 / 3.0)).abs()
                < 1e-12
        );
    }
}
