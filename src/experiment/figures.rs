//! A sweep's plots: each measure against an axis, the error against time, the likelihood's surface, and the detectors' ROC curves.

use std::path::Path;

use super::grid::{Cell, Experiment};
use super::markdown::markdown;
use super::measure::{ERROR, FITNESS, Measure, SENSITIVITY};
use super::run::Outcome;
use crate::Result;
use crate::data::statistics::mean;
use crate::report::curves::{self, Curves, Line, Point};
use crate::report::surface::{self, Surface};

/// An axis over this key makes a sweep one of detectors.
const PRESENT: &str = "scenario.present";

/// Figures by the labels of some axes.
type Labelled<T> = Vec<(Vec<String>, T)>;

/// Groups by all labels but that of `axis`, in order of appearance.
pub fn grouped<T>(items: Labelled<T>, axis: Option<usize>) -> Labelled<Vec<(String, T)>> {
    let mut groups = Labelled::new();
    let mut places = std::collections::HashMap::new();
    for (mut labels, item) in items {
        let along = axis.map_or(String::new(), |axis| labels.remove(axis));
        let place = *places.entry(labels.clone()).or_insert(groups.len());
        groups.extend((place == groups.len()).then_some((labels, Vec::new())));
        groups[place].1.push((along, item));
    }
    groups
}

/// A line's name. A bare number or truth value gets the last word of its key.
fn legend<'a>(axes: impl IntoIterator<Item = &'a String>, labels: &[String]) -> String {
    let named = |(axis, label): (&String, &String)| match axis.rsplit_once('.') {
        Some((_, key)) if label.parse::<f64>().is_ok() || label.parse::<bool>().is_ok() => format!("{key} {label}"),
        _ => label.clone(),
    };
    axes.into_iter().zip(labels).map(named).collect::<Vec<_>>().join(", ")
}

pub struct Detections {
    axes: Vec<String>,
    false_alarm: f64,
    /// The statistics without a tone, from the highest, and those with one.
    groups: Labelled<[Vec<f64>; 2]>,
}

/// The share of tones above the lowest threshold that at most `false_alarm` of the noise exceeds.
fn detected([noise, tones]: &[Vec<f64>; 2], false_alarm: f64) -> f64 {
    let threshold = noise.get((false_alarm * noise.len() as f64 + 1e-9) as usize).copied().unwrap_or(f64::NEG_INFINITY);
    mean(tones.iter().map(|statistic| f64::from(*statistic > threshold)))
}

/// A failed run is a false alarm on noise, and a miss on a tone.
pub fn detections(experiment: &Experiment, cells: &[&[Outcome]]) -> Option<Detections> {
    let axis = experiment.axes.iter().position(|axis| axis == PRESENT)?;
    let items = experiment
        .cells
        .iter()
        .zip(cells)
        .filter(|(_, runs)| runs.iter().any(|run| run.statistic.is_some()))
        .map(|(cell, runs)| (cell.labels.clone(), *runs));
    let pair = |(labels, sides): (Vec<String>, Vec<(String, &[Outcome])>)| {
        let side = |label: &str, failed: f64| {
            Some(
                sides
                    .iter()
                    .find(|side| side.0 == label)?
                    .1
                    .iter()
                    .map(|run| run.statistic.unwrap_or(failed))
                    .collect::<Vec<_>>(),
            )
        };
        let mut noise = side("false", f64::INFINITY)?;
        let tones = side("true", f64::NEG_INFINITY)?;
        noise.sort_by(|a, b| b.total_cmp(a));
        Some((labels, [noise, tones]))
    };
    let groups: Vec<_> = grouped(items.collect(), Some(axis)).into_iter().filter_map(pair).collect();
    let axes = experiment.axes.iter().filter(|axis| *axis != PRESENT).cloned().collect();
    (!groups.is_empty()).then(|| Detections { axes, false_alarm: experiment.plot.false_alarm.unwrap_or(0.01), groups })
}

impl Detections {
    pub fn table(&self) -> String {
        let rows = self
            .groups
            .iter()
            .map(|(labels, sides)| [&labels[..], &[format!("{:.3}", detected(sides, self.false_alarm))]].concat());
        markdown(
            [&self.axes[..], &[format!("detected at a false-alarm rate of {}", self.false_alarm)]].concat(),
            rows.collect(),
        )
    }
}

