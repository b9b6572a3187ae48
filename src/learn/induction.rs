//! Rules for several stages, from the last back to the first.
//!
//! Each stage passes back Y + Q(H, d) − Q(H, A): the outcome, had its own rule been followed. The fitted maximum
//! of Q would instead pass back every error of the main effect.

use super::auto::nuisance;
use super::auto::outlook::Purpose;
use super::control::Control;
use super::fitted::Fitted;
use super::gaps::settle_gaps;
use super::learner::{Learner, fit_outlook};
use crate::numeric::effort::Cancelled;
use crate::numeric::stats::pick;
use crate::rule::outlook::Outlook;
use crate::trial::Trial;
use crate::trial::course::{Course, Leg};

pub struct LegFit {
    pub fitted: Fitted,
    /// Of the plain outcome, if the later stages follow their rules.
    pub outlook: Option<Outlook>,
    /// What the rule was fitted to.
    pub outcome: Vec<f64>,
}

pub struct Induction<'a> {
    pub course: &'a Course,
    /// One for each leg that has a trial.
    pub learners: &'a [Option<&'a Learner>],
    /// What the outlooks are for; `None` if only the induction needs them.
    pub purpose: Option<Purpose>,
    pub seed: u64,
    pub control: &'a Control,
}

/// Each patient's outcome if the stages that have been passed followed their rules.
struct Passed {
    plain: Vec<f64>,
    /// Made worse by those stages' costs.
    net: Vec<f64>,
}

impl Induction<'_> {
    /// For each leg, from the patients who are `in_training`.
    pub fn fit(&self, in_training: &[bool]) -> Result<Vec<Option<LegFit>>, Cancelled> {
        let recorded = &self.course.start.outcome;
        let mut passed = Passed { plain: recorded.clone(), net: recorded.clone() };
        let mut fits = Vec::new();
        for (leg, learner) in self.course.legs.iter().zip(self.learners).rev() {
            let members: Vec<usize> =
                (0..leg.patients.len()).filter(|&i| in_training[leg.patients[i]]).collect();
            fits.push(match leg.trial.as_ref().zip(*learner) {
                Some((trial, learner)) => {
                    Some(self.fit_leg(leg, &members, trial.subset(&members), learner, &mut passed)?)
                }
                None => {
                    leg.patients.iter().for_each(|&patient| {
                        passed.net[patient] -= self.course.start.better.sign() * leg.costs[0]
                    });
                    None
                }
            });
        }
        fits.reverse();
        Ok(fits)
    }

    fn fit_leg(
        &self,
        leg: &Leg,
        members: &[usize],
        trial: Trial,
        learner: &Learner,
        passed: &mut Passed,
    ) -> Result<LegFit, Cancelled> {
        let (patients, carry) = (pick(&leg.patients, members), pick(&leg.carry, members));
        let net = match self.course.has_costs_after(leg.stage) {
            true => Some(self.completed(trial.clone(), pick(&passed.net, &patients), &carry)?),
            false => None,
        };
        let plain = self.completed(trial, pick(&passed.plain, &patients), &carry)?;
        let aimed_at = net.as_ref().unwrap_or(&plain);
        let mut fitted = learner.fit(aimed_at, self.seed, self.control)?;
        let Some(purpose) = self.purpose.or((leg.stage > 0).then_some(Purpose::Means)) else {
            return Ok(LegFit { fitted, outlook: None, outcome: aimed_at.outcome.clone() });
        };
        let (sketch, rule) = (fitted.sketch.take(), &fitted.rule);
        let mut outlook = fit_outlook(&plain, sketch, purpose, self.seed, self.control)?;
        settle_gaps(&mut outlook, rule, &plain, self.seed);
        if leg.stage > 0 {
            let decisions = rule.decide(&plain.values);
            let expected = outlook.expected(&plain.values, rule.plausible.as_ref());
            let expected_net = match &net {
                Some(net) => fit_outlook(net, None, Purpose::Means, self.seed, self.control)?
                    .expected(&net.values, rule.plausible.as_ref()),
                None => expected.clone(),
            };
            for (i, &patient) in patients.iter().enumerate() {
                let (chosen, given) = (decisions[i], plain.arm[i]);
                passed.plain[patient] = plain.outcome[i] + expected[[i, chosen]] - expected[[i, given]];
                passed.net[patient] = aimed_at.outcome[i] + expected_net[[i, chosen]]
                    - expected_net[[i, given]]
                    - plain.better.sign() * plain.costs[chosen];
            }
        }
        Ok(LegFit { fitted, outlook: self.purpose.map(|_| outlook), outcome: aimed_at.outcome.clone() })
    }

    /// The trial with these outcomes. If patients were lost, each gets their expectation and its weighted surprise.
    fn completed(&self, mut trial: Trial, outcome: Vec<f64>, carry: &[f64]) -> Result<Trial, Cancelled> {
        trial.outcome = outcome
            .iter()
            .zip(carry)
            .map(|(outcome, carry)| if *carry == 0.0 { f64::NAN } else { *outcome })
            .collect();
        if carry.iter().any(|carry| *carry != 1.0) {
            let adjusted = trial.adjusted();
            let expected =
                nuisance::outcomes(&adjusted.of_observed(), &adjusted.values, self.seed, self.control)?;
            trial.outcome = (0..carry.len())
                .map(|i| carried(outcome[i], expected[[i, trial.arm[i]]], carry[i]))
                .collect();
        }
        Ok(trial)
    }
}

/// The outcome of a patient who was lost is unknown, and has no weight.
pub fn carried(outcome: f64, expected: f64, carry: f64) -> f64 {
    if carry == 0.0 { expected } else { expected + carry * (outcome - expected) }
}
