//! `*NSET`, `*ELSET` and `*SURFACE`: named sets of nodes, elements and faces. Cards with one name add up.

use crate::Result;
use crate::mesh::abaqus::assembly::{Assembly, MemberKind, Scope};
use crate::mesh::abaqus::card::{Card, Line};
use crate::mesh::{Group, sorted};

/// Reads `*NSET`. Its option `ELSET` adds the nodes of an element set to those that the data lines list.
pub fn read_nset(assembly: &mut Assembly, instance: &str, card: &Card) -> Result<()> {
    let scope = assembly.scope(instance_of_members(card, instance));
    let mut nodes = Vec::new();
    if let Some(element_set) = card.option("ELSET") {
        for &element in &scope.element_set(card, element_set)?.elements {
            nodes.extend(assembly.draft.entity_nodes(element));
        }
    }
    nodes.extend(listed_members(scope, MemberKind::Node, card)?);
    let set = assembly.set_named_by(instance, card, "NSET")?;
    let key = set.name.to_lowercase();
    let repeated = merge_into(&mut set.nodes, nodes.clone()).then(|| set.name.clone());
    assembly.sets_with_repeats.extend(repeated.filter(|_| !card.has_option("ELSET")));
    if card.has_option("UNSORTED") {
        assembly.unsorted_sets.entry(key).or_default().extend(nodes);
    }
    Ok(())
}

/// Reads `*ELSET`.
pub fn read_elset(assembly: &mut Assembly, instance: &str, card: &Card) -> Result<()> {
    let scope = assembly.scope(instance_of_members(card, instance));
    let elements = listed_members(scope, MemberKind::Element, card)?;
    let set = assembly.set_named_by(instance, card, "ELSET")?;
    let repeated = merge_into(&mut set.elements, elements).then(|| set.name.clone());
    assembly.sets_with_repeats.extend(repeated);
    Ok(())
}

/// Reads `*SURFACE`, whose lines are `elements, face` or, with `TYPE=NODE`, `nodes, weight`. Elements with no face stand for
/// their free faces.
pub fn read_surface(assembly: &mut Assembly, instance: &str, card: &Card) -> Result<()> {
    card.allow_options(&["NAME", "TYPE", "INTERNAL", "TRIM"])?;
    let scope = assembly.scope(instance);
    let surface_type = card.choice("TYPE");
    let mut faces = Vec::new();
    let mut nodes = Vec::new();
    let mut faceless = Vec::new();
    for line in card.lines() {
        match surface_type.as_deref() {
            None | Some("ELEMENT") if line.field(1).is_empty() => {
                faceless.extend(scope.elements(&line, line.field(0))?)
            }
            None | Some("ELEMENT") => faces.extend(scope.element_faces(&line)?),
            Some("NODE") => nodes.extend(scope.nodes(&line, line.field(0))?),
            Some(other) => return Err(card.error(format!("surfaces of type {other} are not supported"))),
        }
    }
    if !faceless.is_empty() {
        faces.extend(scope.free_faces(&faceless));
    }
    let namesake = assembly.set_named_by(instance, card, "NAME")?;
    namesake.faces.extend(faces);
    if !nodes.is_empty() {
        // Surfaces have names of their own, so one of nodes must stay apart from a node set of its name.
        let key = namesake.name.to_lowercase();
        let name = if namesake.nodes.is_empty() { namesake.name.clone() } else { format!("{}_surface", namesake.name) };
        let name = assembly.nodal_surfaces.entry(key).or_insert(name);
        assembly.draft.group(name).nodes.extend(nodes);
        let weights: Vec<_> = card.lines().map(|line| line.real(1).ok()).collect();
        if weights.iter().any(|weight| *weight != weights[0]) {
            assembly.weighted_surfaces.insert(name.clone());
        }
    }
    Ok(())
}

/// Makes the bare name `set` stand for `instance.set` of all instances together, unless that name is taken.
pub fn gather_under_bare_names(assembly: &mut Assembly) {
    let mut renamed_sets = Vec::new();
    for set in &assembly.draft.groups {
        if let Some((instance, bare_name)) = set.name.split_once('.')
            && assembly.numberings.contains_key(&instance.to_lowercase())
            && assembly.draft.find_group(bare_name).is_none()
        {
            renamed_sets.push(Group { name: bare_name.to_owned(), ..set.clone() });
        }
    }
    for set in renamed_sets {
        let gathered = assembly.draft.group(&set.name);
        gathered.elements.extend(set.elements);
        gathered.faces.extend(set.faces);
        gathered.nodes.extend(set.nodes);
    }
}

/// A set of the top level may take its members from the instance that its option `INSTANCE` names.
fn instance_of_members<'a>(card: &'a Card, instance_of_card: &'a str) -> &'a str {
    card.option("INSTANCE").unwrap_or(instance_of_card)
}

/// Returns what the data lines of a set list: labels and other sets or, with `GENERATE`, ranges of labels.
fn listed_members(scope: Scope, kind: MemberKind, card: &Card) -> Result<Vec<u32>> {
    let mut members = Vec::new();
    for line in card.lines() {
        if card.has_option("GENERATE") {
            members.extend(generated_members(scope, kind, &line)?);
        } else {
            for field in line.fields().filter(|field| !field.is_empty()) {
                members.extend(scope.members(kind, &line, field)?);
            }
        }
    }
    Ok(members)
}

/// Returns the members whose labels are in the range `first, last, step`. Labels in the range need not exist.
fn generated_members(scope: Scope, kind: MemberKind, line: &Line) -> Result<Vec<u32>> {
    let first = line.parse_label(line.field(0))?;
    let last = line.parse_label(line.field(1))?;
    let step = match line.field(2) {
        "" => 1,
        field => line.parse_label(field)?,
    };
    if step == 0 || last < first {
        return Err(line.error("GENERATE needs a first number, a last that is no lower, and a positive step"));
    }
    let existing_labels = match kind {
        MemberKind::Node => &scope.assembly.draft.node_labels,
        MemberKind::Element => &scope.assembly.draft.entity_labels,
    };
    let index_of = |label: u64| scope.index_of(kind, label);
    // The range may be vast, so walk the existing labels instead if there are fewer of them.
    if (last - first) / step < existing_labels.len() as u64 {
        Ok((first..=last).step_by(step as usize).filter_map(index_of).collect())
    } else {
        let is_in_range = |label: &u64| (first..=last).contains(label) && (label - first).is_multiple_of(step);
        Ok(existing_labels.iter().copied().filter(is_in_range).filter_map(index_of).collect())
    }
}

/// Adds members to a set, and leaves it in rising order with each member once. Returns whether any was repeated.
fn merge_into(set: &mut Vec<u32>, mut new_members: Vec<u32>) -> bool {
    new_members.append(set);
    let listed_count = new_members.len();
    *set = sorted(new_members);
    set.len() < listed_count
}
