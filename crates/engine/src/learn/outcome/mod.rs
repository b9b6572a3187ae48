//! Fitting the outcome model: a Bayesian generalized additive model on the outcome's own scale.
//!
//! `start` fits a plain regression, and `discovery` searches its residuals for terms. `pool` adds those that may have
//! been missed, and `iteration` averages over all of them with a spike-and-slab prior. An arm's surface is a constant
//! unless a term earns its place, so the same ratio for everyone is the default, which the data can overturn.

pub mod calibration;
mod columns;
mod design;
mod discovery;
mod iteration;
mod left_out;
mod likelihood;
pub mod one_ratio;
pub mod outliers;
mod pool;
mod posterior;
pub mod start;

use design::{Design, Part, differing_arms};
use discovery::Working;
use iteration::{MOST_ROUNDS, Problem, Solution};
use likelihood::Likelihood;
use outliers::Capper;
use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::simd::add_scaled;
use owlrx_numeric::solvers::spike_and_slab::Chains;
use owlrx_numeric::stats::{minus, products};
use pool::Pool;
pub use pool::Purpose;
use posterior::Posterior;
use start::Start;

use super::control::Control;
use super::terms::features::Features;
use super::terms::kinds::Kind;
use super::terms::search::{Care, Kept, SEARCHED_PATIENTS, Search, TOLERANCE};
use crate::rule::link::{DRAWS, Link};
use crate::rule::outcome_model::{OutcomeModel, Region};
use crate::trial::Trial;
use crate::trial::encoding::{Encoding, Feature, Transform};
use crate::trial::spec::Scale;

/// How many steps [`fit`] reports to its control.
pub const STEPS: usize = 4;
/// A served model has this many draws from each of this many chains, so that their own noise is small beside an interval.
const SERVED_CHAINS: usize = 8;
const SERVED_DRAWS: usize = 60;

pub struct OutcomeFit {
    pub model: OutcomeModel,
    /// Each patient's expected outcome on each arm, had the model not seen them.
    pub left_out: Matrix,
    /// What was fitted: the outcomes without the adjusters' part, and with any extremes tamed.
    pub outcomes: Vec<f64>,
    pub is_robust: bool,
    /// For each arm that has a surface, the kernels that the search tried for its effect.
    kinds: Vec<Vec<Kind>>,
}

impl OutcomeFit {
    pub fn kinds_of(&self, arm: usize) -> &[Kind] {
        let first = differing_arms(self.left_out.ncols()).start;
        arm.checked_sub(first).map_or(&[], |place| &self.kinds[place])
    }

    pub fn has_converged(&self) -> bool {
        self.model.withheld.is_empty()
    }
}

/// An event says less than a measurement does, so its model sees more patients.
fn most_patients(scale: Scale) -> usize {
    if matches!(scale, Scale::Logit | Scale::Hazard) { 3 * SEARCHED_PATIENTS } else { SEARCHED_PATIENTS }
}

/// About how many numbers a fit holds at once: the encoded patients in several layouts, and the design twice.
pub fn numbers_held(trial: &Trial, width: usize) -> f64 {
    let patients = trial.patients().min(most_patients(trial.scale));
    (4 * patients * width + 2 * (patients * pool::MOST_COLUMNS).min(pool::MOST_NUMBERS)) as f64
}

/// With the `encoding` of another outcome's model, the two can be parts of one rule.
pub fn fit(
    whole: &Trial,
    encoding: Option<&Encoding>,
    purpose: Purpose,
    seed: u64,
    control: &Control,
) -> Result<OutcomeFit, Cancelled> {
    fit_within(MOST_ROUNDS, whole, encoding, purpose, seed, control)
}

