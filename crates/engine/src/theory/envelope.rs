//! ψ from its definition: the convex envelope of what the wrong sign costs at best.

use std::f64::consts::PI;

use owlrx_numeric::loss::Loss;

/// The envelope is linear between these points, so for a smooth ψ its error is about 1e-6.
const THETAS: u32 = 1024;

pub struct Envelope {
    loss: Loss,
    /// Scores from 0 upwards, each with the loss at it and at its negative.
    scores: Vec<[f64; 3]>,
    /// The corners (θ, ψ) of the lower convex hull.
    hull: Vec<(f64, f64)>,
}

impl Envelope {
    pub fn new(loss: Loss) -> Self {
        // The scores reach far enough for any allowed σ to saturate its loss.
        let scores =
            (0..3000).map(|step| (f64::from(step) * 0.02).sinh()).map(|p| [p, loss.value(p), loss.value(-p)]);
        let mut envelope = Self {
            loss,
            scores: scores.filter(|row| row.iter().all(|value| value.is_finite())).collect(),
            hull: Vec::new(),
        };
        for step in 0..=THETAS {
            // Denser at both ends, where ψ bends most.
            let theta = 0.5 - 0.5 * (PI * f64::from(step) / f64::from(THETAS)).cos();
            let next = (theta, envelope.wrong_sign_cost(theta));
            while let [.., a, b] = envelope.hull[..]
                && (b.1 - a.1) * (next.0 - a.0) >= (next.1 - a.1) * (b.0 - a.0)
            {
                envelope.hull.pop();
            }
            envelope.hull.push(next);
        }
        envelope
    }

    pub fn psi(&self, theta: f64) -> f64 {
        let after = self.hull.partition_point(|corner| corner.0 < theta).clamp(1, self.hull.len() - 1);
        let (a, b) = (self.hull[after - 1], self.hull[after]);
        // Where the cost is itself convex, a chord would overstate it.
        (a.1 + (b.1 - a.1) * (theta - a.0) / (b.0 - a.0)).min(self.wrong_sign_cost(theta))
    }

    /// The paper's ψ̃: H⁻ − H* at η = (1 + θ)/2.
    fn wrong_sign_cost(&self, theta: f64) -> f64 {
        let eta = (1.0 + theta) / 2.0;
        (self.least_risk(1.0 - eta, eta) - self.least_risk(eta, 1.0 - eta)).max(0.0)
    }

    /// The least of `with·T(p) + against·T(−p)` over p ≥ 0.
    pub fn least_risk(&self, with: f64, against: f64) -> f64 {
        let risks = self.scores.iter().map(|[_, right, wrong]| with * right + against * wrong);
        let (best, on_grid) = risks
            .enumerate()
            .fold((0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best });
        let risk = |p: f64| with * self.loss.value(p) + against * self.loss.value(-p);
        let (mut low, mut high) =
            (self.scores[best.saturating_sub(1)][0], self.scores[(best + 1).min(self.scores.len() - 1)][0]);
        for _ in 0..60 {
            let third = (high - low) / 3.0;
            if risk(low + third) < risk(high - third) {
                high -= third;
            } else {
                low += third;
            }
        }
        on_grid.min(risk(low))
    }
}
