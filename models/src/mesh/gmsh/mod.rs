//! Reads Gmsh's mesh formats 2.2 and 4.1, as text or binary.
//!
//! A file is a sequence of sections, each from `$Name` to `$EndName`. Gmsh's *physical groups* become the groups of the
//! mesh. In format 2.2 each element names its group. In format 4.1 the elements come in blocks, one for each part of
//! the geometry (a point, curve, surface or volume), and the section `$Entities` lists the groups of each part.

mod element_type;
mod input;

use std::collections::{BTreeMap, HashMap};

use element_type::ElementType;
use input::Input;

use super::draft::Draft;
use super::numbering::Numbering;
use crate::Result;
use crate::element::MOST_NODES;
use crate::file::{decode, wide_encoding};

/// Gmsh's word for a part of the geometry, by its dimension. It names a group that has only a number.
const PART_NAMES: [&str; 4] = ["point", "curve", "surface", "volume"];

/// Reads the contents of a file. `name` stands for the file in messages.
pub(super) fn parse(bytes: &[u8], name: &str) -> Result<Draft> {
    const UTF8_BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

    let from_utf16 = wide_encoding(bytes).is_some().then(|| decode(bytes));
    let bytes = from_utf16.as_ref().map_or(bytes, |text| text.as_bytes());
    let bytes = bytes.strip_prefix(UTF8_BYTE_ORDER_MARK).unwrap_or(bytes);
    let mut reader = Reader { input: Input::new(bytes, name), ..Reader::default() };
    reader.read_sections()?;
    Ok(reader.into_draft())
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    /// Formats 2.0 to 2.2.
    Version2,
    /// Format 4.1.
    Version4,
}

/// Identifies a physical group. Groups of different dimensions may share a tag, which is Gmsh's word for a number.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct GroupKey {
    dimension: usize,
    tag: u64,
}

/// Identifies a part of the geometry.
#[derive(PartialEq, Eq, Hash)]
struct PartKey {
    dimension: i64,
    tag: i64,
}

#[derive(Default)]
struct Reader<'a> {
    input: Input<'a>,
    /// This is `None` until the section `$MeshFormat` has been read.
    format: Option<Format>,
    draft: Draft,
    node_indices: Numbering,
    group_names: HashMap<GroupKey, String>,
    /// The indices in the draft of each group's entities.
    group_members: BTreeMap<GroupKey, Vec<u32>>,
    /// The tags of the groups that each part of the geometry is in.
    groups_of_parts: HashMap<PartKey, Vec<i64>>,
}

