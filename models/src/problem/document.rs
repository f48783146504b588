//! TOML values that know their line and their key, so that every error can say where it is.

use std::cell::RefCell;
use std::io::Cursor;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Source;
use crate::error::unknown_name;
use crate::expression::{self, Allowed, Datum, Expr};
use crate::table::Table;
use crate::{Error, Result, file, refuse};

pub(crate) struct Document<'a> {
    source: &'a Source,
    /// Where tables are looked for, if not among the attachments.
    folder: Option<&'a Path>,
    root: Spanned<DeValue<'a>>,
    line_ends: Vec<usize>,
    pub parameters: RefCell<Vec<String>>,
    /// Everything read so far.
    pub data: RefCell<Vec<Datum>>,
    pub attachments: RefCell<Vec<super::Attachment>>,
}

#[derive(Clone)]
pub(crate) struct Node<'a> {
    document: &'a Document<'a>,
    value: &'a DeValue<'a>,
    start: usize,
    path: String,
}

/// A table whose keys have been checked.
#[derive(Clone)]
pub(crate) struct Section<'a> {
    pub node: Node<'a>,
    pub entries: Vec<(&'a str, Node<'a>)>,
}

impl<'a> Document<'a> {
    pub fn parse(source: &'a Source, folder: Option<&'a Path>) -> Result<Self> {
        let line_ends: Vec<usize> = source.text.match_indices('\n').map(|(at, _)| at).collect();
        let table = DeTable::parse(&source.text).map_err(|cause| {
            let line = 1 + line_ends.partition_point(|&end| end < cause.span().map_or(0, |span| span.start));
            Error::input(format!("{}:{line}: this is not valid TOML\n{}", source.name, cause.to_string().trim_end()))
        })?;
        let root = Spanned::new(0..0, DeValue::Table(table.into_inner()));
        let attachments = RefCell::new(source.attachments.clone());
        Ok(Self {
            source,
            folder,
            root,
            line_ends,
            parameters: RefCell::default(),
            data: RefCell::default(),
            attachments,
        })
    }

    pub fn root(&'a self) -> Node<'a> {
        Node { document: self, value: self.root.get_ref(), start: 0, path: String::new() }
    }
}

impl<'a> Node<'a> {
    fn line(&self) -> usize {
        1 + self.document.line_ends.partition_point(|&end| end < self.start)
    }

    pub fn place(&self) -> String {
        match self.path.as_str() {
            "" => self.document.source.name.clone(),
            path => format!("{}:{}: {path}", self.document.source.name, self.line()),
        }
    }

    /// An error that shows the line.
    pub fn fault(&self, message: impl std::fmt::Display) -> Error {
        let text = self.document.source.text.lines().nth(self.line() - 1).unwrap_or_default().trim();
        let shown = if self.path.is_empty() { String::new() } else { format!("\n  {} | {text:.160}", self.line()) };
        Error::input(format!("{}: {message}{shown}", self.place()))
    }

    fn expected(&self, what: &str) -> Error {
        self.fault(format!("expected {what}, found a value of type {}", self.value.type_str()))
    }

    pub fn has(&self, key: &str) -> bool {
        self.value.get(key).is_some()
    }

    pub fn is_table(&self) -> bool {
        self.value.is_table()
    }

    pub fn is_text(&self) -> bool {
        self.value.is_str()
    }

    /// A table whose keys are the user's own names.
    pub fn entries(&self) -> Result<Vec<(&'a str, Node<'a>)>> {
        let table = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        let entry = |(key, value): (&'a Spanned<toml::de::DeString<'a>>, &'a Spanned<DeValue<'a>>)| {
            let name: &str = key.get_ref();
            let path = if self.path.is_empty() { name.to_owned() } else { format!("{}.{name}", self.path) };
            (name, Node { document: self.document, value: value.get_ref(), start: key.span().start, path })
        };
        Ok(table.iter().map(entry).collect())
    }

    pub fn section(&self, keys: &[&str]) -> Result<Section<'a>> {
        let entries = self.entries()?;
        match entries.iter().find(|(key, _)| !keys.contains(key)) {
            Some((key, node)) => Err(node.fault(unknown_name("key", key, keys))),
            None => Ok(Section { node: self.clone(), entries }),
        }
    }

