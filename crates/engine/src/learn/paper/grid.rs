//! A learner's settings, checked: a solver can be given no others.

use owlrx_base::invalid::{ErrorCode, Invalid};
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::kernels::kernel::{Kernel, Radial};
use owlrx_numeric::loss::Loss;

use super::choices::Choices;
use crate::learn::spec::{LearnerSpec, Method};

/// An exact kernel's memory grows with the square of a pair's patients. Above this many, the default is low-rank.
const EXACT_UP_TO: usize = 5000;
/// Tuning fits every cell in every fold, so it makes do with a sample.
pub const TUNED_PATIENTS: usize = 20_000;

/// A kernel needs more centres in more dimensions, but time grows with their square, and memory
/// with patients times centres.
fn default_landmarks(patients: usize, covariates: usize) -> usize {
    (10 * covariates.pow(2)).min(100_000_000 / patients).clamp(300, 1000)
}

/// The candidates of a learner. Each list is in descending order.
#[derive(Debug, Clone)]
pub struct Grid {
    pub method: Method,
    pub standardize: bool,
    pub shift_outcome: bool,
    /// `None` for the linear kernel.
    pub kernel: Option<Radial>,
    /// The rank of the kernel; `None` if it is exact.
    pub landmarks: Option<usize>,
    pub bandwidths: Vec<f64>,
    pub lambdas: Vec<f64>,
    /// One loss, at each σ if it has one.
    pub losses: Vec<Loss>,
}

#[derive(Debug, Clone, Copy)]
pub struct Cell {
    pub bandwidth: f64,
    pub lambda: f64,
    pub loss: Loss,
}

fn fault(field: &str, message: impl Into<String>) -> Invalid {
    Invalid::field(ErrorCode::InvalidSetting, field, message)
}

impl Grid {
    pub fn new(spec: &LearnerSpec, method: Method) -> Result<Self, Invalid> {
        let given = [
            ("loss", spec.loss.is_some()),
            ("kernel", spec.kernel.is_some()),
            ("bandwidth", spec.bandwidth.is_some()),
        ];
        if let Some((setting, _)) =
            given.into_iter().find(|(_, is_given)| *is_given && method == Method::Qlearning)
        {
            return Err(fault(
                &format!("learner.{setting}"),
                format!("qlearning is a linear regression, and has no {setting}. Remove it."),
            ));
        }
        let kernel = match spec.kernel.unwrap_or_default() {
            _ if method == Method::Qlearning => None,
            Kernel::Linear {} if spec.bandwidth.is_some() => {
                return Err(fault("learner.bandwidth", "The linear kernel has no bandwidth. Remove it."));
            }
            Kernel::Linear {} => None,
            kernel => {
                Some(Radial::try_from(kernel).map_err(|message| fault("learner.kernel.alpha", message))?)
            }
        };
        if spec.landmarks.is_some_and(|count| count == 0 || kernel.is_none()) {
            return Err(fault(
                "learner.landmarks",
                "landmarks must be at least 1, and needs a kernel that is not linear.",
            ));
        }
        let shift_outcome = spec.shift_outcome.unwrap_or(false);
        let bandwidths = if kernel.is_some() {
            (-4..=4).map(|k| 10.0_f64.powf(f64::from(k) / 4.0)).collect()
        } else {
            vec![1.0]
        };
        Ok(Self {
            method,
            standardize: spec.standardize.unwrap_or(true),
            shift_outcome,
            kernel,
            landmarks: spec.landmarks,
            bandwidths: Choices::checked(spec.bandwidth.as_ref(), bandwidths, "learner.bandwidth")?,
            lambdas: Choices::checked(
                spec.lambda.as_ref(),
                vec![0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0],
                "learner.lambda",
            )?,
            losses: spec
                .loss
                .as_ref()
                .map_or(Ok(vec![Loss::Binomial]), |loss| loss.losses("learner.loss"))?,
        })
    }

    /// Settles once for the whole trial whether the kernel is exact, so that every fold agrees.
    pub fn for_patients(self, largest_pair: usize, covariates: usize) -> Self {
        let default = (largest_pair > EXACT_UP_TO && self.kernel.is_some())
            .then(|| default_landmarks(largest_pair, covariates));
        Self { landmarks: self.landmarks.or(default).filter(|count| *count < largest_pair), ..self }
    }

    pub fn size(&self) -> usize {
        self.bandwidths.len().saturating_mul(self.lambdas.len()).saturating_mul(self.losses.len())
    }

    /// About how many numbers a fit to `pair` patients holds at once, beyond the encoded trial.
    pub fn numbers_held(&self, pair: usize, width: usize, threads: usize) -> f64 {
        let (all, width) = (pair as f64, width as f64);
        let tuned = if self.is_tuned_on_sample() { pair.min(TUNED_PATIENTS) } else { pair } as f64;
        let one_fit = |rows: f64, solutions: usize| {
            let kernel = match self.landmarks {
                Some(rank) => rank as f64 * (rows + 3.0 * rank as f64),
                // Half a matrix of distances, and half one of kernel values.
                None if self.kernel.is_some() => rows * rows,
                None => 0.0,
            };
            kernel + 4.0 * width * (width + rows) + rows * (40 + 2 * solutions) as f64
        };
        one_fit(all, 1).max(threads as f64 * one_fit(tuned, self.lambdas.len() * self.losses.len()))
    }

    /// A low-rank kernel is tuned on at most [`TUNED_PATIENTS`] for each two arms, and then fitted to all.
    pub fn is_tuned_on_sample(&self) -> bool {
        self.landmarks.is_some()
    }

    /// Every candidate: by bandwidth, then λ, then σ.
    pub fn cells(&self) -> Vec<Cell> {
        let at_bandwidth = |&bandwidth| {
            self.lambdas.iter().flat_map(move |&lambda| {
                self.losses.iter().map(move |&loss| Cell { bandwidth, lambda, loss })
            })
        };
        self.bandwidths.iter().flat_map(at_bandwidth).collect()
    }

    pub fn only(&self, cell: Cell) -> Self {
        Self {
            bandwidths: vec![cell.bandwidth],
            lambdas: vec![cell.lambda],
            losses: vec![cell.loss],
            ..self.clone()
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.losses.iter().filter_map(|loss| match *loss {
            Loss::Robust { concave, sigma } if !concave.is_proven(sigma) => {
                let [low, high] = concave.proven_range().map(f64::sqrt);
                let message = format!("sigma = {sigma} is outside the range {low:.3} to {high:.3} of the paper's theorem, so the closed form of Ψ is not guaranteed.");
                Some(Warning::field(Code::SigmaOutsideTheory, "learner.loss.sigma", message))
            }
            _ => None,
        })
    }
}

impl Cell {
    pub fn sigma(&self) -> Option<f64> {
        if let Loss::Robust { sigma, .. } = self.loss { Some(sigma) } else { None }
    }
}
