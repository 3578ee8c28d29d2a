use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n], t;
        minimize sumsq(x - y) + t;
        subject to {
            x in 0 | 1..=t;
        }
    }
}

fn main() {}
