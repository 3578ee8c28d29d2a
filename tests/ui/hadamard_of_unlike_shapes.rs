use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        var p[2, 3], q[3, 2];
        minimize sumsq(hadamard(p, q));
    }
}

fn main() {}
