//! Which format a file has.

use std::io::Read;
use std::path::Path;

/// Enough to pass the comments at the top of a file.
const HEAD_BYTES: u64 = 4096;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Table,
    Libsvm,
    MatrixMarket,
    Npy,
}

impl Format {
    /// By its extension, or else by how it starts. The reader names any fault.
    pub fn of(path: &Path) -> Self {
        match &path.extension().unwrap_or_default().to_string_lossy().to_lowercase()[..] {
            "csv" | "tsv" => return Self::Table,
            "svm" | "libsvm" | "svmlight" => return Self::Libsvm,
            "mtx" => return Self::MatrixMarket,
            "npy" | "npz" => return Self::Npy,
            _ => {}
        }
        // What is read from a pipe here would be lost to the reader.
        let mut head = Vec::new();
        if path.is_file() {
            let _ = std::fs::File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
        }
        let text = String::from_utf8_lossy(&head).to_lowercase();
        let mut lines =
            text.trim_start_matches('\u{feff}').lines().filter_map(|line| line.split('#').next().map(str::trim));
        let first = lines.find(|line| line.contains([' ', '\t', ',', ';'])).unwrap_or_default();
        let is_entry = |token: &str| {
            token.split_once(':').is_some_and(|(index, _)| index == "qid" || index.parse::<usize>().is_ok())
        };
        let mut tokens = first.split_whitespace();
        let has_label = tokens.next().is_some_and(|label| is_entry(label) || label.parse::<f64>().is_ok());
        match () {
            _ if head.starts_with(b"\x93NUMPY") => Self::Npy,
            _ if first.starts_with("%%matrixmarket") => Self::MatrixMarket,
            _ if has_label && tokens.take(2).all(is_entry) && !first.contains([',', ';']) => Self::Libsvm,
            _ => Self::Table,
        }
    }
}
