//! The sections that say what to solve: `[electric]`, `[heat]`, `[mechanics]` and `[homogenization]`.

use super::conditions::{self, FieldConditions};
use super::document::{Node, Section};
use crate::expression::{Allowed, Datum};
use crate::tensor::Vector;
use crate::{Result, refuse};

/// The keys of `[homogenization]`.
const CELL_KEYS: [&str; 2] = ["boundary", "lattice"];

/// How the boundary of a cell is held while its effective properties are computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellBoundary {
    /// The fluctuation about the mean strain or gradient is the same on opposite faces.
    Periodic,
    /// The fluctuation is zero on the entire boundary.
    Kinematic,
}

/// One row of a table of nodal temperatures.
#[derive(Clone, Debug)]
pub struct TemperatureRow {
    /// The node's number in the mesh file.
    pub node_label: u64,
    /// The node's temperature, before the table's scale is applied.
    pub temperature: f64,
}

/// A temperature that a table gives at the nodes, times a scale.
#[derive(Clone, Debug)]
pub struct NodalTemperature {
    /// The rows of the table.
    pub rows: Vec<TemperatureRow>,
    /// The factor on all the temperatures. It may depend on the parameters and the time.
    pub scale: Datum,
}

/// The `[mechanics]` section.
#[derive(Clone, Debug, Default)]
pub struct Mechanics {
    /// The temperature from which the thermal strain is measured. Every problem that is heated has one.
    pub stress_free_temperature: Option<Datum>,
    /// The temperature, where the file gives it as an expression and does not solve for it.
    pub temperature: Option<Datum>,
    /// The temperatures that the file gives by tables.
    pub nodal_temperatures: Vec<NodalTemperature>,
    /// The supports, the loads and the constraints.
    pub conditions: FieldConditions,
    /// Whether a solve by finite elements also estimates what large displacements would change.
    pub estimates_large_displacements: bool,
}

/// The four sections, of which at least one is present. [`Problem`](super::Problem) describes each field.
pub(super) struct PhysicsSections {
    pub electric: Option<FieldConditions>,
    pub heat: Option<FieldConditions>,
    pub mechanics: Option<Mechanics>,
    pub cell: Option<CellBoundary>,
    pub lattice: Option<Vec<Vector>>,
}

impl PhysicsSections {
    /// Returns the stress-free temperature of `[mechanics]`, if there is one.
    pub fn stress_free_temperature(&self) -> Option<&Datum> {
        self.mechanics.as_ref()?.stress_free_temperature.as_ref()
    }

    /// Whether `T` has a value in this problem.
    pub fn has_temperature(&self) -> bool {
        self.heat.is_some() || self.stress_free_temperature().is_some()
    }
}

/// Reads the four sections from the top level of a file.
pub(super) fn read(root: &Section) -> Result<PhysicsSections> {
    let electric = root.optional("electric", |node| conduction(node, conditions::ELECTRIC))?;
    let heat = root.optional("heat", |node| conduction(node, conditions::HEAT))?;
    let mechanics = root.optional("mechanics", |node| mechanics(node, heat.is_some()))?;
    let cell = root.optional("homogenization", |node| cell_boundary(node, root))?;
    if electric.is_none() && heat.is_none() && mechanics.is_none() && cell.is_none() {
        let message = "there is nothing to solve; add [heat], [mechanics], [electric] or [homogenization]";
        return Err(root.node.fault(message));
    }
    let lattice =
        root.optional("homogenization", |node| node.section(&CELL_KEYS)?.optional("lattice", lattice))?.flatten();
    Ok(PhysicsSections { electric, heat, mechanics, cell, lattice })
}

fn conduction(node: &Node, effect_keys: &[&str]) -> Result<FieldConditions> {
    conditions::read(&node.section(&["conditions", "constraints"])?, effect_keys)
}

fn cell_boundary(node: &Node, root: &Section) -> Result<CellBoundary> {
    root.forbid(&["electric", "heat", "mechanics"], "[homogenization] stands in place of this section; remove one")?;
    let choices = [("periodic", CellBoundary::Periodic), ("kinematic", CellBoundary::Kinematic)];
    node.section(&CELL_KEYS)?.require("boundary")?.choice(&choices)
}

fn lattice(node: &Node) -> Result<Vec<Vector>> {
    let vectors = node.list(|vector| vector.list(|number| number.number(Allowed::Any)))?;
    if !(2..=3).contains(&vectors.len()) || vectors.iter().any(|vector| vector.len() != vectors.len()) {
        return Err(node.fault("give two vectors of two numbers, or three of three"));
    }
    Ok(vectors.iter().map(|vector| std::array::from_fn(|axis| vector.get(axis).copied().unwrap_or(0.0))).collect())
}

fn mechanics(node: &Node, has_heat: bool) -> Result<Mechanics> {
    let section = node.section(&[
        "stress_free_temperature",
        "temperature",
        "nodal_temperature",
        "conditions",
        "constraints",
        "points",
        "estimate_large_displacements",
    ])?;
    if has_heat {
        let reason = "[heat] already gives the temperature; remove one of the two";
        section.forbid(&["temperature", "nodal_temperature"], reason)?;
    }
    let tables = section.optional("nodal_temperature", Node::one_or_many)?.unwrap_or_default();
    let mechanics = Mechanics {
        stress_free_temperature: section.optional_datum("stress_free_temperature", Allowed::Any)?,
        temperature: section.optional_datum("temperature", Allowed::Any)?,
        nodal_temperatures: tables.iter().map(nodal_temperature).collect::<Result<_>>()?,
        conditions: conditions::read(&section, conditions::MECHANICS)?,
        estimates_large_displacements: section.optional("estimate_large_displacements", Node::flag)?.unwrap_or(false),
    };
    let is_heated = has_heat || mechanics.temperature.is_some() || !tables.is_empty();
    if is_heated && mechanics.stress_free_temperature.is_none() {
        return Err(node.fault("`stress_free_temperature` is missing; the thermal strain is measured from it"));
    }
    for datum in mechanics.temperature.iter().chain(&mechanics.stress_free_temperature) {
        if datum.expr.uses_temperature() {
            refuse!("{} cannot depend on T", datum.place);
        }
    }
    Ok(mechanics)
}

/// Reads either the name of a table, or `{ file, scale }`.
fn nodal_temperature(node: &Node) -> Result<NodalTemperature> {
    if node.is_text() {
        return temperature_table(node, None);
    }
    let section = node.section(&["file", "scale"])?;
    temperature_table(section.require("file")?, section.optional_datum("scale", Allowed::Any)?)
}

fn temperature_table(file: &Node, scale: Option<Datum>) -> Result<NodalTemperature> {
    let scale = scale.unwrap_or(Datum { place: file.place().into(), ..Datum::fixed(1.0) });
    let numbers = file.table(["node", "temperature"])?;
    if scale.expr.uses_position() || scale.expr.uses_temperature() {
        refuse!("{} may depend on the parameters and t only", scale.place);
    }
    let mut rows = Vec::with_capacity(numbers.len());
    for [number, temperature] in numbers {
        if number < 0.0 || number.fract() != 0.0 {
            return Err(file.fault(format!("{number} is not the number of a node")));
        }
        rows.push(TemperatureRow { node_label: number as u64, temperature });
    }
    Ok(NodalTemperature { rows, scale })
}
