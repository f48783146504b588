//! TOML values that know their line and their key, so that every error can say where it is.
//!
//! This file has the structure of a document: its tables, lists and names. `values` reads its numbers and expressions.

use std::cell::RefCell;
use std::fmt::Display;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::source::{Attachment, Source};
use crate::error::unknown_name;
use crate::expression::Datum;
use crate::{Error, Result};

/// A message quotes at most this many characters of a line, since one line can hold a long table.
const LONGEST_QUOTE: usize = 160;

/// A parsed file, and what has been gathered while reading it.
pub(super) struct Document<'a> {
    source: &'a Source,
    root: DeValue<'a>,
    /// The byte offset of each line break.
    line_ends: Vec<usize>,
    /// Where tables are looked for, if they are not among the attachments.
    pub folder: Option<&'a Path>,
    /// The names of the parameters, which expressions may use once they are declared.
    pub parameter_names: RefCell<Vec<String>>,
    /// Every datum read so far, in the order of reading.
    pub data: RefCell<Vec<Datum>>,
    /// The source's tables, and those read from the folder so far.
    pub attachments: RefCell<Vec<Attachment>>,
}

/// One value of a document.
#[derive(Clone)]
pub(super) struct Node<'a> {
    pub document: &'a Document<'a>,
    pub value: &'a DeValue<'a>,
    /// The byte offset of the value's key, or of the value itself if it is an item of a list.
    offset: usize,
    /// The keys that lead to the value, joined by dots. It is empty for the root.
    path: String,
}

/// A key of a table, and its value.
#[derive(Clone)]
pub(super) struct Entry<'a> {
    pub key: &'a str,
    pub node: Node<'a>,
}

/// A table whose keys are all known ones.
#[derive(Clone)]
pub(super) struct Section<'a> {
    /// The table itself.
    pub node: Node<'a>,
    /// Its entries, in the file's order.
    pub entries: Vec<Entry<'a>>,
}

/// Returns the number, from 1, of the line that holds the byte at `offset`.
fn line_at(line_ends: &[usize], offset: usize) -> usize {
    1 + line_ends.partition_point(|&end| end < offset)
}

impl<'a> Document<'a> {
    /// Parses the TOML of a source. Without a `folder`, only the source's attachments can be read as tables.
    pub fn parse(source: &'a Source, folder: Option<&'a Path>) -> Result<Self> {
        let line_ends: Vec<usize> = source.text.match_indices('\n').map(|(offset, _)| offset).collect();
        let table = DeTable::parse(&source.text).map_err(|cause| {
            let line = line_at(&line_ends, cause.span().map_or(0, |span| span.start));
            Error::input(format!("{}:{line}: this is not valid TOML\n{}", source.name, cause.to_string().trim_end()))
        })?;
        Ok(Self {
            source,
            root: DeValue::Table(table.into_inner()),
            line_ends,
            folder,
            parameter_names: RefCell::default(),
            data: RefCell::default(),
            attachments: RefCell::new(source.attachments.clone()),
        })
    }

    /// Returns the table that is the file as a whole.
    pub fn root(&'a self) -> Node<'a> {
        Node { document: self, value: &self.root, offset: 0, path: String::new() }
    }
}

impl<'a> Node<'a> {
    fn line(&self) -> usize {
        line_at(&self.document.line_ends, self.offset)
    }

    fn is_root(&self) -> bool {
        self.path.is_empty()
    }

    /// Says where the value is, as `file:line: key.key`. The place of the root is the file's name.
    pub fn place(&self) -> String {
        let file = &self.document.source.name;
        if self.is_root() { file.clone() } else { format!("{file}:{}: {}", self.line(), self.path) }
    }

    /// Returns an input error about this value, which gives its place and quotes its line.
    pub fn fault(&self, message: impl Display) -> Error {
        if self.is_root() {
            return Error::input(format!("{}: {message}", self.place()));
        }
        let line = self.line();
        let text = self.document.source.text.lines().nth(line - 1).unwrap_or_default().trim();
        Error::input(format!("{}: {message}\n  {line} | {text:.LONGEST_QUOTE$}", self.place()))
    }

    /// Returns the error for a value of the wrong type, where `what` was expected.
    pub fn expected(&self, what: &str) -> Error {
        self.fault(format!("expected {what}, found a value of type {}", self.value.type_str()))
    }

    /// Whether the value is a table with this key.
    pub fn has(&self, key: &str) -> bool {
        self.value.get(key).is_some()
    }

    /// Whether the value is a table.
    pub fn is_table(&self) -> bool {
        self.value.is_table()
    }

    /// Whether the value is text in quotes.
    pub fn is_text(&self) -> bool {
        self.value.is_str()
    }

