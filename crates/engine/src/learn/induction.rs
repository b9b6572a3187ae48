//! Backward induction: the rules of a regime, from its last decision to its first.
//!
//! Each decision passes back the pseudo-outcome Y + Q(H, d) − Q(H, A), where Q is the outcome model, H the history,
//! A the arm received and d the rule's arm: the outcome, had its rule been followed. That is the regret correction of
//! Murphy (JRSS B 2003). The fitted maximum of Q, as in Q-learning, would also pass back every error of the main effect.
//!
//! The rule's arm is the one whose Q came out highest, so that Q is optimistic about it (the winner's curse). Our own
//! correction takes off what such a choice gains by chance, s·φ(z), where s is the standard error of its lead over the
//! next arm and z = lead / s. By Stein's lemma that is the covariance of the lead with the choice.

use std::borrow::Cow;
use std::f64::consts::TAU;

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Rows, build_rows};
use owlrx_numeric::stats::pick;

use super::aipw::pseudo_outcome;
use super::auto::nuisance;
use super::control::Control;
use super::fitted::Fitted;
use super::learner::Learner;
use super::missingness::informative_for_model;
use super::outcome::calibration::miscalibrated;
use super::outcome::{self, Purpose};
use super::utility::{Part, Utility};
use crate::rule::outcome_model::{OutcomeModel, spread};
use crate::rule::{Rule, ranking};
use crate::trial::Trial;
use crate::trial::outcome::others::UtilityTerm;
use crate::trial::regime::{Component, DecisionPoint, Regime};

#[derive(Clone, Copy)]
pub struct Induction<'a> {
    pub regime: &'a Regime,
    /// One for each decision point.
    pub learners: &'a [&'a Learner],
    pub purpose: Purpose,
    /// Whether each rule keeps its outcome model. The rules are the same either way.
    pub keeps_outcome_models: bool,
    pub seed: u64,
    pub control: &'a Control,
}

/// Each patient's outcome if the stages that have been passed followed their rules.
struct PseudoOutcomes {
    plain: Vec<f64>,
    /// Made worse by those stages' costs.
    net: Vec<f64>,
}

