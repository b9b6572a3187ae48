//! Whether a few extreme outcomes decide which arm is better. The check is our own: the inverse probability weighted
//! difference of two arms' residuals is split into the extremes' part and the others'.

use owlrx_base::invalid::quoted;
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::simd::dot;
use owlrx_numeric::stats::{mean, pick, quantile, sort_by_number, sorted};
use owlrx_table::profile::few_distinct;

use super::quintiles::GROUPS;
use crate::rule::pairs;
use crate::trial::linear::linear_residuals;
use crate::trial::regime::Component;
use crate::trial::spec::OutcomeKind;
use crate::trial::{Assembled, Trial};

/// The extreme outcomes are this share of all: few enough to be strays, and still six in a trial of 200.
const FEW: f64 = 0.03;
/// They must hold this much of the variance. Under normal noise they hold 19%.
const HEAVY: f64 = 0.3;
/// They decide if, without them, less than this share of a difference is left. Under a plain shift,
/// nearly all of it would be.
const LEFT: f64 = 0.25;

/// In standard errors: how clearly the extremes must lie on one side, or the others on the other.
struct Limits {
    extremes: f64,
    others: f64,
}

/// By chance, each is passed less than twice in a hundred.
const FOR_ALL: Limits = Limits { extremes: 2.4, others: 3.0 };
/// Stricter, because five groups are five chances of a false alarm.
const FOR_A_FIFTH: Limits = Limits { extremes: 3.0, others: 4.0 };

struct Residuals<'a> {
    trial: &'a Trial,
    values: Vec<f64>,
    is_extreme: Vec<bool>,
}

impl Residuals<'_> {
    /// The arm that the extreme outcomes make the better one among these patients, if they do.
    fn decided(&self, patients: &[usize], (first, second): (usize, usize), limits: &Limits) -> Option<usize> {
        let (extreme, ordinary): (Vec<usize>, Vec<usize>) =
            patients.iter().partition(|&&i| self.is_extreme[i]);
        let centre = mean(&pick(&self.values, &ordinary));
        let contrast = |members: &[usize]| {
            let side =
                |i: usize| f64::from(self.trial.arm[i] == second) - f64::from(self.trial.arm[i] == first);
            let term = |&i: &usize| side(i) * (self.values[i] - centre) / self.trial.propensity[i];
            let terms: Vec<f64> = members.iter().map(term).collect();
            (terms.iter().sum::<f64>(), dot(&terms, &terms).sqrt())
        };
        let (of_extremes, extremes_error) = contrast(&extreme);
        let (of_others, others_error) = contrast(&ordinary);
        let total = of_extremes + of_others;
        let is_clear = of_extremes.abs() > limits.extremes * extremes_error
            || -total.signum() * of_others > limits.others * others_error;
        (is_clear && of_others / total < LEFT).then_some(if total > 0.0 { second } else { first })
    }
}

/// For each outcome of a decision point. `scores` are the rule's for these of its `patients`.
pub fn heavy_tails_warnings(
    data: &Assembled,
    components: &[Component],
    patients: &[usize],
    scores: &Matrix,
) -> Vec<Warning> {
    let of = |data: &Assembled| {
        heavy_tails_warning(data.trial.subset(patients), pick(&data.recorded, patients), scores)
    };
    match components {
        [] => Vec::from_iter(of(data)),
        _ => components.iter().filter_map(|own| Some(own.placed(of(own.data())?))).collect(),
    }
}

/// `recorded` are the patients' outcomes with their gaps. The arms are compared in all, and in each fifth by score.
fn heavy_tails_warning(mut trial: Trial, recorded: Vec<f64>, scores: &Matrix) -> Option<Warning> {
    for (outcome, recorded) in trial.outcome.iter_mut().zip(recorded) {
        // One event in a short time is a huge rate, but the estimates use a steadied one.
        if trial.kind != OutcomeKind::Rate || recorded.is_nan() {
            *outcome = recorded;
        }
    }
    let scores = scores.pick_rows(&trial.observed());
    let trial = &*trial.of_observed();
    // An event or an early death is the outcome itself, however rare.
    if trial.kind.ceiling().is_some() || few_distinct(trial.outcome.iter().copied(), 2).is_some() {
        return None;
    }
    let rewards: Vec<f64> = (0..trial.patients()).map(|i| trial.reward(i)).collect();
    let values = linear_residuals(&trial.adjusted(), &rewards);
    let limit = quantile(&sorted(values.iter().map(|value| value.abs()).collect()), 1.0 - FEW);
    let is_extreme: Vec<bool> = values.iter().map(|value| value.abs() > limit).collect();
    let extremes: Vec<f64> = values.iter().copied().filter(|value| value.abs() > limit).collect();
    if dot(&extremes, &extremes) <= HEAVY * dot(&values, &values) {
        return None;
    }
    let residuals = Residuals { trial, values, is_extreme };
    pairs(trial.arms.len()).into_iter().enumerate().find_map(|(pair, arms)| {
        let mut order: Vec<usize> = (0..trial.patients()).collect();
        sort_by_number(&mut order, |&own| scores[[own, pair]]);
        let mut fifths = order.chunks(order.len().div_ceil(GROUPS));
        let (better, whom) = match residuals.decided(&order, arms, &FOR_ALL) {
            Some(arm) => (arm, "on average"),
            None => (fifths.find_map(|fifth| residuals.decided(fifth, arms, &FOR_A_FIFTH))?, "for some patients"),
        };
        let message = format!(
            "The {} most extreme outcomes decide that arm {} does better than {} {whom}: without them it would not, or hardly. Check that they are real, and weigh a rare large effect against the usual one.",
            extremes.len(),
            quoted(&trial.arms[better]),
            quoted(&trial.arms[arms.0 + arms.1 - better])
        );
        Some(Warning::field(Code::HeavyTails, "outcome", message))
    })
}
