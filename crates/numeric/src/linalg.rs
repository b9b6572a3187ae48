//! Dense matrices. ndarray holds them, row by row; faer multiplies and factors them.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use ndarray::Array2;
use rayon::prelude::*;

use super::simd::{add_scaled, combine_with, dot, dot_with, vectorized};
use super::stats::position_of_max;

pub type Matrix = Array2<f64>;

/// Work is split at fixed rows and summed in order, so the thread count cannot change a result.
pub const BLOCK_ROWS: usize = 2048;

/// Slices into a [`Matrix`], all of which are built row by row.
pub trait Rows {
    fn flat(&self) -> &[f64];
    fn flat_mut(&mut self) -> &mut [f64];
    fn at(&self, row: usize) -> &[f64];
    fn at_mut(&mut self, row: usize) -> &mut [f64];
    fn faer(&self) -> MatRef<'_, f64>;
    fn faer_mut(&mut self) -> MatMut<'_, f64>;
    fn pick_rows(&self, rows: &[usize]) -> Matrix;
}

impl Rows for Matrix {
    #[inline(always)]
    fn flat(&self) -> &[f64] {
        self.as_slice().expect("matrices are row-major")
    }
    fn flat_mut(&mut self) -> &mut [f64] {
        self.as_slice_mut().expect("matrices are row-major")
    }
    #[inline(always)]
    fn at(&self, row: usize) -> &[f64] {
        &self.flat()[row * self.ncols()..][..self.ncols()]
    }
    fn at_mut(&mut self, row: usize) -> &mut [f64] {
        let width = self.ncols();
        &mut self.flat_mut()[row * width..][..width]
    }
    fn faer(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(self.flat(), self.nrows(), self.ncols())
    }
    fn faer_mut(&mut self) -> MatMut<'_, f64> {
        let (rows, columns) = self.dim();
        MatMut::from_row_major_slice_mut(self.flat_mut(), rows, columns)
    }
    fn pick_rows(&self, rows: &[usize]) -> Matrix {
        build_rows(rows.len(), self.ncols(), |i, out| out.copy_from_slice(self.at(rows[i])))
    }
}

/// Builds a matrix from its blocks of rows, in parallel. `fill` gets a block's first row.
pub fn build_blocks(
    rows: usize,
    columns: usize,
    block_rows: usize,
    fill: impl Fn(usize, &mut [f64]) + Sync,
) -> Matrix {
    let mut matrix = Matrix::zeros((rows, columns));
    if columns > 0 {
        fill_blocks(matrix.flat_mut(), block_rows * columns, &|block, out| fill(block * block_rows, out));
    }
    matrix
}

/// Not generic, so that rayon's code is compiled once for all callers.
fn fill_blocks(values: &mut [f64], block_size: usize, fill: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    values.par_chunks_mut(block_size).enumerate().for_each(|(block, out)| fill(block, out));
}

pub fn build_rows(rows: usize, columns: usize, fill: impl Fn(usize, &mut [f64]) + Sync) -> Matrix {
    build_blocks(rows, columns, BLOCK_ROWS / 2, |first, out| {
        for (offset, row) in out.chunks_exact_mut(columns).enumerate() {
            fill(first + offset, row);
        }
    })
}

