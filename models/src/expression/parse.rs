//! Reads the text of an expression, by recursive descent. The grammar is:
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | power
//! power   = atom [ "^" signed ]
//! atom    = number | name | name "(" sum { "," sum } ")" | "(" sum ")"
//! ```
//!
//! So a sign binds less tightly than a power, and powers group to the right.

use super::operation::{Function, Operation};
use super::scope::Variable;
use super::tree::Expr;
use crate::error::unknown_name;

/// Parsing and evaluation recurse, so the depth of the tree is limited. A chain of terms counts one level per term.
const MAX_DEPTH: usize = 200;
/// An error message quotes this many characters of the text that follows the fault.
const QUOTED_CHARACTERS: usize = 20;

/// The functions of one argument, by name.
const FUNCTIONS: [(&str, Function); 9] = [
    ("exp", Function::Exp),
    ("ln", Function::Ln),
    ("log10", Function::Log10),
    ("sqrt", Function::Sqrt),
    ("abs", Function::Abs),
    ("sin", Function::Sin),
    ("cos", Function::Cos),
    ("tan", Function::Tan),
    ("atan", Function::Atan),
];

/// The names that every expression knows, which a parameter therefore cannot take.
pub const RESERVED_NAMES: [&str; 6] = ["x", "y", "z", "t", "T", "pi"];

/// Reads an expression in which `parameters[i]` is the name of parameter `i`.
///
/// The error is a message without a place, which the caller adds.
pub fn parse(text: &str, parameters: &[&str]) -> Result<Expr, String> {
    let mut parser = Parser { unread: text, parameters, nesting: 0 };
    let tree = parser.sum()?;
    if !parser.unread.trim().is_empty() {
        return Err(parser.expected("an operator (+ - * / ^)"));
    }
    Ok(tree.expr)
}

/// A part of the expression that has been read.
struct Subtree {
    expr: Expr,
    /// The number of operations from its root to its deepest leaf, before constants were folded.
    depth: usize,
}

impl Subtree {
    fn leaf(expr: Expr) -> Self {
        Self { expr, depth: 0 }
    }

    fn binary(operation: Operation, left: Self, right: Self) -> Result<Self, String> {
        let depth = 1 + left.depth.max(right.depth);
        if depth > MAX_DEPTH {
            return Err(too_deep());
        }
        Ok(Self { expr: Expr::binary(operation, left.expr, right.expr), depth })
    }
}

fn too_deep() -> String {
    format!("the expression has more than {MAX_DEPTH} nested or chained operations; use a table for long data")
}

