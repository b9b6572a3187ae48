//! Bayesian regression in which each block of columns may be absent, and has an unknown size if it is not.
//!
//! A Gibbs sampler takes turns: all the present blocks' coefficients and the noise at once, and then each
//! block's size with its own coefficients integrated out. The draws thus allow for the choice of blocks.

use std::ops::Range;

use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use crate::numeric::effort::{Cancelled, Effort};
use crate::numeric::linalg::{
    Cholesky, Matrix, Rows, beside, gram, multiply, principal_axes, times, transposed_times,
};
use crate::numeric::simd::{add_scaled, dot};
use crate::numeric::stats::{Random, pick, random};

/// A direction with less of its block's variance is dropped.
const NEGLIGIBLE: f64 = 3e-5;
/// A block's variance, relative to the noise, is one of a ladder with this ratio, up to the largest.
const SIZE_STEP: f64 = 3.0;
/// Over the number of rows: a smaller block could not be told from none.
const SMALLEST_SIZE: f64 = 2.0;
const LARGEST_SIZE: f64 = 3e3;
/// Every size up to this is equally likely, and larger ones slowly less so.
const USUAL_SIZE: f64 = 0.3;
const BURN_IN: usize = 14;
const KEPT_SWEEPS: usize = 30;

pub enum Prior {
    /// Always present, with this variance of each coefficient relative to the noise.
    Fixed(f64),
    /// The log of the odds against it, and whether the sampler starts with it.
    Doubtful { price: f64, is_found: bool },
}

/// A block, turned so that its columns are orthogonal.
struct Block {
    columns: Range<usize>,
    /// From its turned coefficients to its own.
    axes: Matrix,
    squares: Vec<f64>,
    /// Each prior variance that it can have, with the log of its weight before any projection. Zero is absence.
    choices: Vec<(f64, f64)>,
    start: f64,
}

impl Block {
    fn new(columns: &Matrix, prior: &Prior) -> (Self, Matrix) {
        let rows = columns.nrows() as f64;
        let (squares, axes) = principal_axes(&gram(columns), NEGLIGIBLE);
        let per_size = rows / squares.iter().sum::<f64>().max(1e-100);
        let (choices, start) = match *prior {
            Prior::Fixed(variance) => (vec![(variance, 0.0)], variance),
            Prior::Doubtful { price, is_found } => {
                let sizes = std::iter::successors(Some(SMALLEST_SIZE / rows), |size| {
                    Some(size * SIZE_STEP).filter(|size| *size < LARGEST_SIZE)
                });
                let weight = |size: f64| (USUAL_SIZE / size).powf(0.25).min(1.0);
                let total: f64 = sizes.clone().map(weight).sum();
                let choice = |size: f64| {
                    let variance = size * per_size;
                    let spread: f64 = squares.iter().map(|square| (variance * square).ln_1p()).sum();
                    (variance, (weight(size) / total).ln() - price - spread / 2.0)
                };
                (
                    [(0.0, 0.0)].into_iter().chain(sizes.clone().map(choice)).collect(),
                    if is_found { USUAL_SIZE * per_size } else { 0.0 },
                )
            }
        };
        let turned = multiply(columns.faer(), axes.faer());
        (Self { columns: 0..0, axes, squares, choices, start }, turned)
    }

    /// A prior variance, given the block's products with what the other blocks leave of the target.
    fn draw_variance(&self, projections: &[f64], noise: f64, random: &mut Random) -> f64 {
        let merit = |&(variance, prior): &(f64, f64)| {
            let explained = projections
                .iter()
                .zip(&self.squares)
                .map(|(projection, square)| projection * projection * variance / (1.0 + variance * square));
            prior + explained.sum::<f64>() / (2.0 * noise)
        };
        let merits: Vec<f64> = self.choices.iter().map(merit).collect();
        let most = merits.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let weights: Vec<f64> = merits.iter().map(|merit| (merit - most).exp()).collect();
        let mut left = random.random::<f64>() * weights.iter().sum::<f64>();
        let chosen = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        self.choices[chosen.unwrap_or(0)].0
    }
}

/// What is known of the noise, beyond the residuals.
#[derive(Clone, Copy)]
pub struct Noise {
    /// How many of the rows are not copies of others.
    pub rows: f64,
    /// Uneven weights make the estimates vary this many times as much as the residuals suggest.
    pub inflation: f64,
    pub least: f64,
}

pub struct Mixture {
    blocks: Vec<Block>,
    gram: Matrix,
    projections: Vec<f64>,
    total: f64,
    noise: Noise,
}

/// Coefficients of the turned columns.
pub struct Draws {
    pub mean: Vec<f64>,
    pub draws: Vec<Vec<f64>>,
    /// For each block, the share of the draws that have it.
    pub presence: Vec<f64>,
}

impl Mixture {
    pub fn new(
        blocks: impl IndexedParallelIterator<Item = (Matrix, Prior)>,
        target: &[f64],
        noise: Noise,
    ) -> Self {
        let (mut blocks, turned): (Vec<Block>, Vec<Matrix>) =
            blocks.map(|(columns, prior)| Block::new(&columns, &prior)).unzip();
        let mut end = 0;
        for block in &mut blocks {
            block.columns = end..end + block.squares.len();
            end = block.columns.end;
        }
        let x = beside(target.len(), &turned);
        drop(turned);
        Self {
            blocks,
            gram: gram(&x),
            projections: transposed_times(&x, target),
            total: dot(target, target),
            noise,
        }
    }

