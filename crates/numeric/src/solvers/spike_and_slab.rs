//! Spike-and-slab regression by Gibbs sampling (George and McCulloch, JASA 1993), on blocks of columns:
//! y = Σ X·β + noise, where each block's β is N(0, v·σ²·I), and v is zero (the spike) or one of a ladder (the slab).
//!
//! The sampler takes turns: all the present blocks' β at once, and then each block's v with its own β integrated out.
//! The draws thus allow for the choice of blocks. The ladder is our own, and makes that second step exact. σ² is not
//! drawn, but set to its estimate given the v.

use std::ops::Range;

use ndarray::s;
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use crate::effort::{Cancelled, Effort};
use crate::linalg::{Cholesky, Matrix, Rows, multiply, principal_axes, transposed_times};
use crate::simd::{Lanes, add_scaled, combine_with, dot, vectorized};
use crate::stats::{Random, pick, random};

/// A direction with less of its block's variance is only rounding.
const NEGLIGIBLE: f64 = 1e-12;
/// A block's variance, relative to the noise, is one of a ladder with this ratio, up to the largest.
const SIZE_STEP: f64 = 3.0;
/// The smallest is this over the number of rows: a smaller block could not be told from none.
const SMALLEST_SIZE: f64 = 2.0;
/// A standard deviation of over 50 times the noise's, which covers an outcome with next to no noise.
const LARGEST_SIZE: f64 = 3e3;
/// Every size up to this is equally likely, and larger ones slowly less so.
const USUAL_SIZE: f64 = 0.3;
/// Short, because a chain starts at the blocks that a search found.
const BURN_IN: usize = 14;

#[derive(Clone, Copy)]
pub enum Prior {
    /// Always present, with this variance of each coefficient relative to the noise.
    Fixed(f64),
    /// `log_odds_against` is the prior ln(P(absent) / P(present)). The sampler starts with the blocks that are found.
    SpikeAndSlab { log_odds_against: f64, is_found: bool },
}

impl Prior {
    /// Adds to the log odds against an optional block.
    pub fn penalize(&mut self, more: f64) {
        if let Self::SpikeAndSlab { log_odds_against, .. } = self {
            *log_odds_against += more;
        }
    }
}

/// A block, turned so that its columns are orthogonal.
struct Block {
    /// Among the regression's columns, and among the turned ones.
    original: Range<usize>,
    columns: Range<usize>,
    /// From its turned coefficients to its own.
    axes: Matrix,
    squares: Vec<f64>,
    /// Each prior variance that it can have, with the log of its weight before any projection. Zero is absence.
    choices: Vec<(f64, f64)>,
    /// v / (1 + v·square), with a row for each turned column and a column for each choice.
    shrinkages: Matrix,
    start: f64,
}

impl Block {
    fn new(regression: &Regression, original: Range<usize>, prior: Prior) -> Self {
        let (own, rows) =
            (regression.gram.slice(s![original.clone(), original.clone()]).to_owned(), regression.rows);
        let (squares, axes) = principal_axes(&own, NEGLIGIBLE);
        let per_size = rows / squares.iter().sum::<f64>().max(1e-100);
        let (choices, start): (Vec<(f64, f64)>, f64) = match prior {
            Prior::Fixed(variance) => (vec![(variance, 0.0)], variance),
            Prior::SpikeAndSlab { log_odds_against, is_found } => {
                let sizes = std::iter::successors(Some(SMALLEST_SIZE / rows), |size| {
                    Some(size * SIZE_STEP).filter(|size| *size < LARGEST_SIZE)
                });
                let weight = |size: f64| (USUAL_SIZE / size).powf(0.25).min(1.0);
                let total: f64 = sizes.clone().map(weight).sum();
                let choice = |size: f64| {
                    let variance = size * per_size;
                    let spread: f64 = squares.iter().map(|square| (variance * square).ln_1p()).sum();
                    (variance, (weight(size) / total).ln() - log_odds_against - spread / 2.0)
                };
                let choices = [(0.0, 0.0)].into_iter().chain(sizes.clone().map(choice)).collect();
                (choices, if is_found { USUAL_SIZE * per_size } else { 0.0 })
            }
        };
        let shrinkages = Matrix::from_shape_fn((squares.len(), choices.len()), |(column, choice)| {
            let (variance, _) = choices[choice];
            variance / (1.0 + variance * squares[column])
        });
        Self { original, columns: 0..0, axes, squares, choices, shrinkages, start }
    }

