//! A low-rank kernel: features whose dot products match the kernel at a set of centres.

use faer::{MatMut, MatRef};

use super::centres::Centres;
use super::kernel::Radial;
use crate::numeric::linalg::{Cholesky, Matrix, Rows, build_blocks, multiply_into, transposed_times};

pub struct Nystrom {
    pub kernel: Radial,
    pub centres: Centres,
    bandwidth: f64,
    /// `L⁻¹`, where `LLᵀ` is the kernel matrix of the centres.
    whitener: Matrix,
}

impl Nystrom {
    pub fn new(kernel: Radial, bandwidth: f64, points: &Matrix) -> Self {
        let centres = Centres::new(points);
        let mut gram = centres.distance_matrix(points);
        kernel.apply(bandwidth, gram.flat_mut());
        // Close or repeated centres make the matrix singular without the jitter.
        let whitener = Cholesky::regularized(&gram, |_| 1e-8).inverse_factor();
        Self { kernel, centres, bandwidth, whitener }
    }

    pub fn features(&self, x: &Matrix) -> Matrix {
        let rank = self.centres.count();
        build_blocks(x.nrows(), rank, 256, |first, out| {
            let rows = out.len() / rank;
            let mut values = vec![0.0; out.len()];
            for (offset, values) in values.chunks_exact_mut(rank).enumerate() {
                self.centres.squared_distances(x.at(first + offset), values);
            }
            self.kernel.apply(self.bandwidth, &mut values);
            let values = MatRef::from_row_major_slice(&values, rows, rank);
            multiply_into(
                MatMut::from_row_major_slice_mut(out, rows, rank),
                values,
                self.whitener.faer().transpose(),
            );
        })
    }

    /// The coefficient of each centre in the function with these coefficients on the features.
    pub fn centre_coefficients(&self, coefficients: &[f64]) -> Vec<f64> {
        transposed_times(&self.whitener, coefficients)
    }
}
