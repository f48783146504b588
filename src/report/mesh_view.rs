//! Draws a mesh as an image: a plane mesh from above, or the surface of a solid from a corner.

use std::array::from_fn;

use rom_models::mesh::{BoundingBox, Mesh, Sides};
use rom_models::tensor::{Vector, cross, dot3};

use super::colour::Rgb;
use super::raster::{Canvas, Image};

/// The mesh is scaled to fill this width or [`MAX_HEIGHT_PIXELS`], whichever it reaches first.
const MAX_WIDTH_PIXELS: f64 = 1000.0;
const MAX_HEIGHT_PIXELS: f64 = 0.7 * MAX_WIDTH_PIXELS;

/// The screen's directions in the mesh's coordinates: to the right, downwards, and towards the viewer.
type ViewAxes = [Vector; 3];
/// Looks down the z axis.
const VIEW_FROM_ABOVE: ViewAxes = [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.0]];
/// Has the z axis upright, and looks down at 30° from a direction that is 30° from −y towards −x.
const VIEW_FROM_CORNER: ViewAxes = [[0.866, -0.5, 0.0], [-0.25, -0.433, -0.866], [-0.433, -0.75, 0.5]];

/// The direction towards the light on the screen: from above the viewer, and a little to the right.
const LIGHT_DIRECTION: Vector = [0.2, -0.7, 0.68];
/// The brightness of a face that the light only grazes.
const AMBIENT_BRIGHTNESS: f64 = 0.6;
/// The brightness that is added for a face that is turned squarely to the light.
const DIRECT_BRIGHTNESS: f64 = 0.4;

/// The brightness of the elements' edges, relative to their interiors.
const EDGE_BRIGHTNESS: f64 = 0.78;
/// Each of the two elements at an edge darkens a strip of this width, so that the line is one pixel wide.
const EDGE_HALF_WIDTH_PIXELS: f64 = 0.5;
/// Edges are drawn only if the image has more pixels than this per polygon. On a finer mesh they would hide the field.
const MIN_PIXELS_PER_OUTLINED_POLYGON: usize = 25;

/// The point of the mesh that a pixel shows.
pub struct SurfacePoint {
    /// The element that the point lies in.
    pub element: u32,
    /// Three of that element's corner nodes, which form a triangle around the point.
    pub nodes: [u32; 3],
    /// The weights that interpolate linearly from those nodes to the point.
    pub weights: [f64; 3],
}

/// A plane element, or a face on the surface of a solid. It is drawn with straight edges between its corners.
struct Polygon {
    element: u32,
    corner_nodes: Vec<u32>,
}

/// A parallel projection of a mesh's nodes into an image that just holds them.
struct Projection {
    /// The screen position of each node.
    positions: Vec<Vector>,
    width: usize,
    height: usize,
}

impl Projection {
    fn new(nodes: &[Vector], view_axes: ViewAxes) -> Self {
        let rotated: Vec<Vector> = nodes.iter().map(|&node| view_axes.map(|axis| dot3(axis, node))).collect();
        let BoundingBox { low: low_corner, high: high_corner } = BoundingBox::around(&rotated);
        let [x_extent, y_extent, _] = difference(high_corner, low_corner);
        let pixels_per_length = (MAX_WIDTH_PIXELS / x_extent).min(MAX_HEIGHT_PIXELS / y_extent);
        let to_screen = |point| difference(point, low_corner).map(|offset| offset * pixels_per_length);
        Self {
            positions: rotated.into_iter().map(to_screen).collect(),
            width: (x_extent * pixels_per_length) as usize + 1,
            height: (y_extent * pixels_per_length) as usize + 1,
        }
    }
}

/// Draws a mesh in the colours that `colour_at` gives, with a solid's faces shaded and the elements' edges darkened.
pub fn draw_mesh(mesh: &Mesh, colour_at: impl Fn(SurfacePoint) -> Rgb) -> Image {
    let is_plane = mesh.dimension == 2;
    let projection = Projection::new(&mesh.nodes, if is_plane { VIEW_FROM_ABOVE } else { VIEW_FROM_CORNER });
    let polygons = if is_plane { element_polygons(mesh) } else { surface_polygons(mesh) };
    let shows_edges = polygons.len() * MIN_PIXELS_PER_OUTLINED_POLYGON < projection.width * projection.height;

    let mut canvas = Canvas::blank(projection.width, projection.height);
    for polygon in &polygons {
        for triangle in polygon.triangles() {
            let corners = triangle.nodes.map(|node| projection.positions[node as usize]);
            let lighting = if is_plane { 1.0 } else { face_brightness(corners) };
            canvas.fill_triangle(corners, |pixel| {
                let is_on_edge = shows_edges && triangle.is_near_polygon_edge(pixel.edge_distances);
                let shading = if is_on_edge { EDGE_BRIGHTNESS } else { 1.0 };
                let point = SurfacePoint { element: polygon.element, nodes: triangle.nodes, weights: pixel.weights };
                colour_at(point).map(|channel| (f64::from(channel) * lighting * shading) as u8)
            });
        }
    }
    canvas.into_image()
}

/// The elements of a plane mesh.
fn element_polygons(mesh: &Mesh) -> Vec<Polygon> {
    let mut polygons = Vec::new();
    for element in mesh.all_elements() {
        // An element lists its corners before its other nodes.
        let corner_count = mesh.kind(element).family().corners().len();
        polygons.push(Polygon { element, corner_nodes: mesh.element(element)[..corner_count].to_vec() });
    }
    polygons
}

/// The faces on the boundary of a solid mesh.
fn surface_polygons(mesh: &Mesh) -> Vec<Polygon> {
    Sides::new(mesh)
        .boundary()
        .map(|face| Polygon { element: face.element, corner_nodes: mesh.face_corners(face).collect() })
        .collect()
}

impl Polygon {
    /// Cuts the polygon into a fan of triangles around its first corner.
    fn triangles(&self) -> impl Iterator<Item = Triangle> {
        let corners = &self.corner_nodes;
        let last = corners.len() - 1;
        (1..last).map(move |middle| Triangle {
            nodes: [corners[0], corners[middle], corners[middle + 1]],
            is_polygon_edge: [true, middle + 1 == last, middle == 1],
        })
    }
}

/// A part of a [`Polygon`].
struct Triangle {
    nodes: [u32; 3],
    /// For each corner, whether the opposite edge is an edge of the polygon, and not a diagonal that cuts it.
    is_polygon_edge: [bool; 3],
}

impl Triangle {
    /// Whether a pixel at these distances from the edges opposite the corners lies on the polygon's outline.
    fn is_near_polygon_edge(&self, edge_distances: [f64; 3]) -> bool {
        (0..3).any(|corner| self.is_polygon_edge[corner] && edge_distances[corner] < EDGE_HALF_WIDTH_PIXELS)
    }
}

/// The brightness of a flat face by Lambert's law: ambient + direct |cos θ|, with θ between its normal and the light.
fn face_brightness([first, second, third]: [Vector; 3]) -> f64 {
    let normal = cross(difference(second, first), difference(third, first));
    let cosine = dot3(normal, LIGHT_DIRECTION) / dot3(normal, normal).sqrt();
    AMBIENT_BRIGHTNESS + DIRECT_BRIGHTNESS * cosine.abs()
}

fn difference(to: Vector, from: Vector) -> Vector {
    from_fn(|axis| to[axis] - from[axis])
}
