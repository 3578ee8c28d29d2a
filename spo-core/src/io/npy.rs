//! NumPy's `.npy` format.

use super::Source;
use crate::error::Result;
use nalgebra::DMatrix;
use npyz::{DType, NpyFile, Order, TypeChar};
use std::path::Path;

/// The header of a plain array is under a hundred bytes, with two pairs of brackets.
const MOST_HEADER: usize = 4096;

/// Reads a vector, as one column, or a matrix. Entries may be floats, integers or booleans, in either order.
pub fn read_npy(path: impl AsRef<Path>) -> Result<DMatrix<f64>> {
    let source = Source(path.as_ref());
    let bytes = source.bytes(3)?;
    let broken = |cause: String| source.error(None, None, cause);
    let header = header(&bytes).map_err(|cause| broken(cause.into()))?;
    // The parser multiplies the sides unchecked, so they are bounded from the header's text first.
    let shape = header.split_once('(').map_or("", |(_, rest)| rest.split(')').next().unwrap_or_default());
    let claimed: f64 =
        shape.split(',').filter_map(|side| side.trim().parse::<f64>().ok()).map(|side| side.abs().max(1.0)).product();
    source.require(16.0 * claimed, None, None, || format!("an array of shape ({shape})"))?;
    let file = NpyFile::new(&bytes[..]).map_err(|error| broken(format!("the header is broken: {error}")))?;
    let (rows, columns) = match *file.shape() {
        [] => (1, 1),
        [rows] => (rows as usize, 1),
        [rows, columns] => (rows as usize, columns as usize),
        ref shape => return Err(broken(format!("the array has {} dimensions, not one or two", shape.len()))),
    };
    let (DType::Plain(kind), order) = (file.dtype(), file.order()) else {
        return Err(broken("the array holds records, not numbers".into()));
    };
    if rows as f64 * columns as f64 * kind.size_field() as f64 > bytes.len() as f64 {
        return Err(broken(format!("the file is too short for its {rows} × {columns} entries")));
    }
    macro_rules! read_as {
        ($($pattern:pat => $ty:ty),*) => {
            match (kind.type_char(), kind.size_field()) {
                $($pattern => file.into_vec::<$ty>().map(|values| values.into_iter().map(|value| value as f64).collect()),)*
                (TypeChar::Bool, 1) => file.into_vec::<bool>().map(|values| values.into_iter().map(f64::from).collect()),
                (TypeChar::Float, 8) => file.into_vec::<f64>(),
                _ => return Err(broken(format!("the entries are of type `{kind}`; save them as float64"))),
            }
        };
    }
    use TypeChar::{Float, Int, Uint};
    let values: std::io::Result<Vec<f64>> = read_as!(
        (Float, 4) => f32, (Int, 8) => i64, (Int, 4) => i32, (Int, 2) => i16, (Int, 1) => i8,
        (Uint, 8) => u64, (Uint, 4) => u32, (Uint, 2) => u16, (Uint, 1) => u8
    );
    let values = values.map_err(|error| broken(format!("the entries are broken or cut short: {error}")))?;
    let matrix = if order == Order::Fortran {
        DMatrix::from_vec(rows, columns, values)
    } else {
        DMatrix::from_row_slice(rows, columns, &values)
    };
    match matrix.iter().position(|value| value.is_nan()) {
        Some(k) => Err(broken(format!("the entry [{}, {}] is NaN", k % rows, k / rows))),
        None => Ok(matrix),
    }
}

/// The header's text, if it is short and flat enough to hand to the parser.
fn header(bytes: &[u8]) -> std::result::Result<&str, &'static str> {
    let (start, len) = match bytes.strip_prefix(b"\x93NUMPY") {
        Some([1, _, low, high, ..]) => (10, usize::from(u16::from_le_bytes([*low, *high]))),
        Some([2 | 3, _, a, b, c, d, ..]) => (12, u32::from_le_bytes([*a, *b, *c, *d]) as usize),
        _ => return Err("this is not a .npy file; an .npz archive must be unpacked first"),
    };
    let text = bytes
        .get(start..start + len.min(MOST_HEADER))
        .and_then(|text| std::str::from_utf8(text).ok())
        .filter(|_| len <= MOST_HEADER);
    let text = text.ok_or("the header is broken or cut short")?;
    let is_plain = |c: char| c.is_ascii_digit() || ", ".contains(c);
    let shape = text
        .split_once('(')
        .and_then(|(_, rest)| rest.split_once(')'))
        .filter(|(shape, _)| shape.chars().all(is_plain));
    if shape.is_some() && text.matches(['(', '[', '{']).count() == 2 {
        Ok(text)
    } else {
        Err("the array is not a plain vector or matrix of numbers")
    }
}
