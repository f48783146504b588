//! Line charts with error bands, drawn as SVG.
//!
//! A logarithmic axis is drawn as a linear axis of the values' logarithms. A *coordinate* is a value after that
//! transformation.

use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use rom_models::error::brief;

use super::colour::series_colour;
use super::page::{Figure, LegendEntry, escaped};
use super::text::brief_with_digits;

/// The width and the height of a chart in pixels, so that three fit across a page.
const CHART_SIZE: (u32, u32) = (370, 270);

/// The space beyond the data at each end of the x axis, as a fraction of the data's extent.
const X_MARGIN: f64 = 0.01;
/// The space beyond the data at each end of the y axis, as a fraction of the data's extent.
const Y_MARGIN: f64 = 0.05;
/// The least margin, as a fraction of the coordinate itself. With it, a quantity that hardly varies is drawn flat, and
/// not as magnified noise.
const MIN_RELATIVE_MARGIN: f64 = 1e-3;

/// Larger coordinates are not drawn, so that scaling them to pixels cannot overflow.
const MAX_COORDINATE: f64 = 1e200;
/// A smaller margin counts as none, so that dividing by an axis's length cannot overflow.
const MIN_MARGIN: f64 = 1e-200;
/// A tick that lies within this fraction of the axis's length from zero is zero, apart from rounding.
const ZERO_TICK_TOLERANCE: f64 = 1e-9;

type Plot<'area, 'svg> = ChartContext<'area, SVGBackend<'svg>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type DrawResult = Result<(), Box<dyn std::error::Error>>;

/// How the points of a series are drawn.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// A solid line joins the points.
    Line,
    /// A thin dashed line joins the points.
    Dashed,
    /// Each point is a dot.
    Dots,
}

/// The lower and the upper edge of an error band at one value of x.
pub struct BandSection {
    pub x: f64,
    pub lower: f64,
    pub upper: f64,
}

/// One curve of a chart.
pub struct Series {
    /// The name in the legend. A series with an empty name is not listed there.
    pub name: String,
    /// How the points are drawn.
    pub style: Style,
    /// The points, each as (x, y).
    pub points: Vec<(f64, f64)>,
    /// The shaded band around the curve, in the order of x. It is empty if there is no band.
    pub band: Vec<BandSection>,
}

impl Series {
    /// Makes a series through these (x, y) points, with no band.
    pub fn new(name: &str, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { name: name.to_owned(), style, points: points.into_iter().collect(), band: Vec::new() }
    }
}

/// The horizontal or the vertical axis of a chart.
pub struct Axis {
    label: String,
    /// Whether the scale is logarithmic. Values that are not positive are then left out.
    pub logarithmic: bool,
}

impl Axis {
    fn linear(label: &str) -> Self {
        Self { label: label.to_owned(), logarithmic: false }
    }

    /// The coordinate of a value, or `None` if it cannot be drawn because it is huge, infinite or NaN.
    fn coordinate(&self, value: f64) -> Option<f64> {
        let coordinate = if self.logarithmic { value.log10() } else { value };
        (coordinate.abs() < MAX_COORDINATE).then_some(coordinate)
    }

    /// The text beside the tick at `coordinate`, on an axis that spans `range`.
    fn tick_label(&self, coordinate: f64, range: &Range<f64>) -> String {
        if self.logarithmic {
            brief_with_digits(10f64.powf(coordinate), 2)
        } else if coordinate.abs() < ZERO_TICK_TOLERANCE * (range.end - range.start) {
            brief(0.0)
        } else {
            brief(coordinate)
        }
    }
}

/// The range of an axis that shows these coordinates, with `relative_margin` times their extent added at each end.
fn axis_range(coordinates: &[f64], relative_margin: f64) -> Range<f64> {
    let low = coordinates.iter().copied().reduce(f64::min).unwrap_or(0.0);
    let high = coordinates.iter().copied().reduce(f64::max).unwrap_or(1.0);
    let margin = (relative_margin * (high - low)).max(MIN_RELATIVE_MARGIN * high.abs());
    let margin = if margin > MIN_MARGIN { margin } else { 1.0 };
    low - margin..high + margin
}

/// Several series on one pair of axes.
pub struct Chart {
    /// The horizontal axis.
    pub x_axis: Axis,
    /// The vertical axis.
    pub y_axis: Axis,
    /// The curves, which are drawn and coloured in this order.
    pub series: Vec<Series>,
    /// The text below the chart.
    pub caption: String,
}

