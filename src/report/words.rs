//! A model's results in plain words.

use std::collections::BTreeMap;

use super::chart::short;
use crate::evaluate::estimate::Estimate;
use crate::evaluate::evaluation::{Evaluation, Finding};
use crate::evaluate::weighting::Weighting;
use crate::model::Summary;
use crate::trial::covariate::Setting;
use crate::trial::spec::Better;

pub fn percent(share: f64) -> String {
    match 100.0 * share {
        percent if percent > 0.0 && percent < 0.5 => "<1%".into(),
        percent if percent > 99.5 && percent < 100.0 => ">99%".into(),
        percent => format!("{percent:.0}%"),
    }
}

/// A bare "0" in a sentence would read as a number.
pub fn arm_name(label: &str) -> String {
    if label.parse::<f64>().is_ok() { format!("arm {label}") } else { label.into() }
}

pub fn setting(value: &Setting) -> String {
    match value {
        Setting::Number(number) => short(*number),
        Setting::Level(level) => level.clone(),
    }
}

/// How the outcome is named and measured.
pub struct Units {
    pub name: String,
    /// Risks are shown in percent.
    pub factor: f64,
    pub of_differences: &'static str,
}

impl Units {
    pub fn of(summary: &Summary) -> Self {
        let outcome = &summary.request.outcome;
        let name = match (&outcome.event, &outcome.survival, &outcome.baseline) {
            (Some(event), ..) => {
                return Self {
                    name: format!(
                        "risk of {} = {}",
                        outcome.column,
                        event.labels().iter().map(|label| label.0.as_str()).collect::<Vec<_>>().join(" or ")
                    ),
                    factor: 100.0,
                    of_differences: " percentage points",
                };
            }
            (_, Some(survival), _) => {
                format!("mean event-free time ({}, up to {})", outcome.column, survival.horizon)
            }
            (.., Some(baseline)) => format!("mean change from {baseline} to {}", outcome.column),
            _ => format!("mean {}", outcome.column),
        };
        Self { name, factor: 1.0, of_differences: "" }
    }

    pub fn axis(&self, title: &str) -> String {
        if self.factor == 1.0 { title.into() } else { format!("{title}, %") }
    }

    /// The estimate and its ends, to two digits of its uncertainty.
    pub fn rounded(&self, estimate: Estimate) -> [String; 3] {
        let reach = self.factor * (estimate.upper - estimate.lower) / 2.0;
        [estimate.estimate, estimate.lower, estimate.upper].map(|value| match self.factor * value {
            value if (1e-6..1e9).contains(&reach) => {
                format!("{value:.*}", (1.0 - reach.log10().floor()).max(0.0) as usize).replace('-', "−")
            }
            value => short(value),
        })
    }

    pub fn interval(&self, estimate: Estimate) -> String {
        let [middle, lower, upper] = self.rounded(estimate);
        format!("{middle} ({lower} to {upper})")
    }
}

/// Whether personalizing beats the best single arm, by how much, and how sure that is.
pub fn headline(summary: &Summary) -> String {
    let Some(evaluation) = &summary.evaluation else {
        return "This rule was not evaluated, so it is not known whether it beats giving everyone the same arm.".into();
    };
    headline_of(summary, evaluation)
}

pub fn headline_of(summary: &Summary, evaluation: &Evaluation) -> String {
    let units = Units::of(summary);
    let baseline = evaluation.baseline_in_words(|arm| format!("“{arm}”"));
    let [gain, lower, upper] = units.rounded(evaluation.gain);
    let later = summary.request.later_stages.iter().map(|stage| &stage.treatment);
    let net = if later.chain([&summary.request.treatment]).all(|treatment| treatment.costs.is_empty()) {
        ""
    } else {
        " net of costs"
    };
    let amount = format!("{gain}{}{net} (95% interval {lower} to {upper})", units.of_differences);
    let moves = if summary.request.outcome.better == Better::Higher { "raises" } else { "lowers" };
    let estimate = if evaluation.is_untested() {
        "every held-out patient got that arm, so there was no gain to measure".into()
    } else {
        format!("its estimated gain in the {} is {amount}", units.name)
    };
    match evaluation.finding() {
        Finding::Helps => {
            format!("Personalizing beats {baseline}: it {moves} the {} by {amount}.", units.name)
        }
        _ if evaluation.gain.upper < 0.0 => format!("This rule did worse than {baseline}: {estimate}."),
        Finding::EffectsDiffer => format!(
            "The effect differs between patients, but it is unproven that this rule beats {baseline}: {estimate}."
        ),
        Finding::Neither => format!("There is no evidence that personalizing beats {baseline}: {estimate}."),
    }
}

