//! The one reader of tables, as spreadsheets save them. Rows are streamed.

mod write;

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;

pub use write::{number_line, text_cell, text_line};

use crate::error::{likeness, unknown_name};
use crate::file::{decode, wide_encoding};
use crate::{Error, Result, refuse};

/// The layout is judged from this many bytes.
const SAMPLE: u64 = 1 << 16;
/// On a tie the first wins, so a lone column keeps its decimal commas.
const DELIMITERS: [u8; 4] = [b';', b'\t', b',', b'|'];

pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Decimal {
    Point,
    Comma,
    Undecided,
}

/// A table's header, and how its numbers are spelt.
#[derive(Clone)]
pub struct Header {
    pub source: String,
    pub names: Vec<String>,
    decimal: Decimal,
}

pub struct Table {
    pub header: Header,
    reader: csv::Reader<LineEnds<Box<dyn Read + Send>>>,
}

impl Table {
    /// The header is the row with most of the `expected` names, or else the one above the first numbers.
    pub fn open(path: &Path, expected: &[&str]) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::file("read", path, cause))?;
        Self::new(path.display().to_string(), file, expected)
    }

    pub fn new(source: String, input: impl Read + Send + 'static, expected: &[&str]) -> Result<Self> {
        let unreadable = |cause| Error::file("read", Path::new(&source), cause);
        let (start, input) = peek(Box::new(input), 4).map_err(unreadable)?;
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(wide_encoding(&start)).utf8_passthru(true).strip_bom(true);
        let (sample, input) = peek(Box::new(decoder.build(input)), SAMPLE).map_err(unreadable)?;
        let layouts = DELIMITERS.iter().rev().filter_map(|&delimiter| {
            let mut reader = reader(delimiter, &sample[..]);
            let rows: Vec<Row> = std::iter::from_fn(|| next_row(&mut reader).ok()?).collect();
            let (index, matches) = find_header(&rows, expected)?;
            Some((matches, rows[index].cells.len(), delimiter, index, rows))
        });
        let Some((_, _, delimiter, index, rows)) = layouts.max_by_key(|layout| (layout.0, layout.1)) else {
            refuse!("{source}: no header found; the first row should name the columns, as in `{}`", expected.join(","));
        };
        let mut names = rows[index].cells.clone();
        while names.last().is_some_and(String::is_empty) {
            names.pop();
        }
        let mut reader = reader(delimiter, input);
        for _ in 0..=index {
            next_row(&mut reader).map_err(|cause| Error::input(format!("{source}: {cause}")))?;
        }
        let numeric =
            |column: usize| expected.is_empty() || names.get(column).is_some_and(|name| is_among(name, expected));
        let cells = rows[index + 1..].iter().flat_map(|row| row.cells.iter().enumerate());
        let decimal = cells.filter(|&(column, _)| numeric(column)).find_map(|(_, cell)| decimal_mark(cell));
        Ok(Self { header: Header { source, names, decimal: decimal.unwrap_or(Decimal::Undecided) }, reader })
    }

    /// The next row that is not empty, with a cell for each column.
    pub fn next_row(&mut self) -> Result<Option<Row>> {
        let header = &self.header;
        let row = next_row(&mut self.reader).map_err(|cause| Error::input(format!("{}: {cause}", header.source)))?;
        let Some(mut row) = row else { return Ok(None) };
        if row.cells.iter().skip(header.names.len()).any(|cell| !cell.is_empty()) {
            refuse!(
                "{}: {} cells under {} headers; with decimal commas, separate the columns by semicolons",
                header.place(&row),
                row.cells.len(),
                header.names.len()
            );
        }
        row.cells.resize(header.names.len(), String::new());
        Ok(Some(row))
    }

    pub fn rows(&mut self) -> Result<Vec<Row>> {
        std::iter::from_fn(|| self.next_row().transpose()).collect()
    }

    /// The named columns of every row.
    pub fn numbers(&mut self, names: &[&str]) -> Result<Vec<Vec<f64>>> {
        let columns: Vec<usize> = names.iter().map(|name| self.header.require(name)).collect::<Result<_>>()?;
        let rows = self.rows()?;
        rows.iter().map(|row| columns.iter().map(|&column| self.header.number(row, column)).collect()).collect()
    }
}

