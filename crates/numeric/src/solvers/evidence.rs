//! Bayesian ridge regression on blocks of columns, each with its own prior variance. With kernel
//! features as blocks this is a Gaussian process whose kernel is a sum of terms (Rasmussen and
//! Williams, Gaussian Processes for Machine Learning, chapters 5 and 8).
//!
//! The noise variance is profiled out, so an amplitude is a prior variance relative to it. The target
//! and the columns must already be free of the intercept. Blocks are narrow, so each column is stored as a row,
//! along which the arithmetic vectorizes.

use ndarray::s;

use crate::groups::Groups;
use crate::linalg::{Cholesky, Matrix, Rows, build_rows, gram, times, transposed_times};
use crate::products::{own_products, products};
use crate::simd::{add_scaled, dot};

/// The ratio between the amplitudes that are tried, each at the cost of a factorization.
const STEP: f64 = 2.0;
/// A step that adds less to the log marginal likelihood is on its flat top, and ends the climb.
const LEAST_RISE: f64 = 0.02;
/// The least and the most variance that a block may have, relative to the noise. The ends stop the climb for a block
/// that explains nothing, or everything.
const SIGNAL_RANGE: [f64; 2] = [2e-4, 1e3];

/// A block that is not in the regression, with its products with itself and with those that are.
pub struct Block {
    columns: Matrix,
    own: Matrix,
    cross: Matrix,
    pub amplitude: f64,
    /// What it would add to the log marginal likelihood.
    pub gain: f64,
}

pub struct Regression {
    /// How many of the rows are not copies of others.
    pub distinct_rows: f64,
    target: Vec<f64>,
    blocks: Vec<Matrix>,
    amplitudes: Vec<f64>,
    gram: Matrix,
    /// The columns' products with the target.
    projections: Vec<f64>,
}

/// The regression, solved.
pub struct Posterior<'a> {
    regression: &'a Regression,
    factor: Cholesky,
    whitened: Vec<f64>,
    /// `yᵀC⁻¹y`, where C is the target's covariance in units of the noise.
    unexplained: f64,
}

fn each_column(block: &Matrix) -> impl Iterator<Item = &[f64]> {
    (0..block.nrows()).map(|column| block.at(column))
}

impl Block {
    pub fn into_columns(self) -> Matrix {
        self.columns
    }
}

impl Regression {
    pub fn new(rows: usize) -> Self {
        Self {
            distinct_rows: rows as f64,
            target: vec![0.0; rows],
            blocks: Vec::new(),
            amplitudes: Vec::new(),
            gram: Matrix::zeros((0, 0)),
            projections: Vec::new(),
        }
    }

    pub fn width(&self) -> usize {
        self.gram.nrows()
    }

    pub fn retarget(&mut self, target: Vec<f64>) {
        self.projections = self.blocks.iter().flat_map(|block| times(block, &target)).collect();
        self.target = target;
    }

    /// Adds a block that was weighed against the regression as it now is.
    pub fn push(&mut self, block: Block) {
        let (old, size) = (self.width(), self.width() + block.own.nrows());
        let mut gram = Matrix::zeros((size, size));
        gram.slice_mut(s![..old, ..old]).assign(&self.gram);
        gram.slice_mut(s![..old, old..]).assign(&block.cross);
        gram.slice_mut(s![old.., ..old]).assign(&block.cross.t());
        gram.slice_mut(s![old.., old..]).assign(&block.own);
        self.gram = gram;
        self.projections.extend(times(&block.columns, &self.target));
        self.blocks.push(block.columns);
        self.amplitudes.push(block.amplitude);
    }

    pub fn remove_first(&mut self) -> Block {
        let columns = self.blocks.remove(0);
        let width = columns.nrows();
        let part = |rows: std::ops::Range<usize>, columns: std::ops::Range<usize>| {
            self.gram.slice(s![rows, columns]).as_standard_layout().into_owned()
        };
        let own = part(0..width, 0..width);
        let cross = part(width..self.width(), 0..width);
        self.gram = part(width..self.width(), width..self.width());
        self.projections.drain(..width);
        Block { columns, own, cross, amplitude: self.amplitudes.remove(0), gain: 0.0 }
    }

    fn columns(&self) -> Vec<&[f64]> {
        self.blocks.iter().flat_map(each_column).collect()
    }

    fn by_row(&self) -> Matrix {
        let columns = self.columns();
        build_rows(self.target.len(), columns.len(), |row, out| {
            out.iter_mut().zip(&columns).for_each(|(out, column)| *out = column[row])
        })
    }

    fn precisions(&self) -> Vec<f64> {
        let blocks = self.blocks.iter().zip(&self.amplitudes);
        blocks.flat_map(|(block, amplitude)| vec![amplitude.recip(); block.nrows()]).collect()
    }

    pub fn posterior(&self) -> Posterior<'_> {
        let precisions = self.precisions();
        let factor = Cholesky::regularized(&self.gram, |i| precisions[i]);
        let whitened = factor.whitened(&self.projections);
        let total = dot(&self.target, &self.target);
        let unexplained = (total - dot(&whitened, &whitened)).max(1e-12 * total).max(f64::MIN_POSITIVE);
        Posterior { regression: self, factor, whitened, unexplained }
    }
}

