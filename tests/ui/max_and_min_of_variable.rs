use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        minimize max(x[0], 0) - min(x[1], rho);
    }
}

fn main() {}
