//! A query by component modes that does not touch the mesh.
//!
//! Each field of the sampled model has modes that span the component modes' solutions over the ranges, and after them the
//! modes of the outputs' duals. The answer uses the first kind alone. The residual's work on a reduced dual equals the change
//! of its output when the dual's modes join the basis, so the two shares of the estimate are read off two more solves.

use std::sync::Arc;
use std::time::Instant;

use rom_models::Result;
use rom_models::physics::Physics;
use rom_models::problem::Problem;

use crate::answer::{Accuracy, Answer, Value};
use crate::consistency::{Checked, require};
use crate::sampled::{self, ALL_MODES, SampledModel};

/// The data of such queries.
#[derive(Clone, Debug)]
pub struct MeshFree {
    pub model: SampledModel,
    /// By physics: the count of leading modes with which the answer is found.
    pub answering_modes: [usize; 3],
    /// By output: the most by which training saw this query differ from the one on the mesh. It adds to the estimate.
    pub allowances: Vec<f64>,
}

impl MeshFree {
    pub(crate) fn check(&self, problem: &Problem) -> Checked<()> {
        require(self.allowances.len() == problem.outputs.len(), "the outputs are not the problem's")?;
        require(
            self.allowances.iter().all(|allowance| (0.0..f64::MAX).contains(allowance)),
            "an allowance is no size",
        )?;
        self.model.check(problem)
    }
}

/// Those data arranged for queries.
pub struct MeshFreeEngine {
    engine: sampled::Engine,
    answering_modes: [usize; 3],
    allowances: Vec<f64>,
}

impl MeshFreeEngine {
    pub fn new(data: &MeshFree, problem: Arc<Problem>) -> Self {
        Self {
            engine: sampled::Engine::new(data.model.clone(), problem),
            answering_modes: data.answering_modes,
            allowances: data.allowances.clone(),
        }
    }

    /// Memory for one thread's queries.
    pub fn workspace(&self) -> sampled::Workspace {
        self.engine.workspace()
    }

    /// Each output with the shares of its signed estimate. Returns the seconds that the estimate took.
    pub fn answer(&self, parameters: &[f64], workspace: &mut sampled::Workspace, answer: &mut Answer) -> Result<f64> {
        self.engine.solve(parameters, self.answering_modes, workspace)?;
        answer.outputs.clear();
        answer.outputs.extend(workspace.outputs.iter().map(|&value| Value::new(value, Accuracy::Unknown)));

        let started = Instant::now();
        let mut with_elastic_duals = self.answering_modes;
        with_elastic_duals[Physics::Mechanics] = usize::MAX;
        self.engine.solve(parameters, with_elastic_duals, workspace)?;
        for (output, corrected) in answer.outputs.iter_mut().zip(&workspace.outputs) {
            output.shares = Some([0.0, corrected - output.value]);
        }
        if self.engine.model().fields[Physics::Heat].is_some() {
            self.engine.solve(parameters, ALL_MODES, workspace)?;
        }
        for ((output, corrected), allowance) in answer.outputs.iter_mut().zip(&workspace.outputs).zip(&self.allowances)
        {
            let [_, elastic] = output.shares.unwrap_or_default();
            let signed_estimate = corrected - output.value;
            output.shares = Some([signed_estimate - elastic, elastic]);
            output.accuracy = Accuracy::Estimate(signed_estimate.abs() + allowance);
        }
        Ok(started.elapsed().as_secs_f64())
    }
}