    /// A prior variance, given the block's products with what the other blocks leave of the target.
    /// `weights` is room to work in.
    fn draw_variance(
        &self,
        projections: &[f64],
        noise: f64,
        weights: &mut Vec<f64>,
        random: &mut Random,
    ) -> f64 {
        weights.clear();
        weights.extend(self.choices.iter().map(|(_, prior)| prior));
        weigh_choices(&self.shrinkages, projections, noise, weights);
        let mut left = random.random::<f64>() * weights.iter().sum::<f64>();
        let chosen = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        self.choices[chosen.unwrap_or(0)].0
    }
}

vectorized! {
    // From the logs of the choices' weights before any projection, to their weights, of which the largest is one.
    fn weigh_choices<S>(simd, shrinkages: &'a Matrix, projections: &'a [f64], noise: f64, weights: &'a mut [f64]) -> () {
        for (column, projection) in projections.iter().enumerate() {
            combine_with(simd, 1.0, weights, projection * projection / (2.0 * noise), shrinkages.at(column));
        }
        let most = weights.iter().fold(f64::NEG_INFINITY, |most, &own| if own > most { own } else { most });
        for weights in weights.chunks_mut(S::F64_LANES) {
            let shortfalls = Lanes::all(simd, most) - Lanes::padded(simd, weights);
            simd.partial_store_f64s(weights, shortfalls.exp_neg().1);
        }
    }
}

#[derive(Clone, Copy)]
pub enum Noise {
    /// Its variance.
    Known(f64),
    /// From the target's `total` sum of squares, over the `units`: the rows that are not copies of others. Uneven
    /// weights make the estimates vary `inflation` times as much as the residuals suggest.
    Estimated { total: f64, units: f64, inflation: f64 },
}

/// XᵀX and Xᵀy.
pub struct Regression {
    pub gram: Matrix,
    pub projections: Vec<f64>,
    pub rows: f64,
    pub noise: Noise,
}

#[derive(Clone, Copy)]
pub struct Chains {
    pub count: usize,
    /// Of each chain.
    pub draws: usize,
    pub seed: u64,
}

pub struct SpikeAndSlab {
    blocks: Vec<Block>,
    /// Of the turned columns.
    gram: Matrix,
    projections: Vec<f64>,
    noise: Noise,
}

pub struct Draws {
    pub mean: Vec<f64>,
    pub draws: Vec<Vec<f64>>,
    /// For each block, the share of the draws that have it.
    pub presence: Vec<f64>,
    /// Its mean variance.
    pub noise: f64,
}

impl SpikeAndSlab {
    /// The `blocks` are all of the regression's columns, in order.
    pub fn new(regression: &Regression, blocks: &[(Range<usize>, Prior)]) -> Self {
        let mut blocks: Vec<Block> =
            blocks.iter().map(|(columns, prior)| Block::new(regression, columns.clone(), *prior)).collect();
        let (mut end, mut projections) = (0, Vec::new());
        for block in &mut blocks {
            block.columns = end..end + block.squares.len();
            end = block.columns.end;
            projections
                .extend(transposed_times(&block.axes, &regression.projections[block.original.clone()]));
        }
        // Turns the rows of a matrix's transpose. Twice over, that turns both sides.
        let turned = |matrix: &Matrix| {
            let mut out = Matrix::zeros((end, matrix.nrows()));
            for Block { original, columns, axes, .. } in &blocks {
                let own = matrix.faer().subcols(original.start, original.len());
                out.slice_mut(s![columns.clone(), ..])
                    .assign(&multiply(axes.faer().transpose(), own.transpose()));
            }
            out
        };
        Self { gram: turned(&turned(&regression.gram)), projections, blocks, noise: regression.noise }
    }

