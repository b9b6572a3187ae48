//! Residual weighted learning with each kind of kernel, averaged by held-out loss.

use std::sync::Arc;

use rayon::prelude::*;

use super::features::Features;
use super::kinds::Kind;
use super::signal::Signal;
use super::term::Term;
use crate::learn::reports::SolverReport;
use crate::numeric::effort::{Cancelled, Effort};
use crate::numeric::linalg::Matrix;
use crate::numeric::simd::{add_scaled, dot};
use crate::numeric::solvers::newton::{Logistic, LogisticFit};
use crate::numeric::stats::{pick, position_of_max, random, sample};
use crate::rule::scorer::Scorer;

/// Multiples of the λ that the amplitudes imply. A strong effect saturates the loss, and wants less.
const PENALTIES: [f64; 4] = [2.0, 0.6, 0.2, 0.06];
/// The terms were chosen on these same patients, which flatters their loss by this share of their price.
const FLATTERY: f64 = 0.5;
/// Held-out losses are noisy, so their weights are tempered.
const TEMPER: f64 = 0.6;
/// A candidate with less than this share of the best one's weight is left out, and its covariates with it.
const LEAST_WEIGHT: f64 = 0.15;
/// The features of a refit take at most 2.4 GB; past that, it uses fewer patients.
pub const MOST_REFITTED_NUMBERS: usize = 300_000_000;

pub struct Candidate {
    pub kind: usize,
    /// λ times the number of patients.
    pub penalty: f64,
    /// The mean loss of the patients, each left out in turn.
    pub loss: f64,
    /// How many rows of a cluster are worth one independent patient, for this kind.
    design_effect: f64,
    pub weight: f64,
    fit: LogisticFit,
}

/// Fits each kind down its penalties, and weighs the candidates.
pub fn fit(
    kinds: &[Kind],
    patients: &Features,
    signal: &Signal,
    effort: Effort<'_>,
) -> Result<Vec<Candidate>, Cancelled> {
    let (x, groups) = (&patients.x, patients.groups.as_ref());
    let rows = x.nrows() as f64;
    let path = |(index, kind): (usize, &Kind)| {
        let features = kind.features(x, &(0..x.nrows()).collect::<Vec<_>>());
        let logistic = Logistic {
            features: &features,
            labels: &signal.labels,
            weights: &signal.weights,
            groups,
            effort,
        };
        let design_effect = groups.map_or(1.0, |groups| groups.design_effect(&features, &signal.pulls()));
        let mut path: Vec<Candidate> = Vec::new();
        for multiple in &PENALTIES[..if kind.terms.is_empty() { 1 } else { PENALTIES.len() }] {
            // A weak effect's score is twice the effect over the mean weight, which makes this the Bayesian penalty.
            let penalty = design_effect * multiple / 4.0;
            let fit = logistic.fit(
                penalty / rows,
                path.last().map_or(&vec![0.0; features.ncols()], |last| &last.fit.coefficients),
            )?;
            let loss = signal.judge(&fit.left_out_scores);
            let has_turned = path.last().is_some_and(|last| loss > last.loss);
            path.push(Candidate { kind: index, penalty, loss, design_effect, weight: 0.0, fit });
            if has_turned {
                break;
            }
        }
        Ok(path)
    };
    let mut candidates: Vec<Candidate> = kinds
        .par_iter()
        .enumerate()
        .map(path)
        .collect::<Result<Vec<_>, _>>()?
        .into_iter()
        .flatten()
        .collect();
    let price = |kind: &Kind| kind.terms.iter().map(|kept| kept.price).sum::<f64>();
    // The first kind is the constant one.
    let constant_loss = candidates[0].loss;
    let cost = |candidate: &Candidate| {
        rows * (candidate.loss - constant_loss) / (signal.dispersion() * candidate.design_effect)
            + FLATTERY * price(&kinds[candidate.kind])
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
        .chunk_by_mut(|a, b| a.kind == b.kind)
        .filter(|own| own.iter().any(|candidate| candidate.weight > 0.0))
    {
        let kind = &kinds[own[0].kind];
        let rows =
            sample(x.nrows(), MOST_REFITTED_NUMBERS / kind.width(), &mut random(0, "refitted patients"));
        let (features, labels, weights) =
            (kind.features(x, &rows), pick(&signal.labels, &rows), pick(&signal.weights, &rows));
        let logistic =
            Logistic { features: &features, labels: &labels, weights: &weights, groups: None, effort };
        let mut start: Option<Vec<f64>> = None;
        for candidate in own.iter_mut().filter(|candidate| candidate.weight > 0.0) {
            candidate.fit = logistic.fit(
                candidate.penalty / rows.len() as f64,
                start.as_ref().unwrap_or(&candidate.fit.coefficients),
            )?;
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
        scorer.intercept += candidate.weight * candidate.fit.coefficients[0];
        let mut rest = &candidate.fit.coefficients[1..];
        for kept in &kinds[candidate.kind].terms {
            let own;
            (own, rest) = rest.split_at(kept.term.width());
            // A doubtful term counts by the chance that it is real. Its mean stays, in the intercept.
            let scale = candidate.weight * kept.amplitude.sqrt();
            let belief = kept.belief();
            scorer.intercept += scale * (1.0 - belief) * dot(own, &kept.means);
            let place = sums.iter().position(|(term, _)| Arc::ptr_eq(term, &kept.term)).unwrap_or(sums.len());
            if place == sums.len() {
                sums.push((&kept.term, vec![0.0; own.len()]));
            }
            add_scaled(&mut sums[place].1, scale * belief, own);
        }
    }
    sums.iter().for_each(|(term, coefficients)| term.add_to(&mut scorer, coefficients, feature_count));
    let heaviest = &candidates[position_of_max(candidates.iter().map(|candidate| candidate.weight))].fit;
    (scorer, SolverReport::new(heaviest.objective, heaviest.iterations, heaviest.stop))
}
