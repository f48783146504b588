//! The keywords of supports and loads. Each has a function that says what one of its data lines prescribes.
//!
//! The first field of a line names the nodes, elements or surface, and [`super::load_cards`] looks those up.

use crate::axes::Cylinder;
use crate::import::condition::{Catalogue, Quantity, index_in};
use crate::import::dialect::NAMED_SUPPORTS;
use crate::kinematics::Kinematics;
use crate::mesh::abaqus::{Card, Line, normalized};
use crate::tensor::{Vector, normalised};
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
    kinematics: Kinematics,
}

/// The function of one keyword. It adds to the catalogue what its quantities number.
pub type LineReader = fn(&LoadLine, &mut Catalogue) -> Result<Vec<Load>>;

/// Reads a line of `*BOUNDARY`: `nodes, type`, or `nodes, first degree of freedom, last one, value`.
pub fn boundary(line: &LoadLine, _: &mut Catalogue) -> Result<Vec<Load>> {
    let Some((_, held)) = NAMED_SUPPORTS.iter().find(|(name, _)| *name == line.load_type) else {
        return boundary_by_degrees_of_freedom(line);
    };
    Ok(held
        .iter()
        .map(|number| Load { quantity: Quantity::Displacement { axis: number - 1 }, magnitude: 0.0 })
        .collect())
}

/// Degrees of freedom 1 to 3 are displacements, 4 to 6 are rotations, and 11 (or 0, in CalculiX) is the temperature.
fn boundary_by_degrees_of_freedom(line: &LoadLine) -> Result<Vec<Load>> {
    let first: usize = line.load_type.parse().map_err(|_| line.unsupported_type())?;
    let magnitude = line.data.real(3)?;
    let last = (line.data.real(2)? as usize).max(first);
    let mut loads = Vec::new();
    for degree_of_freedom in first..=last {
        let quantity = match degree_of_freedom {
            1..=6 => Quantity::Displacement { axis: degree_of_freedom - 1 },
            0 | 11 => Quantity::FixedTemperature,

            _ => return Err(line.data.error(format!("degree of freedom {degree_of_freedom} is not supported"))),
        };
        loads.push(Load { quantity, magnitude });
    }
    Ok(loads)
}

/// Reads a line of `*CLOAD`: `nodes, degree of freedom, force or moment`.
pub fn cload(line: &LoadLine, _: &mut Catalogue) -> Result<Vec<Load>> {
    match line.load_type.parse::<usize>() {
        Ok(number @ 1..=6) => line.single_load(Quantity::Force { axis: number - 1 }),
        _ => Err(line.unsupported_type()),
    }
}

/// Reads a line of `*DLOAD`: `elements, type, magnitude, …`.
pub fn dload(line: &LoadLine, catalogue: &mut Catalogue) -> Result<Vec<Load>> {
    match line.load_type.as_str() {
        "BR" if line.kinematics == Kinematics::Axisymmetric => line.single_load(Quantity::BodyForce { axis: 0 }),
        "BZ" if line.kinematics == Kinematics::Axisymmetric => line.single_load(Quantity::BodyForce { axis: 1 }),
        "BX" => line.single_load(Quantity::BodyForce { axis: 0 }),
        "BY" => line.single_load(Quantity::BodyForce { axis: 1 }),
        "BZ" => line.single_load(Quantity::BodyForce { axis: 2 }),
        "GRAV" => line.vector_load(|axis| Quantity::Gravity { axis }),
        "CENTRIF" => centrifugal(line, catalogue),
        _ => dsload(line, catalogue),
    }
}

/// Reads `elements, CENTRIF, square of the angular velocity, point on the axis (3 fields), direction (3 fields)`.
fn centrifugal(line: &LoadLine, catalogue: &mut Catalogue) -> Result<Vec<Load>> {
    let direction = line.unit_vector(6)?;
    let axis = Cylinder { origin: line.vector(3)?, direction };
    line.single_load(Quantity::Centrifugal { spin_axis: index_in(&mut catalogue.spin_axes, axis) })
}

