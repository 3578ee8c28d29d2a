use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        minimize sumsq(x - y);
        subject to {
            x * x in 0 | 1..=2;
        }
    }
}

fn main() {}
