//! What a trial found: what to do, each arm's effect, whether that varies, and whether a rule adds anything.

use std::collections::BTreeMap;

use owlrx_numeric::stats::{normal_cdf, sort_by_number};
use owlrx_table::names::find_label;
use serde::Serialize;
use utoipa::ToSchema;

use super::Words;
use super::digits::p_value as p;
use crate::evaluate::compared::Compared;
use crate::evaluate::effects::{Effect, RatioKind};
use crate::evaluate::estimate::Estimate;
use crate::evaluate::evaluation::{Evaluation, Finding};
use crate::evaluate::heterogeneity::{BASELINE_RISK, Heterogeneity};
use crate::trial::arms::MOST_ARMS;
use crate::trial::spec::OutcomeKind;

/// With these shares of the patients advised one arm, it is for "nearly everyone" and for "most patients".
const NEARLY_ALL: f64 = 0.95;
const MOST: f64 = 0.8;
/// A card has room for this many arms' results.
const FEW_ARMS: usize = 3;
const MAY_BE_REVERSED: &str =
    "Check first that the outcome was read the right way round, or this advice is reversed.";

/// A model for its readers. These sentences may be reworded in any release, so show them, and do not parse them.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = ModelInWords)]
pub struct Conclusions {
    pub title: String,
    /// Who the trial's patients were, if the request said.
    pub population: Option<String>,
    /// What to do.
    pub headline: String,
    /// The trial's main result: a sentence or two for each arm against the control, and then the same for each other outcome.
    pub effects: Vec<String>,
    /// What the tests of the `modifiers` found.
    pub planned: Option<String>,
    /// Whether a search of all the covariates finds that the effect differs between patients.
    pub variation: Option<String>,
    /// Whether the rule adds anything to treating everyone alike.
    pub rule: String,
    /// If it was not shown to: how large a gain this trial could have shown.
    pub detectable: Option<String>,
    /// Whether it beats each of `compare`.
    pub compared: Vec<String>,
    /// For each stage, the name of each arm.
    pub arms: Vec<BTreeMap<String, String>>,
}

impl Conclusions {
    /// In the order in which they are to be read.
    pub fn paragraphs(&self) -> impl Iterator<Item = &String> {
        [&self.headline]
            .into_iter()
            .chain(&self.effects)
            .chain(&self.planned)
            .chain(&self.variation)
            .chain([&self.rule])
            .chain(&self.detectable)
            .chain(&self.compared)
    }
}

/// How the best single arm fared against the control, or the control against its closest rival.
struct Contest<'a> {
    /// The one of the two that is not the control.
    arm: &'a str,
    difference: Estimate,
    /// Net of costs.
    p_value: f64,
    is_clear: bool,
}

