//! Splits the bytes of a table into rows of cells.

use std::io::{self, Read};

use crate::file::decode;

/// A row of a table that is not empty.
pub struct Row {
    /// The line of the file on which the row ends, counted from 1.
    pub line: u64,
    /// The text of each cell, without quotes and surrounding white space.
    pub cells: Vec<String>,
    /// Whether some cell is no UTF-8, so that its code page had to be guessed.
    pub is_encoding_guessed: bool,
}

/// Reads rows of any length from UTF-8 or Windows-1252 text.
pub(super) struct RowReader<R> {
    records: csv::Reader<LineFeeds<R>>,
}

impl<R: Read> RowReader<R> {
    /// Starts to read `input`, whose cells are separated by `delimiter`.
    pub fn new(delimiter: u8, input: R) -> Self {
        let input = LineFeeds { input, follows_carriage_return: false, is_finished: false };
        let records =
            csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(input);
        Self { records }
    }

    /// Returns the next row that has something in a cell, or `None` at the end of the input.
    pub fn next_row(&mut self) -> csv::Result<Option<Row>> {
        let mut record = csv::ByteRecord::new();
        while self.records.read_byte_record(&mut record)? {
            let cells: Vec<String> = record.iter().map(|cell| unquoted(decode(cell).trim()).to_owned()).collect();
            if cells.iter().any(|cell| !cell.is_empty()) {
                // The parser has passed the row's line feed, and stands on the next line.
                let line = self.records.position().line() - 1;
                return Ok(Some(Row {
                    line,
                    cells,
                    is_encoding_guessed: std::str::from_utf8(record.as_slice()).is_err(),
                }));
            }
        }
        Ok(None)
    }
}

/// Removes the quotes round a cell, which the CSV parser keeps if a space comes before them.
fn unquoted(cell: &str) -> &str {
    match cell.strip_prefix('"').and_then(|opened| opened.strip_suffix('"')) {
        Some(inner) if !inner.contains('"') => inner,
        _ => cell,
    }
}

/// Ends every line with a line feed alone, the last one too, so that the CSV parser's count of lines is right.
struct LineFeeds<R> {
    input: R,
    follows_carriage_return: bool,
    is_finished: bool,
}

impl<R> LineFeeds<R> {
    /// Replaces each CR and each CR LF by LF, in place. Returns the new length.
    fn convert(&mut self, bytes: &mut [u8]) -> usize {
        let mut length = 0;
        for index in 0..bytes.len() {
            let byte = bytes[index];
            let completes_pair = self.follows_carriage_return && byte == b'\n';
            if !completes_pair {
                bytes[length] = if byte == b'\r' { b'\n' } else { byte };
                length += 1;
            }
            self.follows_carriage_return = byte == b'\r';
        }
        length
    }
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.is_finished || buffer.is_empty() {
            return Ok(0);
        }
        // A length of zero would signal the end, so read again if the conversion leaves nothing.
        loop {
            let bytes_read = self.input.read(buffer)?;
            if bytes_read == 0 {
                self.is_finished = true;
                buffer[0] = b'\n';
                return Ok(1);
            }
            let length = self.convert(&mut buffer[..bytes_read]);
            if length > 0 {
                return Ok(length);
            }
        }
    }
}
