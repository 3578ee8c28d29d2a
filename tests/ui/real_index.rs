use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        minimize x[n / 2] + x[rho];
    }
}

fn main() {}
