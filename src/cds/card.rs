//! What a clinician reads in the health record.

use std::collections::BTreeSet;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::consult::Consult;
use super::doubts::in_plain_words;
use super::markdown::{Markdown, one_line};
use super::service::Service;
use crate::evaluate::evaluation::{Finding, Verdict};
use crate::evaluate::quintiles::Basis;
use crate::invalid::{Invalid, quoted};
use crate::model::Summary;
use crate::model::recommend::Recommendation;
use crate::report::words::Units;
use crate::trial::spec::Better;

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
    /// The service's id.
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
        self.service.arm_name(arm).unwrap_or(arm)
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
            "no_arms_left" => (
                "every treatment is ruled out",
                "Each treatment that the trial compared is ruled out for this patient.".into(),
            ),
            "no_values" => (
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

    pub fn recommending(&self, id: Uuid, recommendation: &Recommendation) -> Card {
        let name = self.name(&recommendation.treatment);
        let doubts = self.doubts(recommendation);
        let mut detail = Markdown::default();
        detail.paragraph(&format!("{}. {}", self.choice(recommendation), self.evidence()));
        self.add_exclusions(&mut detail);
        detail.list("Take care", doubts.iter().cloned());
        self.add_outlook(&mut detail, recommendation);
        let is_proven = recommendation.verdict == Some(Verdict::PersonalizationHelps);
        let is_in_doubt = !is_proven
            || !doubts.is_empty()
            || !self.consult.unchecked.is_empty()
            || !self.consult.excluded.is_empty();
        Card {
            uuid: Some(id),
            suggestions: Some(vec![Suggestion {
                label: format!("Choose {name}"),
                uuid: id,
                is_recommended: true,
            }]),
            selection_behavior: Some("at-most-one"),
            ..self.card(&self.headline(recommendation, !doubts.is_empty()), detail, is_in_doubt)
        }
    }

    /// Many read no further, so the gravest doubt comes first, where it is never cut off.
    fn headline(&self, recommendation: &Recommendation, has_doubts: bool) -> String {
        let name = self.name(&recommendation.treatment);
        let unchecked = self.consult.unchecked.iter().filter(|unchecked| self.name(&unchecked.arm) == name);
        let unchecked: BTreeSet<&str> = unchecked.map(|unchecked| unchecked.list.name()).collect();
        let mut cautions = Vec::new();
        if !unchecked.is_empty() {
            cautions.push(format!("Check {} first.", Vec::from_iter(unchecked).join(" and ")));
        }
        if recommendation.verdict != Some(Verdict::PersonalizationHelps) {
            cautions.push("Not shown to beat treating everyone alike.".into());
        }
        if has_doubts {
            cautions.push("See the warnings.".into());
        }
        let is_close = recommendation.benefit.as_ref().is_some_and(|benefit| benefit.effect.lower <= 0.0);
        let close = if is_close { ", though its advantage is uncertain" } else { "" };
        format!("{} {}{close}", cautions.join(" "), self.choice(recommendation))
    }

    /// What is left over must not read as an endorsement.
    fn choice(&self, recommendation: &Recommendation) -> String {
        let name = self.name(&recommendation.treatment);
        match (self.consult.excluded.is_empty(), recommendation.ranking.len()) {
            (true, _) => format!("The rule recommends {name}"),
            (false, 1) => format!("Of the treatments studied, the only one not ruled out is {name}"),
            (false, _) => format!("Of the treatments not ruled out, the rule recommends {name}"),
        }
    }

    fn evidence(&self) -> String {
        let Some(evaluation) = &self.summary.evaluation else {
            return "The rule was not evaluated, so it is not known whether it beats treating everyone alike."
                .into();
        };
        let baseline = self.with_names(&evaluation.baseline_in_words(quoted));
        let trial = format!("In a study of {} patients", self.summary.n_used);
        match evaluation.finding() {
            Finding::Helps => {
                format!("{trial}, choosing by the rule did better than {baseline}.")
            }
            Finding::EffectsDiffer => format!(
                "{trial}, the effect differed between them, but it is unproven that choosing by the rule does better than {baseline}."
            ),
            Finding::Neither => {
                format!(
                    "{trial}, there was no evidence that choosing by the rule does better than {baseline}."
                )
            }
        }
    }

    fn doubts(&self, recommendation: &Recommendation) -> Vec<String> {
        recommendation
            .warnings
            .iter()
            .map(|warning| self.with_names(&in_plain_words(warning)))
            .chain(self.consult.doubts.iter().cloned())
            .collect()
    }

    /// The model's messages call the arms by the trial's labels.
    fn with_names(&self, message: &str) -> String {
        let replace = |message: String, arm: &String| {
            let (label, name) = (quoted(arm), self.name(arm));
            message
                .replace(&format!("arm {label}"), name)
                .replace(&format!("{label} for about"), &format!("{name} for about"))
        };
        self.summary.arms.iter().fold(message.into(), replace)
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

    fn add_outlook(&self, detail: &mut Markdown, recommendation: &Recommendation) {
        let units = Units::of(self.summary);
        if let Some(expected) = &recommendation.expected {
            let of_arm = |arm: &String| {
                format!(
                    "{}: {}",
                    self.name(arm),
                    expected.get(arm).map_or("not known".into(), |own| units.interval(*own))
                )
            };
            let better =
                if self.summary.request.outcome.better == Better::Higher { "higher" } else { "lower" };
            let heading = format!(
                "For patients like this one: {} ({better} is better), with 95% intervals",
                units.axis(self.service.outcome.as_ref().unwrap_or(&units.name))
            );
            detail.list(&heading, recommendation.ranking.iter().map(of_arm));
        }
        if let Some(benefit) = &recommendation.benefit {
            let among =
                if benefit.basis == Basis::Patient { "" } else { " among patients with a similar score" };
            let doubt = if benefit.effect.lower <= 0.0 { " It may be no better." } else { "" };
            let (amount, next) = (units.interval(benefit.effect), self.name(&benefit.versus));
            detail.paragraph(&format!(
                "Its benefit over {next}{among} is {amount}{}.{doubt}",
                units.of_differences
            ));
        }
        let treatment = &self.summary.request.treatment;
        if treatment.budget.is_some() || !treatment.costs.is_empty() {
            detail.paragraph("The rule also weighs the treatments' costs or a limit on their supply, so it can prefer one with a worse expected outcome.");
        }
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
                topic: Topic { system: "urn:owlrx:cds-service", code: self.id.into() },
            },
            suggestions: None,
            selection_behavior: None,
        }
    }
}
