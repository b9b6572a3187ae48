//! The rule for one pair of arms.

use super::candidates::{self, Candidate};

use super::kinds::{self, Kind};
use super::outliers::Capper;
use super::residuals::{Patients, Residuals};
use super::search::{Care, NUISANCE_PATIENTS, SEARCHED_PATIENTS, TOLERANCE};
use super::signal::Signal;
use super::sketch::Found;
use crate::learn::control::Control;
use crate::learn::pair::Pair;
use crate::learn::reports::{SolverReport, TuningRow};
use crate::numeric::effort::Cancelled;

use crate::numeric::simd::dot;
use crate::numeric::stats::{mean, standard_deviation};
use crate::rule::scorer::Scorer;
use crate::trial::encoding::Encoding;

/// Capping that removes less than this share of the residuals' variance leaves the rule to the plain residuals.
const NOTABLE_TAILS: f64 = 0.15;

pub struct PairFit {
    pub scorer: Scorer,
    pub solver: SolverReport,
    pub rows: Vec<TuningRow>,
    pub found: Found,
}

fn standardized(values: &[f64]) -> Vec<f64> {
    let (centre, spread) = (mean(values), standard_deviation(values).max(1e-100));
    values.iter().map(|value| (value - centre) / spread).collect()
}

impl PairFit {
    pub fn new(
        pair: &Pair,
        encoding: &Encoding,
        capper: Capper,
        seed: u64,
        control: &Control,
    ) -> Result<Self, Cancelled> {
        let effort = control.effort(TOLERANCE);
        let patients = Patients::new(pair, encoding, SEARCHED_PATIENTS, seed, control);
        // Rows outside a search would not be left out together with the rest of their cluster.
        let fewer = (pair.arm.len() > NUISANCE_PATIENTS && pair.clusters.is_none())
            .then(|| Patients::new(pair, encoding, NUISANCE_PATIENTS, seed, control));
        let Residuals { plain, capped, sure_terms, main_terms } =
            fewer.as_ref().unwrap_or(&patients).residuals(&standardized(&pair.adjusted_reward), capper)?;
        let has_tails = dot(&capped, &capped) < (1.0 - NOTABLE_TAILS) * dot(&plain, &plain);
        let residuals = if has_tails { patients.restored(&plain, &capped, &sure_terms)? } else { plain };

        let mut effect = patients.effect_search(Care::Thorough, &sure_terms);
        effect.aim(patients.pick(if has_tails { &residuals } else { &capped }))?;
        let kinds = kinds::kinds(&patients.features, effect)?;
        control.step();

        let signal = Signal::new(&patients.pick(&residuals), &patients.pick(&patients.arm));
        let mut candidates = candidates::fit(&kinds, &patients.features, &signal, effort)?;
        if patients.searched.len() < residuals.len() {
            candidates::refit(
                &kinds,
                &mut candidates,
                &pair.x,
                &Signal::new(&residuals, &patients.arm),
                effort,
            )?;
        }
        control.step();

        let (scorer, solver) = candidates::average(&kinds, &candidates, pair.x.ncols());
        let suffix = if has_tails { ", robust" } else { "" };
        let rows = candidates
            .iter()
            .map(|candidate| row(&kinds[candidate.kind], candidate, suffix, residuals.len()))
            .collect();
        let effect =
            kinds.into_iter().rev().filter(|kind| kind.is_found).flat_map(|kind| kind.terms).collect();
        Ok(Self { scorer, solver, rows, found: Found { main: main_terms, effect } })
    }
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
