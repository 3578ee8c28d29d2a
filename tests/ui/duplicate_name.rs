use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n], y[m];
        minimize sumsq(x) + sumsq(y);
    }
}

fn main() {}
