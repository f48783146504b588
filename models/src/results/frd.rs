//! CalculiX's result files (`.frd`) in their text form, whose records have fixed columns.
//!
//! A file has a block of nodes, a block of elements, and a block for each result of each step. Within a block, the key
//! in the first three columns says what a record is:
//!
//! | key | record |
//! |---|---|
//! | `-1` | A node, an element or the values at a node, starting with its label. |
//! | `-2` | The nodes of the element above, or more values at the node above. |
//! | `-3` | The end of the block. |
//! | `-4` | The name of a result. |
//! | `-5` | One of its components. |

use std::collections::HashMap;
use std::ops::Range;

use crate::element::Kind;
use crate::mesh::vtu::Array;
use crate::mesh::{Draft, Entity};
use crate::table::parse_real;
use crate::tensor::Vector;
use crate::{Error, Result, memory, refuse};

/// The kind of element for each of the file's type codes, which count from 1.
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

/// In the first line of a block: the format of its records.
const FORMAT_COLUMNS: Range<usize> = 73..75;
/// In the first line of a result: the type of its analysis.
const ANALYSIS_COLUMNS: Range<usize> = 56..58;
/// The types of the analyses whose results are shapes of vibration or of buckling, and no state of the body.
const MODAL_ANALYSES: [&str; 2] = ["2", "4"];
/// The last line of a file that is complete.
const END_OF_FILE: &str = "9999";
/// In the record of a result's name: that name.
const NAME_COLUMNS: Range<usize> = 5..13;
/// In the record of a component: 1 if it is derived from the others.
const DERIVED_FLAG_COLUMNS: Range<usize> = 33..38;

const KEY_WIDTH: usize = 3;
const SHORT_LABEL_WIDTH: usize = 5;
const LONG_LABEL_WIDTH: usize = 10;
const TYPE_CODE_WIDTH: usize = 5;
const REAL_WIDTH: usize = 12;

/// What a result file holds.
pub(super) struct Contents {
    /// The nodes, and the elements of the supported kinds.
    pub draft: Draft,
    /// The results at the nodes. A node that a result leaves out has NaN.
    pub arrays: Vec<Array>,
}

/// Returns the name of the array for one of CalculiX's results, which is given in upper case.
pub(super) fn array_name(result: &str) -> String {
    match result {
        "DISP" | "U" => "displacement".to_owned(),
        "NDTEMP" | "NT" => "temperature".to_owned(),
        other => other.to_lowercase(),
    }
}

/// Reads the contents of a file, whose `name` is for messages. Of a result that several steps hold, the last is kept. An
/// eigenmode never takes the place of a state.
pub(super) fn parse(bytes: &[u8], name: &str) -> Result<Contents> {
    let mut parser = Parser::default();
    for (line, number) in bytes.split(|&byte| byte == b'\n').zip(1..) {
        parser.read_line(line.trim_ascii_end()).map_err(|error| error.at(format!("{name}:{number}")))?;
    }
    if parser.block.is_some() || !parser.has_ended || parser.draft.nodes.is_empty() {
        refuse!("{name}: the file is cut short, or is no CalculiX result file");
    }
    parser.arrays.retain(|array| array.components > 0 && !array.values.is_empty());
    Ok(Contents { draft: parser.draft, arrays: parser.arrays })
}

#[derive(Clone, Copy)]
enum Block {
    Nodes,
    Elements,
    Values,
    /// A result that is not kept.
    Skipped,
}

impl Block {
    /// The block that a line opens, if it opens one.
    fn opened_by(line: &[u8]) -> Option<Self> {
        match line.first_chunk()? {
            b"    2C" => Some(Self::Nodes),
            b"    3C" => Some(Self::Elements),
            b"  100C" => Some(Self::Values),
            _ => None,
        }
    }
}

/// An element whose nodes are still being read.
#[derive(Default)]
struct PendingElement {
    label: u64,
    /// This is `None` for a type that is not supported, such as a beam, which is skipped.
    kind: Option<Kind>,
    nodes: Vec<u32>,
}

#[derive(Default)]
struct Parser {
    /// The block that is open, if any.
    block: Option<Block>,
    /// The number of columns that the label of a node or an element takes in this block.
    label_width: usize,
    draft: Draft,
    node_indices: HashMap<u64, u32>,
    element: PendingElement,
    /// The results so far. The last is the one that is being read.
    arrays: Vec<Array>,
    /// The entries of the last array that the present node has yet to fill.
    unfilled: Range<usize>,
    /// Whether any result so far was of a state of the body.
    has_state: bool,
    has_ended: bool,
}

impl Parser {
    fn read_line(&mut self, line: &[u8]) -> Result<()> {
        if let Some(block) = Block::opened_by(line) {
            self.label_width = label_width(line)?;
            self.block = Some(if let Block::Values = block { self.open_result(line) } else { block });
            self.has_ended = false;
            return Ok(());
        }
        self.has_ended |= text(line) == END_OF_FILE;
        let Some(block) = self.block else { return Ok(()) };
        let (key, after_key) = split_field(line, KEY_WIDTH);
        let (label, data) = split_field(after_key, self.label_width);
        match (block, key) {
            (_, b" -3") => self.block = None,
            // The arrays have room only for the nodes that came before them.
            (Block::Nodes, b" -1") if self.arrays.is_empty() => self.read_node(label, data)?,
            (Block::Elements, b" -1") => self.start_element(label, data)?,
            (Block::Elements, b" -2") => self.read_element_nodes(after_key)?,
            (Block::Values, b" -4") => self.start_array(line),
            (Block::Values, b" -5") => self.count_component(line),
            (Block::Values, b" -1") => self.read_values(Some(self.node_index(label)?), data)?,
            (Block::Values, b" -2") => self.read_values(None, data)?,
            _ => {}
        }
        Ok(())
    }

