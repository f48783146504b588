//! A card of a deck: a keyword line with its options, and the data lines that follow it.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use crate::table::parse_real;
use crate::{Error, Result};

/// The text of one file of a deck.
pub(super) struct Source {
    /// The file's path, as messages show it.
    pub name: String,
    /// The whole text, with a line feed at the end of each line.
    pub text: String,
}

/// Consecutive data lines of one file. They are not copied out of it, since a mesh may have millions.
struct DataBlock {
    source: Arc<Source>,
    first_line_number: usize,
    bytes: Range<usize>,
}

/// `NAME=value` on a keyword line. A bare `NAME` has an empty value.
struct CardOption {
    /// In capitals, with no spaces.
    name: String,
    /// As the file spells it, without quotes.
    value: String,
    is_quoted: bool,
}

/// A keyword with its options and its data lines.
pub struct Card {
    /// The keyword in capitals, with no star and no spaces, such as `SOLIDSECTION`.
    pub keyword: String,
    /// Where the keyword line is, as `file:line`.
    pub place: String,
    source: Arc<Source>,
    line_number: usize,
    /// The keyword in capitals with the file's spaces, for messages.
    pub spelling: String,
    options: Vec<CardOption>,
    data: Vec<DataBlock>,
}

/// A data line: fields separated by commas.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    text: &'a str,
    file: &'a str,
    number: usize,
}

/// Returns a word of the format in capitals with no spaces, since the format ignores both case and spaces.
pub fn normalized(word: &str) -> String {
    word.split_whitespace().collect::<String>().to_uppercase()
}

/// Splits a line at the commas that are outside quotes. Commas at the end of the line start no field.
fn split_fields(text: &str) -> impl Iterator<Item = &str> {
    let mut in_quotes = false;
    let is_separator = move |character: char| {
        if character == '"' {
            in_quotes = !in_quotes;
        }
        character == ',' && !in_quotes
    };
    text.trim().trim_end_matches([',', ' ', '\t']).split(is_separator).map(unquoted)
}

fn unquoted(field: &str) -> &str {
    field.trim().trim_matches('"')
}

impl CardOption {
    fn parse(field: &str) -> Self {
        let (name, value) = field.split_once('=').unwrap_or((field, ""));
        // Abaqus takes the beginning of an option's name, and these are the ones that people shorten.
        let name = normalized(name);
        let in_full =
            ["GENERATE", "MATERIAL", "AMPLITUDE"].into_iter().find(|full| name.len() >= 3 && full.starts_with(&name));
        Self {
            name: in_full.map_or(name, str::to_owned),
            value: unquoted(value).to_owned(),
            is_quoted: value.trim_start().starts_with('"'),
        }
    }
}

impl Card {
    /// Makes a card with no data yet from the text of a keyword line after its star.
    pub(super) fn parse(keyword_line: &str, source: &Arc<Source>, line_number: usize) -> Self {
        let place = format!("{}:{line_number}", source.name);
        let mut fields = split_fields(keyword_line);
        let spelling = fields.next().unwrap_or_default().to_uppercase();
        let options = fields.filter(|field| !field.is_empty()).map(CardOption::parse).collect();
        Self {
            keyword: normalized(&spelling),
            place,
            source: Arc::clone(source),
            line_number,
            spelling,
            options,
            data: Vec::new(),
        }
    }

    /// Appends the data line that takes up the given `bytes` of `source`.
    pub(super) fn push_data_line(&mut self, source: &Arc<Source>, line_number: usize, bytes: Range<usize>) {
        match self.data.last_mut() {
            Some(block) if Arc::ptr_eq(&block.source, source) && block.bytes.end == bytes.start => {
                block.bytes.end = bytes.end;
            }
            _ => self.data.push(DataBlock { source: Arc::clone(source), first_line_number: line_number, bytes }),
        }
    }

    /// Makes an input error that names the card's file, line and keyword.
    pub fn error(&self, message: impl Display) -> Error {
        Error::input(format!("{}: *{}: {message}", self.place, self.spelling))
    }

    /// Returns an option's value as the file spells it. The `name` must be in capitals, with no spaces.
    pub fn option(&self, name: &str) -> Option<&str> {
        self.options.iter().find(|option| option.name == name).map(|option| option.value.as_str())
    }

