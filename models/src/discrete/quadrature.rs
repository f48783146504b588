//! Quadrature points on elements or faces, with the shape functions evaluated there.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::ops::Range;

use rayon::prelude::*;

use crate::element::{Kind, RulePoint, ShapeValue, physical_shapes};
use crate::kinematics::Kinematics;
use crate::mesh::{Face, Mesh};
use crate::tensor::{Vector, dot3};

/// A mesh with its reading as a body.
#[derive(Clone, Copy)]
pub struct Geometry<'a> {
    pub mesh: &'a Mesh,
    pub kinematics: Kinematics,
    pub thickness: f64,
    /// A factor on all the integrals of each element, as a cubature rule gives them; empty for none.
    pub weights: &'a [f64],
}

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub element: u32,
    /// The volume or area that the point stands for.
    pub weight: f64,
    pub position: Vector,
}

/// The points on one element, or on one of its faces.
#[derive(Clone, Debug)]
pub struct Patch {
    pub element: u32,
    pub points: Range<usize>,
    nodes: Range<usize>,
    first_shape: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Quadrature {
    pub patches: Vec<Patch>,
    pub points: Vec<Point>,
    /// The outward unit normals, on faces.
    pub normals: Vec<Vector>,
    nodes: Vec<u32>,
    /// In axisymmetry the last slot holds the hoop factor, `N / r`.
    shapes: Vec<ShapeValue>,
}

/// A rule, and the reference shape functions at its points.
struct Reference(Vec<(RulePoint, Vec<ShapeValue>)>);

impl Reference {
    fn new(kind: Kind, rule: Vec<RulePoint>) -> Self {
        Self(rule.into_iter().map(|point| (point, kind.shapes(point.at))).collect())
    }
}

impl Quadrature {
    /// `single_point` lets elements of constant strain use their centre alone.
    pub fn on_elements(geometry: Geometry, elements: &[u32], single_point: bool) -> Self {
        let references = Kind::ALL.map(|kind| Reference::new(kind, kind.volume_rule(single_point)));
        Self::build(
            geometry,
            elements.iter().map(|&element| (element, &references[geometry.mesh.kind(element) as usize])).collect(),
        )
    }

    /// Where both sides of an inner face are listed, each counts half.
    pub fn on_faces(geometry: Geometry, faces: &[Face]) -> Self {
        let key = |face: &Face| (geometry.mesh.kind(face.element) as usize, usize::from(face.side));
        let mut references = HashMap::new();
        for (kind, side) in faces.iter().map(key) {
            references
                .entry((kind, side))
                .or_insert_with(|| Reference::new(Kind::ALL[kind], Kind::ALL[kind].side_rule(side)));
        }
        let mut whole =
            Self::build(geometry, faces.iter().map(|face| (face.element, &references[&key(face)])).collect());
        for (patch, _) in whole.patches.iter().zip(geometry.mesh.doubled(faces)).filter(|(_, doubled)| *doubled) {
            whole.points[patch.points.clone()].iter_mut().for_each(|point| point.weight *= 0.5);
        }
        whole
    }

