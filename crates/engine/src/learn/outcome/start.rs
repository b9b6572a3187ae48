//! A plain generalized linear model, with main effects and the same ratio for everyone. It chooses the scale of a
//! number, ranks the patients by baseline risk, and is where the flexible fit starts.

use std::sync::Arc;

use owlrx_numeric::effort::{Cancelled, Effort};
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::solvers::spike_and_slab::Prior;
use owlrx_numeric::stats::{pick, quantile, sorted};

use super::design::{Design, Member, Part, differing_arms, loadings};
use super::iteration::Problem;
use super::likelihood::Likelihood;
use crate::learn::terms::features::Features;
use crate::learn::terms::proposals::DENSE_FEATURES;
use crate::learn::terms::search::NUISANCE_PATIENTS;
use crate::learn::terms::term::{Form, Shape, Term};
use crate::trial::Trial;
use crate::trial::encoding::Encoding;
use crate::trial::spec::Scale;

/// The prior variance of all the main effects together: an odds ratio of about three for each standard deviation of risk.
const MAIN_VARIANCE: f64 = 1.5;
/// An outcome is skewed if its 90th percentile is this many times as far from the median as its 10th. A lognormal
/// with σ = 0.26 is. A few wild values cannot make it so, and are better capped on the linear scale.
const SKEWED: f64 = 1.4;
/// An outcome also counts as skewed if this share of it is zero, as a Poisson count with a mean below 1.6 is. A linear
/// model of it would be apt to predict negative means.
const OFTEN_ZERO: f64 = 0.2;
/// A skewed outcome is on the log scale unless the linear one has this much more log-likelihood: 20 to 1.
const CLEARLY_LINEAR: f64 = 3.0;

pub struct Start {
    pub predictors: Matrix,
    /// Each patient's part of them that is due to their arm.
    pub effects: Vec<f64>,
    /// The main effects' sum: a score of baseline risk.
    pub risk: Option<(Arc<Term>, Vec<f64>)>,
    pseudo_likelihood: f64,
}

impl Start {
    /// This also settles the likelihood's variance.
    pub fn fit(
        trial: &Trial,
        likelihood: &mut Likelihood,
        features: &Features,
        effort: Effort<'_>,
    ) -> Result<Self, Cancelled> {
        let usable = Some(features.usable()).filter(|usable| (1..=DENSE_FEATURES).contains(&usable.len()));
        let lines = usable.map(|usable| Member {
            prior: Prior::Fixed(MAIN_VARIANCE / usable.len() as f64),
            term: Arc::new(Term::new(Form { features: usable, shape: Shape::Linear }, features)),
            direction: None,
        });
        let mut parts = vec![Part {
            loadings: vec![1.0; trial.arms.len()],
            is_timed: false,
            members: Vec::from_iter(lines),
        }];
        let of_arm =
            |arm: usize| Part { loadings: loadings(trial, arm), is_timed: false, members: Vec::new() };
        parts.extend(differing_arms(trial.arms.len()).map(of_arm));
        let design = Design::new(trial, likelihood, features, parts, &vec![1.0; trial.patients()]);
        let solution = Problem::new(trial, likelihood, effort).solve(&design, likelihood.start(), None)?;

        let (mut effects, mut risk) = (vec![0.0; trial.arms.len()], None);
        for block in &design.blocks {
            let own = &solution.draws.mean[block.columns.clone()];
            match (block.part, &block.term) {
                (_, Some(lines)) => risk = Some((lines.term.clone(), lines.coefficients(own))),
                (Some(part @ 1..), None) => {
                    effects
                        .iter_mut()
                        .zip(&design.parts[part].loadings)
                        .for_each(|(effect, loading)| *effect += loading * own[0]);
                }
                _ => {}
            }
        }
        let pseudo_likelihood = likelihood.choose_variance(&solution.predictors);
        Ok(Self {
            predictors: solution.predictors,
            effects: pick(&effects, &trial.arm),
            risk,
            pseudo_likelihood,
        })
    }
}

/// For an outcome that is a number: log for counts and skewed amounts, unless the linear scale clearly fits better.
pub fn choose_scale(trial: &Trial, seed: u64, effort: Effort<'_>) -> Result<Scale, Cancelled> {
    let outcomes = sorted(pick(&trial.outcome, &trial.observed()));
    let [least, low, middle, high] = [0.0, 0.1, 0.5, 0.9].map(|share| quantile(&outcomes, share));
    if least < 0.0 || (high - middle <= SKEWED * (middle - low) && quantile(&outcomes, OFTEN_ZERO) > 0.0) {
        return Ok(Scale::Linear);
    }
    let trial = trial.of_observed().sample(NUISANCE_PATIENTS, seed);
    let encoding = Encoding::learn(&trial, true);
    let features = Features::of_trial(&trial, &encoding, seed);
    let merit = |scale: Scale| {
        let mut likelihood = Likelihood::new(&trial, scale, &trial.outcome);
        Start::fit(&trial, &mut likelihood, &features, effort).map(|start| start.pseudo_likelihood)
    };
    Ok(if merit(Scale::Linear)? > merit(Scale::Log)? + CLEARLY_LINEAR { Scale::Linear } else { Scale::Log })
}
