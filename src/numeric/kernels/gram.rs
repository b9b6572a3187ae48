//! A symmetric matrix, of distances or of kernel values, stored as its lower triangle.

use super::centres::Centres;
use super::kernel::Radial;
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::simd::{Lanes, vectorized};

/// Rows that share one pass over the vectors in a product.
const PANEL: usize = 8;

pub struct Gram {
    size: usize,
    lower: Vec<f64>,
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Gram {
    pub fn squared_distances(x: &Matrix) -> Self {
        let (size, centres) = (x.nrows(), Centres::new(x));
        let mut lower = vec![0.0; row_start(size)];
        for row in 0..size {
            centres.squared_distances(x.at(row), &mut lower[row_start(row)..][..=row]);
        }
        Self { size, lower }
    }

    /// The kernel matrix of these squared distances.
    pub fn kernel(&self, kernel: &Radial, bandwidth: f64) -> Self {
        let mut lower = Vec::with_capacity(self.lower.len());
        for distances in self.lower.chunks(2048) {
            let start = lower.len();
            lower.extend_from_slice(distances);
            kernel.apply(bandwidth, &mut lower[start..]);
        }
        Self { size: self.size, lower }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn row(&self, row: usize, out: &mut [f64]) {
        out[..=row].copy_from_slice(&self.lower[row_start(row)..][..=row]);
        for (column, out) in out.iter_mut().enumerate().skip(row + 1) {
            *out = self.lower[row_start(column) + row];
        }
    }

    /// The product with `x`. Each stored entry is read once and used twice.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        times(self, x)
    }
}

vectorized! {
    fn times<S>(simd, gram: &'a Gram, x: &'a [f64]) -> Vec<f64> {
        let mut y = vec![0.0; gram.size];
        for first in (0..gram.size).step_by(PANEL) {
            // The whole registers that lie left of the diagonal in every row of a full panel.
            let registers = if first + PANEL <= gram.size { first / S::F64_LANES } else { 0 };
            let shared = registers * S::F64_LANES;
            if registers > 0 {
                let rows: [_; PANEL] = std::array::from_fn(|r| &S::as_simd_f64s(&gram.lower[row_start(first + r)..]).0[..registers]);
                let mut sums = [Lanes::all(simd, 0.0); PANEL];
                let mut factors = sums;
                for r in 0..PANEL {
                    factors[r] = Lanes::all(simd, x[first + r]);
                }
                let (xs, ys) = (&S::as_simd_f64s(x).0[..registers], &mut S::as_mut_simd_f64s(&mut y).0[..registers]);
                for at in 0..registers {
                    let mut y = Lanes(simd, ys[at]);
                    for r in 0..PANEL {
                        let entries = Lanes(simd, rows[r][at]);
                        sums[r] = entries.mul_add(Lanes(simd, xs[at]), sums[r]);
                        y = entries.mul_add(factors[r], y);
                    }
                    ys[at] = y.1;
                }
                for r in 0..PANEL {
                    y[first + r] += sums[r].sum();
                }
            }
            for row in first..gram.size.min(first + PANEL) {
                let entries = &gram.lower[row_start(row)..][..=row];
                let mut sum = entries[row] * x[row];
                for column in shared..row {
                    sum += entries[column] * x[column];
                    y[column] += entries[column] * x[row];
                }
                y[row] += sum;
            }
        }
        y
    }
}
