//! What to give a patient, and how sure that is. Every surface takes it from here.
//!
//! The advice is the rule's arm, unless the rule is unproven and the expected outcomes, net of costs and a budget's
//! price, favour another. They never overrule `auto`, which starts from them. Nor do they overrule a stage that comes
//! before one with costs, because they do not count those costs.

use std::collections::BTreeMap;

use owlrx_base::warning::Warning;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_table::names::find_label;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Decider;
use super::balance::Balance;
use crate::evaluate::estimate::Estimate;
use crate::evaluate::quintiles::{Basis, Benefit, benefit};
use crate::rule::{preference, ranking};
use crate::trial::arms::sizes;
use crate::trial::covariate::Covariate;

/// A lead is likely to be real if it is this share of the way to its interval's end: 0.84 / 1.96, or odds of four to one.
const LIKELY: f64 = 0.43;
/// A value is far outside the trial if it is beyond the range by this share of its width, as a child is among adults.
const FAR_OUTSIDE: f64 = 0.5;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Advice {
    /// What to give. It is `treatment`, unless the rule has not been shown to help and `expected`, net of costs and within
    /// any budget, favours another arm. For `auto` it is always `treatment`. Null where the trial cannot speak for this patient.
    pub arm: Option<String>,
    pub strength: Strength,
    /// One or two sentences for a clinician.
    pub text: String,
    /// Where the text can be cut: after its first clause, and after its first sentence.
    #[serde(skip)]
    pub(super) stops: [usize; 2],
}

impl Advice {
    /// The first sentence if it has no more bytes than this, and otherwise the first clause.
    pub fn brief(&self, room: usize) -> &str {
        &self.text[..self.stops[usize::from(self.stops[1] <= room)]]
    }
}

/// Of the advised arm's lead over every other, net of costs.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    ToSchema,
    strum::IntoStaticStr,
    strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[schema(as = AdviceStrength)]
pub enum Strength {
    /// There is no estimate of it, or the estimate speaks against the rule.
    Unknown,
    TossUp,
    /// The odds are at least four to one.
    Likely,
    /// Its 95% interval lies above zero, and no unknown covariate could change the best arm.
    Clear,
}

impl Strength {
    /// Of a benefit, less this price.
    fn of(benefit: Estimate, price: f64) -> Self {
        let lead = benefit.estimate - price;
        if benefit.lower > price {
            Self::Clear
        } else if lead > LIKELY * (benefit.estimate - benefit.lower) {
            Self::Likely
        } else if -lead > LIKELY * (benefit.upper - benefit.estimate) {
            Self::Unknown
        } else {
            Self::TossUp
        }
    }
}

