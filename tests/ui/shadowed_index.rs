use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        minimize sum(x[k] for k in 0..n);
    }
}

fn main() {}
