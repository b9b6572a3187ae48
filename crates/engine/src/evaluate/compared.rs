//! The rule against one of the user's own: the mean of Γ(d) − Γ(d₀) over the held-out AIPW scores, paired by patient.
//!
//! The served rule's variance widens both limits here, so the user's rule is a little harder to beat than a single arm.

use std::collections::BTreeMap;

use owlrx_base::invalid::quoted;
use owlrx_base::warning::{Code, Warning};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::estimate::Estimate;
use super::served::Served;
use super::trade_off::shares;
use super::value::Values;
use crate::trial::Trial;
use crate::trial::questions::comparator::Comparator;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Compared {
    pub name: String,
    /// The mean outcome if everyone got its arm.
    pub value: Estimate,
    /// The fitted rule's advantage over it, net of costs. Positive is always good.
    pub gain: Estimate,
    /// Whether that interval lies above zero. If not, keep to it.
    pub is_beaten: bool,
    /// The share of the patients to whom the two give different arms.
    pub disagree: f64,
    /// The share of the patients to whom it gives each arm.
    pub share_recommended: BTreeMap<String, f64>,
    /// Whether it gives an arm to more than the budget allows, which the fitted rule may not.
    pub is_over_budget: bool,
    /// The patients who lack a value that its filter needs, and so get its `else`.
    pub n_undecided: usize,
}

impl Compared {
    /// `served_variance` is from [`Values::served_rule_variance`]. `margin` is a rounding error.
    pub(super) fn new(
        comparator: &Comparator,
        trial: &Trial,
        values: &Values<'_>,
        served: &Served,
        [served_variance, margin]: [f64; 2],
    ) -> Self {
        let population = values.population;
        let gain = values.gain_over(&comparator.decisions).widened(served_variance);
        let share_recommended = shares(trial, std::slice::from_ref(&comparator.decisions), population);
        Self {
            name: comparator.rule.name.clone(),
            value: values.of_decisions(&comparator.decisions).possible_for(trial.kind),
            gain,
            is_beaten: gain.lower > margin,
            disagree: served.share(population, |patient, arm| arm != comparator.decisions[0][patient]),
            is_over_budget: trial
                .budget
                .is_some_and(|limit| share_recommended[&trial.arms[limit.arm]] > limit.share),
            share_recommended,
            n_undecided: comparator.undecided,
        }
    }

    /// Of those that could be followed and were not beaten, the one that did best.
    pub fn to_keep(all: &[Self]) -> Option<&Self> {
        let open = all.iter().filter(|own| !own.is_beaten && !own.is_over_budget);
        open.min_by(|a, b| a.gain.estimate.total_cmp(&b.gain.estimate))
    }

    pub(super) fn warning(&self) -> Warning {
        let name = quoted(&self.name);
        let message = format!(
            "This advice has not been shown to do better than {name}. Where the two differ, keep to {name}."
        );
        Warning::field(Code::KeepOwnRule, "compare", message)
    }
}