/// A figure against one axis, with a line for each combination of the others.
fn against(experiment: &Experiment, axes: &[String], items: Labelled<Point>, label: &str, logarithmic: bool) -> Curves {
    let axis =
        axes.iter().position(|axis| Some(axis) == experiment.plot.x.as_ref()).or((!axes.is_empty()).then_some(0));
    let groups = grouped(items, axis);
    let mut ticks: Vec<String> = Vec::new();
    groups
        .iter()
        .flat_map(|group| &group.1)
        .for_each(|(tick, _)| ticks.extend((!ticks.contains(tick)).then(|| tick.clone())));
    let numbers: Option<Vec<f64>> = ticks.iter().map(|tick| tick.parse().ok()).collect();
    let x = |tick: &String| {
        ticks
            .iter()
            .position(|known| known == tick)
            .map_or(0.0, |place| numbers.as_ref().map_or(place as f64, |numbers| numbers[place]))
    };
    let others = || axes.iter().filter(|name| axis.is_none_or(|axis| axes[axis] != **name));
    let lines = groups
        .iter()
        .map(|(labels, points)| Line {
            name: legend(others(), labels),
            points: points.iter().map(|(tick, point)| Point { x: x(tick), ..*point }).collect(),
        })
        .collect();
    let [least, most] = crate::data::statistics::extent(numbers.iter().flatten().copied());
    let labels = [axis.map_or(String::new(), |axis| axes[axis].clone()), label.into()];
    let ticks = if numbers.is_some() { Vec::new() } else { ticks.clone() };
    Curves {
        title: experiment.title.clone(),
        labels,
        logarithmic: [numbers.is_some() && least > 0.0 && most > 20.0 * least, logarithmic],
        ticks,
        lines,
    }
}

fn measured(experiment: &Experiment, cells: &[&[Outcome]], measure: &Measure) -> (&'static str, Curves) {
    let of_cell = |(cell, runs): (&Cell, &&[Outcome])| {
        Some((cell.labels.clone(), Point { is_filter: cell.is_filter(), ..measure.of_runs(runs)? }))
    };
    let items = experiment.cells.iter().zip(cells).filter_map(of_cell).collect();
    (measure.file, against(experiment, &experiment.axes, items, measure.label, measure.is_logarithmic))
}

/// The likelihood over the only two axes that are values of fixed parameters. Of any other axes the best counts.
fn surface(experiment: &Experiment, cells: &[&[Outcome]]) -> Option<Surface> {
    let is_fixed = |name: &str, cell: &Cell| {
        let settings = cell.config.settings();
        settings.optimizer.max_iterations == 0
            || settings.parameters.get(name).is_some_and(|given| given.fixed == Some(true))
    };
    let of_axis = |(axis, key): (usize, &String)| {
        let name = key.strip_prefix("parameters.")?.trim_end_matches(".value");
        let mut ticks: Vec<(f64, String)> = experiment
            .cells
            .iter()
            .map(|cell| Some((cell.labels[axis].parse().ok()?, cell.labels[axis].clone())))
            .collect::<Option<_>>()?;
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        ticks.dedup();
        let ticks: Vec<String> = ticks.into_iter().map(|(_, label)| label).collect();
        (ticks.len() > 1 && is_fixed(name, &experiment.cells[0])).then(|| (axis, name.to_owned(), ticks))
    };
    let axes: [_; 2] = experiment.axes.iter().enumerate().filter_map(of_axis).collect::<Vec<_>>().try_into().ok()?;
    let mut nll = ndarray::Array2::from_elem(axes.each_ref().map(|(.., ticks)| ticks.len()), f64::NAN);
    for (cell, runs) in experiment.cells.iter().zip(cells) {
        let place = axes
            .each_ref()
            .map(|(axis, _, ticks)| ticks.iter().position(|tick| *tick == cell.labels[*axis]).unwrap_or(0));
        nll[place] = nll[place].min(mean(runs.iter().map(|run| run.nll.unwrap_or(f64::NAN))));
    }
    let [(_, x, x_ticks), (_, y, y_ticks)] = axes;
    let surface = Surface { title: experiment.title.clone(), labels: [x, y], ticks: [x_ticks, y_ticks], nll };
    surface.nll.iter().any(|nll| nll.is_finite()).then_some(surface)
}

/// The share of the runs whose error is below each value, pooled over the axis `plot.x`. A failed run is never below any.
fn quantiles(experiment: &Experiment, cells: &[&[Outcome]]) -> Curves {
    let pooled = experiment.axes.iter().position(|axis| Some(axis) == experiment.plot.x.as_ref());
    let items = experiment.cells.iter().enumerate().map(|(index, cell)| (cell.labels.clone(), index)).collect();
    let line = |(labels, members): &(Vec<String>, Vec<(String, usize)>)| {
        let runs = || members.iter().flat_map(|(_, index)| cells[*index]);
        let (mut errors, count): (Vec<f64>, _) = (runs().filter_map(|run| run.score.rmse_hz).collect(), runs().count());
        errors.sort_by(f64::total_cmp);
        let points = errors.into_iter().zip(1..).map(|(error, rank)| (error, f64::from(rank) / count as f64));
        let name = legend(experiment.axes.iter().filter(|axis| Some(*axis) != experiment.plot.x.as_ref()), labels);
        Line::new(name, points).of_filter(members.iter().all(|(_, index)| experiment.cells[*index].is_filter()))
    };
    Curves {
        title: experiment.title.clone(),
        labels: ["a run's RMSE (Hz)", "share of the runs"].map(String::from),
        logarithmic: [true, false],
        ticks: Vec::new(),
        lines: grouped(items, pooled).iter().map(line).collect(),
    }
}

