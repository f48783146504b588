//! `*TIE`, `*EQUATION`, `*RIGID BODY` and the couplings.

use super::orientations::Orientations;
use crate::axes::Axes;
use crate::import::Dialect;
use crate::import::relation::{Carrier, FIRST_ROTATION, NodalTerm, Relation, Relations};
use crate::mesh::abaqus::{Card, Line, Scope, Surface};
use crate::mesh::{Entity, sorted};
use crate::tensor::Vector;
use crate::{Result, refuse};

/// A card of constraints, with what is needed to look up its names and to keep what it says.
pub struct ConstraintCard<'a, 'b> {
    pub card: &'a Card,
    pub scope: Scope<'b>,
    pub dialect: Dialect,
    pub dimension: usize,
    pub orientations: &'b Orientations,
    pub relations: &'b mut Relations<'a>,
}

/// A term of `*EQUATION` as the deck gives it.
struct DeckTerm {
    nodes: Vec<u32>,
    degree_of_freedom: u64,
    factor: f64,
}

/// For each index up to the length of the longest list, the node of each list. A list of one node stands in all.
pub(super) fn paired(lists: &[&[u32]], line: &Line) -> Result<Vec<Vec<u32>>> {
    let count = lists.iter().map(|list| list.len()).max().unwrap_or(0);
    if lists.iter().any(|list| list.len() != 1 && list.len() != count) {
        return Err(line.error("each of these sets must have one node, or as many as the others"));
    }
    Ok((0..count).map(|index| lists.iter().map(|list| list[index % list.len()]).collect()).collect())
}

/// Reads the fields `first, last` from `start` on, as components counted from zero. An empty first one means all six.
fn components(line: &Line, start: usize) -> Result<Vec<usize>> {
    let [first, last] = [line.real(start)? as usize, line.real(start + 1)? as usize];
    match first {
        0 if line.field(start).is_empty() => Ok((0..6).collect()),
        1..=6 if last <= 6 => Ok((first - 1..last.max(first)).collect()),
        _ => Err(line.error("a coupling has the degrees of freedom 1 to 6")),
    }
}

/// The components that a `*KINEMATIC` or `*DISTRIBUTING` card lists. With no data it has all.
fn coupled_components(card: &Card) -> Result<Vec<usize>> {
    let listed = card.lines().map(|line| components(&line, 0)).collect::<Result<Vec<_>>>()?;
    Ok(if listed.is_empty() { (0..6).collect() } else { sorted(listed.concat()) })
}

