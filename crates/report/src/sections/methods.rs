//! The methods, written from the request and from what the fit did, in the field's own terms.

use owlrx_engine::evaluate::adjustments::Adjustments;
use owlrx_engine::evaluate::adjustments::weighting::Weighting;
use owlrx_engine::evaluate::effects::RatioKind;
use owlrx_engine::evaluate::evaluation::Evaluation;
use owlrx_engine::learn::spec::Method;
use owlrx_engine::model::words::{Words, joined, short};
use owlrx_engine::trial::CROSS_FITTING_FOLDS;
use owlrx_engine::trial::spec::{Outcome, Propensity, Scale};

use super::references::*;
use super::stages::conditions;
use crate::document::{Block, Document};

/// Collects a paragraph's sentences.
struct Writer<'a> {
    report: &'a mut Document,
    words: &'a Words<'a>,
    sentences: Vec<String>,
}

pub fn section(report: &mut Document, words: &Words<'_>) {
    report.heading("Methods");
    let (summary, mut writer) = (words.summary, Writer { report, words, sentences: Vec::new() });
    writer.part("Design", Writer::design);
    writer.part("Outcomes", Writer::outcomes);
    writer.part("The rule", Writer::rule);
    if let Some(evaluation) = &summary.evaluation {
        writer.part("Estimation and validation", |writer| writer.estimation(evaluation));
        writer.part("Heterogeneity of the effect", |writer| writer.heterogeneity(evaluation));
    }
    writer.part("Software and data", |writer| {
        writer.say(format!(
            "The analysis used owlrx {} with the seed {}. The SHA-256 of the data is {}. The same version, data and request give the same results, and the appendix has the request.",
            summary.owlrx_version, summary.request.seed, summary.data_sha256
        ));
    });
    let references =
        (1..).zip(&report.references).map(|(number, reference)| format!("[{number}] {reference}")).collect();
    report.heading("References");
    report.blocks.push(Block::Numbered(references));
}

impl<'a> Writer<'a> {
    fn part(&mut self, title: &str, write: impl FnOnce(&mut Self)) {
        write(self);
        if !self.sentences.is_empty() {
            self.report.subheading(title);
            self.report.paragraph(std::mem::take(&mut self.sentences).join(" "));
        }
    }

    fn say(&mut self, sentence: impl Into<String>) {
        self.sentences.push(sentence.into());
    }

