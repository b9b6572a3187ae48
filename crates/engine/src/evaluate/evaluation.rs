//! The value of a rule, beside giving everyone the same arm.

use std::collections::BTreeMap;
use std::f64::consts::SQRT_2;

use owlrx_base::warning::Warning;
use owlrx_numeric::stats::{mean, pick, standard_deviation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::calibration::{Calibration, calibrations};
use super::compared::Compared;
use super::curves::{ValueCurve, value_curves};
use super::effects::{Effect, effects};
use super::estimate::Estimate;
use super::groups::{Evidence, Groups};
use super::heterogeneity::Heterogeneity;
use super::means::Means;
use super::out_of_fold::OutOfFold;
use super::quintiles::{Quintile, quintiles};
use super::served::Served;
use super::trade_off::{TradeOff, shares, trade_offs};
use super::value::{Baseline, Values};
use crate::learn::aipw::Aipw;
use crate::learn::spec::Method;
use crate::rule::decisions;
use crate::trial::questions::Questions;
use crate::trial::questions::comparator::Comparator;
use crate::trial::regime::{DecisionPoint, Regime, Sequence};
use crate::trial::{Assembled, Trial};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The gain's interval lies above zero, and the rule does not give everyone the same arm.
    PersonalizationHelps,
    NoEvidence,
}

impl Verdict {
    /// Whether the advice is the rule's arm. `auto` already starts from the expected outcomes.
    pub fn follows_rule(self, method: Method) -> bool {
        method == Method::Auto || self == Self::PersonalizationHelps
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Evaluation {
    /// The arm that `effects` are measured against. Absent before format 3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub control: Option<String>,
    /// The trial's main result, for each arm but the control. Absent before format 3.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub effects: BTreeMap<String, Effect>,
    /// The mean outcome if everyone got the rule's arm.
    pub value: Estimate,
    /// The mean outcome if everyone got that arm.
    pub arms: BTreeMap<String, Estimate>,
    /// For each of the request's `other_outcomes`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub outcomes: BTreeMap<String, OutcomeEvaluation>,
    /// If another outcome has a weight: each arm's benefit over the control in the weighted sum, before costs. Positive
    /// is good. `best_single_arm`, `gain`, the verdict, `quintiles` and `heterogeneity` are then of that sum too.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub net_benefits: BTreeMap<String, Estimate>,
    /// From a quarter to four times each of those weights.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub trade_off: Vec<TradeOff>,
    /// Net of costs.
    pub best_single_arm: String,
    /// The shares of the arms that `gain` is measured against, where a budget keeps the best from everyone.
    #[serde(default)]
    pub budgeted_baseline: Option<BTreeMap<String, f64>>,
    /// The rule's advantage over the best single arm, net of costs. Positive is always good.
    pub gain: Estimate,
    pub verdict: Verdict,
    /// With `no_evidence`: a trial like this shows a gain of this size about four times in five, if one cut of one covariate brings it. A smaller gain may well have been missed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detectable_gain: Option<f64>,
    /// For each of the request's `compare`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub compared: Vec<Compared>,
    /// For each of the request's `groups`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Groups>,
    /// The same in quarters by the expected outcome on the control, from the best to the worst. Absent before format 3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by_risk: Option<Groups>,
    pub share_recommended: BTreeMap<String, f64>,
    /// The paper's estimate of the value: the weighted mean outcome of the patients who got the rule's arm.
    pub self_normalized_value: Option<f64>,
    /// The treatment effect by quintile of score, five for each pair of arms.
    pub quintiles: Vec<Quintile>,
    /// Null for a model of format 1.
    #[serde(default)]
    pub heterogeneity: Option<Heterogeneity>,
    /// How often the cross-fitting was done, each time on new folds.
    #[serde(default = "once")]
    pub repeats: usize,
    /// With more than one, `arms` and `best_single_arm` are fixed sequences, `self_normalized_value` is null, and the groups, shares, quintiles, curves and calibration are of stage 1.
    #[serde(default = "once")]
    pub stages: usize,
    /// For each arm against the first.
    #[serde(default)]
    pub value_curves: Vec<ValueCurve>,
    /// For each arm. Empty for a model without `expected`.
    #[serde(default)]
    pub calibration: Vec<Calibration>,
    /// Present if the control is not the first arm.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub against_control: Option<AgainstControl>,
}

/// The evaluation's fields of these names, for another outcome.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OutcomeEvaluation {
    pub value: Estimate,
    pub arms: BTreeMap<String, Estimate>,
    pub effects: BTreeMap<String, Effect>,
}

/// The evaluation's fields of these names, with the control in the place of the first arm.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AgainstControl {
    pub value_curves: Vec<ValueCurve>,
    pub calibration: Vec<Calibration>,
}