impl<'a> ConstraintCard<'a, '_> {
    pub(super) fn position(&self, node: u32) -> Vector {
        self.scope.assembly.draft.nodes[node as usize]
    }

    pub(super) fn add(&mut self, relation: Relation) {
        self.relations.all.push((relation, self.card));
    }

    /// Reads `*TIE`, whose lines are `dependent surface, independent surface`.
    pub fn read_tie(&mut self) -> Result<()> {
        let card = self.card;
        card.allow_options(&["NAME", "POSITIONTOLERANCE", "ADJUST", "TYPE", "NOROTATION", "NOTHICKNESS"])?;
        let tolerance = card.real_option("POSITIONTOLERANCE")?.filter(|&tolerance| tolerance > 0.0);
        for line in card.lines() {
            let dependent = self.scope.surface(&line, line.field(0))?;
            let independent = self.scope.surface(&line, line.field(1))?;
            if independent.faces.is_empty() {
                return Err(line.error("the second surface of a tie must consist of element faces"));
            }
            self.add(Relation::Tie {
                dependent,
                independent,
                tolerance,
                closes_gaps: !card.has_choice("ADJUST", "NO"),
            });
        }
        Ok(())
    }

    /// Reads `*EQUATION`. Each has a line with its count of terms, and then lines of triples `nodes, degree of freedom, factor`.
    pub fn read_equation(&mut self) -> Result<()> {
        self.card.allow_options(&["INPUT"])?;
        let mut lines = self.card.lines();
        while let Some(first_line) = lines.next() {
            let count = first_line.parse_label(first_line.field(0))? as usize;
            let mut terms = Vec::new();
            while terms.len() < count
                && let Some(line) = lines.next()
            {
                for triple in line.fields().collect::<Vec<_>>().chunks(3) {
                    let [nodes, degree_of_freedom, factor] = *triple else {
                        return Err(line.error("each term needs a node, a degree of freedom and a factor"));
                    };
                    terms.push(DeckTerm {
                        nodes: self.scope.ordered_nodes(&line, nodes)?,
                        degree_of_freedom: line.parse_label(degree_of_freedom)?,
                        factor: line.parse_real(factor)?,
                    });
                }
            }
            if terms.len() != count || count == 0 {
                return Err(
                    first_line.error(format!("this equation should have {count} terms, and has {}", terms.len()))
                );
            }
            self.add_deck_equation(&terms, &first_line)?;
        }
        Ok(())
    }

    fn add_deck_equation(&mut self, terms: &[DeckTerm], line: &Line) -> Result<()> {
        let is_thermal = terms.iter().all(|term| matches!(term.degree_of_freedom, 0 | 11));
        if !is_thermal && !terms.iter().all(|term| (1..=6).contains(&term.degree_of_freedom)) {
            return Err(line.error("an equation must relate temperatures alone, or the degrees of freedom 1 to 6"));
        }
        for nodes in paired(&terms.iter().map(|term| &term.nodes[..]).collect::<Vec<_>>(), line)? {
            let mut nodal_terms = Vec::new();
            for (term, node) in terms.iter().zip(nodes) {
                if is_thermal {
                    nodal_terms.push(NodalTerm { node, component: 0, factor: term.factor });
                } else {
                    let component = term.degree_of_freedom as usize - 1;
                    let direction = self.orientations.at_node(node).at(self.position(node))[component % 3];
                    nodal_terms.extend(self.along(node, component - component % 3, direction, term.factor));
                }
            }
            self.add_equation(nodal_terms, is_thermal, line)?;
        }
        Ok(())
    }

    /// The terms of a node's motion along a direction, times a factor. `first_component` is 0, or that of its rotations.
    pub(super) fn along(&self, node: u32, first_component: usize, direction: Vector, factor: f64) -> Vec<NodalTerm> {
        /// A cosine below this is the rounding of a zero.
        const ZERO_COSINE: f64 = 1e-14;
        let least = ZERO_COSINE * rom_algebra::norm(&direction);
        let axes = (0..3).filter(|&axis| direction[axis].abs() > least);
        axes.map(|axis| NodalTerm { node, component: first_component + axis, factor: factor * direction[axis] })
            .collect()
    }

    /// Adds an equation. A node that no element has becomes a reference point. A plane model has nothing out of its plane.
    pub(super) fn add_equation(&mut self, mut terms: Vec<NodalTerm>, is_thermal: bool, line: &Line) -> Result<()> {
        for term in &terms {
            let is_in_element = self.relations.is_in_element[term.node as usize];
            if is_thermal && !is_in_element {
                return Err(line.error("a node that belongs to no element has no temperature"));
            }
            if !is_in_element && !self.relations.point_of_rotation_node.contains_key(&term.node) {
                self.relations.point_at(term.node, self.position(term.node));
            }
            if matches!(self.relations.carrier(term.node, term.component), Carrier::Nothing) {
                return Err(line.error(format!("a node here has no degree of freedom {}", term.component + 1)));
            }
        }
        terms.retain(|term| {
            let component = match self.relations.carrier(term.node, term.component) {
                Carrier::Point { component, .. } => component,
                _ => term.component,
            };
            term.factor != 0.0 && (self.dimension == 3 || !(2..5).contains(&component))
        });
        if !terms.is_empty() {
            self.add(Relation::Equation { terms, is_thermal });
        }
        Ok(())
    }

    /// The one node that an option names, if the card has that option.
    fn node_named_by(&self, option: &str) -> Result<Option<u32>> {
        let Some(name) = self.card.option(option) else { return Ok(None) };
        match self.scope.nodes(&self.card.keyword_line(), name)?[..] {
            [node] => Ok(Some(node)),
            _ => Err(self.card.error(format!("{option} must name one node"))),
        }
    }

    fn reference_node(&self) -> Result<u32> {
        self.node_named_by("REFNODE")?.ok_or_else(|| self.card.error("REF NODE= is missing"))
    }

    /// Couples nodes rigidly to a reference node, along some of a frame's axes. A reference node that an element has moves with them.
    pub(super) fn add_rigid(
        &mut self,
        mut nodes: Vec<u32>,
        reference: u32,
        components: &[usize],
        frame: Axes,
    ) -> Result<()> {
        let point = self.relations.point_at(reference, self.position(reference));
        nodes.retain(|&node| node != reference);
        let axes: Vec<usize> = components.iter().copied().filter(|&axis| axis < self.dimension).collect();
        if self.relations.is_in_element[reference as usize] {
            self.add(Relation::Rigid { nodes: vec![reference], point, axes: None, frame });
        }
        self.add_followers(nodes, point, (axes.len() < self.dimension).then_some(axes), frame)
    }

    fn add_followers(&mut self, nodes: Vec<u32>, point: usize, axes: Option<Vec<usize>>, frame: Axes) -> Result<()> {
        if let Some(&node) = nodes.iter().find(|&&node| !self.relations.is_in_element[node as usize]) {
            let label = self.scope.assembly.draft.node_labels[node as usize];
            return Err(self.card.error(format!("node {label} belongs to no element, so it cannot be coupled")));
        }
        if !nodes.is_empty() && axes.as_ref().is_none_or(|axes| !axes.is_empty()) {
            self.add(Relation::Rigid { nodes: sorted(nodes), point, axes, frame });
        }
        Ok(())
    }

    /// Reads `*RIGID BODY`, whose options name its nodes and elements.
    pub fn read_rigid_body(&mut self) -> Result<()> {
        let card = self.card;
        card.allow_options(&["NSET", "PINNSET", "TIENSET", "ELSET", "REFNODE", "ROTNODE", "POSITION", "ISOTHERMAL"])?;
        card.allow_choices("ISOTHERMAL", &["NO"])?;
        card.allow_choices("POSITION", &["INPUT"])?;
        let mut nodes = Vec::new();
        for name in ["NSET", "PINNSET", "TIENSET"].into_iter().filter_map(|option| card.option(option)) {
            nodes.extend(self.scope.nodes(&card.keyword_line(), name)?);
        }
        if let Some(name) = card.option("ELSET") {
            let elements = &self.scope.element_set(card, name)?.elements;
            nodes.extend(elements.iter().flat_map(|&element| self.scope.assembly.draft.entity_nodes(element)));
        }
        let rotation_node = self.node_named_by("ROTNODE")?;
        nodes.retain(|&node| Some(node) != rotation_node);
        let point = if let Some(reference) = self.node_named_by("REFNODE")? {
            self.add_rigid(nodes, reference, &[0, 1, 2], Axes::MODEL)?;
            self.relations.nodes_without_rotations.extend((self.dialect == Dialect::Calculix).then_some(reference));
            self.relations.point_at(reference, self.position(reference))
        } else {
            self.relations.points.push(([0.0; 3], None));
            self.add_followers(nodes, self.relations.points.len() - 1, None, Axes::MODEL)?;
            self.relations.points.len() - 1
        };
        if let Some(node) = rotation_node {
            if self.relations.is_in_element[node as usize] {
                return Err(card.error("the ROT NODE must belong to no element"));
            }
            self.relations.point_of_rotation_node.insert(node, point);
        }
        Ok(())
    }

    /// Reads `*COUPLING` with the `*KINEMATIC` or `*DISTRIBUTING` card that follows it, whose lines are degrees of freedom.
    pub fn read_coupling(&mut self, kind: Option<&Card>) -> Result<()> {
        let card = self.card;
        card.allow_options(&["CONSTRAINTNAME", "REFNODE", "SURFACE", "ORIENTATION"])?;
        let Some(kind) = kind else { return Err(card.error("*KINEMATIC or *DISTRIBUTING must follow this")) };
        let surface = self.scope.surface(&card.keyword_line(), card.required_option("SURFACE")?)?;
        let reference = self.reference_node()?;
        let components = coupled_components(kind)?;
        let frame = self.orientations.named_by(self.scope, card)?;
        if kind.keyword == "KINEMATIC" {
            kind.allow_options(&[])?;
            return self.add_rigid(self.nodes_of(&surface), reference, &components, frame.unwrap_or(Axes::MODEL));
        }
        kind.allow_options(&["WEIGHTINGMETHOD", "COUPLING", "ROTATIONALCOUPLING"])?;
        kind.allow_choices("WEIGHTINGMETHOD", &["UNIFORM"])?;
        if frame.is_some() && (self.dialect == Dialect::Calculix || components.len() < 6) {
            return Err(card.error("a distributing coupling in local axes is not supported"));
        }
        if self.scope.assembly.weighted_surfaces.contains(&surface.name) {
            return Err(card.error("the nodes of this surface have unequal weights, which is not supported"));
        }
        if self.relations.is_in_element[reference as usize] {
            return Err(card.error("the reference node of a distributing coupling must belong to no element"));
        }
        let point = self.relations.point_at(reference, self.position(reference));
        // Abaqus always couples the translations.
        let first_optional = if self.dialect == Dialect::Abaqus { FIRST_ROTATION } else { 0 };
        let left_out = (first_optional..6).filter(|component| !components.contains(component));
        self.relations.released.extend(left_out.map(|component| (point, component)));
        self.add(Relation::Distributing { surface, point });
        Ok(())
    }

    /// Reads `*KINEMATIC COUPLING`, whose lines are `nodes, first degree of freedom, last one`.
    pub fn read_kinematic_coupling(&mut self) -> Result<()> {
        self.card.allow_options(&["REFNODE", "ORIENTATION"])?;
        let reference = self.reference_node()?;
        let frame = self.orientations.named_by(self.scope, self.card)?.unwrap_or(Axes::MODEL);
        let mut by_components: Vec<(Vec<usize>, Vec<u32>)> = Vec::new();
        for line in self.card.lines() {
            let components = components(&line, 1)?;
            let nodes = self.scope.nodes(&line, line.field(0))?;
            match by_components.iter_mut().find(|(known, _)| *known == components) {
                Some((_, known)) => known.extend(nodes),
                None => by_components.push((components, nodes)),
            }
        }
        by_components
            .into_iter()
            .try_for_each(|(components, nodes)| self.add_rigid(nodes, reference, &components, frame))
    }

    /// Reads CalculiX's `*DISTRIBUTING COUPLING`, whose lines are `nodes, weight`. Its reference node moves by their weighted mean.
    pub fn read_distributing_coupling(&mut self) -> Result<()> {
        let card = self.card;
        card.allow_options(&["ELSET"])?;
        if self.dialect == Dialect::Abaqus {
            refuse!("{}: in Abaqus this carries moments too; write it as *COUPLING with *DISTRIBUTING", card.place);
        }
        let draft = &self.scope.assembly.draft;
        let reference = match self.scope.element_set(card, card.required_option("ELSET")?)?.elements[..] {
            [element] if draft.entities[element as usize] == Entity::Point => {
                draft.entity_nodes(element).first().copied()
            }
            _ => None,
        };
        let reference = reference.ok_or_else(|| card.error("the set must hold one element of type DCOUP3D"))?;
        let mut weights = Vec::new();
        for line in card.lines() {
            let weight = line.real(1)?;
            weights.extend(self.scope.nodes(&line, line.field(0))?.into_iter().map(|node| (node, weight)));
        }
        weights.push((reference, -weights.iter().map(|(_, weight)| weight).sum::<f64>()));
        for component in 0..FIRST_ROTATION {
            let terms = weights.iter().map(|&(node, factor)| NodalTerm { node, component, factor }).collect();
            self.add_equation(terms, false, &card.keyword_line())?;
        }
        Ok(())
    }

    fn nodes_of(&self, surface: &Surface) -> Vec<u32> {
        let draft = &self.scope.assembly.draft;
        let mut nodes = surface.nodes.clone();
        for face in &surface.faces {
            if let Entity::Element(kind) = draft.entities[face.element as usize] {
                nodes.extend(kind.side_nodes(face.side.into()).map(|local| draft.entity_nodes(face.element)[local]));
            }
        }
        nodes
    }
}
