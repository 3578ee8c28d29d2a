use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        minimize sumsq(x - y) + l0();
    }
}

fn main() {}
