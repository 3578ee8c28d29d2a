//! The scalar functions of the modelling language.
//!
//! `exp`, `ln` and their relatives have no branch and no table, so that the compiler vectorises a kernel that
//! inlines them. They are within a few units in the last place of the standard library's. A debug build calls them
//! instead, so that they stay optimised when the user's own crate is not.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, SQRT_2};

/// Adding this rounds a small float to an integer, which then sits in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// ln 2 in two parts; the first has trailing zero bits, so its multiples are exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

#[inline(always)]
fn power_of_two(integer: f64) -> f64 {
    f64::from_bits((integer + ROUNDER).to_bits().wrapping_add(1023) << 52)
}

/// eˣ.
#[cfg_attr(not(debug_assertions), inline(always))]
#[cfg_attr(debug_assertions, inline(never))]
pub fn exp(x: f64) -> f64 {
    let x = if x < -750.0 { -750.0 } else { x };
    let x = if x > 710.0 { 710.0 } else { x };
    let k = (x * LOG2_E + ROUNDER) - ROUNDER;
    let r = (x - k * LN_2_HIGH) - k * LN_2_LOW;
    let (r2, r4) = (r * r, (r * r) * (r * r));
    let low = (1.0 / 2.0 + r * (1.0 / 6.0)) + r2 * (1.0 / 24.0 + r * (1.0 / 120.0));
    let middle = (1.0 / 720.0 + r * (1.0 / 5040.0)) + r2 * (1.0 / 40320.0 + r * (1.0 / 362880.0));
    let high = (1.0 / 3628800.0 + r * (1.0 / 39916800.0)) + r2 * (1.0 / 479001600.0 + r * (1.0 / 6227020800.0));
    let series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    // Two factors reach both the subnormal range and infinity.
    let half = (0.5 * k + ROUNDER) - ROUNDER;
    series * power_of_two(half) * power_of_two(k - half)
}

/// ln((1 + s) / (1 − s)) for |s| ≤ 0.172.
#[inline(always)]
fn log_ratio(s: f64) -> f64 {
    let t = s * s;
    let (t2, t4) = (t * t, (t * t) * (t * t));
    let low = (2.0 / 3.0 + t * (2.0 / 5.0)) + t2 * (2.0 / 7.0 + t * (2.0 / 9.0));
    let middle = (2.0 / 11.0 + t * (2.0 / 13.0)) + t2 * (2.0 / 15.0 + t * (2.0 / 17.0));
    2.0 * s + s * t * (low + t4 * (middle + t4 * (2.0 / 19.0 + t * (2.0 / 21.0))))
}

/// The natural logarithm.
#[cfg_attr(not(debug_assertions), inline(always))]
#[cfg_attr(debug_assertions, inline(never))]
pub fn ln(x: f64) -> f64 {
    let (normal, bias) = if x < f64::MIN_POSITIVE { (x * (1u64 << 54) as f64, 1077.0) } else { (x, 1023.0) };
    let shifted = normal.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52)) - (ROUNDER + bias);
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let regular = exponent * LN_2_HIGH + (log_ratio((mantissa - 1.0) / (mantissa + 1.0)) + exponent * LN_2_LOW);
    let special = if x < 0.0 { f64::NAN } else { x };
    let special = if x == 0.0 { f64::NEG_INFINITY } else { special };
    if (x > 0.0) & (x < f64::INFINITY) { regular } else { special }
}

/// exp(−|t|), which is all that is costly in the three functions below.
#[inline(always)]
pub(crate) fn decay(t: f64) -> f64 {
    exp(-t.abs())
}

/// ln(1 + eᵗ), without overflow.
#[cfg_attr(not(debug_assertions), inline(always))]
#[cfg_attr(debug_assertions, inline(never))]
pub fn softplus(t: f64) -> f64 {
    softplus_from(t, decay(t))
}

#[inline(always)]
pub(crate) fn softplus_from(t: f64, e: f64) -> f64 {
    let (top, bottom, shift) = if e > SQRT_2 - 1.0 { (e - 1.0, e + 3.0, LN_2) } else { (e, e + 2.0, 0.0) };
    (if t > 0.0 { t } else { 0.0 }) + (shift + log_ratio(top / bottom))
}

