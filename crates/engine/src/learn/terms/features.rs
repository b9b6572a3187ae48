//! The encoded covariates, with what every search wants to know of each.

use std::f64::consts::PI;

use owlrx_numeric::groups::Groups;
use owlrx_numeric::linalg::{Matrix, Rows, transposed};
use owlrx_numeric::parallel::in_parallel;
use owlrx_numeric::simd::{add_scaled, combine, dot};
use owlrx_numeric::stats::{mean, products, quantile, random, sample, sorted, standard_deviation};

use crate::trial::Trial;
use crate::trial::encoding::Encoding;

/// Screens and thresholds work on bins, not patients. About two to a wave resolve the fastest one.
pub const BINS: usize = 48;
pub const WAVES: usize = 22;
/// Centres are placed among at most this many patients: several for each of a kernel's 140 centres at most.
const PLACEMENT_ROWS: usize = 500;

#[derive(Clone)]
pub struct Features {
    pub x: Matrix,
    /// The same, with a row for each feature.
    pub by_feature: Matrix,
    pub placement: Matrix,
    pub columns: Vec<Column>,
    pub groups: Option<Groups>,
}

#[derive(Clone)]
pub struct Column {
    pub covariate: usize,
    pub mean: f64,
    /// The unit of bandwidths and slopes: the standard deviation, or half the gap of two values.
    pub scale: f64,
    /// A sample of the values, sorted.
    pub values: Vec<f64>,
    /// The top of each bin.
    pub edges: Vec<f64>,
    /// Whether each value has a bin of its own.
    pub is_coarse: bool,
    /// Each patient's bin of about equal count.
    pub bins: Vec<u8>,
    /// Cosines of the rank over the bins, orthonormal over the patients, slowest first.
    pub waves: Vec<Vec<f64>>,
}

impl Features {
    pub fn new(x: Matrix, encoding: &Encoding, clusters: Option<&[u32]>, seed: u64) -> Self {
        let some = |most: usize| sample(x.nrows(), most, &mut random(seed, "features"));
        // About forty values to a bin place its edges well enough, and spare sorting a large trial.
        let sampled = some(2000);
        let by_feature = transposed(&x);
        let column = |j: usize| Column::new(encoding.features[j].covariate, by_feature.at(j), &sampled);
        Self {
            columns: in_parallel(0..x.ncols(), column),
            groups: clusters.map(|clusters| Groups::new(clusters.iter().copied())),
            placement: x.pick_rows(&some(PLACEMENT_ROWS)),
            by_feature,
            x,
        }
    }

    pub fn of_trial(trial: &Trial, encoding: &Encoding, seed: u64) -> Self {
        Self::new(encoding.encode(&trial.values), encoding, trial.clusters.as_deref(), seed)
    }

    /// The features that vary.
    pub fn usable(&self) -> Vec<usize> {
        (0..self.columns.len()).filter(|&j| !self.columns[j].waves.is_empty()).collect()
    }
}

impl Column {
    fn new(covariate: usize, all: &[f64], sampled: &[usize]) -> Self {
        let values = sorted(sampled.iter().map(|&row| all[row]).collect());
        let mut edges = values.clone();
        edges.dedup();
        let is_coarse = edges.len() <= BINS;
        if !is_coarse {
            edges = (0..BINS).map(|bin| quantile(&values, (bin + 1) as f64 / BINS as f64)).collect();
            edges.dedup();
        }
        let bins: Vec<u8> = all
            .iter()
            .map(|value| edges[..edges.len() - 1].partition_point(|edge| edge < value) as u8)
            .collect();
        let mut shares = vec![0.0; edges.len()];
        bins.iter().for_each(|&bin| shares[usize::from(bin)] += 1.0 / all.len() as f64);
        let scale = match edges[..] {
            [_] => 1.0,
            [low, high] => (high - low) / 2.0,
            _ => standard_deviation(all).max(1e-100),
        };
        Self { covariate, mean: mean(all), scale, values, edges, is_coarse, bins, waves: waves(&shares) }
    }

    /// With two values, every function is linear.
    pub fn can_bend(&self) -> bool {
        self.waves.len() > 1
    }
}

/// The cosines cos(π·k·rank), made orthonormal by Gram-Schmidt under the bins' `shares`.
fn waves(shares: &[f64]) -> Vec<Vec<f64>> {
    let (mut midranks, mut below) = (Vec::new(), 0.0);
    for share in shares {
        midranks.push(below + share / 2.0);
        below += share;
    }
    let slowest: Vec<f64> = midranks.iter().map(|rank| (PI * rank).cos()).collect();
    let (mut cosines, mut previous) = (vec![1.0; shares.len()], slowest.clone());
    let mut waves = vec![cosines.clone()];
    for _order in 1..shares.len().min(WAVES + 1) {
        // Chebyshev's recurrence: cos((k + 1)·θ) = 2·cos(θ)·cos(k·θ) − cos((k − 1)·θ).
        combine(-1.0, &mut previous, 2.0, &products(&slowest, &cosines));
        std::mem::swap(&mut cosines, &mut previous);
        let (mut wave, original) = (cosines.clone(), products(&cosines, shares));
        waves.iter().for_each(|earlier| add_scaled(&mut wave, -dot(&original, earlier), earlier));
        let size = dot(&products(&wave, shares), &wave).sqrt();
        if size > 1e-4 {
            waves.push(wave.into_iter().map(|value| value / size).collect());
        }
    }
    waves.split_off(1)
}
