//! A model's answer for one patient.

use std::collections::BTreeMap;

use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};
use owlrx_base::warning::{Code, Warning};
use owlrx_table::names::find_label;
use owlrx_table::record::Record;
use serde::Serialize;
use utoipa::ToSchema;

use super::Decider;
use super::advice::{Advice, Case, Grounds};
use super::balance::Balance;
use super::expectation::CurvePoint;
use super::older::REFIT;
use super::words::Words;
use super::words::doubts::for_clinician;
use crate::evaluate::estimate::Estimate;
use crate::evaluate::evaluation::Verdict;
use crate::evaluate::quintiles::Benefit;
use crate::rule::weighing::{MULTIPLES, standings, turning_weight};
use crate::rule::{pairs, preference, ranking};
use crate::trial::outcome::others::MOST_WEIGHT;
use crate::trial::patient::Patient;
use crate::trial::spec::Label;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Recommendation {
    pub advice: Advice,
    /// The rule's own arm. Show `advice`, which can differ where the rule has not been shown to help.
    /// It follows the patient's own `weights`, as do `score` and `ranking`.
    pub treatment: String,
    /// With two arms, positive favours the model's second arm. With more, it is how much `treatment`
    /// is favoured over the next in `ranking`. It is not in the outcome's units.
    pub score: f64,
    /// Every arm that is not excluded, best first. It starts with `treatment`.
    pub ranking: Vec<String>,
    /// Whether the rule beat the best single arm, or with stages the best fixed sequence, on held-out patients. Null if it was not evaluated.
    pub verdict: Option<Verdict>,
    /// With several stages: the verdict on this stage's rule alone, which `advice` goes by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage_verdict: Option<Verdict>,
    /// The mean outcome of patients like this one on each arm that they can take. Null if the model has no such
    /// estimates, or they are `miscalibrated` for such patients. An arm that such patients never got is left out.
    pub expected: Option<BTreeMap<String, Estimate>>,
    /// For each arm of `expected` but the control: its expected outcome less the control's. Null if that is not known.
    pub effects: Option<BTreeMap<String, Estimate>>,
    /// Null if the rule was not evaluated, no other arm is left, or such patients never got one of the two, or `expected` is withheld.
    /// With other outcomes, it is of the weighted sum.
    pub benefit: Option<Benefit>,
    /// With `?curves=true`, for a time to an event: for each arm of `expected`, the chance of no event up to the horizon.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub curves: Option<BTreeMap<String, Vec<CurvePoint>>>,
    /// For each of the model's other outcomes.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    pub outcomes: BTreeMap<String, Prospects>,
    /// The weights that this answer is for: the patient's own, or else the fitted ones.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    pub weights: BTreeMap<String, f64>,
    /// For each other outcome, the nearest weight at which the advice would change. Null if none would change it.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    pub turns_at: BTreeMap<String, Option<f64>>,
    pub warnings: Vec<Warning>,
}

/// A recommendation's fields of these names, for another outcome.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(as = OtherOutcomeAnswer)]
pub struct Prospects {
    pub expected: Option<BTreeMap<String, Estimate>>,
    pub effects: Option<BTreeMap<String, Estimate>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub curves: Option<BTreeMap<String, Vec<CurvePoint>>>,
}

/// What is asked about a patient.
pub(super) struct Question<'q> {
    pub record: &'q Record<'q>,
    pub allowed: Vec<usize>,
    /// For each outcome.
    pub weights: Vec<f64>,
    pub wants_curves: bool,
}

/// The places of the `open` arms that are left. `exclude` may name any of the stage's `arms`.
pub fn allowed_arms(arms: &[String], open: &[String], exclude: &[Label]) -> Result<Vec<usize>, Invalid> {
    let find = |label: &Label| {
        let message = || format!("The model has no arm {}. Its arms are {}.", quoted(&label.0), listed(arms));
        find_label(&label.0, arms)
            .map(|arm| &arms[arm])
            .ok_or_else(|| Invalid::field(ErrorCode::UnknownArm, "exclude", message()))
    };
    let excluded: Vec<&String> = exclude.iter().map(find).collect::<Result<_, _>>()?;
    let allowed: Vec<usize> = (0..open.len()).filter(|&arm| !excluded.contains(&&open[arm])).collect();
    if allowed.is_empty() {
        Err(Invalid::field(ErrorCode::NoArmsLeft, "exclude", "Every arm is excluded. Leave at least one."))
    } else {
        Ok(allowed)
    }
}