impl Reader<'_> {
    fn read_sections(&mut self) -> Result<()> {
        loop {
            let word = self.input.word();
            if let Some(section) = word.strip_prefix(b"$") {
                self.read_section(section)?;
            } else if self.format.is_none() {
                return Err(self.input.error("this is not a Gmsh mesh: it does not begin with $MeshFormat"));
            } else if word.is_empty() {
                return Ok(());
            } else {
                return Err(self.input.error("expected the start of a section, such as $Nodes"));
            }
        }
    }

    /// Reads a section, from after its name up to and including its end marker.
    fn read_section(&mut self, name: &[u8]) -> Result<()> {
        self.input.remainder_of_line();
        let end_marker = [b"$End", name].concat();
        match (name, self.format) {
            (b"MeshFormat", _) => self.format = Some(self.read_format()?),
            (b"PhysicalNames", _) => self.read_group_names()?,
            (b"Entities", Some(Format::Version4)) => self.read_parts()?,
            (b"Nodes", Some(Format::Version4)) => self.read_node_blocks()?,
            (b"Elements", Some(Format::Version4)) => self.read_element_blocks()?,
            (b"Nodes", Some(Format::Version2)) => self.read_node_list()?,
            (b"Elements", Some(Format::Version2)) if self.input.is_binary() => self.read_binary_element_list()?,
            (b"Elements", Some(Format::Version2)) => self.read_text_element_list()?,
            (b"PartitionedEntities" | b"ParametricNodes", _) => {
                return Err(self.input.error("save the mesh without partitions and without parametric coordinates"));
            }
            _ => self.input.skip_to(&end_marker)?,
        }
        if self.input.word() != end_marker {
            return Err(self.input.error(format!("expected {}; a count above it is wrong", decode(&end_marker))));
        }
        Ok(())
    }

    /// Reads `$MeshFormat`: the version, whether the file is binary, and the width of its numbers.
    fn read_format(&mut self) -> Result<Format> {
        let version: f64 = self.input.text("the format's version")?;
        let format = match version {
            2.0..=2.2 => Format::Version2,
            4.1 => Format::Version4,
            _ => {
                let message = format!("Gmsh format {version} is not read; save the mesh in format 4.1 or 2.2");
                return Err(self.input.error(message));
            }
        };
        let is_binary = self.input.text::<u8>("0 or 1")? == 1;
        let stated_width = self.input.count_line()?;
        // In format 2 the stated width is that of a coordinate, and counts always have four bytes.
        let has_short_counts = format == Format::Version2 || stated_width == 4;
        self.input.set_encoding(is_binary, has_short_counts)?;
        Ok(format)
    }

    fn read_group_names(&mut self) -> Result<()> {
        for _ in 0..self.input.count_line()? {
            let dimension = self.input.text("a dimension")?;
            let tag = self.input.text("a group's number")?;
            let name = decode(self.input.remainder_of_line()).trim().trim_matches('"').trim().to_owned();
            self.group_names.insert(GroupKey { dimension, tag }, name);
        }
        Ok(())
    }

    /// Reads `$Entities` of format 4.1, of which only the groups of each part are kept.
    fn read_parts(&mut self) -> Result<()> {
        let counts_by_dimension = self.input.four_counts()?;
        for (dimension, count) in (0..).zip(counts_by_dimension) {
            for _ in 0..count {
                let tag = self.input.integer()?;
                // A point has its position. Any other part has the two corners of its bounding box.
                self.input.position()?;
                if dimension > 0 {
                    self.input.position()?;
                }
                self.groups_of_parts.insert(PartKey { dimension, tag }, self.input.counted_integers()?);
                if dimension > 0 {
                    let _bounding_parts = self.input.counted_integers()?;
                }
            }
        }
        Ok(())
    }

    /// Reads `$Nodes` of format 2.2.
    fn read_node_list(&mut self) -> Result<()> {
        for _ in 0..self.input.count_line()? {
            let label = self.input.unsigned()?;
            self.read_node(label)?;
        }
        Ok(())
    }

    /// Reads `$Nodes` of format 4.1. Each block has the labels of its nodes, and then their coordinates.
    fn read_node_blocks(&mut self) -> Result<()> {
        let [block_count, _node_count, _least_label, _greatest_label] = self.input.four_counts()?;
        for _ in 0..block_count {
            let part = self.read_part_key()?;
            let is_parametric = self.input.integer()? != 0;
            let parametric_coordinates = if is_parametric { part.dimension } else { 0 };
            let node_count = self.input.unsigned()?;
            let labels: Vec<u64> = (0..node_count).map(|_| self.input.unsigned()).collect::<Result<_>>()?;
            for label in labels {
                self.read_node(label)?;
                for _ in 0..parametric_coordinates {
                    self.input.real()?;
                }
            }
        }
        Ok(())
    }

    fn read_part_key(&mut self) -> Result<PartKey> {
        Ok(PartKey { dimension: self.input.integer()?, tag: self.input.integer()? })
    }

    /// Reads the coordinates of the node with this label.
    fn read_node(&mut self, label: u64) -> Result<()> {
        let index = self.draft.add_node(label, self.input.position()?);
        if !self.node_indices.insert(label, index) {
            return Err(self.input.error(format!("node {label} is defined twice")));
        }
        Ok(())
    }

    /// Reads `$Elements` of format 2.2 as text, where each element states its type and its number of tags.
    fn read_text_element_list(&mut self) -> Result<()> {
        for _ in 0..self.input.count_line()? {
            let label = self.input.unsigned()?;
            let type_code = self.input.integer()?;
            let tag_count = self.input.unsigned()?;
            self.read_tagged_element(label, type_code, tag_count)?;
        }
        Ok(())
    }

    /// Reads `$Elements` of format 2.2 as binary, where a run of elements shares its type and its number of tags.
    fn read_binary_element_list(&mut self) -> Result<()> {
        let mut remaining = self.input.count_line()?;
        while remaining > 0 {
            let type_code = self.input.integer()?;
            let run_length = self.input.unsigned()?;
            let tag_count = self.input.unsigned()?;
            for _ in 0..run_length {
                let label = self.input.unsigned()?;
                self.read_tagged_element(label, type_code, tag_count)?;
            }
            remaining = remaining.saturating_sub(run_length);
        }
        Ok(())
    }

    /// Reads the tags and the nodes of an element in format 2.2. Only the first tag is a physical group.
    fn read_tagged_element(&mut self, label: u64, type_code: i64, tag_count: u64) -> Result<()> {
        let mut tags = self.input.integers(tag_count)?;
        tags.truncate(1);
        self.read_element(label, type_code, &tags)
    }

    /// Reads `$Elements` of format 4.1.
    fn read_element_blocks(&mut self) -> Result<()> {
        let [block_count, _element_count, _least_label, _greatest_label] = self.input.four_counts()?;
        for _ in 0..block_count {
            let part = self.read_part_key()?;
            let type_code = self.input.integer()?;
            let group_tags = self.groups_of_parts.get(&part).cloned().unwrap_or_default();
            for _ in 0..self.input.unsigned()? {
                let label = self.input.unsigned()?;
                self.read_element(label, type_code, &group_tags)?;
            }
        }
        Ok(())
    }

    /// Reads the nodes of an element, and adds it to the draft and to its groups.
    fn read_element(&mut self, label: u64, type_code: i64, group_tags: &[i64]) -> Result<()> {
        let Some(ElementType { entity, node_order }) = ElementType::from_code(type_code) else {
            return Err(self.input.error(format!(
                "element {label} has Gmsh type {type_code}, which is not supported: use the first or second order, \
                 no pyramids, and Mesh.SecondOrderIncomplete = 1 for wedges"
            )));
        };
        let mut gmsh_nodes = [0; MOST_NODES];
        for node in &mut gmsh_nodes[..node_order.len()] {
            let node_label = self.input.unsigned()?;
            let undefined =
                || self.input.error(format!("element {label} uses node {node_label}, which is not defined"));
            *node = self.node_indices.get(node_label).ok_or_else(undefined)?;
        }
        let index = self.draft.add_entity(label, entity, node_order.iter().map(|&position| gmsh_nodes[position]));
        // A negative tag only turns the entity round, and zero stands for no group.
        for tag in group_tags.iter().filter(|&&tag| tag != 0) {
            let group = GroupKey { dimension: entity.dimension(), tag: tag.unsigned_abs() };
            self.group_members.entry(group).or_default().push(index);
        }
        Ok(())
    }

    /// Adds the groups to the draft. One without a name gets a name such as `surface_3`.
    fn into_draft(mut self) -> Draft {
        for (key, entities) in self.group_members {
            let name = match self.group_names.remove(&key) {
                Some(name) if !name.is_empty() => name,
                _ => format!("{}_{}", PART_NAMES[key.dimension], key.tag),
            };
            self.draft.group(&name).elements.extend(entities);
        }
        self.draft
    }
}
