//! The outcomes beside the first: their weights, their place in a request, and the sum of them all.
//!
//! The utility of a patient is U = Σ w·r over the outcomes, where the first has the weight w = 1. The reward r is the
//! outcome itself, or its distance below any ceiling if lower is better.

use owlrx_base::invalid::{ErrorCode, Invalid, quoted};
use owlrx_base::remedy::Mendable;
use owlrx_base::warning::Warning;
use owlrx_numeric::linalg::Matrix;

use crate::trial::Trial;
use crate::trial::spec::{Better, OtherOutcome, OutcomeKind, Scale};

pub const MOST_OTHERS: usize = 4;
/// Enough to weigh a death against a cost in cents, and far from any overflow.
pub const MOST_WEIGHT: f64 = 1e12;

pub fn check_weight(field: &str, weight: f64) -> Result<f64, Invalid> {
    if (0.0..=MOST_WEIGHT).contains(&weight) {
        return Ok(weight);
    }
    let message = format!(
        "{field} must be a number from 0 to {MOST_WEIGHT:e}: what one unit of that outcome is worth in units of the first. Its own better says which way is good."
    );
    Err(Invalid::field(ErrorCode::InvalidSetting, field, message))
}

/// Which of a request's `other_outcomes` this is. The checks are written for the first outcome, and name its fields.
#[derive(Clone)]
pub struct Place {
    pub index: usize,
    pub name: String,
}

impl Place {
    pub fn all(others: &[OtherOutcome]) -> impl Iterator<Item = (Self, &OtherOutcome)> {
        others.iter().enumerate().map(|(index, other)| (Self { index, name: other.name.clone() }, other))
    }

    pub fn field(&self, own: Option<&str>) -> String {
        match own.unwrap_or("outcome").strip_prefix("outcome") {
            Some(rest) if rest.is_empty() || rest.starts_with('.') => {
                format!("other_outcomes[{}]{rest}", self.index)
            }
            _ => own.unwrap_or_default().into(),
        }
    }

    /// The index in such a field.
    pub fn index_in(field: &str) -> Option<usize> {
        field.strip_prefix("other_outcomes[")?.split_once(']')?.0.parse().ok()
    }

    fn message(&self, own: &str) -> String {
        let fields = ["column", "better", "event", "survival", "baseline", "exposure", "scale"];
        let own = fields.iter().fold(own.to_string(), |text, field| {
            text.replace(&format!(" outcome.{field}"), &format!(" other_outcomes[{}].{field}", self.index))
        });
        format!("For the other outcome {}: {own}", quoted(&self.name))
    }

    fn path(&self, own: &str) -> Option<String> {
        Some(
            own.strip_prefix("/outcome/")
                .map_or(own.into(), |rest| format!("/other_outcomes/{}/{rest}", self.index)),
        )
    }

    pub fn warning(&self, mut own: Warning) -> Warning {
        own.move_patch(|path| self.path(path));
        Warning { field: Some(self.field(own.field.as_deref())), message: self.message(&own.message), ..own }
    }

    pub fn refusal(&self, mut invalid: Invalid) -> Invalid {
        for fault in &mut invalid.faults {
            fault.field = Some(self.field(fault.field.as_deref()));
            fault.message = self.message(&fault.message);
            fault.move_patch(|path| self.path(path));
        }
        invalid
    }
}

/// What an outcome Y adds to the one that a rule is fitted for: shift + factor·Y.
#[derive(Clone, Copy)]
pub struct UtilityTerm {
    pub factor: f64,
    shift: f64,
}

impl UtilityTerm {
    /// Of an outcome that is itself what the rule is fitted for.
    pub const OWN: Self = Self { factor: 1.0, shift: 0.0 };

    /// As a part of the utility.
    pub fn of(trial: &Trial, weight: f64) -> Self {
        let ceiling = trial.kind.ceiling().filter(|_| trial.better == Better::Lower);
        Self { factor: weight * trial.better.sign(), shift: weight * ceiling.unwrap_or(0.0) }
    }

    /// Of each patient's values of these outcomes.
    pub fn sum<'a>(parts: impl IntoIterator<Item = (Self, &'a [f64])>) -> Vec<f64> {
        let mut sums = Vec::new();
        for (Self { factor, shift }, values) in parts {
            sums.resize(values.len(), 0.0);
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += shift + factor * value);
        }
        sums
    }

    /// The same on each arm.
    pub fn sum_by_arm<'a>(parts: impl IntoIterator<Item = (Self, &'a Matrix)>) -> Matrix {
        let each = parts.into_iter().map(|(Self { factor, shift }, values)| values * factor + shift);
        each.reduce(|sum, own| sum + own).unwrap_or_default()
    }
}

/// Gives the trial its patients' utility as its outcome. Each of the `parts` has an outcome for every patient.
pub fn set_utility(trial: &mut Trial, parts: &[(UtilityTerm, &Trial)]) {
    trial.outcome = UtilityTerm::sum(parts.iter().map(|(term, own)| (*term, &own.outcome[..])));
    let prognoses = parts.iter().filter_map(|(term, own)| Some((*term, own.prognosis.as_deref()?)));
    trial.prognosis = trial.prognosis.is_some().then(|| UtilityTerm::sum(prognoses));
    let event_sizes = parts.iter().map(|(term, own)| term.factor.abs() * own.event_size());
    trial.weightiest_event = Some(event_sizes.fold(0.0, f64::max));
    (trial.better, trial.kind, trial.scale) = (Better::Higher, OutcomeKind::Number, Scale::Linear);
    (trial.spells, trial.horizon) = (None, None);
}
