//! Property tests of the stages, run outside the compiler. `SPO_SCALE` multiplies their number of cases.

mod derivatives;

fn cases(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("SPO_SCALE").map_or(1, |scale| scale.parse().expect("SPO_SCALE is a whole number"))
}
