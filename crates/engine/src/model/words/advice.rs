//! One patient's advice: what to do, then by how much, then how sure that is.

use super::{Words, joined};
use crate::model::advice::{Advice, Choice, Comparison, Grounds, Strength};

const MAY_BE_REVERSED: &str = "Ask the analyst first: this may be reversed. ";

impl Words<'_> {
    pub fn advice(&self, grounds: &Grounds<'_>) -> Advice {
        let advice = self.advice_as_fitted(grounds);
        if advice.arm.is_none() || !self.may_be_reversed() {
            return advice;
        }
        let stops = advice.stops.map(|stop| MAY_BE_REVERSED.len() + stop);
        Advice { text: format!("{MAY_BE_REVERSED}{}", advice.text), stops, ..advice }
    }

    fn advice_as_fitted(&self, grounds: &Grounds<'_>) -> Advice {
        let unknown = |arm: Option<&str>, lead: String, reason: &str| {
            let text = format!("{lead}: {reason}.");
            Advice {
                arm: arm.map(String::from),
                strength: Strength::Unknown,
                stops: [lead.len(), text.len() - 1],
                text,
            }
        };
        let cannot_speak = || String::from("The trial cannot speak for this patient");
        match *grounds {
            Grounds::NeverGiven(arm) => {
                unknown(None, cannot_speak(), &format!("such patients almost never got {}", self.arm(arm)))
            }
            Grounds::FarOutside(covariate) => unknown(
                None,
                cannot_speak(),
                &format!("{} is far outside its patients' range", covariate.title()),
            ),
            Grounds::OnlyOpen(arm) => {
                let lead = format!("Only {} was given after this history", self.arm(arm));
                unknown(Some(arm), lead, "the trial compared it with nothing else")
            }
            Grounds::OnlyAllowed(arm) => {
                let lead =
                    format!("Of the treatments studied, the only one not ruled out is {}", self.arm(arm));
                unknown(Some(arm), lead, "that does not show that it helps")
            }
            Grounds::Unmeasured(arm) => {
                let reason = match self.summary.own_evaluation() {
                    None => {
                        "the rule was not evaluated, so it may do no better than one treatment for everyone"
                    }
                    Some(_) => "there is no reliable estimate of its benefit for this patient",
                };
                unknown(Some(arm), format!("The rule chooses {}, unconfirmed", self.arm(arm)), reason)
            }
            Grounds::Unweighed => {
                unknown(None, cannot_speak(), "there is no reliable estimate of every outcome to weigh")
            }
            Grounds::Compared(ref choice) => self.compared(choice),
        }
    }

    fn compared(&self, choice: &Choice<'_>) -> Advice {
        let Comparison { arms: [subject, versus], difference, outcomes, ref others, net, price } =
            choice.comparison;
        let differences = [&[Some(difference)], &others[..]].concat();
        let lead = self.lead(choice);
        let whom =
            if outcomes.is_some() { "patients like this one" } else { "patients with a similar score" };
        // The lead may have said which two arms these are.
        let names_one = choice.strength >= Strength::Likely;
        let reason = if names_one && subject == choice.arm {
            self.changes(&differences, whom, Some(&self.arm(versus)))
        } else {
            let is_plain = (names_one && versus == choice.arm) || self.summary.arms.len() == 2;
            let versus = (!is_plain).then(|| self.arm(versus));
            format!("with {}, {}", self.arm(subject), self.changes(&differences, whom, versus.as_deref()))
        };
        let mut text = format!("{lead}: {reason}");
        // Without its price, the benefit of an arm that is not advised would speak against the advice.
        let dearer = (price != 0.0).then_some(if price > 0.0 { subject } else { versus });
        let needs_price = dearer.is_some_and(|arm| arm != choice.arm);
        let stops = [lead.len(), if needs_price { lead.len() } else { text.len() }];
        text += &match net {
            Some(net) => format!(". Weighed together, with {} {}", self.arm(subject), self.as_if(net)),
            None if others.is_empty() => format!(" ({})", self.range_of_change(difference)),
            None => {
                let (change, range) =
                    (self.change(difference, "patients", None), self.range_of_change(difference));
                format!(". The advice counts only that with {}, {change} ({range})", self.arm(subject))
            }
        };
        if let Some(arm) = dearer {
            text += &format!(", where {}", self.threshold(arm, price.abs()));
        }
        if let Some(outcomes) = outcomes.filter(|_| others.is_empty()) {
            let pair = self.pair([&self.arm(subject), &self.arm(versus)], outcomes, difference);
            text += &format!(". That is about {pair}");
        }
        let is_shown = difference.lower > 0.0 || difference.upper < 0.0;
        if is_shown
            && others.is_empty()
            && let Some(number) = self.number_needed(difference)
        {
            text += &format!(", and the {number}");
        }
        text.push('.');
        Advice { arm: Some(choice.arm.into()), strength: choice.strength, text, stops }
    }

    /// What a benefit must reach for the dearer `arm` to be advised.
    fn threshold(&self, arm: &str, price: f64) -> String {
        let why = if self.is_rationed() { "to have a claim on the supply" } else { "to be worth its cost" };
        format!("{} needs a benefit of {} {why}", self.arm(arm), self.plain(price))
    }

    fn is_rationed(&self) -> bool {
        self.treatment.budget.as_ref().is_some_and(|budget| budget.share < 1.0)
    }

    fn lead(&self, choice: &Choice<'_>) -> String {
        let arm = self.arm(choice.arm);
        let rivals = || choice.rivals.iter().map(|rival| self.arm(rival));
        let mut lead = match choice.strength {
            Strength::Clear => format!("Give {arm}"),
            Strength::Likely if self.summary.arms.len() > 2 => {
                format!(
                    "The best choice is probably {arm}, ahead of {}",
                    joined(&Vec::from_iter(rivals()), "and")
                )
            }
            Strength::Likely => format!("The better choice is probably {arm}"),
            // A free choice between them would overspend the budget.
            Strength::TossUp if self.is_rationed() => format!("The choice is {arm}, by a narrow margin"),
            Strength::TossUp
                if !choice.has_own_weights && self.is_best_for_all(choice.arm, &choice.rivals) =>
            {
                format!("The trial as a whole favours {arm}, but cannot confirm it for this patient")
            }
            Strength::TossUp => {
                let close: Vec<_> = [arm].into_iter().chain(rivals()).collect();
                format!("No clear choice between {}", joined(&close, "and"))
            }
            Strength::Unknown => {
                format!(
                    "The rule chooses {arm}, but the figures favour {}",
                    joined(&Vec::from_iter(rivals()), "or")
                )
            }
        };
        if choice.has_own_weights {
            lead += ", by this patient's own weights";
        } else if choice.comparison.net.is_some() {
            lead += ", on balance";
        }
        if choice.has_exclusions {
            lead += ", of the treatments not ruled out";
        }
        if choice.is_rationed {
            lead += ", as the supply is limited";
        } else if self.treatment.costs.values().any(|cost| *cost > 0.0) {
            lead += ", once costs are counted";
        }
        if !choice.unmeasured.is_empty() {
            let verb = if choice.unmeasured.len() == 1 { "is" } else { "are" };
            lead +=
                &format!(", but that depends on {}, which {verb} unknown", joined(&choice.unmeasured, "and"));
        }
        lead
    }
}
