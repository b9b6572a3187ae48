//! Means of doubly robust scores, with intervals that hold for small arms and rare events too.
//!
//! The scores' own variance is too small when a group happens to have few patients of an arm, or few
//! events. Each of those adds what it may hide, and an uncertain variance lowers the degrees of freedom.

use super::estimate::Estimate;
use crate::learn::cross_fit::DoublyRobust;
use crate::numeric::groups::Groups;
use crate::numeric::linalg::{Matrix, Rows, build_rows};
use crate::numeric::simd::dot;
use crate::numeric::stats::{mean, quantile, sorted};
use crate::trial::Trial;

/// If none of n patients has an event, its risk may still be 3.69 / n: the variance of this many events.
const UNSEEN_EVENTS: f64 = (3.69 / 1.96) * (3.69 / 1.96);
/// With this many events, half of that is still added. This follows the exact Poisson limits.
const SOME_EVENTS: f64 = 8.0;
/// With this many patients of an arm, a group's own variance counts as much as the whole arm's.
const SOME_PATIENTS: f64 = 20.0;
const LEAST_FREEDOM: f64 = 4.0;

/// What a mean is of.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Outcome,
    /// Turned so that positive is good.
    Benefit,
    /// Likewise, and less the arms' costs.
    Net,
}

pub struct Means<'a> {
    trial: &'a Trial,
    scores: &'a DoublyRobust,
    sizes: Vec<usize>,
    /// For each arm, the variance that its residuals add to the average patient's score.
    noise: Vec<f64>,
    event_size: f64,
}

/// The variance of a sum of independent units.
struct Spread {
    variance: f64,
    /// Half the variance of that variance, for Satterthwaite's degrees of freedom.
    doubt: f64,
    units: f64,
}

impl Spread {
    /// Of these patients' values, by cluster if the trial has any.
    fn among(trial: &Trial, patients: &[usize], values: &[f64]) -> Self {
        let centre = mean(values);
        let deviations: Vec<f64> = values.iter().map(|value| value - centre).collect();
        let by_row = Self::of(&deviations);
        let Some(clusters) = &trial.clusters else { return by_row };
        let by_cluster =
            Self::of(&Groups::new(patients.iter().map(|&patient| clusters[patient])).sums(&deviations));
        // Among few clusters, less variance than that of independent rows is more likely luck than real.
        Self { variance: by_cluster.variance.max(by_row.variance), ..by_cluster }
    }

    fn estimate(&self, values: &[f64]) -> Estimate {
        let freedom = (self.variance * self.variance / self.doubt).max(LEAST_FREEDOM).min(self.units - 1.0);
        Estimate::new(mean(values), self.variance.sqrt() / values.len().max(1) as f64, freedom)
    }

    fn of(deviations: &[f64]) -> Self {
        let units = deviations.len().max(2) as f64;
        let squares: Vec<f64> =
            deviations.iter().map(|deviation| deviation * deviation * units / (units - 1.0)).collect();
        let variance: f64 = squares.iter().sum();
        Self {
            variance,
            doubt: squares.iter().map(|square| (square - variance / units).powi(2) / 2.0).sum(),
            units,
        }
    }
}

/// How far one event moves an outcome. It is zero unless that is bounded, or mostly has one value.
fn event_size(trial: &Trial) -> f64 {
    trial.ceiling.unwrap_or_else(|| {
        let usual = quantile(&sorted(trial.outcome.clone()), 0.5);
        let squares: Vec<f64> = trial
            .outcome
            .iter()
            .filter(|value| **value != usual)
            .map(|value| (value - usual).powi(2))
            .collect();
        if 2 * squares.len() <= trial.patients() { mean(&squares).sqrt() } else { 0.0 }
    })
}

/// The variance that events which were not seen may add, given that of one event and of those that were.
fn unseen_events(one_event: f64, seen: f64) -> f64 {
    if one_event == 0.0 { 0.0 } else { UNSEEN_EVENTS * one_event / (1.0 + seen / one_event / SOME_EVENTS) }
}

