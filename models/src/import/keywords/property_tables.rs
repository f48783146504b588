//! The data lines of a material card: a table with a row of values for each temperature.

use crate::Result;
use crate::import::toml_text::{number, temperature_table};
use crate::mesh::abaqus::{Card, Line};

/// The format's limit on the values of a material's data line. A longer row goes on in the next line.
const VALUES_PER_LINE: usize = 8;

/// The `N` values of a material card at one temperature.
pub struct Row<const N: usize> {
    /// The values in the card's order. Those left out are zero.
    pub values: [f64; N],
    /// The temperature, which follows the values and is zero if left out.
    pub temperature: f64,
}

/// Reads the rows of a card that has `N` values per row, and sorts them by temperature. There is at least one.
pub fn read_rows<const N: usize>(card: &Card) -> Result<Vec<Row<N>>> {
    let mut lines = card.lines();
    let mut rows = Vec::new();
    while let Some(first_line) = lines.next() {
        rows.push(read_row(card, first_line, &mut lines)?);
    }
    if rows.is_empty() {
        return Err(card.error("its data are missing"));
    }
    rows.sort_by(|a, b| a.temperature.total_cmp(&b.temperature));
    Ok(rows)
}

/// Reads a row from its first line, and from as many further lines as its values need.
fn read_row<'a, const N: usize>(
    card: &Card,
    first_line: Line,
    lines: &mut impl Iterator<Item = Line<'a>>,
) -> Result<Row<N>> {
    let mut numbers = first_line.reals()?;
    // A line that is not full stands for a full one that ends in zeros.
    let padded_length = |numbers: &[f64]| numbers.len().max(1).next_multiple_of(VALUES_PER_LINE);
    while padded_length(&numbers) < N {
        numbers.resize(padded_length(&numbers), 0.0);
        let line = lines.next().ok_or_else(|| {
            first_line.error(format!("*{} needs {N} values, {VALUES_PER_LINE} per line", card.spelling))
        })?;
        numbers.extend(line.reals()?);
    }
    if numbers.len() > N + 1 {
        let message =
            format!("*{} takes {N} values and a temperature; field variables are not supported", card.spelling);
        return Err(first_line.error(message));
    }
    numbers.resize(N + 1, 0.0);
    Ok(Row { values: std::array::from_fn(|column| numbers[column]), temperature: numbers[N] })
}

/// Reads a card of `N` properties, and spells each for the problem file as a number or as a table over temperature.
pub fn read_properties<const N: usize>(card: &Card) -> Result<[String; N]> {
    let rows = read_rows::<N>(card)?;
    let temperatures: Vec<f64> = rows.iter().map(|row| row.temperature).collect();
    if !temperatures.is_sorted_by(|lower, higher| lower < higher) {
        return Err(card.error("two lines have the same temperature"));
    }
    Ok(std::array::from_fn(|column| {
        temperature_table(&temperatures, rows.iter().map(|row| number(row.values[column])).collect())
    }))
}
