//! Lines of CSV.

use std::borrow::Cow;

use super::parse_real;

/// A CSV cell that a spreadsheet will show as text, and not run as a formula.
pub fn text_cell(text: &str) -> Cow<'_, str> {
    let is_formula =
        text.starts_with(['=', '+', '-', '@', '\t', '\r']) && parse_real(&text.replace(',', ".")).is_none();
    let text: Cow<str> = if is_formula { format!("'{text}").into() } else { text.into() };
    if text.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text
    }
}

pub fn text_line<S: AsRef<str>>(cells: impl IntoIterator<Item = S>) -> String {
    cells.into_iter().map(|cell| text_cell(cell.as_ref()).into_owned()).collect::<Vec<_>>().join(",") + "\n"
}

/// Numbers that read back exactly, with no line end; nothing leaves a cell empty.
pub fn number_line(numbers: impl IntoIterator<Item = Option<f64>>) -> String {
    let (mut line, mut buffer) = (String::with_capacity(256), ryu::Buffer::new());
    for (k, number) in numbers.into_iter().enumerate() {
        line.push_str(if k > 0 { "," } else { "" });
        line.push_str(number.map_or("", |number| buffer.format(number)));
    }
    line
}
