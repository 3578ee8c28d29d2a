use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n], b, t;
        let unused = 2 * t;
        minimize sumsq(a * x - y);
    }
}

fn main() {}
