//! Quadrature points on elements or faces, with the shape functions evaluated there.

use std::array::from_fn;
use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::geometry::{Geometry, MappedPoint, Point};
use crate::element::{Formulation, Kind, RulePoint, ShapeValue};
use crate::kinematics::Kinematics;
use crate::mesh::Face;
use crate::tensor::Vector;

/// An element of one point keeps this share of its strain's variation, and so the square of it of its stiffness against hourglass
/// modes. For a cube with a Poisson's ratio of 0.3, that is the stiffness that CalculiX gives it.
const HOURGLASS_SHARE: f64 = 0.167;

/// The points on one element, or on one of its faces.
#[derive(Clone, Debug)]
pub struct Patch {
    pub element: u32,
    /// The indices of its points in [`Quadrature::points`].
    pub points: Range<usize>,
    /// Where `Quadrature::nodes` lists the element's nodes.
    nodes: Range<usize>,
    /// Where its shape functions start in `Quadrature::shapes`.
    first_shape: usize,
}

impl Patch {
    fn shape_range(&self) -> Range<usize> {
        self.first_shape..self.first_shape + self.points.len() * self.nodes.len()
    }
}

/// The integration points of some elements or faces, patch after patch.
#[derive(Clone, Debug, Default)]
pub struct Quadrature {
    /// One patch per element or face, in the order in which those were given.
    pub patches: Vec<Patch>,
    pub points: Vec<Point>,
    /// The outward unit normal at each point of faces. It is empty on elements, and in a restricted operator.
    pub normals: Vec<Vector>,
    /// The nodes of each patch's element. A patch on a face has all of them too.
    nodes: Vec<u32>,
    /// For each point, the shape function of each node of its patch.
    shapes: Vec<ShapeValue>,
}

/// A point of a rule on a reference element, with the shape functions there.
struct ReferencePoint {
    rule: RulePoint,
    shapes: Vec<ShapeValue>,
}

fn reference_points(kind: Kind, rule: Vec<RulePoint>) -> Vec<ReferencePoint> {
    rule.into_iter().map(|point| ReferencePoint { rule: point, shapes: kind.shapes(point.at) }).collect()
}

/// One side of one kind of element. All such faces share their reference points.
#[derive(PartialEq, Eq, Hash)]
struct ReferenceSide {
    kind_index: usize,
    side: u8,
}

/// A patch that is yet to be made: its element, and the rule to map into that.
struct PatchRule<'a> {
    element: u32,
    points: &'a [ReferencePoint],
}

impl PatchRule<'_> {
    /// Maps the rule into the body, and fills `shapes` with the physical shape functions, point after point.
    fn map(&self, geometry: Geometry, shapes: &mut [ShapeValue]) -> Vec<MappedPoint> {
        let coordinates = geometry.mesh.coordinates(self.element);
        let mut mapped = Vec::with_capacity(self.points.len());
        for (reference, shapes) in self.points.iter().zip(shapes.chunks_mut(coordinates.len())) {
            shapes.copy_from_slice(&reference.shapes);
            mapped.push(geometry.map_point(self.element, &coordinates, &reference.rule, shapes));
        }
        let is_volume = mapped.iter().all(|point| point.normal.is_none());
        if is_volume && geometry.mesh.kind(self.element).formulation() == Formulation::OnePoint {
            gather_at_centroid(&mut mapped, shapes, geometry.kinematics == Kinematics::Spatial);
        }
        mapped
    }
}

/// Makes all points of an element stand for its mean, as in the uniform-strain element of Flanagan and Belytschko. Only a share of
/// each gradient's deviation is left, which no linear field feels. A 2D element's last entry is no gradient.
fn gather_at_centroid(mapped: &mut [MappedPoint], shapes: &mut [ShapeValue], is_solid: bool) {
    let volume: f64 = mapped.iter().map(|mapped| mapped.point.weight).sum();
    let shares: Vec<f64> = mapped.iter().map(|mapped| mapped.point.weight / volume).collect();
    let kept = [0.0, HOURGLASS_SHARE, HOURGLASS_SHARE, if is_solid { HOURGLASS_SHARE } else { 0.0 }];
    let node_count = shapes.len() / mapped.len();
    for node in 0..node_count {
        let at_points = || shapes[node..].iter().step_by(node_count).zip(&shares);
        let mean: ShapeValue = from_fn(|k| at_points().map(|(shape, share)| share * shape[k]).sum());
        for shape in shapes[node..].iter_mut().step_by(node_count) {
            *shape = from_fn(|k| mean[k] + kept[k] * (shape[k] - mean[k]));
        }
    }
    let centroid: Vector =
        from_fn(|i| mapped.iter().zip(&shares).map(|(mapped, share)| share * mapped.point.position[i]).sum());
    mapped.iter_mut().for_each(|mapped| mapped.point.position = centroid);
}

impl Quadrature {
    /// The points within these elements. `single_point` lets elements of constant strain use their centre alone.
    pub fn on_elements(geometry: Geometry, elements: &[u32], single_point: bool) -> Self {
        let references = Kind::ALL.map(|kind| reference_points(kind, kind.volume_rule(single_point)));
        let rule_of = |&element: &u32| PatchRule { element, points: &references[geometry.mesh.kind(element) as usize] };
        Self::from_rules(geometry, elements.iter().map(rule_of).collect())
    }

