//! What one cell holds.

const MISSING: [&str; 9] = ["", "?", "na", "n/a", "nan", "-nan", "null", "#n/a", "<na>"];
/// What a spreadsheet writes where a formula failed.
const FAILURES: [&str; 12] = [
    "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#error!", "#wert!", "#nv",
    "#bezug!",
];
/// What statistical offices, SAS and Stata write for a missing number.
const DASHES: [&str; 9] = ["-", "--", "---", "–", "—", "−", ".", "..", "..."];
/// Units that may follow a number without a blank. Any other text there may be a name, such as `2B`.
const UNITS: [&str; 30] = [
    "kg", "g", "mg", "lb", "lbs", "oz", "km", "m", "cm", "mm", "mi", "ft", "in", "m²", "m2", "ml", "mL", "h", "min",
    "ms", "°", "°C", "°F", "mph", "km/h", "kW", "kWh", "Hz", "MB", "GB",
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cell {
    Missing,
    /// A failed formula, which is missing too.
    Failed,
    /// Missing among numbers, and a value among text.
    Dash,
    /// Its value with a decimal point, and with a decimal comma. At least one is there.
    Number([Option<f64>; 2]),
    Text,
}

impl Cell {
    pub fn read(cell: &str) -> Self {
        let is_in = |markers: &[&str]| markers.iter().any(|marker| cell.eq_ignore_ascii_case(marker));
        match plain_number(cell.as_bytes(), b'.') {
            Some((value, Form::Whole)) => return Self::Number([Some(value); 2]),
            Some((value, Form::Decimal)) => return Self::Number([Some(value), None]),
            _ => {}
        }
        if is_in(&MISSING) {
            Self::Missing
        } else if is_in(&FAILURES) {
            Self::Failed
        } else if is_in(&DASHES) {
            Self::Dash
        } else {
            match [number(cell, '.', ','), number(cell, ',', '.')] {
                [None, None] => Self::Text,
                values => Self::Number(values),
            }
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number(_))
    }
}

/// What a number shows of its file's decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Nothing.
    Whole,
    /// It has a mark that can only be the decimal one.
    Decimal,
    /// Its mark may also group thousands, as in `1.234`.
    Doubtful,
}

/// Those that a float holds exactly.
const POWERS_OF_TEN: [f64; 20] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19];

/// A longer cell with a point has, as a rule, more digits than a float holds exactly, so they are not gathered first.
const LONGEST_EXACT: usize = 16;

/// A finite number as programs write it. Nearly all cells of a large file are read here.
#[inline]
pub(super) fn plain_number(cell: &[u8], mark: u8) -> Option<(f64, Form)> {
    let (sign, mut digits) = (usize::from(*cell.first()? == b'-'), 0u64);
    let mut run_from = |mut at: usize| {
        while let Some(digit) = cell.get(at).map(|byte| byte.wrapping_sub(b'0')).filter(|&digit| digit < 10) {
            (digits, at) = (digits.wrapping_mul(10).wrapping_add(digit.into()), at + 1);
        }
        at
    };
    let middle = run_from(sign);
    if cell.len() > LONGEST_EXACT && middle > sign && mark == b'.' && cell.get(middle) == Some(&mark) {
        return parse(cell).map(|value| (value, Form::Decimal));
    }
    let end = if cell.get(middle) == Some(&mark) { run_from(middle + 1) } else { middle };
    let (before, after) = (middle - sign, (end - middle).saturating_sub(1));
    let form = match (before, after) {
        (0, _) => return None,
        _ if end == middle => Form::Whole,
        (1..=3, 3) if cell[sign] != b'0' && end == cell.len() => Form::Doubtful,
        _ => Form::Decimal,
    };
    if end == cell.len() && before + after < POWERS_OF_TEN.len() && digits < 1 << f64::MANTISSA_DIGITS {
        // Both are exact, so the quotient is correctly rounded.
        let size = if after == 0 { digits as i64 as f64 } else { digits as i64 as f64 / POWERS_OF_TEN[after] };
        return Some((f64::from_bits(size.to_bits() | (sign as u64) << 63), form));
    }
    long_number(cell, middle..end).map(|value| (value, form))
}

/// One with many digits or an exponent. `fraction` starts at its mark, or is empty.
fn long_number(cell: &[u8], fraction: std::ops::Range<usize>) -> Option<f64> {
    if !matches!(cell.get(fraction.end), None | Some(b'e' | b'E')) {
        return None;
    }
    let mut buffer = [0; 40];
    let copy = buffer.get_mut(..cell.len())?;
    copy.copy_from_slice(cell);
    if !fraction.is_empty() {
        copy[fraction.start] = b'.';
    }
    parse(copy)
}

#[inline]
fn parse(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell).ok().filter(|value: &f64| value.is_finite())
}

/// The unit of text such as `20 kg` or `1.5m`.
pub(super) fn unit_of(cell: &str) -> Option<&str> {
    let start = cell.find(|c: char| c.is_alphabetic() || c == '°')?;
    let (amount, unit) = cell.split_at(start);
    let is_word = amount.ends_with(char::is_whitespace) && !unit.contains(char::is_whitespace);
    (Cell::read(amount.trim()).is_number() && (is_word || UNITS.contains(&unit))).then_some(unit)
}

/// Whether text is among the usual units.
pub(super) fn is_known_unit(unit: &str) -> bool {
    UNITS.contains(&unit)
}

/// Whether text is a number in disguise, such as `$12`, `5%` or `(3.5)`. As a level it would silently lose its size.
pub(super) fn is_decorated_number(cell: &str) -> bool {
    let is_decoration = |c: char| "$€£¥%()'=\"".contains(c);
    cell.contains(is_decoration) && Cell::read(cell.replace(is_decoration, "").trim()).is_number()
}

/// A number in which `grouping`, a space or an apostrophe may stand between groups of three digits.
fn number(cell: &str, decimal: char, grouping: char) -> Option<f64> {
    if !cell.contains(if decimal == '.' { &[','][..] } else { &[',', '.'][..] })
        && let Ok(value) = cell.parse()
    {
        return Some(value);
    }
    let unsigned = cell.strip_prefix(['-', '+', '−']).unwrap_or(cell);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let (whole, rest) = unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
    let groups: Vec<&str> = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    if groups.len() > 1 && !is_grouped
        || rest.contains(grouping)
        || !groups.iter().all(|group| group.bytes().all(|digit| digit.is_ascii_digit()))
    {
        return None;
    }
    let sign = if cell.starts_with(['-', '−']) { "-" } else { "" };
    format!("{sign}{}{}", groups.concat(), rest.replace(decimal, ".").replace('−', "-")).parse().ok()
}
