//! report.html: one file that works offline.

use std::io::Write;
use std::path::Path;

use plotly::common::{Anchor, ColorScale, ColorScaleElement, Fill, HoverInfo, Line, Mode, Orientation};
use plotly::layout::{Axis, AxisType, HoverMode, Layout, Legend, Margin};
use plotly::{HeatMap, Plot, Scatter, Trace};
use plotters::style::RGBColor;

use super::canvas::COLOURS;
use super::figure::{Figure, Panel, Role, Runs};
use super::summary::{alternative_rows, findings, parameter_rows};
use crate::files::Draft;
use crate::{Error, Fit, Result};

/// Writes a page with that `title`, a `style` beside the common one, plotly.js and the `body`.
pub fn save_page(path: &Path, title: &str, style: &str, body: impl std::fmt::Display) -> Result<()> {
    // The sources go on with MathJax, which is not needed.
    let sources = Plot::offline_js_sources();
    let library = sources.split_inclusive("</script>").next().unwrap_or_default();
    let mut draft = Draft::new(path)?;
    let written = write!(
        draft.writer,
        include_str!("page.html"),
        title = escaped(title),
        common = include_str!("style.css"),
        style = style,
        library = library,
        body = body,
    );
    written.map_err(|error| Error::output(path, error))?;
    draft.finish()
}

pub fn tint(colour: RGBColor, alpha: f64) -> String {
    format!("rgba({},{},{},{alpha})", colour.0, colour.1, colour.2)
}

/// A table's row, whose first cell is its heading.
pub fn row(cells: &[String]) -> String {
    let rest: String = cells[1..].iter().map(|cell| format!("<td>{}</td>", escaped(cell))).collect();
    format!("<tr><th>{}</th>{rest}</tr>\n", escaped(&cells[0]))
}

pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A trace that is broken between `runs`.
fn trace(runs: &Runs) -> Box<Scatter<Option<f64>, Option<f64>>> {
    let points =
        runs.iter().flat_map(|run| run.iter().map(|(time, hertz)| (Some(*time), Some(*hertz))).chain([(None, None)]));
    let (times, values) = points.unzip();
    Scatter::new(times, values).mode(Mode::Lines)
}

/// As JSON, which holds no text from the user's files.
pub fn plot(span: [f64; 2], panel: &Panel) -> String {
    plot_along("time (s)", span, panel)
}

