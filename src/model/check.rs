//! Whether a model hangs together, so that serving it can neither panic nor return a NaN.

use std::collections::BTreeSet;

use super::{Decider, Model};
use crate::evaluate::evaluation::Verdict;
use crate::invalid::Invalid;
use crate::rule::chances::Chances;
use crate::rule::outlook::{DRAWS, Outlook};
use crate::rule::pairs;
use crate::rule::scorer::{Gate, Scorer};
use crate::trial::covariate::{Covariate, CovariateType};
use crate::trial::encoding::{Feature, Transform};

fn require(holds: bool, field: &str, what: &str) -> Result<(), Invalid> {
    if holds {
        Ok(())
    } else {
        Err(Invalid::field("invalid_model", field, format!("In {field}, {what}. Export the model again.")))
    }
}

fn distinct<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> bool {
    names.len() == names.collect::<BTreeSet<_>>().len()
}

fn finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    values.into_iter().all(|value| value.abs() < 1e150)
}

impl Model {
    pub fn check(&self) -> Result<(), Invalid> {
        const FIELD: &str = "summary.stages";
        let stages = self.summary.later_stages();
        let branches =
            || stages.iter().flat_map(|stage| stage.branches.iter().map(move |branch| (stage, branch)));
        let has_rules = stages.len() == self.summary.request.later_stages.len()
            && branches().filter(|(_, branch)| branch.summary.is_some()).count() == self.rule.later.len();
        require(has_rules, FIELD, "the stages differ from the request's or the rule's")?;
        require(
            (1..).zip(stages).all(|(earlier, stage)| stage.earlier_arms.len() == earlier),
            FIELD,
            "a stage lacks an earlier arm",
        )?;
        for (stage, branch) in branches() {
            let arms = branch.summary.as_ref().map_or(&branch.arms, |summary| &summary.arms);
            let is_whole =
                branch.summary.as_ref().map_or(arms.len() == 1, |summary| summary.stages.is_none());
            require(
                is_whole && arms.iter().all(|arm| stage.arms.contains(arm)),
                FIELD,
                "a branch's arms differ from its stage's",
            )?;
        }
        if let Some(evaluation) = &self.summary.evaluation {
            require(
                evaluation.verdict == Verdict::NoEvidence || evaluation.gain.lower > 0.0,
                "summary.evaluation",
                "the verdict does not follow from the gain",
            )?;
        }
        self.deciders().try_for_each(|(_, decider)| decider.check())
    }
}

impl Decider<'_> {
    fn check(&self) -> Result<(), Invalid> {
        let (summary, rule) = (self.summary, self.rule);
        require(
            (2..=8).contains(&rule.arms.len()) && distinct(rule.arms.iter()),
            "rule.arms",
            "there must be two to eight different arms",
        )?;
        let same_arms =
            summary.arms.len() == rule.arms.len() && rule.arms.iter().all(|arm| summary.arms.contains(arm));
        require(same_arms, "summary.arms", "the arms differ from the rule's")?;
        let names = summary.covariates.iter().map(|covariate| &covariate.name);
        require(
            names.len() > 0 && distinct(names),
            "summary.covariates",
            "the names must be present and different",
        )?;
        require(
            summary.covariates.iter().all(is_sound),
            "summary.covariates",
            "a covariate lacks its range or its levels",
        )?;
        let features = &rule.encoding.features;
        require(
            features.iter().all(|feature| fits(feature, &summary.covariates)),
            "rule.encoding",
            "a feature does not fit its covariate",
        )?;
        require(
            rule.contrasts.len() == pairs(rule.arms.len()).len(),
            "rule.contrasts",
            "there must be one for each pair of arms",
        )?;
        rule.contrasts
            .iter()
            .try_for_each(|scorer| check_scorer(scorer, features.len(), "rule.contrasts"))?;
        require(
            rule.support.as_ref().is_none_or(|support| support.fits(features.len())),
            "rule.support",
            "the sizes do not match the features",
        )?;
        let count = summary.covariates.len();
        let has_gaps = rule.plausible.as_ref().is_none_or(|plausible| plausible.fits(count))
            && rule.telling_gaps.iter().all(|covariate| *covariate < count);
        require(has_gaps, "rule.plausible", "the sizes do not match the covariates")?;
        if let Some(chances) = &rule.arm_chances {
            check_chances(chances, rule.arms.len(), &summary.covariates)?;
        }
        let has_tree = rule.tree.as_ref().is_none_or(|tree| tree.fits(count, rule.contrasts.len()));
        require(has_tree, "rule.tree", "it names an unknown covariate, or lacks a score")?;
        require(
            [0, rule.arms.len()].contains(&rule.prices.len()) && finite(&rule.prices),
            "rule.prices",
            "each arm needs one",
        )?;
        if let Some(outlook) = &rule.outlook {
            check_outlook(outlook, rule.arms.len(), &summary.covariates)?;
        }
        let is_possible = |(value, covariate): (&f64, &Covariate)| {
            covariate
                .levels
                .as_ref()
                .is_none_or(|levels| value.fract() == 0.0 && (0.0..levels.len() as f64).contains(value))
        };
        let has_typical = rule.typical.len() == summary.covariates.len()
            && rule.typical.iter().zip(&summary.covariates).all(is_possible);
        require(has_typical, "rule.typical", "each covariate needs a possible value")?;
        if let Some(evaluation) = summary.own_evaluation() {
            let mut labels = evaluation
                .arms
                .keys()
                .chain([&evaluation.best_single_arm])
                .chain(evaluation.quintiles.iter().flat_map(|group| [&group.arm, &group.versus]));
            let is_whole = evaluation.arms.len() == rule.arms.len()
                && evaluation.quintiles.len() == 5 * rule.contrasts.len();
            require(
                is_whole && labels.all(|label| rule.arms.contains(label)),
                "summary.evaluation",
                "the arms differ from the rule's",
            )?;
        }
        require(summary.solver.objective.is_finite(), "summary.solver", "the objective is not finite")
    }
}