    /// The points on these faces. Where both sides of an inner face are listed, each counts half.
    pub fn on_faces(geometry: Geometry, faces: &[Face]) -> Self {
        let mesh = geometry.mesh;
        let side_of = |face: &Face| ReferenceSide { kind_index: mesh.kind(face.element) as usize, side: face.side };
        let mut references = HashMap::new();
        for face in faces {
            let kind = mesh.kind(face.element);
            references.entry(side_of(face)).or_insert_with(|| reference_points(kind, kind.side_rule(face.side.into())));
        }
        let rule_of = |face: &Face| PatchRule { element: face.element, points: &references[&side_of(face)] };
        let mut quadrature = Self::from_rules(geometry, faces.iter().map(rule_of).collect());

        for (patch, is_listed_twice) in quadrature.patches.iter().zip(mesh.doubled(faces)) {
            if is_listed_twice {
                for point in &mut quadrature.points[patch.points.clone()] {
                    point.weight *= 0.5;
                }
            }
        }
        quadrature
    }

    /// Lays the patches out one after the other, and then maps their points in parallel.
    fn from_rules(geometry: Geometry, rules: Vec<PatchRule>) -> Self {
        let mut quadrature = Self::default();
        for rule in &rules {
            quadrature.push_patch(rule.element, geometry.mesh.element(rule.element), rule.points.len());
        }
        quadrature.shapes = vec![[0.0; 4]; quadrature.shape_count()];

        let mut remaining = &mut quadrature.shapes[..];
        let shapes_by_patch: Vec<&mut [ShapeValue]> = quadrature
            .patches
            .iter()
            .map(|patch| {
                remaining.split_off_mut(..patch.shape_range().len()).expect("the patches share the shapes out")
            })
            .collect();
        let mapped: Vec<MappedPoint> = rules
            .into_par_iter()
            .zip(shapes_by_patch)
            .flat_map_iter(|(rule, shapes)| rule.map(geometry, shapes))
            .collect();
        quadrature.normals = mapped.iter().filter_map(|mapped| mapped.normal).collect();
        quadrature.points = mapped.into_iter().map(|mapped| mapped.point).collect();
        quadrature
    }

    /// Appends a patch with its nodes. The caller supplies its points and shape functions.
    fn push_patch(&mut self, element: u32, nodes: &[u32], point_count: usize) {
        let first_point = self.patches.last().map_or(0, |last| last.points.end);
        let first_node = self.nodes.len();
        self.nodes.extend(nodes);
        self.patches.push(Patch {
            element,
            points: first_point..first_point + point_count,
            nodes: first_node..self.nodes.len(),
            first_shape: self.shape_count(),
        });
    }

    /// The count of shape functions that the patches have at all their points.
    fn shape_count(&self) -> usize {
        self.patches.last().map_or(0, |last| last.shape_range().end)
    }

    /// The quadrature of some of its patches, in the given order.
    pub(super) fn select(&self, patches: &[&Patch]) -> Self {
        let mut selection = Self::default();
        for patch in patches {
            selection.push_patch(patch.element, self.nodes(patch), patch.points.len());
            selection.points.extend(&self.points[patch.points.clone()]);
            selection.shapes.extend(&self.shapes[patch.shape_range()]);
        }
        selection
    }

    /// The nodes of a patch's element.
    #[inline]
    pub fn nodes(&self, patch: &Patch) -> &[u32] {
        &self.nodes[patch.nodes.clone()]
    }

    /// The nodes of some consecutive patches, one patch after the other. There must be at least one patch.
    pub(super) fn nodes_of(&self, patches: &[Patch]) -> &[u32] {
        &self.nodes[patches[0].nodes.start..patches[patches.len() - 1].nodes.end]
    }

    /// The shape function of each of a patch's nodes at one of its points, as `[N, ∂N/∂x, ∂N/∂y, ∂N/∂z]`. In
    /// axisymmetry the last entry is the hoop factor `N / r`. `point` is an index into [`points`](Self::points).
    #[inline]
    pub fn shapes(&self, patch: &Patch, point: usize) -> &[ShapeValue] {
        &self.shapes[patch.first_shape + (point - patch.points.start) * patch.nodes.len()..][..patch.nodes.len()]
    }

    /// Each of a patch's nodes, with the value `N` of its shape function at one of the patch's points.
    #[inline]
    pub fn shape_values(&self, patch: &Patch, point: usize) -> impl Iterator<Item = (u32, f64)> {
        self.nodes(patch).iter().zip(self.shapes(patch, point)).map(|(&node, &[value, ..])| (node, value))
    }

    /// The index of each point in turn, with the patch that it belongs to.
    pub fn each_point(&self) -> impl Iterator<Item = (&Patch, usize)> {
        self.patches.iter().flat_map(|patch| patch.points.clone().map(move |point| (patch, point)))
    }
}
