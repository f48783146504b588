//! Keys: the hashes under which results are stored, and the exact bytes that go into each.
//!
//! A key is XXH3, with its default seed and secret, of the bytes of its parts one after another. Nothing here uses
//! `std::hash::Hash`, whose bytes depend on the machine and may change with the version of Rust.

use rom_models::Result;
use rom_models::element::Kind;
use rom_models::mesh::{Face, Group, Mesh};
use rom_models::physics::{Discretization, FullOrder};
use rom_models::problem::Attachment;
use xxhash_rust::xxh3::Xxh3;

/// Ends a text. UTF-8 never holds this byte, so no text's bytes are the start of another's.
const END_OF_TEXT: u8 = 0xFF;
/// Long lists are converted to bytes so many numbers at a time, to stay in the cache. The hash does not depend on it.
const NUMBERS_PER_CHUNK: usize = 1024;

/// A hash of all that a result depends on. It is the same in every run, on every machine and in every release.
#[derive(Clone)]
pub struct Key {
    hasher: Xxh3,
}

impl Key {
    /// Starts a key with a word that keeps it apart from keys for other purposes.
    pub fn new(purpose: &str) -> Self {
        Self { hasher: Xxh3::new() }.with(purpose)
    }

    /// Adds a part to the key.
    pub fn with(mut self, part: impl KeyPart) -> Self {
        let mut bytes = Vec::new();
        part.encode(&mut bytes);
        self.hasher.update(&bytes);
        self
    }

    /// Adds a list of numbers to the key: their count in 64 bits, and then each as an IEEE 754 double.
    pub fn with_numbers(self, numbers: &[f64]) -> Self {
        let mut key = self.with(numbers.len());
        for chunk in numbers.chunks(NUMBERS_PER_CHUNK) {
            let words: Vec<[u8; 8]> = chunk.iter().map(|number| number.to_le_bytes()).collect();
            key.hasher.update(words.as_flattened());
        }
        key
    }

    /// The 64-bit hash in 16 hexadecimal digits, which names a log and marks a folder.
    pub fn name(&self) -> String {
        format!("{:016x}", self.hasher.digest())
    }

    /// The 128-bit hash, under which a log stores a record.
    pub(crate) fn record_id(&self) -> u128 {
        self.hasher.digest128()
    }

    /// The inputs of a training: the problem's text, its tables, each element's material and the mesh, but not the
    /// paths of the problem file and the mesh. A material is its place in the problem file, counted from 0.
    pub fn of_problem(discretization: &Discretization) -> Self {
        let source = &discretization.problem.source;
        let materials: &[u32] = &discretization.equations.material_of;
        Self::new("problem")
            .with(&source.text)
            .with(&source.attachments)
            .with(materials)
            .with_mesh(&discretization.mesh)
    }

    /// The same, and where an image is solved on its pixels, its sizes, its regions and its phases stand for the mesh.
    pub fn of_full_order(full_order: &FullOrder) -> Result<Self> {
        let Some(cell) = full_order.on_pixels() else { return full_order.meshed().map(Self::of_problem) };
        let image = &cell.image;
        Ok(Self::of_problem(&cell.phases).with(&image.counts).with_numbers(&image.spacing).with(&image.phases))
    }

    /// Adds the three coordinates of each node, then each element, then each group. The counts of the elements and of
    /// the groups are not added.
    fn with_mesh(self, mesh: &Mesh) -> Self {
        let mut key = self.with_numbers(mesh.nodes.as_flattened());
        let mut bytes = Vec::new();
        for element in mesh.all_elements() {
            bytes.clear();
            mesh.kind(element).encode(&mut bytes);
            <[u32]>::encode(mesh.element(element), &mut bytes);
            key.hasher.update(&bytes);
        }
        for group in &mesh.groups {
            key = key.with(group);
        }
        key
    }

