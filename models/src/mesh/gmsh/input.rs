//! Reads the words and numbers of a Gmsh file, whether they are text or binary.

use std::fmt::Display;
use std::str::FromStr;

use crate::tensor::Vector;
use crate::{Error, Result};

/// The contents of a file, and how far they have been read.
///
/// No memory is reserved for a count that the file claims, so a false one only runs into the end of the file.
#[derive(Default)]
pub(super) struct Input<'a> {
    bytes: &'a [u8],
    file_name: &'a str,
    /// The index of the first byte that has not been read.
    offset: usize,
    is_binary: bool,
    is_big_endian: bool,
    /// Whether binary counts and labels have four bytes instead of eight.
    has_short_counts: bool,
}

impl<'a> Input<'a> {
    /// Starts to read a file, as text.
    pub fn new(bytes: &'a [u8], file_name: &'a str) -> Self {
        Self { bytes, file_name, ..Self::default() }
    }

    /// Sets how the numbers from here on are written. A binary file goes on with the integer 1, which shows its byte
    /// order.
    pub fn set_encoding(&mut self, is_binary: bool, has_short_counts: bool) -> Result<()> {
        self.is_binary = is_binary;
        self.has_short_counts = has_short_counts;
        self.is_big_endian = is_binary && self.integer()? != 1;
        Ok(())
    }

    /// Says whether the numbers are binary.
    pub fn is_binary(&self) -> bool {
        self.is_binary
    }

    /// Makes an error that gives the present line, or in a binary file the present byte.
    pub fn error(&self, message: impl Display) -> Error {
        if self.is_binary {
            return Error::input(format!("{} at byte {}: {message}", self.file_name, self.offset));
        }
        let line = 1 + self.bytes[..self.offset].iter().filter(|&&byte| byte == b'\n').count();
        Error::input(format!("{}:{line}: {message}", self.file_name))
    }

    fn cut_short(&self) -> Error {
        self.error("the file ends too early; it is cut short, or a count in it is wrong")
    }

    fn unread(&self) -> &'a [u8] {
        &self.bytes[self.offset..]
    }

    fn take_while(&mut self, test: impl Fn(u8) -> bool) -> &'a [u8] {
        let unread = self.unread();
        let length = unread.iter().position(|&byte| !test(byte)).unwrap_or(unread.len());
        self.offset += length;
        &unread[..length]
    }

    /// Reads the next word between white space. It is empty at the end of the file.
    pub fn word(&mut self) -> &'a [u8] {
        self.take_while(|byte| byte.is_ascii_whitespace());
        self.take_while(|byte| !byte.is_ascii_whitespace())
    }

    /// Reads to the end of the line, and skips exactly one line end, since binary data may follow.
    pub fn remainder_of_line(&mut self) -> &'a [u8] {
        let line = self.take_while(|byte| byte != b'\n' && byte != b'\r');
        self.offset += match self.unread() {
            [] => 0,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        line
    }

    /// Skips everything before the next occurrence of `marker`.
    pub fn skip_to(&mut self, marker: &[u8]) -> Result<()> {
        let length = self.unread().windows(marker.len()).position(|window| window == marker);
        self.offset += length.ok_or_else(|| self.cut_short())?;
        Ok(())
    }

    /// Reads a number that is text even in a binary file. `what` describes it in the error.
    pub fn text<T: FromStr>(&mut self, what: &str) -> Result<T> {
        const MAX_BYTES_QUOTED: usize = 30;

        let word = self.word();
        if word.is_empty() {
            return Err(self.cut_short());
        }
        std::str::from_utf8(word).ok().and_then(|word| word.parse().ok()).ok_or_else(|| {
            let quoted = String::from_utf8_lossy(&word[..word.len().min(MAX_BYTES_QUOTED)]);
            self.error(format!("expected {what}, found `{quoted}`"))
        })
    }

    /// Reads a count that is text even in a binary file, and that ends its line.
    pub fn count_line(&mut self) -> Result<u64> {
        let count = self.text("a count")?;
        self.remainder_of_line();
        Ok(count)
    }

    /// Reads the bytes of a binary number, and puts the least significant first.
    fn little_endian_bytes<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = *self.unread().first_chunk::<N>().ok_or_else(|| self.cut_short())?;
        self.offset += N;
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    /// Reads a signed integer, such as a tag or a type code.
    pub fn integer(&mut self) -> Result<i64> {
        if self.is_binary {
            Ok(i32::from_le_bytes(self.little_endian_bytes()?).into())
        } else {
            self.text("a whole number")
        }
    }

    /// Reads `count` signed integers.
    pub fn integers(&mut self, count: u64) -> Result<Vec<i64>> {
        (0..count).map(|_| self.integer()).collect()
    }

    /// Reads a count, and then that many signed integers.
    pub fn counted_integers(&mut self) -> Result<Vec<i64>> {
        let count = self.unsigned()?;
        self.integers(count)
    }

    /// Reads a count, or the label of a node or an element.
    pub fn unsigned(&mut self) -> Result<u64> {
        if !self.is_binary {
            self.text("a count or a number of a node or an element")
        } else if self.has_short_counts {
            Ok(u32::from_le_bytes(self.little_endian_bytes()?).into())
        } else {
            Ok(u64::from_le_bytes(self.little_endian_bytes()?))
        }
    }

    /// Reads the four unsigned numbers with which a section of format 4.1 starts.
    pub fn four_counts(&mut self) -> Result<[u64; 4]> {
        Ok([self.unsigned()?, self.unsigned()?, self.unsigned()?, self.unsigned()?])
    }

    /// Reads a coordinate.
    pub fn real(&mut self) -> Result<f64> {
        if self.is_binary { Ok(f64::from_le_bytes(self.little_endian_bytes()?)) } else { self.text("a coordinate") }
    }

    /// Reads the three coordinates of a point.
    pub fn position(&mut self) -> Result<Vector> {
        Ok([self.real()?, self.real()?, self.real()?])
    }
}
