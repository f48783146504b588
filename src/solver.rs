//! A solver that reuses its memory from one query to the next.

use std::time::Duration;

use rom_online::Workspace;

use crate::point::check_point;
use crate::subject::Subject;
use crate::{Answer, FieldBound, Result, Value};

/// Answers one query after another in memory that it keeps. With a certified model, a query allocates nothing.
///
/// [`Solve::solver`](crate::Solve::solver) makes one.
pub struct Solver<'a> {
    subject: Subject<'a>,
    /// The scratch memory, which also holds the answer to the last query.
    workspace: Workspace,
}

impl<'a> Solver<'a> {
    /// Makes a solver with the scratch memory that this subject needs.
    pub(crate) fn new(subject: Subject<'a>) -> Self {
        let workspace = match subject {
            Subject::Reduced(model) => model.workspace(),
            Subject::Full(_) | Subject::Hybrid(_) => Workspace::default(),
        };
        Self { subject, workspace }
    }

    /// Returns the outputs for one value of each parameter. The values are in the order of
    /// [`Solve::parameters`](crate::Solve::parameters), and the outputs in that of
    /// [`Solve::output_names`](crate::Solve::output_names).
    pub fn solve(&mut self, parameters: &[f64]) -> Result<&[Value]> {
        check_point(self.subject.parameters(), parameters)?;
        match self.subject {
            Subject::Full(full_order) => {
                self.workspace.answer = rom_online::Answer::reference(&full_order.solve(parameters)?);
            }
            Subject::Reduced(model) => model.answer(parameters, &mut self.workspace)?,
            Subject::Hybrid(hybrid) => self.workspace.answer = hybrid.answer(parameters)?,
        }
        Ok(&self.workspace.answer.outputs)
    }

    /// Returns the bounds on the fields' errors at the last query.
    pub fn field_bounds(&self) -> &[FieldBound] {
        &self.workspace.answer.fields
    }

    /// Returns the answer to the last query with its names. That query was at `point` and took the time `elapsed`.
    pub(crate) fn last_answer(&self, point: &[f64], elapsed: Duration) -> Answer {
        self.subject.named_answer(point, &self.workspace.answer, elapsed)
    }
}
