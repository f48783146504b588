//! Figures that show a field on a mesh, or a square map of values, with a colour bar or a legend.
//!
//! They are PNG images and not vector graphics, so that the size of a page does not grow with the mesh.

use rom_models::mesh::Mesh;

use super::colour::{ColourScale, Rgb, WHITE, class_colour};
use super::mesh_view::{SurfacePoint, draw_mesh};
use super::page::{Figure, LegendEntry, escaped};
use super::raster::Image;
use super::text::brief_with_digits;

/// The width and the height of a map's image.
const MAP_PIXELS: usize = 600;
/// The red that marks an infinite value on a map. The sequential scale has no colour like it.
const INFINITY_COLOUR: Rgb = [220, 30, 30];

/// What gives each place on a mesh its colour.
pub enum Colouring<'a> {
    /// A value for each node, which is interpolated linearly between the elements' corners.
    ByNode(&'a [f64]),
    /// A value for each element.
    ByElement(&'a [f64]),
    /// A value of either sign for each element, with zero in the middle of the scale.
    Signed(&'a [f64]),
    /// A colour for each class of elements, such as a material or a subdomain.
    Classes {
        /// The class of each element, counted from 0.
        class_of: &'a [u32],
        /// The name of each class, for the legend. With no names there is no legend.
        names: &'a [String],
    },
}

/// A colour scale, with the values that its two ends stand for.
struct ColourBar {
    scale: ColourScale,
    low: f64,
    high: f64,
}

impl ColourBar {
    /// Spans the values from the least to the greatest.
    fn spanning(values: &[f64]) -> Self {
        Self {
            scale: ColourScale::SEQUENTIAL,
            low: values.iter().copied().fold(f64::MAX, f64::min),
            high: values.iter().copied().fold(f64::MIN, f64::max),
        }
    }

    /// Spans the values symmetrically, so that zero is in the middle.
    fn centred_on_zero(values: &[f64]) -> Self {
        let Self { low, high, .. } = Self::spanning(values);
        let largest_magnitude = low.abs().max(high.abs());
        Self { scale: ColourScale::DIVERGING, low: -largest_magnitude, high: largest_magnitude }
    }

    fn colour(&self, value: f64) -> Rgb {
        self.scale.at((value - self.low) / (self.high - self.low))
    }

    /// Puts the bar, the values at its ends and a caption below an image.
    fn figure(&self, image: &Image, caption: &str) -> Figure {
        const LABEL_DIGITS: usize = 4;
        let html = format!(
            "<figure>{image}<div class=\"scale\" style=\"background:{gradient}\"></div>\
             <div class=\"ends\"><span>{low}</span><span>{high}</span></div>\
             <figcaption>{caption}</figcaption></figure>",
            image = image.html(caption),
            gradient = self.scale.css_gradient(),
            low = brief_with_digits(self.low, LABEL_DIGITS),
            high = brief_with_digits(self.high, LABEL_DIGITS),
            caption = escaped(caption)
        );
        Figure { html }
    }
}

/// Draws a mesh in the colours of a field, above a colour bar or a legend.
pub fn field_figure(mesh: &Mesh, colouring: &Colouring, caption: &str) -> Figure {
    match *colouring {
        Colouring::ByNode(values) => nodal_figure(mesh, values, caption),
        Colouring::ByElement(values) => element_figure(mesh, values, &ColourBar::spanning(values), caption),
        Colouring::Signed(values) => element_figure(mesh, values, &ColourBar::centred_on_zero(values), caption),
        Colouring::Classes { class_of, names } => class_figure(mesh, class_of, names, caption),
    }
}

fn nodal_figure(mesh: &Mesh, values: &[f64], caption: &str) -> Figure {
    let bar = ColourBar::spanning(values);
    let image = draw_mesh(mesh, |point| bar.colour(interpolate(values, &point)));
    bar.figure(&image, caption)
}

fn interpolate(nodal_values: &[f64], point: &SurfacePoint) -> f64 {
    point.nodes.iter().zip(point.weights).map(|(&node, weight)| weight * nodal_values[node as usize]).sum()
}

fn element_figure(mesh: &Mesh, values: &[f64], bar: &ColourBar, caption: &str) -> Figure {
    let image = draw_mesh(mesh, |point| bar.colour(values[point.element as usize]));
    bar.figure(&image, caption)
}

fn class_figure(mesh: &Mesh, class_of: &[u32], names: &[String], caption: &str) -> Figure {
    let image = draw_mesh(mesh, |point| class_colour(class_of[point.element as usize] as usize));
    let legend: Vec<LegendEntry> =
        names.iter().enumerate().map(|(class, name)| LegendEntry { name, colour: class_colour(class) }).collect();
    Figure::with_legend(&image.html(caption), &legend, caption)
}

/// Draws a square grid of values, given row by row from the top, on a scale from 0 to `max_value`.
///
/// Infinite values are red, and NaNs are blank.
pub fn map_figure(values: &[f64], max_value: f64, caption: &str) -> Figure {
    let cells_per_side = values.len().isqrt();
    assert_eq!(cells_per_side * cells_per_side, values.len(), "a map is a square of values");
    let bar = ColourBar { scale: ColourScale::SEQUENTIAL, low: 0.0, high: max_value };
    let mut image = Image::blank(MAP_PIXELS, MAP_PIXELS);
    for row in 0..MAP_PIXELS {
        let cell_row = row * cells_per_side / MAP_PIXELS;
        for column in 0..MAP_PIXELS {
            let cell_column = column * cells_per_side / MAP_PIXELS;
            let colour = match values[cell_row * cells_per_side + cell_column] {
                value if value.is_nan() => WHITE,
                f64::INFINITY => INFINITY_COLOUR,
                value => bar.colour(value),
            };
            image.set_pixel(row, column, colour);
        }
    }
    bar.figure(&image, caption)
}
