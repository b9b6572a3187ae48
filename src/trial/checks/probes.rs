//! Whether a covariate predicts something that chance alone should decide.

use crate::numeric::groups::Groups;
use crate::numeric::simd::dot;
use crate::numeric::stats::{mean, sorted, standard_deviation};
use crate::trial::Trial;

/// More would slow a large fit, and find only what is too slight to matter.
pub const MOST_PROBED_PATIENTS: usize = 20_000;

/// A centred function of a covariate.
pub struct Probe {
    pub kind: Kind,
    pub values: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Rank,
    /// How far the rank is from the middle.
    Extremity,
    Level(usize),
    Gap,
}

pub fn probes(trial: &Trial, covariate: usize) -> Vec<Probe> {
    let values = trial.values.column(covariate).to_vec();
    let present = sorted(values.iter().copied().filter(|value| !value.is_nan()).collect());
    let rank = |value: &f64| {
        let below = present.partition_point(|other| other < value);
        let is_tied = present.get(below + 1) == Some(value);
        let up_to = if is_tied { present.partition_point(|other| other <= value) } else { below + 1 };
        (below + up_to) as f64 / (2 * present.len()) as f64 - 0.5
    };
    let ranks: Vec<f64> =
        values.iter().map(|value| if value.is_nan() { *value } else { rank(value) }).collect();
    let probe = |kind: Kind, of: &dyn Fn(usize) -> f64| {
        let known = || (0..values.len()).filter(|&i| !values[i].is_nan());
        let centre = mean(&known().map(of).collect::<Vec<_>>());
        let mut centred = vec![0.0; values.len()];
        known().for_each(|i| centred[i] = of(i) - centre);
        Probe { kind, values: centred }
    };
    let own = &trial.covariates[covariate];
    let mut probes = match own.levels.as_ref().map(Vec::len) {
        Some(levels) if levels > 2 => (0..levels)
            .map(|level| probe(Kind::Level(level), &|i| f64::from(values[i] == level as f64)))
            .collect(),
        None if !own.binary => {
            vec![probe(Kind::Rank, &|i| ranks[i]), probe(Kind::Extremity, &|i| ranks[i].powi(2))]
        }
        _ => vec![probe(Kind::Rank, &|i| ranks[i])],
    };
    let missing = 1.0 - present.len() as f64 / values.len() as f64;
    let gaps = values.iter().map(|value| f64::from(value.is_nan()) - missing).collect();
    probes.push(Probe { kind: Kind::Gap, values: gaps });
    probes.retain(|probe| standard_deviation(&probe.values) > 1e-9);
    probes
}

/// A number for each patient, whose mean should be zero whatever their covariates.
pub struct Surprise {
    pub values: Vec<f64>,
    pub variance: f64,
    clusters: Option<Groups>,
}

impl Surprise {
    pub fn new(trial: &Trial, values: Vec<f64>) -> Self {
        Self { variance: standard_deviation(&values).powi(2), values, clusters: trial.groups() }
    }

    /// In standard errors. The larger of two variances keeps a rare level or a small arm from standing out.
    pub fn along(&self, probe: &Probe) -> f64 {
        let mut terms: Vec<f64> = probe.values.iter().zip(&self.values).map(|(a, b)| a * b).collect();
        if let Some(clusters) = &self.clusters {
            terms = clusters.sums(&terms);
        }
        let variance = dot(&terms, &terms).max(self.variance * dot(&probe.values, &probe.values));
        terms.iter().sum::<f64>().abs() / variance.sqrt().max(1e-100)
    }
}
