//! From the sampler's draws to what a model stores: a few draws that spread as all of them do.

use std::f64::consts::PI;
use std::ops::Range;

use ndarray::s;
use owlrx_numeric::linalg::{Cholesky, Matrix, Rows, beside, gram, multiply, transposed};
use owlrx_numeric::stats::random;
use rand::RngExt;

use super::design::{Block, Design, Part};
use super::iteration::{Expansion, Solution};
use crate::learn::terms::features::Features;
use crate::learn::terms::proposals::SMALL_TERM;
use crate::rule::link::{DRAWS, Link};
use crate::rule::outcome_model::{Minority, Surface};
use crate::trial::Trial;
use crate::trial::encoding::{Encoding, Transform};

/// A term that no more of the draws have is not stored. It moves no estimate, and would slow every answer.
const RARE: f64 = 0.02;
/// Of the stored draws' dimensions, this many are exact. The usual trial's posterior has hardly more.
const EXACT: usize = 26;
/// A smaller share of the draws' variance cannot be told from none.
const ROUNDING: f64 = 1e-10;
/// A level is a minority below this share of the patients. The rest can then outvote whatever its own patients show.
const MINORITY: f64 = 0.2;
/// The prior variance of a minority's difference from the rest. It is wide, so that the group's own size sets its
/// interval: one standard deviation is a ratio of e or, on the linear scale, twice that of the noise.
const LOG_RATIO_VARIANCE: f64 = 1.0;
const LINEAR_VARIANCE: f64 = 4.0;

pub struct Posterior<'a> {
    pub design: &'a Design,
    pub solution: &'a Solution,
}

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    multiply(a.faer(), b.faer())
}

fn orthonormal(columns: &Matrix) -> Matrix {
    let products = gram(columns);
    let least = 1e-12 * products.diag().sum() + 1e-200;
    product(columns, &transposed(&Cholesky::regularized(&products, |_| least).inverse_factor()))
}

