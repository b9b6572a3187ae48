//! The rule for one pair of arms.

use super::candidates::{self, Candidate};
use super::features::Features;
use super::kinds::{self, Kind};
use super::outliers::Capper;
use super::proposals::SMALL_TERM;
use super::search::{Care, SEARCHED_PATIENTS, Search, TOLERANCE};
use super::signal::Signal;
use crate::learn::control::Control;
use crate::learn::fitted::{SolverReport, TuningRow};
use crate::learn::pair::Pair;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::Rows;
use crate::numeric::simd::dot;
use crate::numeric::stats::{mean, minus, pick, random, sample, standard_deviation};
use crate::rule::scorer::Scorer;
use crate::trial::encoding::Encoding;

/// A rough search's term this sure lowers the price of its features in the thorough one.
const HINT_LOG_ODDS: f64 = 3.0;
/// Capping that removes less than this share of the residuals' variance is not worth a second fit.
const NOTABLE_TAILS: f64 = 0.15;

pub struct PairFit {
    pub scorer: Scorer,
    pub solver: SolverReport,
    pub rows: Vec<TuningRow>,
}

fn standardized(values: &[f64]) -> Vec<f64> {
    let (centre, spread) = (mean(values), standard_deviation(values).max(1e-100));
    values.iter().map(|value| (value - centre) / spread).collect()
}

impl PairFit {
    pub fn new(pair: &Pair, encoding: &Encoding, seed: u64, control: &Control) -> Result<Self, Cancelled> {
        let effort = control.effort(TOLERANCE);
        let reward = standardized(&pair.reward);
        let arm = pair.centred_arm();
        let capper = Capper::new(&pair.reward);
        let searched = sample(reward.len(), SEARCHED_PATIENTS, &mut random(seed, "searched patients"));
        let features = Features::new(pair.x.pick_rows(&searched), encoding, seed);

        let (main, mut effect) =
            take_turns(&features, &pick(&reward, &searched), pick(&arm, &searched), capper, control)?;
        let kinds = kinds::kinds(&features, &mut effect)?;
        control.step();

        let residuals = minus(&reward, &unseen_predictions(main, pair, &searched, &vec![1.0; reward.len()]));
        let capped = capper.outcomes(&residuals, &unseen_predictions(effect, pair, &searched, &arm));
        let signal = |residuals: &[f64]| Signal::new(&pick(residuals, &searched), &pick(&arm, &searched));
        let mut plain = candidates::fit(&kinds, &features.x, &signal(&residuals), effort)?;
        let mut robust = Vec::new();
        if dot(&capped, &capped) < (1.0 - NOTABLE_TAILS) * dot(&residuals, &residuals) {
            robust = candidates::fit(&kinds, &features.x, &signal(&capped), effort)?;
        }
        let is_robust = !robust.is_empty() && !candidates::tails_matter(&robust, &plain, &signal(&residuals));
        let (chosen, beaten) = if is_robust { (&mut robust, &mut plain) } else { (&mut plain, &mut robust) };
        beaten.iter_mut().for_each(|candidate| candidate.weight = 0.0);
        if searched.len() < reward.len() {
            let signal = Signal::new(if is_robust { &capped } else { &residuals }, &arm);
            candidates::refit(&kinds, chosen, &pair.x, &signal, effort)?;
        }
        control.step();

        let (scorer, solver) = candidates::average(&kinds, chosen, pair.x.ncols());
        let mut rows = Vec::new();
        for (candidates, suffix) in [(plain, ""), (robust, ", robust")] {
            rows.extend(
                candidates
                    .iter()
                    .map(|candidate| row(&kinds[candidate.kind], candidate, suffix, reward.len())),
            );
        }
        Ok(Self { scorer, solver, rows })
    }
}

/// Patients inside the search are each left out of their own prediction; the others never were in it.
fn unseen_predictions(search: Search<'_>, pair: &Pair, searched: &[usize], multiplier: &[f64]) -> Vec<f64> {
    if searched.len() == multiplier.len() {
        return search.left_out();
    }
    let scores = search.scorer().scores(&pair.x);
    let mut all: Vec<f64> = scores.iter().zip(multiplier).map(|(score, factor)| score * factor).collect();
    for (&patient, value) in searched.iter().zip(search.left_out()) {
        all[patient] = value;
    }
    all
}

/// The main effect, fitted before and after a rough treatment effect is taken out; and a search that
/// is aimed at its residuals, but has no terms yet.
fn take_turns<'a>(
    features: &'a Features,
    reward: &[f64],
    arm: Vec<f64>,
    capper: Capper,
    control: &'a Control,
) -> Result<(Search<'a>, Search<'a>), Cancelled> {
    let search = |multiplier, care| Search::new(features, multiplier, care, control.effort(TOLERANCE));
    let outcomes = capper.around_median(reward);
    let average_effect = dot(&outcomes, &arm) / dot(&arm, &arm);
    let effects: Vec<f64> = arm.iter().map(|arm| arm * average_effect).collect();
    let mut main = search(vec![1.0; reward.len()], Care::Quick);
    main.fit(minus(&outcomes, &effects))?;
    control.step();

    let (baseline, mut rough) = (main.left_out(), search(arm.clone(), Care::Quick));
    rough.fit(capper.outcomes(&minus(reward, &baseline), &effects))?;
    control.step();

    let effects = rough.left_out();
    main.fit(capper.outcomes(&minus(reward, &effects), &baseline))?;
    control.step();

    let mut effect = search(arm, Care::Thorough);
    let sure = rough
        .terms()
        .iter()
        .filter(|kept| kept.term.form.features.len() <= SMALL_TERM && kept.log_odds > HINT_LOG_ODDS);
    effect.hints = sure.flat_map(|kept| kept.term.form.features.clone()).collect();
    effect.aim(capper.outcomes(&minus(reward, &main.left_out()), &effects))?;
    Ok((main, effect))
}

fn row(kind: &Kind, candidate: &Candidate, suffix: &str, patients: usize) -> TuningRow {
    TuningRow {
        candidate: format!("{}{suffix}", kind.name),
        lambda: (!kind.terms.is_empty()).then_some(candidate.penalty / patients as f64),
        surrogate: Some(candidate.loss),
        weight: candidate.weight,
        ..TuningRow::default()
    }
}