    /// Tells whether an option's value is in quotes, within which blanks count.
    pub fn is_quoted(&self, name: &str) -> bool {
        self.options.iter().any(|option| option.name == name && option.is_quoted)
    }

    /// Reads an option as a real number, if the card has it.
    pub fn real_option(&self, name: &str) -> Result<Option<f64>> {
        let parse = |text| parse_real(text).ok_or_else(|| self.error(format!("{name} must be a number")));
        self.option(name).map(parse).transpose()
    }

    /// Refuses any value of an option but the `allowed` words. The card need not have the option.
    pub fn allow_choices(&self, name: &str, allowed: &[&str]) -> Result<()> {
        match self.choice(name).filter(|choice| !allowed.contains(&choice.as_str())) {
            Some(choice) => Err(self.error(format!("{name}={choice} is not supported"))),
            None => Ok(()),
        }
    }

    /// Returns the keyword line as a line with no fields, for messages about what its options name.
    pub fn keyword_line(&self) -> Line<'_> {
        Line { text: "", file: &self.source.name, number: self.line_number }
    }

    /// Tells whether the card has an option, with or without a value.
    pub fn has_option(&self, name: &str) -> bool {
        self.option(name).is_some()
    }

    /// Returns the value of an option that takes one of the format's words, in capitals with no spaces.
    pub fn choice(&self, name: &str) -> Option<String> {
        self.option(name).map(normalized)
    }

    /// Tells whether an option has the value `word`, which must be in capitals with no spaces.
    pub fn has_choice(&self, name: &str, word: &str) -> bool {
        self.choice(name).is_some_and(|choice| choice == word)
    }

    /// Returns the value of an option that must be there and must not be empty.
    pub fn required_option(&self, name: &str) -> Result<&str> {
        self.option(name).filter(|value| !value.is_empty()).ok_or_else(|| self.error(format!("{name}= is missing")))
    }

    /// Refuses any option but the `allowed` ones, since another might change what the card means.
    pub fn allow_options(&self, allowed: &[&str]) -> Result<()> {
        match self.options.iter().find(|option| !allowed.contains(&option.name.as_str())) {
            Some(option) => Err(self.error(format!("the option {} is not supported", option.name))),
            None => Ok(()),
        }
    }

    /// Iterates over the data lines that are not blank.
    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        self.data.iter().flat_map(DataBlock::lines).filter(|line| !line.text.is_empty())
    }
}

impl DataBlock {
    fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let numbered = self.source.text[self.bytes.clone()].lines().zip(self.first_line_number..);
        numbered.map(|(text, number)| Line { text: text.trim(), file: &self.source.name, number })
    }
}

impl<'a> Line<'a> {
    /// Makes an input error that names the line's file and number.
    pub fn error(&self, message: impl Display) -> Error {
        Error::input(format!("{}:{}: {message}", self.file, self.number))
    }

    /// Iterates over the fields, without their quotes and the spaces around them.
    pub fn fields(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        split_fields(self.text)
    }

    /// Returns the field at `index`, counted from zero. Past the end of the line, fields are empty.
    pub fn field(&self, index: usize) -> &'a str {
        self.fields().nth(index).unwrap_or_default()
    }

    /// Reads a field of this line as a label: the number by which the deck knows a node or an element.
    pub fn parse_label(&self, field: &str) -> Result<u64> {
        field.parse().map_err(|_| self.error(format!("expected a whole number, found `{field:.40}`")))
    }

    /// Reads a field of this line as a real number. An empty field is zero.
    pub fn parse_real(&self, field: &str) -> Result<f64> {
        if field.is_empty() {
            return Ok(0.0);
        }
        parse_real(field).ok_or_else(|| self.error(format!("expected a number, found `{field:.40}`")))
    }

    /// Reads the field at `index` as a real number. An empty or missing field is zero.
    pub fn real(&self, index: usize) -> Result<f64> {
        self.parse_real(self.field(index))
    }

    /// Reads all the fields as real numbers.
    pub fn reals(&self) -> Result<Vec<f64>> {
        self.fields().map(|field| self.parse_real(field)).collect()
    }
}
