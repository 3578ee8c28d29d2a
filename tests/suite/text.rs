//! Models from text: the macro's derivatives, answers and messages, the language's limits, and a fuzzer.

use crate::common::*;
use crate::mutants::mutant;
use crate::twins::difference;
use spo_core::text::{Data, Model};
use spo_core::{Error, prelude::*};

/// Declares a model both ways, and gives both the same data.
macro_rules! twins {
    ($($name:ident = $value:expr),* => $($body:tt)*) => {{
        sparse_problem! { struct Twin { $($body)* } }
        $(let $name = $value;)*
        let text = Model::parse(stringify!($($body)*)).unwrap().build(Data::new()$(.with(stringify!($name), $name.clone()))*);
        assert_twins(&Twin::new($($name),*).unwrap(), &text.unwrap());
    }};
}

#[track_caller]
fn assert_twins(compiled: &dyn Problem, text: &dyn Problem) {
    let (expected, found) = (solve(compiled).unwrap(), solve(text).unwrap());
    close(found.objective, expected.objective);
    assert_eq!((found.status, found.support()), (expected.status, expected.support()));
    assert!(difference(compiled, text, &(1.1 * expected.x).add_scalar(0.01)) < 1e-12);
}

#[test]
fn smooth_functions_on_more_rows_than_a_block() {
    twins!(a = noise(300, 6, 1), y = vector(300, 2), p = 3.0, k = 3usize =>
        param a[m, n], y[m], p, k: usize;
        var w[n] in -1..=1, b in -1..=1;
        let z = (a * w + b) / 8;
        minimize sum(ln(1 + exp(-y * z)) + sigmoid(z) + huber(z - y, 0.3) + exp(z) - ln(2 + z) + sqrt(2 + z) + (z - y)^4)
            + sum(sin(z) * cos(y * z) + tan(z) + atan(z) + sinh(z) + cosh(z) + tanh(z) + (2 + z)^p + p^z + z / (3 + z))
            + sum((2 + z) * ln(2 + z)) + sumsq(max(z - y, 0)) + logsumexp(z);
        subject to { l0(w) <= k; }
    );
}

#[test]
fn a_ridge_that_may_be_zero() {
    for weight in [0.0, 2.0] {
        twins!(a = noise(30, 6, 1), y = vector(30, 2), ridge = weight =>
            param a[m, n], y[m], ridge;
            var w[n];
            minimize sumsq(a * w - y) + ridge * sumsq(w) + 0.1 * l0(w);
        );
    }
}

#[test]
fn data_with_loops_filters_and_products() {
    twins!(a = noise(5, 7, 1), c = vector(7, 2), next = vec![3usize, 0, 6, 1, 2, 5, 4] =>
        param a[m, n], c[n], next[n]: usize;
        let mean = sum(c) / n;
        var x[n] >= min(c) - max(abs(c));
        maximize -sumsq(x - transpose(a) * (a * c) + mean) - sumsq(x - cumsum(c)) - logsumexp(c) * 0.1 * l0(x)
            - sumsq(x[next[i]] - x[div(i, 2)] for i in 0..min(n, 5) if i % 2 == 0 && !(c[i] > 0.9) || next[i] != 0)
            - sum((x[i] - sum(c[j] * c[i] for j in 0..=i) - (identity(n) * c)[i])^2 for i in 0..n);
        subject to {
            rise[i in 1..n]: x[i] - x[i - 1] <= 2 + norm2(c);
            pairs[i in 0..n, j in 0..i if i + j > 8]: -1 <= x[i] - x[j] <= 1;
        }
    );
}

#[test]
fn classes_groups_and_running_sums() {
    twins!(a = noise(40, 6, 1), label = (0..40usize).map(|i| i % 3).collect::<Vec<_>>(), classes = 3usize =>
        param a[m, n], label[m]: usize, classes: usize;
        var w[n, classes], b[classes];
        let score = a * w;
        minimize sum(logsumexp(score[i, ..] + b) - score[i, label[i]] - b[label[i]] for i in 0..m) + sumsq(w) + sumsq(b);
        subject to { sum(nonzero(w[j, ..]) for j in 0..n) <= 2; each[t in 0..classes]: l0(w[.., t]) + 1 <= 3; }
    );
    twins!(a = CscMatrix::from(&thinned(30, 8, 0.5, 3)), event = vector(30, 4).abs() =>
        param a[m, n], event[m];
        var w[n];
        minimize dot(event, ln(cumsum(exp(a * w))) - a * w) + 0.1 * l0(w);
    );
}

