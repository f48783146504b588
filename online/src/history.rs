//! A reduced solution's nodal fields through time, and the states that follow from them.

use rom_models::Result;
use rom_models::physics::{Discretization, Frame, Observer};

/// The nodal fields at the end of each step.
pub type History = Vec<Frame>;

/// Integrates the materials along a history, and shows the observer the state at the end of each step.
pub fn replay(discretization: &Discretization, parameters: &[f64], history: &History, observe: Observer) -> Result<()> {
    let mut previous = None;
    for frame in history {
        let state =
            discretization.equations.state_from(parameters, frame.time, frame.nodal.clone(), previous.as_ref())?;
        observe(&state)?;
        previous = Some(state);
    }
    Ok(())
}
