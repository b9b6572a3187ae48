//! Loops that the compiler vectorizes for the instructions found at run time.
//!
//! Sums run over a fixed number of lanes, so a result does not depend on the vector width.

pub const LANES: usize = 8;

/// Runs `work` with the widest instructions of this processor. Only inlined code gains, so mark the
/// closure and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    struct Work<F>(F);
    impl<R, F: FnOnce() -> R> pulp::WithSimd for Work<F> {
        type Output = R;
        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            (self.0)()
        }
    }
    pulp::Arch::new().dispatch(Work(work))
}

#[inline(always)]
pub fn dot_inline(a: &[f64], b: &[f64]) -> f64 {
    let n = a.len().min(b.len());
    let (a_chunks, a_rest) = a[..n].as_chunks::<{ 2 * LANES }>();
    let (b_chunks, b_rest) = b[..n].as_chunks::<{ 2 * LANES }>();
    let mut sums = [0.0; 2 * LANES];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..2 * LANES {
            sums[lane] = a[lane].mul_add(b[lane], sums[lane]);
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    lane_sum(std::array::from_fn(|lane| sums[lane] + sums[lane + LANES])) + rest
}

#[inline(always)]
pub fn lane_sum(lanes: [f64; LANES]) -> f64 {
    ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || dot_inline(a, b),
    )
}

/// `target += factor · source`
#[inline(always)]
pub fn add_scaled_inline(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target = factor.mul_add(*source, *target);
    }
}

pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    vectorized(
        #[inline(always)]
        || add_scaled_inline(target, factor, source),
    );
}

/// `exp(−x)` for `x ≥ 0`, within 1e-14 relative. The standard library's does not vectorize.
///
/// Results below 1e-130 are zero, so that their products never become slow subnormal numbers.
#[inline(always)]
pub fn exp_neg(x: f64) -> f64 {
    const LARGEST: f64 = 300.0;
    // Adding 1.5·2^52 leaves the nearest integer in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    const LN_2_LOW: f64 = 2.319_046_813_846_299_6e-17;
    const TAYLOR: [f64; 12] = {
        let mut terms = [1.0; 12];
        let mut k = 1;
        while k < 12 {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let shifted = x.mul_add(-std::f64::consts::LOG2_E, ROUNDER);
    let power = shifted - ROUNDER;
    let rest = power.mul_add(-LN_2_LOW, power.mul_add(-std::f64::consts::LN_2, -x));
    let scale = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    if x > LARGEST { 0.0 } else { polynomial(&TAYLOR, rest) * scale }
}

/// `ln(1 + x)` for `0 ≤ x ≤ 1`, from the series of atanh.
#[inline(always)]
pub fn ln_1p_unit(x: f64) -> f64 {
    const SERIES: [f64; 16] = {
        let mut terms = [0.0; 16];
        let mut k = 0;
        while k < 16 {
            terms[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    let s = x / (2.0 + x);
    s * polynomial(&SERIES, s * s)
}

#[inline(always)]
pub fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let mut sum = coefficients[N - 1];
    for k in 2..=N {
        sum = sum.mul_add(x, coefficients[N - k]);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for step in 0..30_000 {
            let x = f64::from(step) * 0.009_97;
            assert!((exp_neg(x) / (-x).exp() - 1.0).abs() < 1e-14, "{x}");
            let unit = (-x / 10.0).exp();
            assert!((ln_1p_unit(unit) / unit.ln_1p() - 1.0).abs() < 1e-14, "{unit}");
        }
        assert_eq!(exp_neg(f64::INFINITY), 0.0);
    }
}
