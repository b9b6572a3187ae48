//! A patient's expected outcome on each arm, with draws of how it might be otherwise.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::plausible::{CASES, Plausible};
use super::scorer::Scorer;
use crate::numeric::linalg::{Matrix, Rows, build_rows};
use crate::numeric::simd::{Lanes, add_scaled, vectorized};
use crate::numeric::stats::logistic;
use crate::trial::encoding::Encoding;

/// How many draws are stored. It is a multiple of any register's lanes.
pub const DRAWS: usize = 40;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Outlook {
    pub encoding: Encoding,
    pub link: Link,
    /// What the arms share, and then how they differ.
    pub surfaces: Vec<Surface>,
    /// The degrees of freedom of the intervals.
    pub freedom: f64,
    /// The covariates whose absence says something of the outcome.
    pub telling_gaps: Vec<usize>,
}

/// From a sum of surfaces to the outcome's units.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Link {
    /// An expectation stays within the `range` that the trial saw.
    Linear { centre: f64, scale: f64, range: [f64; 2] },
    /// For a risk or a restricted mean.
    Logistic { ceiling: f64 },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Surface {
    /// How much of it each arm has.
    pub loadings: Vec<f64>,
    pub mean: Scorer,
    /// For each coefficient of `mean`, how far each draw is from it. Empty if none is.
    pub deviations: Vec<Vec<f64>>,
    #[serde(skip)]
    table: OnceLock<Vec<Row>>,
}

impl Link {
    pub fn outcome(self, sum: f64) -> f64 {
        match self {
            Self::Linear { centre, scale, .. } => centre + scale * sum,
            Self::Logistic { ceiling } => ceiling * logistic(sum),
        }
    }

    pub fn range(self) -> [f64; 2] {
        match self {
            Self::Linear { range, .. } => range,
            Self::Logistic { ceiling } => [0.0, ceiling],
        }
    }
}

/// One arm's expected outcome, followed by its value in each draw.
pub type Prospect = [f64; 1 + DRAWS];

/// One coefficient's deviations and its mean, laid out for whole registers.
#[derive(Debug, Clone)]
#[repr(align(64))]
struct Row {
    deviations: [f64; DRAWS],
    mean: f64,
}

impl Surface {
    pub fn new(loadings: Vec<f64>, mean: Scorer, deviations: Vec<Vec<f64>>) -> Self {
        Self { loadings, mean, deviations, table: OnceLock::new() }
    }

    fn tabulate(&self) -> Vec<Row> {
        let deviations = |place: usize| {
            self.deviations.get(place).and_then(|own| own.first_chunk().copied()).unwrap_or([0.0; DRAWS])
        };
        self.mean
            .coefficients()
            .into_iter()
            .enumerate()
            .map(|(place, mean)| Row { deviations: deviations(place), mean })
            .collect()
    }
}

vectorized! {
    fn prospect<S>(simd, basis: &'a [f64], table: &'a [Row]) -> Prospect {
        let (mut mean, mut sums) = (0.0, [0.0; DRAWS]);
        for (value, row) in basis.iter().zip(table) {
            mean += value * row.mean;
            let value = Lanes::all(simd, *value);
            for (sum, own) in S::as_mut_simd_f64s(&mut sums).0.iter_mut().zip(S::as_simd_f64s(&row.deviations).0) {
                *sum = Lanes(simd, *own).mul_add(value, Lanes(simd, *sum)).1;
            }
        }
        let mut prospect = [mean; 1 + DRAWS];
        for draw in 0..DRAWS {
            prospect[1 + draw] += sums[draw];
        }
        prospect
    }
}

impl Outlook {
    fn arms(&self) -> usize {
        self.surfaces.first().map_or(0, |surface| surface.loadings.len())
    }

    /// For each arm: the mean over the patient's plausible cases, if they have unknown values.
    pub fn prospects(
        &self,
        values: &[f64],
        plausible: Option<&Plausible>,
        with_draws: bool,
    ) -> Vec<Prospect> {
        let is_unknown =
            |covariate: usize| values[covariate].is_nan() && !self.telling_gaps.contains(&covariate);
        let Some(plausible) = plausible.filter(|_| (0..values.len()).any(is_unknown)) else {
            return self.prospects_as_encoded(values, with_draws);
        };
        let cases = plausible.cases(values, &self.telling_gaps);
        let mut means = vec![[0.0; 1 + DRAWS]; self.arms()];
        for case in 0..CASES {
            for (mean, own) in means.iter_mut().zip(self.prospects_as_encoded(cases.at(case), with_draws)) {
                add_scaled(mean, 1.0 / CASES as f64, &own);
            }
        }
        means
    }

    fn prospects_as_encoded(&self, values: &[f64], with_draws: bool) -> Vec<Prospect> {
        let mut workspace = vec![0.0; 2 * self.encoding.features.len()];
        let (x, scratch) = workspace.split_at_mut(self.encoding.features.len());
        self.encoding.encode_into(values, x);
        let (mut sums, mut basis) = (vec![[0.0; 1 + DRAWS]; self.arms()], Vec::new());
        let wanted = if with_draws { 1 + DRAWS } else { 1 };
        for surface in &self.surfaces {
            let mut own = [0.0; 1 + DRAWS];
            if with_draws {
                surface.mean.basis_into(x, scratch, &mut basis);
                own = prospect(&basis, surface.table.get_or_init(|| surface.tabulate()));
            } else {
                own[0] = surface.mean.score(x, scratch);
            }
            sums.iter_mut().zip(&surface.loadings).for_each(|(sum, loading)| add_scaled(sum, *loading, &own));
        }
        sums.iter_mut()
            .flat_map(|sum| &mut sum[..wanted])
            .for_each(|value| *value = self.link.outcome(*value));
        sums
    }

    /// A row for each patient and a column for each arm.
    pub fn expected(&self, values: &Matrix, plausible: Option<&Plausible>) -> Matrix {
        let [least, most] = self.link.range();
        build_rows(values.nrows(), self.arms(), |patient, out| {
            let prospects = self.prospects(values.at(patient), plausible, false);
            out.iter_mut().zip(prospects).for_each(|(out, prospect)| *out = prospect[0].max(least).min(most));
        })
    }
}
