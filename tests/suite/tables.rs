//! Each kind of oddity that a table may have: its right values, or its message.

use crate::common::*;
use crate::readers::{dense, file};
use spo_core::io::{Column, Csv, Dataset, Missing};
use spo_core::{Error, prelude::*};

const ROWS: [(f64, f64); 6] = [(1.5, 20.0), (4.25, 7.0), (-3.0, 11.0), (9.5, 40.0), (2.75, 5.0), (6.5, 31.0)];

/// A header, a line for each of the rows in which `Y`, `X` and `N` stand for its values and its number, and a tail.
fn write(head: &str, line: &str, tail: &str) -> String {
    let row = |(n, (y, x)): (usize, (f64, f64))| {
        line.replace('Y', &y.to_string()).replace('X', &x.to_string()).replace('N', &n.to_string())
    };
    format!("{head}\n{}\n{tail}", (1..).zip(ROWS).map(row).collect::<Vec<_>>().join("\n"))
}

fn read(text: &str) -> Result<Dataset, Error> {
    Csv::new().target("y").missing(Missing::DropRows).read(file(text))
}

/// The table has just the rows and the column `x`, and some note has each of the words.
#[track_caller]
fn assert_clean(text: &str, words: &[&str]) {
    let data = read(text).unwrap_or_else(|error| panic!("{error} in\n{text}"));
    let (y, x): (Vec<f64>, Vec<f64>) = ROWS.into_iter().unzip();
    assert_eq!(
        (data.response.as_slice(), dense(&data.features).as_slice(), &data.names[..]),
        (&y[..], &x[..], &["x".to_string()][..]),
        "{text}"
    );
    assert!(words.iter().all(|word| data.notes.join(" ").contains(word)), "{:?} in\n{text}", data.notes);
}

#[test]
fn delimiters_and_quotes() {
    assert_clean(&write("\"y\" \"x\" \"town\"", "Y X \"San \\\"J\\\" N\"", ""), &["town"]);
    assert_clean(&write("\"y\" \"x\" \"town\"", "\"N\" Y X \"La Paz N\"", ""), &["no name"]);
    assert_clean(&write("y x name", "Y   X\t\"car N\"", ""), &[]);
    assert_clean(&write("y, x, town", "Y, X, \"Austin, N\" ", ""), &[]);
    assert_clean(&write("y,x,tags", "Y,X,N|0", ""), &[]);
    assert_clean(&write("y|x|tags", "Y|X|a,N", ""), &[]);
    assert_clean(&write("y,x,size", "Y,X,N\" pipe", ""), &[]);
    assert_clean(&write("y,x,note", "Y,X,\"two \"\"N\"\"\nlines\"", ""), &[]);
    let items = write("y,x,item", "Y,X,tvN", "");
    refused(read(&items.replace("tv2", "\"tv2")), &["line 3", "column 3", "quote"]);
    refused(read(&items.replace("tv2", "\"tv2").replace("tv5", "\"tv5")), &["line 3", "quote"]);
    refused(read(&items.replace("tv2", "\"tv2").replace("tv5", "tv5\"")), &["line 3", "quote"]);
    refused(read("y,\"x\n1,2\n"), &["line 1", "quote"]);
}

#[test]
fn text_above_below_and_between_the_rows() {
    assert_clean(&write("Report,Sales,\nExported:,2024-05-01,\n,,\ny,x,name", "Y,X,aN", ""), &[]);
    assert_clean(&write("order,y,x", "#10N,Y,X", ""), &["order"]);
    assert_clean(&write("y,x", "Y,X\n#N,0", ""), &[]);
    assert_clean(&write("y,x", "Y,X\ny,x", ""), &[]);
    for tail in ["\nSource: an office", "Source: an office,\nAll rights reserved,", "Source: an office, its press desk"]
    {
        assert_clean(&write("y,x", "Y,X", tail), &["Source"]);
    }
    refused(read(&write("name,y,x", "aN,Y,X", "b,3")), &["line 8", "2 cells"]);
    refused(read(&write("y,x", "Y,X", "a remark\n1,2")), &["line 8", "1 cells"]);
}

#[test]
fn totals_are_left_out_and_other_rows_are_not() {
    assert_clean(&write("shop,y,x", "sN,Y,X", "Total,21.5,114"), &["Line 8", "`Total`"]);
    assert_clean(&write("id,y,x", "N,Y,X", "Grand total,21.5,114\nMean,3.58,19"), &["`Grand total`", "1 more"]);
    assert_clean(&write("shop,y,x\nAll total,21.5,114", "sN,Y,X", ""), &["Line 2"]);
    assert_clean(&write("y,x", "Y,X", "21.5,114"), &["Line 8", "total"]);
    assert_clean(&write("shop,y,x", "sN,Y,X", "").replace("s3,", "Subtotal,5.75,27\ns3,"), &["Line 4"]);
    assert_clean(&write("shop,y,x", "sN,Y,X", "").replace("s3,", "Total,"), &["read as data"]);
    assert_eq!(read(&write("y,x", "Y,X", "21.5,113")).unwrap().response.len(), 7);
}

