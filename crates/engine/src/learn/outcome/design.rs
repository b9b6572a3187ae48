//! The columns of an outcome model: for each surface an intercept and its terms, and for a hazard its baselines.

use std::ops::Range;
use std::sync::Arc;

use owlrx_numeric::linalg::{Matrix, Rows, beside, multiply, principal_axes, times};
use owlrx_numeric::parallel::in_parallel;
use owlrx_numeric::products::weighted_products;
use owlrx_numeric::simd::dot;
use owlrx_numeric::solvers::spike_and_slab::Prior;

use super::columns::{Columns, Loading};
use super::likelihood::Likelihood;
use crate::learn::terms::features::Features;
use crate::learn::terms::term::{Shape, Term};
use crate::rule::link::{Link, Period};
use crate::rule::scorer::Scorer;
use crate::trial::Trial;

/// The prior variance of an intercept, relative to the noise. A standard deviation of 100 leaves it to the data.
const FLAT: f64 = 1e4;
/// That of an arm's log ratio, which is seldom beyond ±4. It keeps the ratio finite for an arm without events.
const LOG_RATIO: f64 = 4.0;
/// A direction with less of its term's variance is dropped, which saves most of a smooth kernel's columns.
const NEGLIGIBLE: f64 = 3e-5;
/// The log odds against an arm's hazard ratio drifting with time, about 3 to 1: effects often wear off.
const DRIFT_ODDS: f64 = 1.0;
/// Those against its changing freely from period to period, about 7 to 1, so that the simpler drift wins a tie.
const CHANGE_ODDS: f64 = 2.0;

/// A term that a surface may have.
#[derive(Clone)]
pub struct Member {
    pub term: Arc<Term>,
    /// If so, the term's coefficients are this times one number.
    pub direction: Option<Vec<f64>>,
    pub prior: Prior,
}

impl Member {
    fn has_columns_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.term, &other.term) && self.direction == other.direction
    }
}

/// A surface in the making.
pub struct Part {
    pub loadings: Vec<f64>,
    pub is_timed: bool,
    pub members: Vec<Member>,
}

/// Columns that are present or absent together.
pub struct Block {
    pub columns: Range<usize>,
    pub prior: Prior,
    /// Its place among the parts; `None` for a baseline.
    pub part: Option<usize>,
    /// `None` for an intercept or a baseline.
    pub term: Option<Reduced>,
}

/// A term, centred and cut down to the directions that matter.
#[derive(Clone)]
pub struct Reduced {
    pub term: Arc<Term>,
    pub is_along_risk: bool,
    means: Vec<f64>,
    /// From the block's coefficients to the term's.
    axes: Matrix,
}

pub struct Design {
    pub parts: Vec<Part>,
    pub blocks: Vec<Block>,
    pub columns: Columns,
    /// The last columns, which are a hazard's baselines: a row for each period of each arm.
    baselines: Matrix,
}

/// Two arms differ in one way. Each of several has its own way of differing from the rest.
pub fn differing_arms(arms: usize) -> Range<usize> {
    usize::from(arms == 2)..arms
}

pub fn loadings(trial: &Trial, arm: usize) -> Vec<f64> {
    let share = trial.arm_shares()[arm];
    (0..trial.arms.len()).map(|other| f64::from(other == arm) - share).collect()
}

impl Reduced {
    /// With its columns. `shares` are the patients' weights, and add up to one.
    fn new(member: &Member, features: &Features, shares: &[f64]) -> (Self, Matrix) {
        let mut columns = member.term.columns_as_rows(features.by_feature.t());
        let means = times(&columns, shares);
        columns.rows_mut().into_iter().zip(&means).for_each(|(mut column, mean)| column -= *mean);
        let axes = match &member.direction {
            Some(direction) => Matrix::from_shape_fn((direction.len(), 1), |(j, _)| direction[j]),
            None if columns.nrows() == 1 => Matrix::eye(1),
            None => principal_axes(&weighted_products(&columns, shares), NEGLIGIBLE).1,
        };
        let reduced = multiply(columns.faer().transpose(), axes.faer());
        (
            Self {
                term: member.term.clone(),
                is_along_risk: member.direction.is_some() || member.term.form.shape == Shape::Ridge,
                means,
                axes,
            },
            reduced,
        )
    }

    /// The coefficients of the term's own columns.
    pub fn coefficients(&self, reduced: &[f64]) -> Vec<f64> {
        times(&self.axes, reduced)
    }
}

/// A design's blocks, and the loadings of its [`Columns`], as they are added.
struct Layout {
    blocks: Vec<Block>,
    loadings: Vec<Vec<Loading>>,
    timed: Vec<usize>,
    /// The columns of the distinct terms, and those of the design so far.
    terms: usize,
    width: usize,
}

impl Layout {
    fn new(arms: usize, terms: usize) -> Self {
        Self { blocks: Vec::new(), loadings: vec![Vec::new(); arms], timed: Vec::new(), terms, width: 0 }
    }

    /// Gives a part these columns of the terms.
    fn load(&mut self, part: &Part, columns: Range<usize>) {
        for mut source in columns {
            if part.is_timed {
                self.timed.push(source);
                source = self.terms + self.timed.len() - 1;
            }
            for (own, &factor) in self.loadings.iter_mut().zip(&part.loadings) {
                own.push(Loading { source, column: self.width, factor });
            }
            self.width += 1;
        }
    }

