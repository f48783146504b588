//! `*INITIAL CONDITIONS`: the state before the first step.

use crate::Result;
use crate::import::condition::InitialTemperatures;
use crate::mesh::abaqus::{Card, Scope};

/// Reads `*INITIAL CONDITIONS, TYPE=TEMPERATURE`, whose lines are `nodes, temperature`.
pub fn read_temperatures(temperatures: &mut InitialTemperatures, scope: Scope, card: &Card) -> Result<()> {
    card.allow_options(&["TYPE", "INPUT"])?;
    for line in card.lines() {
        let temperature = line.real(1)?;
        for node in scope.nodes(&line, line.field(0))? {
            temperatures.set(node, temperature);
        }
    }
    Ok(())
}