#[test]
fn headers_of_numbers_and_columns_of_row_numbers() {
    let names = |csv: Csv, text: String| csv.read(file(text)).map(|data| (data.names.join(" "), data.features.nrows()));
    assert_eq!(names(Csv::new(), write("land,2019,2020", "cN,Y,X", "")).unwrap(), ("2019 2020".into(), 6));
    assert_eq!(names(Csv::new(), write("0,1,2", "Y,X.5,N.5", "")).unwrap(), ("0 1 2".into(), 6));
    assert_eq!(names(Csv::new(), write("2019,2020", "200N,201N", "")).unwrap(), ("column1 column2".into(), 7));
    assert_eq!(names(Csv::new().target("450"), write("450,17", "Y,X", "")).unwrap(), ("17".into(), 6));
    refused(names(Csv::new(), write("0.5,oops,0.2", "Y,X,N", "")), &["line 1", "column 2", "`oops`"]);
    assert_clean(&write("rownames,y,x", "N,Y,X", ""), &["numbers the rows"]);
    assert_eq!(names(Csv::new(), write("trend,x", "N,X", "")).unwrap().0, "trend x");
    assert_eq!(names(Csv::new().require("id"), write("id,x", "N,X", "")).unwrap().0, "id x");
    assert_eq!(names(Csv::new().ignore("a, b").ignore("c,y"), write("\"a, b\",c,y,x", "N,N,Y,X", "")).unwrap().0, "x");
}

#[test]
fn cells_that_are_nearly_numbers() {
    assert_clean(&write("y,x", "Y,X", "#DIV/0!,3\n4,-\n5,.."), &["#DIV/0!", "`x` is missing in 2 of 9"]);
    assert_clean(&write("y,x", "Y,X kg", ""), &["`kg`"]);
    assert_clean(&write("y,x,notes", "Y,X,", "").replace("20,", "20,checked"), &["notes"]);
    refused(Csv::new().read(file(write("y,x", "Y,X", "#REF!,3"))), &["line 8", "column 1", "#REF!"]);
    refused(read(&write("y,x", "Y,Xkg", "3,5g")), &["line 8", "`5g`", "`kg`"]);
    refused(read("y\tx\n1\t459\n2\t1.394\n"), &["line 3", "`1.394`", "thousands"]);
    assert_eq!(dense(&read("y\tx\n1\t4.591\n2\t1.394\n").unwrap().features).as_slice(), [4.591, 1.394]);
    assert_eq!(read("y,x\n1,+\n2,-\n3,-\n").unwrap().names, ["x=-"]);
    assert_eq!(read("y,x\n1,b\n2,007\n3,b\n4,7\n5,b\n").unwrap().names, ["x=7", "x=b"]);
}

#[test]
fn levels_classes_and_labels() {
    let text = "who,y,g,x\nann,b,Male,1\nbo,a,male,2\n\nann,c,Other,3\n";
    let data = Csv::new().target("y").many_classes().label("who").factor("x").read(file(text)).unwrap();
    assert_eq!(
        (data.names.join(" "), data.response.as_slice()),
        ("g=Other g=male x=2 x=3".into(), &[1.0, 0.0, 2.0][..])
    );
    assert_eq!(dense(&data.features).as_slice(), [0, 0, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1].map(f64::from));
    assert_eq!(
        (data.labels[0].join(" "), data.levels.join(" "), data.line(2)),
        ("ann bo ann".into(), "a b c".into(), 5)
    );
    assert!(data.notes[0].contains("`Male` and `male`"));
    refused(read(text), &["`a`, `b`, `c`"]);
    refused(Csv::new().target("g").many_classes().read(file(text)), &["`Male`", "`male`", "case"]);
}

#[test]
fn a_table_like_an_earlier_one() {
    let columns = [
        Column::new("g", vec!["a".into(), "b".into(), "c".into()], None),
        Column::new("x", Vec::new(), Some("kg".into())),
    ];
    let like = |text: &str| {
        Csv::new().like(&columns).missing(Missing::Keep).read(file(text)).map(|data| dense(&data.features))
    };
    assert_eq!(like("X,other,g\n2 kg,?,c\n3,?,c\n").unwrap().as_slice(), [0.0, 0.0, 1.0, 1.0, 2.0, 3.0]);
    assert!(like("x,g\n2,\n3,b\n").unwrap()[(0, 1)].is_nan());
    refused(like("x,g\n2,a\n3,d\n"), &["line 3", "column 2", "`d`", "`a`, `b`, `c`"]);
    refused(like("x,g\n2 lb,a\n3,a\n"), &["line 2", "`2 lb`", "`kg`"]);
    refused(like("x,h\n2,a\n"), &["no column `g`"]);
}

/// Blocks end inside characters, line ends and quotes, and the first rows do not show the decimal mark.
#[test]
fn a_long_table_reads_as_its_numbers_parse() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut number = |row: usize| match rng.usize(..4) {
        _ if row < 3000 => rng.i32(-999..999).to_string(),
        0 => format!("{:.*}", rng.usize(..20), 1e3 * rng.f64()),
        1 => format!("{:e}", (rng.f64() - 0.5) * 10f64.powi(rng.i32(-300..300))),
        2 => rng.u64(..).to_string(),
        _ => (rng.f64() - 0.5).to_string(),
    };
    let cells: Vec<String> = (0..40_000).map(&mut number).collect();
    let rows = cells
        .iter()
        .enumerate()
        .map(|(row, cell)| format!("\"é{row}\r\n€\";{};{}\r\n", cell.replace('.', ","), ["ß", "a"][row % 2]));
    let text: String = ["name;y;g\r\n".into()].into_iter().chain(rows).collect();
    for text in [text.replace('\r', "").trim_end().into(), text] {
        let data = read(&text).unwrap();
        assert!(data.response.iter().copied().eq(cells.iter().map(|cell| cell.parse::<f64>().unwrap())));
        assert_eq!(
            (dense(&data.features), data.line(39_999)),
            (DMatrix::from_fn(40_000, 1, |row, _| f64::from(row % 2 == 0)), 80_000)
        );
    }
}
