//! What one cell holds.

const MISSING: [&str; 9] = ["", "?", "na", "n/a", "nan", "-nan", "null", "#n/a", "<na>"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cell {
    Missing,
    /// Its value with a decimal point, and with a decimal comma. At least one is there.
    Number([Option<f64>; 2]),
    Text,
}

impl Cell {
    pub fn read(cell: &str) -> Self {
        if MISSING.iter().any(|marker| cell.eq_ignore_ascii_case(marker)) {
            return Self::Missing;
        }
        match [number(cell, '.', ','), number(cell, ',', '.')] {
            [None, None] => Self::Text,
            values => Self::Number(values),
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number(_))
    }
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
