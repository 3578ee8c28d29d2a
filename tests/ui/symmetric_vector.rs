use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n]: symmetric;
        minimize sumsq(x - y);
    }
}

fn main() {}
