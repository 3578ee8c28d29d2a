use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        minimize sumsq(a * x - y);
        subject to {
            sum(x);
        }
    }
}

fn main() {}
