//! SVG plots of paths and validation curves. Needs the feature `plot`.
//!
//! ```
//! # use spo_core::{prelude::*, select::Grid};
//! use spo_core::plot::Plot;
//!
//! # sparse_problem! { struct Model { param c[n]; var x[n]; minimize sumsq(x - c) + l0(x); } }
//! let path = Solver::new().path(&Model::new([3.0, -2.0, 1.0])?, &Grid::limits(0..=3))?;
//! let svg = Plot::coefficients(&path).above(Plot::loss(&path)).to_svg()?;
//! assert!(svg.starts_with("<svg"));
//! # Ok::<(), spo_core::Error>(())
//! ```

use crate::error::{Error, Result};
use crate::numeric::sort_on;
use crate::output::{refusal, write_whole};
use crate::select::{Knob, Path, Validation};
use crate::table::{number, plain};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::collections::BTreeMap;
use std::ops::Range;

const WIDTH: u32 = 860;
const HEIGHT: u32 = 380;
const LEGEND_WIDTH: u32 = 190;
const OTHER_FORMATS: [&str; 12] =
    ["png", "jpg", "jpeg", "gif", "bmp", "webp", "tif", "tiff", "pdf", "eps", "ps", "svgz"];
/// Series beyond these colours are grey and unnamed.
const COLOURS: [(u8, u8, u8); 10] = [
    (0, 114, 178),
    (213, 94, 0),
    (0, 158, 115),
    (204, 121, 167),
    (230, 159, 0),
    (86, 180, 233),
    (0, 0, 0),
    (117, 81, 168),
    (140, 86, 75),
    (150, 160, 30),
];

#[derive(Debug, Clone, Default)]
struct Panel {
    title: String,
    axes: [String; 2],
    /// Whether x holds log₁₀ of what its labels show.
    is_logarithmic: bool,
    series: Vec<(String, Vec<(f64, f64)>)>,
    /// `(x, low, high)`.
    bars: Vec<(f64, f64, f64)>,
}

/// One or more charts, one above another.
#[derive(Debug, Clone)]
#[must_use]
pub struct Plot(Vec<Panel>);

impl Plot {
    /// Named lines through `(x, y)` points. Points that are not finite are left out.
    pub fn lines(
        title: &str,
        x_axis: &str,
        y_axis: &str,
        series: impl IntoIterator<Item = (String, Vec<(f64, f64)>)>,
    ) -> Self {
        Self(vec![Panel {
            title: title.into(),
            axes: [x_axis.into(), y_axis.into()],
            series: series.into_iter().collect(),
            ..Panel::default()
        }])
    }

    /// The value of each counted variable or expression along the path. The ten that are nonzero most often are named.
    pub fn coefficients(path: &Path) -> Self {
        let mut variables = Vec::<(String, BTreeMap<usize, f64>)>::new();
        let mut places = BTreeMap::new();
        for (k, (name, value)) in path
            .points
            .iter()
            .enumerate()
            .flat_map(|(k, point)| point.solution.nonzeros().into_iter().map(move |entry| (k, entry)))
        {
            let place = *places.entry(name.clone()).or_insert(variables.len());
            variables.extend((place == variables.len()).then(|| (name, BTreeMap::new())));
            variables[place].1.insert(k, value);
        }
        sort_on(&mut variables, |variable| std::cmp::Reverse(variable.1.len()));
        let line = |(name, values): (String, BTreeMap<usize, f64>)| {
            (name, along(path, |k| values.get(&k).copied().unwrap_or(0.0)))
        };
        Self(vec![Panel {
            series: variables.into_iter().map(line).collect(),
            ..over_settings(path, "Coefficient path", "value")
        }])
    }

    /// The smooth objective against the number of nonzeros.
    pub fn loss(path: &Path) -> Self {
        let mut points: Vec<(f64, f64)> =
            path.points.iter().map(|p| (p.solution.size() as f64, p.solution.smooth_objective())).collect();
        sort_on(&mut points, |point| point.0);
        Self::lines("Loss against size", "nonzeros", "loss", [("loss".into(), points)])
    }

    /// The held-out loss with bars of one standard error, and the two choices.
    pub fn validation(validation: &Validation) -> Self {
        let Validation { path, mean, standard_error, chosen, .. } = validation;
        let value = |values: &[f64], k: usize| values.get(k).copied().unwrap_or(f64::NAN);
        let [low, high] = [-1.0, 1.0].map(|sign| along(path, |k| value(mean, k) + sign * value(standard_error, k)));
        let only = |which: usize| along(path, |k| if k == chosen[which] { value(mean, k) } else { f64::NAN });
        Self(vec![Panel {
            series: vec![
                ("mean ± standard error".into(), along(path, |k| value(mean, k))),
                ("minimum".into(), only(0)),
                ("one standard error".into(), only(1)),
            ],
            bars: low
                .into_iter()
                .zip(high)
                .map(|(low, high)| (low.0, low.1, high.1))
                .filter(|bar| (bar.1 + bar.2).is_finite())
                .collect(),
            ..over_settings(path, "Cross-validation", "held-out loss")
        }])
    }

    /// This plot with another below it.
    pub fn above(mut self, below: Self) -> Self {
        self.0.extend(below.0);
        self
    }

