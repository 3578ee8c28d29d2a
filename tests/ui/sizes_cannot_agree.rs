use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[3], z[4], s[n + 1];
        minimize dot(x, z) + sumsq(a * s);
    }
}

fn main() {}