/// The limit on rounds is an argument so that a test can stop a fit before it converges.
fn fit_within(
    most_rounds: usize,
    whole: &Trial,
    encoding: Option<&Encoding>,
    purpose: Purpose,
    seed: u64,
    control: &Control,
) -> Result<OutcomeFit, Cancelled> {
    let (sampled, effort) =
        (whole.sampled_patients(most_patients(whole.scale), seed), control.effort(TOLERANCE));
    let trial = &whole.subset(&sampled);
    let encoding = encoding.cloned().unwrap_or_else(|| Encoding::learn(trial, true));
    let features = Features::of_trial(trial, &encoding, seed);
    let groups = features.groups.as_ref();
    let (mut outcomes, prognostic_terms) = without_adjusters(trial, &features, control)?;
    let mut likelihood = Likelihood::new(trial, trial.scale, &outcomes);
    let start = Start::fit(trial, &mut likelihood, &features, effort)?;

    let expansion = Problem::new(trial, &likelihood, effort).expand(&start.predictors);
    let (root_weights, target) = likelihood.working_response(&start.predictors);
    let is_linear = trial.scale == Scale::Linear;
    let average_effects = products(&root_weights, &start.effects);
    let signal = products(&Capper::new(trial).around_median(&target), &root_weights);
    let planned = &planned_features(trial, &encoding, &features);
    let found = Working {
        trial,
        encoding: &encoding,
        features: &features,
        planned,
        target,
        root_weights,
        average_effects,
        is_linear,
        seed,
        control,
    }
    .discover()?;
    if let (Some(tails), &Link::Linear { scale, .. }) = (&found.tails, &likelihood.link) {
        add_scaled(&mut outcomes, scale, &tails.changes);
        likelihood = Likelihood::new(trial, trial.scale, &outcomes);
    }

    let is_timed = likelihood.periods().len() > 1;
    let pool = Pool {
        trial,
        features: &features,
        found: &found,
        planned,
        prognostic_terms: &prognostic_terms,
        risk: start.risk.as_ref(),
        signal,
        is_timed,
        nonzero_patients: likelihood.nonzero_patients(),
        plain_terms: Default::default(),
    };
    let problem = Problem::new(trial, &likelihood, effort)
        .within(most_rounds)
        .with_clusters(&features, &start.predictors);
    let solve =
        |parts: Vec<Part>, predictors: Matrix, chains: Chains| -> Result<(Design, Solution), Cancelled> {
            let design = Design::new(trial, &likelihood, &features, parts, &expansion.weights);
            let solution = problem.solve(&design, predictors, Some(chains))?;
            Ok((design, solution))
        };
    let one_chain = Chains { count: 1, draws: DRAWS, seed };
    let (mut design, mut solution) = solve(pool.parts(Purpose::Means), start.predictors.clone(), one_chain)?;
    if purpose == Purpose::Serving {
        drop(design);
        let chains = Chains { count: SERVED_CHAINS, draws: SERVED_DRAWS, seed };
        (design, solution) = solve(pool.parts(purpose), solution.predictors, chains)?;
    }
    let has_converged = solution.has_converged;
    if !has_converged {
        // The rule's residuals and the AIPW scores still need some expectation, and the arms' means cannot mislead them.
        let without_terms = design.parts.into_iter().map(|part| Part { members: Vec::new(), ..part });
        (design, solution) = solve(without_terms.collect(), likelihood.start(), one_chain)?;
    }

    let posterior = Posterior { design: &design, solution: &solution };
    let (link, surfaces) = posterior.surfaces(likelihood.link.clone(), encoding.features.len(), seed);
    let mut model = OutcomeModel {
        informative_missingness: posterior.informative_missingness(&encoding),
        encoding,
        link,
        surfaces,
        freedom: freedom(trial),
        minorities: Vec::new(),
        withheld: if has_converged { Vec::new() } else { vec![Region::Everyone] },
    };
    let at_solution = problem.expand(&solution.predictors);
    let minorities = posterior.minorities(trial, &features, &model.link, &at_solution);
    let own = left_out::left_out(&model, trial, groups, &solution, at_solution);
    model.minorities = minorities;
    if let Some(tails) = &found.tails {
        // The extremes were tamed to find the terms, but the means are as uncertain as they make them.
        model.surfaces.iter_mut().for_each(|surface| surface.widen(tails.widening));
    }

    let mut left_out =
        if sampled.len() < whole.patients() { model.expected(&whole.values, None) } else { own.clone() };
    let mut all_outcomes = whole.outcome.clone();
    for (row, &patient) in sampled.iter().enumerate() {
        left_out.at_mut(patient).copy_from_slice(own.at(row));
        all_outcomes[patient] = outcomes[row];
    }
    control.step();
    Ok(OutcomeFit {
        model,
        left_out,
        outcomes: all_outcomes,
        is_robust: found.tails.is_some(),
        kinds: found.effects,
    })
}

