use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        minimize sumsq(x - y);
        subject to {
            abs(x) >= 1;
        }
    }
}

fn main() {}