    /// The picture as SVG text. Names in it are plain text, whatever characters they hold.
    pub fn to_svg(&self) -> Result<String> {
        let mut svg = String::new();
        let root = SVGBackend::with_string(&mut svg, (WIDTH, HEIGHT * self.0.len() as u32)).into_drawing_area();
        let drawn = root.fill(&WHITE).and_then(|()| {
            self.0.iter().zip(root.split_evenly((self.0.len(), 1))).try_for_each(|(panel, area)| panel.draw(&area))
        });
        drawn
            .and_then(|()| root.present())
            .map_err(|error| Error::Usage(format!("the plot cannot be drawn: {error}")))?;
        drop(root);
        Ok(svg)
    }

    /// Writes the picture to an SVG file, whole or not at all.
    pub fn save(&self, file: impl AsRef<std::path::Path>) -> Result<()> {
        Self::check_name(&file)?;
        write_whole(file, self.to_svg()?)
    }

    /// Refuses a name such as `x.png`, which promises another format. Call it before long work.
    pub fn check_name(file: impl AsRef<std::path::Path>) -> Result<()> {
        let extension = file.as_ref().extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if OTHER_FORMATS.contains(&&extension[..]) {
            return Err(refusal(
                file.as_ref(),
                format!("plots are SVG, so end the name in `.svg`, not `.{extension}`"),
            ));
        }
        Ok(())
    }
}

fn is_logarithmic(path: &Path) -> bool {
    path.knob == Knob::Price && path.points.iter().all(|point| point.setting > 0.0)
}

fn over_settings(path: &Path, title: &str, y_axis: &str) -> Panel {
    Panel {
        title: title.into(),
        axes: [path.heading().into(), y_axis.into()],
        is_logarithmic: is_logarithmic(path),
        ..Panel::default()
    }
}

/// A value for each point of the path, from left to right.
fn along(path: &Path, value: impl Fn(usize) -> f64) -> Vec<(f64, f64)> {
    let scale = if is_logarithmic(path) { f64::log10 } else { std::convert::identity };
    let mut points: Vec<(f64, f64)> =
        path.points.iter().enumerate().map(|(k, point)| (scale(point.setting), value(k))).collect();
    sort_on(&mut points, |point| point.0);
    points
}

/// The range of the values with a margin. It is never so narrow or so wide that ticks cannot be placed.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)));
    let (low, high) = if low <= high { (low.clamp(-1e300, 1e300), high.clamp(-1e300, 1e300)) } else { (0.0, 1.0) };
    let size = low.abs().max(high.abs());
    let margin =
        if high - low > 1e-6 * size && high - low > 1e-12 { 0.04 * (high - low) } else { (0.1 * size).max(1e-12) };
    low - margin..high + margin
}

impl Panel {
    fn draw(
        &self,
        area: &DrawingArea<SVGBackend<'_>, Shift>,
    ) -> std::result::Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let finite = |points: &[(f64, f64)]| {
            points.iter().copied().filter(|point| point.0.is_finite() && point.1.is_finite()).collect::<Vec<_>>()
        };
        let all: Vec<(f64, f64)> = self.series.iter().flat_map(|series| finite(&series.1)).collect();
        let heights = span(all.iter().map(|point| point.1).chain(self.bars.iter().flat_map(|bar| [bar.1, bar.2])));
        let (area, legend) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
        let mut chart = ChartBuilder::on(&area)
            .caption(plain(&self.title), ("sans-serif", 22))
            .margin(14)
            .x_label_area_size(46)
            .y_label_area_size(84)
            .build_cartesian_2d(span(all.iter().map(|point| point.0)), heights)?;
        let is_whole = !self.is_logarithmic && all.iter().all(|point| point.0.fract() == 0.0);
        let x_label = |&x: &f64| match (self.is_logarithmic, is_whole && (x - x.round()).abs() > 1e-6) {
            (true, _) => format!("{:.1e}", 10f64.powf(x)),
            (_, true) => String::new(),
            _ => number(x),
        };
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(plain(&self.axes[0]))
            .y_desc(plain(&self.axes[1]))
            .x_label_formatter(&x_label)
            .y_label_formatter(&|&y| number(y));
        mesh.max_light_lines(0).bold_line_style(RGBColor(228, 228, 228)).label_style(("sans-serif", 15)).draw()?;
        chart.draw_series(
            self.bars.iter().map(|&(x, low, high)| PathElement::new([(x, low), (x, high)], RGBColor(130, 170, 200))),
        )?;
        let colour = |k: usize| COLOURS.get(k).map_or(RGBColor(195, 195, 195), |&(r, g, b)| RGBColor(r, g, b));
        // Grey lines go underneath, and a lone point, which marks a choice, on top.
        let mut order: Vec<usize> = (0..self.series.len()).collect();
        sort_on(&mut order, |&k| k < COLOURS.len());
        for k in order {
            let points = finite(&self.series[k].1);
            let radius = if points.len() == 1 { 9 - 2 * k.min(2) as i32 } else { 3 };
            chart.draw_series(LineSeries::new(points.iter().copied(), colour(k).stroke_width(2)))?;
            chart.draw_series(
                points
                    .iter()
                    .filter(|_| k < COLOURS.len())
                    .map(|&point| Circle::new(point, radius, colour(k).filled())),
            )?;
        }
        for (k, (name, _)) in self.series.iter().enumerate().take(COLOURS.len() + 1).filter(|_| self.series.len() > 1) {
            let (y, name) = (
                56 + 22 * k as i32,
                if k < COLOURS.len() { plain(name) } else { format!("{} more", self.series.len() - k) },
            );
            let name = if name.chars().count() > 24 { name.chars().take(23).chain(['…']).collect() } else { name };
            legend.draw(&Circle::new((8, y + 5), 5, colour(k).filled()))?;
            legend.draw(&Text::new(name, (20, y), ("sans-serif", 15)))?;
        }
        Ok(())
    }
}