    /// The coefficients of the regression's own columns.
    fn unturned(&self, turned: &[f64]) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.blocks.last().map_or(0, |block| block.original.end)];
        for block in &self.blocks {
            let own = &turned[block.columns.clone()];
            if own.iter().any(|coefficient| *coefficient != 0.0) {
                for (row, out) in coefficients[block.original.clone()].iter_mut().enumerate() {
                    *out = dot(block.axes.at(row), own);
                }
            }
        }
        coefficients
    }

    fn start(&self) -> Vec<f64> {
        self.blocks.iter().map(|block| block.start).collect()
    }

    /// The mean with the blocks that were found, as they are. It has no draws.
    pub fn ridge(&self) -> Draws {
        let (mean, _, noise) = self.draw_together(&self.start(), &mut random(0, "unused"));
        Draws { mean: self.unturned(&mean), draws: Vec::new(), presence: presence(&self.start()), noise }
    }

    pub fn sample(&self, chains: Chains, effort: Effort<'_>) -> Result<Draws, Cancelled> {
        let run = |chain: usize| {
            self.chain(chains.draws, &mut random(chains.seed.wrapping_add(chain as u64), "mixture"), effort)
        };
        let (mut all, share) = (self.no_draws(), 1.0 / chains.count as f64);
        for chain in (0..chains.count).into_par_iter().map(run).collect::<Result<Vec<_>, _>>()? {
            add_scaled(&mut all.mean, share, &chain.mean);
            add_scaled(&mut all.presence, share, &chain.presence);
            all.noise += share * chain.noise;
            all.draws.extend(chain.draws);
        }
        Ok(Draws { mean: self.unturned(&all.mean), ..all })
    }

    fn no_draws(&self) -> Draws {
        let mean = vec![0.0; self.projections.len()];
        Draws { mean, draws: Vec::new(), presence: vec![0.0; self.blocks.len()], noise: 0.0 }
    }

    /// Its mean is still turned.
    fn chain(&self, draws: usize, random: &mut Random, effort: Effort<'_>) -> Result<Draws, Cancelled> {
        let (mut variances, mut kept, share) = (self.start(), self.no_draws(), 1.0 / draws as f64);
        for sweep in 0..BURN_IN + draws {
            effort.check()?;
            let (mean, draw, noise) = self.draw_together(&variances, random);
            if sweep >= BURN_IN {
                add_scaled(&mut kept.mean, share, &mean);
                add_scaled(&mut kept.presence, share, &presence(&variances));
                kept.noise += share * noise;
                kept.draws.push(self.unturned(&draw));
            }
            self.draw_each(&mut variances, draw, noise, random);
        }
        Ok(kept)
    }

    /// The coefficients' mean given the blocks' sizes, a draw of them, and the noise's variance.
    fn draw_together(&self, variances: &[f64], random: &mut Random) -> (Vec<f64>, Vec<f64>, f64) {
        let present = self.blocks.iter().zip(variances).filter(|(_, variance)| **variance > 0.0);
        let (columns, precisions): (Vec<usize>, Vec<f64>) = present
            .flat_map(|(block, variance)| block.columns.clone().map(|column| (column, variance.recip())))
            .unzip();
        let factor = Cholesky::of_part(&self.gram, &columns, |i| precisions[i]);
        let mut whitened = factor.whitened(&pick(&self.projections, &columns));
        let noise = match self.noise {
            Noise::Known(variance) => variance,
            Noise::Estimated { total, units, inflation } => {
                let unexplained = (total - dot(&whitened, &whitened)).max(1e-10 * total).max(1e-100);
                inflation * unexplained / (units - 2.0).max(1.0)
            }
        };
        let spread = |whitened: &[f64]| {
            let mut all = vec![0.0; self.projections.len()];
            columns.iter().zip(factor.unwhitened(whitened)).for_each(|(&column, value)| all[column] = value);
            all
        };
        let mean = spread(&whitened);
        whitened
            .iter_mut()
            .for_each(|value| *value += noise.sqrt() * random.sample::<f64, _>(StandardNormal));
        (mean, spread(&whitened), noise)
    }

    fn draw_each(&self, variances: &mut [f64], mut coefficients: Vec<f64>, noise: f64, random: &mut Random) {
        // Each column's product with the residuals.
        let mut left = self.projections.clone();
        for (column, coefficient) in
            coefficients.iter().enumerate().filter(|(_, coefficient)| **coefficient != 0.0)
        {
            add_scaled(&mut left, -coefficient, self.gram.at(column));
        }
        let (mut projections, mut weights) = (Vec::new(), Vec::new());
        for (block, variance) in self.blocks.iter().zip(variances) {
            let own = block.columns.clone().zip(&block.squares);
            projections.clear();
            projections
                .extend(own.clone().map(|(column, square)| left[column] + square * coefficients[column]));
            *variance = block.draw_variance(&projections, noise, &mut weights, random);
            for ((column, square), projection) in own.zip(&projections) {
                let shrunk = *variance / (1.0 + *variance * square);
                let next = if shrunk > 0.0 {
                    shrunk * projection + (shrunk * noise).sqrt() * random.sample::<f64, _>(StandardNormal)
                } else {
                    0.0
                };
                if next != coefficients[column] {
                    add_scaled(&mut left, coefficients[column] - next, self.gram.at(column));
                    coefficients[column] = next;
                }
            }
        }
    }
}

