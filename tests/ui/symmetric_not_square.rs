use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        var p[2, 3]: symmetric;
        minimize sumsq(p);
    }
}

fn main() {}