impl Header {
    pub fn place(&self, row: &Row) -> String {
        format!("{}:{}", self.source, row.line)
    }

    /// The column of exactly that name, or else the one that differs in case only.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let matching = |same: &dyn Fn(&str) -> bool| (0..self.names.len()).filter(|&j| same(&self.names[j])).collect();
        let exact: Vec<usize> = matching(&|header| header == name);
        let found = if exact.is_empty() { matching(&|header| is_among(header, &[name])) } else { exact };
        if found.len() > 1 {
            refuse!("{}: the column `{name}` appears twice; keep one", self.source);
        }
        Ok(found.first().copied())
    }

    pub fn require(&self, name: &str) -> Result<usize> {
        let names = self.names.join(", ");
        self.find(name)?.ok_or_else(|| Error::input(format!("{}: no column `{name}`; it has: {names}", self.source)))
    }

    /// The column of each parameter that has one. Another column is refused where it looks like a misspelling of a
    /// parameter that has none, since the default would quietly stand in.
    pub fn parameter_columns(&self, parameters: &[&str]) -> Result<Vec<Option<usize>>> {
        let claimed =
            |name: &str, column: &usize| self.names[*column] != name && parameters.contains(&&*self.names[*column]);
        let find = |name: &&str| Ok(self.find(name)?.filter(|column| !claimed(name, column)));
        let columns: Vec<Option<usize>> = parameters.iter().map(find).collect::<Result<_>>()?;
        let absent = || parameters.iter().zip(&columns).filter(|(_, column)| column.is_none()).map(|(name, _)| name);
        for (_, name) in self.names.iter().enumerate().filter(|&(j, _)| !columns.contains(&Some(j))) {
            let first_word = name.split([' ', '(', '[']).next().unwrap_or(name);
            let resembles = |parameter: &&str| likeness(name, parameter).max(likeness(first_word, parameter)) >= 0.6;
            if absent().any(resembles) || columns.iter().all(Option::is_none) {
                refuse!("{}: in the header, {}", self.source, unknown_name("parameter", name, parameters));
            }
        }
        Ok(columns)
    }

    pub fn number(&self, row: &Row, column: usize) -> Result<f64> {
        let cell = &row.cells[column];
        let fault =
            |why: &str| Error::input(format!("{}: column `{}`: `{cell}` {why}", self.place(row), self.names[column]));
        let ambiguous = || fault("could hold a decimal mark or a thousands separator; write all numbers like 1234.5");
        let value = match (cell.contains(','), cell.contains('.'), self.decimal) {
            (true, true, _) => return Err(ambiguous()),
            (true, _, Decimal::Point | Decimal::Undecided) | (_, true, Decimal::Comma) if is_grouped(cell) => {
                return Err(ambiguous());
            }
            (true, ..) => parse_real(&cell.replace(',', ".")),
            _ => parse_real(cell),
        };
        value.ok_or_else(|| fault(if cell.is_empty() { "is empty; give a number" } else { "is not a finite number" }))
    }
}

/// A finite number, also as Fortran writes it (`1.5D+3`, `1.5-103`) or with a typographic minus.
pub fn parse_real(text: &str) -> Option<f64> {
    let respelt = || {
        let text = text.replace(['d', 'D'], "e").replace('\u{2212}', "-");
        let bare_exponent = || {
            let (mantissa, exponent) = text.split_at(text.rfind(['+', '-'])?);
            mantissa.contains('.').then(|| format!("{mantissa}e{exponent}").parse().ok())?
        };
        text.parse().ok().or_else(bare_exponent)
    };
    text.parse().ok().or_else(respelt).filter(|value: &f64| value.is_finite())
}

/// Like `1,234` or `12.345`.
fn is_grouped(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+']).split_once([',', '.']).is_some_and(|(whole, rest)| {
        let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3 && digits(whole) && digits(rest)
    })
}

fn decimal_mark(cell: &str) -> Option<Decimal> {
    parse_real(&cell.replace(',', ".")).filter(|_| !is_grouped(cell))?;
    [(',', Decimal::Comma), ('.', Decimal::Point)]
        .into_iter()
        .find(|&(mark, _)| cell.contains(mark))
        .map(|found| found.1)
}

fn is_among(cell: &str, names: &[&str]) -> bool {
    names.iter().any(|name| name.to_lowercase() == cell.to_lowercase())
}

