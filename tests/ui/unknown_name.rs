use spo_core::prelude::*;

sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho, k: usize;
        var x[n];
        minimize sumsq(a * x - y) + roh * l0(x) + roh;
    }
}

fn main() -> Result<(), spo_core::Error> {
    let mut model = Model::new(DMatrix::zeros(1, 1), vec![0.0], 1.0, 1)?;
    model.set_rho(2.0)?;
    solve(&model).map(drop)
}
