//! Tables and plots, and their places in the documentation.

use std::fs;

use anyhow::{Context, Result};
use plotters::chart::SeriesLabelPosition::{LowerLeft, LowerRight, UpperLeft, UpperRight};
use plotters::prelude::*;

/// A Markdown table whose first column is text and whose others are figures.
pub struct Table(Vec<String>);

impl Table {
    pub fn new(header: &[&str]) -> Self {
        Self(vec![format!("| {} |", header.join(" | ")), format!("|---|{}", "--:|".repeat(header.len() - 1))])
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.0.push(format!("| {} |", cells.into_iter().collect::<Vec<_>>().join(" | ")));
        eprintln!("{}", self.0[self.0.len() - 1]);
    }

    pub fn publish(self, page: &str, name: &str) -> Result<()> {
        publish(page, name, &self.0.join("\n"))
    }
}

/// Prints `text`, and puts it between `<!-- name -->` and the next `<!-- end -->` of a page.
pub fn publish(page: &str, name: &str, text: &str) -> Result<()> {
    println!("\n{name}\n{text}\n");
    let (path, mark) = (crate::in_repository(&format!("docs/{page}.md")), format!("<!-- {name} -->\n"));
    let old = fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let parts = old.split_once(&mark).and_then(|(before, rest)| Some((before, rest.split_once("<!-- end -->")?.1)));
    let (before, after) = parts.with_context(|| format!("{} has no place for {name}", path.display()))?;
    Ok(fs::write(&path, format!("{before}{mark}\n{text}\n\n<!-- end -->{after}"))?)
}

/// `1,234,567`.
pub fn count(number: f64) -> String {
    let digits = format!("{number:.0}");
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}

/// A share that may be far below one.
pub fn rate(share: f64) -> String {
    if share == 0.0 { "0".into() } else { format!("{share:.1e}") }
}

pub struct Plot<'a> {
    pub name: &'a str,
    pub title: &'a str,
    pub x: &'a str,
    pub y: &'a str,
    /// Whether y is drawn on a logarithmic scale; points at 0 are then left out.
    pub logarithmic: bool,
}

impl Plot<'_> {
    /// `rows` has an x and then one y for each of `series`. Writes `docs/img/NAME.svg`.
    pub fn draw(&self, series: &[&str], rows: &[Vec<f64>]) -> Result<()> {
        let scaled = |y: f64| if self.logarithmic { y.log10() } else { y };
        let lines: Vec<Vec<(f64, f64)>> = (1..=series.len())
            .map(|column| {
                rows.iter().map(|row| (row[0], scaled(row[column]))).filter(|point| point.1.is_finite()).collect()
            })
            .collect();
        let range = |of: fn(&(f64, f64)) -> f64| {
            let (low, high) = lines
                .iter()
                .flatten()
                .map(of)
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
            low - (high - low) * 0.04..high + (high - low) * 0.04
        };
        let path = crate::in_repository(&format!("docs/img/{}.svg", self.name));
        let area = SVGBackend::new(&path, (640, 360)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(self.title, ("sans-serif", 20))
            .margin(12)
            .x_label_area_size(42)
            .y_label_area_size(72)
            .build_cartesian_2d(range(|point| point.0), range(|point| point.1))?;
        let y_label = |y: &f64| {
            if self.logarithmic { format!("{:.0e}", 10f64.powf(*y)) } else { format!("{}", (y * 1e4).round() / 1e4) }
        };
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(8)
            .y_labels(7)
            .label_style(("sans-serif", 15))
            .x_desc(self.x)
            .y_desc(self.y)
            .x_label_formatter(&|x| format!("{x}"))
            .y_label_formatter(&y_label)
            .draw()?;
        let colours = [RGBColor(0, 114, 178), RGBColor(230, 159, 0), RGBColor(0, 158, 115), RGBColor(213, 94, 0)];
        for (index, ((points, name), colour)) in lines.iter().zip(series).zip(colours).enumerate() {
            let line =
                LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2)).point_size(5 - index as u32);
            chart
                .draw_series(line)?
                .label(*name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], colour.stroke_width(3)));
        }
        let (xs, ys) = (range(|point| point.0), range(|point| point.1));
        let share = |value: f64, of: &std::ops::Range<f64>| (value - of.start) / (of.end - of.start);
        let covered = |(x, y): (f64, f64)| {
            let is_near =
                |point: &&(f64, f64)| (share(point.0, &xs) - x).abs() < 0.35 && (share(point.1, &ys) - y).abs() < 0.4;
            lines.iter().flatten().filter(is_near).count()
        };
        let corners =
            [(UpperLeft, (0.0, 1.0)), (UpperRight, (1.0, 1.0)), (LowerRight, (1.0, 0.0)), (LowerLeft, (0.0, 0.0))];
        let corner = corners.into_iter().min_by_key(|corner| covered(corner.1)).map_or(UpperLeft, |corner| corner.0);
        chart
            .configure_series_labels()
            .position(corner)
            .label_font(("sans-serif", 15))
            .background_style(WHITE.mix(0.85))
            .border_style(BLACK.mix(0.3))
            .draw()?;
        Ok(area.present()?)
    }
}