/// The arm that the rule gives everyone, if it does.
pub fn only_arm(summary: &Summary) -> Option<&str> {
    summary
        .figures
        .recipients
        .iter()
        .find(|recipients| recipients.share == 1.0)
        .map(|recipients| recipients.arm.as_str())
}

/// What the test of heterogeneity adds to the headline, and what to do.
pub fn advice(summary: &Summary) -> Option<String> {
    let evaluation = summary.evaluation.as_ref()?;
    let p_value = match evaluation.heterogeneity?.p_value {
        tiny if tiny < 0.001 => "p < 0.001".into(),
        p_value => format!("p = {p_value:.3}"),
    };
    let simpler = match evaluation {
        Evaluation { budgeted_baseline: Some(_), .. } => "Sharing the budget by lot",
        Evaluation { stages: 2.., .. } => "One sequence for everyone",
        _ => "One arm for everyone",
    };
    let advice = match evaluation.finding() {
        Finding::Helps => "Follow the rule, and weigh each patient's expected outcomes.".into(),
        Finding::EffectsDiffer if evaluation.stages == 1 && only_arm(summary).is_some() => format!(
            "The rule found no one who should get another arm, but some gain more than others: {}.",
            summary.request.treatment.guide()
        ),
        Finding::EffectsDiffer => format!(
            "Do not take this for a reason to treat everyone alike: {}.",
            summary.request.treatment.guide()
        ),
        Finding::Neither => format!(
            "There is no sign that it does, though the trial may be too small to tell. {simpler} is the simpler choice."
        ),
    };
    Some(format!("A test of whether the effect differs between patients gives {p_value}. {advice}"))
}

/// The costs and the budget, if there are any.
pub fn terms(summary: &Summary, units: &Units) -> Option<String> {
    let treatment = &summary.request.treatment;
    let costs = treatment.costs.iter().map(|(arm, cost)| {
        format!("Arm “{arm}” costs {}{}.", short(units.factor * cost), units.of_differences)
    });
    let budget = treatment.budget.iter().map(|budget| {
        format!("At most {} of patients may get arm “{}”.", percent(budget.share), budget.arm.0)
    });
    let sentences: Vec<String> = costs.chain(budget).collect();
    (!sentences.is_empty()).then(|| {
        format!(
            "{} The rule, its gain and the verdict allow for that; the outcomes and benefits below do not.",
            sentences.join(" ")
        )
    })
}

pub fn by_arm(counts: &BTreeMap<String, usize>) -> String {
    counts.iter().map(|(arm, count)| format!("{count} in arm “{arm}”")).collect::<Vec<_>>().join(", ")
}

/// What the estimates allow for, each under its title.
pub fn allowances(summary: &Summary) -> Vec<(&'static str, String)> {
    let (request, allowances) = (&summary.request, &summary.allowances);
    let mut lines = Vec::new();
    if let Some(clusters) = &allowances.clusters {
        let by = clusters.column.as_deref().unwrap_or("equal covariates");
        lines.push((
            "Clusters",
            format!(
                "By {by}: {}. Folds keep them whole, and intervals count them.",
                by_arm(&clusters.n_by_arm)
            ),
        ));
    }
    for (title, names) in
        [("Randomized within", request.treatment.strata()), ("Also adjusted for", &request.adjust_for[..])]
    {
        if !names.is_empty() {
            lines.push((title, names.join(", ")));
        }
    }
    for (title, weighting) in
        [("Missing outcomes", &allowances.missing_outcomes), ("Censoring", &allowances.censoring)]
    {
        if let Some(Weighting { covariates, n_bounded }) = weighting {
            let by =
                if covariates.is_empty() { "alone".into() } else { format!("and {}", covariates.join(", ")) };
            lines.push((title, format!("Weighted by the arm {by}. Weights at their bound: {n_bounded}.")));
        }
    }
    lines
}
