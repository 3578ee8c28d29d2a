use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        minimize trace(x - y);
    }
}

fn main() {}
