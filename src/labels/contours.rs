//! How well found contours agree with labelled ones, point by point.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::agreement::Agreement;
use super::table::{number, records, text_of};
use crate::data::statistics::{interpolate, median};
use crate::{Contour, Error, Result};

const COLUMNS: [&str; 4] = ["contour", "source", "time_s", "frequency_hz"];
/// A point is sure from this confidence, and is wrong from so many tolerances off.
const SURE: f64 = 0.9;
const WRONG: f64 = 3.0;
const MOST_FRAMES: f64 = 1e8;

#[derive(Default)]
pub struct Curve {
    source: usize,
    times: Vec<f64>,
    hertz: Vec<f64>,
    confidences: Vec<f64>,
}

/// The contours of a table with the first four columns of contours.csv, whose contours and sources may have any names.
pub fn read(path: &Path) -> Result<Vec<Curve>> {
    let records = records(&text_of(path)?).map_err(|error| Error::input_from(path, "is not a table: ", error))?;
    let place = |name: &str| records.first()?.cells.iter().position(|heading| heading.eq_ignore_ascii_case(name));
    let [Some(contour), Some(source), Some(time), Some(hertz)] = COLUMNS.map(place) else {
        return Err(Error::input(path, format_args!("needs the columns {}", COLUMNS.join(", "))));
    };
    let mut sources = BTreeMap::new();
    let mut curves = BTreeMap::<&str, Curve>::new();
    for record in &records[1..] {
        let count = sources.len();
        let source = *sources.entry(record.cell(source)).or_insert(count);
        let curve = curves.entry(record.cell(contour)).or_insert_with(|| Curve { source, ..Curve::default() });
        let point = number(record.cell(time)).zip(number(record.cell(hertz)));
        let Some((time, hertz)) = point.filter(|(time, _)| curve.times.last().is_none_or(|last| last < time)) else {
            let cause = "needs a frequency, and a time that is later than its contour's last";
            return Err(Error::input(path, format_args!("line {} {cause}", record.line)));
        };
        curve.times.push(time);
        curve.hertz.push(hertz);
        curve.confidences.push(1.0);
    }
    Ok(curves.into_values().collect())
}

impl From<&Contour> for Curve {
    fn from(Contour { source, rows, .. }: &Contour) -> Self {
        Self {
            source: *source,
            times: rows.iter().map(|row| row.time_s).collect(),
            hertz: rows.iter().map(|row| row.frequency_hz).collect(),
            confidences: rows.iter().map(|row| row.confidence).collect(),
        }
    }
}

struct Point {
    curve: usize,
    hertz: f64,
    confidence: f64,
}

/// The points in each frame of `step` seconds within `span`, from the lowest.
fn frames(curves: &[Curve], step: f64, span: [f64; 2]) -> BTreeMap<i64, Vec<Point>> {
    let mut frames = BTreeMap::<i64, Vec<Point>>::new();
    for (index, Curve { times, hertz, confidences, .. }) in curves.iter().enumerate() {
        let [first, last] =
            [times[0].max(span[0]), times[times.len() - 1].min(span[1])].map(|time| (time / step).round() as i64);
        for frame in first..=last {
            let [hertz, confidence] =
                [hertz, confidences].map(|column| interpolate(times, column, frame as f64 * step));
            frames.entry(frame).or_default().push(Point { curve: index, hertz, confidence });
        }
    }
    frames.values_mut().for_each(|points| points.sort_by(|a, b| a.hertz.total_cmp(&b.hertz)));
    frames
}

pub struct Comparison {
    /// Each point counts as a call or a label.
    pub points: Agreement,
    /// The share of the matched points that lie on their contour's commonest true source.
    pub purity: Option<f64>,
    /// The found contours for each true one that was found at all.
    pub pieces: Option<f64>,
}

/// Matches the points one to one in each of the truth's frames within `span`, where they are within a `tolerance` of its frequency.
pub fn compare(found: &[Curve], truth: &[Curve], tolerance: f64, span: [f64; 2]) -> Comparison {
    let steps =
        |curves: &[Curve]| median(curves.iter().flat_map(|curve| curve.times.windows(2).map(|pair| pair[1] - pair[0])));
    let step =
        Some(steps(truth)).filter(|step| *step > 0.0).unwrap_or(steps(found)).max((span[1] - span[0]) / MOST_FRAMES);
    let [ours, theirs] = [found, truth].map(|curves| frames(curves, step, span));
    let mut points = Agreement { labels: theirs.values().map(Vec::len).sum(), ..Agreement::default() };
    // For each found contour, its matched points near each true contour.
    let mut votes = BTreeMap::<usize, BTreeMap<usize, usize>>::new();
    for (frame, here) in &ours {
        let true_points = theirs.get(frame).map_or(&[][..], Vec::as_slice);
        let mut free = 0;
        for point in here {
            let is_within =
                |other: &Point, tolerances: f64| (point.hertz / other.hertz - 1.0).abs() <= tolerances * tolerance;
            // Both go from the lowest, so taking the first that is near makes as many pairs as can be.
            let partner = (free..true_points.len()).find(|k| is_within(&true_points[*k], 1.0));
            let is_sure = point.confidence >= SURE;
            let is_astray =
                !theirs.range(frame - 1..=frame + 1).flat_map(|(_, near)| near).any(|other| is_within(other, WRONG));
            points.calls += 1;
            points.sure += usize::from(is_sure);
            points.sure_wrong += usize::from(is_sure && is_astray);
            let Some(partner) = partner else { continue };
            free = partner + 1;
            points.matched += 1;
            points.sure_matched += usize::from(is_sure);
            for other in true_points.iter().filter(|other| is_within(other, 1.0)) {
                *votes.entry(point.curve).or_default().entry(other.curve).or_default() += 1;
            }
        }
    }
    let on_commonest_source = |votes: &BTreeMap<usize, usize>| {
        let mut sources = BTreeMap::<usize, usize>::new();
        votes.iter().for_each(|(curve, count)| *sources.entry(truth[*curve].source).or_default() += count);
        sources.into_values().max().unwrap_or(0)
    };
    let owners: BTreeSet<_> =
        votes.values().map(|votes| votes.iter().max_by_key(|(_, count)| **count).map(|(curve, _)| curve)).collect();
    let pure: usize = votes.values().map(on_commonest_source).sum();
    Comparison {
        purity: (points.matched > 0).then(|| (pure as f64 / points.matched as f64).min(1.0)),
        pieces: (points.matched > 0).then(|| votes.len() as f64 / owners.len() as f64),
        points,
    }
}

#[cfg(test)]
#[test]
fn a_contour_that_swaps_is_impure_and_the_truth_beyond_the_end_does_not_count() {
    let curve = |source: usize, first: u32, hertz: &[f64]| Curve {
        source,
        times: (first..).map(f64::from).take(hertz.len()).collect(),
        hertz: hertz.into(),
        confidences: vec![1.0; hertz.len()],
    };
    let truth = [curve(0, 0, &[100.0; 9]), curve(1, 0, &[200.0; 4])];
    let found = [curve(0, 0, &[100.0, 101.0, 100.0, 200.0]), curve(0, 3, &[100.0, 150.0])];
    let Comparison { points, purity, pieces } = compare(&found, &truth, 0.02, [0.0, 4.0]);
    assert_eq!([points.labels, points.calls, points.matched, points.sure_wrong], [9, 6, 5, 1]);
    assert_eq!([purity, pieces], [Some(0.8), Some(2.0)]);
}
