//! Kernels, as users name them and as functions of distance.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::matern::MaternTable;
use super::simd::{exp_neg, vectorized};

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
        let scale = bandwidth.powi(-2);
        match self {
            Self::Exponential => map(
                values,
                scale,
                #[inline(always)]
                |squared| exp_neg(squared.sqrt()),
            ),
            Self::Matern32 => map(
                values,
                3.0 * scale,
                #[inline(always)]
                |squared| {
                    let z = squared.sqrt();
                    (1.0 + z) * exp_neg(z)
                },
            ),
            Self::Matern52 => map(
                values,
                5.0 * scale,
                #[inline(always)]
                |squared| {
                    let z = squared.sqrt();
                    squared.mul_add(1.0 / 3.0, 1.0 + z) * exp_neg(z)
                },
            ),
            Self::Matern(_, table) => {
                map(
                    values,
                    scale,
                    #[inline(always)]
                    |squared| table.negative_log(squared),
                );
                map(values, 1.0, exp_neg);
            }
            Self::Gaussian => map(values, 0.5 * scale, exp_neg),
        }
    }
}

#[inline(always)]
fn map(values: &mut [f64], scale: f64, f: impl Fn(f64) -> f64) {
    // The cap keeps an overflowing distance from becoming ∞·0.
    const FAR: f64 = 1e200;
    vectorized(
        #[inline(always)]
        || {
            for value in values {
                let scaled = *value * scale;
                *value = f(if scaled < FAR { scaled } else { FAR });
            }
        },
    );
}
