//! The warnings that go with a recommendation, beyond those about the patient's values as such.

use super::Decider;
use crate::evaluate::evaluation::{Evaluation, Finding, Verdict};
use crate::evaluate::quintiles::{Basis, Benefit};
use crate::invalid::{listed, quoted};
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::stats::position_of_max;
use crate::rule::plausible::CASES;
use crate::rule::{Cases, best_arm, preference};
use crate::trial::spec::Treatment;
use crate::warning::{Audience, Code, Warning};

/// An unknown value matters if this many of the patient's plausible cases get another arm than most do.
const FEWEST_DISSENTING: usize = CASES / 10;
/// Fewer are enough if they have this share as much to lose as the others have to gain.
const HIGH_STAKES: f64 = 0.2;

impl Decider<'_> {
    /// The doubts about the trial that whoever acts must see.
    pub(super) fn trial_doubts(&self) -> impl Iterator<Item = Warning> {
        self.summary.warnings.iter().filter(|warning| self.bears_on_every_answer(warning)).cloned()
    }

    fn bears_on_every_answer(&self, warning: &Warning) -> bool {
        let summary = &self.summary;
        let field = warning.field.as_ref();
        match warning.code {
            // These two are judged for each patient.
            Code::NoEvidence => false,
            Code::PoorOverlap => self.rule.arm_chances.is_none(),
            // A skewed covariate that the rule does not use is no reason to doubt it.
            Code::FarOffValue
                if summary.covariates.iter().any(|covariate| Some(&covariate.name) == field) =>
            {
                summary.selected.covariates.iter().any(|name| Some(name) == field)
            }
            // The grades of a response below its threshold are no reason for doubt.
            Code::SeveralNonEvents => summary.request.outcome.survival.is_some(),
            _ => warning.code.audience() == Audience::Clinician,
        }
    }

    /// Names the allowed arm that did best in the trial, if an unproven rule prefers another.
    /// Arms that such patients almost never got are `rare`, and are not advised.
    pub(super) fn no_evidence_warning(&self, ranking: &[usize], rare: &[usize]) -> Option<Warning> {
        let evaluation =
            self.summary.own_evaluation().filter(|evaluation| evaluation.verdict == Verdict::NoEvidence)?;
        if evaluation.budgeted_baseline.is_some() {
            return no_evidence_warning(evaluation, &self.summary.request.treatment);
        }
        let sign = self.summary.request.outcome.better.sign();
        let worth = |&arm: &usize| match &self.rule.arms[arm] {
            _ if rare.contains(&arm) => f64::NEG_INFINITY,
            label if *label == evaluation.best_single_arm => f64::INFINITY,
            label => evaluation
                .arms
                .get(label)
                .map_or(f64::NEG_INFINITY, |value| sign * value.estimate - self.rule.price(arm)),
        };
        let best = Some(position_of_max(ranking.iter().map(worth))).filter(|place| *place > 0)?;
        let among = match (rare.is_empty(), ranking.len() < self.rule.arms.len()) {
            (false, _) => " among those that such patients got",
            (true, true) => " among those not excluded",
            (true, false) => "",
        };
        let baseline = format!(
            "giving everyone arm {}, which did best in the trial{among}",
            quoted(&self.rule.arms[ranking[best]])
        );
        Some(unproven(evaluation, &baseline, &self.summary.request.treatment))
    }

    /// If the next arm is clearly better, even at its price.
    pub(super) fn negative_benefit_warning(&self, benefit: &Benefit, ranking: &[usize]) -> Option<Warning> {
        let extra_price = self.rule.price(ranking[0]) - self.rule.price(ranking[1]);
        if benefit.effect.upper >= extra_price || self.has_later_costs {
            return None;
        }
        let versus = quoted(&benefit.versus);
        let message = match benefit.basis {
            Basis::Quintile => format!(
                "Among the trial's patients with a similar score, arm {versus} did clearly better than the recommended one."
            ),
            Basis::Patient => format!(
                "The rule and the expected outcomes disagree: by those, arm {versus} is clearly better for this patient{}.",
                if extra_price == 0.0 { "" } else { ", once costs and the budget are counted" }
            ),
        };
        Some(Warning::new(Code::NegativeBenefit, message))
    }

    /// The arms that patients like this one, or like most of their plausible cases, almost never got.
    pub(super) fn rare_arms(&self, values: &[f64]) -> Vec<usize> {
        let Some(chances) = &self.rule.arm_chances else { return Vec::new() };
        let mut rare = chances.rare(values);
        if let Some(plausible) = &self.rule.plausible
            && values.iter().any(|value| value.is_nan())
        {
            let cases = plausible.cases(values, &[]);
            let votes: Vec<usize> = (0..CASES).flat_map(|case| chances.rare(cases.at(case))).collect();
            let is_mostly_rare = |arm: &usize| 2 * votes.iter().filter(|vote| *vote == arm).count() >= CASES;
            rare.extend((0..self.rule.arms.len()).filter(is_mostly_rare));
        }
        rare
    }

    /// Says of a gap that the rule takes as a sign that it was not imputed after all.
    pub(super) fn explain_telling_gaps(&self, warnings: &mut [Warning]) {
        for name in self.rule.telling_gaps.iter().map(|&covariate| &self.summary.covariates[covariate].name) {
            for warning in warnings
                .iter_mut()
                .filter(|warning| warning.code == Code::Imputed && warning.field.as_ref() == Some(name))
            {
                warning.message = format!(
                    "{} is unknown. The answer is that for the trial's patients who lacked it, who differed from the rest: it may not hold if it is unknown for another reason.",
                    quoted(name)
                );
            }
        }
    }

    /// If the recommended arm or the next is among the `rare` ones.
    pub(super) fn no_overlap_warning(&self, ranking: &[usize], rare: &[usize]) -> Option<Warning> {
        let unseen: Vec<&String> = ranking
            .iter()
            .take(2)
            .filter(|arm| rare.contains(arm))
            .map(|&arm| &self.rule.arms[arm])
            .collect();
        if unseen.is_empty() {
            return None;
        }
        let advice = if rare.contains(&ranking[0]) {
            " Do not follow this recommendation without other evidence: there may be a reason why they did not get it."
        } else {
            ""
        };
        let message = format!(
            "Patients like this one almost never got arm {}, so the data cannot say how they would do on it.{advice}",
            listed(unseen)
        );
        Some(Warning::new(Code::NoOverlap, message))
    }

    /// If each plausible case lies outside the trial, or else the patient does.
    pub(super) fn unlike_trial_warning(&self, values: &[f64], cases: Option<&Cases>) -> Option<Warning> {
        let support = self.rule.support.as_ref()?;
        let mut workspace = self.rule.workspace();
        let (x, scratch) = workspace.split_at_mut(self.rule.encoding.features.len());
        let mut is_unusual = |values: &[f64]| {
            self.rule.encoding.encode_into(values, x);
            support.is_unusual(x, scratch)
        };
        let is_unlike = match cases {
            Some(cases) => (0..CASES).all(|case| is_unusual(cases.values.at(case))),
            None => is_unusual(values),
        };
        let message = "This patient is unlike nearly everyone in the trial, so the rule has little to go on.";
        is_unlike.then(|| Warning::new(Code::UnlikeTrial, message))
    }

    /// Names each unknown covariate that would be worth measuring.
    pub(super) fn missing_decides_warnings(&self, cases: &Cases, allowed: &[usize]) -> Vec<Warning> {
        let decide = |scores: &Matrix| -> Vec<usize> {
            (0..CASES).map(|case| best_arm(scores.at(case), allowed.iter().copied())).collect()
        };
        let arms = decide(&cases.scores);
        let count = |arm: usize| arms.iter().filter(|other| **other == arm).count();
        let usual = position_of_max((0..self.rule.arms.len()).map(|arm| count(arm) as f64));
        let is_at_stake = |&other: &usize| {
            let preferences = (0..CASES).map(|case| preference(cases.scores.at(case), usual, other));
            let loss: f64 = preferences.clone().map(|each| (-each).max(0.0)).sum();
            loss > HIGH_STAKES * preferences.map(|each| each.max(0.0)).sum::<f64>()
        };
        if CASES - count(usual) < FEWEST_DISSENTING
            && !allowed.iter().filter(|&&arm| arm != usual && count(arm) > 0).any(is_at_stake)
        {
            return Vec::new();
        }
        // How many cases change their arm when they trade this one value with another case.
        let changes = |&covariate: &usize| {
            let mut traded = cases.values.clone();
            (0..CASES)
                .for_each(|case| traded[[case, covariate]] = cases.values[[(case + 1) % CASES, covariate]]);
            decide(&self.rule.imputed_scores(&traded))
                .iter()
                .zip(&arms)
                .filter(|(new, old)| new != old)
                .count()
        };
        let changes: Vec<usize> =
            if cases.drawn.len() == 1 { vec![CASES] } else { cases.drawn.iter().map(changes).collect() };
        let enough = FEWEST_DISSENTING.min(changes.iter().copied().max().unwrap_or(0));
        let shares: Vec<String> = allowed
            .iter()
            .filter(|&&arm| count(arm) > 0)
            .map(|&arm| {
                format!(
                    "{} for about {}%",
                    quoted(&self.rule.arms[arm]),
                    (100 * count(arm) / CASES + 2) / 5 * 5
                )
            })
            .collect();
        let warning = |(&covariate, _): (&usize, usize)| {
            let name = &self.summary.covariates[covariate].name;
            let message = format!(
                "{} is unknown, and the best arm depends on it: {} of such patients. Measure it if you can.",
                quoted(name),
                shares.join(", ")
            );
            Warning::field(Code::MissingDecides, name, message)
        };
        cases.drawn.iter().zip(changes).filter(|(_, changes)| *changes >= enough).map(warning).collect()
    }
}

/// For the model as a whole.
pub fn no_evidence_warning(evaluation: &Evaluation, treatment: &Treatment) -> Option<Warning> {
    (evaluation.verdict == Verdict::NoEvidence)
        .then(|| unproven(evaluation, &evaluation.baseline_in_words(quoted), treatment))
}

fn unproven(evaluation: &Evaluation, baseline: &str, treatment: &Treatment) -> Warning {
    let message = if evaluation.finding() == Finding::EffectsDiffer {
        format!(
            "The effect differs between patients, so {}. But the trial could not prove that this rule does better than {baseline}.",
            treatment.guide()
        )
    } else {
        format!("There is no evidence that this rule does better than {baseline}.")
    };
    Warning::new(Code::NoEvidence, message)
}
