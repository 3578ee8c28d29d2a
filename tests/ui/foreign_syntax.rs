use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        let r = x**2;
        let s = x[0].exp();
        minimize 2x + sum(r) + s;
    }
}

fn main() {}
