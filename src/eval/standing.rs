//! How often a track is right, and how often it is wrong while it asks to be trusted.

use crate::config::evaluation::Scoring;
use crate::data::statistics::{interpolate, mean, median};
use crate::{Estimate, Track};

/// A row asks to be trusted from this confidence, if its interval is within so many tolerances each way.
const TRUSTED_CONFIDENCE: f64 = 0.9;
const TRUSTED_WIDTH: f64 = 10.0;
/// It misleads from so many tolerances off.
const MISLEADING: f64 = 3.0;
/// The highest multiple or fraction of the truth that `score.any_multiple` allows.
const MOST_MULTIPLE: f64 = 16.0;
/// Two clocks differ by less than this share.
const CLOCK_ERROR: f64 = 1e-3;

/// Shares of the truth's rows. The last is of those where nothing sounds, and the rest of the others.
pub struct Standing {
    pub on_track: Option<f64>,
    pub misled: Option<f64>,
    pub trusted: Option<f64>,
    pub covered: Option<f64>,
    pub false_alarm: Option<f64>,
}

/// What the track is divided by, given its usual `ratio` to the truth.
fn scale(scoring: &Scoring, ratio: f64) -> f64 {
    let whole = ratio.max(ratio.recip()).round();
    let is_multiple = scoring.any_multiple && ratio > 0.0 && whole <= MOST_MULTIPLE;
    let multiple = if is_multiple { whole.powf((ratio - 1.0).signum()) } else { 1.0 };
    if scoring.remove_offset && (ratio / multiple - 1.0).abs() < CLOCK_ERROR { ratio } else { multiple }
}

impl Standing {
    /// `truth` has times and frequencies, with 0 where nothing sounds. A track without rows is absent throughout.
    pub fn of(scoring: &Scoring, tolerance: f64, truth: &[(f64, f64)], track: &Track) -> Self {
        let column = |field: fn(&Estimate) -> f64| -> Vec<f64> {
            let values: Vec<f64> = track.tone(0).iter().map(field).collect();
            let at = |time: f64| if values.is_empty() { f64::NAN } else { interpolate(track.times(), &values, time) };
            truth.iter().map(|(time, _)| at(*time)).collect()
        };
        let hertz = column(|row| row.frequency_hz);
        let lower = column(|row| row.lower_hz);
        let upper = column(|row| row.upper_hz);
        let presence = column(|row| row.presence);
        let confidence = column(|row| row.confidence);
        let (sounding, silent): (Vec<usize>, Vec<usize>) = (0..truth.len()).partition(|k| truth[*k].1 != 0.0);
        let scale = scale(scoring, median(sounding.iter().map(|k| hertz[*k] / truth[*k].1)));

        let tolerances = |k: usize, gap: f64| gap.abs() / (tolerance * truth[k].1.abs());
        let error = |k: usize| tolerances(k, hertz[k] / scale - truth[k].1);
        let is_present = |k: usize| presence[k] >= 0.5;
        let is_covered = |k: usize| (lower[k] / scale..=upper[k] / scale).contains(&truth[k].1);
        let is_narrow = |k: usize| tolerances(k, 0.5 * (upper[k] - lower[k]) / scale) <= TRUSTED_WIDTH;
        let is_trusted = |k: usize| is_present(k) && confidence[k] >= TRUSTED_CONFIDENCE && is_narrow(k);
        let share = |rows: &[usize], holds: &dyn Fn(usize) -> bool| {
            (!rows.is_empty()).then(|| mean(rows.iter().map(|k| f64::from(holds(*k)))))
        };
        Self {
            on_track: share(&sounding, &|k| error(k) <= 1.0),
            misled: share(&sounding, &|k| error(k) > MISLEADING && !is_covered(k) && is_trusted(k)),
            trusted: share(&sounding, &is_trusted),
            covered: share(&sounding, &is_covered),
            false_alarm: share(&silent, &is_present),
        }
    }
}

#[cfg(test)]
#[test]
fn each_row_counts_where_it_should() {
    let row =
        |hertz: f64, presence: f64, confidence: f64| Estimate { presence, confidence, ..Estimate::new(hertz, 1.0) };
    // Right; a little off; far off and sure; far off and unsure; a false alarm; and a pause that is seen.
    let rows =
        [(200.0, 1.0, 1.0), (205.0, 1.0, 1.0), (260.0, 1.0, 1.0), (140.0, 1.0, 0.5), (9.0, 0.9, 1.0), (9.0, 0.1, 1.0)];
    let track = Track::from_rows((0..6).map(f64::from).collect(), rows.map(|(a, b, c)| row(a, b, c)).into()).unwrap();
    let figures = |hertz: f64, any_multiple: bool| {
        let truth: Vec<(f64, f64)> = (0..6).map(|k| (f64::from(k), if k < 4 { hertz } else { 0.0 })).collect();
        let standing = Standing::of(&Scoring { any_multiple, ..Scoring::default() }, 0.01, &truth, &track);
        [standing.on_track, standing.misled, standing.trusted, standing.covered, standing.false_alarm]
            .map(Option::unwrap)
    };
    assert_eq!(figures(200.0, false), [0.25, 0.25, 0.75, 0.25, 0.5]);
    assert_eq!(figures(100.0, true), figures(200.0, false));
    assert_eq!(figures(100.0, false)[0], 0.0);
}
