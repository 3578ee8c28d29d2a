//! Puts rows in the order of their dates. A price table that runs backwards would turn every gain into a loss.

const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// A year of two digits from here on is in the 1900s, as in POSIX.
const CENTURY_PIVOT: i64 = 69;

/// The positions of the year, the month and the day among a date's first three fields.
const ORDERS: [[usize; 3]; 3] = [[0, 1, 2], [2, 1, 0], [2, 0, 1]];

/// The numbers of a date and its time, and the position of any month that is given by name.
fn fields(label: &str) -> (Vec<i64>, Option<usize>) {
    let (lower, mut fields, mut named) = (label.to_lowercase(), Vec::new(), None);
    for run in lower
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit() && a.is_ascii_alphabetic() == b.is_ascii_alphabetic())
    {
        if let Some(month) = MONTHS.iter().position(|month| run.starts_with(month.as_bytes())) {
            named = Some(fields.len());
            fields.push(month as i64 + 1);
        } else if let (b"am" | b"pm", Some(hour)) = (run, fields.get_mut(3)) {
            *hour = *hour % 12 + if run == b"pm" { 12 } else { 0 };
        } else {
            fields.extend(String::from_utf8_lossy(run).parse::<i64>().ok());
        }
    }
    (fields, named)
}

/// What sorts a date, if it is one in this order.
fn key(label: &str, order: [usize; 3]) -> Option<Vec<i64>> {
    let (mut fields, named) = fields(label);
    match fields[..] {
        // A counter, a year, 20240301, or a number of seconds.
        [_] if named.is_none() => return Some(fields),
        // A month or a quarter, before or after its year.
        [first, second] => {
            return Some(if named == Some(0) || named.is_none() && second > 31 { vec![second, first] } else { fields });
        }
        _ => {}
    }
    let [year, month, day] = order.map(|k| fields.get(k).copied());
    let (year, month, day) = (year?, month?, day?);
    let is_sound = (1..=12).contains(&month) && (1..=31).contains(&day) && named.is_none_or(|place| place == order[1]);
    // A year that comes first is written in full.
    let is_sound = is_sound && (year > 31 || order[0] > 0);
    let year = year + if year < CENTURY_PIVOT { 2000 } else { 1900 * i64::from(year < 100) };
    fields[..3].copy_from_slice(&[year, month, day]);
    is_sound.then_some(fields)
}

/// The rows from the earliest to the latest, or a row at fault and the cause.
pub fn order(labels: &[String]) -> Result<Vec<usize>, (usize, String)> {
    let readings = ORDERS.map(|order| {
        labels.iter().enumerate().map(|(row, label)| key(label, order).ok_or(row)).collect::<Result<Vec<_>, _>>()
    });
    let sorted = |keys: &Vec<Vec<i64>>| {
        let mut rows: Vec<usize> = (0..keys.len()).collect();
        rows.sort_by_key(|&row| &keys[row]);
        let repeat = rows.windows(2).find(|pair| keys[pair[0]] == keys[pair[1]]).map(|pair| pair[1]);
        repeat.map_or(Ok(rows), |row| Err((row, format!("the date `{}` appears twice", labels[row]))))
    };
    let mut orders = readings.iter().flatten().map(sorted).collect::<Result<Vec<_>, _>>()?;
    // Where days and months could be swapped, the reading under which the file is in order is the one that was meant.
    let is_monotone = |rows: &Vec<usize>| rows.is_sorted() || rows.iter().rev().is_sorted();
    if orders.iter().any(is_monotone) {
        orders.retain(is_monotone);
    }
    orders.dedup();
    match (orders.pop(), orders.is_empty()) {
        (Some(rows), true) => Ok(rows),
        (Some(_), false) => {
            Err((0, format!("`{}` may have its day or its month first; write dates as in 2024-03-01", labels[0])))
        }
        (None, _) => {
            let row = readings.iter().filter_map(|reading| reading.as_ref().err().copied()).max().unwrap_or(0);
            Err((row, format!("`{}` is not a date as the others are; write dates as in 2024-03-01", labels[row])))
        }
    }
}

#[cfg(test)]
mod tests {
    fn order(labels: &[&str]) -> Result<Vec<usize>, usize> {
        super::order(&labels.iter().map(|&label| label.into()).collect::<Vec<_>>()).map_err(|fault| fault.0)
    }

    #[test]
    fn every_spelling_of_three_days_gives_their_order() {
        for [first, second, third] in [
            ["2023-12-29", "2024-01-02", "2024-01-13"],
            ["29.12.2023", "02.01.2024", "13.01.2024"],
            ["12/29/99", "1/2/00", "1/13/00"],
            ["Dec 29, 2023", "January 2, 2024", "Jan 13, 2024"],
            ["29-Dec-23", "2-Jan-24", "13-Jan-24"],
            ["20231229", "20240102", "20240113"],
            ["Dec 2023", "Jan 2024", "Feb 2024"],
            ["2023-Q4", "2024-Q1", "2024-Q2"],
            ["1/13/2024 12:30 AM", "1/13/2024 9:30 AM", "1/13/2024 1:00 PM"],
        ] {
            assert_eq!(order(&[third, second, first]), Ok(vec![2, 1, 0]), "{first}");
            assert_eq!(order(&[second, third, first]), Ok(vec![2, 0, 1]), "{first}");
        }
    }

    #[test]
    fn doubt_repeats_and_other_text_are_refused() {
        assert_eq!(order(&["01/02/2024", "02/02/2024", "01/03/2024"]), Ok(vec![0, 1, 2]));
        assert_eq!(order(&["01/02/2024", "02/01/2024"]), Err(0));
        assert_eq!(order(&["2024-01-02", "2024-01-03", "2024-01-02"]), Err(2));
        assert_eq!(order(&["2024-01-02", "soon", "2024-01-04"]), Err(1));
    }
}
