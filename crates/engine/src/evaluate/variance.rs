//! The variance of a mean of AIPW scores, and its interval.
//!
//! The usual estimate is the scores' sample variance, summed by cluster if there are any (Liang and Zeger, Biometrika
//! 1986). The degrees of freedom are Satterthwaite's (Biometrics Bulletin 1946), so a few large scores widen the interval.
//!
//! The corrections are our own. The sample variance is too small when a group happens to have few patients of an arm,
//! or few events, and those are the cases in which an estimate is furthest off. [`ArmNoise`] adds what each may hide.
//! There are also two floors: clusters never have less variance than independent rows, and see [`LEAST_FREEDOM`].

use owlrx_numeric::groups::Groups;
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::stats::mean;

use super::estimate::Estimate;
use crate::trial::Trial;

/// If none of n patients has an event, the exact 95% limit of its risk is this over n: −ln 0.025.
pub const UNSEEN_PATIENTS: f64 = 3.69;
/// With this many events, half of the variance of unseen ones is still added. This follows the exact Poisson limits.
const SOME_EVENTS: f64 = 8.0;
/// With this many patients of an arm, a group's own variance counts as much as the whole arm's. From 20 normal
/// values, a variance is known to about a third.
const SOME_PATIENTS: f64 = 20.0;
/// One huge score would otherwise leave one degree of freedom, and an interval too wide to say anything.
const LEAST_FREEDOM: f64 = 4.0;

/// Of a sum of scores.
pub struct Variance {
    seen: f64,
    /// The most that the unseen events of any one arm may add.
    unseen: f64,
    /// Half the variance of the estimate of the variance.
    instability: f64,
    /// Patients, or clusters.
    units: f64,
}

impl Variance {
    /// `scores` are those of the `patients`.
    pub fn among(trial: &Trial, patients: &[usize], scores: &[f64]) -> Self {
        let centre = mean(scores);
        let deviations: Vec<f64> = scores.iter().map(|score| score - centre).collect();
        let by_row = Self::of_units(&deviations);
        let Some(clusters) = &trial.clusters else { return by_row };
        let groups = Groups::new(patients.iter().map(|&patient| clusters[patient]));
        let by_cluster = Self::of_units(&groups.sums(&deviations));
        // Among few clusters, less variance than that of independent rows is more likely luck than real.
        Self { seen: by_cluster.seen.max(by_row.seen), ..by_cluster }
    }

    fn of_units(deviations: &[f64]) -> Self {
        let units = deviations.len().max(2) as f64;
        let squares = deviations.iter().map(|deviation| deviation * deviation * units / (units - 1.0));
        let seen: f64 = squares.clone().sum();
        let instability = squares.map(|square| (square - seen / units).powi(2) / 2.0).sum();
        Self { seen, unseen: 0.0, instability, units }
    }

    /// Of the mean of these scores.
    pub fn estimate(&self, scores: &[f64]) -> Estimate {
        let variance = self.seen + self.unseen;
        let freedom = (variance * variance / self.instability).max(LEAST_FREEDOM).min(self.units - 1.0);
        Estimate::new(mean(scores), variance.sqrt() / scores.len().max(1) as f64, freedom)
    }
}

/// What the whole trial says of the noise in each arm's scores.
pub struct ArmNoise<'a> {
    trial: &'a Trial,
    /// As in [`crate::learn::aipw::Aipw`].
    corrections: Vec<f64>,
    sizes: Vec<usize>,
    /// For each arm, the variance that its residuals add to the average patient's score.
    variances: Vec<f64>,
    /// The same if all its patients had equal weights, and each patient's weight over that.
    unweighted: Vec<f64>,
    relative_weights: Vec<f64>,
    event_size: f64,
}

impl<'a> ArmNoise<'a> {
    pub fn new(trial: &'a Trial, corrections: Vec<f64>) -> Self {
        let sizes = trial.arm_sizes();
        let by_arm = |term: &dyn Fn(usize) -> f64| {
            let mut sums = vec![0.0; sizes.len()];
            trial.arm.iter().enumerate().for_each(|(i, &arm)| sums[arm] += term(i));
            sums
        };
        let (patients, totals) = (trial.patients(), by_arm(&|i| trial.propensity[i].recip()));
        let relative_weights: Vec<f64> = (0..patients)
            .map(|i| sizes[trial.arm[i]] as f64 / (trial.propensity[i] * totals[trial.arm[i]]))
            .collect();
        let variances = by_arm(&|i| corrections[i].powi(2) / patients as f64);
        let unweighted = by_arm(&|i| (corrections[i] / relative_weights[i]).powi(2) / patients as f64);
        Self {
            trial,
            corrections,
            sizes,
            variances,
            unweighted,
            relative_weights,
            event_size: trial.event_size(),
        }
    }

    /// Adds what a sum's variance may lack. In the sum, each of the `patients` has their row of `shares` of each
    /// arm's score, times `factor`. For each arm, with n its patients in the sum:
    ///
    /// - A small arm adds max(0, expected − seen) / (1 + (n / 20)²). `seen` is the sum of their squared corrections, and
    ///   `expected` is what the whole arm's variance predicts for it.
    /// - Rare events add (3.69 / 1.96)²·e / (1 + k / 8). One event adds the variance e, and k events have been seen.
    ///   With none, that gives the exact interval. Only the arm that adds most counts.
    pub fn add_hidden(&self, variance: &mut Variance, patients: &[usize], shares: &Matrix, factor: f64) {
        for (arm, shares) in shares.columns().into_iter().enumerate() {
            let is_own =
                |(patient, share): &(&usize, &f64)| self.trial.arm[**patient] == arm && **share != 0.0;
            let own = patients.iter().zip(&shares).filter(is_own);
            let seen: f64 =
                own.clone().map(|(&patient, share)| (share * self.corrections[patient]).powi(2)).sum();
            // The arm may be rarer in this group than in the trial, as it often is after one history.
            let rarity = mean(&own.map(|(&patient, _)| self.relative_weights[patient]).collect::<Vec<_>>());
            let count = shares.dot(&shares);
            let expected = count * self.variances[arm].max(rarity * self.unweighted[arm]);
            let stands_for = self.trial.patients() as f64 / self.sizes[arm].max(1) as f64;

            let fading = 1.0 + (count / stands_for / SOME_PATIENTS).powi(2);
            let shortfall = factor * factor * (expected - seen).max(0.0) / fading;
            variance.seen += shortfall;
            variance.instability += shortfall.powi(2) / (self.sizes[arm].max(2) - 1) as f64;

            let largest_share = shares.iter().fold(0.0_f64, |largest, share| largest.max(share.abs()));
            let one_event = (largest_share * stands_for * self.event_size).powi(2);
            if one_event > 0.0 {
                let events = seen.max(expected) / one_event;
                let unseen = (UNSEEN_PATIENTS / 1.96).powi(2) * one_event / (1.0 + events / SOME_EVENTS);
                let if_all_had_one = (count * self.event_size / 1.96).powi(2);
                variance.unseen = variance.unseen.max(factor * factor * unseen.min(if_all_had_one));
            }
        }
    }
}