    /// The inputs of a snapshot set: the problem, and the parameters' values at each of its points.
    pub fn of_snapshot_set(discretization: &Discretization, points: &[Vec<f64>]) -> Self {
        Self::of_problem(discretization).with_numbers(&points.concat()).with(points.len())
    }

    /// The record of a snapshot set's run, counted from 0. It holds one vector: the outputs, in the problem's order.
    pub fn of_sample(run: usize) -> Self {
        Self::new("outputs").with(run)
    }

    /// The record of the finite-element outputs at a point. It holds one vector: the outputs, in the problem's order.
    pub fn of_outputs(point: &[f64]) -> Self {
        Self::new("outputs").with_numbers(point)
    }

    /// The record of a finite-element run at a point. It holds the run's frames; see `run.rs`.
    pub fn of_run(point: &[f64]) -> Self {
        Self::new("run").with_numbers(point)
    }

    /// The record of a linear solve with these moduli of the matrix's parts. It holds a nodal field for each vector of
    /// nodal forces.
    pub fn of_solve(moduli: &[f64], forces: &[Vec<f64>]) -> Self {
        forces.iter().fold(Self::new("solve").with_numbers(moduli), |key, forces| key.with_numbers(forces))
    }
}

/// A value with a fixed encoding, which can be part of a [`Key`].
pub trait KeyPart {
    /// Appends the value's bytes.
    fn encode(&self, bytes: &mut Vec<u8>);
}

impl KeyPart for u8 {
    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.push(*self);
    }
}

impl KeyPart for u32 {
    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.to_le_bytes());
    }
}

impl KeyPart for u64 {
    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.to_le_bytes());
    }
}

/// A count or an index has 64 bits on every machine.
impl KeyPart for usize {
    fn encode(&self, bytes: &mut Vec<u8>) {
        (*self as u64).encode(bytes);
    }
}

impl KeyPart for str {
    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.as_bytes());
        bytes.push(END_OF_TEXT);
    }
}

impl KeyPart for String {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.as_str().encode(bytes);
    }
}

/// A list is its count of items, and then the items.
impl<T: KeyPart> KeyPart for [T] {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.len().encode(bytes);
        for item in self {
            item.encode(bytes);
        }
    }
}

impl<T: KeyPart> KeyPart for Vec<T> {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.as_slice().encode(bytes);
    }
}

impl<T: KeyPart + ?Sized> KeyPart for &T {
    fn encode(&self, bytes: &mut Vec<u8>) {
        T::encode(self, bytes);
    }
}

impl KeyPart for Attachment {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.name.encode(bytes);
        <[u8]>::encode(&self.bytes, bytes);
    }
}

// Integers of the working types are encoded by the name of their width, so that a wider field fails to compile.
impl KeyPart for Group {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.name.encode(bytes);
        <[u32]>::encode(&self.elements, bytes);
        <[u32]>::encode(&self.nodes, bytes);
        self.faces.encode(bytes);
    }
}

impl KeyPart for Face {
    fn encode(&self, bytes: &mut Vec<u8>) {
        u32::encode(&self.element, bytes);
        u8::encode(&self.side, bytes);
    }
}

/// A new kind of element takes the next free number.
impl KeyPart for Kind {
    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.push(match self {
            Self::Triangle3 => 0,
            Self::Triangle6 => 1,
            Self::Quadrilateral4 => 2,
            Self::Quadrilateral8 => 3,
            Self::Quadrilateral9 => 4,
            Self::Tetrahedron4 => 5,
            Self::Tetrahedron10 => 6,
            Self::Hexahedron8 => 7,
            Self::Hexahedron20 => 8,
            Self::Hexahedron27 => 9,
            Self::Wedge6 => 10,
            Self::Wedge15 => 11,
            Self::Quadrilateral8Reduced => 12,
            Self::Hexahedron20Reduced => 13,
            Self::Quadrilateral4Reduced => 14,
            Self::Hexahedron8Reduced => 15,
            Self::Quadrilateral4Incompatible => 16,
            Self::Hexahedron8Incompatible => 17,
        });
    }
}