impl Posterior<'_> {
    /// Weighs new columns at their best amplitude.
    pub fn weigh(&self, columns: Matrix) -> Block {
        let new: Vec<&[f64]> = each_column(&columns).collect();
        let (cross, own) = (products(&self.regression.columns(), &new), own_products(&new));
        // The climb starts at a modest effect, with 5% of the noise's variance.
        let amplitude = 0.05 * columns.ncols() as f64 / own.diag().sum().max(1e-100);
        self.reweigh(Block { columns, own, cross, amplitude, gain: 0.0 })
    }

    /// Climbs from the block's amplitude to the best one.
    pub fn reweigh(&self, mut block: Block) -> Block {
        let rows = block.columns.ncols() as f64;
        let mut shared = block.cross.clone();
        self.factor.whiten(shared.faer_mut());
        // The block's Gram matrix and projections, net of what the other blocks explain.
        let own = &block.own - &gram(&shared);
        let mut projections = times(&block.columns, &self.regression.target);
        add_scaled(&mut projections, -1.0, &transposed_times(&shared, &self.whitened));
        let variance = block.own.diag().sum() / rows;
        let gain = |amplitude: f64| {
            let factor = Cholesky::new(&own, |_| amplitude.recip())
                .filter(|_| (SIGNAL_RANGE[0]..SIGNAL_RANGE[1]).contains(&(amplitude * variance)));
            factor.map_or(f64::NEG_INFINITY, |factor| {
                let whitened = factor.whitened(&projections);
                let left = (1.0 - dot(&whitened, &whitened) / self.unexplained).max(1e-12);
                -0.5 * ((self.regression.distinct_rows - 1.0) * left.ln()
                    + factor.log_determinant()
                    + own.nrows() as f64 * amplitude.ln())
            })
        };
        let start = block.amplitude;
        block.gain = gain(start);
        for step in [STEP, STEP.recip()] {
            while let next = gain(block.amplitude * step)
                && next > block.gain + LEAST_RISE
            {
                block.amplitude *= step;
                block.gain = next;
            }
            if block.amplitude != start {
                break;
            }
        }
        block
    }

    /// Our own guard against uneven noise: Σ f²r² / (Σ f² · mean r²), for the block's fit f to the residuals r.
    /// That many times the average noise lies where the block would act, so its gain is that much too good.
    pub fn dispersion(&self, block: &Block) -> f64 {
        let residuals = self.residuals();
        let factor = Cholesky::regularized(&block.own, |_| block.amplitude.recip());
        let fitted = transposed_times(&block.columns, &factor.solve(&times(&block.columns, &residuals)));
        let local: f64 =
            fitted.iter().zip(&residuals).map(|(fitted, residual)| (fitted * residual).powi(2)).sum();
        local * residuals.len() as f64
            / (dot(&fitted, &fitted) * dot(&residuals, &residuals)).max(f64::MIN_POSITIVE)
    }

    /// What all the blocks add to the log marginal likelihood: −½·((n − 1)·ln(yᵀC⁻¹y / yᵀy) + ln det C).
    pub fn evidence(&self) -> f64 {
        let Regression { target, blocks, amplitudes, .. } = self.regression;
        let left = self.unexplained / dot(target, target).max(f64::MIN_POSITIVE);
        let priors: f64 = blocks
            .iter()
            .zip(amplitudes)
            .map(|(block, amplitude)| block.nrows() as f64 * amplitude.ln())
            .sum();
        -0.5 * ((self.regression.distinct_rows - 1.0) * left.ln() + self.factor.log_determinant() + priors)
    }

    /// All the blocks' coefficients, in order.
    pub fn coefficients(&self) -> Vec<f64> {
        self.factor.solve(&self.regression.projections)
    }

    pub fn residuals(&self) -> Vec<f64> {
        let mut residuals = self.regression.target.clone();
        for (column, coefficient) in self.regression.columns().into_iter().zip(self.coefficients()) {
            add_scaled(&mut residuals, -coefficient, column);
        }
        residuals
    }

    /// Each row's residual from a fit without its group.
    pub fn residuals_without(&self, groups: &Groups) -> Vec<f64> {
        let regression = self.regression;
        let mut residuals = self.residuals();
        let mut hessian = regression.gram.clone();
        hessian
            .diag_mut()
            .iter_mut()
            .zip(regression.precisions())
            .for_each(|(entry, precision)| *entry += precision);
        let x = regression.by_row();
        let moves = groups.left_out_moves(&x, &hessian, &vec![1.0; residuals.len()], &residuals);
        add_scaled(&mut residuals, 1.0, &moves);
        residuals
    }

    /// How much each row's own target moves its fitted value.
    pub fn leverages(&self) -> Vec<f64> {
        self.factor.quadratic_forms(&self.regression.by_row())
    }
}
