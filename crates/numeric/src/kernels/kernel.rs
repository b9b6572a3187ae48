//! Kernels, as users name them and as functions of distance.

use std::sync::Arc;

use pulp::Simd;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::matern::MaternTable;
use crate::simd::{Lanes, vectorized};

pub const LARGEST_ALPHA: f64 = 50.0;

/// A kernel. With r = distance / bandwidth: `exponential` is exp(−r) and `gaussian` is exp(−r²/2).
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "name", rename_all = "snake_case", deny_unknown_fields)]
pub enum Kernel {
    Exponential {},
    Matern {
        /// The smoothness, in (0, 50].
        #[serde(default = "default_alpha")]
        alpha: f64,
    },
    Gaussian {},
    Linear {},
}

fn default_alpha() -> f64 {
    1.5
}

impl Default for Kernel {
    fn default() -> Self {
        Self::Matern { alpha: default_alpha() }
    }
}

/// A kernel that depends on distance alone, checked and ready to evaluate.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "Kernel", into = "Kernel")]
pub enum Radial {
    Exponential,
    Matern32,
    Matern52,
    Matern(f64, Arc<MaternTable>),
    Gaussian,
}

impl TryFrom<Kernel> for Radial {
    type Error = String;

    fn try_from(kernel: Kernel) -> Result<Self, String> {
        match kernel {
            Kernel::Exponential {} | Kernel::Matern { alpha: 0.5 } => Ok(Self::Exponential),
            Kernel::Matern { alpha: 1.5 } => Ok(Self::Matern32),
            Kernel::Matern { alpha: 2.5 } => Ok(Self::Matern52),
            Kernel::Matern { alpha } if alpha > 0.0 && alpha <= LARGEST_ALPHA => {
                Ok(Self::Matern(alpha, Arc::new(MaternTable::new(alpha))))
            }
            Kernel::Matern { alpha } => Err(format!(
                "alpha is {alpha}, but must be above 0 and at most {LARGEST_ALPHA}. For a smoother kernel use gaussian."
            )),
            Kernel::Gaussian {} => Ok(Self::Gaussian),
            Kernel::Linear {} => Err("The linear kernel is not a function of distance.".into()),
        }
    }
}

impl From<Radial> for Kernel {
    fn from(radial: Radial) -> Self {
        match radial {
            Radial::Exponential => Self::Exponential {},
            Radial::Matern32 => Self::Matern { alpha: 1.5 },
            Radial::Matern52 => Self::Matern { alpha: 2.5 },
            Radial::Matern(alpha, _) => Self::Matern { alpha },
            Radial::Gaussian => Self::Gaussian {},
        }
    }
}

impl Radial {
    /// Replaces squared distances by kernel values.
    pub fn apply(&self, bandwidth: f64, values: &mut [f64]) {
        let mut scale = bandwidth.powi(-2);
        if let Self::Matern(_, table) = self {
            values.iter_mut().for_each(|squared| *squared = table.negative_log(*squared * scale));
            scale = 1.0;
        }
        apply(self, scale, None, values);
    }

    /// Writes the kernel values of `squared` distances, which are kept for the next bandwidth.
    pub fn write_values(&self, bandwidth: f64, squared: &[f64], values: &mut [f64]) {
        if let Self::Matern(..) = self {
            values.copy_from_slice(squared);
            self.apply(bandwidth, values);
        } else {
            apply(self, bandwidth.powi(-2), Some(squared), values);
        }
    }

    /// A tabulated kernel takes the table's result in place of the squared distance.
    #[inline(always)]
    pub(super) fn at<S: Simd>(&self, squared: Lanes<S>) -> Lanes<S> {
        // The cap keeps an overflowing distance from becoming ∞·0.
        const FAR: f64 = 1e200;
        let squared = squared.if_below(FAR, squared, Lanes::all(squared.0, FAR));
        match self {
            Self::Exponential => squared.sqrt().exp_neg(),
            Self::Matern32 => {
                let z = (squared * 3.0).sqrt();
                (z + 1.0) * z.exp_neg()
            }
            Self::Matern52 => {
                let z = (squared * 5.0).sqrt();
                (squared * (5.0 / 3.0) + z + 1.0) * z.exp_neg()
            }
            Self::Matern(..) => squared.exp_neg(),
            Self::Gaussian => (squared * 0.5).exp_neg(),
        }
    }
}

vectorized! {
    // Without `source`, the squared distances are in `values`.
    fn apply<S>(simd, kernel: &'a Radial, scale: f64, source: Option<&'a [f64]>, values: &'a mut [f64]) -> () {
        let source = source.map(|source| S::as_simd_f64s(&source[..values.len()]));
        let (values, rest) = S::as_mut_simd_f64s(values);
        for (at, value) in values.iter_mut().enumerate() {
            let squared = source.map_or(*value, |(whole, _)| whole[at]);
            *value = kernel.at(Lanes(simd, squared) * scale).1;
        }
        if !rest.is_empty() {
            let squared = Lanes::padded(simd, source.map_or(&*rest, |(_, rest)| rest));
            simd.partial_store_f64s(rest, kernel.at(squared * scale).1);
        }
    }
}
