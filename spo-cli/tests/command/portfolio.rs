use crate::{Folder, keys, near, table};
use serde_json::json;

/// Over eight periods the assets are uncorrelated, with these means and with variances in the ratio 1 : 4 : 16.
const MEANS: [f64; 3] = [0.001, 0.002, 0.004];

fn change(period: usize, asset: usize) -> f64 {
    MEANS[asset] + 0.01 * f64::from(1 << asset) * if period >> asset & 1 == 0 { 1.0 } else { -1.0 }
}

fn cells(value: impl Fn(usize) -> f64) -> String {
    [0, 1, 2].map(|asset| value(asset).to_string()).join(",")
}

fn folder() -> Folder {
    let prices = |day: usize| cells(|asset| (0..day).map(|period| 1.0 + change(period, asset)).product::<f64>() * 50.0);
    Folder::new()
        .with("prices.csv", table("Date,A,B,C", 9, |day| format!("2024-03-0{},{}", day + 1, prices(day))))
        .with(
            "newest.csv",
            table("A,B,C,when,mood", 9, |row| {
                format!("{},{}.03.2024,{}", prices(8 - row), 19 - row, ["calm", "wild"][row % 2])
            }),
        )
        .with(
            "returns.csv",
            table("date,A,B,C", 8, |period| format!("2024030{period},{}", cells(|asset| change(period, asset)))),
        )
        .with("percent.csv", table("A,B,C", 8, |period| cells(|asset| 100.0 * change(period, asset))))
        .with("held.csv", "asset,value\nA,2000\nc,5000\nB,3000\n")
}

#[test]
fn prices_in_any_order_and_returns_give_the_same_weights() {
    let folder = folder();
    for file in ["prices.csv", "newest.csv", "returns.csv", "percent.csv --percent"] {
        let found = folder.json(&format!("portfolio {file} --k 2"));
        assert_eq!(keys(&found["weights"]), "A B");
        near(&found["weights"]["A"], 0.8);
        near(&found["return"], 0.0012);
        near(&found["deviation"], (0.8e-4 * 8.0 / 7.0f64).sqrt());
    }
}

#[test]
fn the_rules_hold() {
    let folder = folder();
    let weights = |flags: &str| folder.json(&format!("portfolio prices.csv {flags}"))["weights"].clone();
    near(&weights("--k 3")["C"], 1.0 / 21.0);
    near(&weights("--buy-in 0.25")["B"], 0.25);
    near(&weights("--k 2 --max-weight 0.6")["A"], 0.6);
    assert_eq!(keys(&weights("--k 1 --target 0.0015")), "B");
    let traded =
        folder.json("portfolio prices.csv --holdings held.csv --trades 2 --method branch-and-bound --plot f.svg");
    assert_eq!((keys(&traded["trades"]), &traded["status"]), ("A C".into(), &json!("Optimal")));
    near(&traded["weights"]["A"], 0.7 * 16.0 / 17.0);
    near(&traded["frontier"][24]["return"], 0.8 * 0.004 + 0.2 * 0.001);
    assert!(folder.read("f.svg").contains("held now"));
}

#[test]
fn mistakes_are_named() {
    let folder = folder();
    let (zero, twice) =
        (folder.read("prices.csv").replacen(",50,", ",0,", 1), folder.read("prices.csv").replace("03-04", "03-03"));
    let folder = folder.with("zero.csv", zero).with("twice.csv", twice).with("other.csv", "A,1\nD,2\n");
    folder.refuses("portfolio zero.csv --k 2", &["zero.csv, line 2", "`A` is 0"]);
    folder.refuses("portfolio twice.csv --k 2", &["twice.csv, line 5", "twice"]);
    folder.refuses("portfolio percent.csv --returns", &["line", "--percent"]);
    folder.refuses("portfolio prices.csv --holdings other.csv", &["other.csv, line 2", "`D`"]);
    folder.refuses("portfolio prices.csv --target 0.1 --plot f.svg", &["0.004"]);
    folder.refuses("portfolio prices.csv --k 2 --max-weight 0.4", &["add up to 1"]);
}