pub fn multiply_into(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    faer::linalg::matmul::matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

pub fn multiply(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Matrix {
    let mut out = Matrix::zeros((a.nrows(), b.ncols()));
    multiply_into(out.faer_mut(), a, b);
    out
}

/// The lower triangle of a square product, with zeros above it.
pub fn lower_product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Matrix {
    let (mut out, full) = (Matrix::zeros((a.nrows(), b.ncols())), BlockStructure::Rectangular);
    triangular::matmul(
        out.faer_mut(),
        BlockStructure::TriangularLower,
        Accum::Replace,
        a,
        full,
        b,
        full,
        1.0,
        Par::Seq,
    );
    out
}

/// Adds up `part(first row, row count)` over the blocks of `rows` rows.
fn sum_blocks(rows: usize, size: usize, part: &(dyn Fn(usize, usize) -> Vec<f64> + Sync)) -> Vec<f64> {
    // A bounded number of blocks at a time bounds the memory of the partial sums.
    let starts: Vec<usize> = (0..rows).step_by(BLOCK_ROWS).collect();
    let mut total = vec![0.0; size];
    for starts in starts.chunks(32) {
        let parts: Vec<Vec<f64>> =
            starts.par_iter().map(|&first| part(first, BLOCK_ROWS.min(rows - first))).collect();
        parts.iter().for_each(|part| add_scaled(&mut total, 1.0, part));
    }
    total
}

pub fn transposed(x: &Matrix) -> Matrix {
    /// A cache line's worth, so that each line of `x` is fetched once.
    const COLUMNS_AT_ONCE: usize = 8;
    build_blocks(x.ncols(), x.nrows(), BLOCK_ROWS / 2, |first, out| {
        for (stripe, out) in out.chunks_mut(COLUMNS_AT_ONCE * x.nrows()).enumerate() {
            let (start, count) = (first + stripe * COLUMNS_AT_ONCE, out.len() / x.nrows());
            for (row, values) in x.flat().chunks_exact(x.ncols()).enumerate() {
                for (column, value) in values[start..start + count].iter().enumerate() {
                    out[column * x.nrows() + row] = *value;
                }
            }
        }
    })
}

/// The matrices side by side.
pub fn beside(rows: usize, parts: &[Matrix]) -> Matrix {
    build_rows(rows, parts.iter().map(Matrix::ncols).sum(), |row, mut out| {
        for part in parts {
            let own;
            (own, out) = out.split_at_mut(part.ncols());
            own.copy_from_slice(part.at(row));
        }
    })
}

/// The lower triangle of `XᵀX`.
fn lower_gram(x: MatRef<'_, f64>) -> Vec<f64> {
    lower_product(x.transpose(), x).into_raw_vec_and_offset().0
}

fn mirrored(lower: &[f64], width: usize) -> Matrix {
    Matrix::from_shape_fn((width, width), |(i, j)| lower[i.max(j) * width + i.min(j)])
}

/// `XᵀX`
pub fn gram(x: &Matrix) -> Matrix {
    mirrored(
        &sum_blocks(x.nrows(), x.ncols().pow(2), &|first, count| lower_gram(x.faer().subrows(first, count))),
        x.ncols(),
    )
}

/// `XᵀX`, for an X that is never held whole: `fill` writes each row over zeros.
pub fn gram_of_rows(rows: usize, width: usize, fill: &(dyn Fn(usize, &mut [f64]) + Sync)) -> Matrix {
    let lower = sum_blocks(rows, width * width, &|first, count| {
        let mut block = vec![0.0; count * width];
        block.chunks_exact_mut(width.max(1)).zip(first..).for_each(|(out, row)| fill(row, out));
        lower_gram(MatRef::from_row_major_slice(&block, count, width))
    });
    mirrored(&lower, width)
}

/// `XᵀWX`, for weights that are not negative.
pub fn weighted_gram(x: &Matrix, weights: &[f64]) -> Matrix {
    gram_of_rows(x.nrows(), x.ncols(), &|row, out| {
        let root = weights[row].sqrt();
        out.iter_mut().zip(x.at(row)).for_each(|(out, value)| *out = root * value);
    })
}

/// `Xᵀv`
pub fn transposed_times(x: &Matrix, v: &[f64]) -> Vec<f64> {
    vectorized! {
        fn part<S>(simd, x: &'a Matrix, first: usize, v: &'a [f64]) -> Vec<f64> {
            let mut sum = vec![0.0; x.ncols()];
            for (row, factor) in (first..).zip(v) {
                combine_with(simd, 1.0, &mut sum, *factor, x.at(row));
            }
            sum
        }
    }
    sum_blocks(x.nrows(), x.ncols(), &|first, count| part(x, first, &v[first..first + count]))
}

/// `Xv`
pub fn times(x: &Matrix, v: &[f64]) -> Vec<f64> {
    vectorized! {
        fn part<S>(simd, x: &'a Matrix, first: usize, v: &'a [f64], out: &'a mut [f64]) -> () {
            for (row, out) in (first..).zip(out) {
                *out = dot_with(simd, x.at(row), v);
            }
        }
    }
    let mut out = vec![0.0; x.nrows()];
    fill_blocks(&mut out, BLOCK_ROWS, &|block, out| part(x, block * BLOCK_ROWS, v, out));
    out
}

/// The eigenvalues of a Gram matrix that are over this share of their sum, and their vectors as columns.
pub fn principal_axes(gram: &Matrix, least_share: f64) -> (Vec<f64>, Matrix) {
    let size = gram.nrows();
    let least = (least_share * gram.diag().sum()).max(1e-18);
    let (mut values, mut vectors) = (faer::diag::Diag::zeros(size), Mat::zeros(size, size));
    let mut memory = MemBuffer::new(self_adjoint_evd_scratch::<f64>(
        size,
        ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    ));
    let found = self_adjoint_evd(
        gram.faer(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut memory),
        Default::default(),
    );
    let kept: Vec<usize> = (0..size).filter(|&axis| found.is_ok() && values[axis] > least).collect();
    // Rounding, which differs between processors, would otherwise decide each sign, and with it every random draw.
    let sign = |&axis: &usize| {
        let vector = vectors.col_as_slice(axis);
        vector[position_of_max(vector.iter().map(|entry| entry.abs()))].signum()
    };
    let signs: Vec<f64> = kept.iter().map(sign).collect();
    let axes =
        Matrix::from_shape_fn((size, kept.len()), |(row, axis)| signs[axis] * vectors[(row, kept[axis])]);
    (kept.into_iter().map(|axis| values[axis]).collect(), axes)
}

/// The factor `L` of a positive definite matrix `LLᵀ`.
pub struct Cholesky(Mat<f64>);

impl Cholesky {
    /// Factors `matrix + diag(ridge)`; `None` if that is not positive definite.
    pub fn new(matrix: &Matrix, ridge: impl Fn(usize) -> f64) -> Option<Self> {
        Self::with_jitter(matrix, &Vec::from_iter(0..matrix.nrows()), &ridge, 0.0)
    }

    /// Like [`Self::new`], for a matrix that is positive definite but for rounding: the diagonal is raised until it factors.
    pub fn regularized(matrix: &Matrix, ridge: impl Fn(usize) -> f64) -> Self {
        Self::of_part(matrix, &Vec::from_iter(0..matrix.nrows()), ridge)
    }

    /// Like [`Self::regularized`], for only these rows and columns.
    pub fn of_part(matrix: &Matrix, kept: &[usize], ridge: impl Fn(usize) -> f64) -> Self {
        [0.0, 1e-10, 1e-6, 1e-2]
            .into_iter()
            .find_map(|jitter| Self::with_jitter(matrix, kept, &ridge, jitter))
            .unwrap_or_else(|| Self(Mat::identity(kept.len(), kept.len())))
    }

    fn with_jitter(
        matrix: &Matrix,
        kept: &[usize],
        ridge: &dyn Fn(usize) -> f64,
        jitter: f64,
    ) -> Option<Self> {
        let size = kept.len();
        let mut lower = Mat::zeros(size, size);
        for i in 0..size {
            let (row, out) = (matrix.at(kept[i]), &mut lower.col_as_slice_mut(i)[i..]);
            out.iter_mut().zip(&kept[i..]).for_each(|(out, &column)| *out = row[column]);
            out[0] += ridge(i) + jitter * out[0];
        }
        let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut memory);
        cholesky_in_place(lower.as_mut(), Default::default(), Par::Seq, stack, Default::default()).ok()?;
        Some(Self(lower))
    }

    /// Of `LLᵀ`.
    pub fn log_determinant(&self) -> f64 {
        (0..self.0.nrows()).map(|i| 2.0 * self.0[(i, i)].ln()).sum()
    }

    /// `xᵀ(LLᵀ)⁻¹x` for each row of `x`.
    pub fn quadratic_forms(&self, x: &Matrix) -> Vec<f64> {
        let inverse = self.inverse_factor();
        let forms = build_blocks(x.nrows(), 1, 256, |first, out| {
            let whitened = multiply(x.faer().subrows(first, out.len()), inverse.faer().transpose());
            out.iter_mut().enumerate().for_each(|(row, out)| *out = dot(whitened.at(row), whitened.at(row)));
        });
        forms.flat().to_vec()
    }

    /// Replaces `b` by `L⁻¹b`.
    pub fn whiten(&self, b: MatMut<'_, f64>) {
        solve_lower_triangular_in_place(self.0.as_ref(), b, Par::Seq);
    }

    pub fn whitened(&self, b: &[f64]) -> Vec<f64> {
        let mut out = b.to_vec();
        self.whiten(MatMut::from_column_major_slice_mut(&mut out, b.len(), 1));
        out
    }

    /// `(LLᵀ)⁻¹b`
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        self.unwhitened(&self.whitened(b))
    }

    /// `L⁻ᵀb`
    pub fn unwhitened(&self, b: &[f64]) -> Vec<f64> {
        let mut out = b.to_vec();
        let column = MatMut::from_column_major_slice_mut(&mut out, b.len(), 1);
        solve_upper_triangular_in_place(self.0.transpose(), column, Par::Seq);
        out
    }

    /// `L⁻¹`
    pub fn inverse_factor(&self) -> Matrix {
        let mut inverse = Matrix::eye(self.0.nrows());
        self.whiten(inverse.faer_mut());
        inverse
    }
}
