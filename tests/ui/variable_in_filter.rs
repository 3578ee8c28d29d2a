use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        minimize sum(x[i] for i in 0..n if x[i] > 0);
    }
}

fn main() {}
