//! Residual weighted learning with each kind of kernel, averaged by approximate leave-one-out loss.
//!
//! Each kind is tried as a correction to the offset. One with a sure term is also tried alone: where the effect is a
//! sharp step, the offset's misfit of its plateaus would blur the boundary.
//!
//! The weights are exponential, like Akaike weights: weight ∝ exp(−TEMPER · cost), cut off at LEAST_WEIGHT. The cost is
//! our own, and guards against correcting the offset for noise. It is the sum of
//!
//! - n · (mean loss − the simplest candidate's) / (dispersion · the candidate's design effect);
//! - OPTIMISM · Σ `log_odds_against` over its terms, or over the offset's if it has the offset and that is more;
//! - CORRECTION_ODDS, if it corrects the offset.

use std::sync::Arc;

use owlrx_numeric::effort::{Cancelled, Effort};
use owlrx_numeric::groups::Groups;
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::parallel::try_in_parallel;
use owlrx_numeric::simd::{add_scaled, dot};
use owlrx_numeric::solvers::newton::{Logistic, LogisticFit};
use owlrx_numeric::solvers::problem::Stop;
use owlrx_numeric::stats::{position_of_max, random, sample};

use super::signal::Signal;
use crate::learn::reports::SolverReport;
use crate::learn::terms::kinds::Kind;
use crate::learn::terms::term::Term;
use crate::rule::scorer::Scorer;

/// Multiples of the λ that the amplitudes imply. A strong effect saturates the loss, and wants less.
const PENALTIES: [f64; 4] = [2.0, 0.6, 0.2, 0.06];
/// The terms were chosen on these same patients, so their left-out loss is too low. It is charged this share of their
/// `log_odds_against`: midway between ignoring the search and paying for it a second time.
const OPTIMISM: f64 = 0.5;
/// The log odds against correcting an offset at all, about 150 to 1. The outcome model has already weighed the same
/// terms, on the same patients and with less noise, so a correction must be clear.
const CORRECTION_ODDS: f64 = 5.0;
/// Left-out losses are noisy. At 1 the weights would follow that noise, and near 0 poor candidates would dilute the
/// best.
const TEMPER: f64 = 0.6;
/// A candidate with less than this share of the best one's weight is left out. It would change few decisions, and yet
/// the rule would need all its covariates.
const LEAST_WEIGHT: f64 = 0.15;
/// The features of a refit take at most 2.4 GB; past that, it uses fewer patients.
pub const MOST_REFITTED_NUMBERS: usize = 300_000_000;

pub struct Candidate {
    /// `None` for the offset alone.
    pub kind: Option<usize>,
    /// Whether it corrects the offset, or takes its place.
    pub has_offset: bool,
    /// λ times the number of patients.
    pub penalty: f64,
    /// The mean loss of the patients, each left out in turn.
    pub loss: f64,
    /// How many rows of a cluster are worth one independent patient, for this kind.
    design_effect: f64,
    pub weight: f64,
    fit: LogisticFit,
}

impl Candidate {
    fn offset_alone(signal: &Signal) -> Self {
        let loss = signal.judge(&signal.offsets);
        let fit = LogisticFit {
            coefficients: Vec::new(),
            left_out_scores: Vec::new(),
            objective: loss,
            iterations: 0,
            stop: Stop::Converged,
        };
        Self { kind: None, has_offset: true, penalty: 0.0, loss, design_effect: 1.0, weight: 0.0, fit }
    }
}

fn scaled(mut features: Matrix, signal: &Signal) -> Matrix {
    features.rows_mut().into_iter().zip(&signal.scales).for_each(|(mut row, scale)| row *= *scale);
    features
}

