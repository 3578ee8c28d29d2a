//! NumPy's `.npy` format: a magic string, a header that is a Python dictionary, and the raw entries.

use super::{Source, quoted};
use crate::error::Result;
use nalgebra::DMatrix;
use std::path::Path;

/// The header of a plain array is under a hundred bytes.
const MOST_HEADER: usize = 4096;
const BROKEN: &str = "the header is broken or cut short";

/// Reads a vector, as one column, or a matrix. Entries may be floats, integers or booleans, in either order.
pub fn read_npy(path: impl AsRef<Path>) -> Result<DMatrix<f64>> {
    let source = Source(path.as_ref());
    let bytes = source.bytes(3)?;
    let broken = |cause: String| source.error(None, None, cause);
    let (text, data) = split(&bytes).map_err(|cause| broken(cause.into()))?;
    let Header { kind, is_by_column, shape } = Header::parse(text).map_err(|cause| broken(cause.into()))?;
    let (rows, columns) = match shape[..] {
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, columns] => (rows, columns),
        _ => return Err(broken(format!("the array has {} dimensions, not one or two", shape.len()))),
    };
    let claimed = rows.max(1) as f64 * columns.max(1) as f64;
    source.require(16.0 * claimed, None, None, || format!("an array of {rows} × {columns} entries"))?;
    let values = decode(kind, data, rows.saturating_mul(columns))
        .ok_or_else(|| broken(format!("the entries are of type {}; save them as float64", quoted(kind))))?;
    if values.len() < rows.saturating_mul(columns) {
        return Err(broken(format!("the file is too short for its {rows} × {columns} entries")));
    }
    let matrix = if is_by_column {
        DMatrix::from_vec(rows, columns, values)
    } else {
        DMatrix::from_row_slice(rows, columns, &values)
    };
    match matrix.iter().position(|value| value.is_nan()) {
        Some(k) => Err(broken(format!("the entry [{}, {}] is NaN", k % rows, k / rows))),
        None => Ok(matrix),
    }
}

/// The header's text, and the bytes after it.
fn split(bytes: &[u8]) -> std::result::Result<(&str, &[u8]), &'static str> {
    let (len, rest) = match bytes.strip_prefix(b"\x93NUMPY") {
        Some([1, _, low, high, rest @ ..]) => (usize::from(u16::from_le_bytes([*low, *high])), rest),
        Some([2 | 3, _, a, b, c, d, rest @ ..]) => (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest),
        _ => return Err("this is not a .npy file; an .npz archive must be unpacked first"),
    };
    let (text, data) = rest.split_at_checked(len).filter(|_| len <= MOST_HEADER).ok_or(BROKEN)?;
    Ok((std::str::from_utf8(text).map_err(|_| BROKEN)?, data))
}

struct Header<'t> {
    /// The byte order, the type's letter and its size, such as `<f8`.
    kind: &'t str,
    is_by_column: bool,
    shape: Vec<usize>,
}

impl<'t> Header<'t> {
    fn parse(text: &'t str) -> std::result::Result<Self, &'static str> {
        const QUOTES: [char; 2] = ['\'', '"'];
        let after = |key: &str| {
            let (_, rest) = text.split_once(key).ok_or(BROKEN)?;
            rest.trim_start_matches(QUOTES).trim_start().strip_prefix(':').map(str::trim_start).ok_or(BROKEN)
        };
        let kind = after("descr")?.strip_prefix(QUOTES).ok_or("the array holds records, not numbers")?;
        let is_by_column = match after("fortran_order")? {
            order if order.starts_with("True") => true,
            order if order.starts_with("False") => false,
            _ => return Err(BROKEN),
        };
        let (sides, _) = after("shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or(BROKEN)?;
        // Python 2 ends a long integer with an L.
        let sides = sides.trim().split_terminator(',').map(|side| side.trim().trim_end_matches('L').parse());
        let shape = sides.collect::<std::result::Result<_, _>>().map_err(|_| BROKEN)?;
        Ok(Self { kind: kind.split_once(QUOTES).ok_or(BROKEN)?.0, is_by_column, shape })
    }
}

/// The first `count` entries, or all if there are fewer. `None` if they are not real numbers.
fn decode(kind: &str, data: &[u8], count: usize) -> Option<Vec<f64>> {
    let (is_big_endian, kind) = match kind.split_at_checked(1)? {
        (">", kind) => (true, kind),
        ("<" | "|", kind) => (false, kind),
        _ => return None,
    };
    macro_rules! read_as {
        ($($name:literal => $ty:ty),*) => {
            match kind {
                $($name => {
                    let read = |&raw| if is_big_endian { <$ty>::from_be_bytes(raw) } else { <$ty>::from_le_bytes(raw) };
                    data.as_chunks().0.iter().take(count).map(|raw| read(raw) as f64).collect()
                })*
                "b1" => data.iter().take(count).map(|&byte| f64::from(byte != 0)).collect(),
                _ => return None,
            }
        };
    }
    Some(read_as!(
        "f8" => f64, "f4" => f32, "i8" => i64, "i4" => i32, "i2" => i16, "i1" => i8,
        "u8" => u64, "u4" => u32, "u2" => u16, "u1" => u8
    ))
}