/// The state of the reading. It has a method for each rule of the grammar.
struct Parser<'a> {
    unread: &'a str,
    parameters: &'a [&'a str],
    /// How many calls of `signed` are open. Every recursion passes through that rule.
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn sum(&mut self) -> Result<Subtree, String> {
        self.chain([('+', Operation::Add), ('-', Operation::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Subtree, String> {
        self.chain([('*', Operation::Multiply), ('/', Operation::Divide)], Self::signed)
    }

    /// Reads operands that are joined by any of the `operators`, and groups them to the left.
    fn chain(
        &mut self,
        operators: [(char, Operation); 2],
        read_operand: fn(&mut Self) -> Result<Subtree, String>,
    ) -> Result<Subtree, String> {
        let mut left = read_operand(self)?;
        while let Some((_, operation)) = operators.into_iter().find(|&(symbol, _)| self.accept(symbol)) {
            left = Subtree::binary(operation, left, read_operand(self)?)?;
        }
        Ok(left)
    }

    fn signed(&mut self) -> Result<Subtree, String> {
        self.nesting += 1;
        if self.nesting > MAX_DEPTH {
            return Err(too_deep());
        }
        let tree = if self.accept('-') {
            Subtree::binary(Operation::Multiply, Subtree::leaf(Expr::Constant(-1.0)), self.signed()?)?
        } else if self.accept('+') {
            self.signed()?
        } else {
            self.power()?
        };
        self.nesting -= 1;
        Ok(tree)
    }

    fn power(&mut self) -> Result<Subtree, String> {
        let base = self.atom()?;
        if self.accept('^') { Subtree::binary(Operation::Power, base, self.signed()?) } else { Ok(base) }
    }

    fn atom(&mut self) -> Result<Subtree, String> {
        if self.accept('(') {
            let inner = self.sum()?;
            self.closing_parenthesis()?;
            return Ok(inner);
        }
        match self.unread.chars().next() {
            Some('0'..='9' | '.') => Ok(Subtree::leaf(self.number()?)),
            Some(first) if first.is_alphabetic() || first == '_' => {
                let name = self.name();
                if self.accept('(') { self.call(name) } else { Ok(Subtree::leaf(self.variable(name)?)) }
            }
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    /// Reads a number. The unread text starts with a digit or a point.
    fn number(&mut self) -> Result<Expr, String> {
        let bytes = self.unread.as_bytes();
        let is_in_number = |i: usize| match bytes[i] {
            b'0'..=b'9' | b'.' | b'e' | b'E' => true,
            b'+' | b'-' => matches!(bytes[i - 1], b'e' | b'E'),
            _ => false,
        };
        let length = (0..bytes.len()).take_while(|&i| is_in_number(i)).count();
        let text = self.take(length);
        text.parse().map(Expr::Constant).map_err(|_| format!("`{text}` is not a number"))
    }

    fn name(&mut self) -> &'a str {
        let end = self.unread.find(|c: char| !c.is_alphanumeric() && c != '_');
        self.take(end.unwrap_or(self.unread.len()))
    }

    /// The variable or the constant that a name stands for.
    fn variable(&self, name: &str) -> Result<Expr, String> {
        let variable = match name {
            "pi" => return Ok(Expr::Constant(std::f64::consts::PI)),
            "x" => Variable::Position(0),
            "y" => Variable::Position(1),
            "z" => Variable::Position(2),
            "t" => Variable::Time,
            "T" => Variable::Temperature,
            _ => match self.parameters.iter().position(|&parameter| parameter == name) {
                Some(index) => Variable::Parameter(index),
                None => return Err(unknown_name("parameter", name, self.parameters.iter().chain(&RESERVED_NAMES))),
            },
        };
        Ok(Expr::Variable(variable))
    }

    /// Reads the arguments and the closing parenthesis of a call of the function `name`.
    fn call(&mut self, name: &str) -> Result<Subtree, String> {
        let argument = self.sum()?;
        let tree = match name {
            "min" => self.further_arguments(Operation::Min, argument)?,
            "max" => self.further_arguments(Operation::Max, argument)?,
            _ => Subtree { expr: Expr::call(function_named(name)?, argument.expr), depth: argument.depth + 1 },
        };
        self.closing_parenthesis()?;
        Ok(tree)
    }

    /// Reads the one or more arguments of `min` or `max` that follow the `first`.
    fn further_arguments(&mut self, operation: Operation, first: Subtree) -> Result<Subtree, String> {
        if !self.unread.trim_start().starts_with(',') {
            return Err(self.expected("`,` and a second argument"));
        }
        let mut tree = first;
        while self.accept(',') {
            tree = Subtree::binary(operation, tree, self.sum()?)?;
        }
        Ok(tree)
    }

    fn closing_parenthesis(&mut self) -> Result<(), String> {
        if self.accept(')') { Ok(()) } else { Err(self.expected("`)`")) }
    }

    /// Skips white space, and then `symbol` if it comes next. Says whether it did.
    fn accept(&mut self, symbol: char) -> bool {
        self.unread = self.unread.trim_start();
        let Some(after_symbol) = self.unread.strip_prefix(symbol) else { return false };
        self.unread = after_symbol;
        true
    }

    /// Consumes the next `length` bytes.
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, unread) = self.unread.split_at(length);
        self.unread = unread;
        taken
    }

    /// The message that `what` should come next.
    fn expected(&self, what: &str) -> String {
        match self.unread.trim() {
            "" => format!("expected {what} at the end of the expression"),
            unread => {
                let quoted: String = unread.chars().take(QUOTED_CHARACTERS).collect();
                format!("expected {what} before `{quoted}`")
            }
        }
    }
}

fn function_named(name: &str) -> Result<Function, String> {
    match FUNCTIONS.iter().find(|(known, _)| *known == name) {
        Some(&(_, function)) => Ok(function),
        None => Err(unknown_name("function", name, FUNCTIONS.iter().map(|&(known, _)| known).chain(["min", "max"]))),
    }
}
