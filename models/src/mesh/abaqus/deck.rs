//! The syntax of an input file: keyword lines with their options, data lines, comments and includes.

use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::table::parse_real;
use crate::{Error, Result, file};

const DEEPEST_INCLUDE: usize = 32;
/// Files that include each other twice over would otherwise multiply without end.
const MOST_REPEATED_INCLUDES: usize = 1000;

struct Source {
    name: String,
    text: String,
}

/// Consecutive data lines of one file.
struct Block {
    source: Arc<Source>,
    first_line: usize,
    bytes: Range<usize>,
}

/// A keyword with its options and data. Keywords and option names are in capitals, with no spaces.
pub struct Card {
    pub keyword: String,
    /// The keyword as the file spells it.
    pub spelt: String,
    pub options: Vec<(String, String)>,
    pub place: String,
    blocks: Vec<Block>,
}

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub text: &'a str,
    file: &'a str,
    number: usize,
}

#[derive(Default)]
pub struct Deck {
    pub cards: Vec<Card>,
    folder: PathBuf,
    included: HashSet<PathBuf>,
    repeated_includes: usize,
}

fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<String>().to_uppercase()
}

/// Splits at the commas that are outside quotes.
fn fields(text: &str) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let pieces = text.trim().trim_end_matches([',', ' ', '\t']).split(move |c| {
        quoted ^= c == '"';
        c == ',' && !quoted
    });
    pieces.map(|field| field.trim().trim_matches('"'))
}

impl Deck {
    pub fn read(path: &Path) -> Result<Self> {
        let mut deck = Self { folder: path.parent().unwrap_or(Path::new("")).to_owned(), ..Self::default() };
        deck.include(path, 0)?;
        Ok(deck)
    }

    fn include(&mut self, path: &Path, depth: usize) -> Result<()> {
        let mut text = file::read_text(path)?;
        if !text.contains('\n') {
            text = text.replace('\r', "\n");
        }
        let source = Arc::new(Source { name: path.display().to_string(), text });
        let mut lines = source.text.split_inclusive('\n').zip(1..).peekable();
        let (mut end, mut in_block) = (0, false);
        while let Some((line, number)) = lines.next() {
            let start = end;
            end += line.len();
            let mut text = line.trim().to_owned();
            if text.starts_with("**") {
                in_block = false;
            } else if text.starts_with('*') {
                in_block = false;
                // A keyword line that ends in a comma goes on, unless what follows is plainly data.
                let goes_on = |next: &str| {
                    !next.trim_start().starts_with('*') && (next.contains('=') || squeezed(next) == "GENERATE")
                };
                while let Some((next, _)) = lines.next_if(|(next, _)| text.ends_with(',') && goes_on(next)) {
                    end += next.len();
                    text.push_str(next.trim());
                }
                self.keyword(Card::new(&text[1..], format!("{}:{number}", source.name)), path, depth)?;
            } else if let Some(card) = self.cards.last_mut() {
                match card.blocks.last_mut().filter(|_| in_block) {
                    Some(block) => block.bytes.end = end,
                    None => {
                        card.blocks.push(Block { source: Arc::clone(&source), first_line: number, bytes: start..end })
                    }
                }
                in_block = true;
            }
        }
        Ok(())
    }

    fn keyword(&mut self, card: Card, within: &Path, depth: usize) -> Result<()> {
        let input = if card.keyword == "INCLUDE" { Some(card.require("INPUT")?) } else { card.option("INPUT") };
        let found = input.map(|name| {
            let name = name.replace('\\', "/");
            let beside = within.with_file_name(&name);
            if beside.exists() { beside } else { self.folder.join(name) }
        });
        if let Some(path) = &found {
            self.repeated_includes += usize::from(!self.included.insert(path.canonicalize().unwrap_or_default()));
            if depth >= DEEPEST_INCLUDE || self.repeated_includes > MOST_REPEATED_INCLUDES {
                return Err(card.fault(format!(
                    "includes are nested more than {DEEPEST_INCLUDE} deep or repeated more than \
                     {MOST_REPEATED_INCLUDES} times; does a file include itself?"
                )));
            }
            if !path.is_file() {
                return Err(card.fault(format!("there is no file {}", path.display())));
            }
        }
        if card.keyword != "INCLUDE" {
            self.cards.push(card);
        }
        found.map_or(Ok(()), |path| self.include(&path, depth + 1))
    }
}

impl Card {
    fn new(text: &str, place: String) -> Self {
        let mut fields = fields(text);
        let spelt = fields.next().unwrap_or_default().to_uppercase();
        let option = |field: &str| {
            let (name, value) = field.split_once('=').unwrap_or((field, ""));
            (squeezed(name), value.trim().trim_matches('"').to_owned())
        };
        let options = fields.filter(|field| !field.is_empty()).map(option).collect();
        Self { keyword: squeezed(&spelt), spelt, options, place, blocks: Vec::new() }
    }

    pub fn fault(&self, message: impl std::fmt::Display) -> Error {
        Error::input(format!("{}: *{}: {message}", self.place, self.spelt))
    }

    pub fn option(&self, name: &str) -> Option<&str> {
        self.options.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    /// An option whose value is one of the format's own words, in capitals with no spaces.
    pub fn choice(&self, name: &str) -> Option<String> {
        self.option(name).map(squeezed)
    }

    pub fn require(&self, name: &str) -> Result<&str> {
        self.option(name).filter(|value| !value.is_empty()).ok_or_else(|| self.fault(format!("{name}= is missing")))
    }

    /// Refuses any option but these, since another might change what the card means.
    pub fn allow(&self, known: &[&str]) -> Result<()> {
        match self.options.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            Some((name, _)) => Err(self.fault(format!("the option {name} is not supported"))),
            None => Ok(()),
        }
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let lines = self.blocks.iter().flat_map(|block| {
            let numbered = block.source.text[block.bytes.clone()].lines().zip(block.first_line..);
            numbered.map(|(text, number)| Line { text: text.trim(), file: &block.source.name, number })
        });
        lines.filter(|line| !line.text.is_empty())
    }
}

impl<'a> Line<'a> {
    pub fn fault(&self, message: impl std::fmt::Display) -> Error {
        Error::input(format!("{}:{}: {message}", self.file, self.number))
    }

    pub fn fields(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        fields(self.text)
    }

    pub fn field(&self, index: usize) -> &'a str {
        self.fields().nth(index).unwrap_or_default()
    }

    pub fn label(&self, field: &str) -> Result<u64> {
        field.parse().map_err(|_| self.fault(format!("expected a whole number, found `{field:.40}`")))
    }

    /// An empty field is zero.
    pub fn real(&self, field: &str) -> Result<f64> {
        let value = if field.is_empty() { Some(0.0) } else { parse_real(field) };
        value.ok_or_else(|| self.fault(format!("expected a number, found `{field:.40}`")))
    }

    pub fn reals(&self) -> Result<Vec<f64>> {
        self.fields().map(|field| self.real(field)).collect()
    }
}
