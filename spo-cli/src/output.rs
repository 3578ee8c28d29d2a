//! What a command prints, and the files that it may write.

use crate::options::was_interrupted;
use serde_json::Value;
use spo_core::__private::plain;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

pub type Failure = Box<dyn std::error::Error + Send + Sync>;
pub type Outcome<T> = Result<T, Failure>;

/// What a shell gives a process that Ctrl-C has ended.
pub const INTERRUPTED: u8 = 130;

/// Prints a command's report, or its error. A reader that closes the pipe early is no error.
pub fn finish(outcome: Outcome<String>) -> ExitCode {
    let print = |report: String| match report.is_empty() {
        true => Ok(()),
        false => writeln!(std::io::stdout(), "{report}"),
    };
    let failure = match outcome.map(print) {
        Ok(Err(error)) if error.kind() != ErrorKind::BrokenPipe => format!("standard output: {error}"),
        Ok(_) => return if was_interrupted() { INTERRUPTED.into() } else { ExitCode::SUCCESS },
        Err(error) => error.to_string(),
    };
    tell(&format!("error: {failure}"));
    if was_interrupted() { INTERRUPTED.into() } else { ExitCode::FAILURE }
}

/// Writes to standard error, which may be closed.
pub fn tell(message: &str) {
    let _ = writeln!(std::io::stderr(), "{}", lines(message.lines().map(Into::into)));
}

pub fn tell_notes(path: &Path, notes: &[String]) {
    notes.iter().for_each(|note| tell(&format!("note: {}: {note}", path.display())));
}

/// A name from a file must not move the terminal's cursor.
pub fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| plain(&line)).collect::<Vec<_>>().join("\n")
}

/// An error that belongs to a file as a whole.
pub fn in_file(path: &Path, cause: impl std::fmt::Display) -> Failure {
    format!("{}: {cause}", path.display()).into()
}

pub fn json(value: &Value) -> String {
    format!("{value:#}")
}

/// Six decimals, or an exponent where those would hide the size.
pub fn figure(value: f64) -> String {
    if value == 0.0 || (1e-2..1e8).contains(&value.abs()) { format!("{value:.6}") } else { format!("{value:.5e}") }
}

/// Refuses, before any work, outputs that cannot be written, or that would replace an input or each other.
pub fn check_outputs(outputs: &[(&str, Option<&Path>)], inputs: &[&Path]) -> Outcome<()> {
    let mut taken: Vec<_> =
        inputs.iter().filter_map(|path| Some((path.canonicalize().ok()?, "the data file"))).collect();
    for (flag, path) in outputs.iter().filter_map(|&(flag, path)| Some((flag, path?))) {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let folder =
            folder.canonicalize().map_err(|error| in_file(path, format!("its folder cannot be opened: {error}")))?;
        let place = path.canonicalize().unwrap_or_else(|_| folder.join(path.file_name().unwrap_or_default()));
        if place.is_dir() {
            return Err(in_file(path, format!("{flag} takes a file, and this is a folder")));
        }
        if let Some((_, what)) = taken.iter().find(|other| other.0 == place) {
            return Err(in_file(path, format!("{flag} names {what}, and would overwrite it")));
        }
        if flag == "--plot" {
            spo_core::plot::Plot::check_name(path)?;
        }
        taken.push((place, "another output"));
    }
    Ok(())
}
