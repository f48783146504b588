//! The steps that find a problem's split, or say why there is none.

use super::Split;
use super::builder::Builder;
use crate::physics::{Discretization, Equations, Physics};
use crate::{Result, refuse};

impl Split {
    /// Finds the split of a problem on its mesh. The error says what keeps the problem from being certified.
    pub fn new(discretization: &Discretization) -> Result<Self> {
        let equations = &discretization.equations;
        require_linear(equations)?;
        let mut builder = Builder::new(discretization);
        // Heat comes first, because its primal case drives the elastic one.
        for physics in [Physics::Heat, Physics::Mechanics] {
            if let Some(field) = &equations.fields[physics] {
                let parts = builder.find_parts(physics, field)?;
                builder.add_primal_cases(physics, field, &parts)?;
                builder.split.parts[physics] = Some(parts);
            }
        }
        builder.add_outputs();
        Ok(builder.split)
    }
}

/// Refuses the physics and the materials that are not linear, whatever their data.
fn require_linear(equations: &Equations) -> Result<()> {
    if equations.fields[Physics::Electric].is_some() {
        refuse!("the Joule heat of [electric] is not linear in the potential");
    }
    if equations.has_memory() {
        for index in equations.materials_in_use() {
            let material = &equations.materials[index];
            if !material.is_elastic() {
                refuse!("{} is inelastic", material.place);
            }
        }
    }
    Ok(())
}