fn once() -> usize {
    1
}

/// What the evaluation comes to.
#[derive(Clone, Copy, PartialEq)]
pub enum Finding {
    Helps,
    /// The effect differs between patients, but the rule's gain is unproven.
    EffectsDiffer,
    Neither,
}

pub struct Evaluations {
    pub whole: Evaluation,
    pub best_sequence: Sequence,
    /// Each decision point's, as if it were a trial of one stage whose later stages follow their rules.
    pub of_points: Vec<Evaluation>,
    pub warnings: Vec<Warning>,
}

/// `served` has an entry for each decision point.
pub fn evaluate(
    regime: &Regime,
    out_of_fold: &OutOfFold,
    served: &[Served],
    questions: &Questions,
    method: Method,
) -> Evaluations {
    let values = out_of_fold.values(regime);
    let baseline = values.baseline();
    let best_sequence = regime.sequences[baseline.best].clone();
    let comparison = Evaluation::against(&baseline, regime, &values, out_of_fold, served, questions);
    if regime.stages == 1 {
        let data = &regime.points[0].data;
        let mut whole = comparison.with_details(data, out_of_fold, &served[0]);
        let evidence = Evidence::new(data, out_of_fold, &served[0]);
        if regime.components.is_empty() {
            whole = whole.with_groups(&evidence, questions);
        } else {
            whole.trade_off = trade_offs(regime, out_of_fold, whole.verdict.follows_rule(method));
            whole = whole.with_components(regime, out_of_fold, served, questions);
        }
        let mut warnings = evidence.strata_warnings(&questions.hidden_strata);
        warnings.extend(Compared::to_keep(&whole.compared).map(Compared::warning));
        return Evaluations { of_points: vec![whole.clone()], whole, best_sequence, warnings };
    }
    let (mut of_points, mut warnings, none) = (Vec::new(), Vec::new(), Questions::default());
    for (place, outcomes) in values.pseudo_outcomes().into_iter().enumerate() {
        let mut data = regime.points[place].data.clone();
        data.trial.outcome = outcomes;
        let (alone, questions) = (Regime::of_one_stage(data), if place == 0 { questions } else { &none });
        let own = evaluate(&alone, &out_of_fold.at(regime, place), &served[place..=place], questions, method);
        of_points.push(own.whole);
        warnings.extend(own.warnings);
    }
    let first = of_points[0].clone();
    let heterogeneity =
        Some(Heterogeneity::of_any(of_points.iter().filter_map(|own| own.heterogeneity.as_ref())));
    let whole = Evaluation {
        share_recommended: first.share_recommended,
        groups: first.groups,
        by_risk: first.by_risk,
        quintiles: first.quintiles,
        heterogeneity,
        value_curves: first.value_curves,
        calibration: first.calibration,
        against_control: first.against_control,
        ..comparison
    };
    Evaluations { whole, best_sequence, of_points, warnings }
}

/// The paper's estimate of the value, by inverse probability weighting: Σ Y / p over Σ 1 / p, among the patients who
/// got the rule's arm.
pub fn self_normalized_value(trial: &Trial, decisions: &[usize]) -> Option<f64> {
    let followed = || (0..trial.patients()).filter(|&i| decisions[i] == trial.arm[i]);
    let outcome: f64 = followed().map(|i| trial.outcome[i] / trial.propensity[i]).sum();
    Some(outcome / followed().map(|i| trial.propensity[i].recip()).sum::<f64>())
        .filter(|value| value.is_finite())
}

