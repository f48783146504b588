//! The ways in which spreadsheets and Fortran programs spell numbers.

/// The character between a number's integer part and its fraction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

/// Reads a finite number, also as Fortran writes it (`1.5D+3`, `1.5-103`) or with a typographic minus.
pub fn parse_real(text: &str) -> Option<f64> {
    let value = text.parse().ok().or_else(|| parse_unusual_spelling(text))?;
    value.is_finite().then_some(value)
}

fn parse_unusual_spelling(text: &str) -> Option<f64> {
    const TYPOGRAPHIC_MINUS: char = '\u{2212}';

    let text = text.replace(['d', 'D'], "e").replace(TYPOGRAPHIC_MINUS, "-");
    if let Ok(value) = text.parse() {
        return Some(value);
    }
    // Fortran drops the letter before an exponent of three digits.
    let (mantissa, exponent) = text.split_at(text.rfind(['+', '-'])?);
    if mantissa.contains('.') { format!("{mantissa}e{exponent}").parse().ok() } else { None }
}

/// Reads a finite number whose decimal mark may be a point or a comma.
pub(super) fn parse_with_either_mark(text: &str) -> Option<f64> {
    if text.contains(',') { parse_real(&text.replace(',', ".")) } else { parse_real(text) }
}

/// Says whether a cell's point or comma could be a thousands separator, in a table whose other numbers show the given
/// decimal mark. Without such evidence a point is a decimal mark.
pub(super) fn is_ambiguous(cell: &str, table_mark: Option<DecimalMark>) -> bool {
    let has_decimal_commas = table_mark == Some(DecimalMark::Comma);
    match (cell.contains(','), cell.contains('.')) {
        (true, true) => true,
        (true, false) => !has_decimal_commas && looks_grouped(cell),
        (false, true) => has_decimal_commas && looks_grouped(cell),
        (false, false) => false,
    }
}

/// Returns the decimal mark of a cell, if it is a number that shows one beyond doubt.
pub(super) fn decimal_mark(cell: &str) -> Option<DecimalMark> {
    if parse_with_either_mark(cell).is_none() || looks_grouped(cell) {
        None
    } else if cell.contains(',') {
        Some(DecimalMark::Comma)
    } else if cell.contains('.') {
        Some(DecimalMark::Point)
    } else {
        None
    }
}

/// Whether a cell looks like an integer with one thousands separator, such as `1,234` or `12.345`.
fn looks_grouped(cell: &str) -> bool {
    let Some((thousands, units)) = cell.trim_start_matches(['-', '+']).split_once([',', '.']) else { return false };
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let thousands_fit = (1..=3).contains(&thousands.len()) && !thousands.starts_with('0') && is_digits(thousands);
    thousands_fit && units.len() == 3 && is_digits(units)
}
