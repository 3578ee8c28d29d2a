use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param y[n];
        var x[n];
        minimize l0(exp(x) - y);
    }
}

fn main() {}
