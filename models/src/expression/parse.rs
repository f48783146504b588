//! The text of an expression, by recursive descent.

use super::{Expr, Function, Operation, Variable};
use crate::error::unknown_name;

/// Evaluation recurses, so the tree's depth is limited; a chain of terms counts a level for each.
const DEEPEST: usize = 200;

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

/// Names that a parameter cannot take.
pub const RESERVED_NAMES: [&str; 6] = ["x", "y", "z", "t", "T", "pi"];

/// An expression and the depth of its tree.
type Parsed = Result<(Expr, usize), String>;

pub fn parse(text: &str, parameters: &[&str]) -> Result<Expr, String> {
    let mut parser = Parser { rest: text, parameters, nesting: 0 };
    let (expr, _) = parser.sum()?;
    if parser.rest.trim().is_empty() { Ok(expr) } else { Err(parser.expected("an operator (+ - * / ^)")) }
}

struct Parser<'a> {
    rest: &'a str,
    parameters: &'a [&'a str],
    nesting: usize,
}

fn too_deep() -> String {
    format!("the expression has more than {DEEPEST} nested or chained operations; use a table for long data")
}

fn join(operation: Operation, a: (Expr, usize), b: (Expr, usize)) -> Parsed {
    let depth = 1 + a.1.max(b.1);
    if depth > DEEPEST { Err(too_deep()) } else { Ok((Expr::binary(operation, a.0, b.0), depth)) }
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("expected {what} at the end of the expression"),
            rest => format!("expected {what} before `{}`", rest.chars().take(20).collect::<String>()),
        }
    }

    fn eat(&mut self, symbol: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn chain(&mut self, operators: [(char, Operation); 2], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some((_, operation)) = operators.into_iter().find(|&(symbol, _)| self.eat(symbol)) {
            left = join(operation, left, operand(self)?)?;
        }
        Ok(left)
    }

    fn sum(&mut self) -> Parsed {
        self.chain([('+', Operation::Add), ('-', Operation::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain([('*', Operation::Multiply), ('/', Operation::Divide)], Self::signed)
    }

    /// A sign binds less tightly than a power, and powers group to the right.
    fn signed(&mut self) -> Parsed {
        self.nesting += 1;
        let parsed = if self.nesting > DEEPEST {
            Err(too_deep())
        } else if self.eat('-') {
            join(Operation::Multiply, (Expr::Constant(-1.0), 0), self.signed()?)
        } else if self.eat('+') {
            self.signed()
        } else {
            let base = self.atom()?;
            if self.eat('^') { join(Operation::Power, base, self.signed()?) } else { Ok(base) }
        };
        self.nesting -= 1;
        parsed
    }

    fn atom(&mut self) -> Parsed {
        if self.eat('(') {
            let inner = self.sum()?;
            return self.close(inner);
        }
        match self.rest.chars().next() {
            Some('0'..='9' | '.') => Ok((self.number()?, 0)),
            Some(first) if first.is_alphabetic() || first == '_' => {
                let name =
                    self.take(self.rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(self.rest.len()));
                if self.eat('(') { self.call(name) } else { Ok((self.variable(name)?, 0)) }
            }
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    fn close(&mut self, inner: (Expr, usize)) -> Parsed {
        if self.eat(')') { Ok(inner) } else { Err(self.expected("`)`")) }
    }

    fn number(&mut self) -> Result<Expr, String> {
        let bytes = self.rest.as_bytes();
        let belongs = |i: usize| match bytes[i] {
            b'0'..=b'9' | b'.' | b'e' | b'E' => true,
            b'+' | b'-' => matches!(bytes[i - 1], b'e' | b'E'),
            _ => false,
        };
        let text = self.take((0..bytes.len()).find(|&i| !belongs(i)).unwrap_or(bytes.len()));
        text.parse().map(Expr::Constant).map_err(|_| format!("`{text}` is not a number"))
    }

    fn variable(&self, name: &str) -> Result<Expr, String> {
        Ok(Expr::Variable(match name {
            "pi" => return Ok(Expr::Constant(std::f64::consts::PI)),
            "x" => Variable::Position(0),
            "y" => Variable::Position(1),
            "z" => Variable::Position(2),
            "t" => Variable::Time,
            "T" => Variable::Temperature,
            _ => {
                let index = self.parameters.iter().position(|&parameter| parameter == name);
                let unknown = || unknown_name("parameter", name, self.parameters.iter().chain(&RESERVED_NAMES));
                Variable::Parameter(index.ok_or_else(unknown)?)
            }
        }))
    }

    fn call(&mut self, name: &str) -> Parsed {
        let mut result = self.sum()?;
        if let Some(&(_, function)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
            return self.close((Expr::call(function, result.0), result.1 + 1));
        }
        let operation = match name {
            "min" => Operation::Min,
            "max" => Operation::Max,
            _ => return Err(unknown_name("function", name, FUNCTIONS.iter().map(|f| f.0).chain(["min", "max"]))),
        };
        if !self.rest.trim_start().starts_with(',') {
            return Err(self.expected("`,` and a second argument"));
        }
        while self.eat(',') {
            result = join(operation, result, self.sum()?)?;
        }
        self.close(result)
    }
}
