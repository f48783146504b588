//! Gives the problem file a name for each set of nodes, faces or elements that it speaks of.

use crate::mesh::{Draft, Group, sorted};

/// Returns the name of a group of exactly these members, which must be sorted: the deck's set `stem`, or else a new group whose name
/// begins so.
pub fn find_or_add(draft: &mut Draft, stem: &str, members: Group) -> String {
    if draft.find_group(stem).is_some_and(|set| has_exactly(set, &members)) {
        return stem.to_owned();
    }
    let mut suffix = draft.groups.len();
    while draft.find_group(&format!("{stem}_{suffix}")).is_some() {
        suffix += 1;
    }
    let name = format!("{stem}_{suffix}");
    *draft.group(&name) = Group { name: name.clone(), ..members };
    name
}

/// Tells whether a set has exactly the given members. Its members of other kinds do not matter.
fn has_exactly(set: &Group, members: &Group) -> bool {
    (members.nodes.is_empty() || sorted(set.nodes.clone()) == members.nodes)
        && (members.elements.is_empty() || sorted(set.elements.clone()) == members.elements)
        && (members.faces.is_empty() || sorted(set.faces.clone()) == members.faces)
}
