//! Whatever the tokens, the macro ends without a panic, and what it emits parses as Rust.

use fastrand::Rng;
use quote::quote;

/// Models with a space between all tokens, so that mutation keeps most of them whole.
const MODELS: [&str; 6] = [
    "pub struct A { param q [ n , n ] , c [ n ] , rho ; var x [ n ] >= 0 ; minimize 0.5 * dot ( x - c , q * x ) + rho * l0 ( x ) ; \
     subject to { budget : sum ( x ) == 1 ; 0 <= q * c + x <= 2 ; } }",
    "struct B { param a [ m , n ] , y [ m ] , k : usize ; var w [ n ] , b ; let z = a * w + b ; minimize sum ( ln ( 1 + exp ( - y [ i ] * \
     z [ i ] ) ) for i in 0 .. m if i % 2 == 0 && y [ i ] > 0 ) + logsumexp ( z ) ; subject to { l0 ( w [ 1 .. ] ) <= k ; } }",
    "# [ derive ( Clone ) ] struct C { param t : usize , s [ t , 2 ] : usize ; var u [ t , 3 ] in - 2 ..= 2 , v [ t + 1 ] ; maximize \
     - sumsq ( u ) / t - sum ( nonzero ( u [ j , .. ] ) for j in 0 .. t ) ; subject to { f [ i in 0 .. t , j in 0 .. i ] : \
     v [ s [ i , 0 ] ] ^ 2 == huber ( u [ j , 1 ] , 1 ) ; } }",
    "struct D { param a [ 3 , 3 ] ; let h = sum ( a ) / 2 ; var x [ 3 ] <= h , y [ 3 , 3 ] ; let r = transpose ( a ) * sin ( a * x ) ; \
     minimize sum ( a [ i , j ] * r [ i ] * x [ j ] for i in 0 .. 3 for j in 0 ..= i ) + sumsq ( a * y * y - x [ max ( 0 , 1 ) ] ) ^ h ; }",
    "struct E { param h [ n ] , lo , g [ n ] : usize ; var x [ n ] in 0 | lo ..= 1 , z [ n ] in 0 | 1 ; minimize norm1 ( diff ( x ) ) \
     + max ( abs ( x - h ) ) + l0 ( x - h , z ) - min ( x [ i ] for i in 0 .. n ) ; subject to { sum ( x ) + lo * l0 ( x - h ) <= 1 ; \
     x - h in - 1 ..= - lo | 0 | lo ..= 1 ; nonzero ( x [ j ] for j in 0 .. n if g [ j ] == 0 ) <= l0 ( z ) ; norm2 ( x ) <= 2 ; } }",
    "struct F { param s [ n , n ] ; var p [ n , n ] : symmetric , v [ n ] ; minimize trace ( s * p ) - logdet ( p + diag ( v ) \
     + identity ( n ) ) + sum ( ln ( cumsum ( exp ( v ) ) ) ) + sumsq ( diag ( hadamard ( s , p ) ) ) + sumsq ( max ( v , 0 ) ) ; }",
];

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
    let odd = [
        "9223372036854775807",
        "1e308",
        "1e999",
        "\"text\"",
        "'a",
        "r#in",
        "self",
        "_",
        "$",
        "@",
        "pi",
        "( )",
        "[ ]",
        "{ }",
        "0",
        "1",
        "!",
        "=",
    ];
    let words: Vec<&str> = MODELS
        .iter()
        .flat_map(|model| model.split_whitespace())
        .filter(|word| !"()[]{}".contains(word))
        .chain(odd)
        .collect();
    assert!(MODELS.into_iter().all(is_accepted));
    let mut accepted = 0;
    let scale: u64 = std::env::var("SPO_SCALE").map_or(1, |scale| scale.parse().expect("SPO_SCALE is a whole number"));
    for seed in 0..3000 * scale {
        let mut rng = Rng::with_seed(seed);
        let mut tokens: Vec<&str> = MODELS[rng.usize(..MODELS.len())].split_whitespace().collect();
        for _ in 0..rng.usize(1..3) {
            let (at, from) = (rng.usize(..tokens.len()), rng.usize(..tokens.len()));
            let is_name = |word: &&str| word.starts_with(char::is_alphanumeric);
            match rng.usize(..6) {
                0 => drop(tokens.remove(at)),
                1 => tokens.insert(at, words[rng.usize(..words.len())]),
                2 => drop(tokens.splice(at..at, tokens[from..tokens.len().min(from + rng.usize(..7))].to_vec())),
                3 => tokens[at] = words[rng.usize(..words.len())],
                // A name for a name, or a sign for a sign, often leaves a model that is sound but odd.
                _ => {
                    tokens[at] = tokens[from..]
                        .iter()
                        .copied()
                        .find(|word| is_name(word) == is_name(&tokens[at]) && !"()[]{}".contains(word))
                        .unwrap_or("1")
                }
            }
        }
        let text = tokens.join(" ");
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
