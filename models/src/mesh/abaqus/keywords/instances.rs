//! `*PART` and `*INSTANCE`: the cards that a part consists of, and where each copy of it is placed.

use std::array::from_fn;
use std::collections::HashMap;

use crate::Result;
use crate::error::unknown_name;
use crate::mesh::abaqus::assembly::Assembly;
use crate::mesh::abaqus::card::Card;
use crate::tensor::{Matrix3, Vector, distance, dot3, rotation};

/// The parts defined so far. A part's cards are read anew for each of its instances.
#[derive(Default)]
pub struct Parts<'a> {
    cards_by_lowercase_name: HashMap<String, &'a [Card]>,
}

impl<'a> Parts<'a> {
    /// Reads `*PART`, given the cards between it and its `*END PART`.
    pub fn define(&mut self, card: &Card, part_cards: &'a [Card]) -> Result<()> {
        self.cards_by_lowercase_name.insert(card.required_option("NAME")?.to_lowercase(), part_cards);
        Ok(())
    }

    /// Returns the cards of the part that an `*INSTANCE` card names.
    pub fn instanced_by(&self, card: &Card) -> Result<&'a [Card]> {
        let name = card.required_option("PART")?;
        let parts = &self.cards_by_lowercase_name;
        parts.get(&name.to_lowercase()).copied().ok_or_else(|| card.error(unknown_name("part", name, parts.keys())))
    }

    /// Returns the cards of the deck's part, if it has exactly one.
    pub fn single_part(&self) -> Option<&'a [Card]> {
        let parts = &self.cards_by_lowercase_name;
        if parts.len() == 1 { parts.values().next().copied() } else { None }
    }
}

/// Returns the cards between an `opening` card and its `*END` card, and moves `unread` past that end.
pub fn take_block<'a>(opening: &Card, unread: &mut &'a [Card]) -> Result<&'a [Card]> {
    let cards = *unread;
    let end_keyword = format!("END{}", opening.keyword);
    let Some(end) = cards.iter().position(|card| card.keyword == end_keyword) else {
        return Err(opening.error(format!("*END {} is missing", opening.keyword)));
    };
    *unread = &cards[end + 1..];
    Ok(&cards[..end])
}

/// Moves an instance's nodes, which are those from `first_node` on, as the data lines of its `*INSTANCE` card say.
///
/// The first line is a translation. The second is a rotation: two points on its axis, and an angle in degrees.
pub fn place(assembly: &mut Assembly, instance: &str, card: &Card, first_node: usize) -> Result<()> {
    let nodes = &mut assembly.draft.nodes[first_node..];
    for line in card.lines() {
        let numbers = line.reals()?;
        match numbers[..] {
            [ax, ay, az, bx, by, bz, degrees] if [ax, ay, az] != [bx, by, bz] => {
                let axis_start = [ax, ay, az];
                let axis_end = [bx, by, bz];
                let direction = from_fn(|i| (axis_end[i] - axis_start[i]) / distance(axis_start, axis_end));
                let matrix = rotation(direction, degrees);
                rotate(nodes, matrix, axis_start);
                assembly.rotations.insert(instance.to_owned(), matrix);
            }
            _ if numbers.len() <= 3 => translate(nodes, &numbers),
            _ => return Err(line.error("expected a translation, or two distinct points of an axis and an angle")),
        }
    }
    Ok(())
}

/// Moves each node by a translation whose last components may be left out.
fn translate(nodes: &mut [Vector], translation: &[f64]) {
    for node in nodes {
        for (coordinate, shift) in node.iter_mut().zip(translation) {
            *coordinate += shift;
        }
    }
}

/// Moves each node x to c + R (x − c), for the rotation `matrix` R about the `centre` c.
fn rotate(nodes: &mut [Vector], matrix: Matrix3, centre: Vector) {
    for node in nodes {
        let offset = from_fn(|i| node[i] - centre[i]);
        *node = from_fn(|i| centre[i] + dot3(matrix[i], offset));
    }
}
