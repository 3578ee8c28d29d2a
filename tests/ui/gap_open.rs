use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n] in 0 | 1..2;
        minimize sumsq(x - y);
    }
}

fn main() {}
