use crate::{Folder, near, noise, table};
use serde_json::json;

const FIT: &str = "param a[m, n], y[m], k: usize;\nvar w[n];\nminimize sumsq(a * w - y);\nsubject to { l0(w) <= k; }\n";

fn folder() -> Folder {
    let header = b"{'descr': '|u1', 'fortran_order': False, 'shape': (3,), }\n";
    Folder::new()
        .with("fit.spo", FIT)
        .with("a.csv", "1,0,0\n0,2,0\n0,0,4\n")
        .with("a.txt", "%%MatrixMarket matrix coordinate unsigned-integer general\n3 3 3\n1 1 1\n2 2 2\n3 3 4\n")
        .with("rows.txt", "3 1:1\n1 2:2\n2 3:4\n")
        .with("all.tsv", "p\ty\tq\tr\n1\t3\t0\t0\n0\t1\t2\t0\n0\t2\t0\t4\n")
        .with("y.npy", [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header, &[3, 1, 2]].concat())
}

#[test]
fn every_kind_of_value_gives_the_same_answer() {
    let folder = folder();
    for values in [
        "a=a.csv y=y.npy",
        "a=a.txt y=3,1,2",
        "a=rows.txt y=rows.txt",
        "a=1,0,0;0,2,0;0,0,4 y=all.tsv:y --delimiter \\t",
        "a=all.tsv:-y y=y.npy --effort fast --seed 3 --threads 1 --time-limit 60",
        "a=all.tsv:p,q,r y=y.npy",
    ] {
        let found = folder.json(&format!("solve fit.spo k=2 {values}"));
        assert_eq!((&found["status"], &found["variables"]["w"][1]), (&json!("Stationary"), &json!(0.0)), "{values}");
        near(&found["objective"], 1.0);
        near(&found["variables"]["w"][2], 0.5);
    }
    let proved = folder.json("solve fit.spo a=a.csv y=y.npy k=1 --method branch-and-bound --runners-up 1");
    assert_eq!(proved["status"], "Optimal");
    near(&proved["runners_up"][0]["objective"], 10.0);
    assert!(folder.text("solve fit.spo a=a.csv y=y.npy k=1").starts_with("Stationary: objective 5,"));
}

#[test]
fn a_matrix_is_a_list_of_rows_and_multipliers_have_names() {
    let folder = Folder::new()
        .with("m.spo", "param c[2, 3]; var x[2, 3], t; minimize sumsq(x - c) + t^2; subject to { floor: t >= 2; }");
    let found = folder.json("solve m.spo c=1,2,3;4,5,6");
    near(&found["variables"]["x"][0][2], 3.0);
    near(&found["variables"]["x"][1][0], 4.0);
    near(&found["variables"]["t"], 2.0);
    near(&found["multipliers"]["floor"], 4.0);
}

#[test]
fn a_second_libsvm_file_counts_as_the_first_does() {
    let folder = Folder::new()
        .with("m.spo", "param a[m, n], b[1, n]; var x[n]; minimize sumsq(x - b[0, ..]) + sum(a);")
        .with("train.svm", "1 0:1 2:1\n")
        .with("test.svm", "1 1:7\n");
    near(&folder.json("solve m.spo a=train.svm b=test.svm")["variables"]["x"][1], 7.0);
}

#[test]
fn each_mistake_has_its_file_place_and_cause() {
    let folder = folder()
        .with("bad.csv", "1,0,0\n0,2x,0\n0,0,4\n")
        .with("bad.spo", FIT.replace("- y)", "- yy)"))
        .with("none.spo", "var x >= 1; minimize x; subject to { x <= 0; }");
    folder.refuses("check bad.spo", &["bad.spo:3:24", "minimize sumsq(a * w - yy);", "^^", "help: did you mean `y`?"]);
    folder.refuses("solve fit.spo a=a.csv y=y.npy --json", &["fit.spo:1:22", "`k: usize`", "missing"]);
    folder.refuses("solve fit.spo a=a.csv y=1,2 k=1", &["fit.spo:1:16", "`y` has 2 entries", "a=a.csv"]);
    folder.refuses("solve fit.spo a=a.csv y=a.csv k=1", &["3 × 3 matrix", "y=a.csv"]);
    folder.refuses("solve fit.spo a=bad.csv y=y.npy k=1", &["bad.csv, line 2, column 2", "`2x`"]);
    folder.refuses("solve fit.spo a=b.csv y=y.npy k=1", &["`a`", "b.csv", "no such file"]);
    folder.refuses("solve fit.spo a=1,2;3 y=y.npy k=1", &["row 2 has 1"]);
    folder.refuses("solve fit.spo a=a.csv y=y.npy k=1 kk=2", &["fit.spo", "no param `kk`"]);
    folder.refuses("solve fit.spo a=a.csv y=y.npy k=1 k=2", &["twice"]);
    folder.refuses("solve fit.spo --time-limit=-1", &["seconds"]);
    folder.refuses("solve none.spo", &["none.spo", "infeasible"]);
    assert!(folder.text("check fit.spo").contains("a[m, n], y[m], k: usize"));
}

/// No proof of this model ends within the test's life.
#[cfg(unix)]
#[test]
fn ctrl_c_prints_the_best_answer_so_far() {
    use std::io::BufRead;
    use std::process::{Command, Stdio};
    let row = |i| (0..300).map(|j| noise(i, j).to_string()).collect::<Vec<_>>().join(",");
    let folder = Folder::new().with("fit.spo", FIT).with("a.csv", table("", 100, row));
    let mut command = folder.command("solve fit.spo a=a.csv:-1 y=a.csv:1 k=20 --method branch-and-bound --log --json");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = std::io::BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().contains("objective")));
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    log.for_each(drop);
    let output = child.wait_with_output().unwrap();
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &found["status"]), (Some(130), &json!("Cancelled")));
    assert!((1..=20).contains(&found["nonzeros"].as_object().unwrap().len()));
}
