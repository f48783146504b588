//! Meshes and fields as PNG pictures inside a page, so that its size does not grow with the mesh.

use base64::Engine;
use rom_models::error::brief;
use rom_models::mesh::{Mesh, Sides, bounding_box};
use rom_models::tensor::{Vector, cross, distance, dot3};

use super::chart::{COLOURS, key};
use super::page::{Figure, escaped};

const WIDTH: usize = 1000;
const SEQUENTIAL: [[u8; 3]; 5] = [[45, 25, 110], [40, 105, 165], [35, 165, 135], [150, 205, 75], [250, 230, 50]];
const DIVERGING: [[u8; 3]; 5] = [[25, 75, 160], [130, 175, 220], [245, 245, 245], [240, 150, 110], [175, 25, 35]];

/// What gives each place its colour.
pub enum Colouring<'a> {
    ByNode(&'a [f64]),
    ByElement(&'a [f64]),
    /// By element, with zero in the middle of the scale.
    Signed(&'a [f64]),
    /// Each element's class, and the classes' names if they are to be listed.
    Classes(&'a [u32], &'a [String]),
}

fn blend(scale: &[[u8; 3]; 5], share: f64) -> [u8; 3] {
    let at = 4.0 * if share.is_nan() { 0.5 } else { share.clamp(0.0, 1.0) };
    let low = (at as usize).min(3);
    [0, 1, 2].map(|k| {
        (f64::from(scale[low][k]) + (at - low as f64) * (f64::from(scale[low + 1][k]) - f64::from(scale[low][k]))) as u8
    })
}

fn class_colour(class: u32) -> [u8; 3] {
    let paleness = [0.35, 0.65, 0.0, 0.5][class as usize / COLOURS.len() % 4];
    COLOURS[class as usize % COLOURS.len()].map(|own| (f64::from(own) + paleness * f64::from(255 - own)) as u8)
}

struct Canvas {
    width: usize,
    pixels: Vec<[u8; 3]>,
    depths: Vec<f64>,
}

impl Canvas {
    /// `colour` is given the corners' weights at a pixel, and its distance in pixels from the edge opposite each.
    fn fill(&mut self, corners: [Vector; 3], colour: impl Fn(Vector, Vector) -> [u8; 3]) {
        let area = |a: Vector, b: Vector, c: Vector| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
        let (whole, [low, high]) = (area(corners[0], corners[1], corners[2]), bounding_box(&corners));
        let heights = [0, 1, 2].map(|k| whole.abs() / distance(corners[(k + 1) % 3], corners[(k + 2) % 3]));
        for row in low[1] as usize..(high[1] as usize + 1).min(self.pixels.len() / self.width) {
            for column in low[0] as usize..(high[0] as usize + 1).min(self.width) {
                let at = [column as f64 + 0.5, row as f64 + 0.5, 0.0];
                let weights = [0, 1, 2].map(|k| area(at, corners[(k + 1) % 3], corners[(k + 2) % 3]) / whole);
                let (depth, pixel) = (dot3(weights, corners.map(|corner| corner[2])), row * self.width + column);
                if weights.iter().all(|&weight| weight >= -1e-9) && depth > self.depths[pixel] {
                    (self.pixels[pixel], self.depths[pixel]) =
                        (colour(weights, [0, 1, 2].map(|k| weights[k] * heights[k])), depth);
                }
            }
        }
    }

    fn image(&self, description: &str) -> String {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, (self.pixels.len() / self.width) as u32);
        encoder.set_color(png::ColorType::Rgb);
        // Writing to memory cannot fail, and the sizes are the canvas's own.
        _ = encoder.write_header().and_then(|mut writer| writer.write_image_data(self.pixels.as_flattened()));
        let data = base64::engine::general_purpose::STANDARD.encode(bytes);
        format!(
            "<img width=\"{}\" alt=\"{}\" src=\"data:image/png;base64,{data}\">",
            self.width * 14 / 25,
            escaped(description)
        )
    }
}

/// A plane mesh from above, or a solid's surface from a corner. `colour` is given an element and weights of its nodes.
fn draw(mesh: &Mesh, colour: impl Fn(u32, [(u32, f64); 3]) -> [u8; 3]) -> Canvas {
    let view: [Vector; 3] = match mesh.dimension {
        2 => [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.0]],
        _ => [[0.866, -0.5, 0.0], [-0.25, -0.433, -0.866], [-0.433, -0.75, 0.5]],
    };
    let projected: Vec<Vector> = mesh.nodes.iter().map(|&node| view.map(|axis| dot3(axis, node))).collect();
    let [low, high] = bounding_box(&projected);
    let scale = (WIDTH as f64 / (high[0] - low[0])).min(0.7 * WIDTH as f64 / (high[1] - low[1]));
    let place = |node: u32| [0, 1, 2].map(|k| (projected[node as usize][k] - low[k]) * scale);
    let [width, height] = [0, 1].map(|k| ((high[k] - low[k]) * scale) as usize + 1);
    let polygons: Vec<(u32, Vec<u32>)> = match mesh.dimension {
        2 => mesh
            .all_elements()
            .into_iter()
            .map(|element| (element, mesh.element(element)[..mesh.kind(element).family().corners().len()].to_vec()))
            .collect(),
        _ => Sides::new(mesh).boundary().map(|face| (face.element, mesh.face_corners(face).collect())).collect(),
    };
    let mut canvas = Canvas { width, pixels: vec![[255; 3]; width * height], depths: vec![f64::MIN; width * height] };
    let edge_shade = if polygons.len() * 25 < width * height { 0.78 } else { 1.0 };
    for (element, corners) in &polygons {
        for k in 1..corners.len() - 1 {
            let nodes = [corners[0], corners[k], corners[k + 1]];
            let [a, b, c] = nodes.map(place);
            let normal = cross([0, 1, 2].map(|i| b[i] - a[i]), [0, 1, 2].map(|i| c[i] - a[i]));
            let light = if mesh.dimension == 2 {
                1.0
            } else {
                0.6 + 0.4 * (dot3(normal, [0.2, -0.7, 0.68]) / dot3(normal, normal).sqrt()).abs()
            };
            // The diagonal that cuts a quadrilateral is no edge.
            let is_edge = [true, k + 2 == corners.len(), k == 1];
            canvas.fill([a, b, c], |weights, gaps| {
                let shade = if (0..3).any(|i| is_edge[i] && gaps[i] < 0.5) { edge_shade } else { 1.0 };
                colour(*element, [0, 1, 2].map(|i| (nodes[i], weights[i])))
                    .map(|own| (f64::from(own) * light * shade) as u8)
            });
        }
    }
    canvas
}

