//! Images of pixels: filling triangles with hidden surfaces removed, and embedding an image in a page as a PNG.
//!
//! A screen position is a vector (x, y, z) in pixels. x runs to the right, y downwards, and z towards the viewer.

use std::array::from_fn;

use base64::Engine;
use rom_models::mesh::BoundingBox;
use rom_models::tensor::{Vector, distance, dot3};

use super::colour::{Rgb, WHITE};
use super::page::escaped;

/// An image is shown at this percentage of its width in pixels. The browser's scaling then smooths its edges.
const DISPLAY_PERCENTAGE: usize = 56;

/// How far below zero a barycentric weight may be for a pixel that counts as inside a triangle. Without this allowance,
/// rounding could leave a pixel on a shared edge outside both triangles.
const INSIDE_TOLERANCE: f64 = 1e-9;

/// A rectangle of coloured pixels.
pub struct Image {
    width: usize,
    height: usize,
    /// Row by row, from the top left.
    pixels: Vec<Rgb>,
}

impl Image {
    /// Makes a white image.
    pub fn blank(width: usize, height: usize) -> Self {
        Self { width, height, pixels: vec![WHITE; width * height] }
    }

    /// Colours one pixel. Rows are counted from the top, and columns from the left.
    pub fn set_pixel(&mut self, row: usize, column: usize, colour: Rgb) {
        self.pixels[row * self.width + column] = colour;
    }

    /// Returns an `<img>` element that holds the image as a PNG, with `description` as its alternative text.
    pub fn html(&self, description: &str) -> String {
        let mut png_bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut png_bytes, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        // Writing to memory cannot fail, and the number of pixels agrees with the header.
        _ = encoder.write_header().and_then(|mut writer| writer.write_image_data(self.pixels.as_flattened()));
        format!(
            "<img width=\"{}\" alt=\"{}\" src=\"data:image/png;base64,{}\">",
            self.width * DISPLAY_PERCENTAGE / 100,
            escaped(description),
            base64::engine::general_purpose::STANDARD.encode(png_bytes)
        )
    }
}

/// Where the centre of a pixel lies in a triangle.
pub struct PixelInTriangle {
    /// The barycentric weight of each corner. The weights sum to 1.
    pub weights: [f64; 3],
    /// For each corner, the distance in pixels to the opposite edge. It is too small if that edge slopes in z.
    pub edge_distances: [f64; 3],
}

/// An image with a depth buffer, so that nearer triangles hide farther ones in whatever order they are drawn.
pub struct Canvas {
    image: Image,
    /// For each pixel, the z of the nearest surface that has been drawn there.
    nearest_z: Vec<f64>,
}

impl Canvas {
    /// Makes a white canvas.
    pub fn blank(width: usize, height: usize) -> Self {
        Self { image: Image::blank(width, height), nearest_z: vec![f64::MIN; width * height] }
    }

    /// Fills the visible pixels of a triangle, whose corners are screen positions, with the colours from `colour_at`.
    pub fn fill_triangle(&mut self, corners: [Vector; 3], colour_at: impl Fn(PixelInTriangle) -> Rgb) {
        let doubled_area = doubled_signed_area(corners);
        let opposite_edges: [[Vector; 2]; 3] = from_fn(|corner| [corners[(corner + 1) % 3], corners[(corner + 2) % 3]]);
        let altitudes = opposite_edges.map(|[start, end]| doubled_area.abs() / distance(start, end));
        let corner_z = corners.map(|[_, _, z]| z);

        let BoundingBox { low: [left, top, _], high: [right, bottom, _] } = BoundingBox::around(&corners);
        for row in top as usize..(bottom as usize + 1).min(self.image.height) {
            for column in left as usize..(right as usize + 1).min(self.image.width) {
                let centre = [column as f64 + 0.5, row as f64 + 0.5, 0.0];
                let weights =
                    opposite_edges.map(|[start, end]| doubled_signed_area([centre, start, end]) / doubled_area);
                let is_inside = weights.iter().all(|&weight| weight >= -INSIDE_TOLERANCE);
                let z = dot3(weights, corner_z);
                let nearest_z = &mut self.nearest_z[row * self.image.width + column];
                if is_inside && z > *nearest_z {
                    *nearest_z = z;
                    let edge_distances = from_fn(|corner| weights[corner] * altitudes[corner]);
                    self.image.set_pixel(row, column, colour_at(PixelInTriangle { weights, edge_distances }));
                }
            }
        }
    }

    /// Returns what has been drawn.
    pub fn into_image(self) -> Image {
        self.image
    }
}

/// Twice the area that a triangle covers on the screen. The sign depends on the order of the corners.
fn doubled_signed_area([[ax, ay, _], [bx, by, _], [cx, cy, _]]: [Vector; 3]) -> f64 {
    (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
}