fn is_sound(covariate: &Covariate) -> bool {
    match (covariate.kind, &covariate.levels, covariate.min.zip(covariate.max)) {
        (CovariateType::Numeric, None, Some((min, max))) => min < max && !covariate.flag,
        (CovariateType::Categorical, Some(levels), None) => levels.len() >= 2 && distinct(levels.iter()),
        _ => false,
    }
}

fn fits(feature: &Feature, covariates: &[Covariate]) -> bool {
    let fits_covariate = |covariate: &Covariate| match (&feature.transform, &covariate.levels) {
        (Transform::Scaled { centre, scale }, None) => finite([centre, scale]) && *scale > 0.0,
        (Transform::Level { level, height }, Some(levels)) => *level < levels.len() && finite([height]),
        (transform, _) => matches!(transform, Transform::MissingIndicator),
    };
    finite([&feature.if_missing]) && covariates.get(feature.covariate).is_some_and(fits_covariate)
}

fn check_outlook(outlook: &Outlook, arms: usize, covariates: &[Covariate]) -> Result<(), Invalid> {
    const FIELD: &str = "rule.outlook";
    let features = &outlook.encoding.features;
    let fits_covariates = features.iter().all(|feature| fits(feature, covariates))
        && outlook.telling_gaps.iter().all(|gap| *gap < covariates.len());
    require(fits_covariates, FIELD, "a feature does not fit its covariate")?;
    let [least, most] = outlook.link.range();
    require(
        least < most && finite([&least, &most]) && outlook.freedom >= 1.0,
        FIELD,
        "the range or the degrees of freedom are impossible",
    )?;
    require(!outlook.surfaces.is_empty(), FIELD, "there is no surface")?;
    for surface in &outlook.surfaces {
        check_scorer(&surface.mean, features.len(), FIELD)?;
        let is_whole = surface.loadings.len() == arms
            && surface.deviations.len() == surface.mean.coefficients().len()
            && surface.deviations.iter().all(|draws| [0, DRAWS].contains(&draws.len()));
        require(is_whole, FIELD, "a surface lacks an arm's loading or a coefficient's draws")?;
    }
    Ok(())
}

fn check_chances(chances: &Chances, arms: usize, covariates: &[Covariate]) -> Result<(), Invalid> {
    const FIELD: &str = "rule.arm_chances";
    let features = &chances.encoding.features;
    let is_whole = chances.shares.len() == arms && chances.log_odds.len() == if arms == 2 { 1 } else { arms };
    require(is_whole, FIELD, "the arms differ from the rule's")?;
    require(
        features.iter().all(|feature| fits(feature, covariates)),
        FIELD,
        "a feature does not fit its covariate",
    )?;
    require(
        chances.voids.iter().all(|void| void.covariate < covariates.len()),
        FIELD,
        "a void names an unknown covariate",
    )?;
    chances.log_odds.iter().try_for_each(|scorer| check_scorer(scorer, features.len(), FIELD))
}

fn check_scorer(scorer: &Scorer, features: usize, field: &str) -> Result<(), Invalid> {
    require(finite([&scorer.intercept]) && finite(&scorer.slopes), field, "a coefficient is too large")?;
    require(
        [0, features].contains(&scorer.slopes.len()),
        field,
        "there must be a slope for each feature, or none",
    )?;
    let is_sound =
        |gate: &Gate| gate.feature < features && gate.width != 0.0 && finite([&gate.centre, &gate.width]);
    let has_steps = scorer.steps.iter().all(|step| finite([&step.height]) && step.gates.iter().all(is_sound));
    require(has_steps, field, "a step has an unknown feature, no width or too great a height")?;
    for expansion in &scorer.expansions {
        let dimension = expansion.features.len();
        require(
            (1..=features).contains(&dimension)
                && expansion.features.iter().all(|feature| *feature < features),
            field,
            "an expansion names an unknown feature",
        )?;
        require(
            expansion.bandwidths.len() == dimension && expansion.bandwidths.iter().all(|width| *width > 0.0),
            field,
            "each feature needs a positive bandwidth",
        )?;
        require(expansion.centres.dimension() == dimension, field, "the centres do not match the features")?;
        require(
            expansion.centres.count() == expansion.coefficients.len(),
            field,
            "each centre needs one coefficient",
        )?;
        require(finite(&expansion.coefficients), field, "a coefficient is too large")?;
    }
    Ok(())
}
