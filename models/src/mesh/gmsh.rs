//! Gmsh's formats 2.2 and 4.1, text and binary.

use std::collections::{BTreeMap, HashMap};

use super::draft::{Draft, Entity, Numbering};
use crate::element::{Kind, MOST_NODES};
use crate::file::{decode, wide_encoding};
use crate::{Error, Result};

const IN_ORDER: [usize; 9] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const HEXAHEDRON: [usize; 27] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26];

/// What an element type is, and where Gmsh puts each of our nodes.
fn element_type(code: i64) -> Option<(Entity, &'static [usize])> {
    let plain = |kind: Kind| (Entity::Element(kind), &IN_ORDER[..kind.node_count()]);
    Some(match code {
        15 => (Entity::Point, &[0]),
        1 => (Entity::Line, &[0, 1]),
        8 => (Entity::Line, &[0, 1, 2]),
        2 => plain(Kind::Triangle3),
        9 => plain(Kind::Triangle6),
        3 => plain(Kind::Quadrilateral4),
        16 => plain(Kind::Quadrilateral8),
        10 => plain(Kind::Quadrilateral9),
        4 => plain(Kind::Tetrahedron4),
        11 => (Entity::Element(Kind::Tetrahedron10), &[0, 1, 2, 3, 4, 5, 6, 7, 9, 8]),
        5 => plain(Kind::Hexahedron8),
        17 => (Entity::Element(Kind::Hexahedron20), &HEXAHEDRON[..20]),
        12 => (Entity::Element(Kind::Hexahedron27), &HEXAHEDRON),
        6 => plain(Kind::Wedge6),
        18 => (Entity::Element(Kind::Wedge15), &[0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11]),
        _ => return None,
    })
}

pub(super) fn parse(bytes: &[u8], name: &str) -> Result<Draft> {
    let widened = wide_encoding(bytes).map(|_| decode(bytes));
    let bytes = widened.as_ref().map_or(bytes, |text| text.as_bytes());
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let mut reader = Reader { input: Input { bytes, name, ..Input::default() }, ..Reader::default() };
    reader.sections()?;
    let Reader { mut draft, names, members, .. } = reader;
    for ((dimension, tag), entities) in members {
        let unnamed = || format!("{}_{tag}", ["point", "curve", "surface", "volume"][dimension]);
        let name = names.get(&(dimension, tag)).filter(|name| !name.is_empty()).cloned().unwrap_or_else(unnamed);
        draft.group(&name).elements.extend(entities);
    }
    Ok(draft)
}

/// Numbers from text or from bytes. Nothing is reserved for a count that the file claims, so a false one only runs
/// into the end of the file.
#[derive(Default)]
struct Input<'a> {
    bytes: &'a [u8],
    name: &'a str,
    at: usize,
    binary: bool,
    swapped: bool,
    size_bytes: usize,
}

impl<'a> Input<'a> {
    fn fault(&self, message: impl std::fmt::Display) -> Error {
        let line = 1 + self.bytes[..self.at].iter().filter(|&&byte| byte == b'\n').count();
        let place = if self.binary { format!(" at byte {}", self.at) } else { format!(":{line}") };
        Error::input(format!("{}{place}: {message}", self.name))
    }

    fn cut_short(&self) -> Error {
        self.fault("the file ends too early; it is cut short, or a count in it is wrong")
    }

    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|&byte| !wanted(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn word(&mut self) -> &'a [u8] {
        self.take_while(|byte| byte.is_ascii_whitespace());
        self.take_while(|byte| !byte.is_ascii_whitespace())
    }

