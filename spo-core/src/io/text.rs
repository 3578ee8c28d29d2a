//! From bytes to text: the one place where encodings and line ends are dealt with.

use super::Source;
use crate::error::Result;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::{Cursor, Read, Seek, SeekFrom};
use std::ops::ControlFlow;
use std::path::Path;

/// Bytes read at a time. A block and its text stay in the second level of cache.
const BLOCK: usize = 1 << 17;
/// How many times its own size a text takes to read, where all of it is held at once.
const GROWTH: usize = 8;

/// Reads a text file in UTF-8, UTF-16 or Windows-1252, without its byte-order mark and with `\n` ending each line.
///
/// It is the first step of every text reader here, and serves for formats of your own.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    let source = Source(path.as_ref());
    let (mut text, mut all) = (Text::open(source, None)?, String::new());
    source.require(GROWTH as f64 * text.size as f64, None, None, || "reading it".into())?;
    text.blocks(|block, _| {
        all.push_str(block);
        Ok(ControlFlow::Continue(block.len()))
    })?;
    Ok(all)
}

trait Input: Read + Seek {}
impl<T: Read + Seek> Input for T {}

/// A text that can be read any number of times, a block at a time.
pub(super) struct Text<'s> {
    pub source: Source<'s>,
    input: Box<dyn Input>,
    size: u64,
    encoding: &'static Encoding,
    /// Where it starts, after any byte-order mark.
    start: u64,
    /// The number of lines that are not empty, if the check of the encoding could count them on its way.
    pub plain_lines: Option<usize>,
    /// What to tell the user if the encoding had to be assumed.
    pub note: Option<String>,
}