/// The header's index, and how many expected names it has.
fn find_header(rows: &[Row], expected: &[&str]) -> Option<(usize, usize)> {
    let matches = |row: &Row| row.cells.iter().filter(|cell| is_among(cell, expected)).count();
    let named = rows.iter().take(50).map(matches).enumerate().filter(|&(_, count)| count > 0);
    let has_number = |row: &Row| row.cells.iter().any(|cell| parse_real(&cell.replace(',', ".")).is_some());
    named.max_by_key(|&(index, count)| (count, std::cmp::Reverse(index))).or_else(|| {
        let above_numbers = rows.windows(2).position(|pair| !has_number(&pair[0]) && has_number(&pair[1]));
        above_numbers.or(rows.first().filter(|row| !has_number(row)).map(|_| 0)).map(|index| (index, 0))
    })
}

fn peek(mut input: Box<dyn Read + Send>, length: u64) -> std::io::Result<(Vec<u8>, Box<dyn Read + Send>)> {
    let mut start = Vec::new();
    input.by_ref().take(length).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

fn reader<R: Read>(delimiter: u8, input: R) -> csv::Reader<LineEnds<R>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(LineEnds {
        input,
        last: b'\n',
        ended: false,
    })
}

/// Ends every line with a line feed alone, the last one too, so that the CSV parser's count of lines is right.
struct LineEnds<R> {
    input: R,
    last: u8,
    ended: bool,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let mut kept = 0;
        while kept == 0 && !self.ended && !buffer.is_empty() {
            let read = self.input.read(buffer)?;
            if read == 0 {
                (self.ended, buffer[0], kept) = (true, b'\n', 1);
            }
            for index in 0..read {
                let byte = buffer[index];
                if (std::mem::replace(&mut self.last, byte), byte) != (b'\r', b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
        }
        Ok(kept)
    }
}

fn next_row<R: Read>(reader: &mut csv::Reader<R>) -> csv::Result<Option<Row>> {
    let mut record = csv::ByteRecord::new();
    while reader.read_byte_record(&mut record)? {
        let cells: Vec<String> = record.iter().map(|cell| unquoted(decode(cell).trim()).to_owned()).collect();
        if cells.iter().any(|cell| !cell.is_empty()) {
            return Ok(Some(Row { line: reader.position().line() - 1, cells }));
        }
    }
    Ok(None)
}

/// The parser keeps the quotes of a cell that follows a space.
fn unquoted(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|inner| !inner.contains('"')).unwrap_or(cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<Vec<Vec<f64>>> {
        Table::new("t.csv".into(), Cursor::new(bytes.to_vec()), &["time", "weight"])?.numbers(&["time", "weight"])
    }

    #[test]
    fn every_spelling_gives_the_same_numbers() {
        let wide: Vec<u8> =
            "\u{feff}time\tweight\r\n1.5\t2\r\n1234\t0.25".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let spellings: [&[u8]; 7] = [
            b"time,weight\n1.5,2\n1234,0.25\n",
            b"\xef\xbb\xbf Time , WEIGHT \r\n1.5,2\r\n,\r\n\r\n1.234D3,.25",
            b"Spectrum at 20 \xb0C;\n\ntime;weight;note\n1,5;2;a.b\n1234;0,25;\n",
            b"sep=;\ntime;weight\r1,5;2\r1234;0,250\r",
            b"weight,time,\n2,\"1,5\",\n\"0,25\",1234,\n",
            &wide,
            &wide[2..],
        ];
        for spelling in spellings {
            assert_eq!(read(spelling).unwrap(), [[1.5, 2.0], [1234.0, 0.25]], "{}", decode(spelling));
        }
    }

    #[test]
    fn doubtful_cells_are_refused_with_their_line() {
        for (text, words) in [
            ("time;weight\r\n\r\n1,234;2\r\n", "t.csv:3: column `time`: `1,234` could"),
            ("time;weight\n1,5;1.234", "t.csv:2: column `weight`: `1.234` could"),
            ("time,weight\n1,5,2,5\n", "t.csv:2: 4 cells"),
            ("time,weight\n1,NaN\n", "not a finite"),
            ("time,weight\n1\n", "empty"),
            ("time,weight,time\n1,2,3\n", "twice"),
            ("1,2\n3,4\n", "no header"),
        ] {
            let message = read(text.as_bytes()).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
