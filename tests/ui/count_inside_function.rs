use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        minimize sqrt(l0(x)) + l0(x)^2;
    }
}

fn main() {}
