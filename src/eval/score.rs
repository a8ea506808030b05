//! Scores every method's track against a truth in the same way.

use serde::{Deserialize, Serialize};

use super::prior::Prior;
use super::scenario::draw::Draw;
use super::standing::Standing;
use super::task::{Answer, Meaning};
use crate::config::evaluation::Scoring;
use crate::data::guard::quietly;
use crate::data::options::Column;
use crate::data::options::Data;
use crate::data::read::read;
use crate::data::statistics::{interpolate, mean, median};
use crate::fitted::track::Z_95;
use crate::{Estimate, Result, Track};

/// How near a track is to the truth. A figure is `None` where it has no meaning, as without a truth.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// The root mean square error.
    pub rmse_hz: Option<f64>,
    /// The median size of the error.
    pub median_error_hz: Option<f64>,
    /// The share of times at which it is within half a semitone.
    pub within_50_cents: Option<f64>,
    /// The share of times at which the 95 % interval holds the truth.
    pub coverage: Option<f64>,
    /// Times, each with the mean squared error near it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) curve: Vec<[f64; 2]>,
    /// The share of the sounding time within `score.tolerance`. This and the next three need that key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on_track: Option<f64>,
    /// The share that is trusted, but over three tolerances off and outside its interval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub misled: Option<f64>,
    /// The share that is present, has a confidence of 0.9, and an interval within ten tolerances each way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trusted: Option<f64>,
    /// The share of the silent time that is marked present.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub false_alarm: Option<f64>,
}

/// The most points of an error curve.
const CURVE: usize = 100;

fn curve(times: &[f64], squares: &[f64]) -> Vec<[f64; 2]> {
    let size = times.len().div_ceil(CURVE).max(1);
    times
        .chunks(size)
        .zip(squares.chunks(size))
        .map(|(times, squares)| [times, squares].map(|values| mean(values.iter().copied())))
        .collect()
}

impl Scoring {
    /// The times and frequencies of the truth within the recording; none if it is not known.
    pub fn truth(&self, draw: &Draw) -> Result<Vec<(f64, f64)>> {
        let sounds = |(_, hertz): &(f64, f64)| self.truth.is_none() || *hertz != 0.0;
        Ok(self.truth_with_pauses(draw)?.into_iter().filter(sounds).collect())
    }

    /// The same with the rows that say 0, where nothing sounds.
    fn truth_with_pauses(&self, draw: &Draw) -> Result<Vec<(f64, f64)>> {
        let Some(path) = &self.truth else {
            return Ok(draw.recording.times().zip(draw.truth.iter().copied()).collect());
        };
        let column = Some(Column::Name("frequency_hz".into()));
        let table = quietly(|| read(path, &Data { column, exact_times: true, is_log: true, ..Data::default() }))?;
        let [first, last] = draw.recording.span();
        let rows = table.times().zip(table.samples.iter().copied()).filter(|(time, _)| (first..=last).contains(time));
        // Only complex samples have negative frequencies. Elsewhere they mark silence, as -1 does.
        let is_real = draw.recording.quadrature.is_none();
        Ok(rows.map(|(time, hertz)| (time, if is_real && hertz < 0.0 { 0.0 } else { hertz })).collect())
    }

    /// `score` with what needs a tolerance, if there is one.
    fn with_standing(&self, score: Score, draw: &Draw, track: &Track) -> Result<Score> {
        let Some(tolerance) = self.tolerance else { return Ok(score) };
        let mut truth = self.truth_with_pauses(draw)?;
        truth.retain(|(time, hertz)| self.counts(*time) && hertz.is_finite());
        let Standing { on_track, misled, trusted, covered, false_alarm } = Standing::of(self, tolerance, &truth, track);
        Ok(Score {
            on_track,
            misled,
            trusted,
            false_alarm,
            coverage: covered.filter(|_| score.coverage.is_some()),
            ..score
        })
    }

    fn counts(&self, time: f64) -> bool {
        (self.start.unwrap_or(f64::MIN)..=self.stop.unwrap_or(f64::MAX)).contains(&time)
    }

