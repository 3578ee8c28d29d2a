use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        maximize norm1(x - y);
    }
}

fn main() {}
