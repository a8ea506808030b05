//! The summary of one recording's track.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Track;
use crate::data::statistics::median;

/// Of the first tone, where it is present.
#[derive(Default, Serialize, Deserialize)]
pub struct Tracked {
    /// Whether its track was written, even if an export then failed.
    pub is_written: bool,
    pub rows: usize,
    /// The rows of its pauses that were not written.
    pub left_out: usize,
    pub duration_s: Option<f64>,
    pub mean_hz: Option<f64>,
    pub median_hz: Option<f64>,
    pub low_hz: Option<f64>,
    pub high_hz: Option<f64>,
    /// The share of the recording.
    pub sounding: Option<f64>,
    /// Those that the work took.
    pub seconds: f64,
    pub warnings: Vec<String>,
}

/// The seconds that the tone has spent at each frequency. Those are rounded to five digits, so that it stays small.
#[derive(Default)]
pub struct Tally {
    seconds: BTreeMap<i64, f64>,
    rows: usize,
    sum: f64,
}

/// The bits of a frequency that are dropped.
const DROPPED: u32 = 35;

fn bin_of(hertz: f64) -> i64 {
    let size = ((hertz.abs().to_bits() + (1 << (DROPPED - 1))) >> DROPPED) as i64;
    if hertz < 0.0 { -size } else { size }
}

fn hertz_of(bin: i64) -> f64 {
    f64::from_bits(bin.unsigned_abs() << DROPPED).copysign(bin as f64)
}

impl Tally {
    pub fn add(&mut self, track: &Track) {
        let steps: Vec<f64> = track.times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let usual = median(steps.iter().copied());
        for (k, row) in track.tone(0).iter().enumerate().filter(|(_, row)| row.presence >= 0.5) {
            // A long track has no rows where a whole stretch is silent, so a row stands for the shorter step beside it.
            let beside = steps[k.saturating_sub(1)..steps.len().min(k + 1)].iter().copied().fold(usual, f64::min);
            *self.seconds.entry(bin_of(row.frequency_hz)).or_default() += if beside.is_nan() { 0.0 } else { beside };
            self.rows += 1;
            self.sum += row.frequency_hz;
        }
    }

    /// For a recording of which so many seconds were tracked.
    pub fn summary(&self, duration: f64) -> Tracked {
        let sounding: f64 = self.seconds.values().sum();
        let mut below = 0.0;
        let middle = self.seconds.iter().find(|(_, seconds)| {
            below += **seconds;
            2.0 * below >= sounding
        });
        let hertz = |entry: Option<(&i64, &f64)>| entry.map(|(bin, _)| hertz_of(*bin));
        Tracked {
            duration_s: Some(duration).filter(|seconds| *seconds > 0.0),
            mean_hz: (self.rows > 0).then(|| self.sum / self.rows as f64),
            median_hz: hertz(middle),
            low_hz: hertz(self.seconds.first_key_value()),
            high_hz: hertz(self.seconds.last_key_value()),
            sounding: Some(if duration > 0.0 { (sounding / duration).clamp(0.0, 1.0) } else { 0.0 }),
            ..Tracked::default()
        }
    }
}

#[cfg(test)]
#[test]
fn the_summary_is_of_the_time_that_sounds() {
    let rows = [(-3.0, 1.0), (50.004, 1.0), (50.002, 0.9), (900.0, 0.1), (60.0, 1.0), (49.0, 1.0)];
    let rows = rows.map(|(hertz, presence)| crate::Estimate { presence, ..crate::Estimate::new(hertz, 1.0) });
    let mut tally = Tally::default();
    tally.add(&Track::from_rows(vec![0.0, 1.0, 2.0, 3.0, 18.0, 19.0], rows.into()).unwrap());
    let Tracked { median_hz, low_hz, high_hz, sounding, .. } = tally.summary(20.0);
    assert!((median_hz.unwrap() - 50.002).abs() < 2e-4);
    assert_eq!([low_hz, high_hz, sounding], [-3.0, 60.0, 0.25].map(Some));
}
