use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        minimize sumsq(x - y);
        subject to {
            nonzero(x[0]) <= nonzero(x[3]);
        }
    }
}

fn main() {}