/// Our own measure of a trial's reach. `contrast` is between the two best arms, so a rule that moves half of the patients
/// from one to the other has a gain whose standard error is 1 / √2 of that. A given rule's gain is shown four times in
/// five at 2.8 of those errors, which is z(0.975) + z(0.8). A rule that must first be learned needs more: `docs/quality.md`
/// has the simulation.
fn detectable_gain(contrast: Estimate, is_learned: bool) -> f64 {
    contrast.normal_se() / SQRT_2 * if is_learned { 4.0 } else { 2.8 }
}

impl Evaluation {
    /// The values, the gain and the verdict.
    fn against(
        baseline: &Baseline,
        regime: &Regime,
        values: &Values<'_>,
        out_of_fold: &OutOfFold,
        served: &[Served],
        questions: &Questions,
    ) -> Self {
        let (trial, best) = (regime.start(), &regime.sequences[baseline.best]);
        let is_budgeted = baseline.shares[baseline.best] < 1.0;
        let own_arms = |(point, served): (&DecisionPoint, &Served)| {
            served
                .patients
                .iter()
                .copied()
                .zip(decisions(&served.scores, point.data.trial.arms.len()))
                .collect()
        };
        let served_variance = match out_of_fold.is_cross_fitted {
            true => values
                .served_rule_variance(&regime.points.iter().zip(served).map(own_arms).collect::<Vec<_>>()),
            false => 0.0,
        };
        let mut gain = values.gain(baseline);
        if gain.se == 0.0 {
            gain = gain.widened(served_variance + values.unseen_deviation(best));
        }
        // Our own correction. Near a toss-up, each fold's rule leans away from its own patients, so the folds understate
        // the served rule. That only errs downwards, so only the upper limit is raised.
        gain.upper = gain.widened(served_variance).upper;

        // If the served rules are the baseline itself, their gain is exactly 0, even where the folds' rules lost.
        let is_constant = served.iter().all(|served| served.only_arm().is_some());
        let follows_best = |(point, served): (&DecisionPoint, &Served)| {
            best.arm_at(point).is_none_or(|arm| served.only_arm() == Some(arm))
        };
        if !is_budgeted && regime.points.iter().zip(served).all(follows_best) {
            gain.upper = gain.upper.max(0.0);
        }
        // The margin keeps rounding errors from counting as a gain.
        let margin = 1e-9 * standard_deviation(&pick(&trial.outcome, &trial.observed()));
        let helps = gain.lower > margin && !is_constant;
        let detectable = || {
            detectable_gain(
                values.contrast(best, &regime.sequences[baseline.runner_up])(1.0),
                out_of_fold.is_cross_fitted,
            )
        };
        let compared =
            |own: &Comparator| Compared::new(own, trial, values, &served[0], [served_variance, margin]);
        let labels = || regime.sequences.iter().map(Sequence::label);
        let of_sequence = |sequence: &Sequence| values.of_sequence(sequence).possible_for(trial.kind);
        Self {
            control: Some(regime.control().label()),
            effects: effects(regime, values, regime.control()),
            value: values.of_rules().widened(served_variance).possible_for(trial.kind),
            arms: labels().zip(regime.sequences.iter().map(of_sequence)).collect(),
            outcomes: BTreeMap::new(),
            net_benefits: BTreeMap::new(),
            trade_off: Vec::new(),
            best_single_arm: best.label(),
            budgeted_baseline: is_budgeted.then(|| labels().zip(baseline.shares.clone()).collect()),
            gain,
            verdict: if helps { Verdict::PersonalizationHelps } else { Verdict::NoEvidence },
            detectable_gain: (!helps).then(detectable),
            compared: questions.comparators.iter().map(compared).collect(),
            groups: Vec::new(),
            by_risk: None,
            share_recommended: BTreeMap::new(),
            self_normalized_value: None,
            quintiles: Vec::new(),
            heterogeneity: None,
            repeats: out_of_fold.splits.len(),
            stages: regime.stages,
            value_curves: Vec::new(),
            calibration: Vec::new(),
            against_control: None,
        }
    }