    /// `sentence` has no full stop, which follows the references.
    fn cite(&mut self, sentence: impl AsRef<str>, references: &[&'static str]) {
        let marks: String = references.iter().map(|reference| self.report.cite(reference)).collect();
        self.say(format!("{} {marks}.", sentence.as_ref()));
    }

    fn columns(&self, names: impl IntoIterator<Item = &'a String>) -> String {
        joined(&names.into_iter().map(|name| self.words.column(name)).collect::<Vec<_>>(), "and")
    }

    fn design(&mut self) {
        let (summary, request) = (self.words.summary, &self.words.summary.request);
        let arm = &request.treatment.column;
        self.say(format!("Patients were analysed by the arm in the column “{arm}”."));
        match (&request.treatment.propensity, &summary.propensity) {
            (_, Some(own)) => {
                self.cite("The arms were not randomized, so propensity scores were estimated by cross-fitted kernel logistic regression", &[PROPENSITY]);
                self.say(format!(
                    "The overlap was {:.2}, the scores of {} patients were clipped, and the effective sample size was {:.0}.",
                    own.overlap, own.n_clipped, own.effective_sample_size
                ));
            }
            (Some(Propensity::Strata(names)), _) => {
                self.say(format!("The arms were taken as randomized within strata of {}, with each arm's observed share there as its probability.", self.columns(names)));
            }
            (Some(Propensity::Column(name)), _) => self.say(format!(
                "The arms were taken as randomized, with the probabilities in the column “{name}”."
            )),
            (Some(Propensity::Allocation(ratio)), _) => {
                let parts: Vec<String> = ratio
                    .iter()
                    .map(|(arm, part)| format!("{} to {}", short(*part), self.words.arm(arm)))
                    .collect();
                self.say(format!(
                    "The arms were taken as randomized, in the ratio of {}.",
                    joined(&parts, "and")
                ));
            }
            _ => self
                .say("The arms were taken as randomized, with each arm's observed share as its probability."),
        }
        match &summary.covariates[..] {
            [] => self.say("There were no baseline covariates."),
            all => self.say(format!(
                "The baseline covariates were {}.",
                self.columns(all.iter().map(|own| &own.name))
            )),
        }
        for (number, stage) in (2..).zip(&request.later_stages).filter(|(_, stage)| !stage.arms_by.is_empty())
        {
            self.say(format!(
                "At stage {number}, the arms that were open depended on {}.",
                self.columns(&stage.arms_by)
            ));
        }
        for (number, stage) in
            (2..).zip(request.later_stages.iter()).filter(|(_, stage)| !stage.covariates.is_empty())
        {
            self.say(format!("Stage {number} added {}.", self.columns(&stage.covariates)));
        }
        if !request.adjust_for.is_empty() {
            self.say(format!(
                "The estimates were also adjusted for {}, which the rule does not use.",
                self.columns(&request.adjust_for)
            ));
        }
        if summary.covariates.iter().any(|own| own.missing > 0) {
            self.say("Missing values of covariates were imputed, and no patient was left out for one.");
        }
        if let Some(clusters) = &summary.adjustments.clusters {
            let by = clusters.column.as_deref().map_or("equal covariates", |name| self.words.column(name));
            self.cite(format!("Rows were clustered by {by}: folds kept clusters whole, and variances were cluster-robust"), &[CLUSTERS]);
        }
    }

    fn outcomes(&mut self) {
        let (words, summary) = (self.words, self.words.summary);
        let adjustments = [&summary.adjustments]
            .into_iter()
            .chain(summary.other_outcomes.iter().map(|own| &own.adjustments));
        for (place, ((own, spec), adjustments)) in
            words.each_outcome().zip(summary.request.outcomes()).zip(adjustments).enumerate()
        {
            self.say(format!(
                "{} outcome was the {}.",
                if place == 0 { "The primary" } else { "A further" },
                own.measure()
            ));
            self.outcome(spec, adjustments);
        }
        for ((_, other), asked) in words.others().zip(&summary.request.other_outcomes) {
            self.say(words.weighing(&other, asked.weight));
        }
        if summary.request.is_weighed() {
            self.say("The rule maximizes the weighted sum of the outcomes, each of which has its own model.");
        }
    }

    fn outcome(&mut self, spec: &Outcome, adjustments: &'a Adjustments) {
        if let Some(survival) = &spec.survival {
            if !survival.is_risk() {
                self.cite("That is the restricted mean survival time", &[RESTRICTED_MEAN]);
            }
            match survival.competing() {
                _ if self.words.summary.description.is_none() => {}
                [] => self.cite("Its curves are Kaplan-Meier estimates", &[KAPLAN_MEIER]),
                _ => self.cite(
                    "Competing events were not censored, and its curves are Aalen-Johansen estimates",
                    &[AALEN_JOHANSEN],
                ),
            }
        }
        for (weighting, what, reference) in [
            (&adjustments.censoring, "Censoring was taken as independent", CENSORING),
            (
                &adjustments.missing_outcomes,
                "Missing outcomes were taken as missing at random",
                MISSING_OUTCOMES,
            ),
        ] {
            let Some(Weighting { covariates, n_bounded, .. }) = weighting else { continue };
            let given = if covariates.is_empty() {
                "the arm".into()
            } else {
                format!("the arm and {}", self.columns(covariates))
            };
            let bounded = if *n_bounded > 0 {
                format!(", with {n_bounded} weights cut to their bound")
            } else {
                String::new()
            };
            self.cite(
                format!(
                    "{what} given {given}, and handled by augmented inverse probability weighting{bounded}"
                ),
                &[reference],
            );
        }
    }

    fn rule(&mut self) {
        let summary = self.words.summary;
        if let Some(scale) =
            summary.scale.filter(|_| summary.method == Method::Auto || summary.evaluation.is_some())
        {
            let (link, effect) = match scale {
                Scale::Linear => ("an identity link", "difference"),
                Scale::Log => ("a log link", "ratio of means"),
                Scale::Logit => ("a logit link", "odds ratio"),
                Scale::Hazard => ("a piecewise exponential hazard", "hazard ratio"),
            };
            self.cite(format!("Expected outcomes came from a Bayesian generalized additive model with {link} and spike-and-slab priors"), &[SPIKE_AND_SLAB]);
            self.say(format!("Every patient was taken to have the same {effect} between arms, unless the data showed otherwise."));
        }
        let tuned = match summary.request.tuning_dataset_id() {
            _ if summary.tuning.len() < 2 => "fixed by the request",
            Some(_) => "tuned on a separate dataset",
            None => "tuned by cross-validation",
        };
        match summary.method {
            Method::Auto => self.cite("The rule was learned by residual weighted learning with Matérn kernels, whose terms were chosen from the data", &[RWL, THEORY]),
            Method::Rwl => self.cite(format!("The rule was learned by residual weighted learning, with settings {tuned}"), &[RWL, THEORY]),
            Method::Owl => self.cite(format!("The rule was learned by outcome weighted learning, with settings {tuned}"), &[OWL, THEORY]),
            Method::Qlearning => self.cite(format!("The rule was learned by Q-learning with the lasso, with its penalty {tuned}"), &[Q_LEARNING]),
            Method::Tree => self.cite("The rule is the tree of its depth that maximizes the doubly robust estimate of the value", &[POLICY_TREE]),
        }
        if summary.stages.is_some() {
            self.cite("The stages' rules were fitted by backward induction", &[REGIMES]);
        }
    }

    fn estimation(&mut self, evaluation: &'a Evaluation) {
        let (words, request) = (self.words, &self.words.summary.request);
        let references = if evaluation.stages > 1 { &[AIPW, REGIME_VALUE][..] } else { &[AIPW] };
        self.cite(
            "Means and their differences were estimated by augmented inverse probability weighting (AIPW)",
            references,
        );
        let is_weighted = [&words.summary.adjustments.censoring, &words.summary.adjustments.missing_outcomes]
            .into_iter()
            .flatten()
            .any(|own| !own.covariates.is_empty());
        match words.ratio() {
            Some(RatioKind::Hazard) if is_weighted => {
                self.say("As loss to follow-up depended on covariates, each hazard ratio is that of the constant hazards which give the arms' estimates.");
            }
            Some(RatioKind::Hazard)
                if request.outcome.survival.as_ref().is_some_and(|own| !own.competing().is_empty()) =>
            {
                self.cite("Hazard ratios are of subdistribution hazards up to the horizon, with the arm as the only term and a robust variance", &[FINE_GRAY, ROBUST_COX]);
            }
            Some(RatioKind::Hazard) => {
                self.cite("Hazard ratios are from Cox's model up to the horizon, with the arm as its only term and a robust variance", &[COX, ROBUST_COX]);
            }
            Some(kind) => {
                self.say(format!("Each {} is that of those means, so it is marginal.", kind.in_words()))
            }
            None => {}
        }
        let repeated = if evaluation.repeats > 1 {
            format!(", repeated on {} splits of the patients", evaluation.repeats)
        } else {
            String::new()
        };
        self.cite(format!("The whole procedure, with its selection and tuning, was validated by {CROSS_FITTING_FOLDS}-fold cross-fitting{repeated}"), &[CROSS_FITTING]);
        self.say(format!(
            "The gain is the rule's value less that of {}, paired by patient and net of any costs. Personalizing was taken to help if the gain's two-sided 95% interval lay above zero.",
            words.baseline(evaluation)
        ));
        for own in &request.compare {
            let [arm, otherwise] = [&own.arm, &own.otherwise].map(|label| words.arm(&label.0));
            let whom = conditions(words, &own.condition);
            self.say(format!("The rule was compared in the same way with “{}”, which gives {arm} to patients with {whom}, and {otherwise} to the rest.", own.name));
        }
        if evaluation.detectable_gain.is_some() {
            self.say("The gain that the trial could have shown is four standard errors of the gain from moving half of the patients to the second best arm. In simulation, that gave about 80% power or more where one cut of one covariate decided.");
        }
    }

    fn heterogeneity(&mut self, evaluation: &'a Evaluation) {
        let modifiers = &self.words.summary.request.modifiers;
        if !modifiers.is_empty() {
            self.say(format!(
                "Effect modification was prespecified for {}. Each modifier had a score test of its interaction with the arm, in a regression on all the covariates, with Bonferroni's correction for their number. The outcome model gave each a higher prior probability.",
                self.columns(modifiers)
            ));
        }
        if evaluation.heterogeneity.is_some() {
            self.cite(
                "The exploratory test joins, by Bonferroni's correction, score tests for trends in the effect with a test of its best linear predictor",
                &[BEST_LINEAR_PREDICTOR],
            );
        }
        if evaluation.by_risk.is_some() {
            self.cite("Effects were given on the absolute and any relative scale in quarters of baseline risk, as predicted by models fitted without each patient", &[PATH]);
        }
        if evaluation.by_risk.is_some() || !evaluation.groups.is_empty() {
            self.cite(
                "Effects in groups are AIPW estimates among their patients, and were compared by Cochran's Q",
                &[COCHRAN],
            );
            self.cite(
                "Shrunken differences are posterior means of a normal hierarchical model, and their intervals were widened to hold the plain 90% interval",
                &[SHRINKAGE],
            );
        }
    }
}
