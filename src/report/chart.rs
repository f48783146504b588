//! Line charts with bands, as SVG.

use plotters::prelude::*;
use rom_models::error::brief;

use super::page::{Figure, escaped};

pub(super) const COLOURS: [[u8; 3]; 8] = [
    [0, 94, 170],
    [213, 94, 0],
    [0, 140, 105],
    [190, 100, 160],
    [215, 155, 0],
    [86, 170, 225],
    [90, 90, 90],
    [120, 70, 30],
];

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    Dashed,
    Dots,
}

pub struct Series {
    pub name: String,
    pub style: Style,
    pub points: Vec<(f64, f64)>,
    /// A place with the lower and the upper edge.
    pub band: Vec<(f64, [f64; 2])>,
}

impl Series {
    pub fn new(name: &str, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { name: name.to_owned(), style, points: points.into_iter().collect(), band: Vec::new() }
    }
}

#[derive(Default)]
pub struct Chart {
    pub labels: [String; 2],
    pub logarithmic: [bool; 2],
    pub series: Vec<Series>,
    pub caption: String,
}

impl Chart {
    pub fn new(x: &str, y: &str, series: impl IntoIterator<Item = Series>) -> Self {
        Self { labels: [x.to_owned(), y.to_owned()], series: series.into_iter().collect(), ..Self::default() }
    }

    /// Where a point is drawn, if it can be.
    fn place(&self, (x, y): (f64, f64)) -> Option<(f64, f64)> {
        let [x, y] = [(x, 0), (y, 1)].map(|(value, axis)| if self.logarithmic[axis] { value.log10() } else { value });
        (x.abs() < 1e200 && y.abs() < 1e200).then_some((x, y))
    }

    fn outline(&self, series: &Series) -> Vec<(f64, f64)> {
        let (lower, upper) = (
            series.band.iter().map(|&(x, edges)| (x, edges[0])),
            series.band.iter().rev().map(|&(x, edges)| (x, edges[1])),
        );
        lower.chain(upper).filter_map(|point| self.place(point)).collect()
    }

    fn range(&self, axis: usize) -> std::ops::Range<f64> {
        let places = self
            .series
            .iter()
            .flat_map(|series| series.points.iter().filter_map(|&point| self.place(point)).chain(self.outline(series)));
        let (low, high) = places
            .map(|(x, y)| [x, y][axis])
            .fold(None, |ends, v| Some(ends.map_or((v, v), |(low, high): (f64, f64)| (low.min(v), high.max(v)))))
            .unwrap_or((0.0, 1.0));
        // A quantity that hardly varies is drawn flat, and not as magnified noise.
        let margin = ([0.01, 0.05][axis] * (high - low)).max(1e-3 * high.abs());
        let margin = if margin > 1e-200 { margin } else { 1.0 };
        low - margin..high + margin
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let area = SVGBackend::with_string(svg, (370, 270)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(8)
            .margin_right(20)
            .x_label_area_size(38)
            .y_label_area_size(72)
            .build_cartesian_2d(self.range(0), self.range(1))?;
        let tick = |axis: usize| {
            let (logarithmic, range) = (self.logarithmic[axis], self.range(axis));
            move |&value: &f64| match logarithmic {
                true => brief(format!("{:.1e}", 10f64.powf(value)).parse().unwrap_or(value)),
                false => brief(if value.abs() < 1e-9 * (range.end - range.start) { 0.0 } else { value }),
            }
        };
        (chart
            .configure_mesh()
            .x_labels(5)
            .y_labels(6)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(("sans-serif", 14)))
        .x_label_formatter(&tick(0))
        .y_label_formatter(&tick(1))
        .x_desc(&self.labels[0])
        .y_desc(&self.labels[1])
        .draw()?;
        for (series, &[red, green, blue]) in self.series.iter().zip(COLOURS.iter().cycle()) {
            let (colour, points) = (
                RGBColor(red, green, blue),
                series.points.iter().filter_map(|&point| self.place(point)).collect::<Vec<_>>(),
            );
            chart.draw_series([Polygon::new(self.outline(series), colour.mix(0.25))])?;
            match series.style {
                Style::Line => _ = chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?,
                Style::Dashed => _ = chart.draw_series(DashedLineSeries::new(points, 5, 4, colour.stroke_width(1)))?,
                Style::Dots => {
                    _ = chart.draw_series(points.into_iter().map(|point| Circle::new(point, 3, colour.filled())))?
                }
            }
        }
        Ok(area.present()?)
    }

    pub fn figure(&self) -> Figure {
        let mut svg = String::new();
        if let Err(cause) = self.draw(&mut svg) {
            svg = escaped(&format!("This chart could not be drawn: {cause}"));
        }
        let keys = self.series.iter().zip(COLOURS.iter().cycle()).filter(|(series, _)| !series.name.is_empty());
        let keys: String = keys.map(|(series, colour)| key(&series.name, *colour)).collect();
        let svg = svg.replace(" xmlns=\"http://www.w3.org/2000/svg\"", "");
        Figure(format!(
            "<figure>{svg}<figcaption><div class=\"keys\">{keys}</div>{}</figcaption></figure>",
            escaped(&self.caption)
        ))
    }
}

pub(super) fn key(name: &str, [red, green, blue]: [u8; 3]) -> String {
    format!("<span><i class=\"key\" style=\"background:rgb({red},{green},{blue})\"></i>{}</span> ", escaped(name))
}