fn presence(variances: &[f64]) -> Vec<f64> {
    variances.iter().map(|variance| f64::from(*variance > 0.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::{Chains, Noise, Prior, Regression, SpikeAndSlab};
    use crate::effort::Effort;
    use crate::linalg::{Matrix, beside, gram, transposed_times};
    use crate::simd::dot;
    use crate::stats::{mean, standard_deviation};

    #[test]
    fn a_mean_gets_its_standard_error_and_only_a_real_block_is_kept() {
        let wave = |frequency: f64| {
            Matrix::from_shape_fn((400, 1), |(i, _)| {
                (frequency * std::f64::consts::TAU * i as f64 / 400.0).sin()
            })
        };
        // The noise is a faster wave, with a variance of one half.
        let target: Vec<f64> = (3.0 + wave(1.0) + wave(37.0)).into_iter().collect();
        let optional = Prior::SpikeAndSlab { log_odds_against: 2.0, is_found: false };
        // The second block's columns are not orthogonal.
        let x = beside(400, &[Matrix::ones((400, 1)), wave(1.0) + wave(3.0), wave(3.0), wave(2.0)]);
        let noise = Noise::Estimated { total: dot(&target, &target), units: 400.0, inflation: 1.0 };
        let regression =
            Regression { gram: gram(&x), projections: transposed_times(&x, &target), rows: 400.0, noise };
        let sampler =
            SpikeAndSlab::new(&regression, &[(0..1, Prior::Fixed(1e6)), (1..3, optional), (3..4, optional)]);
        let effort = Effort { tolerance: 0.0, cancelled: &false.into() };
        let all = sampler.sample(Chains { count: 20, draws: 30, seed: 1 }, effort).unwrap();
        let intercepts: Vec<f64> = all.draws.iter().map(|draw| draw[0]).collect();
        assert!(
            (mean(&intercepts) - 3.0).abs() < 0.01
                && (standard_deviation(&intercepts) / (0.5_f64 / 400.0).sqrt() - 1.0).abs() < 0.1
        );
        assert!(
            (all.mean[1] - 1.0).abs() < 0.03
                && (all.mean[2] + 1.0).abs() < 0.03
                && all.presence[1] > 0.99
                && all.presence[2] < 0.1
        );
    }
}