/// The same with another quantity than the time from left to right.
pub fn plot_along(label: &str, span: [f64; 2], panel: &Panel) -> String {
    // A `Plot` would hold a copy of plotly.js.
    let mut traces: Vec<Box<dyn Trace>> = Vec::new();
    let (columns, rows) = panel.shades.dim();
    let [first, last] = panel.shaded;
    let times = (0..columns).map(|k| first + (last - first) * (k as f64 + 0.5) / columns as f64).collect();
    let frequencies = (0..rows).map(|k| panel.scale.at((k as f64 + 0.5) / rows as f64)).collect();
    let of_frequency =
        |line: ndarray::ArrayView1<f64>| line.iter().map(|shade| (99.0 * shade.powf(1.4)) as u8).collect::<Vec<_>>();
    let shades = panel.shades.columns().into_iter().map(of_frequency).collect();
    let scale = ColorScale::Vector(vec![
        ColorScaleElement(0.0, "white".into()),
        ColorScaleElement(1.0, "rgb(40,75,125)".into()),
    ]);
    traces.push(
        HeatMap::<f64, f64, _>::new(times, frequencies, shades)
            .color_scale(scale)
            .show_scale(false)
            .hover_info(HoverInfo::Skip),
    );
    let hover = format!("%{{y:.7r}} {}", panel.quantity[1]);
    let mut labels = Vec::new();
    for (outlines, colour) in panel.intervals.iter().zip(COLOURS) {
        let filled = trace(outlines).fill(Fill::ToSelf).fill_color(tint(colour, 0.25)).hover_info(HoverInfo::Skip);
        traces.push(filled.name("95 % interval").line(Line::new().width(0.0)));
        // The ends are traces of their own only so that hovering tells them.
        for (name, end) in [("lower end", 0), ("upper end", 1)] {
            let half = |outline: &Vec<(f64, f64)>| outline[end * outline.len() / 2..][..outline.len() / 2].to_vec();
            let ends = trace(&outlines.iter().map(half).collect()).line(Line::new().width(0.0)).show_legend(false);
            traces.push(ends.name(name).hover_template(&hover));
        }
    }
    for line in panel.lines.iter().filter(|line| !line.runs.is_empty()) {
        let ((colour, width), is_new) = (line.style(), !labels.contains(&&line.label));
        let drawn = trace(&line.runs).name(&line.label).legend_group(&line.label).show_legend(is_new);
        let drawn = drawn.line(Line::new().width(f64::from(width)).color(tint(colour, 1.0)));
        let tells = [Role::Track, Role::Alternative].contains(&line.role);
        traces.push(if tells { drawn.hover_template(&hover) } else { drawn.hover_info(HoverInfo::Skip) });
        labels.push(&line.label);
        if line.role == Role::Call {
            let (times, tops) = line.runs.iter().map(|run| run[0]).unzip();
            let numbers = (1..=line.runs.len()).map(|number| format!("call {number}")).collect();
            let corners = Scatter::new(times, tops).mode(Mode::Markers).opacity(0.0).show_legend(false);
            traces.push(corners.text_array(numbers).hover_info(HoverInfo::Text));
        }
    }
    let axis = |title: &str, range: [f64; 2]| Axis::new().title(title).range(range.to_vec()).zero_line(false);
    let frequency = match panel.scale.is_log {
        true => axis(&panel.axis_label(), panel.scale.band.map(f64::log10)).type_(AxisType::Log),
        false => axis(&panel.axis_label(), panel.scale.band),
    };
    let legend = Legend::new().orientation(Orientation::Horizontal).x(0.0).y(1.01).y_anchor(Anchor::Bottom);
    let layout = Layout::new().x_axis(axis(label, span)).y_axis(frequency).legend(legend);
    let layout = layout.hover_mode(HoverMode::XUnified).margin(Margin::new().top(24).right(12));
    let traces: Vec<String> = traces.iter().map(|trace| trace.to_json()).collect();
    format!(r#"{{"data":[{}],"layout":{}}}"#, traces.join(","), layout.to_json()).replace('<', "\\u003c")
}

/// `command` repeats the run.
pub fn save(path: &Path, figure: &Figure, fit: &Fit, command: &str) -> Result<()> {
    let checks = fit
        .model
        .0
        .source
        .simulated
        .iter()
        .chain(fit.model.warnings())
        .chain(&fit.track.checks)
        .map(|warning| format!("<li>{}</li>\n", escaped(warning)))
        .collect::<String>();
    let passed = if fit.model.nll().is_some() {
        "<li>The prediction errors are as the model expects.</li>"
    } else {
        "<li>No model was fitted.</li>"
    };
    let alternatives: String = alternative_rows(&fit.model).iter().map(|cells| row(cells)).collect();
    let page = format!(
        include_str!("report.html"),
        findings = findings(&fit.model, &fit.track)
            .into_iter()
            .map(|(label, line)| row(&[label.into(), line]))
            .collect::<String>(),
        legend = figure.detail.as_ref().map_or("spectrogram", |detail| &detail.legend),
        alternatives = if alternatives.is_empty() {
            "<tr><td>The search kept no other candidate.</td></tr>"
        } else {
            &alternatives
        },
        parameters = parameter_rows(&fit.model).iter().map(|cells| row(cells)).collect::<String>(),
        checks = if checks.is_empty() { passed } else { &checks },
        command = escaped(command),
        program = crate::PROGRAM,
        overview = plot(figure.span, &figure.overview),
        detail = figure.detail.as_ref().map_or("null".into(), |detail| plot(figure.span, detail)),
    );
    save_page(path, &figure.title, "", &page)
}
