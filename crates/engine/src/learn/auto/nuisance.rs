//! Nuisance models, of the outcome and of probabilities. Each is fitted to some patients and predicts for others.

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::stats::{mean, minus, pick, range, standard_deviation};

use super::candidates;
use super::signal::Signal;
use crate::learn::control::Control;
use crate::learn::outcome::outliers::Capper;
use crate::learn::terms::features::Features;
use crate::learn::terms::kinds::plain_kinds;
use crate::learn::terms::search::{Care, NUISANCE_PATIENTS, SEARCHED_PATIENTS, Search, TOLERANCE};
use crate::rule::propensity_model::PropensityModel;
use crate::trial::Trial;
use crate::trial::encoding::Encoding;

/// The posterior log odds past which a term counts as found, a probability of 0.62. A search also keeps some terms that
/// are less likely than not.
const LIKELY: f64 = 0.5;
/// With no propensity below this, no weight exceeds 5, so a rougher outcome model adds little noise.
const MODERATE_PROPENSITY: f64 = 0.2;

/// The outcome regression of the AIPW scores, for new patients: Q(x, a) = f(x) + gₐ(x). Each part is a Gaussian process
/// regression (Rasmussen and Williams, 2006) whose kernel a [`Search`] learns: f on all arms, and then gₐ on arm a's
/// leave-one-out residuals. The two steps are our own, and let a small arm borrow the prognosis from the others.
pub fn outcomes(
    training: &Trial,
    patients: &Matrix,
    seed: u64,
    control: &Control,
) -> Result<Matrix, Cancelled> {
    // Where the arms were not given by a coin, the model also takes out confounding, and needs every patient.
    let is_even = training.propensity.iter().all(|propensity| *propensity >= MODERATE_PROPENSITY)
        && training.all_propensities.is_none();
    let trial = training.sample(if is_even { NUISANCE_PATIENTS } else { SEARCHED_PATIENTS }, seed);
    let encoding = Encoding::learn(&trial, true);
    let (x, mut new) = (encoding.encode(&trial.values), encoding.encode(patients));
    // One wild prediction, as for a mistyped covariate, would swamp every mean that it enters.
    new.columns_mut().into_iter().zip(x.columns()).for_each(|(new, seen)| keep_within(new, seen));
    let fit = |members: &[usize], target: Vec<f64>| {
        let clusters = trial.clusters.as_ref().map(|all| pick(all, members));
        let features = Features::new(x.pick_rows(members), &encoding, clusters.as_deref(), seed);
        let mut search =
            Search::new(&features, vec![1.0; target.len()], Care::Quick, control.effort(TOLERANCE));
        search.fit(target)?;
        Ok((search.scorer().scores(&new), search.left_out()))
    };
    let members = trial.members();
    let capper = Capper::new(&trial);
    let outcome = capper.around_median(&trial.outcome);
    let means: Vec<f64> = members.iter().map(|members| mean(&pick(&outcome, members))).collect();
    let (shared, left_out) =
        fit(&(0..trial.patients()).collect::<Vec<_>>(), minus(&outcome, &pick(&means, &trial.arm)))?;
    let residuals = minus(&trial.outcome, &left_out);
    let mut predicted = Matrix::from_shape_fn((patients.nrows(), trial.arms.len()), |(i, _)| shared[i]);
    for (arm, members) in members.iter().enumerate().filter(|(_, members)| members.len() > 1) {
        let residuals = pick(&residuals, members);
        let capped = capper.around_median(&residuals);
        // Capping may shape the fit, but must not move the arm's mean.
        let shift = mean(&residuals) - mean(&capped);
        let (own, _) = fit(members, capped)?;
        predicted.column_mut(arm).iter_mut().zip(own).for_each(|(sum, own)| *sum += own + shift);
    }
    let [lowest, highest] = range(minus(&trial.outcome, &pick(&means, &trial.arm)));
    for (column, mean) in predicted.columns_mut().into_iter().zip(&means) {
        // A small arm may lack the patients who would do best or worst on it, and they must not be cut short.
        let unseen = [mean + lowest, mean + highest]
            .map(|end| trial.kind.ceiling().map_or(end, |top| end.min(top).max(0.0)));
        keep_within(column, trial.outcome.iter().chain(&unseen));
    }
    Ok(predicted)
}

fn keep_within<'a>(values: impl IntoIterator<Item = &'a mut f64>, seen: impl IntoIterator<Item = &'a f64>) {
    let [low, high] = range(seen.into_iter().copied());
    values.into_iter().for_each(|value| *value = value.max(low).min(high));
}

pub fn propensity_model(
    training: &Trial,
    seed: u64,
    control: &Control,
) -> Result<PropensityModel, Cancelled> {
    class_probabilities(training, |trial| trial.arm.clone(), training.arms.len(), seed, control)
}

/// A model of the probability of each of `count` classes: kernel logistic regression (Zhu and Hastie, JCGS 2005) of
/// each against the rest, logit P(class | x) = f(x). The kernel comes from a least squares [`Search`] on the labels.
/// The constant, linear and kernel fits are then averaged as in `candidates`.
pub fn class_probabilities(
    training: &Trial,
    classes: impl Fn(&Trial) -> Vec<usize>,
    count: usize,
    seed: u64,
    control: &Control,
) -> Result<PropensityModel, Cancelled> {
    let trial = training.sample(SEARCHED_PATIENTS, seed);
    let classes = classes(&trial);
    let (encoding, effort) = (Encoding::learn(&trial, true), control.effort(TOLERANCE));
    let features = Features::of_trial(&trial, &encoding, seed);
    let log_odds = |class: usize| {
        let labels: Vec<f64> = classes.iter().map(|own| if *own == class { 1.0 } else { -1.0 }).collect();
        let mut search = Search::new(&features, vec![1.0; labels.len()], Care::Quick, effort);
        search.fit_with_steps(labels.clone())?;
        let kinds = plain_kinds(&features, search.terms().to_vec());
        let fitted = candidates::fit(
            &kinds,
            &features.x,
            features.groups.as_ref(),
            &Signal::unweighted(labels),
            effort,
        )?;
        Ok(candidates::average(&kinds, &fitted, encoding.features.len()).0)
    };
    let log_odds = (usize::from(count == 2)..count).map(log_odds).collect::<Result<_, _>>()?;
    let share =
        |class: usize| classes.iter().filter(|own| **own == class).count() as f64 / classes.len() as f64;
    Ok(PropensityModel {
        encoding,
        log_odds,
        shares: (0..count).map(share).collect(),
        violations: Vec::new(),
    })
}

/// The covariates that predict the target, if any do.
pub fn predictors(
    trial: &Trial,
    target: &[f64],
    seed: u64,
    control: &Control,
) -> Result<Vec<usize>, Cancelled> {
    if standard_deviation(target) == 0.0 {
        return Ok(Vec::new());
    }
    let sampled = trial.sampled_patients(SEARCHED_PATIENTS, seed);
    let trial = trial.subset(&sampled);
    let encoding = Encoding::learn(&trial, true);
    let features = Features::of_trial(&trial, &encoding, seed);
    let mut search = Search::new(&features, vec![1.0; sampled.len()], Care::Quick, control.effort(TOLERANCE));
    search.fit(pick(target, &sampled))?;
    let likely = search.terms().iter().filter(|kept| kept.log_odds > LIKELY);
    Ok(encoding.covariates_of(likely.flat_map(|kept| kept.term.form.features.iter().copied())))
}
