//! The keywords of supports and loads. Each has a function that says what one of its data lines prescribes.
//!
//! The first field of a line names the nodes, elements or surface, and [`super::load_cards`] looks those up.

use crate::import::condition::{Quantity, SpinAxis};
use crate::mesh::abaqus::{Card, Line};
use crate::tensor::Vector;
use crate::{Error, Result};

/// One value that a data line prescribes.
#[derive(Clone, Copy)]
pub struct Load {
    /// What is prescribed.
    pub quantity: Quantity,
    /// The value, before any amplitude scales it.
    pub magnitude: f64,
}

/// A data line of a card of supports or loads.
pub struct LoadLine<'a> {
    card: &'a Card,
    data: Line<'a>,
    /// The second field in capitals: a type such as `P2` or `GRAV`, or a degree of freedom.
    load_type: String,
}

/// Reads a line of `*BOUNDARY`: `nodes, type`, or `nodes, first degree of freedom, last one, value`.
pub fn boundary(line: &LoadLine) -> Result<Vec<Load>> {
    // A solid's nodes have no rotations, so the named types hold displacements alone.
    let held_axes: &[usize] = match line.load_type.as_str() {
        "ENCASTRE" | "PINNED" => &[0, 1, 2],
        "XSYMM" => &[0],
        "YSYMM" => &[1],
        "ZSYMM" => &[2],
        _ => return boundary_by_degrees_of_freedom(line),
    };
    Ok(held_axes.iter().map(|&axis| Load { quantity: Quantity::Displacement { axis }, magnitude: 0.0 }).collect())
}

/// Degrees of freedom 1 to 3 are displacements, 4 to 6 are rotations, and 11 (or 0, in CalculiX) is the temperature.
fn boundary_by_degrees_of_freedom(line: &LoadLine) -> Result<Vec<Load>> {
    let first: usize = line.load_type.parse().map_err(|_| line.unsupported_type())?;
    let magnitude = line.data.real(3)?;
    let last = (line.data.real(2)? as usize).max(first);
    let mut loads = Vec::new();
    for degree_of_freedom in first..=last {
        let quantity = match degree_of_freedom {
            1..=3 => Quantity::Displacement { axis: degree_of_freedom - 1 },
            0 | 11 => Quantity::FixedTemperature,
            // Solids have no rotations to hold.
            4..=6 if magnitude == 0.0 => continue,
            _ => return Err(line.data.error(format!("degree of freedom {degree_of_freedom} is not supported"))),
        };
        loads.push(Load { quantity, magnitude });
    }
    Ok(loads)
}

/// Reads a line of `*CLOAD`: `nodes, degree of freedom, force`.
pub fn cload(line: &LoadLine) -> Result<Vec<Load>> {
    match line.load_type.as_str() {
        "1" => line.single_load(Quantity::Force { axis: 0 }),
        "2" => line.single_load(Quantity::Force { axis: 1 }),
        "3" => line.single_load(Quantity::Force { axis: 2 }),
        _ => Err(line.unsupported_type()),
    }
}

/// Reads a line of `*DLOAD`: `elements, type, magnitude, …`. The axis of a centrifugal load joins the `spin_axes`.
pub fn dload(line: &LoadLine, spin_axes: &mut Vec<SpinAxis>) -> Result<Vec<Load>> {
    match line.load_type.as_str() {
        "BX" => line.single_load(Quantity::BodyForce { axis: 0 }),
        "BY" => line.single_load(Quantity::BodyForce { axis: 1 }),
        "BZ" => line.single_load(Quantity::BodyForce { axis: 2 }),
        "GRAV" => gravity(line),
        "CENTRIF" => centrifugal(line, spin_axes),
        _ => dsload(line),
    }
}

/// Reads `elements, GRAV, acceleration, direction (3 fields)` as one load for each axis.
fn gravity(line: &LoadLine) -> Result<Vec<Load>> {
    let direction = line.unit_vector(3)?;
    let acceleration = line.data.real(2)?;
    let component = |axis| Load { quantity: Quantity::Gravity { axis }, magnitude: acceleration * direction[axis] };
    Ok((0..3).map(component).collect())
}

