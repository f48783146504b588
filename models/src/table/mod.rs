//! Tables of comma-separated values, as spreadsheets save them.
//!
//! [`Table`] is the one reader of tables. It works out the encoding, the delimiter, the header's row and the decimal
//! mark from the start of the file, and then streams the rows.

mod header;
mod layout;
mod number;
mod read;
mod rows;
mod write;

pub use header::Header;
pub use number::parse_real;
pub use read::Table;
pub use rows::Row;
pub use write::{number_line, text_cell, text_line};

#[cfg(test)]
mod tests;
