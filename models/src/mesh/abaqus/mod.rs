//! Abaqus and CalculiX input files ("decks"): their syntax, and the mesh in them.
//!
//! A [`Deck`] is the list of a file's [`Card`]s, each a keyword line with the data lines below it. An [`Assembly`] is
//! the mesh that those cards define. The cards on materials, loads and steps are left to [`crate::import`].
//!
//! To support another mesh keyword, write a function for it in the file of its family, and call that from
//! `keywords::read_card`.

mod assembly;
mod card;
mod deck;
mod element_type;
mod keywords;
mod placement;
mod write;

pub use assembly::{Assembly, InstanceCard, Scope, Surface};
pub use card::{Card, Line, normalized};
pub use deck::Deck;
pub use element_type::plain_cause;
pub use placement::Placement;
pub use write::{distinct_labels, write};
