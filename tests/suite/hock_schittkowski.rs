//! Problems of W. Hock and K. Schittkowski, "Test Examples for Nonlinear Programming Codes" (1981), from their
//! standard starts, with the published optimal values.

use crate::common::assert_feasible;
use spo_core::prelude::*;

macro_rules! problems {
    ($($name:ident from $start:tt to $optimum:literal { $($model:tt)* })*) => {
        $(sparse_problem! { struct $name { $($model)* } })*

        fn problems() -> Vec<(&'static str, Box<dyn Problem>, Vec<f64>, f64)> {
            vec![$((stringify!($name), Box::new($name::new().unwrap()), $start.to_vec(), $optimum)),*]
        }
    };
}

problems! {
    Hs1 from [-2.0, 1.0] to 0.0 { var a, b >= -1.5; minimize 100 * (b - a^2)^2 + (1 - a)^2; }
    Hs3 from [10.0, 1.0] to 0.0 { var a, b >= 0; minimize b + 1e-5 * (b - a)^2; }
    Hs4 from [1.125, 0.125] to 2.666666667 { var a >= 1, b >= 0; minimize (a + 1)^3 / 3 + b; }
    Hs5 from [0.0, 0.0] to -1.913222955 {
        var a in -1.5..=4, b in -3..=3;
        minimize sin(a + b) + (a - b)^2 - 1.5 * a + 2.5 * b + 1;
    }
    Hs6 from [-1.2, 1.0] to 0.0 { var a, b; minimize (1 - a)^2; subject to { 10 * (b - a^2) == 0; } }
    Hs7 from [2.0, 2.0] to -1.732050808 { var a, b; minimize ln(1 + a^2) - b; subject to { (1 + a^2)^2 + b^2 == 4; } }
    Hs8 from [2.0, 1.0] to -1.0 { var a, b; minimize -1; subject to { a^2 + b^2 == 25; a * b == 9; } }
    Hs9 from [0.0, 0.0] to -0.5 { var a, b; minimize sin(pi * a / 12) * cos(pi * b / 16); subject to { 4 * a == 3 * b; } }
    Hs10 from [-10.0, 10.0] to -1.0 { var a, b; minimize a - b; subject to { -3 * a^2 + 2 * a * b - b^2 + 1 >= 0; } }
    Hs11 from [4.9, 0.1] to -8.498464223 { var a, b; minimize (a - 5)^2 + b^2 - 25; subject to { b >= a^2; } }
    Hs12 from [0.0, 0.0] to -30.0 {
        var a, b;
        minimize 0.5 * a^2 + b^2 - a * b - 7 * a - 7 * b;
        subject to { 4 * a^2 + b^2 <= 25; }
    }
    Hs14 from [2.0, 2.0] to 1.393464981 {
        var a, b;
        minimize (a - 2)^2 + (b - 1)^2;
        subject to { a^2 / 4 + b^2 <= 1; a - 2 * b + 1 == 0; }
    }
    Hs15 from [-2.0, 1.0] to 306.5 {
        var a <= 0.5, b;
        minimize 100 * (b - a^2)^2 + (1 - a)^2;
        subject to { a * b >= 1; a + b^2 >= 0; }
    }
    Hs18 from [2.0, 2.0] to 5.0 {
        var a in 2..=50, b in 0..=50;
        minimize 0.01 * a^2 + b^2;
        subject to { a * b >= 25; a^2 + b^2 >= 25; }
    }
    Hs19 from [20.1, 5.84] to -6961.81381 {
        var a in 13..=100, b in 0..=100;
        minimize (a - 10)^3 + (b - 20)^3;
        subject to { (a - 5)^2 + (b - 5)^2 >= 100; (b - 5)^2 + (a - 6)^2 <= 82.81; }
    }
    Hs21 from [-1.0, -1.0] to -99.96 {
        var a in 2..=50, b in -50..=50;
        minimize 0.01 * a^2 + b^2 - 100;
        subject to { 10 * a - b >= 10; }
    }
    Hs23 from [3.0, 1.0] to 2.0 {
        var a in -50..=50, b in -50..=50;
        minimize a^2 + b^2;
        subject to { a + b >= 1; a^2 + b^2 >= 1; 9 * a^2 + b^2 >= 9; a^2 >= b; b^2 >= a; }
    }
    Hs26 from [-2.6, 2.0, 2.0] to 0.0 { var a, b, c; minimize (a - b)^2 + (b - c)^4; subject to { (1 + b^2) * a + c^4 == 3; } }
    Hs27 from [2.0, 2.0, 2.0] to 0.04 {
        var a, b, c;
        minimize 0.01 * (a - 1)^2 + (b - a^2)^2;
        subject to { a + c^2 + 1 == 0; }
    }
    Hs28 from [-4.0, 1.0, 1.0] to 0.0 { var a, b, c; minimize (a + b)^2 + (b + c)^2; subject to { a + 2 * b + 3 * c == 1; } }
    Hs29 from [1.0, 1.0, 1.0] to -22.627417 { var a, b, c; minimize -a * b * c; subject to { a^2 + 2 * b^2 + 4 * c^2 <= 48; } }
    Hs32 from [0.1, 0.7, 0.2] to 1.0 {
        var a >= 0, b >= 0, c >= 0;
        minimize (a + 3 * b + c)^2 + 4 * (a - b)^2;
        subject to { 6 * b + 4 * c - a^3 >= 3; a + b + c == 1; }
    }
    Hs35 from [0.5, 0.5, 0.5] to 0.1111111111 {
        var a >= 0, b >= 0, c >= 0;
        minimize 9 - 8 * a - 6 * b - 4 * c + 2 * a^2 + 2 * b^2 + c^2 + 2 * a * b + 2 * a * c;
        subject to { a + b + 2 * c <= 3; }
    }
    Hs36 from [10.0, 10.0, 10.0] to -3300.0 {
        var a in 0..=20, b in 0..=11, c in 0..=42;
        minimize -a * b * c;
        subject to { a + 2 * b + 2 * c <= 72; }
    }
    Hs38 from [-3.0, -1.0, -3.0, -1.0] to 0.0 {
        var x[4] in -10..=10;
        minimize 100 * (x[1] - x[0]^2)^2 + (1 - x[0])^2 + 90 * (x[3] - x[2]^2)^2 + (1 - x[2])^2
            + 10.1 * ((x[1] - 1)^2 + (x[3] - 1)^2) + 19.8 * (x[1] - 1) * (x[3] - 1);
    }
    Hs39 from [2.0, 2.0, 2.0, 2.0] to -1.0 { var a, b, c, d; minimize -a; subject to { b == a^3 + c^2; a^2 == b + d^2; } }
    Hs40 from [0.8, 0.8, 0.8, 0.8] to -0.25 {
        var a, b, c, d;
        minimize -a * b * c * d;
        subject to { a^3 + b^2 == 1; a^2 * d == c; d^2 == b; }
    }
    Hs43 from [0.0, 0.0, 0.0, 0.0] to -44.0 {
        var a, b, c, d;
        minimize a^2 + b^2 + 2 * c^2 + d^2 - 5 * a - 5 * b - 21 * c + 7 * d;
        subject to {
            a^2 + b^2 + c^2 + d^2 + a - b + c - d <= 8;
            a^2 + 2 * b^2 + c^2 + 2 * d^2 - a - d <= 10;
            2 * a^2 + b^2 + c^2 + 2 * a - b - d <= 5;
        }
    }
    Hs46 from [std::f64::consts::FRAC_1_SQRT_2, 1.75, 0.5, 2.0, 2.0] to 0.0 {
        var a, b, c, d, e;
        minimize (a - b)^2 + (c - 1)^2 + (d - 1)^4 + (e - 1)^6;
        subject to { a^2 * d + sin(d - e) == 1; b + c^4 * d^2 == 2; }
    }
    Hs60 from [2.0, 2.0, 2.0] to 0.03256820025 {
        var x[3] in -10..=10;
        minimize (x[0] - 1)^2 + (x[0] - x[1])^2 + (x[1] - x[2])^4;
        subject to { x[0] * (1 + x[1]^2) + x[2]^4 == 4 + 3 * sqrt(2); }
    }
    Hs61 from [0.0, 0.0, 0.0] to -143.6461422 {
        var a, b, c;
        minimize 4 * a^2 + 2 * b^2 + 2 * c^2 - 33 * a + 16 * b - 24 * c;
        subject to { 3 * a - 2 * b^2 == 7; 4 * a - c^2 == 11; }
    }
    Hs63 from [2.0, 2.0, 2.0] to 961.7151721 {
        var a >= 0, b >= 0, c >= 0;
        minimize 1000 - a^2 - 2 * b^2 - c^2 - a * b - a * c;
        subject to { 8 * a + 14 * b + 7 * c == 56; a^2 + b^2 + c^2 == 25; }
    }
    Hs64 from [1.0, 1.0, 1.0] to 6299.842428 {
        var x[3] >= 1e-5;
        minimize 5 * x[0] + 50000 / x[0] + 20 * x[1] + 72000 / x[1] + 10 * x[2] + 144000 / x[2];
        subject to { 4 / x[0] + 32 / x[1] + 120 / x[2] <= 1; }
    }
    Hs65 from [-5.0, 5.0, 0.0] to 0.9535288567 {
        var a in -4.5..=4.5, b in -4.5..=4.5, c in -5..=5;
        minimize (a - b)^2 + (a + b - 10)^2 / 9 + (c - 5)^2;
        subject to { a^2 + b^2 + c^2 <= 48; }
    }
    Hs71 from [1.0, 5.0, 5.0, 1.0] to 17.0140173 {
        var x[4] in 1..=5;
        minimize x[0] * x[3] * sum(x[0..3]) + x[2];
        subject to { x[0] * x[1] * x[2] * x[3] >= 25; sumsq(x) == 40; }
    }
    Hs76 from [0.5, 0.5, 0.5, 0.5] to -4.681818181 {
        var a >= 0, b >= 0, c >= 0, d >= 0;
        minimize a^2 + b^2 / 2 + c^2 + d^2 / 2 - a * c + c * d - a - 3 * b + c - d;
        subject to { a + 2 * b + c + d <= 5; 3 * a + b + 2 * c - d <= 4; b + 4 * c >= 1.5; }
    }
    Hs77 from [2.0, 2.0, 2.0, 2.0, 2.0] to 0.24150513 {
        var a, b, c, d, e;
        minimize (a - 1)^2 + (a - b)^2 + (c - 1)^2 + (d - 1)^4 + (e - 1)^6;
        subject to { a^2 * d + sin(d - e) == 2 * sqrt(2); b + c^4 * d^2 == 8 + sqrt(2); }
    }
    Hs78 from [-2.0, 1.5, 2.0, -1.0, -1.0] to -2.91970041 {
        var x[5];
        minimize x[0] * x[1] * x[2] * x[3] * x[4];
        subject to { sumsq(x) == 10; x[1] * x[2] == 5 * x[3] * x[4]; sum(x[..2]^3) == -1; }
    }
    Hs79 from [2.0, 2.0, 2.0, 2.0, 2.0] to 0.0787768209 {
        var a, b, c, d, e;
        minimize (a - 1)^2 + (a - b)^2 + (b - c)^2 + (c - d)^4 + (d - e)^4;
        subject to { a + b^2 + c^3 == 2 + 3 * sqrt(2); b - c^2 + d == 2 * sqrt(2) - 2; a * e == 2; }
    }
    Hs100 from [1.0, 2.0, 0.0, 4.0, 0.0, 1.0, 1.0] to 680.6300573 {
        var a, b, c, d, e, f, g;
        minimize (a - 10)^2 + 5 * (b - 12)^2 + c^4 + 3 * (d - 11)^2 + 10 * e^6 + 7 * f^2 + g^4 - 4 * f * g - 10 * f - 8 * g;
        subject to {
            2 * a^2 + 3 * b^4 + c + 4 * d^2 + 5 * e <= 127;
            7 * a + 3 * b + 10 * c^2 + d - e <= 282;
            23 * a + b^2 + 6 * f^2 - 8 * g <= 196;
            4 * a^2 + b^2 - 3 * a * b + 2 * c^2 + 5 * f - 11 * g <= 0;
        }
    }
    Hs110 from [9.0; 10] to -45.77846971 {
        var x[10] in 2.001..=9.999;
        minimize sumsq(ln(x - 2)) + sumsq(ln(10 - x)) - exp(0.2 * sum(ln(x)));
    }
}

#[test]
fn all_reach_the_published_value() {
    let mut missed = Vec::new();
    for (name, problem, start, optimum) in problems() {
        let solution = Solver::new().start(start).solve(&*problem).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_feasible(&*problem, &solution);
        if (solution.objective - optimum).abs() > 1e-7 * optimum.abs().max(1e-3)
            || solution.status != Status::Stationary
        {
            missed.push((name, solution.objective, solution.status, solution.iterations));
        }
    }
    assert!(missed.is_empty(), "these were missed: {missed:?}");
}