/// Draws what the runs allow, and returns the files' names.
pub fn save(
    out: &Path,
    experiment: &Experiment,
    cells: &[&[Outcome]],
    detections: Option<Detections>,
) -> Result<Vec<&'static str>> {
    let title = experiment.title.clone();
    let mut plots = Vec::new();
    let scored =
        || experiment.cells.iter().zip(cells).filter(|(_, runs)| runs.iter().any(|run| run.score.rmse_hz.is_some()));
    if experiment.plot.x.as_deref() == Some("time") {
        let line = |(cell, runs): (&Cell, &&[Outcome])| {
            let curves = || runs.iter().map(|run| &run.score.curve);
            let longest = curves().max_by_key(|curve| curve.len()).into_iter().flatten().enumerate();
            let points =
                longest.map(|(k, [time, _])| (*time, mean(curves().filter_map(|curve| Some(curve.get(k)?[1]))).sqrt()));
            Line::new(legend(&experiment.axes, &cell.labels), points).of_filter(cell.is_filter())
        };
        let labels = ["time (s)", "RMSE over the trials (Hz)"].map(String::from);
        plots.push((
            "error.png",
            Curves {
                title: title.clone(),
                labels,
                logarithmic: [false, true],
                ticks: Vec::new(),
                lines: scored().map(line).collect(),
            },
        ));
    } else if experiment.manifest.is_some() {
        // Errors in hertz of unlike recordings do not belong on one axis.
        plots.extend(experiment.plot.quantiles.then(|| ("quantiles.png", quantiles(experiment, cells))));
    } else if detections.is_none() {
        if experiment.plot.quantiles {
            plots.push(("quantiles.png", quantiles(experiment, cells)));
        }
        plots.extend(
            [&ERROR, &SENSITIVITY].into_iter().chain(&FITNESS).map(|measure| measured(experiment, cells, measure)),
        );
    }
    if let Some(Detections { axes, false_alarm, groups }) = detections {
        let curve = |sides: &[Vec<f64>; 2]| {
            (0..=40)
                .map(|k| (sides[0].len() as f64).powf(f64::from(k) / 40.0 - 1.0))
                .map(|rate| (rate, detected(sides, rate)))
                .collect::<Vec<_>>()
        };
        let lines = groups.iter().map(|(labels, sides)| Line::new(legend(&axes, labels), curve(sides))).collect();
        plots.push((
            "roc.png",
            Curves {
                title,
                labels: ["false-alarm rate", "detection rate"].map(String::from),
                logarithmic: [true, false],
                ticks: Vec::new(),
                lines,
            },
        ));
        if axes.iter().any(|axis| Some(axis) == experiment.plot.x.as_ref()) {
            let point = |sides: &[Vec<f64>; 2]| {
                let y = detected(sides, false_alarm);
                Point { y, error: Some((y * (1.0 - y) / sides[1].len() as f64).sqrt()), ..Point::default() }
            };
            let items = groups.iter().map(|(labels, sides)| (labels.clone(), point(sides))).collect();
            plots.push((
                "detection.png",
                against(
                    experiment,
                    &axes,
                    items,
                    &format!("detection rate at a false-alarm rate of {false_alarm}"),
                    false,
                ),
            ));
        }
    }
    plots.retain(|(_, curves)| !curves.lines.is_empty());
    let drawn = plots.iter().map(|(name, curves)| curves::save(&out.join(name), curves).map(|()| *name));
    let name = "surface.png";
    surface(experiment, cells)
        .map(|surface| surface::save(&out.join(name), &surface).map(|()| name))
        .into_iter()
        .chain(drawn)
        .collect()
}

#[cfg(test)]
#[test]
fn the_threshold_lets_through_no_more_than_the_false_alarm_rate() {
    let sides = [(0..100).rev().map(f64::from).collect(), vec![97.5, 98.0, 98.5, 200.0]];
    assert_eq!([0.0, 0.01, 0.02].map(|rate| detected(&sides, rate)), [0.25, 0.5, 1.0]);
}
