//! Whether a rule spends its budget.

use owlrx_base::invalid::quoted;
use owlrx_base::warning::{Code, Warning};

use super::population::Population;
use crate::rule::Rule;
use crate::trial::Trial;

const FIELD: &str = "treatment.budget";
/// A rule that spends less of a binding budget than this says so. A smaller shortfall is often only a tie at the cut.
const MOSTLY: f64 = 0.75;

fn share_of(arm: usize, decisions: &[usize]) -> f64 {
    decisions.iter().filter(|decision| **decision == arm).count() as f64 / decisions.len() as f64
}

pub fn unused_budget_warning(rule: &Rule, trial: &Trial, decisions: &[usize]) -> Option<Warning> {
    let limit = trial.budget.filter(|limit| rule.price(limit.arm) > trial.costs[limit.arm])?;
    let spent = share_of(limit.arm, decisions);
    let message = format!(
        "The rule gives arm {} to {:.0}% of the patients, where the budget allows {:.0}% and more would gain. It cannot split those who come next, as they share a leaf or their covariates. Unless the advice spends the rest (see share_advised), give it to them by lot, or offer a covariate that tells them apart.",
        quoted(&trial.arms[limit.arm]),
        100.0 * spent,
        100.0 * limit.share
    );
    (spent < MOSTLY * limit.share).then(|| Warning::field(Code::BudgetUnused, FIELD, message))
}

/// Raises the trial's budget to what a fixed rule spends on it, so that overspending cannot pass for skill.
pub fn allow_for_overspending(
    trial: &mut Trial,
    decisions: &[usize],
    population: &Population,
) -> Option<Warning> {
    let limit = trial.budget.as_mut()?;
    let is_given: Vec<f64> = decisions.iter().map(|decision| f64::from(*decision == limit.arm)).collect();
    let (allowed, spent) = (limit.share, population.mean(&is_given));
    limit.share = allowed.max(spent);
    let two_errors = 2.0 * (allowed * (1.0 - allowed) / decisions.len() as f64).sqrt();
    let message = format!(
        "Among these patients the rule gives arm {} to {:.0}%, where the budget is {:.0}%. Its gain is over giving that arm to as many at random. To keep to the budget, fit again on patients like these.",
        quoted(&trial.arms[limit.arm]),
        100.0 * spent,
        100.0 * allowed
    );
    (spent > allowed + two_errors).then(|| Warning::field(Code::OverBudget, FIELD, message))
}
