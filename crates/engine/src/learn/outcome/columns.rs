//! The matrix of a design, which is never held whole.
//!
//! The surfaces have most of their terms in common, and differ only by a factor for each arm. So a cell's row of the
//! design is x = b·Mₐ, where b holds each term once and Mₐ is a sparse matrix for the patient's arm. Then
//! XᵀX = Σₐ Mₐᵀ·(BₐᵀBₐ)·Mₐ, which takes far less work when there are several arms.

use owlrx_numeric::linalg::{Matrix, Rows, build_rows, gram_of_rows};
use owlrx_numeric::parallel::in_parallel;
use owlrx_numeric::simd::{add_scaled, dot};

/// An entry of Mₐ.
#[derive(Clone, Copy)]
pub struct Loading {
    /// Its place in b.
    pub source: usize,
    /// Its place in x.
    pub column: usize,
    pub factor: f64,
}

/// b is a patient's `terms`, then the `timed` ones times the period's trend, and then an indicator for each period.
pub struct Columns {
    /// A row for each patient.
    pub terms: Matrix,
    /// Among the columns of `terms`.
    pub timed: Vec<usize>,
    /// For each period of a hazard.
    pub trends: Vec<f64>,
    /// For each patient.
    pub arm: Vec<usize>,
    /// Mₐ, for each arm.
    pub loadings: Vec<Vec<Loading>>,
    /// Of x.
    pub width: usize,
}

impl Columns {
    /// Of b.
    pub fn sources(&self) -> usize {
        self.terms.ncols() + self.timed.len() + self.trends.len()
    }

    /// Adds the end of b, which changes with time, summed over a patient's periods with these factors.
    pub fn add_timed(&self, patient: usize, factors: &[f64], out: &mut [f64]) {
        let (of_terms, of_periods) = out.split_at_mut(self.timed.len());
        let (terms, mut trend) = (self.terms.at(patient), 0.0);
        for ((out, factor), own) in of_periods.iter_mut().zip(factors).zip(&self.trends) {
            *out += factor;
            trend += factor * own;
        }
        of_terms.iter_mut().zip(&self.timed).for_each(|(out, &term)| *out += trend * terms[term]);
    }

    /// Adds b·Mₐ to `out`.
    pub fn add_loaded(&self, arm: usize, sources: &[f64], out: &mut [f64]) {
        for Loading { source, column, factor } in &self.loadings[arm] {
            out[*column] += factor * sources[*source];
        }
    }

    /// Xβ, with a row for each patient and a column for each of their cells.
    pub fn times(&self, coefficients: &[f64]) -> Matrix {
        let of_arm = |loadings: &Vec<Loading>| {
            let mut own = vec![0.0; self.sources()];
            loadings.iter().for_each(|entry| own[entry.source] += entry.factor * coefficients[entry.column]);
            own
        };
        let by_arm: Vec<Vec<f64>> = self.loadings.iter().map(of_arm).collect();
        build_rows(self.arm.len(), self.trends.len().max(1), |i, out| {
            let (of_terms, rest) = by_arm[self.arm[i]].split_at(self.terms.ncols());
            let (of_timed, of_periods) = rest.split_at(self.timed.len());
            let terms = self.terms.at(i);
            let slope: f64 = self.timed.iter().zip(of_timed).map(|(&term, own)| terms[term] * own).sum();
            out.fill(dot(terms, of_terms));
            for ((out, trend), level) in out.iter_mut().zip(&self.trends).zip(of_periods) {
                *out += trend * slope + level;
            }
        })
    }

    /// Xᵀv, for a value in each cell.
    pub fn transposed_times(&self, cells: &Matrix) -> Vec<f64> {
        let mut sums = Matrix::zeros((self.loadings.len(), self.sources()));
        for (i, &arm) in self.arm.iter().enumerate() {
            let (of_terms, of_timed) = sums.at_mut(arm).split_at_mut(self.terms.ncols());
            add_scaled(of_terms, cells.at(i).iter().sum(), self.terms.at(i));
            self.add_timed(i, cells.at(i), of_timed);
        }
        let mut out = vec![0.0; self.width];
        (0..sums.nrows()).for_each(|arm| self.add_loaded(arm, sums.at(arm), &mut out));
        out
    }

