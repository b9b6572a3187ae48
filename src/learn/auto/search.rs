//! Learning a kernel: terms are added, reshaped and dropped while the marginal likelihood pays for them.
//!
//! The model is target = multiplier × f(x) + noise. The multiplier is 1 for a main effect, and the
//! centred arm for a treatment effect.

use std::sync::Arc;

use rayon::prelude::*;

use super::features::Features;
use super::proposals::{Proposal, Proposer, Stage};
use super::screen::Screen;
use super::term::{Form, Term};
use crate::numeric::effort::{Cancelled, Effort};
use crate::numeric::linalg::{Rows, transposed_times};
use crate::numeric::simd::{add_scaled, dot};
use crate::numeric::solvers::evidence::{Block, Posterior, Regression};
use crate::rule::scorer::Scorer;

/// The kernel is learned and chosen on at most this many patients of a pair of arms; the rule is fitted to all.
pub const SEARCHED_PATIENTS: usize = 20_000;
pub const TOLERANCE: f64 = 3e-3;
const MOST_ROUNDS: usize = 6;
const MOST_RESHAPES: usize = 4;
/// No term is added once there are this many columns.
const MOST_COLUMNS: usize = 600;
/// A term this near its price is reshaped before it is judged.
const WORTH_RESHAPING: f64 = 2.0;
const RESHAPE_PRICE: f64 = 0.3;
/// A term may fall this far short of its price and still be kept, as a doubtful one.
const DOUBT: f64 = 1.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Care {
    /// For a nuisance, where a near miss costs only a little noise.
    Quick,
    Thorough,
}

#[derive(Clone)]
pub struct Kept {
    pub term: Arc<Term>,
    /// The weighted means of the term's columns, which were subtracted from them.
    pub means: Vec<f64>,
    pub price: f64,
    /// Its prior variance relative to the noise.
    pub amplitude: f64,
    /// The log of the odds that it is real.
    pub log_odds: f64,
}

pub struct Search<'a> {
    features: &'a Features,
    multiplier: Vec<f64>,
    squares: Vec<f64>,
    care: Care,
    effort: Effort<'a>,
    target: Vec<f64>,
    intercept: f64,
    regression: Regression,
    kept: Vec<Kept>,
    /// Features that an earlier search found.
    pub hints: Vec<usize>,
}

type Weighed = (Kept, Block);

fn surplus((kept, block): &Weighed) -> f64 {
    block.gain - kept.price + DOUBT
}

impl<'a> Search<'a> {
    pub fn new(features: &'a Features, multiplier: Vec<f64>, care: Care, effort: Effort<'a>) -> Self {
        let total = dot(&multiplier, &multiplier);
        let (squares, regression) = (
            multiplier.iter().map(|value| value * value / total).collect(),
            Regression::new(multiplier.len()),
        );
        Self {
            features,
            multiplier,
            squares,
            care,
            effort,
            target: Vec::new(),
            intercept: 0.0,
            regression,
            kept: Vec::new(),
            hints: Vec::new(),
        }
    }

    /// Turns to a new target, starting from the terms of the one before.
    pub fn aim(&mut self, target: Vec<f64>) -> Result<(), Cancelled> {
        self.intercept = dot(&target, &self.multiplier) / dot(&self.multiplier, &self.multiplier);
        let mut centred = target.clone();
        add_scaled(&mut centred, -self.intercept, &self.multiplier);
        self.regression.retarget(centred);
        self.target = target;
        self.review(false)
    }

    /// Adds terms of these stages for as long as any pays, and says whether any did.
    pub fn grow(&mut self, stages: &[Stage]) -> Result<bool, Cancelled> {
        let mut has_grown = false;
        for &stage in stages {
            for _ in 0..if stage == Stage::Dense { 1 } else { MOST_ROUNDS } {
                let residuals = self.regression.posterior().residuals();
                let screen = Screen::new(
                    self.features,
                    residuals
                        .iter()
                        .zip(&self.multiplier)
                        .map(|(residual, factor)| residual * factor)
                        .collect(),
                );
                let proposer = Proposer::new(
                    self.features,
                    self.kept.iter().map(|kept| &kept.term.form).collect(),
                    &self.hints,
                );
                if !self.add(proposer.propose(stage, &screen))? {
                    break;
                }
                self.review(false)?;
                has_grown = true;
            }
        }
        Ok(has_grown)
    }

    /// A quick fit with every kind of term but triples.
    pub fn fit(&mut self, target: Vec<f64>) -> Result<(), Cancelled> {
        self.aim(target)?;
        self.grow(&[Stage::Singles, Stage::Dense, Stage::Pairs]).map(drop)
    }