impl Decider<'_> {
    /// The arms whose comparison is the reported score, the favoured one first.
    pub fn scored_arms(&self, ranking: &[usize]) -> Option<(usize, usize)> {
        if self.rule.arms.len() == 2 {
            let second = usize::from(self.summary.arms[1] == self.rule.arms[1]);
            return Some((second, 1 - second));
        }
        ranking.get(1).map(|next| (ranking[0], *next))
    }

    /// The arm that is advised at the fitted weights, and with several outcomes each arm's standing at these.
    fn weigh(
        &self,
        balance: &Balance<'_>,
        weights: &[f64],
        ranking: &[usize],
        rare: &[usize],
    ) -> (usize, Option<Vec<f64>>) {
        let arms = self.rule.arms.len();
        let Some(fitted) = balance.utilities(&self.summary.request.weights(), arms) else {
            return (ranking[0], None);
        };
        let advised =
            self.advised(ranking[0], ranking.iter().copied().filter(|arm| !rare.contains(arm)), &fitted);
        let net = |utilities: &[f64]| {
            (0..arms).map(|arm| utilities[arm] - self.rule.price(arm)).collect::<Vec<_>>()
        };
        let changed = (weights.len() > 1).then(|| balance.utilities(weights, arms)).flatten();
        (advised, changed.map(|changed| standings(&net(&fitted), &net(&changed), advised)))
    }

    pub(super) fn answer(
        &self,
        words: &Words<'_>,
        Question { record, allowed, weights, wants_curves }: Question<'_>,
        trial_warnings: Vec<Warning>,
    ) -> Result<Recommendation, Invalid> {
        let rule = &self.rule;
        let Patient { values, mut warnings } = Patient::read(record, &self.summary.covariates)?;
        let mut scores = vec![0.0; rule.contrasts.len()];
        let cases = rule.score_into(&values, &mut rule.workspace(), &mut scores);
        if !scores.iter().all(|score| score.is_finite()) {
            let message = "The values are too far from the trial's to be scored. Check their units.";
            return Err(Invalid::field(ErrorCode::InvalidCovariate, "covariates", message));
        }
        let (mut ranking, rare_arms, balance) =
            (ranking(&scores, allowed), self.rare_arms(&values), self.balance(&values));
        let (mut advised, standings) = self.weigh(&balance, &weights, &ranking, &rare_arms);
        let has_own_weights = weights != self.summary.request.weights();
        if let Some(standings) = standings.as_ref().filter(|_| has_own_weights) {
            ranking.sort_by(|&a, &b| {
                standings[b].total_cmp(&standings[a]).then((b == advised).cmp(&(a == advised)))
            });
            scores = pairs(rule.arms.len()).into_iter().map(|(a, b)| standings[b] - standings[a]).collect();
            advised = ranking[0];
        }
        let missing_decides = cases.as_ref().map_or_else(Vec::new, |cases| {
            self.missing_decides_warnings(words, cases, &ranking, has_own_weights.then_some(&weights))
        });
        let case = Case {
            decider: *self,
            values: &values,
            scores: &scores,
            ranking: &ranking,
            advised,
            rare: &rare_arms,
            balance: &balance,
            weights: &weights,
            missing_decides: &missing_decides,
            has_own_weights,
        };
        let advice = match standings {
            None if has_own_weights => words.advice(&Grounds::Unweighed),
            _ => words.advice(&case.grounds()),
        };
        let no_overlap = words.no_overlap(case.never_given().collect());
        let benefit =
            ranking.get(1).filter(|_| no_overlap.is_none()).and_then(|&next| case.benefit(ranking[0], next));

        self.explain_informative_missingness(&mut warnings);
        warnings.splice(..0, missing_decides.iter().cloned());
        warnings.extend(self.unlike_trial_warning(&values, cases.as_ref()));
        warnings.extend(no_overlap);
        warnings.extend(self.few_like_this_warnings(&values));
        warnings.extend(trial_warnings);
        if balance.is_withheld() && warnings.iter().all(|own| own.code != Code::Miscalibrated) {
            warnings.push(for_clinician(&Warning::new(Code::Miscalibrated, REFIT)));
        }
        if has_own_weights {
            warnings.extend(words.own_weights(&weights, [MULTIPLES[0], MULTIPLES[MULTIPLES.len() - 1]]));
        } else {
            warnings.extend(self.no_evidence_warning(words, &ranking, &rare_arms));
        }
        warnings.extend(
            benefit.as_ref().and_then(|benefit| self.negative_benefit_warning(words, benefit, &ranking)),
        );

        let others =
            || (1..).zip(&self.summary.request.other_outcomes).map(|(place, own)| (place, own.name.clone()));
        let turns_at =
            |outcome: usize| case.turns_at(outcome, standings.as_deref().filter(|_| advice.arm.is_some())?);
        let Prospects { expected, effects, curves } = case.prospects(0, wants_curves);
        Ok(Recommendation {
            treatment: rule.arms[ranking[0]].clone(),
            score: self.scored_arms(&ranking).map_or(0.0, |(arm, other)| preference(&scores, arm, other)),
            ranking: ranking.iter().map(|&arm| rule.arms[arm].clone()).collect(),
            verdict: self.summary.own_evaluation().map(|evaluation| evaluation.verdict),
            stage_verdict: None,
            expected,
            effects,
            benefit,
            curves,
            outcomes: others().map(|(outcome, name)| (name, case.prospects(outcome, wants_curves))).collect(),
            weights: others().map(|(outcome, name)| (name, weights[outcome])).collect(),
            turns_at: others().map(|(outcome, name)| (name, turns_at(outcome))).collect(),
            advice,
            warnings,
        })
    }
}

impl Case<'_, '_> {
    /// `outcome` counts from 0, for the first.
    fn prospects(&self, outcome: usize, wants_curves: bool) -> Prospects {
        let expectation = self.balance.of(outcome);
        let curves = expectation
            .filter(|_| wants_curves)
            .and_then(|own| own.curves(self.values, self.decider.rule.imputer.as_ref()));
        Prospects {
            expected: expectation.map(|own| self.by_arm(|arm| own.of_arm(arm))),
            effects: self.effects(outcome),
            curves: curves.map(|all| self.by_arm(|arm| all[arm].clone())),
        }
    }

    fn turns_at(&self, outcome: usize, standings: &[f64]) -> Option<f64> {
        let expectation = self.balance.of(outcome)?;
        let slopes: Vec<f64> = (0..standings.len()).map(|arm| expectation.reward(arm)).collect();
        turning_weight(self.weights[outcome], standings, &slopes, self.advised, self.known_arms())
            .filter(|weight| *weight < MOST_WEIGHT)
    }
}
