use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        var p[2, 2];
        minimize sumsq(p - identity(1.5));
    }
}

fn main() {}