/// For each modifier that varies here, the features of its value. They are in the encoding's order, not the request's.
fn planned_features(trial: &Trial, encoding: &Encoding, features: &Features) -> Vec<Vec<usize>> {
    let is_planned = |&j: &usize| {
        let Feature { covariate, transform, .. } = &encoding.features[j];
        trial.planned().any(|own| own == *covariate) && !matches!(transform, Transform::MissingIndicator)
    };
    let all: Vec<usize> = features.usable().into_iter().filter(is_planned).collect();
    all.chunk_by(|&a, &b| encoding.features[a].covariate == encoding.features[b].covariate)
        .map(Vec::from)
        .collect()
}

/// The smallest arm's patients or clusters, less one, and no more than the stored draws.
fn freedom(trial: &Trial) -> f64 {
    let units = |members: Vec<usize>| {
        trial.subset(&members).groups().map_or(members.len(), |groups| groups.members.len())
    };
    trial.members().into_iter().map(units).min().unwrap_or(0).clamp(2, DRAWS + 1) as f64 - 1.0
}

/// The outcomes less what only the adjusters say of them, and the terms by which the covariates say the rest.
fn without_adjusters(
    trial: &Trial,
    features: &Features,
    control: &Control,
) -> Result<(Vec<f64>, Vec<Kept>), Cancelled> {
    let Some(prognosis) = &trial.prognosis else { return Ok((trial.outcome.clone(), Vec::new())) };
    let mut search =
        Search::new(features, vec![1.0; prognosis.len()], Care::Quick, control.effort(TOLERANCE));
    search.fit(prognosis.clone())?;
    Ok((minus(&trial.outcome, &minus(prognosis, &search.left_out())), search.terms().to_vec()))
}

#[cfg(test)]
mod tests {
    use owlrx_numeric::stats::{mean, pick, standard_deviation};

    use super::*;
    use crate::trial::simulated::examples::{Example, Simulation};
    use crate::trial::spec::OutcomeKind;

    #[test]
    fn a_model_that_has_not_converged_is_withheld_and_leaves_only_the_arms_means() {
        let example = Example::Disc { smooth: true };
        let mut trial =
            Simulation { example, patients: 600, covariates: 4, contamination: 0.0, seed: 1 }.trial();
        trial.outcome.iter_mut().for_each(|outcome| *outcome = f64::from(*outcome > 3.0));
        (trial.kind, trial.scale) = (OutcomeKind::Risk, Scale::Logit);
        let fit = |rounds| fit_within(rounds, &trial, None, Purpose::Means, 0, &Control::default()).unwrap();
        let (settled, stopped) = (fit(MOST_ROUNDS), fit(1));

        assert!(settled.has_converged());
        assert!(matches!(stopped.model.withheld[..], [Region::Everyone]));
        for (arm, members) in trial.members().iter().enumerate() {
            let risks = |fit: &OutcomeFit| fit.left_out.column(arm).to_vec();
            assert!(standard_deviation(&risks(&settled)) > 0.2);
            assert!(standard_deviation(&risks(&stopped)) < 0.01);
            assert!((mean(&risks(&stopped)) - mean(&pick(&trial.outcome, members))).abs() < 0.02);
        }
    }
}
