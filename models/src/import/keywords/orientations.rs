//! Local axes: `*ORIENTATION` names them for materials, couplings and tractions, and `*TRANSFORM` gives them to nodes.

use std::array::from_fn;
use std::collections::HashMap;

use crate::Result;
use crate::axes::{Axes, Cylinder, axes_from};
use crate::mesh::abaqus::{Card, Line, Scope, normalized};
use crate::tensor::{IDENTITY_MATRIX, Vector, difference, dot3, normalised, rotation};

/// Each instance has separate names for its orientations.
#[derive(PartialEq, Eq, Hash)]
struct OrientationKey {
    instance: String,
    name: String,
}

impl OrientationKey {
    fn new(instance: &str, name: &str) -> Self {
        Self { instance: instance.to_lowercase(), name: normalized(name) }
    }
}

/// The local axes of a deck, in the coordinates of its assembly.
#[derive(Default)]
pub struct Orientations {
    named: HashMap<OrientationKey, Axes>,
    /// The axes of each `*TRANSFORM`, and for each node that has any, the index of the last.
    transforms: Vec<Axes>,
    transform_of_node: HashMap<u32, usize>,
}

/// Reads the points `a, b, c` of a data line. Rectangular axes have the origin c, x through a, and b in their x-y plane. The axis
/// of cylindrical ones runs from a to b.
fn axes_of_points(line: &Line, is_cylindrical: bool) -> Result<Axes> {
    let numbers = line.reals()?;
    let [a, b, c]: [Vector; 3] = from_fn(|point| from_fn(|i| numbers.get(3 * point + i).copied().unwrap_or(0.0)));
    let axes = if is_cylindrical {
        normalised(difference(b, a))
            .map(|direction| Axes { cylinder: Some(Cylinder { origin: a, direction }), ..Axes::MODEL })
    } else {
        axes_from(difference(a, c), difference(b, c)).map(|rotation| Axes { cylinder: None, rotation })
    };
    axes.ok_or_else(|| line.error("these points define no axes"))
}

impl Orientations {
    /// Reads `*ORIENTATION`. Its first line gives the axes by points. A second line may turn them further about one of them.
    pub fn read_orientation(&mut self, scope: Scope, card: &Card) -> Result<()> {
        let key = OrientationKey::new(scope.instance, card.required_option("NAME")?);
        // If the card is refused, those that name it need not be.
        self.named.insert(OrientationKey::new(&key.instance, &key.name), Axes::MODEL);
        card.allow_options(&["NAME", "SYSTEM", "DEFINITION"])?;
        card.allow_choices("SYSTEM", &["R", "RECTANGULAR", "C", "CYLINDRICAL"])?;
        card.allow_choices("DEFINITION", &["COORDINATES"])?;
        let mut lines = card.lines();
        let is_cylindrical = card.choice("SYSTEM").is_some_and(|system| system.starts_with('C'));
        let mut axes =
            axes_of_points(&lines.next().ok_or_else(|| card.error("its data are missing"))?, is_cylindrical)?;
        if let Some(line) = lines.next() {
            let turning_axis = axes.rotation[(line.real(0)? as usize).clamp(1, 3) - 1];
            let degrees = line.real(1)?;
            let turn = if degrees == 0.0 { IDENTITY_MATRIX } else { rotation(turning_axis, degrees) };
            axes.rotation = axes.rotation.map(|axis| turn.map(|row| dot3(row, axis)));
        }
        self.named.insert(key, scope.assembly.placement_of(scope.instance).axes(axes));
        Ok(())
    }

    /// Reads `*TRANSFORM`, whose axes are those of the supports, forces and equations of its nodes.
    pub fn read_transform(&mut self, scope: Scope, card: &Card) -> Result<()> {
        card.allow_options(&["NSET", "TYPE"])?;
        card.allow_choices("TYPE", &["R", "C"])?;
        let line = card.lines().next().ok_or_else(|| card.error("its data are missing"))?;
        let axes = axes_of_points(&line, card.has_choice("TYPE", "C"))?;
        for node in scope.nodes(&card.keyword_line(), card.required_option("NSET")?)? {
            self.transform_of_node.insert(node, self.transforms.len());
        }
        self.transforms.push(scope.assembly.placement_of(scope.instance).axes(axes));
        Ok(())
    }

    /// Returns the axes that a card names in its option `ORIENTATION`, if it has that: those of its instance, of the top level, or
    /// of the instance before a dot.
    pub fn named_by(&self, scope: Scope, card: &Card) -> Result<Option<Axes>> {
        let Some(name) = card.option("ORIENTATION") else { return Ok(None) };
        let qualified = name.rsplit_once('.');
        let mut candidates = [(scope.instance, name), ("", name)].into_iter().chain(qualified);
        match candidates.find_map(|(instance, name)| self.named.get(&OrientationKey::new(instance, name))) {
            Some(&axes) => Ok(Some(axes)),
            None => Err(card.error(format!("the orientation {name} is not defined"))),
        }
    }

    /// Returns the axes of a node's degrees of freedom.
    pub fn at_node(&self, node: u32) -> Axes {
        self.transform_of_node.get(&node).map_or(Axes::MODEL, |&index| self.transforms[index])
    }
}
