//! Local axes: the `orientation` of a material, and the `frame` of a condition or a coupling.

use super::document::{Node, Section};
use crate::Result;
use crate::axes::{Axes, Cylinder, axes_from};
use crate::expression::Allowed;
use crate::tensor::{Vector, normalised};

/// Reads a position or a direction. One in a plane may leave out z.
pub(super) fn vector(node: &Node) -> Result<Vector> {
    match node.list(|item| item.number(Allowed::Any))?[..] {
        [x, y] => Ok([x, y, 0.0]),
        [x, y, z] => Ok([x, y, z]),
        ref numbers => Err(node.fault(format!("expected 3 values, found {}", numbers.len()))),
    }
}

/// Reads a direction of any length but zero.
pub(super) fn direction(node: &Node) -> Result<Vector> {
    normalised(vector(node)?).ok_or_else(|| node.fault("the direction is zero"))
}

/// Reads `{ x, y }`, which are the x axis and a direction in the xy plane, or the cylinder `{ axis, origin }`. With both, `x` and `y`
/// are given in the cylinder's radial, hoop and axial directions.
pub(super) fn read(node: &Node) -> Result<Axes> {
    let section = node.section(&["x", "y", "axis", "origin"])?;
    let cylinder = cylinder(&section)?;
    if cylinder.is_some() && !section.has("x") && !section.has("y") {
        return Ok(Axes { cylinder, ..Axes::MODEL });
    }
    match axes_from(vector(section.require("x")?)?, vector(section.require("y")?)?) {
        Some(rotation) => Ok(Axes { cylinder, rotation }),
        None => Err(node.fault("`x` and `y` must be directions that are neither zero nor parallel")),
    }
}

fn cylinder(section: &Section) -> Result<Option<Cylinder>> {
    let Some(direction) = section.optional("axis", direction)? else {
        section.forbid(&["origin"], "only a cylindrical system has an origin; add its `axis`")?;
        return Ok(None);
    };
    Ok(Some(Cylinder { origin: section.optional("origin", vector)?.unwrap_or_default(), direction }))
}
