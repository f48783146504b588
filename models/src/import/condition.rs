//! Conditions: the supports, loads and temperatures that a deck prescribes, each on one node, face or element.

use std::collections::HashMap;

use super::curve::Curve;
use crate::axes::{Axes, Cylinder};
use crate::mesh::Face;
use crate::mesh::abaqus::Card;
use crate::tensor::Vector;

/// What a condition prescribes. An `axis` is 0, 1 or 2 for x, y or z. At a node, 3 to 5 are the rotations or moments about those.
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
    /// A component of the force on a face, per unit area.
    Traction { axis: usize },
    /// The traction along the projection onto a face of the catalogue's direction with this index.
    Shear { direction: usize },
    /// A component of the force on an element, per unit volume.
    BodyForce { axis: usize },
    /// A component of the acceleration of gravity on an element.
    Gravity { axis: usize },
    /// The square of an element's angular velocity about the catalogue's spin axis with this index.
    Centrifugal { spin_axis: usize },
    /// The temperature of a node in a static analysis, where it is given and not solved for.
    TemperatureField,
}

impl Quantity {
    /// Tells whether two quantities are one kind of load that has a direction or an axis. Then a later step's replaces an earlier one's.
    pub fn is_redirected_by(self, other: Self) -> bool {
        matches!(
            (self, other),
            (Self::Traction { .. }, Self::Traction { .. })
                | (Self::Shear { .. }, Self::Shear { .. })
                | (Self::Centrifugal { .. }, Self::Centrifugal { .. })
        )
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
            Self::Displacement { axis }
            | Self::Force { axis }
            | Self::BodyForce { axis }
            | Self::Gravity { axis }
            | Self::Traction { axis } => Some(axis),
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
    /// The index in the catalogue of the axes of its components, if they are not the model's.
    pub frame: Option<usize>,
    /// What tells it apart from other loads of its kind on its target, such as the surface that it was put on. Zero for nothing.
    pub origin: usize,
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

/// What the keys of conditions know by a number.
#[derive(Default)]
pub struct Catalogue {
    pub spin_axes: Vec<Cylinder>,
    pub directions: Vec<Vector>,
    pub frames: Vec<Axes>,
    /// The number of each origin, by its description.
    pub origins: HashMap<String, usize>,
}

/// The index of an item in a list, to which it is added if it is new.
pub fn index_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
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
