use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        maximize logdet(x - y);
    }
}

fn main() {}
