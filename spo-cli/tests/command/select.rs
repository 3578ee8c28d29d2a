use crate::{Folder, keys, near, noise, table};
use serde_json::json;

/// `y` is exactly 7 + 0.003 `b`, with 5 more in the north and 2 less in the south. `b` is far from zero.
fn houses(rows: std::ops::Range<usize>, error: f64) -> String {
    table("a,b,side,c,y", rows.len(), |i| {
        let (i, b) = (rows.start + i, 1e6 + 1e3 * noise(rows.start + i, 1));
        let (side, effect) = [("east", 0.0), ("north", 5.0), ("south", -2.0)][i % 3];
        format!("{},{b},{side},{},{}", noise(i, 0), noise(i, 2), 7.0 + 0.003 * b + effect + error * noise(i, 3))
    })
}

#[test]
fn a_factor_enters_whole_and_coefficients_have_the_files_units() {
    let folder = Folder::new().with("h.csv", houses(0..60, 0.0));
    let found = folder.json("select h.csv --target y --k 2");
    assert_eq!(keys(&found["coefficients"]), "b side=north side=south");
    for (value, expected) in
        [(&found["intercept"], 7.0), (&found["coefficients"]["b"], 0.003), (&found["coefficients"]["side=south"], -2.0)]
    {
        near(value, expected);
    }
    near(&found["held_out_score"], 1.0);
    assert_eq!((&found["sizes"][1]["columns"], found["runners_up"].as_array().unwrap().len()), (&json!(["side"]), 3));
    assert!(
        found["runners_up"]
            .as_array()
            .unwrap()
            .iter()
            .all(|other| other["columns"] != found["columns"] && other["loss"].as_f64() > Some(0.1))
    );
    assert_eq!(folder.json("select h.csv --target y --k 2 --force c")["columns"], json!(["side", "c"]));
    assert_eq!(folder.json("select h.csv --target y --k 1 --ignore side,a --folds 0")["columns"], json!(["b"]));
    assert!(folder.text("select h.csv --target y --k 1 --method branch-and-bound").contains("proved"));
}

#[test]
fn cross_validation_chooses_and_warns_at_its_edge() {
    let folder = Folder::new().with("h.csv", houses(0..90, 0.5));
    let text = folder.text("select h.csv --target y --plot h.svg");
    assert!(text.contains("chose k = 2") && text.contains("Runners-up") && !text.contains("warning"), "{text}");
    assert!(folder.read("h.svg").contains("per standard deviation"));
    assert!(folder.text("select h.csv --target y --max-k 1").contains("warning: the best size, 1, is the largest"));
    assert_eq!(folder.json("select h.csv --target y --force a")["columns"], json!(["a", "b", "side"]));
    assert!(folder.text("select h.csv --target y --time-limit 0").contains("cut short"));
}

/// The features and the response belong to the subject, and have nothing to do with each other.
#[test]
fn folds_by_subject_do_not_leak() {
    let row =
        |i: usize| format!("s{},{}", i / 6, (0..13).map(|j| noise(i / 6, j).to_string()).collect::<Vec<_>>().join(","));
    let folder = Folder::new().with("s.csv", table("subject,y,a,b,c,d,e,f,g,h,i,j,k,l", 72, row));
    let score = |flags: &str| {
        folder.json(&format!("select s.csv --target y --k 6 {flags}"))["held_out_score"].as_f64().unwrap()
    };
    assert!(score("--ignore subject") > 0.7 && score("--fold-column subject") < 0.0);
}

/// With one factor, each loss has a closed form: that of each level by itself.
#[test]
fn every_loss_fits_and_predicts() {
    let counts = [[1, 2, 3, 4, 10], [0, 5, 20, 30, 45]];
    let classes = [["=a", "=a", "=a", "b", "c, d"], ["=a", "b", "b", "b", "c, d"]];
    let row = |i: usize| {
        format!(
            "{},{},{},{},{}",
            ["p", "q"][i % 2],
            noise(i / 10, 0),
            counts[i % 2][i / 2 % 5],
            u8::from(i % 10 < 3),
            json!(classes[i % 2][i / 2 % 5])
        )
    };
    let folder = Folder::new().with("t.csv", table("g,x,count,flag,class", 40, row)).with("new.csv", "g\nq\np\n");
    let fit = |target: &str, flags: &str| {
        let others =
            ["count", "flag", "class"].into_iter().filter(|&name| name != target).collect::<Vec<_>>().join(",");
        let found =
            folder.json(&format!("select t.csv --target {target} --ignore {others} --k 1 --save fit.json {flags}"));
        (found, folder.json("predict fit.json new.csv")["predictions"].clone())
    };
    let (poisson, predicted) = fit("count", "--loss poisson");
    near(&poisson["coefficients"]["g=q"], 5f64.ln());
    near(&predicted[0], 20.0);
    let (_, predicted) = fit("count", "--quantile 0.7");
    near(&predicted[0], 30.0);
    near(&predicted[1], 4.0);
    let (logistic, predicted) = fit("flag", "--seed 1");
    near(&logistic["intercept"], (2f64 / 3.0).ln());
    near(&logistic["coefficients"]["g=q"], (3f64 / 8.0).ln());
    assert_eq!(predicted, json!(["0", "0"]));
    let (multinomial, predicted) = fit("class", "--seed 1");
    near(&multinomial["coefficients"]["g=q"]["b"], 3f64.ln());
    assert_eq!(predicted, json!(["b", "=a"]));
    near(&folder.json("predict fit.json new.csv --probabilities")["probabilities"][1][0], 0.6);
    assert_eq!(folder.text("predict fit.json new.csv"), "prediction\nb\n'=a\n");
    assert!(folder.text("predict fit.json new.csv --probabilities").starts_with("prediction,p(=a),p(b),\"p(c, d)\"\n"));
}