    /// They come after all the parts, and have a row for each period of each arm.
    fn load_baselines(&mut self, baselines: &Matrix) {
        let (periods, first) = (baselines.nrows() / self.loadings.len(), self.terms + self.timed.len());
        for ((row, column), &factor) in baselines.indexed_iter().filter(|(_, factor)| **factor != 0.0) {
            let loading = Loading { source: first + row % periods, column: self.width + column, factor };
            self.loadings[row / periods].push(loading);
        }
        self.width += baselines.ncols();
    }

    /// It has the columns that were added since the last block.
    fn end_block(&mut self, prior: Prior, part: Option<usize>, term: Option<Reduced>) {
        let start = self.blocks.last().map_or(0, |block| block.columns.end);
        self.blocks.push(Block { columns: start..self.width, prior, part, term });
    }
}

impl Design {
    /// `weights` are about each patient's information.
    pub fn new(
        trial: &Trial,
        likelihood: &Likelihood,
        features: &Features,
        parts: Vec<Part>,
        weights: &[f64],
    ) -> Self {
        let (patients, periods, total) =
            (trial.patients(), likelihood.periods(), weights.iter().sum::<f64>());
        let shares: Vec<f64> = weights.iter().map(|weight| weight / total.max(1e-100)).collect();
        let mut distinct: Vec<&Member> = Vec::new();
        // For each part, its members' places among the distinct ones.
        let mut places: Vec<Vec<usize>> = vec![Vec::new(); parts.len()];
        for (part, own) in parts.iter().zip(&mut places) {
            for member in &part.members {
                let term = distinct.iter().take_while(|other| !member.has_columns_of(other)).count();
                if term == distinct.len() {
                    distinct.push(member);
                }
                own.push(term);
            }
        }
        let (reduced, mut terms): (Vec<Reduced>, Vec<Matrix>) =
            in_parallel(&distinct, |member| Reduced::new(member, features, &shares)).into_iter().unzip();
        terms.push(Matrix::ones((patients, 1)));
        let mut starts: Vec<usize> = vec![0];
        for term in &terms {
            starts.push(starts[starts.len() - 1] + term.ncols());
        }
        let columns_of = |term: usize| starts[term]..starts[term + 1];
        let mut layout = Layout::new(trial.arms.len(), columns_of(distinct.len()).end);
        for (place, part) in parts.iter().enumerate() {
            // A hazard's baselines take the place of the shared intercepts.
            let is_shared = place == 0 || part.is_timed;
            if periods.is_empty() || !is_shared {
                let is_flat = is_shared || matches!(likelihood.link, Link::Linear { .. });
                layout.load(part, columns_of(distinct.len()));
                layout.end_block(Prior::Fixed(if is_flat { FLAT } else { LOG_RATIO }), Some(place), None);
            }
            for (member, &term) in part.members.iter().zip(&places[place]) {
                layout.load(part, columns_of(term));
                layout.end_block(member.prior, Some(place), Some(reduced[term].clone()));
            }
        }
        let (baselines, priors): (Vec<Matrix>, Vec<Prior>) = baselines(trial, periods).into_iter().unzip();
        for (own, prior) in baselines.iter().zip(priors) {
            layout.load_baselines(own);
            layout.end_block(prior, None, None);
        }
        let Layout { blocks, loadings, timed, width, .. } = layout;
        let columns = Columns {
            terms: beside(patients, &terms),
            timed,
            trends: periods.iter().map(|period| period.trend).collect(),
            arm: trial.arm.clone(),
            loadings,
            width,
        };
        Self { parts, blocks, columns, baselines: beside(trial.arms.len() * periods.len(), &baselines) }
    }

    /// A part's surface, of the blocks that are kept.
    pub fn scorer(&self, part: usize, coefficients: &[f64], is_kept: &[bool], features: usize) -> Scorer {
        let mut scorer = Scorer::default();
        for (block, _) in
            self.blocks.iter().zip(is_kept).filter(|(block, is_kept)| block.part == Some(part) && **is_kept)
        {
            let own = &coefficients[block.columns.clone()];
            match &block.term {
                None => scorer.intercept += own[0],
                Some(reduced) => {
                    let own = reduced.coefficients(own);
                    reduced.term.add_to(&mut scorer, &own, features);
                    scorer.intercept -= dot(&own, &reduced.means);
                }
            }
        }
        scorer
    }

    /// What is added to the log hazard in each period of each arm.
    pub fn baselines(&self, coefficients: &[f64]) -> Vec<f64> {
        times(&self.baselines, &coefficients[coefficients.len() - self.baselines.ncols()..])
    }
}

/// Each period's own level. Proportional hazards are the default, from which each arm may drift or change freely.
fn baselines(trial: &Trial, periods: &[Period]) -> Vec<(Matrix, Prior)> {
    let count = periods.len();
    let block = |width: usize, of: &dyn Fn(usize, usize, usize) -> f64| {
        Matrix::from_shape_fn((trial.arms.len() * count, width), |(row, column)| {
            of(row / count, row % count, column)
        })
    };
    let mut blocks = Vec::new();
    if count > 0 {
        blocks.push((block(count, &|_, period, column| f64::from(period == column)), Prior::Fixed(FLAT)));
    }
    for loadings in differing_arms(trial.arms.len()).filter(|_| count > 1).map(|arm| loadings(trial, arm)) {
        let optional = |log_odds_against: f64| Prior::SpikeAndSlab { log_odds_against, is_found: false };
        let change = |arm: usize, period: usize, column: usize| {
            loadings[arm] * (f64::from(period == column) - 1.0 / count as f64)
        };
        blocks
            .push((block(1, &|arm, period, _| loadings[arm] * periods[period].trend), optional(DRIFT_ODDS)));
        blocks.push((block(count, &change), optional(CHANGE_ODDS)));
    }
    blocks
}
