//! The queries that a problem, a model and a hybrid solver all answer in the same way.

use std::path::Path;
use std::time::Instant;

use rom_models::physics::{FieldWriter, State};

use crate::fields::shaped;
use crate::model_error::{self, Target};
use crate::point::point;
use crate::subject::{Steps, Subject};
use crate::{Answer, Fields, ModelError, Parameter, Result, Solver};

/// The queries that a [`Problem`](crate::Problem), a [`Model`](crate::Model) and a [`Hybrid`](crate::Hybrid) answer. It
/// cannot be implemented outside this crate.
///
/// A query's `settings` are pairs of a parameter's name and its value. Parameters that are left out take their
/// defaults.
pub trait Solve: Sync {
    /// Returns the internal object that does the work.
    #[doc(hidden)]
    fn subject(&self) -> Subject<'_>;

    /// Returns the parameters, in the order in which a [`Solver`] takes their values.
    fn parameters(&self) -> &[Parameter] {
        self.subject().parameters()
    }

    /// Returns the outputs' names, in the order in which a [`Solver`] gives their values.
    fn output_names(&self) -> Vec<String> {
        self.subject().output_names()
    }

    /// Answers one query.
    fn solve(&self, settings: &[(&str, f64)]) -> Result<Answer> {
        let point = point(self.parameters(), settings)?;
        if self.subject().estimates_large_displacements() {
            return self.subject().answer_observed(&point, Steps::AtLeastLast, Instant::now(), &mut |_| Ok(()));
        }
        let mut solver = self.solver();
        let started = Instant::now();
        solver.solve(&point)?;
        Ok(solver.last_answer(&point, started.elapsed()))
    }

    /// Answers one query, and writes its fields on the whole mesh to the `.vtu` file `path`, or those of an
    /// image to a `.vti` file. A load history also gets a
    /// file for each step, and a `.pvd` file that plays them in ParaView.
    fn solve_with_fields(&self, settings: &[(&str, f64)], path: &Path) -> Result<Answer> {
        let point = point(self.parameters(), settings)?;
        let subject = self.subject();
        let started = Instant::now();
        if let Some(model) = subject.snapshot_model()? {
            model.interpolation.write(model.bulk, &model.field_at(&point)?, path)?;
            return self.solve(settings);
        }
        if FieldWriter::new(path, false)?.needs_image()
            && let Some((answer, state)) = subject.solve_on_pixels(&point)?
        {
            state.write(path)?;
            return Ok(subject.named_answer(&point, &answer, started.elapsed()));
        }
        let discretization = subject.discretization()?;
        let is_history = discretization.problem.times.len() > 1;
        let mut writer = FieldWriter::new(path, is_history)?;
        let mut write_state = |state: &State| writer.write_state(discretization, &point, state);
        let mut answer = subject.answer_observed(&point, Steps::All, started, &mut write_state)?;
        answer.warnings.extend(subject.untrained_steps_warning());
        Ok(answer)
    }

    /// Returns the fields on the whole mesh at the end of the load history, by node and by element.
    fn fields(&self, settings: &[(&str, f64)]) -> Result<Fields> {
        let point = point(self.parameters(), settings)?;
        let subject = self.subject();
        let mut fields = Fields::default();
        if let Some(model) = subject.snapshot_model()? {
            let field = shaped(&model.interpolation.shape, model.field_at(&point)?);
            fields.nodal.push((model.interpolation.field.clone(), field));
            return Ok(fields);
        }
        let discretization = subject.discretization()?;
        let mut keep_last_state = |state: &State| {
            if state.time == discretization.problem.end_time() {
                fields = Fields::of_state(discretization, &point, state)?;
            }
            Ok(())
        };
        subject.solve_observed(&point, Steps::AtLeastLast, &mut keep_last_state)?;
        Ok(fields)
    }

    /// Estimates how each output would change with the `fine` materials, without solving with them.
    ///
    /// A sweep is one pass over the load history, and `sweeps` may be from 1 to 100. Each further sweep corrects the
    /// displacements and linearises again.
    fn model_error(&self, settings: &[(&str, f64)], sweeps: usize) -> Result<ModelError> {
        model_error::estimate(self.subject(), settings, sweeps, Target::FineMaterials)
    }

    /// Estimates how each output of a reduced or hybrid answer would change with finite elements on the whole mesh.
    ///
    /// One sweep gives an estimate of first order. Each further sweep corrects the displacements first, and costs about
    /// twice as much as the first.
    fn audit(&self, settings: &[(&str, f64)], sweeps: usize) -> Result<ModelError> {
        model_error::estimate(self.subject(), settings, sweeps, Target::FiniteElements)
    }

    /// Returns a solver that reuses its memory over many queries. Make one for each thread.
    fn solver(&self) -> Solver<'_> {
        Solver::new(self.subject())
    }
}
