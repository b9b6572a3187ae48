//! The effects of one column's levels, taken together as in a meta-analysis. Each is an estimate y with the variance v.

use owlrx_numeric::stats::{chi_square_tail, normal_quantile};

use crate::evaluate::effects::Ratio;
use crate::evaluate::estimate::Estimate;

/// The posterior is summed over this many values of τ, which is far finer than a few levels can tell it.
const GRID: usize = 200;

#[derive(Clone, Copy)]
pub struct Pooled {
    value: f64,
    variance: f64,
}

impl Pooled {
    /// In this unit. `None` if it has no variance.
    pub fn of(estimate: Estimate, unit: f64) -> Option<Self> {
        let own = Self { value: estimate.estimate / unit, variance: (estimate.normal_se() / unit).powi(2) };
        own.variance.is_normal().then_some(own)
    }

    pub fn of_ratio(ratio: Ratio) -> Option<Self> {
        let [estimate, lower, upper] = [ratio.estimate, ratio.lower, ratio.upper].map(f64::ln);
        Self::of(Estimate { estimate, se: 0.0, lower, upper }, 1.0)
    }
}

/// With the weights 1 / (v + τ²): the weighted mean, its variance, and the weighted sum of squares about it.
fn pooled(all: &[Pooled], between: f64) -> (Pooled, f64) {
    let weight = |own: &Pooled| (own.variance + between).recip();
    let variance = all.iter().map(weight).sum::<f64>().recip();
    let value = variance * all.iter().map(|own| weight(own) * own.value).sum::<f64>();
    (Pooled { value, variance }, all.iter().map(|own| weight(own) * (own.value - value).powi(2)).sum())
}

/// The p-value of Cochran's Q = Σ (y − mean)² / v, against χ² (Biometrics 1954). `None` for fewer than two.
pub fn cochran_q(all: &[Pooled]) -> Option<f64> {
    (all.len() > 1).then(|| chi_square_tail(pooled(all, 0.0).1, all.len() - 1))
}

/// Posterior means in the model y ~ N(θ, v), θ ~ N(μ, τ²), where each estimate is first divided by its unit. μ has a
/// flat prior, and τ that of DuMouchel (Hierarchical Bayes linear models for meta-analysis, 1994): s / (s + τ) is
/// uniform, where s² is the harmonic mean of v.
///
/// A posterior interval misses the one group that really differs about one time in four. So, by our own correction,
/// it is widened to hold the plain 90% interval.
pub fn shrunken(plain: &[(Estimate, f64)]) -> Vec<Estimate> {
    let in_units: Option<Vec<Pooled>> = plain.iter().map(|(own, unit)| Pooled::of(*own, *unit)).collect();
    let Some(all) = in_units.filter(|all| all.len() > 1) else {
        return plain.iter().map(|(own, _)| *own).collect();
    };
    let typical = all.len() as f64 * pooled(&all, 0.0).0.variance;
    let at_step = |step: usize| {
        let between = typical * (GRID as f64 / (step as f64 + 0.5) - 1.0).powi(2);
        let (mean, squares) = pooled(&all, between);
        let spread: f64 = all.iter().map(|own| (own.variance + between).ln()).sum();
        (between, mean, (mean.variance.ln() - spread - squares) / 2.0)
    };
    let grid: Vec<(f64, Pooled, f64)> = (0..GRID).map(at_step).collect();
    let likeliest = grid.iter().map(|step| step.2).fold(f64::NEG_INFINITY, f64::max);
    let total: f64 = grid.iter().map(|step| (step.2 - likeliest).exp()).sum();

    let posterior = |(own, (plain, unit)): (&Pooled, &(Estimate, f64))| {
        let (mut moved, mut square) = (0.0, 0.0);
        for (between, mean, log_likelihood) in &grid {
            let (chance, pull) =
                ((log_likelihood - likeliest).exp() / total, own.variance / (own.variance + between));
            let step = pull * (mean.value - own.value);
            moved += chance * step;
            square += chance * (step * step + pull * between + pull * pull * mean.variance);
        }
        let se = unit * (square - moved * moved).max(0.0).sqrt();
        let (own, reach) = (
            Estimate::new(unit * (own.value + moved), se, f64::INFINITY),
            normal_quantile(0.95) * plain.normal_se(),
        );
        Estimate {
            lower: own.lower.min(plain.estimate - reach),
            upper: own.upper.max(plain.estimate + reach),
            ..own
        }
    };
    all.iter().zip(plain).map(posterior).collect()
}

#[cfg(test)]
mod tests {
    use super::{Estimate, Pooled, cochran_q, shrunken};

    fn normal(value: f64, se: f64) -> Estimate {
        Estimate::new(value, se, f64::INFINITY)
    }

    #[test]
    fn two_levels_get_the_p_value_of_their_difference() {
        // The difference is 1.96 times its standard error of 5.
        let levels = [normal(0.0, 3.0), normal(9.8, 4.0)].map(|own| Pooled::of(own, 1.0).unwrap());
        assert!((cochran_q(&levels).unwrap() - 0.05).abs() < 1e-4);
    }

    #[test]
    fn what_chance_explains_is_shrunk_and_a_real_gap_is_kept() {
        let of = |values: [f64; 6]| shrunken(&values.map(|value| (normal(value, 1.0), 1.0)));
        assert!(of([-1.0, 1.0, -0.5, 0.5, 0.0, 0.0])[1].estimate < 0.3);
        assert!(of([-1.0, 20.0, -0.5, 0.5, 0.0, 0.0])[1].estimate > 19.0);
    }

    #[test]
    fn one_ratio_for_all_leaves_the_larger_difference_to_the_sicker() {
        let both = shrunken(&[(normal(0.01, 0.02), 0.02), (normal(0.1, 0.08), 0.2)]);
        assert!((both[0].estimate - 0.01).abs() < 1e-9 && (both[1].estimate - 0.1).abs() < 1e-9);
    }
}
