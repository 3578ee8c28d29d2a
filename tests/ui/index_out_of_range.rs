use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[3], z[n];
        minimize x[3] + z[n] + x[-1];
    }
}

fn main() {}
