use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param n: usize;
        var p[n, n];
        maximize logdet(transpose(p) * p);
    }
}

fn main() {}