fn with_scale(image: String, scale: &[[u8; 3]; 5], [low, high]: [f64; 2], caption: &str) -> Figure {
    let stops = scale.map(|[red, green, blue]| format!("rgb({red},{green},{blue})")).join(",");
    let [low, high] = [low, high].map(|end| brief(format!("{end:.3e}").parse().unwrap_or(end)));
    Figure(format!(
        "<figure>{image}<div class=\"scale\" style=\"background:linear-gradient(90deg,{stops})\"></div>\
         <div class=\"ends\"><span>{low}</span><span>{high}</span></div><figcaption>{}</figcaption></figure>",
        escaped(caption)
    ))
}

fn ends(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)])
}

pub fn field_figure(mesh: &Mesh, colouring: &Colouring, caption: &str) -> Figure {
    let (values, scale, [low, high]) = match *colouring {
        Colouring::ByNode(values) | Colouring::ByElement(values) => (values, &SEQUENTIAL, ends(values)),
        Colouring::Signed(values) => (
            values,
            &DIVERGING,
            [-1.0, 1.0].map(|sign| sign * ends(values).map(f64::abs).into_iter().fold(0.0, f64::max)),
        ),
        Colouring::Classes(classes, names) => {
            let keys: String = names.iter().zip(0..).map(|(name, class)| key(name, class_colour(class))).collect();
            let image = draw(mesh, |element, _| class_colour(classes[element as usize])).image(caption);
            return Figure(format!(
                "<figure>{image}<figcaption><div class=\"keys\">{keys}</div>{}</figcaption></figure>",
                escaped(caption)
            ));
        }
    };
    let value = |element: u32, nodes: [(u32, f64); 3]| match colouring {
        Colouring::ByNode(_) => nodes.iter().map(|&(node, weight)| weight * values[node as usize]).sum(),
        _ => values[element as usize],
    };
    with_scale(
        draw(mesh, |element, nodes| blend(scale, (value(element, nodes) - low) / (high - low))).image(caption),
        scale,
        [low, high],
        caption,
    )
}

/// A square of values by rows, on a scale from 0 to `most`. Infinite values are red, and NaNs blank.
pub fn map_figure(values: &[f64], most: f64, caption: &str) -> Figure {
    let (side, width) = (values.len().isqrt(), 600);
    let pixel = |index: usize| match values[index / width * side / width * side + index % width * side / width] {
        value if value.is_nan() => [255; 3],
        f64::INFINITY => [220, 30, 30],
        value => blend(&SEQUENTIAL, value / most),
    };
    let canvas = Canvas { width, pixels: (0..width * width).map(pixel).collect(), depths: Vec::new() };
    with_scale(canvas.image(caption), &SEQUENTIAL, [0.0, most], caption)
}