    fn rest_of_line(&mut self) -> &'a [u8] {
        let line = self.take_while(|byte| byte != b'\n' && byte != b'\r');
        self.at += [&b"\r\n"[..], b"\n", b"\r"]
            .iter()
            .find(|end| self.bytes[self.at..].starts_with(end))
            .map_or(0, |end| end.len());
        line
    }

    fn text<T: std::str::FromStr>(&mut self, what: &str) -> Result<T> {
        let word = self.word();
        std::str::from_utf8(word).ok().and_then(|word| word.parse().ok()).ok_or_else(|| match word {
            [] => self.cut_short(),
            _ => {
                self.fault(format!("expected {what}, found `{}`", String::from_utf8_lossy(&word[..word.len().min(30)])))
            }
        })
    }

    fn raw<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = *self.bytes[self.at..].first_chunk::<N>().ok_or_else(|| self.cut_short())?;
        self.at += N;
        if self.swapped {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn int(&mut self) -> Result<i64> {
        if self.binary { Ok(i32::from_le_bytes(self.raw()?).into()) } else { self.text("a whole number") }
    }

    fn size(&mut self) -> Result<u64> {
        match (self.binary, self.size_bytes) {
            (false, _) => self.text("a count or a number of a node or an element"),
            (true, 4) => Ok(u32::from_le_bytes(self.raw()?).into()),
            (true, _) => Ok(u64::from_le_bytes(self.raw()?)),
        }
    }

    fn real(&mut self) -> Result<f64> {
        if self.binary { Ok(f64::from_le_bytes(self.raw()?)) } else { self.text("a coordinate") }
    }

    fn position(&mut self) -> Result<[f64; 3]> {
        Ok([self.real()?, self.real()?, self.real()?])
    }

    /// A count that is text in binary files too.
    fn count_line(&mut self) -> Result<u64> {
        let count = self.text("a count")?;
        self.rest_of_line();
        Ok(count)
    }

    fn ints(&mut self, count: u64) -> Result<Vec<i64>> {
        (0..count).map(|_| self.int()).collect()
    }
}

#[derive(Default)]
struct Reader<'a> {
    input: Input<'a>,
    draft: Draft,
    nodes: Numbering,
    /// By dimension and physical tag.
    names: HashMap<(usize, u64), String>,
    members: BTreeMap<(usize, u64), Vec<u32>>,
    /// The physical tags of each geometrical entity, by its dimension and tag.
    physical: HashMap<(i64, i64), Vec<i64>>,
}

