//! What a clinician reads in the health record.
//!
//! A card that advises an arm has one suggestion, which is not selected in advance if the card asks for a check.

use std::collections::BTreeSet;

use owlrx_base::invalid::{ErrorCode, Invalid};
use owlrx_engine::model::Summary;
use owlrx_engine::model::advice::{Advice, Strength};
use owlrx_engine::model::recommend::Recommendation;
use owlrx_engine::model::words::Words;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::consult::Consult;
use super::markdown::{Markdown, one_line};
use super::service::{List, Service};

/// The standard wants fewer than 140.
const LONGEST_SUMMARY: usize = 139;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = CdsCard)]
pub struct Card {
    /// The `recommendation_id`. A card that recommends nothing has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uuid: Option<Uuid>,
    summary: String,
    /// Markdown.
    detail: String,
    /// `info`, or `warning` if anything is in doubt.
    indicator: &'static str,
    source: Source,
    /// A record can report a card as accepted only through a suggestion. It changes no order.
    #[serde(skip_serializing_if = "Option::is_none")]
    suggestions: Option<Vec<Suggestion>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    selection_behavior: Option<&'static str>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = CdsSource)]
struct Source {
    label: String,
    topic: Topic,
}

/// Some records remember overrides by it.
#[derive(Serialize, ToSchema)]
#[schema(as = CdsTopic)]
struct Topic {
    system: &'static str,
    /// The service's id in letters and digits. A card that warns has `Allergy` or `Warning` after it.
    code: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = CdsSuggestion)]
struct Suggestion {
    label: String,
    uuid: Uuid,
    is_recommended: bool,
}

pub struct Writer<'a> {
    pub id: &'a str,
    pub service: &'a Service,
    pub summary: &'a Summary,
    pub consult: &'a Consult,
}

