//! Builds an [`Assembly`] from the cards of a deck: sends each mesh keyword to the function that reads it.

mod elements;
mod instances;
mod nodes;
mod sets;

use instances::{Parts, take_block};

use super::assembly::{Assembly, InstanceCard};
use super::card::Card;
use super::deck::Deck;
use crate::Result;

/// Keywords that make or move nodes or elements in ways that we do not follow.
const UNSUPPORTED_KEYWORDS: [&str; 8] = ["NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION"];

impl<'a> Assembly<'a> {
    /// Reads the mesh of a deck: first its instances, and then the cards of its top level.
    pub fn new(deck: &'a Deck) -> Result<Self> {
        let mut assembly = Self::with_faults(deck)?;
        if let Some(fault) = assembly.faults.first() {
            return Err(fault.clone());
        }
        elements::refuse_shell_mesh(&assembly)?;
        if let Some(overlay) = assembly.overlaid_elements() {
            assembly.draft.warnings.push(format!("{overlay}, so they count as one"));
        }
        Ok(assembly)
    }

    /// The same, but a card that cannot be read adds to the assembly's `faults`, and reading goes on.
    pub fn with_faults(deck: &'a Deck) -> Result<Self> {
        let mut assembly = Self::default();
        let mut parts = Parts::default();
        let mut top_level = Vec::new();
        let mut has_instances = false;
        let mut unread = deck.cards.as_slice();
        while let Some(card) = unread.split_off_first() {
            match card.keyword.as_str() {
                "PART" => parts.define(card, take_block(card, &mut unread)?)?,
                "INSTANCE" => {
                    read_instance(&mut assembly, &parts, card, take_block(card, &mut unread)?)?;
                    has_instances = true;
                }
                "ASSEMBLY" => assembly.name = card.option("NAME").unwrap_or_default().to_owned(),
                _ => top_level.push(card),
            }
        }
        // A single part that is never placed is the model.
        if !has_instances && let Some(part_cards) = parts.single_part() {
            top_level.splice(0..0, part_cards);
        }
        read_cards(&mut assembly, "", top_level);
        sets::gather_under_bare_names(&mut assembly);
        Ok(assembly)
    }
}

/// Reads `*INSTANCE`: a copy of a part, with the `instance_cards` that stand before `*END INSTANCE`, put in its place.
fn read_instance<'a>(
    assembly: &mut Assembly<'a>,
    parts: &Parts<'a>,
    card: &Card,
    instance_cards: &'a [Card],
) -> Result<()> {
    let part_cards = parts.instanced_by(card)?;
    let name = card.required_option("NAME")?;
    let first_node = assembly.draft.nodes.len();
    read_cards(assembly, name, part_cards.iter().chain(instance_cards).collect());
    instances::place(assembly, name, card, first_node)
}

/// Reads the cards of one instance.
fn read_cards<'a>(assembly: &mut Assembly<'a>, instance: &str, mut cards: Vec<&'a Card>) {
    cards.sort_by_key(|card| reading_order(card));
    assembly.nodal_system = Default::default();
    for card in cards {
        let fault = read_card(assembly, instance, card).err();
        assembly.faults.extend(fault);
    }
}

/// Nodes are read first, then elements and then sets, so that a card may name what a later one defines.
fn reading_order(card: &Card) -> u8 {
    match card.keyword.as_str() {
        "NODE" | "SYSTEM" => 0,
        "ELEMENT" => 1,
        "NSET" | "ELSET" => 2,
        _ => 3,
    }
}

/// Reads a card that is about the mesh, and sets any other aside.
fn read_card<'a>(assembly: &mut Assembly<'a>, instance: &str, card: &'a Card) -> Result<()> {
    match card.keyword.as_str() {
        "NODE" => nodes::read_node(assembly, instance, card),
        "ELEMENT" => elements::read_element(assembly, instance, card),
        "NSET" => sets::read_nset(assembly, instance, card),
        "ELSET" => sets::read_elset(assembly, instance, card),
        "SURFACE" => sets::read_surface(assembly, instance, card),
        "ENDASSEMBLY" => Ok(()),
        "SYSTEM" => nodes::read_system(assembly, card),
        keyword if UNSUPPORTED_KEYWORDS.contains(&keyword) => {
            Err(card.error("not supported; write the mesh out with plain *NODE and *ELEMENT cards"))
        }
        _ => {
            assembly.other_cards.push(InstanceCard { instance: instance.to_owned(), card });
            Ok(())
        }
    }
}
