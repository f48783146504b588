//! `*PART` and `*INSTANCE`: the cards that a part consists of, and where each copy of it is placed.

use std::array::from_fn;
use std::collections::HashMap;

use crate::Result;
use crate::error::unknown_name;
use crate::mesh::abaqus::assembly::Assembly;
use crate::mesh::abaqus::card::Card;
use crate::mesh::abaqus::placement::Placement;
use crate::tensor::{difference, normalised, rotation};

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
    let mut placement = Placement::default();
    for line in card.lines() {
        let numbers = line.reals()?;
        let motion = match numbers[..] {
            [ax, ay, az, bx, by, bz, degrees] => normalised(difference([bx, by, bz], [ax, ay, az]))
                .map(|direction| Placement::rotation(rotation(direction, degrees), [ax, ay, az])),
            _ => (numbers.len() <= 3)
                .then(|| Placement::translation(from_fn(|i| numbers.get(i).copied().unwrap_or(0.0)))),
        };
        let motion = motion
            .ok_or_else(|| line.error("expected a translation, or two distinct points of an axis and an angle"))?;
        assembly.draft.nodes[first_node..].iter_mut().for_each(|node| *node = motion.point(*node));
        placement = placement.then(&motion);
    }
    assembly.placements.insert(instance.to_lowercase(), placement);
    Ok(())
}