    /// Curves are interpolated to the truth's times, and held beyond their ends. Errors of complex
    /// samples are taken round the circle of `period` hertz.
    fn compare(
        &self,
        truth: &[(f64, f64)],
        times: &[f64],
        [values, lower, upper]: [&[f64]; 3],
        period: Option<f64>,
    ) -> Score {
        let truth: Vec<(f64, f64)> =
            truth.iter().copied().filter(|(time, f)| self.counts(*time) && f.is_finite()).collect();
        if truth.is_empty() || times.is_empty() {
            return Score::default();
        }
        let wrap = |error: f64| period.map_or(error, |period| error - period * (error / period).round());
        let errors: Vec<f64> = truth.iter().map(|(time, f)| wrap(interpolate(times, values, *time) - f)).collect();
        let offset = if self.remove_offset { median(errors.iter().copied()) } else { 0.0 };
        let errors: Vec<f64> = errors.into_iter().map(|error| error - offset).collect();
        let is_covered = |((time, _), error): (&(f64, f64), &f64)| {
            let [value, lower, upper] = [values, lower, upper].map(|curve| interpolate(times, curve, *time));
            f64::from((lower..=upper).contains(&(value - error)))
        };
        let is_near =
            |((_, f), error): (&(f64, f64), &f64)| f64::from((1200.0 * (1.0 + error / f).log2()).abs() < 50.0);
        let squares: Vec<f64> = errors.iter().map(|error| error * error).collect();
        Score {
            rmse_hz: Some(mean(squares.iter().copied()).sqrt()),
            median_error_hz: Some(median(errors.iter().map(|error| error.abs()))),
            within_50_cents: Some(mean(truth.iter().zip(&errors).map(is_near))),
            coverage: (!lower.is_empty()).then(|| mean(truth.iter().zip(&errors).map(is_covered))),
            curve: curve(&truth.iter().map(|(time, _)| *time).collect::<Vec<_>>(), &squares),
            ..Score::default()
        }
    }

    fn period(draw: &Draw) -> Option<f64> {
        draw.recording.quadrature.as_ref().map(|_| draw.recording.clock.step().recip())
    }

    pub fn of_track(&self, draw: &Draw, track: &Track) -> Result<Score> {
        let columns = [0, 1, 2].map(|field| track.tone(0).iter().map(|row| row.fields()[field]).collect::<Vec<_>>());
        let score =
            self.compare(&self.truth(draw)?, track.times(), columns.each_ref().map(Vec::as_slice), Self::period(draw));
        self.with_standing(score, draw, track)
    }

    /// A method that works in windows is scored from its first window's centre to its last's.
    pub fn of_answer(&self, draw: &Draw, Answer { meaning, times, values, sds, .. }: &Answer) -> Result<Score> {
        let mut truth = match (meaning, &draw.prior) {
            (Meaning::Bound, _) => {
                let (times, squares): (Vec<f64>, Vec<f64>) = times
                    .iter()
                    .zip(values)
                    .filter(|(time, _)| self.counts(**time))
                    .map(|(time, bound)| (*time, bound * bound))
                    .unzip();
                let rmse_hz = Some(mean(squares.iter().copied()).sqrt()).filter(|rmse| rmse.is_finite());
                return Ok(Score { rmse_hz, curve: curve(&times, &squares), ..Score::default() });
            }
            (Meaning::SourceFrequency, Prior::Doppler(_)) => {
                times.iter().map(|time| (*time, draw.source_frequency)).collect()
            }
            _ => self.truth(draw)?,
        };
        if let [first, .., last] = times[..] {
            truth.retain(|(time, _)| (first..=last).contains(time));
        }
        let [lower, upper] =
            [-Z_95, Z_95].map(|z| values.iter().zip(sds).map(|(value, sd)| value + z * sd).collect::<Vec<_>>());
        let rows =
            values.iter().enumerate().map(|(k, value)| Estimate::new(*value, sds.get(k).copied().unwrap_or(0.0)));
        let score = self.compare(&truth, times, [values, &lower, &upper], Self::period(draw));
        self.with_standing(score, draw, &Track::new(times.clone(), vec![rows.collect()]))
    }
}