    /// Reads a table whose keys are names that the user chooses.
    pub fn entries(&self) -> Result<Vec<Entry<'a>>> {
        let table = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        let mut entries = Vec::new();
        for (spanned_key, value) in table.iter() {
            let key: &str = spanned_key.get_ref();
            let path = if self.is_root() { key.to_owned() } else { format!("{}.{key}", self.path) };
            let node = Node { document: self.document, value: value.get_ref(), offset: spanned_key.span().start, path };
            entries.push(Entry { key, node });
        }
        Ok(entries)
    }

    /// Reads a table that may have only these `keys`.
    pub fn section(&self, keys: &[&str]) -> Result<Section<'a>> {
        let entries = self.entries()?;
        match entries.iter().find(|entry| !keys.contains(&entry.key)) {
            Some(unknown) => Err(unknown.node.fault(unknown_name("key", unknown.key, keys))),
            None => Ok(Section { node: self.clone(), entries }),
        }
    }

    /// Reads a list.
    pub fn items(&self) -> Result<Vec<Node<'a>>> {
        let array = self.value.as_array().ok_or_else(|| self.expected("a list in square brackets"))?;
        let node =
            |item: &'a Spanned<DeValue<'a>>| Node { value: item.get_ref(), offset: item.span().start, ..self.clone() };
        Ok(array.iter().map(node).collect())
    }

    /// Reads a list, or one item that stands for a list of itself.
    pub fn one_or_many(&self) -> Result<Vec<Node<'a>>> {
        if self.value.is_array() { self.items() } else { Ok(vec![self.clone()]) }
    }

    /// Reads a list of any length, and each of its items by `read`.
    pub fn list<T>(&self, read: impl Fn(&Node<'a>) -> Result<T>) -> Result<Vec<T>> {
        self.items()?.iter().map(read).collect()
    }

    /// Reads a list of exactly `N` items, and each of them by `read`.
    pub fn fixed_list<T, const N: usize>(&self, read: impl Fn(&Node<'a>) -> Result<T>) -> Result<[T; N]> {
        let wrong_length = |items: Vec<T>| self.fault(format!("expected {N} values, found {}", items.len()));
        self.list(read)?.try_into().map_err(wrong_length)
    }

    /// Reads text in quotes.
    pub fn text(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.expected("a name in quotes"))
    }

    /// Reads `true` or `false`.
    pub fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// Reads the name of a group, which may be written as a bare number.
    pub fn group_name(&self) -> Result<String> {
        match self.value.as_integer() {
            Some(number) => Ok(number.as_str().to_owned()),
            None => Ok(self.text()?.to_owned()),
        }
    }

    /// Reads one of the names in `choices`, in any case, and returns the value that goes with it.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        self.choice_of("value", choices)
    }

    /// Does the same as [`choice`](Self::choice), but a name that is not among the choices is called an unknown `what`.
    pub fn choice_of<T: Copy>(&self, what: &str, choices: &[(impl AsRef<str>, T)]) -> Result<T> {
        let text = self.text()?;
        match choices.iter().find(|(name, _)| name.as_ref().eq_ignore_ascii_case(text.trim())) {
            Some(&(_, value)) => Ok(value),
            None => Err(self.fault(unknown_name(what, text, choices.iter().map(|(name, _)| name)))),
        }
    }
}

impl<'a> Section<'a> {
    /// Returns the value of a key, if the section has it.
    pub fn get(&self, key: &str) -> Option<&Node<'a>> {
        self.entries.iter().find(|entry| entry.key == key).map(|entry| &entry.node)
    }

    /// Whether the section has this key.
    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    /// Returns the value of a key that the section must have.
    pub fn require(&self, key: &str) -> Result<&Node<'a>> {
        self.get(key).ok_or_else(|| self.node.fault(format!("`{key}` is missing")))
    }

    /// Reads the value of a key by `read`, if the section has it.
    pub fn optional<T>(&self, key: &str, read: impl FnOnce(&Node<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Refuses the first of these `keys` that the section has, for this `reason`.
    pub fn forbid(&self, keys: &[&str], reason: &str) -> Result<()> {
        match keys.iter().find_map(|key| self.get(key)) {
            Some(node) => Err(node.fault(reason)),
            None => Ok(()),
        }
    }

    /// Returns the `overrides`, completed by the entries of this section that they do not replace.
    pub fn overlaid(&self, overrides: Self) -> Self {
        let mut entries: Vec<Entry> = self.entries.iter().filter(|entry| !overrides.has(entry.key)).cloned().collect();
        entries.extend(overrides.entries);
        Self { node: overrides.node, entries }
    }
}
