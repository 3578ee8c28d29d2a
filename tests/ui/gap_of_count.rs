use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        minimize sumsq(x - y);
        subject to {
            l0(x) in 0 | 3..=5;
        }
    }
}

fn main() {}
