//! Files as people save them, broken files, and a fuzzer.

use crate::common::*;
use spo_core::io::{Csv, Dataset, Libsvm, Missing, read_matrix_market, read_npy};
use spo_core::{Error, Matrix, prelude::*};
use std::path::PathBuf;

/// Writes a file that only this test's thread uses.
pub fn file(bytes: impl AsRef<[u8]>) -> PathBuf {
    let path =
        PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(std::thread::current().name().unwrap().replace(':', "-"));
    std::fs::write(&path, bytes).unwrap();
    path
}

pub fn dense(matrix: &Matrix) -> DMatrix<f64> {
    matrix.as_dense().cloned().or(matrix.as_sparse().map(DMatrix::from)).unwrap()
}

fn table(bytes: impl AsRef<[u8]>) -> Result<Dataset, Error> {
    Csv::new().target("price").missing(Missing::DropRows).read(file(bytes))
}

const CLEAN: &str = "size,café,price\n1200.5,no,3\n-2,yes,4.25\n7,maybe,\n0.5,no,1e2\n";

#[test]
fn a_saved_table_reads_as_the_clean_one() {
    let utf16 = |bytes: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{CLEAN}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let texts = [
        CLEAN.into(),
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', ";").replace('.', ",").replace("1200", "1.200"),
        CLEAN.replace("1200.5", "\"1,200.5\"").replace("-2", "−2"),
        CLEAN.replace(',', " , ").replace("no", " \"no\" "),
        CLEAN.replace('\n', ",,\n,,,,\n\n"),
        CLEAN.replace("price", " PRICE").replace("maybe,", "maybe,NA"),
        CLEAN.replace("maybe,", "maybe,?").replace(',', "   "),
        CLEAN.replace("-2", "# checked, twice\n-2"),
        format!("Prices, as of May\n\n{CLEAN}"),
        format!("Prices,,\n# in euros\n{CLEAN}# end"),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        format!("# {CLEAN}"),
        CLEAN
            .lines()
            .zip(["", "0", "1", "2", "3"])
            .map(|(line, index)| format!("{index},{line}\n"))
            .collect::<String>(),
    ];
    let legacy: Vec<u8> = CLEAN.chars().map(|c| c as u8).collect();
    let encoded =
        [legacy, utf16(u16::to_le_bytes, "\u{feff}"), utf16(u16::to_be_bytes, "\u{feff}"), utf16(u16::to_le_bytes, "")];
    for bytes in texts.into_iter().map(String::into_bytes).chain(encoded) {
        let shown = String::from_utf8_lossy(&bytes).into_owned();
        let data = table(bytes).unwrap_or_else(|error| panic!("{error} in {shown:?}"));
        assert_eq!(
            (&data.names[..], data.dropped_rows),
            (&["size".to_string(), "café=yes".into()][..], 1),
            "{shown:?}"
        );
        assert_eq!(
            dense(&data.features),
            DMatrix::from_row_slice(3, 2, &[1200.5, 0.0, -2.0, 1.0, 0.5, 0.0]),
            "{shown:?}"
        );
        assert_eq!(data.response, point(&[3.0, 4.25, 100.0]));
    }
}

#[test]
fn a_table_without_a_header_and_a_target_of_two_classes() {
    let data = Csv::new().target("2").read(file("1,R\n2,M\n3,R\n")).unwrap();
    assert_eq!((&data.names[..], data.signs()), (&["column1".to_string()][..], Some(point(&[1.0, -1.0, 1.0]))));
    assert_eq!(data.classes, Some(["M".into(), "R".into()]));
    let years = Csv::new().header(true).ignore("2020").read(file("2019,2020\n1,x\n2,3\n")).unwrap();
    assert_eq!((years.names, dense(&years.features).len()), (vec!["2019".into()], 2));
}

#[test]
fn a_broken_or_ambiguous_table_gets_its_line_column_and_cause() {
    refused(Csv::new().read(file(CLEAN)), &["line 4", "column 3", "missing"]);
    refused(table(CLEAN.replace("-2,yes", "\n\n-2")), &["line 5", "2 cells", "3"]);
    refused(table(CLEAN.replace("-2", "2x")), &["line 3", "column 1", "`2x`"]);
    refused(table(CLEAN.replace("-2", "inf")), &["line 3", "not finite"]);
    refused(table(CLEAN.replace("yes", "\"yes")), &["line 3", "quote"]);
    refused(table("size;price\n1,234;1\n2,345;2\n"), &["line 2", "`1,234`", "thousands"]);
    refused(table("size;price\n1,5;1\n2,5;2\n2.5;3\n"), &["line 4", "`2.5`", "decimal comma"]);
    refused(table("size,price\n$5,1\n$6,2\n"), &["line 2", "`$5`"]);
    refused(table("size,cost\n1,2\n"), &["`price`", "size, cost"]);
    refused(table("Price,PRICE\n1,2\n"), &["columns 1 and 2"]);
    refused(table("size,price\n"), &["no rows"]);
    refused(table(b"PK\x03\x04"), &["spreadsheet"]);
    refused(Csv::new().read("no such file"), &["no such file"]);
}