/// The mean of a score for every patient, in which the patients who count each stand for about `weight`.
pub fn mean_of_scores(trial: &Trial, scores: &[f64], weight: f64) -> Estimate {
    let mut spread = Spread::among(trial, &(0..scores.len()).collect::<Vec<_>>(), scores);
    spread.variance += unseen_events((weight * event_size(&trial.of_observed())).powi(2), spread.variance);
    spread.estimate(scores)
}

impl<'a> Means<'a> {
    pub fn new(trial: &'a Trial, scores: &'a DoublyRobust) -> Self {
        let mut noise = vec![0.0; trial.arms.len()];
        for (&arm, correction) in trial.arm.iter().zip(&scores.corrections) {
            noise[arm] += correction * correction / trial.patients() as f64;
        }
        Self { trial, scores, sizes: trial.arm_sizes(), noise, event_size: event_size(trial) }
    }

    /// A mean outcome, kept within its bounds if it has any.
    pub fn possible(&self, estimate: Estimate) -> Estimate {
        self.trial.ceiling.map_or(estimate, |ceiling| estimate.within(0.0, ceiling))
    }

    pub fn of_all(&self, scale: Scale, mix: impl Fn(usize, &mut [f64]) + Sync) -> Estimate {
        self.of(&(0..self.trial.patients()).collect::<Vec<_>>(), scale, mix)
    }

    /// How much better these patients do on `arm` than on `versus`.
    pub fn benefit(&self, patients: &[usize], arm: usize, versus: usize) -> Estimate {
        self.of(patients, Scale::Benefit, |_, mix| (mix[arm], mix[versus]) = (1.0, -1.0))
    }

    /// `mix` adds up how much of each arm's score a patient counts with: shares of a rule, or their differences.
    pub fn of(&self, patients: &[usize], scale: Scale, mix: impl Fn(usize, &mut [f64]) + Sync) -> Estimate {
        let mixes = build_rows(patients.len(), self.sizes.len(), |row, out| mix(patients[row], out));
        let sign = if scale == Scale::Outcome { 1.0 } else { self.trial.better.sign() };
        let value = |(row, &patient): (usize, &usize)| {
            let cost = if scale == Scale::Net { dot(mixes.at(row), &self.trial.costs) } else { 0.0 };
            sign * dot(mixes.at(row), self.scores.scores.at(patient)) - cost
        };
        let values: Vec<f64> = patients.iter().enumerate().map(value).collect();
        let Spread { mut variance, mut doubt, units } = Spread::among(self.trial, patients, &values);
        let mut unseen = 0.0_f64;
        for arm in 0..self.sizes.len() {
            let (from_patients, from_events) = self.hidden_variance(patients, &mixes, arm);
            variance += from_patients;
            doubt += from_patients.powi(2) / (self.sizes[arm].max(2) - 1) as f64;
            unseen = unseen.max(from_events);
        }
        Spread { variance: variance + unseen, doubt, units }.estimate(&values)
    }

    /// What the variance of these patients' sum may lack for want of an arm's patients, and of its events.
    fn hidden_variance(&self, patients: &[usize], mixes: &Matrix, arm: usize) -> (f64, f64) {
        let shares = mixes.column(arm);
        let own = patients.iter().zip(shares).filter(|(patient, _)| self.trial.arm[**patient] == arm);
        let seen: f64 = own.map(|(&patient, share)| (share * self.scores.corrections[patient]).powi(2)).sum();
        let count = shares.dot(&shares);
        let expected = count * self.noise[arm];
        let weight = self.trial.patients() as f64 / self.sizes[arm].max(1) as f64;
        let from_patients = (expected - seen).max(0.0) / (1.0 + (count / weight / SOME_PATIENTS).powi(2));
        if self.event_size == 0.0 || count == 0.0 {
            return (from_patients, 0.0);
        }
        let largest_share = shares.iter().fold(0.0_f64, |largest, share| largest.max(share.abs()));
        let one_event = (largest_share * weight * self.event_size).powi(2);
        let from_events = unseen_events(one_event, seen.max(expected));
        // At the very most, every one of these patients would have an event.
        (from_patients, from_events.min((count * self.event_size / 1.96).powi(2)))
    }
}