impl Writer<'_> {
    fn name<'a>(&'a self, arm: &'a str) -> &'a str {
        self.service.shown_name(self.summary, arm)
    }

    /// For a consult that lacks something.
    pub fn lacking(&self) -> Card {
        let lacks = &self.consult.lacks;
        let names: Vec<&str> = lacks.iter().map(|lack| lack.name.as_str()).collect();
        let reasons = lacks.iter().map(|lack| format!("{} {}.", lack.name, lack.gap.words()));
        self.withholding(&format!("check {}", names.join(", ")), reasons.collect())
    }

    /// For a patient whom the model refused.
    pub fn refused(&self, reason: &Invalid) -> Card {
        let (brief, whole) = match reason.code {
            ErrorCode::NoArmsLeft => (
                "every treatment is ruled out",
                "Each treatment that the trial compared is ruled out for this patient.".into(),
            ),
            ErrorCode::NoValues => (
                "none of the rule's values is known",
                "None of the values that the rule uses is in the record.".into(),
            ),
            _ => ("the rule cannot use this patient's values", reason.to_string()),
        };
        self.withholding(brief, vec![whole])
    }

    fn withholding(&self, brief: &str, reasons: Vec<String>) -> Card {
        let mut detail = Markdown::default();
        detail.list("Why there is no recommendation", reasons);
        self.add_exclusions(&mut detail);
        self.card(&format!("No recommendation: {brief}"), detail, true)
    }

    pub fn advising(&self, id: Uuid, recommendation: &Recommendation) -> Card {
        let (advice, words) = (&recommendation.advice, Words::of(self.summary).with(self.service.names()));
        let alarms = recommendation.warnings.iter().filter(|warning| !warning.code.is_finding());
        let warnings: Vec<String> = alarms
            .map(|warning| warning.message.clone())
            .chain(self.consult.warnings.iter().cloned())
            .collect();
        let asks_for_a_check = !warnings.is_empty() || !self.consult.unchecked.is_empty();
        let is_in_doubt =
            asks_for_a_check || advice.strength == Strength::Unknown || !self.consult.excluded.is_empty();
        let headline = self.headline(advice, warnings.len());

        let mut detail = Markdown::default();
        detail.paragraph(&advice.text);
        if self.consult.lacks_allergy_status {
            detail
                .paragraph("No allergy status is recorded, so allergies were not checked. Ask the patient.");
        }
        self.add_exclusions(&mut detail);
        detail.list("Take care", warnings);
        let outlook = words.outlook(recommendation);
        let others = outlook.outcomes.iter().map(|other| (&other.heading, &other.expected));
        for (heading, expected) in [(&outlook.heading, &outlook.expected)].into_iter().chain(others) {
            let of_arm = |arm: &String| Some(format!("{}: {}", self.name(arm), expected.get(arm)?));
            detail.list(
                &format!("{heading}, with 95% intervals"),
                recommendation.ranking.iter().filter_map(of_arm),
            );
        }
        detail.list(
            "How the outcomes are weighed",
            outlook.outcomes.iter().map(|other| other.weighing.clone()),
        );
        let size = format!("It has outcomes for {} patients.", self.summary.n_used);
        let whom = self.summary.request.population.clone().into_iter().chain([size]);
        detail.list("The trial", whom.chain(outlook.trial).chain([outlook.rule]));
        detail.list("What was checked", self.consult.checked.iter().chain(&self.consult.notes).cloned());

        let suggestion = |arm: &String| {
            // Some records select a recommended suggestion in advance.
            let is_recommended = advice.strength >= Strength::Likely && !asks_for_a_check;
            vec![Suggestion { label: format!("Choose {}", self.name(arm)), uuid: id, is_recommended }]
        };
        Card {
            uuid: Some(id),
            suggestions: advice.arm.as_ref().map(suggestion),
            selection_behavior: advice.arm.as_ref().map(|_| "any"),
            ..self.card(&headline, detail, is_in_doubt)
        }
    }

    /// Many read no further, so the gravest doubt comes first, where it is never cut off.
    fn headline(&self, advice: &Advice, warnings: usize) -> String {
        // A toss-up offers other arms too.
        let is_offered = |arm: &str| {
            advice
                .arm
                .as_ref()
                .is_none_or(|own| advice.strength < Strength::Likely || self.name(own) == self.name(arm))
        };
        let unchecked = self.consult.unchecked.iter().filter(|unchecked| is_offered(&unchecked.arm));
        let lists: BTreeSet<List> = unchecked.map(|unchecked| unchecked.list).collect();
        let names: Vec<&str> = lists
            .into_iter()
            .map(|list| -> &str { list.name() })
            .chain(self.consult.decisive.iter().map(String::as_str))
            .collect();
        let mut cautions = String::new();
        if !names.is_empty() {
            cautions += &format!("Check {} first. ", names.join(" and "));
        }
        if warnings > self.consult.decisive.len() && advice.arm.is_some() {
            cautions += "See the warnings. ";
        }
        format!("{cautions}{}", advice.brief(LONGEST_SUMMARY.saturating_sub(cautions.len())))
    }

    fn add_exclusions(&self, detail: &mut Markdown) {
        let Consult { excluded, unchecked, .. } = self.consult;
        detail.list(
            "Ruled out",
            excluded.iter().map(|(arm, reason)| format!("{}: {reason}.", self.name(&arm.0))),
        );
        let unchecked = unchecked
            .iter()
            .map(|own| format!("{}: the {} {}.", self.name(&own.arm), own.list.name(), own.gap.words()));
        detail.list("May be ruled out", unchecked);
    }

    /// Epic takes only letters and digits. It remembers an override by topic, and that of plain advice must not hide a warning.
    fn topic(&self, is_in_doubt: bool) -> String {
        let spelt = |sign: char| {
            if sign.is_ascii_alphanumeric() { sign.into() } else { format!("X{:02X}", u32::from(sign)) }
        };
        let is_of_allergy =
            self.consult.has_allergy || self.consult.unchecked.iter().any(|own| own.list == List::Allergies);
        let kind = match (is_of_allergy, is_in_doubt) {
            (true, _) => "Allergy",
            (_, true) => "Warning",
            _ => "",
        };
        self.id.chars().map(spelt).collect::<String>() + kind
    }

    fn card(&self, headline: &str, mut detail: Markdown, is_in_doubt: bool) -> Card {
        detail.list(
            "Values from the record",
            self.consult.used.iter().map(|(name, shown)| format!("{name}: {shown}")),
        );
        detail.paragraph("These are statistical estimates for a clinician to weigh. owlrx is not a certified medical device.");
        let mut summary = one_line(headline);
        if summary.len() > LONGEST_SUMMARY {
            summary.truncate(summary.floor_char_boundary(LONGEST_SUMMARY - '…'.len_utf8()));
            summary.push('…');
        }
        Card {
            uuid: None,
            summary,
            detail: detail.finish(),
            indicator: if is_in_doubt { "warning" } else { "info" },
            source: Source {
                label: self.service.title.clone(),
                topic: Topic { system: "urn:owlrx:cds-service", code: self.topic(is_in_doubt) },
            },
            suggestions: None,
            selection_behavior: None,
        }
    }
}