    fn build(geometry: Geometry, places: Vec<(u32, &Reference)>) -> Self {
        let mut whole = Self::default();
        for &(element, reference) in &places {
            let (first_point, first_shape) =
                whole.patches.last().map_or((0, 0), |last| (last.points.end, last.shape_range().end));
            let first_node = whole.nodes.len();
            whole.nodes.extend(geometry.mesh.element(element));
            let points = first_point..first_point + reference.0.len();
            whole.patches.push(Patch { element, points, nodes: first_node..whole.nodes.len(), first_shape });
        }
        whole.shapes = vec![[0.0; 4]; whole.patches.last().map_or(0, |last| last.shape_range().end)];
        let mut rest = &mut whole.shapes[..];
        let shapes: Vec<_> =
            whole.patches.iter().filter_map(|patch| rest.split_off_mut(..patch.shape_range().len())).collect();
        let evaluate = |((element, reference), shapes): ((u32, &Reference), &mut [ShapeValue])| {
            let nodes = geometry.mesh.coordinates(element);
            let at_points = reference.0.iter().zip(shapes.chunks_mut(nodes.len()));
            let point = |((rule, reference), shapes): (&(RulePoint, Vec<ShapeValue>), &mut [ShapeValue])| {
                shapes.copy_from_slice(reference);
                geometry.point(element, &nodes, rule, shapes)
            };
            at_points.map(point).collect::<Vec<_>>()
        };
        let points: Vec<(Point, Option<Vector>)> = places.into_par_iter().zip(shapes).flat_map_iter(evaluate).collect();
        whole.normals = points.iter().filter_map(|point| point.1).collect();
        whole.points = points.into_iter().map(|point| point.0).collect();
        whole
    }

    #[inline]
    pub fn nodes(&self, patch: &Patch) -> &[u32] {
        &self.nodes[patch.nodes.clone()]
    }

    /// The chosen patches alone, and the index that each of their points has here.
    pub fn select(&self, chosen: impl Fn(&Patch) -> bool) -> (Self, Vec<usize>) {
        let (mut part, mut origins) = (Self::default(), Vec::new());
        for patch in self.patches.iter().filter(|patch| chosen(patch)) {
            let (points, nodes) = (
                origins.len()..origins.len() + patch.points.len(),
                part.nodes.len()..part.nodes.len() + patch.nodes.len(),
            );
            part.patches.push(Patch { element: patch.element, points, nodes, first_shape: part.shapes.len() });
            part.points.extend(&self.points[patch.points.clone()]);
            part.nodes.extend(self.nodes(patch));
            part.shapes.extend(&self.shapes[patch.shape_range()]);
            origins.extend(patch.points.clone());
        }
        (part, origins)
    }

    /// Those of some consecutive patches, one after the other.
    pub fn nodes_of(&self, patches: &[Patch]) -> &[u32] {
        &self.nodes[patches[0].nodes.start..patches[patches.len() - 1].nodes.end]
    }

    #[inline]
    pub fn shapes(&self, patch: &Patch, point: usize) -> &[ShapeValue] {
        &self.shapes[patch.first_shape + (point - patch.points.start) * patch.nodes.len()..][..patch.nodes.len()]
    }

    /// Each point's index, with its patch.
    pub fn each_point(&self) -> impl Iterator<Item = (&Patch, usize)> {
        self.patches.iter().flat_map(|patch| patch.points.clone().map(move |point| (patch, point)))
    }
}

impl Patch {
    fn shape_range(&self) -> Range<usize> {
        self.first_shape..self.first_shape + self.points.len() * self.nodes.len()
    }
}

impl Geometry<'_> {
    fn point(
        &self,
        element: u32,
        nodes: &[Vector],
        rule: &RulePoint,
        shapes: &mut [ShapeValue],
    ) -> (Point, Option<Vector>) {
        let (position, cofactors, determinant) = physical_shapes(self.mesh.kind(element), nodes, shapes);
        // Nanson's formula.
        let area = rule.normal.map(|normal| cofactors.map(|row| dot3(row, normal)));
        let measure = area.map_or(determinant, |area| dot3(area, area).sqrt());
        let mut depth = self.thickness;
        if self.kinematics == Kinematics::Axisymmetric {
            depth = TAU * position[0].max(0.0);
            shapes
                .iter_mut()
                .for_each(|shape| shape[3] = if position[0] > 0.0 { shape[0] / position[0] } else { shape[1] });
        }
        let weight = rule.weight * measure * depth * self.weights.get(element as usize).unwrap_or(&1.0);
        (Point { element, weight, position }, area.map(|area| area.map(|c| c / measure.max(f64::MIN_POSITIVE))))
    }
}
