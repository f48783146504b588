//! Splits an input file into cards. It drops comments, joins continued keyword lines and follows includes.

use std::collections::HashSet;
use std::iter::Peekable;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::card::{Card, Source, normalized};
use crate::{Result, file};

/// The limit on nested includes, which stops a file that includes itself. Real decks nest a few levels at most.
const MAX_INCLUDE_DEPTH: usize = 32;
/// The limit on includes of files already read. Files that include each other twice over would multiply without end.
const MAX_REPEATED_INCLUDES: usize = 1000;

/// The keywords of which a data line may hold names and no number.
const KEYWORDS_OF_NAMES: [&str; 10] =
    ["NSET", "ELSET", "SURFACE", "BOUNDARY", "TIE", "MPC", "KINEMATICCOUPLING", "TEMPERATURE", "DLOAD", "DSLOAD"];
/// The options with no value that those keywords have.
const BARE_OPTIONS: [&str; 13] = [
    "GENERATE",
    "INTERNAL",
    "UNSORTED",
    "FIXED",
    "USER",
    "SUBMODEL",
    "MASSFLOW",
    "MIDSIDE",
    "CYCLICSYMMETRY",
    "MULTISTAGE",
    "NOROTATION",
    "NOTHICKNESS",
    "CROP",
];

/// The cards of an input file and of the files that it includes.
pub struct Deck {
    /// The cards in the order of reading, with each `*INCLUDE` replaced by the contents of its file.
    pub cards: Vec<Card>,
}

impl Deck {
    /// Reads the input file at `path`. This checks the includes, but not what any other card says.
    pub fn read(path: &Path) -> Result<Self> {
        let main_folder = path.parent().unwrap_or(Path::new("")).to_owned();
        let mut reader = DeckReader { main_folder, ..DeckReader::default() };
        reader.read_file(path, 0)?;
        Ok(Self { cards: reader.cards })
    }
}

/// What has been read of a deck so far.
#[derive(Default)]
struct DeckReader {
    cards: Vec<Card>,
    /// The folder of the outermost file.
    main_folder: PathBuf,
    included_files: HashSet<PathBuf>,
    repeated_includes: usize,
}

/// A line of a file: a comment, a keyword line or a data line.
struct SourceLine<'a> {
    /// The text without the white space at either end.
    text: &'a str,
    /// Counted from one.
    number: usize,
    /// Where the line is in the file, with its white space and its line feed.
    bytes: Range<usize>,
}

impl DeckReader {
    /// Appends the cards of a file that lies `depth` includes deep. Data lines belong to the latest card, even if that
    /// is in another file.
    fn read_file(&mut self, path: &Path, depth: usize) -> Result<()> {
        let source = Arc::new(read_source(path)?);
        let is_comment = |line: &SourceLine| line.text.starts_with("**");
        let mut lines = source_lines(&source.text).filter(|line| !is_comment(line)).peekable();
        while let Some(line) = lines.next() {
            if let Some(after_star) = line.text.strip_prefix('*') {
                let keyword_line = join_continuations(after_star, &mut lines);
                let card = Card::parse(&keyword_line, &source, line.number);
                self.add_card(card, path, depth)?;
            } else if let Some(card) = self.cards.last_mut() {
                card.push_data_line(&source, line.number, line.bytes);
            }
        }
        Ok(())
    }

    /// Appends a card, and then reads the file that its option `INPUT` names. `*INCLUDE` itself leaves no card.
    fn add_card(&mut self, card: Card, current_file: &Path, depth: usize) -> Result<()> {
        let is_include = card.keyword == "INCLUDE";
        let input_name = if is_include { Some(card.required_option("INPUT")?) } else { card.option("INPUT") };
        let input_path = input_name.map(|name| self.locate(name, current_file));
        if let Some(path) = &input_path {
            self.check_include(&card, path, depth)?;
        }
        if !is_include {
            self.cards.push(card);
        }
        if let Some(path) = &input_path {
            self.read_file(path, depth + 1)?;
        }
        Ok(())
    }

    /// Looks for an included file beside the file that names it, and then beside the outermost one.
    fn locate(&self, name: &str, current_file: &Path) -> PathBuf {
        // Decks written on Windows separate folders with backslashes.
        let name = name.replace('\\', "/");
        let beside_current = current_file.with_file_name(&name);
        if beside_current.exists() { beside_current } else { self.main_folder.join(name) }
    }

    /// Counts an include against the limits, and checks that its file exists.
    fn check_include(&mut self, card: &Card, path: &Path, depth: usize) -> Result<()> {
        let is_first_time = self.included_files.insert(path.canonicalize().unwrap_or_default());
        if !is_first_time {
            self.repeated_includes += 1;
        }
        if depth >= MAX_INCLUDE_DEPTH || self.repeated_includes > MAX_REPEATED_INCLUDES {
            return Err(card.error(format!(
                "includes are nested more than {MAX_INCLUDE_DEPTH} deep or repeated more than \
                 {MAX_REPEATED_INCLUDES} times; does a file include itself?"
            )));
        }
        if !path.is_file() {
            return Err(card.error(format!("there is no file {}", path.display())));
        }
        Ok(())
    }
}

fn read_source(path: &Path) -> Result<Source> {
    let mut text = file::read_text(path)?;
    // Some files end their lines with a carriage return alone.
    if !text.contains('\n') {
        text = text.replace('\r', "\n");
    }
    Ok(Source { name: path.display().to_string(), text })
}

fn source_lines(text: &str) -> impl Iterator<Item = SourceLine<'_>> {
    let mut offset = 0;
    text.split_inclusive('\n').zip(1..).map(move |(line, number)| {
        let bytes = offset..offset + line.len();
        offset = bytes.end;
        SourceLine { text: line.trim(), number, bytes }
    })
}

/// Joins a keyword line with the lines that continue it. A line that ends in a comma goes on, unless what follows is
/// plainly data or another keyword.
fn join_continuations<'a>(first_line: &str, lines: &mut Peekable<impl Iterator<Item = SourceLine<'a>>>) -> String {
    let mut joined = first_line.to_owned();
    let keyword = normalized(first_line.split(',').next().unwrap_or_default());
    while joined.ends_with(',')
        && let Some(continuation) = lines.next_if(|line| holds_options(&keyword, line.text))
    {
        joined.push_str(continuation.text);
    }
    joined
}

/// Options are words, or have a value. A line of words alone is data only under a keyword whose data may be names.
fn holds_options(keyword: &str, line: &str) -> bool {
    let words = normalized(line);
    let mut fields = words.split(',').filter(|field| !field.is_empty());
    let is_word = |field: &str| field.starts_with(char::is_alphabetic);
    let is_bare_options = if KEYWORDS_OF_NAMES.contains(&keyword) {
        fields.all(|field| BARE_OPTIONS.contains(&field))
    } else {
        fields.all(is_word)
    };
    !line.is_empty() && !line.starts_with('*') && (line.contains('=') || is_bare_options)
}
