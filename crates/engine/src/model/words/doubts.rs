//! Warnings as a clinician needs them. A model's own are written for its analyst, and name the request's fields.

use owlrx_base::warning::{Code, Warning};

use super::{Words, joined};
use crate::evaluate::evaluation::{Evaluation, Finding};
use crate::evaluate::quintiles::{Basis, Benefit};

/// A warning about the trial, as it goes with a recommendation.
pub fn for_clinician(warning: &Warning) -> Warning {
    let words = match warning.code {
        Code::AsTreated => {
            "The trial's patients were compared by what they took, not by what they were randomized to, so the results may be biased."
        }
        Code::CensoringIgnored => {
            "Patients who left the trial without the event may have been counted as having had it."
        }
        Code::NegativeDuration | Code::SwappedDates => {
            "Some of the trial's times were worked out from dates that look wrong."
        }
        Code::SuspectCost => "The treatment's cost may have been set a hundred times too high.",
        Code::UnadjustedColumn => {
            "The trial's treatments were given in different periods, places or groups, and the analysis does not allow for that. The advice may be wrong."
        }
        Code::UnfilledForm => "Patients whose form was never filled in may have been counted as doing well.",
        Code::ConstantRule => "The rule gave everyone in the trial the same treatment.",
        Code::DeathAsNoEvent => "Patients who died may have been counted as doing well.",
        Code::FarOffValue => "The trial's data hold extreme values that may be errors.",
        Code::SuspectCode => "The trial's data hold numbers that may be codes for a missing value.",
        Code::FewEvents => "The trial had too few events for a reliable rule.",
        Code::HeavyCensoring => "Few of the trial's patients were followed for the whole time.",
        Code::HeavyTails => "A few patients with extreme outcomes decide which treatment looks better.",
        Code::ManyMissingOutcomes => {
            "Many of the trial's patients have no outcome, so the results may be biased."
        }
        Code::Miscalibrated => {
            "For some patients the expected outcomes could not be trusted, and are not shown. The model's analyst should refit it."
        }
        Code::NotConverged => "The rule's fit did not finish properly.",
        Code::OutcomeLeak => {
            "The rule may use a value that was measured after treatment, which would make it wrong."
        }
        Code::PossibleClusters | Code::RepeatedPatients => {
            "The trial's records may not be of independent patients, so the intervals may be too narrow."
        }
        Code::PropensityMismatch | Code::UnbalancedCovariate => {
            "The trial's treatment groups were not as alike as randomizing should make them, so the results may be biased."
        }
        Code::SeveralNonEvents => {
            "Other events, which may include deaths, were counted as the end of follow-up."
        }
        Code::StrataDiffer => {
            "The treatment worked differently in different parts of the trial, and the advice may mistake that for a difference between patients."
        }
        Code::SuspectDirection => {
            "A good outcome may have been counted as a bad one, or a bad one as good, which would reverse the advice."
        }
        Code::SuspectStatus => {
            "The trial's events may have been read the wrong way round, which would reverse the advice."
        }
        Code::TrainingData => {
            "The rule was checked on patients that it had already seen, so it may look better than it is."
        }
        Code::UnmeasuredConfounding => {
            "The trial was not randomized, so the differences may have other causes than the treatment."
        }
        Code::PoorOverlap => {
            "Some of the trial's patients could hardly have had every treatment, so the results may be biased."
        }
        _ => &warning.message,
    };
    Warning { field: warning.field.clone(), ..Warning::new(warning.code.clone(), words) }
}

impl Words<'_> {
    /// Whether a warning says that all the advice may be the wrong way round.
    pub(super) fn may_be_reversed(&self) -> bool {
        self.summary
            .warnings
            .iter()
            .any(|own| matches!(own.code, Code::SuspectDirection | Code::SuspectStatus))
    }

    /// `arms` are those of the rule's best two that such patients almost never got.
    pub fn no_overlap(&self, arms: Vec<&str>) -> Option<Warning> {
        let names: Vec<_> = arms.into_iter().map(|arm| self.arm(arm)).collect();
        (!names.is_empty()).then(|| {
            let message = format!(
                "Patients like this one almost never got {}, so the data cannot say how they would do on it. There may be a reason why they did not.",
                joined(&names, "or")
            );
            Warning::new(Code::NoOverlap, message)
        })
    }

    /// `benefit` is that of the rule's `arm`, and is clearly below zero.
    pub fn negative_benefit(&self, arm: &str, benefit: &Benefit, has_prices: bool) -> Warning {
        let whom = match benefit.basis {
            Basis::Quintile => "the trial's patients with a similar score",
            Basis::Patient => "patients like this one",
        };
        let message = format!(
            "The rule itself chooses {}, but {} is clearly better for {whom}{}.",
            self.arm(arm),
            self.arm(&benefit.versus),
            if has_prices { ", once costs and the budget are counted" } else { "" }
        );
        Warning::new(Code::NegativeBenefit, message)
    }

    pub fn unproven(&self, evaluation: &Evaluation, baseline: &str) -> Warning {
        let rules = if evaluation.stages > 1 { "the stages' rules together do" } else { "this rule does" };
        let message = if evaluation.finding() == Finding::EffectsDiffer {
            format!(
                "The effect differs between patients, so go by each patient's advice. But the trial could not prove that {rules} better than {baseline}."
            )
        } else {
            format!("There is no evidence that {rules} better than {baseline}.")
        };
        Warning::new(Code::NoEvidence, message)
    }
}
