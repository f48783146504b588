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
    let lines: Vec<Line> = card.lines().collect();
    let mut rows = Vec::new();
    for row_lines in lines.chunks(N.div_ceil(VALUES_PER_LINE)) {
        rows.push(read_row(card, row_lines)?);
    }
    if rows.is_empty() {
        return Err(card.error("its data are missing"));
    }
    rows.sort_by(|a, b| a.temperature.total_cmp(&b.temperature));
    Ok(rows)
}

fn read_row<const N: usize>(card: &Card, lines: &[Line]) -> Result<Row<N>> {
    let mut numbers = Vec::new();
    for (line_index, line) in lines.iter().enumerate() {
        numbers.resize(VALUES_PER_LINE * line_index, 0.0);
        numbers.extend(line.reals()?);
    }
    if numbers.len() > N + 1 {
        let message =
            format!("*{} takes {N} values and a temperature; field variables are not supported", card.spelling);
        return Err(lines[0].error(message));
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
