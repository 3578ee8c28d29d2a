//! The real binary, run in a folder of its own.

mod portfolio;
mod select;
mod solve;

use serde_json::Value;
use std::path::PathBuf;
use std::process::{Command, Output};

/// An empty folder for one test.
struct Folder(PathBuf);

impl Folder {
    fn new() -> Self {
        let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR"))
            .join(format!("command-{}", std::thread::current().name().unwrap().replace(':', "-")));
        let _ = std::fs::remove_dir_all(&path);
        std::fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.0.join(name), contents).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.join(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_spo"));
        command.current_dir(&self.0).args(line.split(' '));
        command
    }

    #[track_caller]
    fn text(&self, line: &str) -> String {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{line} --json"))).unwrap()
    }

    /// It fails with one message that has all the words, prints nothing else, and leaves no file behind.
    #[track_caller]
    fn refuses(&self, line: &str, words: &[&str]) {
        let count = || std::fs::read_dir(&self.0).unwrap().count();
        let (before, Output { status, stdout, stderr }) = (count(), self.command(line).output().unwrap());
        let message = String::from_utf8(stderr).unwrap();
        assert!(matches!(status.code(), Some(1 | 2)) && stdout.is_empty() && count() == before, "{status}: {message}");
        assert!(message.matches("error:").count() == 1 && words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[track_caller]
fn near(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= 1e-6 * expected.abs().max(1e-3), "{found} is not {expected}");
}

fn keys(object: &Value) -> String {
    object.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" ")
}

/// In [-1, 1), and without a pattern that a fit could find.
fn noise(row: usize, column: usize) -> f64 {
    let mixed = (0..3).fold((row as u64) << 32 | column as u64, |z, _| {
        (z ^ z >> 31).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    (mixed >> 44) as f64 / f64::from(1 << 19) - 1.0
}

fn table(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).fold(format!("{header}\n"), |text, i| text + &row(i) + "\n")
}

/// Every command that the manual shows with its output gives that output.
#[test]
fn the_manual_is_true() {
    let (root, mut shown) = (PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(".."), 0);
    let mut folder = Folder::new();
    for name in ["houses.csv", "fit.spo", "prices.csv"] {
        folder = folder.with(name, std::fs::read(root.join("docs").join(name)).unwrap());
    }
    for page in ["docs/tutorial.md", "docs/command.md"] {
        let text = std::fs::read_to_string(root.join(page)).unwrap();
        for block in text.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap()) {
            for (line, expected) in block.split("$ spo ").skip(1).map(|session| session.split_once('\n').unwrap()) {
                let found = folder.text(line);
                assert!(expected.split("…\n").all(|part| found.contains(part)), "{page}: spo {line}\n{found}");
                shown += 1;
            }
        }
    }
    assert_eq!(shown, 3);
}