impl Reader<'_> {
    fn sections(&mut self) -> Result<()> {
        let mut modern = None;
        loop {
            let word = self.input.word();
            let Some(section) = word.strip_prefix(b"$") else {
                return match (word, modern) {
                    ([], Some(_)) => Ok(()),
                    (_, Some(_)) => Err(self.input.fault("expected the start of a section, such as $Nodes")),
                    (_, None) => Err(self.input.fault("this is not a Gmsh mesh: it does not begin with $MeshFormat")),
                };
            };
            self.input.rest_of_line();
            let end = [b"$End", section].concat();
            match (section, modern) {
                (b"MeshFormat", _) => modern = Some(self.format()?),
                (b"PhysicalNames", _) => self.physical_names()?,
                (b"Entities", Some(true)) => self.entities()?,
                (b"Nodes", Some(true)) => self.node_blocks()?,
                (b"Elements", Some(true)) => self.element_blocks()?,
                (b"Nodes", Some(false)) => self.node_list()?,
                (b"Elements", Some(false)) => self.element_list()?,
                (b"PartitionedEntities" | b"ParametricNodes", _) => {
                    return Err(self
                        .input
                        .fault("save the mesh without partitions and without parametric coordinates"));
                }
                _ => {
                    let length = self.input.bytes[self.input.at..].windows(end.len()).position(|window| window == end);
                    self.input.at += length.ok_or_else(|| self.input.cut_short())?;
                }
            }
            if self.input.word() != end {
                return Err(self.input.fault(format!("expected {}; a count above it is wrong", decode(&end))));
            }
        }
    }

    /// Whether the format is 4.1.
    fn format(&mut self) -> Result<bool> {
        let input = &mut self.input;
        let version: f64 = input.text("the format's version")?;
        if version != 4.1 && !(2.0..=2.2).contains(&version) {
            return Err(input.fault(format!("Gmsh format {version} is not read; save the mesh in format 4.1 or 2.2")));
        }
        let binary = input.text::<u8>("0 or 1")? == 1;
        let size_bytes = input.count_line()?;
        (input.binary, input.size_bytes) = (binary, if version == 4.1 { size_bytes as usize } else { 4 });
        input.swapped = binary && input.int()? != 1;
        Ok(version == 4.1)
    }

    fn physical_names(&mut self) -> Result<()> {
        for _ in 0..self.input.count_line()? {
            let key = (self.input.text("a dimension")?, self.input.text("a group's number")?);
            self.names.insert(key, decode(self.input.rest_of_line()).trim().trim_matches('"').trim().to_owned());
        }
        Ok(())
    }

    fn entities(&mut self) -> Result<()> {
        let input = &mut self.input;
        for (dimension, count) in (0..).zip([input.size()?, input.size()?, input.size()?, input.size()?]) {
            for _ in 0..count {
                let tag = input.int()?;
                (0..if dimension == 0 { 1 } else { 2 }).try_for_each(|_| input.position().map(drop))?;
                let groups = input.size()?;
                self.physical.insert((dimension, tag), input.ints(groups)?);
                let bounding = if dimension == 0 { 0 } else { input.size()? };
                input.ints(bounding)?;
            }
        }
        Ok(())
    }

    fn node(&mut self, label: u64) -> Result<()> {
        let index = self.draft.add_node(label, self.input.position()?);
        if self.nodes.insert(label, index) {
            Ok(())
        } else {
            Err(self.input.fault(format!("node {label} is defined twice")))
        }
    }

    fn node_list(&mut self) -> Result<()> {
        (0..self.input.count_line()?).try_for_each(|_| self.input.size().and_then(|label| self.node(label)))
    }

    /// The count of blocks; the total and the least and greatest numbers that follow it are not needed.
    fn block_count(&mut self) -> Result<u64> {
        Ok([self.input.size()?, self.input.size()?, self.input.size()?, self.input.size()?][0])
    }

    fn node_blocks(&mut self) -> Result<()> {
        for _ in 0..self.block_count()? {
            let (dimension, _, parametric) = (self.input.int()?, self.input.int()?, self.input.int()?);
            let labels: Vec<u64> = (0..self.input.size()?).map(|_| self.input.size()).collect::<Result<_>>()?;
            for label in labels {
                self.node(label)?;
                (0..if parametric == 0 { 0 } else { dimension }).try_for_each(|_| self.input.real().map(drop))?;
            }
        }
        Ok(())
    }

    fn element(&mut self, label: u64, code: i64, groups: &[i64]) -> Result<()> {
        let Some((entity, order)) = element_type(code) else {
            return Err(self.input.fault(format!(
                "element {label} has Gmsh type {code}, which is not supported: use the first or second order, \
                 no pyramids, and Mesh.SecondOrderIncomplete = 1 for wedges"
            )));
        };
        let mut nodes = [0; MOST_NODES];
        for node in &mut nodes[..order.len()] {
            let number = self.input.size()?;
            let missing = || self.input.fault(format!("element {label} uses node {number}, which is not defined"));
            *node = self.nodes.get(number).ok_or_else(missing)?;
        }
        let index = self.draft.add_entity(label, entity, order.iter().map(|&k| nodes[k]));
        // A negative tag only turns the entity round; zero stands for no group.
        for tag in groups.iter().filter(|&&tag| tag != 0) {
            self.members.entry((entity.dimension(), tag.unsigned_abs())).or_default().push(index);
        }
        Ok(())
    }

    fn element_list(&mut self) -> Result<()> {
        let mut left = self.input.count_line()?;
        while left > 0 {
            let run = if self.input.binary {
                Some((self.input.int()?, self.input.size()?, self.input.size()?))
            } else {
                None
            };
            for _ in 0..run.map_or(1, |(_, count, _)| count) {
                let label = self.input.size()?;
                let (code, tags) = if let Some((code, _, tags)) = run {
                    (code, tags)
                } else {
                    (self.input.int()?, self.input.size()?)
                };
                let tags = self.input.ints(tags)?;
                self.element(label, code, &tags[..tags.len().min(1)])?;
                left = left.saturating_sub(1);
            }
        }
        Ok(())
    }

    fn element_blocks(&mut self) -> Result<()> {
        for _ in 0..self.block_count()? {
            let (dimension, tag, code) = (self.input.int()?, self.input.int()?, self.input.int()?);
            let groups = self.physical.get(&(dimension, tag)).cloned().unwrap_or_default();
            (0..self.input.size()?)
                .try_for_each(|_| self.input.size().and_then(|label| self.element(label, code, &groups)))?;
        }
        Ok(())
    }
}
