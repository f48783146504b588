//! Whether a deck is meant for Abaqus or for CalculiX. The two read a few cards differently, as `docs/import.md` lists.

use std::fmt::{self, Display};

use crate::mesh::abaqus::{Card, Deck};

/// The keywords that CalculiX does not have.
const ABAQUS_KEYWORDS: [&str; 8] =
    ["PART", "ASSEMBLY", "INSTANCE", "PREPRINT", "SECTIONCONTROLS", "DSFLUX", "SFILM", "KINEMATICCOUPLING"];
/// The types of `*BOUNDARY` that stand for several degrees of freedom. CalculiX has none.
pub(super) const NAMED_SUPPORTS: [(&str, &[usize]); 8] = [
    ("ENCASTRE", &[1, 2, 3, 4, 5, 6]),
    ("PINNED", &[1, 2, 3]),
    ("XSYMM", &[1, 5, 6]),
    ("YSYMM", &[2, 4, 6]),
    ("ZSYMM", &[3, 4, 5]),
    ("XASYMM", &[2, 3, 4]),
    ("YASYMM", &[1, 3, 5]),
    ("ZASYMM", &[1, 2, 6]),
];

/// The program whose manual says what a deck's cards mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    Abaqus,
    #[default]
    Calculix,
}

impl Display for Dialect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if *self == Self::Abaqus { "Abaqus" } else { "CalculiX" })
    }
}

/// The one program that takes a card, if the other does not.
fn only_reader(card: &Card) -> Option<Dialect> {
    let has_any = |options: &[&str]| options.iter().any(|option| card.has_option(option));
    let has_line = |test: &dyn Fn(&str) -> bool| card.lines().any(|line| test(&line.field(1).to_uppercase()));
    let is_calculix = match card.keyword.as_str() {
        "UNCOUPLEDTEMPERATURE-DISPLACEMENT" => true,
        "STATIC" | "HEATTRANSFER" | "COUPLEDTEMPERATURE-DISPLACEMENT" => has_any(&["SOLVER"]),
        "RIGIDBODY" => has_any(&["ROTNODE", "NSET"]),
        _ => false,
    };
    let is_abaqus = match card.keyword.as_str() {
        "OUTPUT" => has_any(&["FIELD", "HISTORY"]),
        "RIGIDBODY" => has_any(&["PINNSET", "TIENSET"]),
        "ELEMENT" => card
            .choice("TYPE")
            .is_some_and(|name| name.starts_with("DC2D") || name.starts_with("DCAX") || name.ends_with(['H', 'M'])),
        "BOUNDARY" => has_line(&|field| NAMED_SUPPORTS.iter().any(|(name, _)| *name == field)),
        "DLOAD" | "DSLOAD" => has_line(&|field| field.starts_with("TR")),
        keyword => ABAQUS_KEYWORDS.contains(&keyword),
    };
    is_calculix.then_some(Dialect::Calculix).or(is_abaqus.then_some(Dialect::Abaqus))
}

impl Dialect {
    /// Tells a deck's dialect, and gives the reason. Decks that were adapted for CalculiX often keep cards of Abaqus, which it skips,
    /// so a card that it alone takes decides first.
    pub(super) fn of(deck: &Deck) -> (Self, String) {
        let signs: Vec<(Self, &Card)> = deck.cards.iter().filter_map(|card| Some((only_reader(card)?, card))).collect();
        match signs.iter().find(|(dialect, _)| *dialect == Self::Calculix).or(signs.first()) {
            Some(&(dialect, card)) => (dialect, format!("because of *{} at {}", card.spelling, card.place)),
            None => (Self::default(), "since no card says otherwise".to_owned()),
        }
    }
}
