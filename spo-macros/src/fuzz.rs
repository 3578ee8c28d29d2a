//! Whatever the tokens, the macro ends without a panic, and what it emits parses as Rust.

#[path = "../../tests/suite/mutants.rs"]
mod mutants;

use mutants::{MODELS, mutant};
use quote::quote;

fn expand(text: &str) -> Option<String> {
    let code = crate::expand_models(&quote!(::spo_core), text.parse().ok()?);
    if let Err(error) = syn::parse2::<syn::File>(code.clone()) {
        panic!("the expansion of `{text}` does not parse: {error}");
    }
    Some(code.to_string())
}

fn is_accepted(text: &str) -> bool {
    expand(text).is_some_and(|code| !code.contains("compile_error"))
}

#[test]
fn mutated_models() {
    assert!(MODELS.into_iter().all(is_accepted));
    let mut accepted = 0;
    let scale: u64 = std::env::var("SPO_SCALE").map_or(1, |scale| scale.parse().expect("SPO_SCALE is a whole number"));
    for seed in 0..3000 * scale {
        let text = mutant(seed);
        accepted += usize::from(
            std::panic::catch_unwind(|| is_accepted(&text)).unwrap_or_else(|_| panic!("seed {seed}: {text}")),
        );
    }
    assert!(accepted > 50, "{accepted}");
}

fn objective(lets: &str, body: &str) -> String {
    format!("struct M {{ param a[n, n], p; var x[n]; {lets} minimize {body}; }}")
}

/// The compiler gives a macro a stack of 8 MB.
fn on_the_compilers_stack(test: fn()) {
    std::thread::Builder::new().stack_size(8 << 20).spawn(test).unwrap().join().unwrap();
}

#[test]
fn sizes_past_the_limits_are_errors() {
    on_the_compilers_stack(|| {
        let chain = |step: &str, count: usize| {
            (0..count).map(|k| format!("let r{} = {};", k + 1, step.replace('#', &format!("r{k}")))).collect::<String>()
        };
        let refused = |lets: &str, body: &str, limit: &str| {
            assert!(expand(&objective(lets, body)).unwrap().contains(limit), "{limit}")
        };
        refused("", &format!("{}x[0]{}", "sin(".repeat(500), ")".repeat(500)), "more than 64 levels");
        refused("", &format!("{}x[0]", "- ".repeat(50_000)), "more than 64 levels");
        refused("", &format!("x{}", "[..]".repeat(50_000)), "more than 64 levels");
        refused("", &vec!["sin(x[0])"; 5000].join(" / "), "more than 256 operations");
        refused(&format!("let r0 = x; {}", chain("sin(#)", 400)), "sum(r400)", "more than 256 operations");
        refused(&format!("let r0 = x; {}", chain("a * #", 40)), "sum(r40)", "more than 24 sums");
        refused(
            "",
            &format!("sum(x[0] {})", (0..99).map(|k| format!("for i{k} in 0..n ")).collect::<String>()),
            "more than 24 loops",
        );
        // Each of these doubles at every step if it is written out as a tree.
        for step in [
            "# + #",
            "# * # + p * #",
            "sin(#) * cos(#)",
            "a * # + p * (a * #)",
            "# / sum(#)",
            "#[1..] + #[..n - 1] * 2",
        ] {
            assert!(
                expand(&objective(&format!("let r0 = x; {}", chain(step, 22)), "sum(r22)")).unwrap().len() < 50_000_000,
                "{step}"
            );
        }
        assert!(is_accepted(&objective(&format!("let r0 = x; {}", chain("sin(#)", 250)), "sum(r250)")));
        assert!(is_accepted(&objective("", &(0..3000).map(|k| format!("x[{k}]")).collect::<Vec<_>>().join(" + "))));
    });
}

#[test]
fn code_grows_in_step_with_a_product() {
    let size = |factors: usize| {
        expand(&objective("", &(0..factors).map(|k| format!("x[{k}]")).collect::<Vec<_>>().join(" * "))).unwrap().len()
    };
    assert!(size(120) < 5 * size(30) && size(30) < 200_000, "{} and {}", size(30), size(120));
}

#[test]
fn the_documentation_shows_the_model_and_its_formulas() {
    let code = expand(&objective("", "sum(ln(1 + exp(a * x)))")).unwrap();
    for shown in [
        "minimize sum(ln(1 + exp(a * x)));",
        "z0 = sum(a[i1, i0] * x[i0] for i0 in 0..n)",
        "φ = softplus(z0)",
        "∂φ/∂z0 = sigmoid(z0)",
    ] {
        assert!(code.contains(shown), "{shown}");
    }
}