/// 1 / (1 + e⁻ᵗ), without overflow.
#[cfg_attr(not(debug_assertions), inline(always))]
#[cfg_attr(debug_assertions, inline(never))]
pub fn sigmoid(t: f64) -> f64 {
    sigmoid_from(t, decay(t))
}

#[inline(always)]
pub(crate) fn sigmoid_from(t: f64, e: f64) -> f64 {
    (if t < 0.0 { e } else { 1.0 }) * (1.0 / (1.0 + e))
}

/// The derivative of [`sigmoid`], accurate in both tails.
#[cfg_attr(not(debug_assertions), inline(always))]
#[cfg_attr(debug_assertions, inline(never))]
pub fn sigmoid_slope(t: f64) -> f64 {
    sigmoid_slope_from(decay(t))
}

#[inline(always)]
pub(crate) fn sigmoid_slope_from(e: f64) -> f64 {
    let share = 1.0 / (1.0 + e);
    e * share * share
}

/// r²/2 within ±δ, and linear beyond.
#[inline(always)]
pub fn huber(r: f64, delta: f64) -> f64 {
    if r.abs() <= delta { 0.5 * r * r } else { delta * (r.abs() - 0.5 * delta) }
}

/// The derivative of [`huber`].
#[inline(always)]
pub fn huber_slope(r: f64, delta: f64) -> f64 {
    if r.abs() > delta { delta.copysign(r) } else { r }
}

/// The second derivative of [`huber`].
#[inline(always)]
pub fn huber_bend(r: f64, delta: f64) -> f64 {
    if r.abs() <= delta { 1.0 } else { 0.0 }
}

/// x².
#[inline(always)]
pub fn square(x: f64) -> f64 {
    x * x
}

/// The positive part.
#[inline(always)]
pub fn ramp(x: f64) -> f64 {
    if x < 0.0 { 0.0 } else { x }
}

/// The derivative of [`ramp`].
#[inline(always)]
pub fn ramp_slope(x: f64) -> f64 {
    if x > 0.0 { 1.0 } else { 0.0 }
}

/// The square of [`ramp`].
#[inline(always)]
pub fn ramp_square(x: f64) -> f64 {
    square(ramp(x))
}

/// x ln x, which tends to 0 at 0.
#[inline(always)]
pub fn entropy(x: f64) -> f64 {
    scaled(x, ln(x))
}

/// The factor in the derivative of aˣ by x. That derivative is 0 for a = 0.
#[inline(always)]
pub fn ln_or_zero(a: f64) -> f64 {
    if a == 0.0 { 0.0 } else { ln(a) }
}

/// The square of a square root: `a` itself, and NaN below zero.
#[inline(always)]
pub fn nonnegative(a: f64) -> f64 {
    if a >= 0.0 { a } else { f64::NAN }
}

/// A product in which a zero `factor` wins over an infinite `value`, as in the derivative of x⁰ at zero.
#[inline(always)]
pub fn scaled(factor: f64, value: f64) -> f64 {
    if factor == 0.0 { 0.0 } else { factor * value }
}

/// xʸ.
#[inline(always)]
pub fn pow(x: f64, y: f64) -> f64 {
    x.powf(y)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn agree(found: f64, expected: f64) {
        let close = (found - expected).abs() <= 4.0 * f64::EPSILON * expected.abs() + 1e-323;
        assert!(found == expected || close || (found.is_nan() && expected.is_nan()), "{found:e} != {expected:e}");
    }

    #[test]
    fn agree_with_the_standard_library() {
        let mut rng = fastrand::Rng::with_seed(2);
        let edges = [0.0, -0.0, 1.0, 709.7, 709.9, -745.0, -746.0, 5e-324, f64::MAX, f64::INFINITY, f64::NAN];
        let drawn = (0..200_000).map(|_| (rng.f64() * 40.0 - 33.0).exp());
        for x in edges.into_iter().chain(drawn).flat_map(|x| [x, -x]) {
            agree(exp(x), x.exp());
            agree(ln(x), x.ln());
            agree(ln(x.exp()), x.exp().ln());
            if x.abs() < 700.0 {
                agree(softplus(x), x.exp().ln_1p());
                agree(sigmoid(x), 1.0 / (1.0 + (-x).exp()));
            }
        }
    }
}