    /// A block's own coefficients.
    pub fn coefficients(&self, block: usize, turned: &[f64]) -> Vec<f64> {
        times(&self.blocks[block].axes, &turned[self.blocks[block].columns.clone()])
    }

    /// The sum of squares, over the rows, of what these blocks add with these coefficients.
    pub fn squared_size(&self, blocks: Range<usize>, turned: &[f64]) -> f64 {
        let columns = self.blocks[blocks.start].columns.start..self.blocks[blocks.end - 1].columns.end;
        let product = |column: usize| {
            turned[column] * dot(&self.gram.at(column)[columns.clone()], &turned[columns.clone()])
        };
        columns.clone().filter(|&column| turned[column] != 0.0).map(product).sum()
    }

    pub fn sample(&self, chains: usize, seed: u64, effort: Effort<'_>) -> Result<Draws, Cancelled> {
        let run = |chain: usize| self.chain(&mut random(seed.wrapping_add(chain as u64), "mixture"), effort);
        let mut all = Draws {
            mean: vec![0.0; self.projections.len()],
            draws: Vec::new(),
            presence: vec![0.0; self.blocks.len()],
        };
        for chain in (0..chains).into_par_iter().map(run).collect::<Result<Vec<_>, _>>()? {
            add_scaled(&mut all.mean, 1.0 / chains as f64, &chain.mean);
            add_scaled(&mut all.presence, 1.0 / chains as f64, &chain.presence);
            all.draws.extend(chain.draws);
        }
        Ok(all)
    }

    fn chain(&self, random: &mut Random, effort: Effort<'_>) -> Result<Draws, Cancelled> {
        let mut variances: Vec<f64> = self.blocks.iter().map(|block| block.start).collect();
        let mut kept = Draws {
            mean: vec![0.0; self.projections.len()],
            draws: Vec::new(),
            presence: vec![0.0; self.blocks.len()],
        };
        for sweep in 0..BURN_IN + KEPT_SWEEPS {
            effort.check()?;
            let (mean, draw, noise) = self.draw_together(&variances, random);
            if sweep >= BURN_IN {
                add_scaled(&mut kept.mean, 1.0 / KEPT_SWEEPS as f64, &mean);
                let present: Vec<f64> = variances.iter().map(|variance| f64::from(*variance > 0.0)).collect();
                add_scaled(&mut kept.presence, 1.0 / KEPT_SWEEPS as f64, &present);
                kept.draws.push(draw.clone());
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
        let mut gram = Matrix::zeros((columns.len(), columns.len()));
        for (row, &column) in columns.iter().enumerate() {
            let all = self.gram.at(column);
            gram.at_mut(row).iter_mut().zip(&columns).for_each(|(entry, other)| *entry = all[*other]);
        }
        let factor = Cholesky::regularized(&gram, |i| precisions[i]);
        let mut whitened = factor.whitened(&pick(&self.projections, &columns));
        let unexplained = (self.total - dot(&whitened, &whitened)).max(1e-10 * self.total).max(1e-100);
        let noise =
            self.noise.inflation * (unexplained / (self.noise.rows - 2.0).max(1.0)).max(self.noise.least);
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
        for (block, variance) in self.blocks.iter().zip(variances) {
            let own = block.columns.clone().zip(&block.squares);
            let projections: Vec<f64> =
                own.clone().map(|(column, square)| left[column] + square * coefficients[column]).collect();
            *variance = block.draw_variance(&projections, noise, random);
            for ((column, square), projection) in own.zip(projections) {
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

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::{Mixture, Noise, Prior};
    use crate::numeric::effort::Effort;
    use crate::numeric::linalg::Matrix;
    use crate::numeric::stats::{mean, standard_deviation};

    #[test]
    fn a_mean_gets_its_standard_error_and_only_a_real_block_is_kept() {
        let wave = |frequency: f64| {
            Matrix::from_shape_fn((400, 1), |(i, _)| {
                (frequency * std::f64::consts::TAU * i as f64 / 400.0).sin()
            })
        };
        // The noise is a faster wave, with a variance of one half.
        let target: Vec<f64> = (3.0 + wave(1.0) + wave(37.0)).into_iter().collect();
        let doubtful = || Prior::Doubtful { price: 2.0, is_found: false };
        let blocks = vec![
            (Matrix::ones((400, 1)), Prior::Fixed(1e6)),
            (wave(1.0), doubtful()),
            (wave(2.0), doubtful()),
        ];
        let mixture =
            Mixture::new(blocks.into_par_iter(), &target, Noise { rows: 400.0, inflation: 1.0, least: 0.0 });
        let all = mixture.sample(20, 1, Effort { tolerance: 0.0, cancelled: &false.into() }).unwrap();
        let intercepts: Vec<f64> = all.draws.iter().map(|draw| mixture.coefficients(0, draw)[0]).collect();
        assert!(
            (mean(&intercepts) - 3.0).abs() < 0.01
                && (standard_deviation(&intercepts) / (0.5_f64 / 400.0).sqrt() - 1.0).abs() < 0.1
        );
        assert!(
            (mixture.coefficients(1, &all.mean)[0] - 1.0).abs() < 0.02
                && all.presence[1] > 0.99
                && all.presence[2] < 0.1
        );
    }
}
