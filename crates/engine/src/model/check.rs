//! Whether a model hangs together, so that serving it can neither panic nor return a NaN.

use std::collections::BTreeSet;

use owlrx_base::invalid::{ErrorCode, Invalid};

use super::{Decider, Model};
use crate::evaluate::evaluation::Verdict;
use crate::rule::link::{DRAWS, Link, Period};
use crate::rule::outcome_model::{Minority, OutcomeModel, Region};
use crate::rule::pairs;
use crate::rule::propensity_model::PropensityModel;
use crate::rule::scorer::{Gate, Scorer};
use crate::trial::arms::MOST_ARMS;
use crate::trial::covariate::{Covariate, CovariateType};
use crate::trial::encoding::{Feature, Transform};
use crate::trial::outcome::others::{MOST_OTHERS, MOST_WEIGHT};

/// More than any fit makes. Each takes time in every answer.
const MOST_PERIODS: usize = 100;

fn require(holds: bool, field: &str, what: &str) -> Result<(), Invalid> {
    if holds {
        Ok(())
    } else {
        Err(Invalid::field(
            ErrorCode::InvalidModel,
            field,
            format!("In {field}, {what}. Export the model again."),
        ))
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
        require(
            !stages.is_empty() || !self.summary.covariates.is_empty(),
            "summary.covariates",
            "there is none",
        )?;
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
            (2..=MOST_ARMS).contains(&rule.arms.len()) && distinct(rule.arms.iter()),
            "rule.arms",
            "there must be two to eight different arms",
        )?;
        let same_arms =
            summary.arms.len() == rule.arms.len() && rule.arms.iter().all(|arm| summary.arms.contains(arm));
        require(same_arms, "summary.arms", "the arms differ from the rule's")?;
        require(
            summary.control.iter().all(|control| rule.arms.contains(control)),
            "summary.control",
            "the control is not among the arms",
        )?;
        let names = summary.covariates.iter().map(|covariate| &covariate.name);
        require(distinct(names), "summary.covariates", "the names must be different")?;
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
        let has_gaps = rule.imputer.as_ref().is_none_or(|imputer| imputer.fits(count))
            && rule.informative_missingness.iter().all(|covariate| *covariate < count);
        require(has_gaps, "rule.plausible", "the sizes do not match the covariates")?;
        if let Some(chances) = &rule.propensity_model {
            check_propensity_model(chances, rule.arms.len(), &summary.covariates)?;
        }
        let has_tree = rule.tree.as_ref().is_none_or(|tree| tree.fits(count, rule.contrasts.len()));
        require(has_tree, "rule.tree", "it names an unknown covariate, or lacks a score")?;
        require(
            [0, rule.arms.len()].contains(&rule.prices.len()) && finite(&rule.prices),
            "rule.prices",
            "each arm needs one",
        )?;
        self.check_other_outcomes()?;
        for outcome_model in rule.outcome_models() {
            check_outcome_model(outcome_model, rule.arms.len(), &summary.covariates, "rule.outlook")?;
        }
        for offset in rule.offsets() {
            check_outcome_model(&offset.model, rule.arms.len(), &summary.covariates, "rule.offset")?;
            let is_whole = offset.model.encoding.features.len() == features.len()
                && offset.weights.len() == rule.contrasts.len();
            require(
                is_whole && finite(&offset.weights),
                "rule.offset",
                "the features or the weights differ from the rule's",
            )?;
        }
        require(
            rule.rare_levels.iter().all(|level| level.covariate < count),
            "rule.rare_levels",
            "a covariate is unknown",
        )?;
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

    fn check_other_outcomes(&self) -> Result<(), Invalid> {
        let (others, rule) = (&self.summary.request.other_outcomes, self.rule);
        let is_described = others.len() == self.summary.other_outcomes.len()
            && others.len() <= if self.summary.stages.is_some() { 0 } else { MOST_OTHERS }
            && distinct(others.iter().map(|other| &other.name))
            && others.iter().all(|other| (0.0..=MOST_WEIGHT).contains(&other.weight));
        require(
            is_described,
            "summary.other_outcomes",
            "they differ from the request's, or have an impossible weight",
        )?;
        let models = if rule.outcome_model.is_some() { others.len() } else { 0 };
        let is_sound = |row: &Vec<f64>| row.len() == 1 + models && finite(row);
        let has_correlations =
            models == 0 || (rule.correlations.len() == 1 + models && rule.correlations.iter().all(is_sound));
        require(
            rule.other_models.len() == models && has_correlations && rule.other_offsets.len() <= others.len(),
            "rule.other_models",
            "each other outcome needs one, with its correlations",
        )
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

fn check_outcome_model(
    model: &OutcomeModel,
    arms: usize,
    covariates: &[Covariate],
    field: &str,
) -> Result<(), Invalid> {
    let features = &model.encoding.features;
    let is_known = |region: &Region| !matches!(region, Region::Covariate { covariate, .. } if *covariate >= covariates.len());
    let fits_covariates = features.iter().all(|feature| fits(feature, covariates))
        && model.informative_missingness.iter().all(|gap| *gap < covariates.len())
        && model.withheld.iter().all(is_known);
    require(fits_covariates, field, "a feature does not fit its covariate")?;
    let [least, most] = model.link.range();
    require(
        least < most && finite([&least, &most]) && model.freedom >= 1.0,
        field,
        "the range or the degrees of freedom are impossible",
    )?;
    let is_sound = |period: &Period| {
        let has_draws = |draws: &Vec<f64>| [1, 1 + DRAWS].contains(&draws.len()) && finite(draws);
        period.start <= period.end
            && period.log_hazards.len() == arms
            && period.log_hazards.iter().all(has_draws)
    };
    let has_link = match &model.link {
        Link::Hazard { periods, .. } => periods.len() <= MOST_PERIODS && periods.iter().all(is_sound),
        Link::Log { scale, .. } => *scale > 0.0,
        Link::Linear { .. } | Link::Logistic { .. } => true,
    };
    require(has_link, field, "the link lacks its scale, or an arm's hazard")?;
    let is_whole = |minority: &Minority| {
        minority.feature < features.len() && minority.variances.len() == model.surfaces.len()
    };
    require(model.minorities.iter().all(is_whole), field, "a minority lacks its feature or a variance")?;
    require(!model.surfaces.is_empty(), field, "there is no surface")?;
    for surface in &model.surfaces {
        check_scorer(&surface.mean, features.len(), field)?;
        let is_whole = surface.loadings.len() == arms
            && [0, surface.mean.coefficients().len()].contains(&surface.deviations.len())
            && surface.deviations.iter().all(|draws| [0, DRAWS].contains(&draws.len()));
        require(is_whole, field, "a surface lacks an arm's loading or a coefficient's draws")?;
    }
    Ok(())
}

fn check_propensity_model(
    chances: &PropensityModel,
    arms: usize,
    covariates: &[Covariate],
) -> Result<(), Invalid> {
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
        chances.violations.iter().all(|violation| violation.covariate < covariates.len()),
        FIELD,
        "a positivity violation names an unknown covariate",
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
            expansion.bandwidths.len() == dimension
                && expansion
                    .bandwidths
                    .iter()
                    .all(|width| *width > 0.0 || (expansion.is_ridge && *width < 0.0)),
            field,
            "each feature needs a positive bandwidth",
        )?;
        let coordinates = if expansion.is_ridge { 1 } else { dimension };
        require(
            expansion.centres.dimension() == coordinates,
            field,
            "the centres do not match the features",
        )?;
        require(
            expansion.centres.count() == expansion.coefficients.len(),
            field,
            "each centre needs one coefficient",
        )?;
        require(finite(&expansion.coefficients), field, "a coefficient is too large")?;
    }
    Ok(())
}
