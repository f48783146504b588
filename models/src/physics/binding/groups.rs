//! Looks up the groups that a problem file names, for the use that is made of them.

use std::sync::OnceLock;

use crate::error::unknown_name;
use crate::mesh::{Face, Group, Mesh, Sides, sorted};
use crate::physics::Freedom;
use crate::problem::{GroupNames, ReferencePoint};
use crate::{Result, refuse};

/// Finds the elements, nodes or faces of named groups. Each list comes in rising order, and holds each member once.
pub(super) struct GroupLookup<'a> {
    pub mesh: &'a Mesh,
    /// Whether the mesh is a piece of the problem's mesh, in which a group may be empty.
    is_piece: bool,
    /// The sides of all elements, which are indexed only if a group of nodes has to stand for faces.
    sides: OnceLock<Sides>,
}

impl<'a> GroupLookup<'a> {
    /// The lookup in a problem's entire mesh. It is an input error if a group has nothing of what is asked for.
    pub fn in_mesh(mesh: &'a Mesh) -> Self {
        Self { mesh, is_piece: false, sides: OnceLock::new() }
    }

    /// The lookup in a piece of a problem's mesh.
    pub fn in_piece(piece: &'a Mesh) -> Self {
        Self { is_piece: true, ..Self::in_mesh(piece) }
    }

    /// The elements of the body that the groups hold.
    pub fn elements(&self, groups: &GroupNames) -> Result<Vec<u32>> {
        self.members(groups, "elements of the body", |group| group.elements.clone())
    }

    /// The nodes of the groups.
    pub fn nodes(&self, groups: &GroupNames) -> Result<Vec<u32>> {
        self.members(groups, "nodes", |group| self.mesh.group_nodes(group))
    }

    /// The freedoms of some names, each of which is one of the reference `points` or a group: their translations, or the rotations of
    /// points.
    pub fn freedoms(&self, names: &GroupNames, points: &[ReferencePoint], is_rotation: bool) -> Result<Vec<Freedom>> {
        let mut freedoms = Vec::new();
        let mut groups = GroupNames { names: Vec::new(), place: names.place.clone() };
        for name in &names.names {
            match points.iter().position(|point| point.name.eq_ignore_ascii_case(name.trim())) {
                Some(point) if is_rotation => freedoms.push(Freedom::Rotation(point)),
                Some(point) => freedoms.push(Freedom::Translation(point)),
                None if is_rotation => {
                    let unknown = unknown_name("reference point", name, points.iter().map(|point| &point.name));
                    refuse!("{}: only a reference point has rotations and moments: {unknown}", names.place);
                }
                None => groups.names.push(name.clone()),
            }
        }
        freedoms.extend(self.nodes(&groups)?.into_iter().map(Freedom::Node));
        Ok(freedoms)
    }

    /// The faces of the groups. A group that lists none stands for the boundary faces whose nodes are all in it.
    pub fn faces(&self, groups: &GroupNames) -> Result<Vec<Face>> {
        self.members(groups, "boundary faces", |group| {
            // The cut around a piece is no boundary, so its groups were given their faces on the entire mesh.
            if self.is_piece || !group.faces.is_empty() {
                group.faces.clone()
            } else {
                self.sides.get_or_init(|| Sides::new(self.mesh)).of_group(self.mesh, group)
            }
        })
    }

    /// Whether the mesh has a group of this name that holds elements.
    pub fn is_region(&self, name: &str) -> bool {
        self.mesh.group(name).is_ok_and(|group| !group.elements.is_empty())
    }

    /// The union of what `members_of` finds in each group. `what` names those members in an error.
    fn members<T: Ord>(
        &self,
        groups: &GroupNames,
        what: &str,
        members_of: impl Fn(&Group) -> Vec<T>,
    ) -> Result<Vec<T>> {
        let mut union = Vec::new();
        for name in &groups.names {
            let group = self.mesh.group(name).map_err(|error| error.at(&groups.place))?;
            let members = members_of(&group);
            if members.is_empty() && !self.is_piece {
                refuse!(
                    "{}: this needs {what}, and the group `{name}` has none; `rom info MESH` lists what each group holds",
                    groups.place
                );
            }
            union.extend(members);
        }
        Ok(sorted(union))
    }
}