impl Posterior<'_> {
    /// The columns of each part, and then those of the baselines.
    fn spans(&self) -> Vec<Range<usize>> {
        let runs = self.design.blocks.chunk_by(|a, b| a.part == b.part);
        runs.map(|run| run[0].columns.start..run[run.len() - 1].columns.end).collect()
    }

    /// A row for each stored draw, of how far it is from the mean.
    ///
    /// Forty plain draws would leave each interval's width 11% to chance. So the main directions of all the draws are
    /// found by subspace iteration and kept exactly, and only the rest is sketched at random, as in Hutch++ (Meyer,
    /// Musco, Musco and Woodruff, SOSA 2021). A rotation then makes each row look like an ordinary draw.
    fn deviations(&self, seed: u64) -> Matrix {
        let Solution { draws, gram: metric, .. } = self.solution;
        let all = Matrix::from_shape_fn((draws.draws.len(), draws.mean.len()), |(draw, j)| {
            draws.draws[draw][j] - draws.mean[j]
        });
        let count = all.nrows();
        if count <= DRAWS {
            return all;
        }
        // How alike two draws are over the patients. Each surface counts the same.
        let mut likeness = Matrix::zeros((count, count));
        for span in self.spans() {
            let own = all.slice(s![.., span.clone()]).to_owned();
            let own =
                product(&product(&own, &metric.slice(s![span.clone(), span]).to_owned()), &transposed(&own));
            likeness.scaled_add(own.diag().sum().max(1e-200).recip(), &own);
        }
        let mut random = random(seed, "stored draws");
        let mut signs = |width: usize| {
            Matrix::from_shape_fn((count, width), |_| if random.random() { 1.0 } else { -1.0 })
        };
        // Three iterations are enough, since the sketch takes up whatever they miss.
        let main = (0..3).fold(signs(EXACT), |axes, _| orthonormal(&product(&likeness, &axes)));
        let rest = signs(DRAWS - EXACT);
        let rest = &rest - &product(&main, &product(&transposed(&main), &rest));
        let size = |axes: &Matrix| (axes * &product(&likeness, axes)).sum();
        // The sketch is scaled to what the main directions leave. A small model leaves only rounding, and then
        // each of the sketch's columns gets an equal share.
        let total = likeness.diag().sum();
        let rounding = (ROUNDING * total).max(1e-200);
        let left = (total - size(&main)).max(rounding);
        let rest = &rest * (left / size(&rest).max(rounding * (DRAWS - EXACT) as f64)).sqrt();
        let rotation = Matrix::from_shape_fn((DRAWS, DRAWS), |(a, b)| {
            (2.0 / count as f64).sqrt() * (PI * (a as f64 + 0.5) * (b as f64 + 0.5) / DRAWS as f64).cos()
        });
        product(&product(&rotation, &transposed(&beside(count, &[main, rest]))), &all)
    }

    /// The surfaces, with the link's baselines if it has any.
    pub fn surfaces(&self, mut link: Link, features: usize, seed: u64) -> (Link, Vec<Surface>) {
        let (design, draws, deviations) = (self.design, &self.solution.draws, self.deviations(seed));
        let is_kept: Vec<bool> = draws.presence.iter().map(|presence| *presence > RARE).collect();
        let mut surfaces = Vec::new();
        for (place, part) in design.parts.iter().enumerate() {
            let scorer = |coefficients: &[f64]| design.scorer(place, coefficients, &is_kept, features);
            let own: Vec<Vec<f64>> =
                (0..deviations.nrows()).map(|draw| scorer(deviations.at(draw)).coefficients()).collect();
            let of_coefficient = |coefficient: usize| match own.iter().any(|draw| draw[coefficient] != 0.0) {
                true => own.iter().map(|draw| draw[coefficient]).collect(),
                false => Vec::new(),
            };
            let deviations = (0..own.first().map_or(0, Vec::len)).map(of_coefficient).collect();
            surfaces.push(Surface::new(
                part.loadings.clone(),
                part.is_timed,
                scorer(&draws.mean),
                deviations,
            ));
        }
        if let Link::Hazard { periods, .. } = &mut link {
            let (means, count) = (design.baselines(&draws.mean), periods.len());
            let moves: Vec<Vec<f64>> =
                (0..deviations.nrows()).map(|draw| design.baselines(deviations.at(draw))).collect();
            for (cell, mean) in means.into_iter().enumerate() {
                let own = &mut periods[cell % count].log_hazards[cell / count];
                let estimate = own[0] + mean;
                *own =
                    [estimate].into_iter().chain(moves.iter().map(|moves| estimate + moves[cell])).collect();
            }
        }
        (link, surfaces)
    }

    /// The share of the draws in which this feature has a small term in the part, or in any part.
    fn presence(&self, feature: usize, part: Option<usize>) -> f64 {
        let has_it = |block: &Block| {
            let features = block
                .term
                .as_ref()
                .filter(|own| !own.is_along_risk)
                .map_or(&[][..], |own| &own.term.form.features);
            features.len() <= SMALL_TERM
                && features.contains(&feature)
                && part.is_none_or(|part| block.part == Some(part))
        };
        let blocks = self.design.blocks.iter().zip(&self.solution.draws.presence);
        blocks.filter(|(block, _)| has_it(block)).map(|(_, presence)| *presence).fold(0.0, f64::max)
    }

    /// The covariates whose indicator of absence is more likely than not in some small term.
    pub fn informative_missingness(&self, encoding: &Encoding) -> Vec<usize> {
        let is_indicator =
            |feature: &usize| matches!(encoding.features[*feature].transform, Transform::MissingIndicator);
        encoding.covariates_of(
            (0..encoding.features.len())
                .filter(is_indicator)
                .filter(|&feature| self.presence(feature, None) > 0.5),
        )
    }

    /// Our own correction. A term for a small group is seldom present, since its few patients cannot pay for it, and
    /// they would get the majority's answer with the majority's certainty. So where it is absent, they are given the
    /// variance that it would have had, v = 1 / (1 / prior variance + their information), or the square of the
    /// estimate that it would have had, v × their score, if that is more. `expansion` is at the solution.
    pub fn minorities(
        &self,
        trial: &Trial,
        features: &Features,
        link: &Link,
        expansion: &Expansion,
    ) -> Vec<Minority> {
        let draws = &self.solution.draws;
        let prior =
            if let Link::Linear { .. } = link { LINEAR_VARIANCE * draws.noise } else { LOG_RATIO_VARIANCE };
        let mut groups = Vec::new();
        for (feature, column) in features.columns.iter().enumerate() {
            let values = features.by_feature.at(feature);
            // An unknown value is encoded between the two.
            let (Some(low), Some(high)) = (column.edges.first(), column.edges.last()) else { continue };
            for value in [*low, *high].into_iter().filter(|_| (2..=3).contains(&column.edges.len())) {
                let members: Vec<usize> = (0..values.len()).filter(|&i| values[i] == value).collect();
                if (members.len() as f64) < MINORITY * values.len() as f64 {
                    groups.push((feature, value, members));
                }
            }
        }
        let minority = |(feature, value, members): &(usize, f64, Vec<usize>)| {
            // Of a covariate with many small levels, about one is expected to stand out.
            let covariate = features.columns[*feature].covariate;
            let rivals =
                groups.iter().filter(|(other, ..)| features.columns[*other].covariate == covariate).count();
            let variance = |(place, part): (usize, &Part)| {
                let slope = |i: usize| expansion.weights[i].sqrt() * part.loadings[trial.arm[i]];
                let information = members.iter().map(|&i| slope(i).powi(2)).sum::<f64>() / draws.noise;
                let score =
                    members.iter().map(|&i| slope(i) * expansion.residuals[i]).sum::<f64>() / draws.noise;
                let variance = 1.0 / (rivals as f64 / prior + information);
                let absence = if part.is_timed { 0.0 } else { 1.0 - self.presence(*feature, Some(place)) };
                absence * variance.max((variance * score).powi(2))
            };
            Minority {
                feature: *feature,
                value: *value,
                variances: self.design.parts.iter().enumerate().map(variance).collect(),
            }
        };
        groups.iter().map(minority).collect()
    }
}