const LIBSVM: &str = "# rows\r\n+1 qid:4 3:2.5 1:-1 # first\r\n\r\n-1\r\n1\t2:1e1 \r\n";
const MARKET: &str = "%%MatrixMarket matrix coordinate real symmetric\n% note\n2 2 2\n1 1 4\n2 1 -1.5\n";

#[test]
fn libsvm_and_matrix_market() {
    let data = Libsvm::new().read(file(LIBSVM)).unwrap();
    assert_eq!(dense(&data.features), DMatrix::from_row_slice(3, 3, &[-1.0, 0.0, 2.5, 0.0, 0.0, 0.0, 0.0, 10.0, 0.0]));
    assert_eq!(data.signs(), Some(point(&[1.0, -1.0, 1.0])));
    assert_eq!(dense(&data.features.select_rows(&[2, 0])), dense(&data.features).select_rows(&[2, 0]));
    assert_eq!(Libsvm::new().read(file("1 0:1 1:2\n")).unwrap().names, ["0", "1"]);
    refused(Libsvm::new().read(file("1 1:1\n1 2:1 999999999999:1")), &["line 2", "column 3", "memory limit"]);
    refused(Libsvm::new().read(file("1 1:1 1:2")), &["line 1", "twice"]);
    refused(Libsvm::new().read(file("1 1:NaN")), &["line 1", "column 2", "NaN"]);

    let training = Libsvm::new().read(file("1 0:1 2:2\n")).unwrap();
    let test = Libsvm::new().like(&training).read(file("1 1:5 7:1\n")).unwrap();
    assert_eq!((dense(&test.features).as_slice(), test.notes.len()), (&[0.0, 5.0, 0.0][..], 1));

    let market = |text: &str| read_matrix_market(file(text)).map(|matrix| dense(&matrix));
    assert_eq!(market(MARKET).unwrap(), DMatrix::from_row_slice(2, 2, &[4.0, -1.5, -1.5, 0.0]));
    assert_eq!(
        market("%%MatrixMarket matrix array integer general\n2 2\n1\n2\n3\n4\n").unwrap(),
        DMatrix::from_row_slice(2, 2, &[1.0, 3.0, 2.0, 4.0])
    );
    assert_eq!(
        market("%%MatrixMarket matrix coordinate unsigned-integer general\n1 2 1\n1 2 3\n").unwrap()[(0, 1)],
        3.0
    );
    refused(market(&MARKET.replace("2 1 -", "3 1 -")), &["line 5", "column 1", "outside"]);
    refused(market(&MARKET.replace("2 2 2", "2 2 99999999999999")), &["line 3", "ends after 2"]);
    refused(market(&MARKET.replace("2 2 2", "99999999999 99999999999 2")), &["line 3", "memory limit"]);
}

fn npy(kind: &str, order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[test]
fn numpy_arrays() {
    let doubles: Vec<u8> = [1.0f64, 2.0, 3.0, 4.0, 5.0, 6.0].into_iter().flat_map(f64::to_le_bytes).collect();
    let read = |kind, order, shape, data: &[u8]| read_npy(file(npy(kind, order, shape, data)));
    assert_eq!(
        read("<f8", "False", "2, 3", &doubles).unwrap(),
        DMatrix::from_row_slice(2, 3, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0])
    );
    assert_eq!(read("<f8", "True", "2, 3", &doubles).unwrap()[(1, 0)], 2.0);
    assert_eq!(read(">i2", "False", "2,", &[0, 7, 255, 255]).unwrap().as_slice(), [7.0, -1.0]);
    assert_eq!(read("|b1", "False", "3L,", &[1, 0, 1]).unwrap().as_slice(), [1.0, 0.0, 1.0]);
    assert_eq!(read("|u1", "False", "", &[200]).unwrap().as_slice(), [200.0]);
    assert_eq!(read("<f4", "False", "0, 3", &[]).unwrap().shape(), (0, 3));
    refused(read("<f8", "Maybe", "2, 3", &doubles), &["header is broken"]);
    refused(read("<f8", "False", "2, -3", &doubles), &["header is broken"]);
    refused(read("<f8", "False", "99999999999, 99999999999", &doubles), &["memory limit"]);
    refused(read("<f8", "False", "7,", &doubles), &["short"]);
    refused(read("<c16", "False", "3,", &doubles), &["c16"]);
    refused(read("<f8", "False", "1, 2, 3", &doubles), &["3 dimensions"]);
}