/// Reads `elements, CENTRIF, square of the angular velocity, point on the axis (3 fields), direction (3 fields)`.
fn centrifugal(line: &LoadLine, spin_axes: &mut Vec<SpinAxis>) -> Result<Vec<Load>> {
    let direction = line.unit_vector(6)?;
    let axis = SpinAxis { point: line.vector(3)?, direction };
    let index = spin_axes.iter().position(|&known| known == axis).unwrap_or(spin_axes.len());
    if index == spin_axes.len() {
        spin_axes.push(axis);
    }
    line.single_load(Quantity::Centrifugal { spin_axis: index })
}

/// Reads a line of `*DSLOAD`: `surface, P, pressure`, or `elements, P1, pressure` with the number of a face.
pub fn dsload(line: &LoadLine) -> Result<Vec<Load>> {
    line.require_face_type('P')?;
    line.single_load(Quantity::Pressure)
}

/// Reads a line of `*TEMPERATURE`: `nodes, temperature`.
pub fn temperature(line: &LoadLine) -> Result<Vec<Load>> {
    Ok(vec![Load { quantity: Quantity::TemperatureField, magnitude: line.data.real(1)? }])
}

/// Reads a line of `*CFLUX`: `nodes, degree of freedom of the temperature, heat flow`.
pub fn cflux(line: &LoadLine) -> Result<Vec<Load>> {
    match line.load_type.as_str() {
        "11" | "0" | "" => line.single_load(Quantity::NodalFlux),
        _ => Err(line.unsupported_type()),
    }
}

/// Reads a line of `*DFLUX`: `elements, BF, heat per unit volume`, or a line as in `*DSFLUX`.
pub fn dflux(line: &LoadLine) -> Result<Vec<Load>> {
    match line.load_type.as_str() {
        "BF" => line.single_load(Quantity::HeatSource),
        _ => dsflux(line),
    }
}

/// Reads a line of `*DSFLUX`: `surface, S, flux`, or `elements, S1, flux` with the number of a face.
pub fn dsflux(line: &LoadLine) -> Result<Vec<Load>> {
    line.require_face_type('S')?;
    line.single_load(Quantity::SurfaceFlux)
}

/// Reads a line of `*FILM` or `*SFILM`: `elements, F1` or `surface, F`, and then `sink temperature, film coefficient`.
pub fn film(line: &LoadLine) -> Result<Vec<Load>> {
    line.require_face_type('F')?;
    Ok(vec![
        Load { quantity: Quantity::SinkTemperature, magnitude: line.data.real(2)? },
        Load { quantity: Quantity::FilmCoefficient, magnitude: line.data.real(3)? },
    ])
}

impl<'a> LoadLine<'a> {
    /// Wraps a data line of `card`.
    pub fn new(card: &'a Card, data: Line<'a>) -> Self {
        Self { card, data, load_type: data.field(1).to_uppercase() }
    }

    /// Returns the one load of a line `targets, type, magnitude`.
    fn single_load(&self, quantity: Quantity) -> Result<Vec<Load>> {
        Ok(vec![Load { quantity, magnitude: self.data.real(2)? }])
    }

    /// Refuses any type but `letter`, alone or with the one digit of a face's number.
    fn require_face_type(&self, letter: char) -> Result<()> {
        match self.load_type.strip_prefix(letter).map(str::as_bytes) {
            Some([] | [b'0'..=b'9']) => Ok(()),
            _ => Err(self.unsupported_type()),
        }
    }

    fn unsupported_type(&self) -> Error {
        self.data.error(format!("*{}: the type `{:.20}` is not supported", self.card.spelling, self.load_type))
    }

    /// Reads the three fields from `first_field` on.
    fn vector(&self, first_field: usize) -> Result<Vector> {
        Ok([self.data.real(first_field)?, self.data.real(first_field + 1)?, self.data.real(first_field + 2)?])
    }

    /// Reads the three fields from `first_field` on as a direction of any length but zero.
    fn unit_vector(&self, first_field: usize) -> Result<Vector> {
        let vector = self.vector(first_field)?;
        let length = rom_algebra::norm(&vector);
        if length > 0.0 {
            Ok(vector.map(|component| component / length))
        } else {
            Err(self.data.error("the direction is zero"))
        }
    }
}