#[test]
fn corners_gaps_and_fees() {
    twins!(r = noise(30, 6, 1), held = DVector::repeat(6, 1.0 / 6.0), top = f64::INFINITY =>
        param r[m, n], held[n], top;
        var x[n] in 0 | 0.1..=top, t;
        minimize t + sum(max(-(r * x) - t, 0)) / 6 + 0.1 * norm2(x) + 0.01 * l0(diff(x));
        subject to { sum(x) >= 0.9; sum(x) + 0.01 * l0(x - held) <= 1; norm1(x - held) <= 1; max(x) <= 0.5; }
    );
}

#[test]
fn determinants() {
    twins!(s = covariance(5, 1) =>
        param s[n, n];
        var p[n, n]: symmetric;
        minimize trace(s * p) - logdet(p) + 0.05 * l0(p[i, j] for i in 0..n for j in 0..i);
    );
    twins!(a = noise(12, 3, 2) =>
        param a[m, n];
        var z[m] in 0 | 1;
        minimize -logdet(transpose(a) * diag(z) * a + 0.01 * identity(n));
        subject to { sum(z) == 4; }
    );
}

/// The compiler's own output for each file is the oracle: the same problem and help, at the same line and column.
#[test]
fn mistakes_have_the_macros_messages() {
    let files = std::fs::read_dir("tests/ui").unwrap().map(|entry| entry.unwrap().path());
    let mut compared = 0;
    for path in files.filter(|path| path.extension().unwrap() == "rs" && !path.ends_with("not_a_struct.rs")) {
        let (source, expected) =
            [&path, &path.with_extension("stderr")].map(|path| std::fs::read_to_string(path).unwrap()).into();
        let start = source.find("sparse_problem! {").unwrap() + "sparse_problem! {".len();
        let text = "\n".repeat(source[..start].matches('\n').count())
            + &source[start..start + source[start..].find("\n}").unwrap()];
        let found = format!("error: {}", Model::parse_named(path.to_str().unwrap(), &text).unwrap_err());
        for line in expected
            .lines()
            .map(str::trim)
            .filter(|line| ["error", "help", "-->"].iter().any(|word| line.starts_with(word)))
        {
            assert!(found.contains(line), "{line}\n{found}");
            compared += 1;
        }
    }
    assert!(compared > 140, "{compared}");
}

#[test]
fn a_text_that_is_not_tokens_is_marked_too() {
    refused(
        Model::parse("var x;\nminimize (x - 1;"),
        &["model:2:10", "`(` is never closed", "minimize (x - 1;", "help:"],
    );
    refused(Model::parse("var x; minimize x);"), &["model:1:18", "closes nothing"]);
    refused(Model::parse("var é; minimize é ≤ 1;"), &["model:1:19", "'≤'"]);
    refused(Model::parse("# don't \" do\nvar x;"), &["model:1:", "`//`"]);
    refused(Model::parse(""), &["no objective"]);
    refused(Model::parse("var x; minimize x^2\n\n"), &["model:1:19", "`;`"]);
    refused(Model::parse("struct A { var x; minimize x; } struct B { var x; minimize x; }"), &["one model"]);
    assert!(!Model::parse("var x; // \u{1b}[2J\nminimize y; // \u{1b}[2J").unwrap_err().to_string().contains('\u{1b}'));
}

#[test]
fn data_of_the_wrong_kind_is_named() {
    let model =
        Model::parse("param a[m, n], y[m], k: usize; var w[n]; minimize sumsq(a * w - y); subject to { l0(w) <= k; }")
            .unwrap();
    let sound = Data::new().with("a", noise(3, 2, 1)).with("y", noise(1, 3, 2)).with("k", vec![1.0]);
    assert_eq!(solve(&model.build(sound.clone()).unwrap()).unwrap().support().len(), 1);
    refused(model.build(Data::new().with("k", 1)), &["`a[m, n]`, `y[m]`"]);
    refused(model.build(sound.clone().with("kk", 1)), &["no param `kk`", "`k: usize`"]);
    refused(model.build(sound.clone().with("k", 1.5)), &["`k` is 1.5", "whole"]);
    refused(model.build(sound.clone().with("k", -1)), &["`k` is -1"]);
    refused(model.build(sound.clone().with("a", vector(3, 1))), &["`a` is a vector of length 3", "a matrix"]);
    refused(model.build(sound.clone().with("y", noise(3, 2, 1))), &["`y` is a 3 × 2 matrix", "a vector"]);
    refused(model.build(sound.clone().with("y", vector(4, 1))), &["`y` has 4 entries", "3"]);
    refused(model.build(sound.with("y", vec![0.0, f64::NAN, 0.0])), &["`y[1]` is NaN"]);
}

