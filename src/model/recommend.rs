//! A model's answer for one patient.

use serde::Serialize;
use utoipa::ToSchema;

use super::Model;
use crate::evaluate::evaluation::Verdict;
use crate::evaluate::quintiles::{Benefit, benefit};
use crate::invalid::{Invalid, listed, quoted};
use crate::numeric::stats::position_of_max;
use crate::rule::{preference, ranking};
use crate::table::names::find_label;
use crate::table::record::Record;
use crate::trial::patient::Patient;
use crate::trial::spec::Label;
use crate::warning::{Audience, Code, Warning};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Recommendation {
    /// The recommended arm.
    pub treatment: String,
    /// With two arms, positive favours the model's second arm. With more, it is how much `treatment`
    /// is favoured over the next in `ranking`. It is not in the outcome's units.
    pub score: f64,
    /// Every arm that is not excluded, best first. It starts with `treatment`.
    pub ranking: Vec<String>,
    /// Whether the rule beat the best single arm on held-out patients. Null if it was not evaluated.
    pub verdict: Option<Verdict>,
    /// Null if the rule was not evaluated, or no other arm is left.
    pub benefit: Option<Benefit>,
    pub warnings: Vec<Warning>,
}

impl Model {
    /// The arms that are left, as places in the rule.
    pub fn allowed_arms(&self, exclude: &[Label]) -> Result<Vec<usize>, Invalid> {
        let arms = &self.rule.arms;
        let unknown = |label: &Label| {
            Invalid::field(
                "unknown_arm",
                "exclude",
                format!("The model has no arm {}. Its arms are {}.", quoted(&label.0), listed(arms)),
            )
        };
        let excluded: Vec<usize> = exclude
            .iter()
            .map(|label| find_label(&label.0, arms).ok_or_else(|| unknown(label)))
            .collect::<Result<_, _>>()?;
        let allowed: Vec<usize> = (0..arms.len()).filter(|arm| !excluded.contains(arm)).collect();
        if allowed.is_empty() {
            Err(Invalid::field("no_arms_left", "exclude", "Every arm is excluded. Leave at least one."))
        } else {
            Ok(allowed)
        }
    }

    /// The arms whose comparison is the reported score, the favoured one first.
    pub fn scored_arms(&self, ranking: &[usize]) -> Option<(usize, usize)> {
        if self.rule.arms.len() == 2 {
            let second = usize::from(self.summary.arms[1] == self.rule.arms[1]);
            return Some((second, 1 - second));
        }
        ranking.get(1).map(|next| (ranking[0], *next))
    }

    /// Names the allowed arm that did best in the trial, if an unproven rule prefers another.
    fn no_evidence_warning(&self, ranking: &[usize]) -> Option<Warning> {
        let evaluation = self
            .summary
            .evaluation
            .as_ref()
            .filter(|evaluation| evaluation.verdict == Verdict::NoEvidence)?;
        let sign = self.summary.request.design().outcome.better.sign();
        let worth = |&arm: &usize| match &self.rule.arms[arm] {
            arm if *arm == evaluation.best_single_arm => f64::INFINITY,
            arm => evaluation.arms.get(arm).map_or(f64::NEG_INFINITY, |value| sign * value.estimate),
        };
        let best = Some(position_of_max(ranking.iter().map(worth))).filter(|place| *place > 0)?;
        let message = format!(
            "There is no evidence that this rule does better than giving everyone arm {}, which did best in the trial{}.",
            quoted(&self.rule.arms[ranking[best]]),
            if ranking.len() < self.rule.arms.len() { " among those not excluded" } else { "" }
        );
        Some(Warning::new(Code::NoEvidence, message))
    }

    /// The doubts about the trial that whoever acts must see. That of `no_evidence` depends on the answer.
    fn doubts(&self) -> impl Iterator<Item = Warning> {
        let is_passed_on = |warning: &&Warning| {
            warning.code.audience() == Audience::Clinician && warning.code != Code::NoEvidence
        };
        self.summary.warnings.iter().filter(is_passed_on).cloned()
    }

    /// A score for each pair of arms.
    fn scores(&self, values: &[f64], warnings: &mut Vec<Warning>) -> Result<Vec<f64>, Invalid> {
        let rule = &self.rule;
        let mut scores = vec![0.0; rule.contrasts.len()];
        let mut workspace = rule.workspace();
        rule.score_into(values, &mut workspace, &mut scores);
        if !scores.iter().all(|score| score.is_finite()) {
            let message = "The values are too far from the trial's to be scored. Check their units.";
            return Err(Invalid::field("invalid_covariate", "covariates", message));
        }
        let (x, scratch) = workspace.split_at_mut(rule.encoding.features.len());
        if rule.support.as_ref().is_some_and(|support| support.is_unusual(x, scratch)) {
            let message =
                "This patient is unlike nearly everyone in the trial, so the rule has little to go on.";
            warnings.push(Warning::new(Code::UnlikeTrial, message));
        }
        Ok(scores)
    }

    /// Of the first arm in `ranking` over the second.
    fn benefit(&self, scores: &[f64], ranking: &[usize]) -> Option<Benefit> {
        let evaluation = self.summary.evaluation.as_ref()?;
        let [arm, next, ..] = *ranking else { return None };
        let arms = &self.rule.arms;
        benefit(&evaluation.quintiles, &arms[arm], &arms[next], preference(scores, arm, next))
    }

    pub fn answer(&self, record: &Record<'_>, exclude: &[Label]) -> Result<Recommendation, Invalid> {
        let Patient { values, mut warnings } = Patient::read(record, &self.summary.covariates)?;
        let scores = self.scores(&values, &mut warnings)?;
        let ranking = ranking(&scores, self.allowed_arms(exclude)?);
        let benefit = self.benefit(&scores, &ranking);
        warnings.extend(self.doubts());
        warnings.extend(self.no_evidence_warning(&ranking));
        warnings.extend(benefit.as_ref().and_then(negative_benefit_warning));
        Ok(Recommendation {
            treatment: self.rule.arms[ranking[0]].clone(),
            score: self.scored_arms(&ranking).map_or(0.0, |(arm, other)| preference(&scores, arm, other)),
            ranking: ranking.iter().map(|&arm| self.rule.arms[arm].clone()).collect(),
            verdict: self.summary.evaluation.as_ref().map(|evaluation| evaluation.verdict),
            benefit,
            warnings,
        })
    }
}

fn negative_benefit_warning(benefit: &Benefit) -> Option<Warning> {
    if benefit.effect.upper >= 0.0 {
        return None;
    }
    let message = format!(
        "Among the trial's patients with a similar score, arm {} did clearly better than the recommended one.",
        quoted(&benefit.versus)
    );
    Some(Warning::new(Code::NegativeBenefit, message))
}
