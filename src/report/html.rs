//! report.html: one file that works offline.

use std::path::Path;

use plotly::common::{ColorScale, ColorScaleElement, Fill, HoverInfo, Line, Mode};
use plotly::layout::{Axis, HoverMode, Layout, Legend, Margin};
use plotly::{HeatMap, Plot, Scatter};

use super::canvas::COLOURS;
use super::figure::Figure;
use super::summary::{findings, parameter_rows};
use crate::{Estimate, Fit, Result, files};

/// The most rows of a track that are drawn.
const POINTS: usize = 6000;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Holds no text from the user's files.
fn plot(figure: &Figure, fit: &Fit) -> Plot {
    let (mut plot, (columns, rows)) = (Plot::new(), figure.shades.dim());
    let centres = |[low, high]: [f64; 2], count: usize| {
        (0..count).map(|k| low + (high - low) * (k as f64 + 0.5) / count as f64).collect::<Vec<_>>()
    };
    let shades = figure
        .shades
        .columns()
        .into_iter()
        .map(|line| line.iter().map(|shade| (99.0 * shade.powf(1.4)) as u8).collect::<Vec<_>>())
        .collect();
    let scale = ColorScale::Vector(vec![
        ColorScaleElement(0.0, "white".into()),
        ColorScaleElement(1.0, "rgb(40,75,125)".into()),
    ]);
    plot.add_trace(
        HeatMap::new(centres(figure.shaded, columns), centres(figure.band, rows), shades)
            .color_scale(scale)
            .show_scale(false)
            .hover_info(HoverInfo::Skip),
    );
    let stride = fit.track.times.len().div_ceil(POINTS).max(1);
    for (index, (tone, colour)) in fit.track.tones.iter().zip(COLOURS).enumerate() {
        let tint = |alpha: f64| format!("rgba({},{},{},{alpha})", colour.0, colour.1, colour.2);
        let curve = |name: &str, width: f64, value: fn(&Estimate) -> Option<f64>| {
            let (times, values) = fit.track.times.iter().copied().zip(tone.iter().map(value)).step_by(stride).unzip();
            let name = if fit.track.tones.len() > 1 { format!("tone {} {name}", index + 1) } else { name.into() };
            Scatter::<f64, Option<f64>>::new(times, values)
                .mode(Mode::Lines)
                .name(name)
                .line(Line::new().width(width).color(tint(1.0)))
                .hover_template("%{y:.7r} Hz")
        };
        plot.add_trace(curve("lower end", 0.0, |row| Some(row.lower_hz)).show_legend(false));
        plot.add_trace(
            curve("upper end", 0.0, |row| Some(row.upper_hz))
                .show_legend(false)
                .fill(Fill::ToNextY)
                .fill_color(tint(0.25)),
        );
        plot.add_trace(curve("frequency", 2.0, |row| (row.presence >= 0.5).then_some(row.frequency_hz)));
    }
    let [x, y] = [("time (s)", figure.span), ("frequency (Hz)", figure.band)]
        .map(|(title, range)| Axis::new().title(title).range(range.to_vec()).zero_line(false));
    let legend = Legend::new().x(0.01).y(0.99);
    plot.set_layout(
        Layout::new()
            .x_axis(x)
            .y_axis(y)
            .legend(legend)
            .hover_mode(HoverMode::XUnified)
            .margin(Margin::new().top(24).right(12)),
    );
    plot
}

/// `command` repeats the run.
pub fn save(path: &Path, figure: &Figure, fit: &Fit, command: &str) -> Result<()> {
    let row = |cells: &[String]| {
        format!(
            "<tr><th>{}</th>{}</tr>\n",
            escaped(&cells[0]),
            cells[1..].iter().map(|cell| format!("<td>{}</td>", escaped(cell))).collect::<String>()
        )
    };
    let checks = fit
        .model
        .0
        .source
        .simulated
        .iter()
        .chain(fit.model.warnings())
        .map(|warning| format!("<li>{}</li>\n", escaped(warning)))
        .collect::<String>();
    let passed = if fit.model.nll().is_some() {
        "<li>The prediction errors are as the model expects.</li>"
    } else {
        "<li>No model was fitted.</li>"
    };
    // plotly's sources are plotly.js and then MathJax, which is not needed.
    let sources = Plot::offline_js_sources();
    let library = sources.find("</script>").map_or(&sources[..], |end| &sources[..end + "</script>".len()]);
    let page = format!(
        include_str!("report.html"),
        title = escaped(&figure.title),
        findings = findings(fit).into_iter().map(|(label, line)| row(&[label.into(), line])).collect::<String>(),
        legend = figure.legend,
        parameters = parameter_rows(&fit.model).iter().map(|cells| row(cells)).collect::<String>(),
        checks = if checks.is_empty() { passed } else { &checks },
        command = escaped(command),
        program = crate::PROGRAM,
        library = library,
        plot = plot(figure, fit).to_json().replace('<', "\\u003c"),
    );
    files::write(path, page)
}