#[test]
fn the_limits_hold_on_a_small_stack() {
    let test = || {
        let model = |lets: &str, body: &str| Model::parse(&format!("param p; var x[3]; {lets} minimize {body};"));
        let chain = |first: &str, step: &str, count: usize| {
            (0..count).fold(format!("let r0 = {first};"), |lets, k| {
                format!("{lets} let r{} = {};", k + 1, step.replace('#', &format!("r{k}")))
            })
        };
        let nest = |open: &str, depth: usize| format!("{}x[0]{}", open.repeat(depth), ")".repeat(depth));
        refused(model("", &nest("sin(", 100)), &["more than 64 levels"]);
        refused(model("", &nest("(", 500_000)), &["more than 64 levels"]);
        refused(model(&format!("#[doc{}]", nest("(", 500_000)), "x[0]"), &["more than 64 levels"]);
        refused(model("", &"- ".repeat(50_000)), &["more than 64 levels"]);
        refused(model(&chain("x", "sin(#)", 400), "sum(r400)"), &["more than 256 operations"]);
        refused(model(&" ".repeat(4_000_000), "x[0]"), &["4000000"]);
        refused(model(&"oops;".repeat(1000), "x[0]"), &["980 more mistakes"]);

        let value = |lets: &str, body: &str| {
            model(lets, body)
                .unwrap()
                .build(Data::new().with("p", 0.5))
                .map(|problem| problem.value(&point(&[1.0, 0.0, 0.0])))
        };
        let sines = (0..250).fold(0.5f64, |value, _| value.sin());
        close(value(&chain("p", "sin(#)", 250), "r250 * x[0]").unwrap(), sines);
        close(value(&chain("p * x", "sin(#)", 250), "sum(r250)").unwrap(), sines);
        // Written out as a tree, this has 2⁶⁰ operations.
        close(
            value(&chain("p", "sin(#) + cos(#)", 60), "r60 * x[0]").unwrap(),
            (0..60).fold(0.5f64, |r, _| r.sin() + r.cos()),
        );
        for body in [
            "sum(x[(i + j) % 3] for i in 0..99999 for j in 0..99999 if i == j)",
            "x[0] * sum(sin(i * j) for i in 0..99999 for j in 0..99999)",
        ] {
            refused(value("", body), &["2^32"]);
        }
        refused(Model::parse("var x[9999999999]; minimize sumsq(x);").unwrap().build(Data::new()), &["`x`"]);
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}

/// Whatever the text, it is refused with a place and help, or its derivatives agree with central differences.
#[test]
fn mutated_texts() {
    let mut checked = 0;
    for seed in 0..cases(2500) {
        let (mut text, mut rng) = (mutant(seed), fastrand::Rng::with_seed(seed));
        if seed % 5 == 0 {
            text.insert(
                rng.usize(..text.len()),
                rng.choice("\"'\\/*#(]é≤\n\r\t\0".chars().collect::<Vec<_>>()).unwrap(),
            );
        }
        let run = || {
            let model = match Model::parse(&text) {
                Ok(model) => model,
                Err(error) => {
                    assert!(
                        matches!(&error, Error::Text(shown) if shown.contains("--> model:") && shown.contains("help:")),
                        "{error}"
                    );
                    return false;
                }
            };
            let data = model.params().iter().fold(Data::new(), |data, param| {
                match (param.to_string().ends_with("usize"), param.rank()) {
                    (true, 0) => data.with(param.name(), 3),
                    (true, rank) => data.with(param.name(), DMatrix::from_fn(3, rank, |i, j| ((i + j) % 3) as f64)),
                    (false, rank) => data.with(
                        param.name(),
                        covariance(3, seed)
                            .view((0, 0), (if rank == 0 { 1 } else { 3 }, if rank == 2 { 3 } else { 1 }))
                            .into_owned(),
                    ),
                }
            });
            let Ok(problem) = model.build(data) else { return false };
            let x = vector(problem.structure().variable_count(), seed).map(|v| 0.6 + 0.3 * v);
            // Differences say nothing where a number such as 1e308 has taken all the digits.
            let is_tame = problem.value(&x).abs() < 1e6 && problem.constraints(&x).iter().all(|row| row.abs() < 1e6);
            if is_tame {
                assert_eq!(spo_core::check_derivatives(&problem, &x).unwrap(), []);
            }
            is_tame
        };
        checked += usize::from(std::panic::catch_unwind(run).unwrap_or_else(|_| panic!("seed {seed}: {text}")));
    }
    assert!(checked > 40, "only {checked} had their derivatives checked");
}