impl<'a> Words<'a> {
    pub fn conclusions(&self) -> Conclusions {
        let evaluation = self.summary.evaluation.as_ref();
        let names = |(stage, arms): (usize, &[String])| {
            arms.iter().map(|arm| (arm.clone(), self.at_stage(stage).arm(arm).into())).collect()
        };
        let sentences = |evaluation: &'a Evaluation| {
            let mut sentences = Vec::new();
            for words in self.each_outcome() {
                let effects = words.effects(evaluation).into_iter().take(MOST_ARMS);
                sentences.extend(effects.map(|(arm, effect)| words.effect_in_full(evaluation, arm, effect)));
            }
            sentences.extend(self.balance_in_full(evaluation));
            sentences
        };
        let headline = evaluation
            .map_or("Do not act on this rule until it is evaluated.".into(), |own| self.headline(own));
        Conclusions {
            title: self.title(),
            population: self.summary.request.population.clone(),
            headline: if self.may_be_reversed() { format!("{MAY_BE_REVERSED} {headline}") } else { headline },
            effects: evaluation.map_or_else(Vec::new, sentences),
            variation: evaluation
                .and_then(|own| Some(self.variation(own.heterogeneity.as_ref()?, own.finding()))),
            planned: evaluation.and_then(|own| self.planned(own.heterogeneity.as_ref()?)),
            rule: self.what_the_rule_adds(evaluation),
            detectable: evaluation.and_then(|own| self.detectable(own)),
            compared: evaluation
                .iter()
                .flat_map(|own| &own.compared)
                .map(|own| self.against_own_rule(own))
                .collect(),
            arms: (1..).zip(self.summary.interfaces().map(|stage| stage.arms)).map(names).collect(),
        }
    }

    /// The key of the control in `evaluation.arms`.
    pub fn control(&self, evaluation: &'a Evaluation) -> &'a str {
        let usual = self.summary.control();
        let starts_with_it =
            |label: &&String| evaluation.stages > 1 && label.split('/').next() == Some(usual);
        evaluation
            .control
            .as_ref()
            .or_else(|| evaluation.arms.keys().find(starts_with_it))
            .map_or(usual, String::as_str)
    }

    /// This outcome's value under the rule, its mean on each arm, and each arm's effect on it.
    pub fn results(
        &self,
        evaluation: &'a Evaluation,
    ) -> (Estimate, &'a BTreeMap<String, Estimate>, &'a BTreeMap<String, Effect>) {
        match self.other.and_then(|name| evaluation.outcomes.get(name)) {
            Some(own) => (own.value, &own.arms, &own.effects),
            None => (evaluation.value, &evaluation.arms, &evaluation.effects),
        }
    }

    /// Best first. A model before format 3 holds only its arms' means, whose errors are then taken as independent.
    pub fn effects(&self, evaluation: &'a Evaluation) -> Vec<(&'a str, Effect)> {
        let (control, (_, arms, stored)) = (self.control(evaluation), self.results(evaluation));
        let effect = |(arm, own): (&'a String, &Estimate)| {
            let other = arms.get(control)?;
            let difference =
                Estimate::new(own.estimate - other.estimate, own.se.hypot(other.se), f64::INFINITY);
            Some((arm.as_str(), stored.get(arm).copied().unwrap_or(Effect { difference, ratio: None })))
        };
        let mut effects: Vec<_> = arms.iter().filter(|(arm, _)| *arm != control).filter_map(effect).collect();
        let benefit = |effect: &Effect| self.spec.better.sign() * effect.difference.estimate;
        sort_by_number(&mut effects, |own| -benefit(&own.1));
        effects
    }

    /// The main result of this decision, for the best few of these arms.
    pub(super) fn effects_in_brief(&self, arms: &[String]) -> Vec<String> {
        let Some(evaluation) = self.summary.own_evaluation() else { return Vec::new() };
        let control = self.arm(self.control(evaluation));
        let sentence = |(arm, _): (&str, Effect)| {
            let clause = |(words, difference): (Self, Option<Estimate>)| {
                let change = words.change(difference?, "patients", Some(&control));
                Some(format!("{change} ({})", words.range_of_change(difference?)))
            };
            let clauses: Vec<String> =
                self.each_outcome().zip(self.differences(evaluation, arm)).filter_map(clause).collect();
            format!("Over the whole trial: with {}, {}.", self.arm(arm), clauses.join(", and "))
        };
        let effects =
            self.net_effects(evaluation).into_iter().filter(|(arm, _)| arms.iter().any(|own| own == arm));
        effects.take(FEW_ARMS).map(sentence).collect()
    }

    /// The arm's effect on each outcome.
    fn differences(&self, evaluation: &'a Evaluation, arm: &str) -> Vec<Option<Estimate>> {
        let of = |words: Self| {
            Some(words.effects(evaluation).into_iter().find(|(own, _)| *own == arm)?.1.difference)
        };
        self.each_outcome().map(of).collect()
    }

    /// Like [`Self::effects`], for what decides: the weighted sum, as if it were the first outcome.
    fn net_effects(&self, evaluation: &'a Evaluation) -> Vec<(&'a str, Effect)> {
        if evaluation.net_benefits.is_empty() {
            return self.effects(evaluation);
        }
        let mut benefits = Vec::from_iter(&evaluation.net_benefits);
        sort_by_number(&mut benefits, |own| -own.1.estimate);
        let effect =
            |benefit: &Estimate| Effect { difference: benefit.signed(self.spec.better.sign()), ratio: None };
        benefits.into_iter().map(|(arm, benefit)| (arm.as_str(), effect(benefit))).collect()
    }

    /// What the weights are, and what each arm's effects then come to.
    fn balance_in_full(&self, evaluation: &'a Evaluation) -> Option<String> {
        let weights = self.others().zip(&self.summary.request.other_outcomes);
        let mut sentences: Vec<String> =
            weights.map(|((_, other), asked)| self.weighing(&other, asked.weight)).collect();
        if !evaluation.net_benefits.is_empty() {
            let net = |(arm, effect): (&str, Effect)| {
                format!("With {}, {}.", self.arm(arm), self.as_if(effect.difference))
            };
            sentences.extend(self.net_effects(evaluation).into_iter().map(net));
        }
        (!sentences.is_empty()).then(|| sentences.join(" "))
    }

    fn effect_in_full(
        &self,
        evaluation: &'a Evaluation,
        arm: &str,
        Effect { difference, ratio }: Effect,
    ) -> String {
        let arms = [arm, self.control(evaluation)];
        let [name, control] = arms.map(|arm| self.sequence(arm, evaluation.stages));
        let means = arms.map(|arm| self.results(evaluation).1.get(arm).map_or(0.0, |mean| mean.estimate));
        let sentence = format!(
            "With {name}, {} ({}), or about {}.",
            self.change(difference, "patients", Some(&control)),
            self.range_of_change(difference),
            self.pair([&name, &control], means, difference)
        );
        let is_shown = difference.lower > 0.0 || difference.upper < 0.0;
        let has_more_events = (difference.estimate > 0.0) == (self.kind == OutcomeKind::Risk);
        let disagrees = ratio.is_some_and(|own| {
            let is_clear = is_shown || own.lower > 1.0 || own.upper < 1.0;
            own.kind == RatioKind::Hazard && is_clear && (own.estimate > 1.0) != has_more_events
        });
        let caveat = if disagrees {
            " The ratio points the other way, as it can when the hazards cross, so go by the difference."
        } else {
            ""
        };
        let ratio = ratio.map(|ratio| format!("{} is {}", ratio.kind.in_words(), ratio.interval()));
        let more: Vec<String> =
            ratio.into_iter().chain(self.number_needed(difference).filter(|_| is_shown)).collect();
        if more.is_empty() {
            sentence
        } else {
            format!("{sentence} The {}.{caveat}", more.join(", and the "))
        }
    }

    fn has_costs(&self) -> bool {
        self.summary
            .request
            .treatments()
            .flat_map(|treatment| treatment.costs.values())
            .any(|cost| *cost > 0.0)
    }

    fn cost(&self, arm: &str) -> f64 {
        let mut costs = self.treatment.costs.iter();
        costs.find(|(label, _)| find_label(label, &[arm]).is_some()).map_or(0.0, |(_, cost)| *cost)
    }

    /// The share of the trial's patients who would be advised this arm, if that is known.
    fn share_advised(&self, arm: &str) -> Option<f64> {
        let mut recipients = self.summary.figures.recipients.iter().filter(|_| self.summary.follows_rule());
        let of_rule = || recipients.find(|group| group.arm == arm).map(|group| group.share);
        self.summary.share_advised.get(arm).copied().or_else(of_rule)
    }

    fn contest(&self, evaluation: &'a Evaluation) -> Option<Contest<'a>> {
        let (best, control) = (evaluation.best_single_arm.as_str(), self.control(evaluation));
        let (sign, effects) = (self.spec.better.sign(), self.net_effects(evaluation));
        // A higher hazard means a higher risk, and a shorter time.
        let hazard_sign = if self.kind == OutcomeKind::Risk { sign } else { -sign };
        // The control must beat every other arm. Any other arm must beat the control.
        let rivals = effects.iter().filter(|(arm, _)| best == control || *arm == best);
        let p_value_of = |(arm, effect): &(&str, Effect)| {
            let (benefit, price) = (effect.difference.signed(sign), self.cost(arm) - self.cost(control));
            let side = if best == control { -1.0 } else { 1.0 };
            let z = side * 1.96 * (benefit.estimate - price) / (benefit.estimate - benefit.lower).max(1e-100);
            // With survival, the hazard ratio often has more power, so it counts too unless the means disagree. The two
            // tests are so alike that taking the better is left uncorrected.
            let hazard =
                effect.ratio.filter(|ratio| ratio.kind == RatioKind::Hazard && price == 0.0 && z > 1.0);
            let of_hazard = hazard.map_or(z, |own| {
                side * hazard_sign * 1.96 * own.estimate.ln() / (own.upper / own.estimate).ln()
            });
            2.0 * normal_cdf(-z.max(of_hazard))
        };
        let closest = rivals.max_by(|a, b| p_value_of(a).total_cmp(&p_value_of(b)))?;
        let p_value = p_value_of(closest);
        // The best of several arms is flattered, so Bonferroni's correction applies.
        let is_clear = p_value * if best == control { 1.0 } else { effects.len() as f64 } < 0.05;
        Some(Contest { arm: closest.0, difference: closest.1.difference, p_value, is_clear })
    }

    /// Whether the whole trial shows `arm` to beat these `rivals`, with no sign that this differs between patients.
    pub(super) fn is_best_for_all(&self, arm: &str, rivals: &[&str]) -> bool {
        let Some(evaluation) = self.summary.own_evaluation() else { return false };
        let control = self.control(evaluation);
        evaluation.best_single_arm == arm
            && (arm == control || rivals == [control])
            && !self.has_costs()
            && evaluation.finding() == Finding::Neither
            && self.contest(evaluation).is_some_and(|contest| contest.is_clear)
    }

    /// It says "everyone" only where every patient's own advice would agree.
    fn headline(&self, evaluation: &'a Evaluation) -> String {
        let (best, control) = (evaluation.best_single_arm.as_str(), self.control(evaluation));
        let name = |arm: &str| self.sequence(arm, evaluation.stages);
        let Some(Contest { arm, difference, p_value, is_clear }) = self.contest(evaluation) else {
            return self.what_the_rule_adds(Some(evaluation));
        };
        let change = self.changes(&self.differences(evaluation, arm), "patients", Some(&name(control)));
        let result = format!("with {}, {change}", name(arm));
        let net = [
            (self.summary.request.is_weighed(), ", on balance"),
            (self.has_costs(), ", once costs are counted"),
        ];
        let net: String = net.into_iter().filter(|(applies, _)| *applies).map(|(_, words)| words).collect();
        let range = if evaluation.outcomes.is_empty() {
            format!(" ({})", self.range_of_change(difference))
        } else {
            String::new()
        };
        let caveat = match self.effects(evaluation).len() {
            rivals @ 2.. if arm == best => format!(" It did best of {}, so this may flatter it.", rivals + 1),
            _ => String::new(),
        };
        let overall = format!("Over all patients, {result}{range}.{caveat}");
        let (share, finding) = (self.share_advised(best), evaluation.finding());
        let lead = if let Some(Compared { name, .. }) = Compared::to_keep(&evaluation.compared) {
            return format!("Keep to “{name}”: the fitted rule has not been shown to do better. {overall}");
        } else if finding == Finding::Helps {
            return format!("Choose for each patient, as the rule advises. {overall}");
        } else if evaluation.stages > 1 {
            return format!(
                "Go by each patient's advice at each stage, though that is not proven to beat a fixed sequence. {overall}"
            );
        } else if evaluation.budgeted_baseline.is_some() && p_value < 0.05 {
            format!("Give {} to as many as the budget allows, by each patient's advice", name(best))
        } else if (finding == Finding::EffectsDiffer || p_value < 0.05)
            && share.is_some_and(|share| share < MOST)
        {
            return format!("Go by each patient's advice. {overall}");
        } else if is_clear {
            let whom = match share {
                Some(1.0..) => "everyone",
                Some(NEARLY_ALL..) => "nearly everyone",
                _ => "most patients",
            };
            format!("Give {whom} {}{net}", name(best))
        } else if p_value < 0.05 {
            format!("The best choice for most is probably {}{net}", name(best))
        } else {
            return format!("No treatment is clearly best{net}: {result}{range}.");
        };
        format!("{lead}: {}.", if best == control { result } else { change })
    }

    fn variation(&self, test: &Heterogeneity, of_rule: Finding) -> String {
        let along = match test.along.as_deref() {
            None => String::new(),
            Some(BASELINE_RISK) => ", most clearly with baseline risk".into(),
            Some(covariate) => format!(", most clearly with {}", self.label(covariate).unwrap_or(covariate)),
        };
        let absolute = p(test.p_value);
        let effect = if self.summary.request.is_weighed() { "balance of benefit and harm" } else { "effect" };
        let finding = match (
            test.is_found(),
            self.ratio().map(RatioKind::in_words).zip(test.relative_p_value),
        ) {
            (true, Some((ratio, relative @ ..0.05))) => {
                format!(
                    "The effect differs between patients ({absolute}), and so does the {ratio} ({}){along}.",
                    p(relative)
                )
            }
            (false, _) if of_rule == Finding::Helps => format!(
                "A general test does not show that the {effect} differs between patients ({absolute}), but the rule's own gain does."
            ),
            (false, Some((ratio, relative @ ..0.05))) => format!(
                "The {ratio} differs between patients ({}){along}, but there is no sign that the size of the benefit does ({absolute}).",
                p(relative)
            ),
            (true, Some((ratio, relative))) => format!(
                "The effect differs between patients ({absolute}){along}. There is no sign that the {ratio} does ({}).",
                p(relative)
            ),
            (true, None) => format!("The {effect} differs between patients ({absolute}){along}."),
            (false, _) => format!(
                "There is no sign that the {effect} differs between patients ({absolute}), though the trial may be too small to tell."
            ),
        };
        match test.modifiers.is_empty() {
            true => finding,
            false => format!("From a search of all the covariates, which needs stronger evidence: {finding}"),
        }
    }

    /// What the gain is measured against, to follow "beats".
    pub fn baseline(&self, evaluation: &Evaluation) -> String {
        let best = self.sequence(&evaluation.best_single_arm, evaluation.stages);
        let Some(shares) = &evaluation.budgeted_baseline else { return format!("giving everyone {best}") };
        let others =
            shares.iter().filter(|(arm, share)| **arm != evaluation.best_single_arm && **share > 0.0);
        let others: Vec<_> = others.map(|(arm, _)| self.arm(arm)).collect();
        let percent = 100.0 * shares.get(&evaluation.best_single_arm).copied().unwrap_or(0.0);
        format!("giving {best} to {percent:.0}% at random and {} to the rest", others.join(" or "))
    }

    /// What a gain of the rule's comes to.
    pub(super) fn with_the_rule(&self, gain: Estimate) -> String {
        let difference = gain.signed(self.summary.request.outcome.better.sign());
        let net = if self.has_costs() { " and net of costs" } else { "" };
        if self.summary.request.is_weighed() {
            format!("with the rule, at the fitted weights{net}, {}", self.as_if(difference))
        } else {
            let change = self.change(difference, "patients", None);
            format!("with the rule{net}, {change} ({})", self.range_of_change(difference))
        }
    }

    pub fn what_the_rule_adds(&self, evaluation: Option<&Evaluation>) -> String {
        let Some(evaluation) = evaluation else {
            return "This rule was not evaluated, so it is not known whether it beats giving everyone the same arm.".into();
        };
        let (baseline, result) = (self.baseline(evaluation), self.with_the_rule(evaluation.gain));
        let only_arm = self
            .summary
            .only_arm()
            .filter(|_| evaluation.stages == 1 && evaluation.budgeted_baseline.is_none());
        match evaluation.finding() {
            Finding::Helps => format!("Personalizing beats {baseline}: {result}."),
            _ if only_arm == Some(&evaluation.best_single_arm) => {
                format!(
                    "There is no evidence that personalizing beats {baseline}, which is just what the rule does."
                )
            }
            _ if evaluation.stages == 1 && evaluation.is_untested() => {
                format!(
                    "There is no evidence that personalizing beats {baseline}, which every held-out patient got."
                )
            }
            _ if evaluation.gain.upper < 0.0 => format!("This rule did worse than {baseline}: {result}."),
            Finding::EffectsDiffer => format!("It is unproven that this rule beats {baseline}: {result}."),
            Finding::Neither => {
                format!("There is no evidence that personalizing beats {baseline}: {result}.")
            }
        }
    }
}
