//! Expressions, to and from format 1.

use rom_models::expression::{Expr, Function, Operation, Variable};

use super::{frozen, load_all};
use crate::consistency::{Checked, require};

impl frozen::Expr {
    pub fn store(expr: &Expr) -> Self {
        let operand = |inner: &Expr| frozen::Operand(Box::new(Self::store(inner)));
        match expr {
            Expr::Constant(value) => Self::Constant(*value),
            Expr::Variable(variable) => Self::Variable(frozen::Variable::store(*variable)),
            Expr::Call(function, argument) => Self::Call(frozen::Function::store(*function), operand(argument)),
            Expr::Binary(operation, left, right) => {
                Self::Binary(frozen::Operation::store(*operation), operand(left), operand(right))
            }
            Expr::Table { argument, knots, values } => Self::Table {
                argument: operand(argument),
                knots: knots.clone(),
                values: values.iter().map(operand).collect(),
            },
        }
    }

    /// `parameters` is the count of the model's parameters.
    pub fn load(self, parameters: usize) -> Checked<Expr> {
        let operand = |frozen::Operand(inner)| inner.load(parameters);
        Ok(match self {
            Self::Constant(value) => Expr::Constant(value),
            Self::Variable(variable) => Expr::Variable(variable.load(parameters)?),
            Self::Call(function, argument) => Expr::Call(function.load(), Box::new(operand(argument)?)),
            Self::Binary(operation, left, right) => {
                Expr::Binary(operation.load(), Box::new(operand(left)?), Box::new(operand(right)?))
            }
            Self::Table { argument, knots, values } => {
                require(!knots.is_empty() && knots.len() == values.len(), "a table lacks a value for each point")?;
                Expr::Table { argument: Box::new(operand(argument)?), knots, values: load_all(values, operand)? }
            }
        })
    }
}

impl frozen::Variable {
    fn store(variable: Variable) -> Self {
        match variable {
            Variable::Parameter(index) => Self::Parameter(index),
            Variable::Position(axis) => Self::Position(axis),
            Variable::Time => Self::Time,
            Variable::Temperature => Self::Temperature,
        }
    }

    fn load(self, parameters: usize) -> Checked<Variable> {
        Ok(match self {
            Self::Parameter(index) => {
                require(index < parameters, "an expression names a parameter that is not there")?;
                Variable::Parameter(index)
            }
            Self::Position(axis) => {
                require(axis < 3, "an expression names an axis that is not there")?;
                Variable::Position(axis)
            }
            Self::Time => Variable::Time,
            Self::Temperature => Variable::Temperature,
        })
    }
}

impl frozen::Function {
    pub fn store(working: Function) -> Self {
        match working {
            Function::Exp => Self::Exp,
            Function::Ln => Self::Ln,
            Function::Log10 => Self::Log10,
            Function::Sqrt => Self::Sqrt,
            Function::Abs => Self::Abs,
            Function::Sin => Self::Sin,
            Function::Cos => Self::Cos,
            Function::Tan => Self::Tan,
            Function::Atan => Self::Atan,
        }
    }

    pub fn load(self) -> Function {
        match self {
            Self::Exp => Function::Exp,
            Self::Ln => Function::Ln,
            Self::Log10 => Function::Log10,
            Self::Sqrt => Function::Sqrt,
            Self::Abs => Function::Abs,
            Self::Sin => Function::Sin,
            Self::Cos => Function::Cos,
            Self::Tan => Function::Tan,
            Self::Atan => Function::Atan,
        }
    }
}

impl frozen::Operation {
    pub fn store(working: Operation) -> Self {
        match working {
            Operation::Add => Self::Add,
            Operation::Subtract => Self::Subtract,
            Operation::Multiply => Self::Multiply,
            Operation::Divide => Self::Divide,
            Operation::Power => Self::Power,
            Operation::Min => Self::Min,
            Operation::Max => Self::Max,
        }
    }

    pub fn load(self) -> Operation {
        match self {
            Self::Add => Operation::Add,
            Self::Subtract => Operation::Subtract,
            Self::Multiply => Operation::Multiply,
            Self::Divide => Operation::Divide,
            Self::Power => Operation::Power,
            Self::Min => Operation::Min,
            Self::Max => Operation::Max,
        }
    }
}