impl Chart {
    /// Makes a chart with linear axes and no caption.
    pub fn new(x_label: &str, y_label: &str, series: impl IntoIterator<Item = Series>) -> Self {
        Self {
            x_axis: Axis::linear(x_label),
            y_axis: Axis::linear(y_label),
            series: series.into_iter().collect(),
            caption: String::new(),
        }
    }

    /// Draws the chart with its legend and caption. If that fails, the figure holds a message instead.
    pub fn figure(&self) -> Figure {
        let mut svg = String::new();
        if let Err(cause) = self.draw(&mut svg) {
            svg = escaped(&format!("This chart could not be drawn: {cause}"));
        }
        // SVG inside HTML needs no namespace, and without it the page holds no web address at all.
        let svg = svg.replace(" xmlns=\"http://www.w3.org/2000/svg\"", "");

        let mut legend = Vec::new();
        for (index, series) in self.series.iter().enumerate() {
            if !series.name.is_empty() {
                legend.push(LegendEntry { name: &series.name, colour: series_colour(index) });
            }
        }
        Figure::with_legend(&svg, &legend, &self.caption)
    }

    /// The coordinates of those (x, y) points that can be drawn.
    fn coordinates(&self, points: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
        points.filter_map(|(x, y)| Some((self.x_axis.coordinate(x)?, self.y_axis.coordinate(y)?))).collect()
    }

    fn curve(&self, series: &Series) -> Vec<(f64, f64)> {
        self.coordinates(series.points.iter().copied())
    }

    /// The polygon around a series' band: forwards along its lower edge, and back along its upper edge.
    fn band_outline(&self, series: &Series) -> Vec<(f64, f64)> {
        let lower_edge = series.band.iter().map(|section| (section.x, section.lower));
        let upper_edge = series.band.iter().rev().map(|section| (section.x, section.upper));
        self.coordinates(lower_edge.chain(upper_edge))
    }

    fn draw(&self, svg: &mut String) -> DrawResult {
        let (all_x, all_y): (Vec<f64>, Vec<f64>) =
            self.series.iter().flat_map(|series| [self.curve(series), self.band_outline(series)]).flatten().unzip();
        let area = SVGBackend::with_string(svg, CHART_SIZE).into_drawing_area();
        let x_range = axis_range(&all_x, X_MARGIN);
        let y_range = axis_range(&all_y, Y_MARGIN);
        // These sizes are in pixels, and leave room for the ticks' numbers and the axes' labels.
        let mut plot = ChartBuilder::on(&area)
            .margin(8)
            .margin_right(20)
            .x_label_area_size(38)
            .y_label_area_size(72)
            .build_cartesian_2d(x_range.clone(), y_range.clone())?;

        self.draw_axes(&mut plot, &x_range, &y_range)?;
        for (index, series) in self.series.iter().enumerate() {
            let [red, green, blue] = series_colour(index);
            self.draw_series(&mut plot, series, RGBColor(red, green, blue))?;
        }
        Ok(area.present()?)
    }

    /// Draws the axes with their ticks and labels, and a faint grid.
    fn draw_axes(&self, plot: &mut Plot, x_range: &Range<f64>, y_range: &Range<f64>) -> DrawResult {
        plot.configure_mesh()
            .x_labels(5)
            .y_labels(6)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(("sans-serif", 14))
            .x_label_formatter(&|&x| self.x_axis.tick_label(x, x_range))
            .y_label_formatter(&|&y| self.y_axis.tick_label(y, y_range))
            .x_desc(&self.x_axis.label)
            .y_desc(&self.y_axis.label)
            .draw()?;
        Ok(())
    }

    /// Draws a series' band, and then its curve on top.
    fn draw_series(&self, plot: &mut Plot, series: &Series, colour: RGBColor) -> DrawResult {
        const BAND_OPACITY: f64 = 0.25;
        const DASH_PIXELS: i32 = 5;
        const GAP_PIXELS: i32 = 4;
        const DOT_RADIUS_PIXELS: i32 = 3;

        plot.draw_series([Polygon::new(self.band_outline(series), colour.mix(BAND_OPACITY))])?;
        let curve = self.curve(series);
        match series.style {
            Style::Line => {
                plot.draw_series(LineSeries::new(curve, colour.stroke_width(2)))?;
            }
            Style::Dashed => {
                plot.draw_series(DashedLineSeries::new(curve, DASH_PIXELS, GAP_PIXELS, colour.stroke_width(1)))?;
            }
            Style::Dots => {
                let dots = curve.into_iter().map(|centre| Circle::new(centre, DOT_RADIUS_PIXELS, colour.filled()));
                plot.draw_series(dots)?;
            }
        }
        Ok(())
    }
}
