//! The numbers of a problem file: constants, expressions, tabulated functions, and tables in other files.

use std::io::Cursor;

use toml::de::DeValue;

use super::document::{Entry, Node, Section};
use super::source::Attachment;
use crate::expression::{self, Allowed, Datum, Expr};
use crate::table::Table;
use crate::{Result, file, refuse};

/// The points of a piecewise linear function.
pub(super) struct Tabulated<T> {
    /// The argument at each point, rising. There is at least one.
    pub knots: Vec<f64>,
    /// The value at each point.
    pub values: Vec<T>,
}

impl<'a> Node<'a> {
    /// Reads a value that may vary: a number, an expression or a tabulated function. A constant is checked against what
    /// is `allowed` at once, and any other value each time that it is evaluated.
    pub fn datum(&self, allowed: Allowed) -> Result<Datum> {
        let datum = Datum { expr: self.expression()?, place: self.place().into(), allowed }.checked_if_constant()?;
        self.document.data.borrow_mut().push(datum.clone());
        Ok(datum)
    }

    /// Reads a table that has exactly these keys, each a datum with its allowed range.
    pub fn named_data<const N: usize>(&self, keys: [(&str, Allowed); N]) -> Result<[Datum; N]> {
        let section = self.section(&keys.map(|(key, _)| key))?;
        let mut data = std::array::from_fn(|_| Datum::fixed(0.0));
        for (datum, (key, allowed)) in data.iter_mut().zip(keys) {
            *datum = section.datum(key, allowed)?;
        }
        Ok(data)
    }

    /// Reads a value that must be a constant.
    pub fn number(&self, allowed: Allowed) -> Result<f64> {
        let constant = self.datum(allowed)?.expr.constant();
        constant.ok_or_else(|| self.fault("this must be a constant: it cannot depend on parameters, x, y, z, t or T"))
    }

    /// Reads a whole number from 1 to `most`.
    pub fn count(&self, most: usize) -> Result<usize> {
        let value = self.number(Allowed::Positive)?;
        if value.fract() != 0.0 || value > most as f64 {
            return Err(self.fault(format!("give a whole number from 1 to {most}")));
        }
        Ok(value as usize)
    }

    /// Reads a list of one or more constants, each above the one before.
    pub fn rising_numbers(&self) -> Result<Vec<f64>> {
        let numbers = self.list(|item| item.number(Allowed::Any))?;
        if numbers.is_empty() || !numbers.is_sorted_by(|a, b| a < b) {
            return Err(self.fault("give one or more numbers, each above the one before"));
        }
        Ok(numbers)
    }

    /// Reads this value as the knots of a function, and each item of the list `values`, by `read`, as its value at one.
    pub fn knots_for<T>(&self, values: &Node<'a>, read: impl Fn(&Node<'a>) -> Result<T>) -> Result<Tabulated<T>> {
        let knots = self.rising_numbers()?;
        let values = values.list(read)?;
        if values.len() != knots.len() {
            return Err(self.fault(format!("there are {} points but {} values", knots.len(), values.len())));
        }
        Ok(Tabulated { knots, values })
    }

    /// Reads the rows of the table whose file this value names, each with these `columns` in this order. The file is
    /// kept with the problem.
    pub fn table<const N: usize>(&self, columns: [&str; N]) -> Result<Vec<[f64; N]>> {
        let name = self.text()?;
        let bytes = self.attach(name)?;
        let rows = Table::new(name.to_owned(), Cursor::new(bytes), &columns)
            .and_then(|mut table| table.numbers(&columns))
            .map_err(|error| error.at(self.place()))?;
        Ok(rows.iter().map(|row| std::array::from_fn(|column| row[column])).collect())
    }

    /// Returns the bytes of the attachment of this name. If there is none yet, the file is read and attached.
    fn attach(&self, name: &str) -> Result<Vec<u8>> {
        let mut attachments = self.document.attachments.borrow_mut();
        if let Some(attachment) = attachments.iter().find(|attachment| attachment.name == name) {
            return Ok(attachment.bytes.clone());
        }
        let Some(folder) = self.document.folder else {
            refuse!(
                "{}: the table {name} is not stored with this problem; a problem without files takes it from the \
                 argument `tables`",
                self.place()
            );
        };
        let bytes = file::read_bytes(&folder.join(name)).map_err(|error| self.fault(error))?;
        attachments.push(Attachment { name: name.to_owned(), bytes: bytes.clone() });
        Ok(bytes)
    }

    fn expression(&self) -> Result<Expr> {
        let number = match self.value {
            DeValue::Integer(integer) => {
                i128::from_str_radix(integer.as_str(), integer.radix()).ok().map(|integer| integer as f64)
            }
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::String(text) => return self.parse_expression(text),
            DeValue::Table(_) => return self.tabulated_function(),
            _ => None,
        };
        number
            .map(Expr::Constant)
            .ok_or_else(|| self.expected("a number, an expression in quotes or a table of values"))
    }

    fn parse_expression(&self, text: &str) -> Result<Expr> {
        let parameter_names = self.document.parameter_names.borrow();
        let names: Vec<&str> = parameter_names.iter().map(String::as_str).collect();
        expression::parse(text, &names).map_err(|message| self.fault(message))
    }

    /// Reads a function of one variable or parameter, such as `{ T = [20, 600], values = [200e3, 150e3] }`.
    fn tabulated_function(&self) -> Result<Expr> {
        let parameter_names = self.document.parameter_names.borrow();
        let mut keys = vec!["values", "T", "t", "x", "y", "z"];
        keys.extend(parameter_names.iter().map(String::as_str));
        let section = self.section(&keys)?;
        let ([Entry { key: "values", node: values }, variable] | [variable, Entry { key: "values", node: values }]) =
            &section.entries[..]
        else {
            return Err(
                self.fault("a table has `values` and one variable, as in { T = [20, 600], values = [200e3, 150e3] }")
            );
        };
        let Tabulated { knots, values } = variable.node.knots_for(values, Node::expression)?;
        Ok(Expr::Table { argument: Box::new(self.parse_expression(variable.key)?), knots, values })
    }
}

impl Section<'_> {
    /// Reads the datum of a key that the section must have.
    pub fn datum(&self, key: &str, allowed: Allowed) -> Result<Datum> {
        self.require(key)?.datum(allowed)
    }

    /// Reads the datum of a key, if the section has it.
    pub fn optional_datum(&self, key: &str, allowed: Allowed) -> Result<Option<Datum>> {
        self.optional(key, |node| node.datum(allowed))
    }

    /// Reads the constant of a key, if the section has it.
    pub fn optional_number(&self, key: &str, allowed: Allowed) -> Result<Option<f64>> {
        self.optional(key, |node| node.number(allowed))
    }
}
