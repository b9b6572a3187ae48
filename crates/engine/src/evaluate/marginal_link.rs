//! The function g of an arm's mean μ for which g(μ₁) − g(μ₀) is the log of the trial's ratio.

use super::hazard_ratio::falling_root;
use crate::trial::spec::{OutcomeKind, Scale};

pub struct MarginalLink {
    pub kind: OutcomeKind,
    pub scale: Scale,
}

impl MarginalLink {
    pub fn at(&self, mean: f64) -> f64 {
        match self.kind {
            OutcomeKind::Risk if self.scale == Scale::Hazard => (-(-mean).ln_1p()).ln(),
            OutcomeKind::Risk => (mean / (1.0 - mean)).ln(),
            OutcomeKind::RestrictedMean { horizon } => log_constant_hazard(mean / horizon),
            OutcomeKind::Number | OutcomeKind::Rate => mean.ln(),
        }
    }

    /// How far a mean is from its nearer bound.
    pub fn room(&self, mean: f64) -> f64 {
        mean.min(self.kind.ceiling().unwrap_or(f64::INFINITY) - mean)
    }

    /// g′(μ), by a central difference.
    pub fn slope(&self, mean: f64) -> f64 {
        let step = 1e-3 * self.room(mean);
        (self.at(mean + step) - self.at(mean - step)) / (2.0 * step)
    }

    /// 1 / |g′(μ)|: how far the mean moves for a small change in the log ratio. At a bound it cannot move.
    pub fn sensitivity(&self, mean: f64) -> f64 {
        Some(self.slope(mean).abs().recip())
            .filter(|own| self.room(mean) > 0.0 && own.is_finite())
            .unwrap_or(0.0)
    }
}

/// The log of the constant hazard λ whose restricted mean is this share of the horizon: (1 − exp(−λ)) / λ.
fn log_constant_hazard(share: f64) -> f64 {
    let excess = |log_hazard: f64| -(-log_hazard.exp()).exp_m1() / log_hazard.exp() - share;
    falling_root(excess, [-30.0, 30.0]).unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_ratio_has_its_own_sensitivity() {
        let restricted = OutcomeKind::RestrictedMean { horizon: 10.0 };
        // With λ = 1, the restricted mean is 10·(1 − 1/e), and its derivative in ln λ is 10·(2/e − 1).
        let survival = (-1.0_f64).exp();
        for (kind, scale, mean, expected) in [
            (OutcomeKind::Risk, Scale::Logit, 0.8, 0.8 * 0.2),
            (OutcomeKind::Risk, Scale::Hazard, 0.8, -0.2 * 0.2_f64.ln()),
            (OutcomeKind::Risk, Scale::Hazard, 1.0, 0.0),
            (OutcomeKind::Rate, Scale::Log, 3.0, 3.0),
            (OutcomeKind::Rate, Scale::Log, -0.1, 0.0),
            (restricted, Scale::Hazard, 10.0 * (1.0 - survival), 10.0 * (1.0 - 2.0 * survival)),
        ] {
            let found = MarginalLink { kind, scale }.sensitivity(mean);
            assert!((found - expected).abs() < 1e-3, "{found} for {expected}");
        }
    }
}