    /// The first state replaces all modes before it, and the modes after it are skipped.
    fn open_result(&mut self, line: &[u8]) -> Block {
        if MODAL_ANALYSES.contains(&text(columns(line, ANALYSIS_COLUMNS))) {
            return if self.has_state { Block::Skipped } else { Block::Values };
        }
        if !std::mem::replace(&mut self.has_state, true) {
            self.arrays.clear();
        }
        Block::Values
    }

    fn node_index(&self, label: &[u8]) -> Result<u32> {
        match self.node_indices.get(&integer(label)?) {
            Some(&index) => Ok(index),
            None => refuse!("node {} is not defined", text(label)),
        }
    }

    fn read_node(&mut self, label: &[u8], data: &[u8]) -> Result<()> {
        let coordinates: Vec<f64> = reals(data).collect::<Result<_>>()?;
        let Ok(position) = Vector::try_from(coordinates) else { refuse!("a node needs three coordinates") };
        let label = integer(label)?;
        self.node_indices.insert(label, self.draft.add_node(label, position));
        Ok(())
    }

    fn start_element(&mut self, label: &[u8], data: &[u8]) -> Result<()> {
        let type_code = integer(columns(data, 0..TYPE_CODE_WIDTH))? as usize;
        let kind = type_code.checked_sub(1).and_then(|index| KINDS.get(index)).copied();
        self.element = PendingElement { label: integer(label)?, kind, nodes: Vec::new() };
        Ok(())
    }

    /// Reads more nodes of the pending element, and adds it to the draft once it has them all.
    fn read_element_nodes(&mut self, labels: &[u8]) -> Result<()> {
        for label in labels.chunks(self.label_width) {
            let node = self.node_index(label)?;
            self.element.nodes.push(node);
        }
        let PendingElement { label, kind: Some(kind), nodes } = &mut self.element else { return Ok(()) };
        if nodes.len() == kind.node_count() {
            // The file has the middles of the upright edges before those of the top, and `Kind` has them after.
            match kind {
                Kind::Hexahedron20 => nodes[12..].rotate_left(4),
                Kind::Wedge15 => nodes[9..].rotate_left(3),
                _ => {}
            }
            self.draft.add_entity(*label, Entity::Element(*kind), nodes.drain(..));
        }
        Ok(())
    }

    /// Starts the array of a result, which replaces that of an earlier step.
    fn start_array(&mut self, line: &[u8]) {
        let name = array_name(text(columns(line, NAME_COLUMNS)));
        self.arrays.retain(|array| array.name != name);
        self.arrays.push(Array::new(&name, 0, Vec::new()));
        self.unfilled = 0..0;
    }

    fn count_component(&mut self, line: &[u8]) {
        // A derived component, such as the length of a displacement, has no values in the file.
        let is_derived = text(columns(line, DERIVED_FLAG_COLUMNS)) == "1";
        if let Some(array) = self.arrays.last_mut()
            && array.values.is_empty()
            && !is_derived
        {
            array.components += 1;
        }
    }

    /// Reads the first values at a `node`, or with `None` further values at the same node as before.
    fn read_values(&mut self, node: Option<u32>, data: &[u8]) -> Result<()> {
        let Some(array) = self.arrays.last_mut() else { refuse!("values come before their name") };
        if array.values.is_empty() {
            let node_count = self.draft.nodes.len();
            memory::check(size_of::<f64>() * array.components * node_count, "this result")?;
            array.values = vec![f64::NAN; array.components.max(1) * node_count];
        }
        if let Some(node) = node {
            let first = node as usize * array.components;
            self.unfilled = first..first + array.components;
        }
        for (value, entry) in reals(data).zip(&mut self.unfilled) {
            array.values[entry] = value?;
        }
        Ok(())
    }
}

/// The width of the labels in the block that a line opens.
fn label_width(line: &[u8]) -> Result<usize> {
    match text(columns(line, FORMAT_COLUMNS)) {
        "" | "0" => Ok(SHORT_LABEL_WIDTH),
        "1" => Ok(LONG_LABEL_WIDTH),
        _ => refuse!("this is a binary result file; ask CalculiX for text with *NODE FILE in place of *NODE OUTPUT"),
    }
}

/// As much of a range of columns as a line has.
fn columns(line: &[u8], range: Range<usize>) -> &[u8] {
    &line[range.start.min(line.len())..range.end.min(line.len())]
}

/// Splits off the first `width` columns of a line, or as many as it has.
fn split_field(line: &[u8], width: usize) -> (&[u8], &[u8]) {
    line.split_at(width.min(line.len()))
}

fn text(field: &[u8]) -> &str {
    std::str::from_utf8(field).unwrap_or("?").trim()
}

fn integer(field: &[u8]) -> Result<u64> {
    text(field).parse().map_err(|_| Error::input(format!("expected a whole number, found `{}`", text(field))))
}

/// Where exponents have three digits, as on Windows, a number fills its columns and a negative one takes one more.
fn reals(mut fields: &[u8]) -> impl Iterator<Item = Result<f64>> {
    let next_field = move || {
        let is_wider = matches!(fields, [b'-', _, b'.', _, _, _, _, _, b'E' | b'e', _, _, _, b'0'..=b'9', rest @ ..] if rest.first() != Some(&b'.'));
        let field;
        (field, fields) = split_field(fields, REAL_WIDTH + usize::from(is_wider));
        (!field.is_empty()).then_some(field)
    };
    std::iter::from_fn(next_field).map(|field| match parse_real(text(field)) {
        Some(value) => Ok(value),
        None => refuse!("expected a finite number, found `{}`", text(field)),
    })
}