#[test]
fn separable_classes_do_not_spoil_the_choice() {
    let row = |i| {
        format!("{},{},{},{}", u8::from(noise(i, 0) + 0.3 * noise(i, 1) > 0.0), noise(i, 0), noise(i, 1), noise(i, 2))
    };
    let folder = Folder::new().with("t.csv", table("y,a,b,c", 30, row));
    assert_eq!(folder.json("select t.csv --target y")["columns"][0], "a");
    assert!(folder.text("select t.csv --target y --k 2").contains("separate the classes"));
    assert!(!folder.text("select t.csv --target y --k 2 --ridge 0.1").contains("warning"));
}

#[test]
fn a_libsvm_fit_predicts_by_index() {
    let folder = Folder::new().with(
        "train.svm",
        table("", 20, |i| format!("{} 0:{} 1:{}", 1.0 + 2.0 * noise(i, 1), noise(i, 0), noise(i, 1))),
    );
    let folder = folder.with("test.svm", "0 1:4 2:9\n0 2:1\n");
    assert_eq!(keys(&folder.json("select train.svm --k 1 --save fit.json")["coefficients"]), "1");
    let predicted = folder.json("predict fit.json test.svm");
    near(&predicted["predictions"][0], 9.0);
    near(&predicted["predictions"][1], 1.0);
}

/// The stored file is that of the first release with the command, and must stay readable.
#[test]
fn a_fit_of_format_1_matches_columns_by_name() {
    let stored = include_str!("../../../tests/stored/fit-format-1.json");
    let folder = Folder::new()
        .with("fit.json", stored)
        .with("later.json", stored.replace("\"format\": 1", "\"format\": 2"))
        .with("short.json", stored.replace("\"east\",", ""))
        .with("new.csv", "Side;other;b\nsouth;x;1000\n;x;5\neast;y;0,5\n")
        .with("lacking.csv", "side,a\neast,1\n")
        .with("west.csv", "side,b\neast,1\nwest,2\n");
    assert_eq!(folder.text("predict fit.json new.csv --output out.csv"), "");
    let lines: Vec<_> = folder
        .read("out.csv")
        .lines()
        .map(|line| line.parse::<f64>().map_or(json!(line), |value| json!(value)))
        .collect();
    assert_eq!((lines.len(), &lines[0], &lines[2]), (4, &json!("prediction"), &json!("NA")));
    near(&lines[1], 8.0);
    near(&lines[3], 7.0015);
    folder.refuses("predict fit.json new.csv --refuse-missing", &["new.csv, line 3", "missing"]);
    folder.refuses("predict fit.json lacking.csv -o more.csv", &["lacking.csv", "no column `b`"]);
    folder.refuses("predict fit.json west.csv", &["west.csv, line 3, column 1", "`west`"]);
    folder.refuses("predict later.json new.csv", &["later.json", "format 2"]);
    folder.refuses("predict short.json new.csv", &["short.json", "`side`"]);
    folder.refuses("predict new.csv new.csv", &["new.csv", "not a fit"]);
}

#[test]
fn mistakes_are_refused_before_anything_is_written() {
    let folder = Folder::new()
        .with("h.csv", houses(0..30, 0.5))
        .with("flat.csv", "y,x\n5,1\n5,2\n5,4\n")
        .with("old.json", "kept");
    folder.refuses("select h.csv --target y --plot h.png --save fit.json", &["h.png", "SVG"]);
    folder.refuses("select h.csv --target y --save h.csv", &["overwrite"]);
    folder.refuses("select h.csv --target y --save fit.json --plot no/h.svg", &["no/h.svg", "folder"]);
    folder.refuses("select h.csv --target a --loss poisson --save old.json", &["h.csv, line", "`a`", "negative"]);
    folder.refuses("select h.csv --target y --force a,b --k 1", &["2 that are forced"]);
    folder.refuses("select h.csv --target y --loss logistic", &["more than two"]);
    folder.refuses("select h.csv --target y --quantile 1.5", &["1.5"]);
    folder.refuses("select h.csv", &["--target"]);
    folder.refuses("select flat.csv --target y", &["flat.csv", "constant"]);
    assert_eq!(folder.read("old.json"), "kept");
}