/// All that the advice rests on.
pub enum Grounds<'a> {
    /// Such patients almost never got this arm, which is one of the best two.
    NeverGiven(&'a str),
    FarOutside(&'a Covariate),
    /// The trial gave no other after this history.
    OnlyOpen(&'a str),
    OnlyAllowed(&'a str),
    /// The rule chose it, and there is no estimate.
    Unmeasured(&'a str),
    /// The patient has their own weights, and an outcome has no estimate to weigh.
    Unweighed,
    Compared(Box<Choice<'a>>),
}

pub struct Choice<'a> {
    pub arm: &'a str,
    pub strength: Strength,
    /// The other arms against which it is that weak.
    pub rivals: Vec<&'a str>,
    /// The titles of the unknown covariates on which the best arm depends.
    pub unmeasured: Vec<&'a str>,
    pub has_exclusions: bool,
    pub has_own_weights: bool,
    /// Whether the patient gets the arm that a budget limits, or is expected to do better on it.
    pub is_rationed: bool,
    pub comparison: Comparison<'a>,
}

/// The two arms that a clinician is told about.
pub struct Comparison<'a> {
    pub arms: [&'a str; 2],
    /// The first's outcome less the second's.
    pub difference: Estimate,
    /// Their expected outcomes. `None` if the difference is that of patients with a similar score.
    pub outcomes: Option<[f64; 2]>,
    /// With several outcomes: the difference in each of the others, where it is known.
    pub others: Vec<Option<Estimate>>,
    /// If another has a weight: the difference in their weighted sum, as if it were in the first outcome.
    pub net: Option<Estimate>,
    /// How much dearer the first is, with a budget's price.
    pub price: f64,
}

/// What a decider has found for one patient.
pub(super) struct Case<'a, 'c> {
    pub decider: Decider<'a>,
    pub values: &'c [f64],
    pub scores: &'c [f64],
    /// The allowed arms, in the rule's order.
    pub ranking: &'c [usize],
    pub advised: usize,
    /// The arms that such patients almost never got.
    pub rare: &'c [usize],
    pub balance: &'c Balance<'a>,
    /// For each outcome.
    pub weights: &'c [f64],
    /// A warning for each unknown covariate on which the best arm depends.
    pub missing_decides: &'c [Warning],
    pub has_own_weights: bool,
}

impl Decider<'_> {
    /// The best of the `allowed` arms by its expected utility, net of its price, if that overrules the rule's `own`.
    pub(super) fn advised(
        &self,
        own: usize,
        allowed: impl Iterator<Item = usize>,
        utilities: &[f64],
    ) -> usize {
        if self.summary.follows_rule() || self.later_costs > 0.0 {
            return own;
        }
        // Before format 3, a budget's price was not that of the expected outcomes, which could overspend it.
        if self.summary.request.treatment.budget.is_some() && self.summary.scale.is_none() {
            return own;
        }
        let net = |arm: usize| utilities[arm] - self.rule.price(arm);
        // Where a budget's price is everyone's benefit, rounding must not decide.
        let beats = |arm: usize, other: usize| net(arm) - net(other) > 1e-9 * utilities[other].abs();
        allowed.fold(own, |best, arm| if beats(arm, best) { arm } else { best })
    }

    /// Each patient's expected utility on each arm, and whether any part of it is withheld from them.
    pub(super) fn utilities(&self, patients: &Matrix, weights: &[f64]) -> (Matrix, Vec<bool>) {
        let mut utilities = Matrix::zeros((patients.nrows(), self.rule.arms.len()));
        let mut is_withheld = vec![false; patients.nrows()];
        let outcomes = self.rule.outcome_models().zip(self.summary.request.outcomes()).zip(weights);
        for ((model, outcome), weight) in outcomes.filter(|(_, weight)| **weight > 0.0) {
            let expected = model.expected(patients, self.rule.imputer.as_ref());
            utilities.scaled_add(weight * outcome.better.sign(), &expected);
            for (patient, own) in is_withheld.iter_mut().enumerate() {
                *own |= model.is_withheld(patients.at(patient), expected.at(patient));
            }
        }
        (utilities, is_withheld)
    }

    /// `decisions` are the rule's arms for these patients.
    pub fn share_advised(&self, patients: &Matrix, mut decisions: Vec<usize>) -> BTreeMap<String, f64> {
        let arms = &self.rule.arms;
        if self.rule.outcome_model.is_some() && !self.summary.follows_rule() {
            let (utilities, is_withheld) = self.utilities(patients, &self.summary.request.weights());
            for (patient, own) in
                decisions.iter_mut().enumerate().filter(|(patient, _)| !is_withheld[*patient])
            {
                *own = self.advised(*own, 0..arms.len(), utilities.at(patient));
            }
        }
        let count = decisions.len();
        let advised = (0..count).filter(|&patient| !self.lacks_overlap(patients.at(patient)));
        let advised: Vec<usize> = advised.map(|patient| decisions[patient]).collect();
        let shares = sizes(&advised, arms.len()).into_iter().map(|size| size as f64 / count as f64);
        arms.iter().cloned().zip(shares).collect()
    }

    /// Whether such patients almost never got one of their best two arms, and so get no advice.
    fn lacks_overlap(&self, values: &[f64]) -> bool {
        let rare = self.rare_arms(values);
        if rare.is_empty() {
            return false;
        }
        let mut scores = vec![0.0; self.rule.contrasts.len()];
        self.rule.score_into(values, &mut self.rule.workspace(), &mut scores);
        ranking(&scores, (0..self.rule.arms.len()).collect()).iter().take(2).any(|arm| rare.contains(arm))
    }
}

impl<'a> Case<'a, '_> {
    fn label(&self, arm: usize) -> &'a str {
        &self.decider.rule.arms[arm]
    }

    /// The allowed arms that such patients got.
    pub fn known_arms(&self) -> impl Iterator<Item = usize> {
        self.ranking.iter().copied().filter(|arm| !self.rare.contains(arm))
    }

    /// Those of the rule's best two arms that such patients almost never got.
    pub fn never_given(&self) -> impl Iterator<Item = &'a str> {
        self.ranking.iter().take(2).filter(|arm| self.rare.contains(arm)).map(|&arm| self.label(arm))
    }

    fn control(&self) -> Option<usize> {
        let control = self.decider.summary.control();
        self.decider.rule.arms.iter().position(|arm| arm == control)
    }

    /// Before costs. Positive is good.
    pub fn benefit(&self, arm: usize, versus: usize) -> Option<Benefit> {
        if self.decider.rule.outcome_model.is_some() {
            let effect = self.balance.benefit(self.weights, arm, versus)?;
            return Some(Benefit { effect, versus: self.label(versus).into(), basis: Basis::Patient });
        }
        let quintiles = &self.decider.summary.own_evaluation()?.quintiles;
        benefit(quintiles, self.label(arm), self.label(versus), preference(self.scores, arm, versus))
    }

    /// What `of` gives for each known arm, by its label.
    pub fn by_arm<T>(&self, of: impl Fn(usize) -> T) -> BTreeMap<String, T> {
        self.known_arms().map(|arm| (self.label(arm).into(), of(arm))).collect()
    }

    /// Each known arm's expected outcome less the control's, even if the control is excluded.
    pub fn effects(&self, outcome: usize) -> Option<BTreeMap<String, Estimate>> {
        let (expectation, control) =
            (self.balance.of(outcome)?, self.control().filter(|arm| !self.rare.contains(arm))?);
        let others = self.known_arms().filter(|arm| *arm != control);
        Some(others.map(|arm| (self.label(arm).into(), expectation.difference(arm, control))).collect())
    }

    pub fn grounds(&self) -> Grounds<'a> {
        let is_far_outside = |(covariate, value): &(&Covariate, &f64)| {
            let range = covariate.min.zip(covariate.max);
            range.is_some_and(|(min, max)| (min - **value).max(**value - max) > FAR_OUTSIDE * (max - min))
        };
        if let Some((covariate, _)) =
            self.decider.summary.covariates.iter().zip(self.values).find(is_far_outside)
        {
            return Grounds::FarOutside(covariate);
        }
        if let Some(arm) = self.never_given().next() {
            return Grounds::NeverGiven(arm);
        }
        let label = self.label(self.advised);
        if self.ranking.len() == 1 {
            return Grounds::OnlyAllowed(label);
        }
        let without_estimate =
            if self.has_own_weights { Grounds::Unweighed } else { Grounds::Unmeasured(label) };
        self.choice(self.advised).map_or(without_estimate, |choice| Grounds::Compared(Box::new(choice)))
    }

    fn choice(&self, arm: usize) -> Option<Choice<'a>> {
        let Decider { rule, summary, later_costs } = self.decider;
        let mut leads = Vec::new();
        for rival in self.known_arms().filter(|rival| *rival != arm) {
            let (benefit, price) = (self.benefit(arm, rival)?.effect, rule.price(arm) - rule.price(rival));
            // The later stages' costs could fall on either side, so they count against whatever is claimed.
            let strength = match Strength::of(benefit, price + later_costs) {
                Strength::Unknown => Strength::of(benefit, price - later_costs).min(Strength::TossUp),
                strength => strength,
            };
            leads.push((rival, benefit, strength));
        }
        let weakest = *leads.iter().min_by_key(|(.., strength)| *strength)?;
        let control = self.control();
        let of_control = leads.iter().find(|(rival, ..)| Some(*rival) == control);
        // A close balance is between the two closest arms, whose figures are then what the patient must weigh.
        let is_weighed = self.weights[1..].iter().any(|weight| *weight > 0.0);
        let budget = summary.request.treatment.budget.as_ref().filter(|budget| budget.share < 1.0);
        let limited = budget.and_then(|budget| find_label(&budget.arm.0, &rule.arms));
        let is_rationed = limited.is_some_and(|limited| {
            let would_gain = leads.iter().any(|(rival, lead, _)| *rival == limited && lead.estimate < 0.0);
            limited == arm || would_gain
        });
        let least = if is_weighed || is_rationed { Strength::Likely } else { Strength::TossUp };
        let (other, benefit, _) = *of_control.filter(|_| weakest.2 >= least).unwrap_or(&weakest);

        // A treatment is compared with the control, and otherwise the better arm with the worse.
        let is_turned = Some(arm) == control || (Some(other) != control && benefit.estimate < 0.0);
        let (arms, benefit) =
            if is_turned { ([other, arm], benefit.negated()) } else { ([arm, other], benefit) };
        let difference = |outcome: usize| Some(self.balance.of(outcome)?.difference(arms[0], arms[1]));
        let net = benefit.signed(summary.request.outcome.better.sign());
        let comparison = Comparison {
            arms: arms.map(|arm| self.label(arm)),
            difference: if is_weighed { difference(0)? } else { net },
            others: (1..self.weights.len()).map(difference).collect(),
            net: is_weighed.then_some(net),
            outcomes: self.balance.of(0).map(|expectation| arms.map(|arm| expectation.mean(arm))),
            price: rule.price(arms[0]) - rule.price(arms[1]),
        };
        let rivals = leads.iter().filter(|(.., strength)| *strength == weakest.2);
        let decides = |own: &&Covariate| {
            self.missing_decides.iter().any(|warning| warning.field.as_ref() == Some(&own.name))
        };
        let unmeasured: Vec<&str> = summary.covariates.iter().filter(decides).map(Covariate::title).collect();
        Some(Choice {
            arm: self.label(arm),
            // The interval is for the average over the unknown values. It can be clear, and yet wrong for this patient.
            strength: if unmeasured.is_empty() { weakest.2 } else { weakest.2.min(Strength::Likely) },
            unmeasured,
            rivals: rivals.map(|(rival, ..)| self.label(*rival)).collect(),
            has_exclusions: self.ranking.len() < rule.arms.len(),
            has_own_weights: self.has_own_weights,
            is_rationed,
            comparison,
        })
    }
}
