use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        minimize sumsq(x) - rho * l0(x);
    }
}

fn main() {}
