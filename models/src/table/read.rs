//! Opens a table and streams its rows.

use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::header::Header;
use super::layout::Layout;
use super::rows::{Row, RowReader};
use crate::{Error, Result, file, refuse};

/// The encoding is judged from this many bytes.
const ENCODING_SAMPLE_BYTES: u64 = 4;
/// The layout is judged from this many bytes.
const LAYOUT_SAMPLE_BYTES: u64 = 1 << 16;

/// Short rows are padded with empty cells, so a small file with a very long header could fill the memory. This many
/// empty cells, some 25 MB, are always allowed.
const FREE_PADDING_CELLS: usize = 1 << 20;
/// Beyond those, this many are allowed for each cell that the file has.
const PADDING_PER_CELL: usize = 100;

type Input = Box<dyn Read + Send>;

/// A table whose header has been read, and whose rows are read on demand.
pub struct Table {
    /// The names of the columns, through which the cells of a row are found and read.
    pub header: Header,
    /// The line of the row of units under the header, if there is one. It is skipped.
    pub units_line: Option<u64>,
    /// Whether the header is no UTF-8, so that its code page had to be guessed.
    pub is_encoding_guessed: bool,
    reader: RowReader<Input>,
    /// How many more empty cells may be added to short rows.
    padding_allowance: usize,
}

impl Table {
    /// Opens a table's file. The header is the row with most of the `expected` names, or else the one above the first
    /// numbers.
    pub fn open(path: &Path, expected: &[&str]) -> Result<Self> {
        Self::new(path.display().to_string(), file::open(path)?, expected)
    }

    /// Does what [`Self::open`] does, for any input. `source` names it in messages.
    pub fn new(source: String, input: impl Read + Send + 'static, expected: &[&str]) -> Result<Self> {
        let unreadable = |cause| Error::file("read", Path::new(&source), cause);
        let text = without_utf16(Box::new(input)).map_err(unreadable)?;
        let (sample, text) = peek(text, LAYOUT_SAMPLE_BYTES).map_err(unreadable)?;
        let Some(layout) = Layout::detect(&sample, expected) else {
            refuse!("{source}: no header found; the first row should name the columns, as in `{}`", expected.join(","));
        };
        let mut table = Self {
            header: Header { source, names: layout.column_names(), decimal_mark: layout.decimal_mark(expected) },
            units_line: layout.units_row().map(|row| row.line),
            is_encoding_guessed: layout.is_encoding_guessed(),
            reader: RowReader::new(layout.delimiter, text),
            padding_allowance: FREE_PADDING_CELLS,
        };
        for _ in 0..=layout.header_row + usize::from(table.units_line.is_some()) {
            table.next_row_as_written()?;
        }
        Ok(table)
    }

    fn next_row_as_written(&mut self) -> Result<Option<Row>> {
        self.reader.next_row().map_err(|cause| Error::input(format!("{}: {cause}", self.header.source)))
    }

    /// Returns the next row that is not empty, with exactly one cell per column, or `None` at the end of the table.
    pub fn next_row(&mut self) -> Result<Option<Row>> {
        let Some(mut row) = self.next_row_as_written()? else { return Ok(None) };
        let column_count = self.header.names.len();
        let cell_count = row.cells.len();
        let refusal = |remedy: &str| {
            Error::input(format!(
                "{}: {cell_count} cells under {column_count} headers; {remedy}",
                self.header.place(&row)
            ))
        };
        if row.cells.iter().skip(column_count).any(|cell| !cell.is_empty()) {
            return Err(refusal("with decimal commas, separate the columns by semicolons"));
        }
        let padding = column_count.saturating_sub(cell_count);
        let allowance = self.padding_allowance.saturating_add(PADDING_PER_CELL * cell_count);
        if padding > allowance {
            return Err(refusal("nearly all of the table is missing, so remove the columns that it does not use"));
        }
        self.padding_allowance = allowance - padding;
        row.cells.resize(column_count, String::new());
        Ok(Some(row))
    }

    /// Reads all remaining rows.
    pub fn rows(&mut self) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        while let Some(row) = self.next_row()? {
            rows.push(row);
        }
        Ok(rows)
    }

    /// Reads all remaining rows, and returns for each the numbers in the named columns, in the order of `names`.
    pub fn numbers(&mut self, names: &[&str]) -> Result<Vec<Vec<f64>>> {
        let columns: Vec<usize> = names.iter().map(|name| self.header.require(name)).collect::<Result<_>>()?;
        let rows = self.rows()?;
        rows.iter().map(|row| columns.iter().map(|&column| self.header.number(row, column)).collect()).collect()
    }
}

/// Converts UTF-16 input to UTF-8, and drops a byte-order mark. Other bytes pass unchanged, and are decoded cell by cell.
fn without_utf16(input: Input) -> io::Result<Input> {
    let (start, input) = peek(input, ENCODING_SAMPLE_BYTES)?;
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(file::wide_encoding(&start)).utf8_passthru(true).strip_bom(true);
    Ok(Box::new(decoder.build(input)))
}

/// Returns the first `length` bytes of an input, and an input that still starts with them.
fn peek(mut input: Input, length: u64) -> io::Result<(Vec<u8>, Input)> {
    let mut start = Vec::new();
    input.by_ref().take(length).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}
