//! Writes lines of comma-separated values.

use std::borrow::Cow;

use super::number::parse_with_either_mark;

/// A spreadsheet runs a cell that starts with one of these as a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
/// A cell with one of these needs quotes, whichever delimiter its reader assumes.
const NEEDS_QUOTES: [char; 6] = [',', ';', '"', '\n', '\r', '\t'];

/// Escapes text as a CSV cell that a spreadsheet will show as it is, and not run as a formula.
pub fn text_cell(text: &str) -> Cow<'_, str> {
    let mut cell = Cow::Borrowed(text);
    if text.starts_with(FORMULA_STARTS) && parse_with_either_mark(text).is_none() {
        cell = format!("'{cell}").into();
    }
    if cell.contains(NEEDS_QUOTES) {
        cell = format!("\"{}\"", cell.replace('"', "\"\"")).into();
    }
    cell
}

/// Joins texts into a line of CSV, with its line end. Each is escaped by [`text_cell`].
pub fn text_line<S: AsRef<str>>(cells: impl IntoIterator<Item = S>) -> String {
    let escaped: Vec<String> = cells.into_iter().map(|cell| text_cell(cell.as_ref()).into_owned()).collect();
    escaped.join(",") + "\n"
}

/// Joins numbers into a line of CSV, without a line end. They read back exactly, and `None` leaves a cell empty.
pub fn number_line(numbers: impl IntoIterator<Item = Option<f64>>) -> String {
    /// Room for about ten numbers, which saves most lines from growing.
    const INITIAL_CAPACITY: usize = 256;

    let mut line = String::with_capacity(INITIAL_CAPACITY);
    let mut formatter = ryu::Buffer::new();
    for (column, number) in numbers.into_iter().enumerate() {
        if column > 0 {
            line.push(',');
        }
        if let Some(number) = number {
            line.push_str(formatter.format(number));
        }
    }
    line
}
