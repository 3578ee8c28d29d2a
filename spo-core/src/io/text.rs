//! From bytes to text: the one place where encodings and line ends are dealt with.

use super::Source;
use crate::error::Result;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::path::Path;

/// Reads a text file in UTF-8, UTF-16 or Windows-1252, without its byte-order mark and with `\n` ending each line.
///
/// It is the first step of every text reader here, and serves for formats of your own.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    Ok(decode(Source(path.as_ref()), None)?.0)
}

/// The text, and a note if its encoding had to be assumed.
pub(super) fn decode(source: Source<'_>, label: Option<&str>) -> Result<(String, Option<String>)> {
    let bytes = source.bytes(8)?;
    let named = label.map(|label| {
        Encoding::for_label(label.as_bytes())
            .ok_or_else(|| source.error(None, None, format!("`{label}` is not an encoding")))
    });
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\x1f\x8b") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(source.error(
            None,
            None,
            "this is an archive or a spreadsheet, not text; unpack it, or save it as CSV",
        ));
    }
    let (encoding, start) = match (Encoding::for_bom(&bytes), named.transpose()?) {
        (Some(marked), _) => marked,
        (None, named) => (named.unwrap_or_else(|| detect(&bytes)), 0),
    };
    let (text, is_broken) = encoding.decode_without_bom_handling(&bytes[start..]);
    // Files that were joined keep their marks, and DOS ends a file with ^Z.
    let text =
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{1a}'], "");
    if let Some(offset) = text.find(|c| c == '\0' || is_broken && c == '\u{fffd}') {
        let (line, column) = (
            text[..offset].matches('\n').count() + 1,
            text[..offset].chars().rev().take_while(|&c| c != '\n').count() + 1,
        );
        return Err(source.error(
            line,
            column,
            format!("this is not {} text; save the file as UTF-8", encoding.name()),
        ));
    }
    let note = "The file is not UTF-8, and was read as Windows-1252; name its encoding if that garbles any text.";
    Ok((text, (encoding == WINDOWS_1252 && label.is_none()).then(|| note.into())))
}

/// In UTF-16 without a mark, every other byte of mostly plain text is zero.
fn detect(bytes: &[u8]) -> &'static Encoding {
    let sample = &bytes[..bytes.len().min(4096)];
    let is_blank =
        |first: usize| 4 * sample.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > sample.len();
    match (is_blank(0), is_blank(1)) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// The lines that hold anything before a comment, each with its number from 1.
pub(super) fn content_lines(text: &str, comment: char) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.lines().map(move |line| line.split(comment).next().unwrap_or_default().trim());
    (1..).zip(lines).filter(|line| !line.1.is_empty())
}