/// Fits each kind down its penalties, and weighs the candidates.
pub fn fit(
    kinds: &[Kind],
    x: &Matrix,
    groups: Option<&Groups>,
    signal: &Signal,
    effort: Effort<'_>,
) -> Result<Vec<Candidate>, Cancelled> {
    let rows = x.nrows() as f64;
    let zeros = vec![0.0; x.nrows()];
    let path = |(index, has_offset): (usize, bool)| {
        let kind = &kinds[index];
        let features = scaled(kind.features(x, &Vec::from_iter(0..x.nrows())), signal);
        let logistic = Logistic {
            features: &features,
            offsets: if has_offset { &signal.offsets } else { &zeros },
            labels: &signal.labels,
            weights: &signal.weights,
            groups,
            effort,
        };
        let design_effect =
            groups.map_or(1.0, |groups| groups.design_effect(&features, &signal.score_contributions()));
        let zeros = vec![0.0; features.ncols()];
        let mut path: Vec<Candidate> = Vec::new();
        for multiple in &PENALTIES[..if kind.terms.is_empty() { 1 } else { PENALTIES.len() }] {
            // For a weak effect the best score is 2·E(r·a) / E|r·a|. So the search's prior gives each coefficient the
            // variance 4 · dispersion, which is a ridge penalty of ¼ on the total loss.
            let penalty = design_effect * multiple / 4.0;
            let start = path.last().map_or(&zeros, |last| &last.fit.coefficients);
            let fit = logistic.fit(penalty / rows, start)?;
            let loss = signal.judge(&fit.left_out_scores);
            let has_turned = path.last().is_some_and(|last| loss > last.loss);
            path.push(Candidate {
                kind: Some(index),
                has_offset,
                penalty,
                loss,
                design_effect,
                weight: 0.0,
                fit,
            });
            if has_turned {
                break;
            }
        }
        Ok(path)
    };
    let has_offsets = signal.offsets.iter().any(|offset| *offset != 0.0);
    let alone =
        (0..kinds.len()).filter(|&kind| has_offsets && kinds[kind].is_sure()).map(|kind| (kind, false));
    let tried: Vec<(usize, bool)> = (0..kinds.len()).map(|kind| (kind, true)).chain(alone).collect();
    let paths: Vec<Vec<Candidate>> = try_in_parallel(tried, path)?;
    let mut candidates: Vec<Candidate> = paths.into_iter().flatten().collect();
    if has_offsets {
        candidates.insert(0, Candidate::offset_alone(signal));
    }
    let log_odds_against =
        |kind: usize| kinds[kind].terms.iter().map(|kept| kept.log_odds_against).sum::<f64>();
    // The offset is made of the sure terms too, so its loss is as optimistic.
    let sure = (0..kinds.len()).filter(|&kind| has_offsets && kinds[kind].is_sure()).map(log_odds_against);
    let of_offset = sure.reduce(f64::min).unwrap_or(0.0);
    let charge = |candidate: &Candidate| match candidate.kind {
        None => OPTIMISM * of_offset,
        Some(kind) if candidate.has_offset => {
            OPTIMISM * log_odds_against(kind).max(of_offset) + CORRECTION_ODDS
        }
        Some(kind) => OPTIMISM * log_odds_against(kind),
    };
    // The first is the offset alone, or else the constant rule.
    let simplest_loss = candidates[0].loss;
    let cost = |candidate: &Candidate| {
        rows * (candidate.loss - simplest_loss) / (signal.dispersion() * candidate.design_effect)
            + charge(candidate)
    };
    let least = candidates.iter().map(cost).fold(f64::INFINITY, f64::min);
    let odds = |candidate: &Candidate| {
        Some((TEMPER * (least - cost(candidate))).exp()).filter(|odds| *odds >= LEAST_WEIGHT).unwrap_or(0.0)
    };
    let total: f64 = candidates.iter().map(odds).sum();
    candidates.iter_mut().for_each(|candidate| candidate.weight = odds(candidate) / total);
    Ok(candidates)
}

/// Fits the candidates that have any weight to more patients, one kind at a time to bound the memory.
pub fn refit(
    kinds: &[Kind],
    candidates: &mut [Candidate],
    x: &Matrix,
    signal: &Signal,
    effort: Effort<'_>,
) -> Result<(), Cancelled> {
    for own in candidates
        .chunk_by_mut(|a, b| (a.kind, a.has_offset) == (b.kind, b.has_offset))
        .filter(|own| own.iter().any(|candidate| candidate.weight > 0.0))
    {
        let Some(kind) = own[0].kind.map(|kind| &kinds[kind]) else { continue };
        let rows =
            sample(x.nrows(), MOST_REFITTED_NUMBERS / kind.width(), &mut random(0, "refitted patients"));
        let mut signal = signal.of(&rows);
        if !own[0].has_offset {
            signal.offsets.fill(0.0);
        }
        let (features, Signal { labels, weights, offsets, .. }) =
            (&scaled(kind.features(x, &rows), &signal), &signal);
        let logistic = Logistic { features, offsets, labels, weights, groups: None, effort };
        let mut start: Option<Vec<f64>> = None;
        for candidate in own.iter_mut().filter(|candidate| candidate.weight > 0.0) {
            let from = start.as_ref().unwrap_or(&candidate.fit.coefficients);
            candidate.fit = logistic.fit(candidate.penalty / rows.len() as f64, from)?;
            start = Some(candidate.fit.coefficients.clone());
        }
    }
    Ok(())
}

/// The candidates' weighted average, and how the solver ended for the heaviest.
pub fn average(kinds: &[Kind], candidates: &[Candidate], feature_count: usize) -> (Scorer, SolverReport) {
    let mut scorer = Scorer::default();
    let mut sums: Vec<(&Arc<Term>, Vec<f64>)> = Vec::new();
    for candidate in candidates.iter().filter(|candidate| candidate.weight > 0.0) {
        let Some(kind) = candidate.kind else { continue };
        scorer.intercept += candidate.weight * candidate.fit.coefficients[0];
        let mut rest = &candidate.fit.coefficients[1..];
        for kept in &kinds[kind].terms {
            let (own, later) = rest.split_at(kept.term.width());
            rest = later;
            // An uncertain term counts by its inclusion probability. Its mean stays, in the intercept.
            let scale = candidate.weight * kept.amplitude.sqrt();
            let inclusion_probability = kept.inclusion_probability();
            scorer.intercept += scale * (1.0 - inclusion_probability) * dot(own, &kept.means);
            let place = sums.iter().position(|(term, _)| Arc::ptr_eq(term, &kept.term)).unwrap_or(sums.len());
            if place == sums.len() {
                sums.push((&kept.term, vec![0.0; own.len()]));
            }
            add_scaled(&mut sums[place].1, scale * inclusion_probability, own);
        }
    }
    sums.iter().for_each(|(term, coefficients)| term.add_to(&mut scorer, coefficients, feature_count));
    let heaviest = &candidates[position_of_max(candidates.iter().map(|candidate| candidate.weight))].fit;
    (scorer, SolverReport::new(heaviest.objective, heaviest.iterations, heaviest.stop))
}
