//! The regime's value and gain, from the scores of one or more splits.

use std::collections::BTreeMap;

use super::cross_fitting::Split;
use super::scores::{Scores, scores};
use super::sequences::Sequence;
use crate::evaluate::estimate::Estimate;
use crate::evaluate::evaluation::{Evaluation, verdict};
use crate::evaluate::heterogeneity::Heterogeneity;
use crate::evaluate::means::mean_of_scores;
use crate::numeric::stats::{mean, position_of_max};
use crate::trial::course::Course;

pub struct Worth<'a> {
    pub course: &'a Course,
    pub sequences: &'a [Sequence],
    pub splits: Vec<Split>,
}

impl Worth<'_> {
    /// Of a fixed sequence, or else of the rules.
    fn scores(&self, split: &Split, sequence: Option<&Sequence>, is_net: bool) -> Scores {
        let fixed: Vec<Option<usize>> = self.course.legs.iter().map(|leg| sequence?.arm_in(leg)).collect();
        // Where a sequence has no arm, none of its patients is there, and any decision will do.
        scores(self.course, &split.expected, is_net, |leg, patient| {
            fixed[leg].unwrap_or_else(|| split.decisions[leg][patient])
        })
    }

    /// For each leg, its patients' outcomes, net of later costs, had the later stages followed their rules.
    pub fn later_outcomes(&self) -> Vec<Vec<f64>> {
        self.scores(&self.splits[0], None, true).later
    }

    fn over_splits(&self, of: impl Fn(&Split) -> Estimate) -> Estimate {
        Estimate::of_repeats(&self.splits.iter().map(of).collect::<Vec<_>>())
    }

    fn value(&self, sequence: Option<&Sequence>) -> Estimate {
        let trial = &self.course.start;
        let value = self.over_splits(|split| {
            let scores = self.scores(split, sequence, false);
            mean_of_scores(trial, &scores.of_patient, scores.weight)
        });
        trial.ceiling.map_or(value, |ceiling| value.within(0.0, ceiling))
    }

    /// Net of costs.
    pub fn best_sequence(&self) -> &Sequence {
        let worth = |sequence: &Sequence| {
            let of_split = |split: &Split| mean(&self.scores(split, Some(sequence), true).of_patient);
            self.course.start.better.sign() * self.splits.iter().map(of_split).sum::<f64>()
        };
        &self.sequences[position_of_max(self.sequences.iter().map(worth))]
    }

    /// Paired by patient: a responder belongs to several sequences.
    pub fn gain(&self) -> Estimate {
        let (trial, best) = (&self.course.start, self.best_sequence());
        let gain = self.over_splits(|split| {
            let [own, fixed] = [None, Some(best)].map(|sequence| self.scores(split, sequence, true));
            let gains: Vec<f64> = own
                .of_patient
                .iter()
                .zip(&fixed.of_patient)
                .map(|(own, fixed)| trial.better.sign() * (own - fixed))
                .collect();
            mean_of_scores(trial, &gains, own.weight.max(fixed.weight))
        });
        // If no patient left the sequence, 3.69 in all of them still might.
        let unseen = 2.0 * self.value(Some(best)).se.powi(2) * 3.69 / trial.patients() as f64;
        if gain.se * gain.se < unseen { gain.widened(unseen) } else { gain }
    }

    /// `legs` has each decision's own evaluation, stage 1's first.
    pub fn evaluation(&self, legs: &[&Evaluation]) -> Evaluation {
        let gain = self.gain();
        let least =
            legs.iter().filter_map(|leg| leg.heterogeneity).map(|test| test.p_value).fold(1.0, f64::min);
        Evaluation {
            value: self.value(None),
            arms: self
                .sequences
                .iter()
                .map(|sequence| (sequence.label(), self.value(Some(sequence))))
                .collect::<BTreeMap<_, _>>(),
            best_single_arm: self.best_sequence().label(),
            gain,
            verdict: verdict(gain, &self.course.start),
            self_normalized_value: None,
            // Bonferroni's correction, since any of the decisions could show it.
            heterogeneity: Some(Heterogeneity { p_value: (least * legs.len() as f64).min(1.0) }),
            repeats: self.splits.len(),
            stages: self.course.stages,
            ..legs[0].clone()
        }
    }
}