impl<'s> Text<'s> {
    pub fn open(source: Source<'s>, label: Option<&str>) -> Result<Self> {
        let unknown = |label| source.error(None, None, format!("`{label}` is not an encoding"));
        let named =
            label.map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label))).transpose()?;
        let about = std::fs::metadata(source.0).map_err(|error| source.failure(&error))?;
        // A pipe cannot be read twice.
        let (input, size): (Box<dyn Input>, _) = match about.is_file() {
            true => (Box::new(File::open(source.0).map_err(|error| source.failure(&error))?), about.len()),
            false => source
                .bytes(2)
                .map(|bytes| (bytes.len() as u64, bytes))
                .map(|(n, b)| (Box::new(Cursor::new(b)) as _, n))?,
        };
        let mut text = Self { source, input, size, encoding: UTF_8, start: 0, plain_lines: None, note: None };
        let mut head = Vec::new();
        text.read(&mut head)?;
        if [&b"PK\x03\x04"[..], b"\x1f\x8b", b"\xd0\xcf\x11\xe0"].iter().any(|magic| head.starts_with(magic)) {
            let cause = "this is an archive or a spreadsheet, not text; unpack it, or save it as CSV";
            return Err(source.error(None, None, cause));
        }
        match (Encoding::for_bom(&head), named.or_else(|| wide_encoding(&head))) {
            (Some((encoding, start)), _) => (text.encoding, text.start) = (encoding, start as u64),
            (None, Some(encoding)) => text.encoding = encoding,
            (None, None) if text.is_utf8(head)? => {}
            (None, None) => {
                let note =
                    "The file is not UTF-8, and was read as Windows-1252; name its encoding if that garbles any text.";
                (text.encoding, text.note) = (WINDOWS_1252, Some(note.into()));
            }
        }
        Ok(text)
    }

    /// Appends the next bytes, and tells whether there were any.
    fn read(&mut self, bytes: &mut Vec<u8>) -> Result<bool> {
        bytes.reserve(BLOCK);
        let count = self.input.by_ref().take(BLOCK as u64).read_to_end(bytes);
        Ok(count.map_err(|error| self.source.failure(&error))? > 0)
    }

    /// Reads on to the end, from the first bytes.
    fn is_utf8(&mut self, mut bytes: Vec<u8>) -> Result<bool> {
        let (mut lines, mut is_open) = (Some(0), false);
        loop {
            // A line may end first thing in a block. Carriage returns are left to `blocks`.
            let ended = filled_lines(&bytes) + usize::from(is_open && bytes.first() == Some(&b'\n'));
            lines = lines.filter(|_| memchr::memchr(b'\r', &bytes).is_none()).map(|lines| lines + ended);
            is_open = bytes.last().is_some_and(|&last| last != b'\n');
            bytes.drain(..Encoding::utf8_valid_up_to(&bytes));
            // A character of up to four bytes may be cut in two.
            if bytes.len() >= 4 || !self.read(&mut bytes)? {
                self.plain_lines = lines.filter(|_| bytes.is_empty()).map(|lines| lines + usize::from(is_open));
                return Ok(bytes.is_empty());
            }
        }
    }

    /// Gives `visit` whole lines, each ending in `\n`, and whether they are the last. It says how many bytes it has
    /// used, and gets the rest again with more.
    pub fn blocks(&mut self, mut visit: impl FnMut(&str, bool) -> Result<ControlFlow<(), usize>>) -> Result<()> {
        self.input.seek(SeekFrom::Start(self.start)).map_err(|error| self.source.failure(&error))?;
        let mut decoder = self.encoding.new_decoder_without_bom_handling();
        let (mut bytes, mut decoded, mut text, mut lines) = (Vec::new(), String::new(), String::new(), 0);
        loop {
            bytes.clear();
            let is_last = !self.read(&mut bytes)?;
            decoded.reserve(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(4 * BLOCK));
            let is_broken = decoder.decode_to_string(&bytes, &mut decoded, is_last).2;
            // What follows the last carriage returns decides what they are.
            let waiting = decoded.bytes().rev().take(if is_last { 0 } else { 2 }).take_while(|&b| b == b'\r').count();
            let (ready, old) = (decoded.len() - waiting, text.len());
            tidy(&decoded[..ready], &mut text);
            decoded.drain(..ready);
            let broken = is_broken.then(|| text[old..].find('\u{fffd}')).flatten();
            if let Some(offset) = memchr::memchr(0, &text.as_bytes()[old..]).or(broken) {
                let before = &text[..old + offset];
                let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
                let cause = format!("this is not {} text; save the file as UTF-8", self.encoding.name());
                return Err(self.source.error(lines + count_lines(before) + 1, column, cause));
            }
            if is_last && !text.is_empty() && !text.ends_with('\n') {
                text.push('\n');
            }
            let whole = memchr::memrchr(b'\n', &text.as_bytes()[old..]).map(|end| old + end + 1);
            if let Some(end) = whole.or(is_last.then_some(text.len())) {
                let ControlFlow::Continue(used) = visit(&text[..end], is_last)? else { return Ok(()) };
                lines += count_lines(&text[..used]);
                text.drain(..used);
            }
            if is_last {
                return Ok(());
            }
            self.source.require((GROWTH * text.len()) as f64, lines + 1, None, || "this line".into())?;
        }
    }
}

pub(super) fn count_lines(text: &str) -> usize {
    memchr::memchr_iter(b'\n', text.as_bytes()).count()
}

/// How many line ends have something before them.
pub(super) fn filled_lines(bytes: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', bytes).filter(|&end| end > 0 && bytes[end - 1] != b'\n').count()
}

/// Appends text with `\n` for each line end. Files that were joined keep their marks, and DOS ends a file with ^Z.
fn tidy(raw: &str, out: &mut String) {
    let mut done = 0;
    for at in memchr::memchr3_iter(b'\r', 0x1a, 0xef, raw.as_bytes()) {
        let (len, replacement) = match raw.as_bytes()[at..] {
            [b'\r', b'\n', ..] | [b'\r', b'\r', b'\n', ..] | [0x1a, ..] => (1, ""),
            [b'\r', ..] => (1, "\n"),
            [0xef, 0xbb, 0xbf, ..] => (3, ""),
            _ => continue,
        };
        out.extend([&raw[done..at], replacement]);
        done = at + len;
    }
    out.push_str(&raw[done..]);
}

/// In UTF-16 without a mark, every other byte of mostly plain text is zero.
fn wide_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(4096)];
    let is_blank =
        |first: usize| 4 * sample.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > sample.len();
    match (is_blank(0), is_blank(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

/// The lines that hold anything before a comment, each with its number from 1.
pub(super) fn content_lines(text: &str, comment: char) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.lines().map(move |line| line.split(comment).next().unwrap_or_default().trim());
    (1..).zip(lines).filter(|line| !line.1.is_empty())
}