    fn weigh(&self, posterior: &Posterior<'_>, form: Form, price: f64) -> Weighed {
        let term = Term::new(form, self.features);
        let mut columns = term.columns(&self.features.x);
        let means = transposed_times(&columns, &self.squares);
        for (row, factor) in columns.flat_mut().chunks_exact_mut(means.len()).zip(&self.multiplier) {
            row.iter_mut().zip(&means).for_each(|(value, mean)| *value = (*value - mean) * factor);
        }
        (Kept { term: Arc::new(term), means, price, amplitude: 0.0, log_odds: 0.0 }, posterior.weigh(columns))
    }

    /// Climbs through the neighbouring shapes.
    fn reshape(&self, posterior: &Posterior<'_>, mut best: Weighed) -> Weighed {
        let mut tried = vec![best.0.term.form.clone()];
        for _ in 0..if self.care == Care::Thorough { MOST_RESHAPES } else { 1 } {
            let forms: Vec<Form> =
                best.0.term.form.neighbours().into_iter().filter(|form| !tried.contains(form)).collect();
            tried.extend(forms.iter().cloned());
            let weighed: Vec<Weighed> = forms
                .into_par_iter()
                .map(|form| self.weigh(posterior, form, best.0.price + RESHAPE_PRICE))
                .collect();
            match weighed.into_iter().max_by(|a, b| surplus(a).total_cmp(&surplus(b))) {
                Some(next) if surplus(&next) > surplus(&best) => best = next,
                _ => break,
            }
        }
        best
    }

    /// Tries the proposals, best first, and says whether any was kept.
    fn add(&mut self, proposals: Vec<Proposal>) -> Result<bool, Cancelled> {
        let (posterior, before) = (self.regression.posterior(), self.kept.len());
        let mut weighed: Vec<Weighed> = proposals
            .into_par_iter()
            .map(|proposal| self.weigh(&posterior, proposal.form, proposal.price))
            .collect();
        weighed.sort_by(|a, b| surplus(b).total_cmp(&surplus(a)));
        let allowance = if self.care == Care::Thorough { WORTH_RESHAPING } else { 0.0 };
        for mut candidate in weighed.into_iter().take_while(|candidate| surplus(candidate) > -allowance) {
            self.effort.check()?;
            if self.regression.width() >= MOST_COLUMNS
                || self.kept.iter().any(|kept| kept.term.form.is_like(&candidate.0.term.form))
            {
                continue;
            }
            let posterior = self.regression.posterior();
            if self.kept.len() > before {
                candidate.1 = posterior.weigh(candidate.1.into_columns());
            }
            if surplus(&candidate) > -allowance {
                let candidate = self.reshape(&posterior, candidate);
                self.keep_if_worthy(candidate);
            }
        }
        Ok(self.kept.len() > before)
    }

    fn keep_if_worthy(&mut self, candidate: Weighed) {
        if surplus(&candidate) > 0.0 {
            self.kept.push(Kept {
                amplitude: candidate.1.amplitude,
                log_odds: candidate.1.gain - candidate.0.price,
                ..candidate.0
            });
            self.regression.push(candidate.1);
        }
    }

    /// Weighs each term again beside the others, and drops it if they have made it needless.
    pub fn review(&mut self, reshape: bool) -> Result<(), Cancelled> {
        for _ in 0..self.kept.len() {
            self.effort.check()?;
            let (kept, block) = (self.kept.remove(0), self.regression.remove_first());
            let posterior = self.regression.posterior();
            let candidate = (kept, posterior.reweigh(block));
            let candidate = if reshape { self.reshape(&posterior, candidate) } else { candidate };
            self.keep_if_worthy(candidate);
        }
        Ok(())
    }

    /// Each patient's multiplier × f(x), from a fit to all the other patients.
    pub fn left_out(&self) -> Vec<f64> {
        let posterior = self.regression.posterior();
        let (residuals, leverages) = (posterior.residuals(), posterior.leverages());
        (0..residuals.len())
            .map(|i| self.target[i] - residuals[i] / (1.0 - leverages[i] - self.squares[i]).max(0.02))
            .collect()
    }

    /// f, for new patients.
    pub fn scorer(&self) -> Scorer {
        let mut scorer = Scorer { intercept: self.intercept, ..Scorer::default() };
        let coefficients = self.regression.posterior().coefficients();
        let mut rest = &coefficients[..];
        for kept in &self.kept {
            let own;
            (own, rest) = rest.split_at(kept.means.len());
            kept.term.add_to(&mut scorer, own, self.features.x.ncols());
            scorer.intercept -= dot(own, &kept.means);
        }
        scorer
    }

    pub fn terms(&self) -> &[Kept] {
        &self.kept
    }
}
