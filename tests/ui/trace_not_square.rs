use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        var p[2, 3];
        minimize trace(p);
    }
}

fn main() {}
