use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        var t;
        let steps = diff(t);
        let totals = cumsum(t);
        minimize sumsq(steps) + sumsq(totals) + sum(diag(t));
    }
}

fn main() {}