impl Induction<'_> {
    /// How many steps [`Self::fit`] reports to its control.
    pub fn steps(&self) -> usize {
        let points = self.regime.points.iter().zip(self.learners);
        let steps = |(point, learner): (&DecisionPoint, &&Learner)| {
            let trial = &point.data.trial;
            let has_model =
                self.keeps_outcome_models || point.stage > 0 || learner.needs_outcome_model(trial);
            learner.steps(trial.arms.len())
                + outcome::STEPS * usize::from(has_model) * self.regime.components.len().max(1)
        };
        points.map(steps).sum()
    }

    /// The most patients for whom its fits run side by side.
    pub fn most_at_once(&self) -> usize {
        self.learners.iter().map(|learner| learner.most_at_once()).min().unwrap_or(0)
    }

    /// A rule for each decision point, from the patients who are `in_training`. Its outcome model is of the plain
    /// outcome, if the later stages follow their rules.
    pub fn fit(&self, in_training: &[bool]) -> Result<Vec<Fitted>, Cancelled> {
        let mut passed =
            PseudoOutcomes { plain: self.regime.start().outcome.clone(), net: self.regime.net_outcomes() };
        let mut fits = Vec::new();
        for (point, learner) in self.regime.points.iter().zip(self.learners).rev() {
            let members: Vec<usize> =
                (0..point.patients.len()).filter(|&i| in_training[point.patients[i]]).collect();
            fits.push(self.fit_point(point, &members, learner, &mut passed)?);
        }
        fits.reverse();
        Ok(fits)
    }

    fn fit_point(
        &self,
        point: &DecisionPoint,
        members: &[usize],
        learner: &Learner,
        passed: &mut PseudoOutcomes,
    ) -> Result<Fitted, Cancelled> {
        let Self { purpose, seed, control, .. } = *self;
        let plain = self.trial_with(point, members, &passed.plain)?;
        let has_later_costs = self.regime.has_costs_after(point.stage);
        let net = has_later_costs.then(|| self.trial_with(point, members, &passed.net)).transpose()?;
        let aimed_at = net.as_ref().unwrap_or(&plain);
        let is_wanted = self.keeps_outcome_models || point.stage > 0;
        let has_model = is_wanted || learner.needs_outcome_model(aimed_at);
        let utility = has_model.then(|| self.fit_utility(aimed_at, members)).transpose()?;
        let mut fitted = learner.fit(aimed_at, utility.as_ref(), seed, control)?;
        let Some(mut utility) = utility.filter(|_| is_wanted) else { return Ok(fitted) };

        let (correlations, others) = (utility.correlations(), utility.parts.split_off(1));
        let Part { trial: mut own_trial, fit, .. } = utility.parts.remove(0);
        let settled = |mut model: OutcomeModel, trial: &Trial| {
            model.informative_missingness = informative_for_model(&model, &fitted.rule, trial, seed);
            model
        };
        let (mut model, mut net_model) = (settled(fit.model, &own_trial), None);
        if has_later_costs {
            control.expect(outcome::STEPS);
            let of_plain = settled(outcome::fit(&plain, None, purpose, seed, control)?.model, &plain);
            net_model = Some(std::mem::replace(&mut model, of_plain));
            own_trial = Cow::Borrowed(&plain);
        }
        if point.stage > 0 {
            let (decisions, changes) =
                (fitted.rule.decide(&plain.values), regrets(&model, &fitted.rule, &plain));
            let net_changes =
                net_model.map_or_else(|| changes.clone(), |model| regrets(&model, &fitted.rule, aimed_at));
            for (i, patient) in pick(&point.patients, members).into_iter().enumerate() {
                passed.plain[patient] = plain.outcome[i] + changes[i];
                passed.net[patient] =
                    aimed_at.outcome[i] + net_changes[i] - plain.better.sign() * plain.costs[decisions[i]];
            }
        }
        if !self.keeps_outcome_models {
            return Ok(fitted);
        }
        let checked = |mut model: OutcomeModel, trial: &Trial| {
            if purpose == Purpose::Serving && model.withheld.is_empty() {
                model.withheld = miscalibrated(&model, fitted.rule.imputer.as_ref(), trial, seed);
            }
            model
        };
        let model = checked(model, &own_trial);
        let others: Vec<OutcomeModel> =
            others.into_iter().map(|own| checked(settled(own.fit.model, &own.trial), &own.trial)).collect();
        if !others.is_empty() {
            fitted.rule.correlations = correlations;
        }
        (fitted.rule.outcome_model, fitted.rule.other_models) = (Some(model), others);
        Ok(fitted)
    }

    /// `aimed_at` is the members' trial with the outcome that the rule is fitted for.
    fn fit_utility<'t>(&self, aimed_at: &'t Trial, members: &[usize]) -> Result<Utility<'t>, Cancelled> {
        let of_members = |own: &Component| (own.utility_term, Cow::Owned(own.regime.start().subset(members)));
        let trials = match &self.regime.components[..] {
            [] => vec![(UtilityTerm::OWN, Cow::Borrowed(aimed_at))],
            components => components.iter().map(of_members).collect(),
        };
        Utility::fit(trials, self.purpose, self.seed, self.control)
    }

    /// The members' trial with these outcomes, in which those who stayed make up for any who were lost.
    fn trial_with<'p>(
        &self,
        point: &'p DecisionPoint,
        members: &[usize],
        outcomes: &[f64],
    ) -> Result<Cow<'p, Trial>, Cancelled> {
        let outcomes = pick(outcomes, &pick(&point.patients, members));
        let weights = pick(&point.censoring_weights, members);
        let is_complete = weights.iter().all(|weight| *weight == 1.0);
        if is_complete && outcomes == point.data.trial.outcome {
            return Ok(Cow::Borrowed(&point.data.trial));
        }
        let mut trial = point.data.trial.subset(members);
        trial.outcome =
            (0..members.len()).map(|i| if weights[i] == 0.0 { f64::NAN } else { outcomes[i] }).collect();
        if !is_complete {
            let adjusted = trial.adjusted();
            let expected =
                nuisance::outcomes(&adjusted.of_observed(), &adjusted.values, self.seed, self.control)?;
            trial.outcome = (0..members.len())
                .map(|i| pseudo_outcome(outcomes[i], expected[[i, trial.arm[i]]], weights[i]))
                .collect();
        }
        Ok(Cow::Owned(trial))
    }
}

/// For each patient, Q(H, d) − Q(H, A), less the optimism of having chosen d.
fn regrets(model: &OutcomeModel, rule: &Rule, trial: &Trial) -> Vec<f64> {
    let (scores, sign, [least, most]) = (rule.scores(&trial.values), trial.better.sign(), model.link.range());
    let regrets = build_rows(trial.patients(), 1, |i, out| {
        let order = ranking(scores.at(i), (0..trial.arms.len()).collect());
        let (chosen, next, posteriors) =
            (order[0], order[1], model.posteriors(trial.values.at(i), rule.imputer.as_ref()));
        let expected = |arm: usize| posteriors[arm][0].max(least).min(most);
        let lead = sign * (expected(chosen) - expected(next)) - trial.costs[chosen] + trial.costs[next];
        let se = spread(posteriors[chosen].iter().zip(&posteriors[next]).map(|(own, other)| own - other))
            .max(1e-100);
        let optimism = se * (-0.5 * (lead / se).powi(2)).exp() / TAU.sqrt();
        out[0] = expected(chosen) - expected(trial.arm[i]) - sign * optimism;
    });
    regrets.flat().to_vec()
}