/// Mutates a sound file of each format. `SPO_SCALE` makes it run longer.
#[test]
fn no_mutated_file_panics_or_yields_a_value_that_is_not_a_number() {
    let pieces: [&[u8]; 16] = [
        b",",
        b";",
        b"\t",
        b"\"",
        b"\n",
        b"#",
        b":",
        b" ",
        b"-",
        b"0",
        b"1e999",
        b"99999999999999999999",
        b"\xff\xfe",
        b"\xe2\x88\x92",
        b"(",
        b"NA",
    ];
    let seeds = [CLEAN.into(), LIBSVM.into(), MARKET.into(), npy("<f4", "False", "2, 2", &[63; 16])];
    let mut accepted = 0;
    for seed in 0..cases(8000) {
        let (mut rng, kind) = (fastrand::Rng::with_seed(seed), seed as usize % 4);
        let mut bytes: Vec<u8> = seeds[kind].clone();
        for _ in 0..rng.usize(1..6) {
            let (start, other) = (rng.usize(..=bytes.len()), rng.usize(..=bytes.len()));
            let piece = [
                pieces[rng.usize(..16)].to_vec(),
                vec![rng.u8(..)],
                Vec::new(),
                bytes[other..bytes.len().min(other + 9)].to_vec(),
            ][rng.usize(..4)]
            .clone();
            bytes.splice(start..bytes.len().min(start + rng.usize(..3).pow(2)), piece);
        }
        let path = file(&bytes);
        let read = || match kind {
            0 => Csv::new().missing(Missing::DropRows).read(&path).map(|data| data.features),
            1 => Libsvm::new().read(&path).map(|data| data.features),
            2 => read_matrix_market(&path),
            _ => read_npy(&path).map(Matrix::from),
        };
        if let Ok(matrix) = std::panic::catch_unwind(read)
            .unwrap_or_else(|_| panic!("seed {seed}: {:?}", String::from_utf8_lossy(&bytes)))
        {
            let values = matrix
                .as_dense()
                .map(|dense| dense.as_slice())
                .or(matrix.as_sparse().map(|sparse| sparse.values()))
                .unwrap();
            assert!(!values.iter().any(|value| value.is_nan()), "seed {seed}");
            accepted += 1;
        }
    }
    assert!(accepted > 200);
}

#[test]
#[ignore = "needs SPO_DATA"]
fn every_public_file_is_read() {
    let tables = [
        ("colon.csv", "y", 62, 2000),
        ("communities.data", "ViolentCrimesPerPop", 123, 126),
        ("diabetes64.csv", "y", 442, 64),
        ("hitters.csv", "salary", 263, 19),
        ("ionosphere.csv", "35", 351, 34),
        ("leukemia72.csv", "y", 72, 7129),
        ("madelon.csv", "y", 2600, 500),
        ("prostate.csv", "lpsa", 97, 9),
        ("riboflavin.csv", "y", 71, 4088),
        ("sonar.csv", "61", 208, 60),
        ("spambase.data", "58", 4601, 57),
    ];
    for (name, target, rows, columns) in tables {
        let data = Csv::new().target(target).missing(Missing::DropRows).read(public_data("tables").join(name)).unwrap();
        assert_eq!((name, data.features.nrows(), data.names.len()), (name, rows, columns));
    }
    for (name, rows, columns) in
        [("a9a.txt", 32561, 123), ("dexter_train.data", 300, 19999), ("heart_scale", 270, 13), ("w1a.txt", 2477, 300)]
    {
        let data = Libsvm::new().read(public_data("libsvm").join(name)).unwrap();
        assert_eq!(
            (name, data.features.nrows(), data.names.len(), data.classes.is_some()),
            (name, rows, columns, true)
        );
    }
}

/// The choice in James, Witten, Hastie and Tibshirani, "An Introduction to Statistical Learning".
#[test]
#[ignore = "needs SPO_DATA"]
fn the_six_best_predictors_of_a_hitters_salary() {
    let data = Csv::new().target("Salary").missing(Missing::DropRows).read(public_data("tables/hitters.csv")).unwrap();
    let solution = solve(&Subset::new(data.features, data.response, 6).unwrap()).unwrap();
    let chosen: Vec<&str> = solution.support().iter().map(|&j| data.names[j].as_str()).collect();
    assert_eq!(
        (data.dropped_rows, &chosen[..]),
        (59, &["AtBat", "Hits", "Walks", "CRBI", "Division=W", "PutOuts"][..])
    );
}
