//! CalculiX's result files in their text form, whose records have fixed columns.

use std::collections::HashMap;

use super::Results;
use crate::element::Kind;
use crate::mesh::vtu::Array;
use crate::mesh::{Draft, Entity};
use crate::table::parse_real;
use crate::{Error, Result, refuse};

/// By the file's number for the type, from 1.
const KINDS: [Kind; 10] = [
    Kind::Hexahedron8,
    Kind::Wedge6,
    Kind::Tetrahedron4,
    Kind::Hexahedron20,
    Kind::Wedge15,
    Kind::Tetrahedron10,
    Kind::Triangle3,
    Kind::Triangle6,
    Kind::Quadrilateral4,
    Kind::Quadrilateral8,
];

pub(super) fn array_name(dataset: &str) -> String {
    match dataset {
        "DISP" | "U" => "displacement".to_owned(),
        "NDTEMP" | "NT" => "temperature".to_owned(),
        other => other.to_lowercase(),
    }
}

#[derive(PartialEq)]
enum Block {
    None,
    Nodes,
    Elements,
    Values,
}

struct Parser {
    block: Block,
    /// The columns that a node's or an element's number takes.
    width: usize,
    draft: Draft,
    nodes: HashMap<u64, u32>,
    /// The element that is being read: its number, its kind if we know it, and its nodes so far.
    element: (u64, Option<Kind>, Vec<u32>),
    arrays: Vec<Array>,
    /// Where the next values of a node go.
    cursor: std::ops::Range<usize>,
}

/// Of a result that several steps hold, the last is kept.
pub(super) fn parse(bytes: &[u8], name: &str) -> Result<Results> {
    let (draft, nodes, element, arrays, cursor) = Default::default();
    let mut parser = Parser { block: Block::None, width: 10, draft, nodes, element, arrays, cursor };
    for (line, number) in bytes.split(|&byte| byte == b'\n').zip(1..) {
        parser.line(line.trim_ascii_end()).map_err(|error| error.at(format!("{name}:{number}")))?;
    }
    if parser.block != Block::None || parser.draft.nodes.is_empty() {
        refuse!("{name}: the file is cut short, or is no CalculiX result file");
    }
    parser.arrays.retain(|array| array.components > 0 && !array.values.is_empty());
    Ok(Results {
        points: parser.draft.nodes.clone(),
        arrays: parser.arrays,
        shape: Vec::new(),
        draft: Some(parser.draft),
    })
}

fn text(columns: &[u8]) -> &str {
    std::str::from_utf8(columns).unwrap_or("?").trim()
}

fn whole(columns: &[u8]) -> Result<u64> {
    text(columns).parse().map_err(|_| Error::input(format!("expected a whole number, found `{}`", text(columns))))
}

fn reals(columns: &[u8]) -> impl Iterator<Item = Result<f64>> {
    columns.chunks(12).map(|field| {
        parse_real(text(field))
            .ok_or_else(|| Error::input(format!("expected a finite number, found `{}`", text(field))))
    })
}

impl Parser {
    fn node(&self, columns: &[u8]) -> Result<u32> {
        self.nodes
            .get(&whole(columns)?)
            .copied()
            .ok_or_else(|| Error::input(format!("node {} is not defined", text(columns))))
    }

    fn line(&mut self, line: &[u8]) -> Result<()> {
        let columns = |from: usize, to: usize| &line[from.min(line.len())..to.min(line.len())];
        let (label, rest) = (columns(3, 3 + self.width), columns(3 + self.width, usize::MAX));
        let opened = [(&b"    2C"[..], Block::Nodes), (b"    3C", Block::Elements), (b"  100C", Block::Values)];
        if let Some((_, block)) = opened.into_iter().find(|(key, _)| line.starts_with(key)) {
            self.width = match text(columns(73, 75)) {
                "" | "0" => 5,
                "1" => 10,
                _ => refuse!(
                    "this is a binary result file; ask CalculiX for text with *NODE FILE in place of *NODE OUTPUT"
                ),
            };
            self.block = block;
            return Ok(());
        }
        match (columns(0, 3), &self.block) {
            (b" -3", _) => self.block = Block::None,
            (b" -1", Block::Nodes) if self.arrays.is_empty() => {
                let position = <[f64; 3]>::try_from(reals(rest).collect::<Result<Vec<_>>>()?)
                    .map_err(|_| Error::input("a node needs three coordinates"))?;
                self.nodes.insert(whole(label)?, self.draft.add_node(whole(label)?, position));
            }
            (b" -1", Block::Elements) => {
                let kind =
                    (whole(&rest[..rest.len().min(5)])? as usize).checked_sub(1).and_then(|code| KINDS.get(code));
                self.element = (whole(label)?, kind.copied(), Vec::new());
            }
            (b" -2", Block::Elements) => self.element_nodes(columns(3, usize::MAX))?,
            (b" -4", Block::Values) => {
                let name = array_name(text(columns(5, 13)));
                self.arrays.retain(|array| array.name != name);
                self.arrays.push(Array::new(&name, 0, Vec::new()));
                self.cursor = 0..0;
            }
            // A component flagged as derived, such as the length of a displacement, has no values.
            (b" -5", Block::Values) if text(columns(33, 38)) != "1" => {
                self.arrays
                    .last_mut()
                    .filter(|array| array.values.is_empty())
                    .into_iter()
                    .for_each(|array| array.components += 1);
            }
            (key @ (b" -1" | b" -2"), Block::Values) => {
                let node = if key == b" -1" { Some(self.node(label)? as usize) } else { None };
                let array = self.arrays.last_mut().ok_or_else(|| Error::input("values come before their name"))?;
                if array.values.is_empty() {
                    crate::memory::check(8 * array.components * self.draft.nodes.len(), "this result")?;
                    array.values = vec![f64::NAN; array.components.max(1) * self.draft.nodes.len()];
                }
                self.cursor =
                    node.map_or(self.cursor.clone(), |node| node * array.components..(node + 1) * array.components);
                for (value, at) in reals(rest).zip(&mut self.cursor) {
                    array.values[at] = value?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn element_nodes(&mut self, columns: &[u8]) -> Result<()> {
        for field in columns.chunks(self.width) {
            let node = self.node(field)?;
            self.element.2.push(node);
        }
        let (label, Some(kind), nodes) = &mut self.element else { return Ok(()) };
        if nodes.len() == kind.node_count() {
            // The middles of the upright edges come before those of the top.
            match kind {
                Kind::Hexahedron20 => nodes[12..].rotate_left(4),
                Kind::Wedge15 => nodes[9..].rotate_left(3),
                _ => {}
            }
            self.draft.add_entity(*label, Entity::Element(*kind), nodes.drain(..));
        }
        Ok(())
    }
}
