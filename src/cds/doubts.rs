//! Warnings as a clinician needs them. Those about a trial are written for its analyst, and name the request's fields.

use crate::warning::{Code, Warning};

pub fn in_plain_words(warning: &Warning) -> String {
    let words = match warning.code {
        Code::ConstantRule => "The rule gave everyone in the study the same treatment.",
        Code::DeathAsNoEvent => "Patients who died may have been counted as doing well.",
        Code::FarOffValue | Code::SuspectCode => "The study's data hold values that may be errors.",
        Code::FewEvents => "The study had too few events for a reliable rule.",
        Code::HeavyCensoring => "Few of the study's patients were followed for the whole time.",
        Code::HeavyTails => "A few patients with extreme outcomes decide which treatment looks better.",
        Code::ManyMissingOutcomes => "Many of the study's patients have no outcome.",
        Code::NotConverged => "The rule's fit did not finish properly.",
        Code::OutcomeLeak => {
            "The rule may use a value that was measured after treatment, which would make it wrong."
        }
        Code::PossibleClusters | Code::RepeatedPatients => {
            "The study's records may not be of independent patients, so the intervals may be too narrow."
        }
        Code::PropensityMismatch | Code::UnbalancedCovariate => {
            "The study's treatment groups were not as alike as randomizing should make them, so the results may be biased."
        }
        Code::SeveralNonEvents => {
            "Other events, which may include deaths, were counted as the end of follow-up."
        }
        Code::SuspectStatus => {
            "The study's events may have been read the wrong way round, which would reverse the advice."
        }
        Code::TrainingData => {
            "The rule was checked on patients that it had already seen, so it may look better than it is."
        }
        Code::UnmeasuredConfounding => {
            "The study was not randomized, so the differences may have other causes than the treatment."
        }
        _ => &warning.message,
    };
    words.into()
}
