//! Conditions: the supports, loads and temperatures that a deck prescribes, each on one node, face or element.

use std::collections::HashMap;

use super::curve::Curve;
use crate::mesh::Face;
use crate::mesh::abaqus::Card;
use crate::tensor::Vector;

/// What a condition prescribes. An `axis` is 0, 1 or 2 for x, y or z.
///
/// The problem file lists its conditions in the order of these variants.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Quantity {
    /// The temperature of a node in a heat analysis.
    FixedTemperature,
    /// The heat that flows into a face, per unit area.
    SurfaceFlux,
    /// The heat that is made in an element, per unit volume.
    HeatSource,
    /// The heat that flows into a node.
    NodalFlux,
    /// The coefficient h of convection from a face, whose outward flux is h (T − T∞).
    FilmCoefficient,
    /// The temperature T∞ that goes with a film coefficient.
    SinkTemperature,
    /// A component of the displacement of a node.
    Displacement { axis: usize },
    /// A component of the force on a node.
    Force { axis: usize },
    /// The pressure on a face.
    Pressure,
    /// A component of the force on an element, per unit volume.
    BodyForce { axis: usize },
    /// A component of the acceleration of gravity on an element.
    Gravity { axis: usize },
    /// The square of an element's angular velocity about the model's spin axis with this index.
    Centrifugal { spin_axis: usize },
    /// The temperature of a node in a static analysis, where it is given and not solved for.
    TemperatureField,
}

impl Quantity {
    /// Returns the keywords that set this quantity. `OP=NEW` on any of them removes it.
    pub fn keywords(self) -> &'static [&'static str] {
        match self {
            Self::FixedTemperature | Self::Displacement { .. } => &["BOUNDARY"],
            Self::SurfaceFlux | Self::HeatSource => &["DFLUX", "DSFLUX"],
            Self::NodalFlux => &["CFLUX"],
            Self::FilmCoefficient | Self::SinkTemperature => &["FILM", "SFILM"],
            Self::Force { .. } => &["CLOAD"],
            Self::Pressure | Self::BodyForce { .. } | Self::Gravity { .. } | Self::Centrifugal { .. } => {
                &["DLOAD", "DSLOAD"]
            }
            Self::TemperatureField => &["TEMPERATURE"],
        }
    }

    /// Tells whether it fixes an unknown, as opposed to loading the body.
    pub fn is_support(self) -> bool {
        matches!(self, Self::FixedTemperature | Self::Displacement { .. })
    }

    /// Tells whether it is one of the two values of a film.
    pub fn is_film(self) -> bool {
        matches!(self, Self::FilmCoefficient | Self::SinkTemperature)
    }

    /// Tells whether it belongs to the heat problem, as opposed to the mechanical one.
    pub fn is_thermal(self) -> bool {
        self.is_film()
            || matches!(self, Self::FixedTemperature | Self::SurfaceFlux | Self::HeatSource | Self::NodalFlux)
    }

    /// Tells whether two values for one target in one step add up. Otherwise the later replaces the earlier.
    pub fn adds_up(self) -> bool {
        !(self.is_support() || self.is_film() || self == Self::TemperatureField)
    }

    /// Returns the axis, if it is a component of a vector.
    pub fn axis(self) -> Option<usize> {
        match self {
            Self::Displacement { axis } | Self::Force { axis } | Self::BodyForce { axis } | Self::Gravity { axis } => {
                Some(axis)
            }
            _ => None,
        }
    }
}

/// What a condition acts on, by its index in the draft of the mesh. Each quantity has one kind of target.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Node(u32),
    Element(u32),
    Face(Face),
}

/// One quantity on one target, which has one value at any time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ConditionKey {
    /// What is prescribed.
    pub quantity: Quantity,
    /// Where it is prescribed.
    pub target: Target,
}

/// The value of a condition, and where the deck last set it.
#[derive(Clone)]
pub struct Condition<'a> {
    /// The value over the total time of all steps.
    pub curve: Curve,
    /// The set, surface or label by which the data line named the target.
    pub target_name: String,
    /// The card of that data line.
    pub card: &'a Card,
}

/// The axis of a centrifugal load.
#[derive(Clone, Copy, PartialEq)]
pub struct SpinAxis {
    /// A point on the axis.
    pub point: Vector,
    /// The unit vector along it.
    pub direction: Vector,
}

/// The temperature of each node before the first step.
#[derive(Default)]
pub struct InitialTemperatures {
    by_node: HashMap<u32, f64>,
}

impl InitialTemperatures {
    /// Gives a node its initial temperature, in place of any earlier one.
    pub fn set(&mut self, node: u32, temperature: f64) {
        self.by_node.insert(node, temperature);
    }

    /// Returns the initial temperature of a node, which is zero unless the deck gives one.
    pub fn at(&self, node: u32) -> f64 {
        self.by_node.get(&node).copied().unwrap_or(0.0)
    }
}
