//! Symmetric matrices of distances and of kernel values, stored as their lower triangles.

use std::ops::Range;

use pulp::Simd;
use rayon::prelude::*;

use super::centres::Centres;
use super::kernel::Radial;
use crate::linalg::{Matrix, Rows};
use crate::simd::{Lanes, add_scaled, vectorized};

/// Rows that share one pass over the vectors in a product.
const PANEL: usize = 8;
const VALUES_AT_ONCE: usize = 2048;
/// The work is split into bands of about this many entries, whatever the number of threads.
const BAND_ENTRIES: usize = 500_000;

/// Squared.
pub struct Distances {
    size: usize,
    lower: Vec<f64>,
}

pub struct Gram {
    size: usize,
    lower: Lower,
}

enum Lower {
    Double(Vec<f64>),
    Single(Vec<f32>),
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

/// In parallel: the first write to so much memory takes as long as the arithmetic that follows.
fn zeros<T: Clone + Default + Send>(count: usize) -> Vec<T> {
    rayon::iter::repeat_n(T::default(), count).with_min_len(BAND_ENTRIES / 4).collect()
}

/// Runs of whole panels of rows, each with about as many entries.
fn bands(size: usize) -> Vec<Range<usize>> {
    let count = row_start(size).div_ceil(BAND_ENTRIES);
    let end = |band: usize| {
        ((size as f64 * (band as f64 / count as f64).sqrt()) as usize).next_multiple_of(PANEL).min(size)
    };
    (0..count).map(|band| end(band)..end(band + 1)).collect()
}

impl Distances {
    pub fn new(x: &Matrix) -> Self {
        let (size, centres) = (x.nrows(), Centres::new(x));
        let mut lower = zeros(row_start(size));
        let mut rest = &mut lower[..];
        let rows: Vec<&mut [f64]> = (1..=size).filter_map(|length| rest.split_off_mut(..length)).collect();
        rows.into_par_iter().enumerate().for_each(|(row, out)| centres.squared_distances(x.at(row), out));
        Self { size, lower }
    }

    fn values<T: Clone + Default + Send>(
        &self,
        kernel: &Radial,
        bandwidth: f64,
        stored: impl Fn(f64) -> T + Sync,
    ) -> Vec<T> {
        let mut lower = zeros(self.lower.len());
        lower.par_chunks_mut(VALUES_AT_ONCE).zip(self.lower.par_chunks(VALUES_AT_ONCE)).for_each(
            |(out, distances)| {
                let values = &mut [0.0; VALUES_AT_ONCE][..distances.len()];
                kernel.write_values(bandwidth, distances, values);
                out.iter_mut().zip(values).for_each(|(out, value)| *out = stored(*value));
            },
        );
        lower
    }

    pub fn kernel(&self, kernel: &Radial, bandwidth: f64) -> Gram {
        Gram { size: self.size, lower: Lower::Double(self.values(kernel, bandwidth, |value| value)) }
    }

    /// In single precision, which halves the memory that each product reads.
    pub fn rough_kernel(&self, kernel: &Radial, bandwidth: f64) -> Gram {
        let mut lower = self.values(kernel, bandwidth, |value| value as f32);
        // Rounding moves the eigenvalues by less than this, so they all stay positive.
        let jitter = f32::EPSILON * (self.size as f32).sqrt().ceil();
        (0..self.size).for_each(|row| lower[row_start(row) + row] += jitter);
        Gram { size: self.size, lower: Lower::Single(lower) }
    }
}

impl Gram {
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn row(&self, row: usize, out: &mut [f64]) {
        match &self.lower {
            Lower::Double(lower) => copy_row(lower, row, out),
            Lower::Single(lower) => copy_row(lower, row, out),
        }
    }

    /// The product with `x`. Each stored entry is read once and used twice.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let parts: Vec<Vec<f64>> = bands(self.size).par_iter().map(|rows| times(self, rows, x)).collect();
        let mut y = vec![0.0; self.size];
        parts.iter().for_each(|part| add_scaled(&mut y[..part.len()], 1.0, part));
        y
    }
}

fn copy_row<T: Copy + Into<f64>>(lower: &[T], row: usize, out: &mut [f64]) {
    for (column, out) in out.iter_mut().enumerate() {
        *out = lower[row_start(row.max(column)) + row.min(column)].into();
    }
}

vectorized! {
    fn times<S>(simd, gram: &'a Gram, rows: &'a Range<usize>, x: &'a [f64]) -> Vec<f64> {
        match &gram.lower {
            Lower::Double(lower) => times_with(simd, lower, rows, x),
            Lower::Single(lower) => times_with(simd, lower, rows, x),
        }
    }
}

#[inline(always)]
fn widened<S: Simd, T: Copy + Into<f64>>(simd: S, entries: &[T]) -> Lanes<S> {
    let mut lanes = Lanes::all(simd, 0.0);
    let wide: &mut [f64] = pulp::bytemuck::cast_slice_mut(std::slice::from_mut(&mut lanes.1));
    for lane in 0..S::F64_LANES {
        wide[lane] = entries[lane].into();
    }
    lanes
}

#[inline(always)]
fn times_with<S: Simd, T: Copy + Into<f64>>(
    simd: S,
    lower: &[T],
    band: &Range<usize>,
    x: &[f64],
) -> Vec<f64> {
    let (size, mut y) = (band.end, vec![0.0; band.end]);
    for first in band.clone().step_by(PANEL) {
        // The whole registers that lie left of the diagonal in every row of a full panel.
        let registers = if first + PANEL <= size { first / S::F64_LANES } else { 0 };
        let shared = registers * S::F64_LANES;
        if registers > 0 {
            let rows: [&[T]; PANEL] = std::array::from_fn(|r| &lower[row_start(first + r)..][..shared]);
            let mut sums = [Lanes::all(simd, 0.0); PANEL];
            let mut factors = sums;
            for r in 0..PANEL {
                factors[r] = Lanes::all(simd, x[first + r]);
            }
            let (xs, ys) =
                (&S::as_simd_f64s(x).0[..registers], &mut S::as_mut_simd_f64s(&mut y).0[..registers]);
            for at in 0..registers {
                let mut y = Lanes(simd, ys[at]);
                for r in 0..PANEL {
                    let entries = widened(simd, &rows[r][at * S::F64_LANES..(at + 1) * S::F64_LANES]);
                    sums[r] = entries.mul_add(Lanes(simd, xs[at]), sums[r]);
                    y = entries.mul_add(factors[r], y);
                }
                ys[at] = y.1;
            }
            for r in 0..PANEL {
                y[first + r] += sums[r].sum();
            }
        }
        for row in first..size.min(first + PANEL) {
            let entries = &lower[row_start(row)..][..=row];
            let mut sum = entries[row].into() * x[row];
            for column in shared..row {
                sum += entries[column].into() * x[column];
                y[column] += entries[column].into() * x[row];
            }
            y[row] += sum;
        }
    }
    y
}
