//! The colours of charts and pictures: distinct colours for categories, and continuous scales for values.

use std::array::from_fn;

/// The red, green and blue channels of a colour.
pub type Rgb = [u8; 3];

/// The background of a picture.
pub const WHITE: Rgb = [255; 3];

/// Colours that are easy to tell apart.
const PALETTE: [Rgb; 8] = [
    [0, 94, 170],
    [213, 94, 0],
    [0, 140, 105],
    [190, 100, 160],
    [215, 155, 0],
    [86, 170, 225],
    [90, 90, 90],
    [120, 70, 30],
];

/// The fraction of white that is mixed into the colours of classes, for each pass through the palette.
const PALENESS_BY_PASS: [f64; 4] = [0.35, 0.65, 0.0, 0.5];

/// Returns the colour of a chart's series. The colours repeat once the palette is used up.
pub fn series_colour(index: usize) -> Rgb {
    PALETTE[index % PALETTE.len()]
}

/// Returns the colour of a class of elements, such as a material or a subdomain.
///
/// A mesh may have more classes than the palette has colours, so each pass through the palette has another paleness.
pub fn class_colour(class: usize) -> Rgb {
    let pass = class / PALETTE.len();
    let paleness = PALENESS_BY_PASS[pass % PALENESS_BY_PASS.len()];
    series_colour(class).map(|channel| (f64::from(channel) + paleness * f64::from(u8::MAX - channel)) as u8)
}

/// Writes a colour as CSS.
pub fn css([red, green, blue]: Rgb) -> String {
    format!("rgb({red},{green},{blue})")
}

/// A continuous range of colours, which is linear between evenly spaced stops.
pub struct ColourScale {
    stops: [Rgb; 5],
}

impl ColourScale {
    /// Runs from dark violet through green to yellow, for values that go from low to high.
    pub const SEQUENTIAL: Self =
        Self { stops: [[45, 25, 110], [40, 105, 165], [35, 165, 135], [150, 205, 75], [250, 230, 50]] };

    /// Runs from blue through white to red, for values of either sign.
    pub const DIVERGING: Self =
        Self { stops: [[25, 75, 160], [130, 175, 220], [245, 245, 245], [240, 150, 110], [175, 25, 35]] };

    /// Returns the colour at a fraction of the scale, which is clamped to lie from 0 to 1.
    ///
    /// A constant field has the fraction 0/0, so NaN gets the middle colour.
    pub fn at(&self, fraction: f64) -> Rgb {
        let fraction = if fraction.is_nan() { 0.5 } else { fraction.clamp(0.0, 1.0) };
        let interval_count = self.stops.len() - 1;
        let position = interval_count as f64 * fraction;
        let interval = (position as usize).min(interval_count - 1);
        let weight = position - interval as f64;
        let start = self.stops[interval].map(f64::from);
        let end = self.stops[interval + 1].map(f64::from);
        from_fn(|channel| (start[channel] + weight * (end[channel] - start[channel])) as u8)
    }

    /// Writes the scale as a CSS gradient from left to right.
    pub fn css_gradient(&self) -> String {
        format!("linear-gradient(90deg,{})", self.stops.map(css).join(","))
    }
}