    /// The products of X and a target, which is the last row and column. Each patient has `rows` rows.
    /// `fill(patient, row, out)` writes one over zeros: b from the source `first` on, and then the target.
    pub fn gram(
        &self,
        first: usize,
        rows: usize,
        fill: &(dyn Fn(usize, usize, &mut [f64]) + Sync),
    ) -> Matrix {
        let (sources, width) = (self.sources(), self.width);
        let of_arm = |arm: usize| {
            let members: Vec<usize> = (0..self.arm.len()).filter(|&i| self.arm[i] == arm).collect();
            let own = |row: usize, out: &mut [f64]| fill(members[row / rows], row % rows, out);
            gram_of_rows(members.len() * rows, sources + 1 - first, &own)
        };
        let by_arm: Vec<Matrix> = in_parallel(0..self.loadings.len(), of_arm);
        let mut total = Matrix::zeros((width + 1, width + 1));
        for (products, loadings) in by_arm.iter().zip(&self.loadings) {
            let target = Loading { source: sources, column: width, factor: 1.0 };
            let loadings: Vec<Loading> =
                loadings.iter().copied().filter(|entry| entry.source >= first).chain([target]).collect();
            let half = build_rows(products.nrows(), width + 1, |row, out| {
                let products = products.at(row);
                loadings
                    .iter()
                    .for_each(|entry| out[entry.column] += entry.factor * products[entry.source - first]);
            });
            for Loading { source, column, factor } in loadings {
                add_scaled(total.at_mut(column), factor, half.at(source - first));
            }
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_products_are_those_of_the_whole_matrix() {
        let (patients, width, trends) = (50, 9, vec![-1.0, 0.2, 0.9]);
        let wave = |a: usize, b: usize| ((a * 7 + b * b * 3 + a * b) as f64).sin();
        let loading = |arm: usize, entry: usize| Loading {
            source: entry % 8,
            column: entry % width,
            factor: wave(arm, entry),
        };
        let columns = Columns {
            terms: Matrix::from_shape_fn((patients, 3), |(i, j)| wave(i, j)),
            timed: vec![2, 0],
            trends: trends.clone(),
            arm: (0..patients).map(|i| i % 3).collect(),
            loadings: (0..3).map(|arm| (0..20).map(|entry| loading(arm, entry)).collect()).collect(),
            width,
        };
        let sources = |i: usize, cell: usize| {
            let periods = (0..3).map(|period| f64::from(period == cell));
            let timed = [2, 0].map(|j| trends[cell] * wave(i, j));
            (0..3).map(|j| wave(i, j)).chain(timed).chain(periods).collect::<Vec<f64>>()
        };
        let cells = Matrix::from_shape_fn((patients, 3), |(i, cell)| wave(cell, i));
        let whole = build_rows(3 * patients, width + 1, |row, out| {
            columns.add_loaded(row / 3 % 3, &sources(row / 3, row % 3), out);
            out[width] = cells.flat()[row];
        });
        let expected = whole.t().dot(&whole);
        let is_close =
            |a: &[f64], b: &[f64]| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-9);

        let found = columns.gram(0, 3, &|i, cell, out| {
            out[..8].copy_from_slice(&sources(i, cell));
            out[8] = cells[[i, cell]];
        });
        assert!(is_close(found.flat(), &Vec::from_iter(expected.iter().copied())));
        assert!(is_close(&columns.transposed_times(&cells), &expected.row(width).to_vec()[..width]));
        let coefficients = ndarray::Array1::from_shape_fn(width, |j| wave(j, 1));
        let predictors = whole.slice(ndarray::s![.., ..width]).dot(&coefficients);
        assert!(is_close(columns.times(&coefficients.to_vec()).flat(), &predictors.to_vec()));
    }
}