/// Reads a line of `*DSLOAD`: `surface, P, pressure`, or `elements, P1, pressure` with the number of a face. A general
/// traction `TRVEC` and a shear traction `TRSHR` have a direction after their magnitude.
pub fn dsload(line: &LoadLine, catalogue: &mut Catalogue) -> Result<Vec<Load>> {
    if line.require_face_type("TRVEC").is_ok() {
        return line.vector_load(|axis| Quantity::Traction { axis });
    }
    if line.require_face_type("TRSHR").is_ok() {
        return line
            .single_load(Quantity::Shear { direction: index_in(&mut catalogue.directions, line.unit_vector(3)?) });
    }
    line.require_face_type("P")?;
    line.single_load(Quantity::Pressure)
}

/// Reads a line of `*TEMPERATURE`: `nodes, temperature`.
pub fn temperature(line: &LoadLine, _: &mut Catalogue) -> Result<Vec<Load>> {
    Ok(vec![Load { quantity: Quantity::TemperatureField, magnitude: line.data.real(1)? }])
}

/// Reads a line of `*CFLUX`: `nodes, degree of freedom of the temperature, heat flow`.
pub fn cflux(line: &LoadLine, _: &mut Catalogue) -> Result<Vec<Load>> {
    match line.load_type.as_str() {
        "11" | "0" | "" => line.single_load(Quantity::NodalFlux),
        _ => Err(line.unsupported_type()),
    }
}

/// Reads a line of `*DFLUX`: `elements, BF, heat per unit volume`, or a line as in `*DSFLUX`.
pub fn dflux(line: &LoadLine, catalogue: &mut Catalogue) -> Result<Vec<Load>> {
    match line.load_type.as_str() {
        "BF" => line.single_load(Quantity::HeatSource),
        _ => dsflux(line, catalogue),
    }
}

/// Reads a line of `*DSFLUX`: `surface, S, flux`, or `elements, S1, flux` with the number of a face.
pub fn dsflux(line: &LoadLine, _: &mut Catalogue) -> Result<Vec<Load>> {
    line.require_face_type("S")?;
    line.single_load(Quantity::SurfaceFlux)
}

/// Reads a line of `*FILM` or `*SFILM`: `elements, F1` or `surface, F`, and then `sink temperature, film coefficient`.
pub fn film(line: &LoadLine, _: &mut Catalogue) -> Result<Vec<Load>> {
    line.require_face_type("F")?;
    Ok(vec![
        Load { quantity: Quantity::SinkTemperature, magnitude: line.data.real(2)? },
        Load { quantity: Quantity::FilmCoefficient, magnitude: line.data.real(3)? },
    ])
}

impl<'a> LoadLine<'a> {
    /// Wraps a data line of `card`.
    pub fn new(card: &'a Card, data: Line<'a>, kinematics: Kinematics) -> Self {
        Self { card, data, load_type: normalized(data.field(1)), kinematics }
    }

    /// Returns a load for each axis of a line `targets, type, magnitude, direction (3 fields)`.
    fn vector_load(&self, quantity: fn(usize) -> Quantity) -> Result<Vec<Load>> {
        let direction = self.unit_vector(3)?;
        let magnitude = self.data.real(2)?;
        Ok((0..3).map(|axis| Load { quantity: quantity(axis), magnitude: magnitude * direction[axis] }).collect())
    }

    /// Returns the one load of a line `targets, type, magnitude`.
    fn single_load(&self, quantity: Quantity) -> Result<Vec<Load>> {
        Ok(vec![Load { quantity, magnitude: self.data.real(2)? }])
    }

    /// Refuses any type but `word`, alone or with the one digit of a face's number.
    fn require_face_type(&self, word: &str) -> Result<()> {
        match self.load_type.strip_prefix(word).map(str::as_bytes) {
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
    pub fn unit_vector(&self, first_field: usize) -> Result<Vector> {
        normalised(self.vector(first_field)?).ok_or_else(|| self.data.error("the direction is zero"))
    }
}