    /// With what can only be said of one decision.
    fn with_details(self, data: &Assembled, out_of_fold: &OutOfFold, served: &Served) -> Self {
        let (trial, listed, predictions) = (&data.trial, &data.listed_arms, &out_of_fold.points[0]);
        let means = Means::new(trial, Aipw::new(trial, &trial.outcome, predictions.predicted.clone()));
        let places: Vec<usize> =
            listed.iter().filter_map(|label| trial.arms.iter().position(|arm| arm == label)).collect();
        let splits = || out_of_fold.splits.iter().map(|decisions| &decisions[0]);
        let self_normalized: Option<Vec<f64>> =
            splits().map(|decisions| self_normalized_value(trial, decisions)).collect();
        let against_first = |places: &[usize]| AgainstControl {
            value_curves: value_curves(trial, &means, &predictions.ranks, places),
            calibration: (predictions.expected.as_ref())
                .map_or_else(Vec::new, |expected| calibrations(trial, &means, expected, places)),
        };
        let AgainstControl { value_curves, calibration } = against_first(&places);
        let mut control_first = places.clone();
        control_first.sort_by_key(|place| *place != data.control);
        Self {
            share_recommended: shares(trial, &out_of_fold.splits, &out_of_fold.population),
            self_normalized_value: self_normalized.map(|values| mean(&values)),
            quintiles: quintiles(trial, &means, &predictions.ranks, &served.scores, listed),
            heterogeneity: Some(Heterogeneity::test(
                &means,
                &predictions.relative_effects,
                out_of_fold.is_cross_fitted,
            )),
            value_curves,
            calibration,
            against_control: (control_first != places).then(|| against_first(&control_first)),
            ..self
        }
    }

    fn with_groups(self, evidence: &Evidence<'_>, questions: &Questions) -> Self {
        Self { groups: evidence.by_groups(&questions.groupings), by_risk: evidence.by_risk(), ..self }
    }

    /// From that of the weighted sum: whatever is in an outcome's own units becomes the first outcome's.
    fn with_components(
        mut self,
        regime: &Regime,
        out_of_fold: &OutOfFold,
        served: &[Served],
        questions: &Questions,
    ) -> Self {
        if regime.is_weighed() {
            self.net_benefits =
                self.effects.iter().map(|(arm, effect)| (arm.clone(), effect.difference)).collect();
        }
        for (outcome, component) in regime.components.iter().enumerate() {
            let (regime, out_of_fold) = (&component.regime, &out_of_fold.of_component(outcome));
            let values = out_of_fold.values(regime);
            let own = Self::against(&values.baseline(), regime, &values, out_of_fold, served, questions);
            let evidence = Evidence::new(component.data(), out_of_fold, &served[0]);
            if let Some(place) = &component.place {
                let groups = evidence.by_groups(&questions.groupings);
                self.groups
                    .iter_mut()
                    .zip(groups)
                    .for_each(|(first, own)| first.add_outcome(&place.name, own));
                let Self { value, arms, effects, .. } = own;
                self.outcomes.insert(place.name.clone(), OutcomeEvaluation { value, arms, effects });
                continue;
            }
            let first = own.with_details(component.data(), out_of_fold, &served[0]);
            self = self.with_groups(&evidence, questions);
            self.compared.iter_mut().zip(first.compared).for_each(|(sum, own)| sum.value = own.value);
            if let Some((sum, own)) = self.heterogeneity.as_mut().zip(first.heterogeneity) {
                sum.modifiers = own.modifiers;
            }
            self.value = first.value;
            self.arms = first.arms;
            self.effects = first.effects;
            self.self_normalized_value = first.self_normalized_value;
            self.value_curves = first.value_curves;
            self.calibration = first.calibration;
            self.against_control = first.against_control;
        }
        self
    }

    pub fn finding(&self) -> Finding {
        match self.verdict {
            Verdict::PersonalizationHelps => Finding::Helps,
            Verdict::NoEvidence if self.heterogeneity.as_ref().is_some_and(Heterogeneity::is_shown) => {
                Finding::EffectsDiffer
            }
            Verdict::NoEvidence => Finding::Neither,
        }
    }

    /// Whether every held-out patient got the best single arm, so that the gain says nothing.
    pub fn is_untested(&self) -> bool {
        self.budgeted_baseline.is_none() && self.share_recommended.get(&self.best_single_arm) == Some(&1.0)
    }
}