    pub fn items(&self) -> Result<Vec<Node<'a>>> {
        let array = self.value.as_array().ok_or_else(|| self.expected("a list in square brackets"))?;
        Ok(array.iter().map(|item| Node { value: item.get_ref(), start: item.span().start, ..self.clone() }).collect())
    }

    /// A list, or one item that stands for a list of itself.
    pub fn one_or_many(&self) -> Result<Vec<Node<'a>>> {
        if self.value.is_array() { self.items() } else { Ok(vec![self.clone()]) }
    }

    pub fn fixed_list<T, const N: usize>(&self, read: impl Fn(&Node<'a>) -> Result<T>) -> Result<[T; N]> {
        let items: Vec<T> = self.items()?.iter().map(read).collect::<Result<_>>()?;
        items.try_into().map_err(|items: Vec<T>| self.fault(format!("expected {N} values, found {}", items.len())))
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.expected("a name in quotes"))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// A group's name, or its number.
    pub fn name(&self) -> Result<String> {
        self.value.as_integer().map_or_else(|| self.text().map(str::to_owned), |whole| Ok(whole.as_str().to_owned()))
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())).map(|choice| choice.1);
        found.ok_or_else(|| self.fault(unknown_name("value", text, choices.iter().map(|choice| choice.0))))
    }

    fn expression(&self) -> Result<Expr> {
        let number = match self.value {
            DeValue::Integer(whole) => {
                i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole as f64)
            }
            DeValue::Float(real) => real.as_str().parse().ok(),
            DeValue::String(text) => return self.parse(text),
            DeValue::Table(_) => return self.interpolation(),
            _ => None,
        };
        number
            .map(Expr::Constant)
            .ok_or_else(|| self.expected("a number, an expression in quotes or a table of values"))
    }

    fn parse(&self, text: &str) -> Result<Expr> {
        let parameters = self.document.parameters.borrow();
        let names: Vec<&str> = parameters.iter().map(String::as_str).collect();
        expression::parse(text, &names).map_err(|message| self.fault(message))
    }

    fn interpolation(&self) -> Result<Expr> {
        let parameters = self.document.parameters.borrow();
        let keys: Vec<&str> =
            ["values", "T", "t", "x", "y", "z"].into_iter().chain(parameters.iter().map(String::as_str)).collect();
        let section = self.section(&keys)?;
        let ([("values", values), (name, knots)] | [(name, knots), ("values", values)]) = &section.entries[..] else {
            return Err(
                self.fault("a table has `values` and one variable, as in { T = [20, 600], values = [200e3, 150e3] }")
            );
        };
        let (knots, values) = knots.knots_for(values, Node::expression)?;
        Ok(Expr::Table { argument: Box::new(self.parse(name)?), knots, values })
    }

    /// This list of rising numbers, and as many `values`.
    pub fn knots_for<T>(&self, values: &Node<'a>, read: impl Fn(&Node<'a>) -> Result<T>) -> Result<(Vec<f64>, Vec<T>)> {
        let knots = self.rising_numbers()?;
        let values: Vec<T> = values.items()?.iter().map(read).collect::<Result<_>>()?;
        if values.len() != knots.len() {
            return Err(self.fault(format!("there are {} points but {} values", knots.len(), values.len())));
        }
        Ok((knots, values))
    }

    pub fn rising_numbers(&self) -> Result<Vec<f64>> {
        let numbers: Vec<f64> = self.items()?.iter().map(|item| item.number(Allowed::Any)).collect::<Result<_>>()?;
        if numbers.is_empty() || !numbers.is_sorted_by(|a, b| a < b) {
            return Err(self.fault("give one or more numbers, each above the one before"));
        }
        Ok(numbers)
    }

    pub fn datum(&self, allowed: Allowed) -> Result<Datum> {
        let datum = Datum { expr: self.expression()?, place: self.place().into(), allowed }.checked_if_constant()?;
        self.document.data.borrow_mut().push(datum.clone());
        Ok(datum)
    }

    pub fn number(&self, allowed: Allowed) -> Result<f64> {
        let constant = self.datum(allowed)?.expr.constant();
        constant.ok_or_else(|| self.fault("this must be a constant: it cannot depend on parameters, x, y, z, t or T"))
    }

    pub fn count(&self, most: usize) -> Result<usize> {
        let value = self.number(Allowed::Positive)?;
        if value.fract() != 0.0 || value > most as f64 {
            return Err(self.fault(format!("give a whole number from 1 to {most}")));
        }
        Ok(value as usize)
    }

    /// The given columns of the table that this value names. The file is kept with the problem.
    pub fn table(&self, columns: &[&str]) -> Result<Vec<Vec<f64>>> {
        let name = self.text()?;
        let mut attachments = self.document.attachments.borrow_mut();
        let bytes = match (attachments.iter().find(|known| known.name == name), self.document.folder) {
            (Some(attachment), _) => attachment.bytes.clone(),
            (None, Some(folder)) => {
                let bytes = file::read_bytes(&folder.join(name)).map_err(|error| self.fault(error))?;
                attachments.push(super::Attachment { name: name.to_owned(), bytes: bytes.clone() });
                bytes
            }
            (None, None) => refuse!("{}: the table {name} is not stored with this problem", self.place()),
        };
        let rows =
            Table::new(name.to_owned(), Cursor::new(bytes), columns).and_then(|mut table| table.numbers(columns));
        rows.map_err(|error| error.at(self.place()))
    }

    pub fn data_count(&self) -> usize {
        self.document.data.borrow().len()
    }
}

impl<'a> Section<'a> {
    pub fn get(&self, key: &str) -> Option<&Node<'a>> {
        self.entries.iter().find(|(known, _)| *known == key).map(|(_, node)| node)
    }

    pub fn require(&self, key: &str) -> Result<&Node<'a>> {
        self.get(key).ok_or_else(|| self.node.fault(format!("`{key}` is missing")))
    }

    pub fn optional<T>(&self, key: &str, read: impl FnOnce(&Node<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn datum(&self, key: &str, allowed: Allowed) -> Result<Datum> {
        self.require(key)?.datum(allowed)
    }

    pub fn optional_datum(&self, key: &str, allowed: Allowed) -> Result<Option<Datum>> {
        self.optional(key, |node| node.datum(allowed))
    }

    /// Refuses those of the keys that are present.
    pub fn forbid(&self, keys: &[&str], reason: &str) -> Result<()> {
        keys.iter().find_map(|key| self.get(key)).map_or(Ok(()), |node| Err(node.fault(reason)))
    }

    /// This section with the entries of another in place of its own.
    pub fn overlaid(&self, other: Self) -> Self {
        let kept = self.entries.iter().filter(|(key, _)| other.get(key).is_none()).cloned();
        Self { entries: kept.chain(other.entries.iter().cloned()).collect(), node: other.node }
    }
}
