//! Texts that are nearly models. The fuzzers of the macro and of the interpreter share them.

use fastrand::Rng;

/// Models with a space between all tokens, so that mutation keeps most of them whole.
pub const MODELS: [&str; 6] = [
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

pub fn mutant(seed: u64) -> String {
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
    tokens.join(" ")
}
