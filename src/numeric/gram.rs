//! A symmetric matrix, of distances or of kernel values, stored as its lower triangle.

use super::centres::Centres;
use super::kernel::Radial;
use super::linalg::{Matrix, Rows};
use super::simd::{LANES, lane_sum, vectorized};

/// Rows that share one pass over the vectors in a product.
const PANEL: usize = 4;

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

    /// The product with `x`. Each stored entry is read once and used twice.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.size];
        vectorized(
            #[inline(always)]
            || {
                for first in (0..self.size).step_by(PANEL) {
                    let shared = if first + PANEL <= self.size { first / LANES * LANES } else { 0 };
                    if shared > 0 {
                        self.add_panel(first, shared, x, &mut y);
                    }
                    for row in first..self.size.min(first + PANEL) {
                        let entries = &self.lower[row_start(row)..][..=row];
                        let mut sum = entries[row] * x[row];
                        for column in shared..row {
                            sum += entries[column] * x[column];
                            y[column] += entries[column] * x[row];
                        }
                        y[row] += sum;
                    }
                }
            },
        );
        y
    }

    /// The share of the product that comes from the first `width` columns of a panel of rows.
    #[inline(always)]
    fn add_panel(&self, first: usize, width: usize, x: &[f64], y: &mut [f64]) {
        let chunks = width / LANES;
        let rows: [&[[f64; LANES]]; PANEL] =
            std::array::from_fn(|r| &self.lower[row_start(first + r)..].as_chunks().0[..chunks]);
        let factors: [f64; PANEL] = std::array::from_fn(|r| x[first + r]);
        let mut sums = [[0.0; LANES]; PANEL];
        let (x_chunks, y_chunks) =
            (&x.as_chunks::<LANES>().0[..chunks], &mut y.as_chunks_mut::<LANES>().0[..chunks]);
        for chunk in 0..chunks {
            let (x, mut y) = (x_chunks[chunk], y_chunks[chunk]);
            for r in 0..PANEL {
                let entries = rows[r][chunk];
                for lane in 0..LANES {
                    sums[r][lane] = entries[lane].mul_add(x[lane], sums[r][lane]);
                    y[lane] = entries[lane].mul_add(factors[r], y[lane]);
                }
            }
            y_chunks[chunk] = y;
        }
        for r in 0..PANEL {
            y[first + r] += lane_sum(sums[r]);
        }
    }
}
