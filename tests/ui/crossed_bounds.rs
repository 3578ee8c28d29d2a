use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n] in 1..=0;
        minimize sumsq(a * x - y);
    }
}

fn main() {}
