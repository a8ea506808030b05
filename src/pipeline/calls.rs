//! Which sounds the user counts as calls, and their measures.

use crate::config::settings::Output;
use crate::data::statistics::{argmax, extent};
use crate::fitted::contour::{Call, ContourRow};

/// A call is listed from this probability, unless `output.min_confidence` says otherwise.
const USUAL_CONFIDENCE: f64 = 0.5;

pub fn least_confidence(output: &Output) -> f64 {
    output.min_confidence.unwrap_or(USUAL_CONFIDENCE)
}

/// A call that may yet be merged with the next.
#[derive(Clone, Debug)]
pub struct Measured {
    pub call: Call,
    /// The numbers of the sounds that it is made of.
    pub sounds: Vec<usize>,
    /// The probabilities of a taught model's classes.
    pub shares: Vec<f64>,
    /// Its rows, their mean time, and the sum of their times' squares about that.
    rows: f64,
    middle: f64,
    spread: f64,
}

impl Measured {
    /// `call` has all but what its `rows`, which are in order of time, give.
    pub fn new(sound: usize, call: Call, rows: &[ContourRow]) -> Self {
        let column = |field: fn(&ContourRow) -> f64| rows.iter().map(field);
        let count = rows.len() as f64;
        let middle = column(|row| row.time_s).sum::<f64>() / count;
        let mean_hz = column(|row| row.frequency_hz).sum::<f64>() / count;
        let moment: f64 = rows.iter().map(|row| (row.time_s - middle) * (row.frequency_hz - mean_hz)).sum();
        let spread: f64 = rows.iter().map(|row| (row.time_s - middle).powi(2)).sum();
        let [low_hz, high_hz] = extent(column(|row| row.frequency_hz));
        let loudest = &rows[argmax(column(|row| row.amplitude))];
        let call = Call {
            low_hz,
            high_hz,
            start_hz: rows[0].frequency_hz,
            end_hz: rows[rows.len() - 1].frequency_hz,
            peak_hz: loudest.frequency_hz,
            mean_hz,
            slope_hz_s: moment / spread.max(f64::MIN_POSITIVE),
            amplitude: loudest.amplitude,
            ..call
        };
        Self { call, sounds: vec![sound], shares: Vec::new(), rows: count, middle, spread }
    }

    /// Takes in one that begins no earlier. The measures are those of all their rows together.
    pub fn merge(&mut self, next: &Self) {
        let [a, b] = [self.call, next.call];
        let rows = self.rows + next.rows;
        let between = self.rows * next.rows / rows * (next.middle - self.middle);
        let moment = a.slope_hz_s * self.spread + b.slope_hz_s * next.spread + between * (b.mean_hz - a.mean_hz);
        self.spread += next.spread + between * (next.middle - self.middle);
        self.middle += next.rows / rows * (next.middle - self.middle);
        self.call = Call {
            source: a.source,
            begin_s: a.begin_s,
            end_s: a.end_s.max(b.end_s),
            low_hz: a.low_hz.min(b.low_hz),
            high_hz: a.high_hz.max(b.high_hz),
            start_hz: a.start_hz,
            end_hz: if b.end_s > a.end_s { b.end_hz } else { a.end_hz },
            mean_hz: a.mean_hz + next.rows / rows * (b.mean_hz - a.mean_hz),
            slope_hz_s: moment / self.spread.max(f64::MIN_POSITIVE),
            snr_db: a.snr_db.max(b.snr_db),
            confidence: a.confidence.max(b.confidence),
            ..if b.amplitude > a.amplitude { b } else { a }
        };
        self.rows = rows;
        self.sounds.extend(&next.sounds);
    }

    /// Whether the two are one call, heard twice.
    pub fn meets(&self, other: &Self) -> bool {
        let [a, b] = [self.call, other.call];
        let shared = a.end_s.min(b.end_s) - a.begin_s.max(b.begin_s);
        2.0 * shared > (a.end_s - a.begin_s).min(b.end_s - b.begin_s) && (a.mean_hz / b.mean_hz - 1.0).abs() < 0.1
    }
}

/// In the order in which they begin, with those of one source and class merged across `output.merge_gap`, and none under `output.min_duration`.
pub fn counted(mut calls: Vec<Measured>, output: &Output) -> Vec<Measured> {
    calls.sort_by(|a, b| a.call.begin_s.total_cmp(&b.call.begin_s).then(a.call.low_hz.total_cmp(&b.call.low_hz)));
    let mut merged: Vec<Measured> = Vec::new();
    let mut latest = std::collections::BTreeMap::new();
    for next in calls {
        let is_near =
            |last: &usize| output.merge_gap.is_some_and(|gap| next.call.begin_s - merged[*last].call.end_s <= gap);
        match latest.get(&(next.call.source, next.call.class)).copied().filter(is_near) {
            Some(last) => merged[last].merge(&next),
            None => {
                latest.insert((next.call.source, next.call.class), merged.len());
                merged.push(next);
            }
        }
    }
    merged.retain(|Measured { call, .. }| call.end_s - call.begin_s >= output.min_duration.unwrap_or(0.0));
    merged
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_calls_have_the_measures_of_all_their_rows() {
        let row = |k: u32| {
            let time_s = f64::from(k + 3 * (k / 7));
            let frequency_hz = 100.0 + (time_s * 1.3).sin() * 20.0 + time_s;
            ContourRow { time_s, frequency_hz, amplitude: time_s.cos() + 2.0, ..ContourRow::default() }
        };
        let rows: Vec<ContourRow> = (0..19).map(row).collect();
        let measured = |rows: &[ContourRow]| {
            Measured::new(
                0,
                Call { begin_s: rows[0].time_s, end_s: rows[rows.len() - 1].time_s, ..Call::default() },
                rows,
            )
        };
        let parts: Vec<Measured> = rows.chunks(7).map(measured).collect();
        let with =
            |merge_gap, min_duration| counted(parts.clone(), &Output { merge_gap, min_duration, ..Output::default() });
        assert_eq!([with(None, None).len(), with(Some(3.9), None).len(), with(None, Some(5.0)).len()], [3, 3, 2]);
        let [merged] = &with(Some(4.0), Some(20.0))[..] else { panic!("the gaps are of four seconds") };
        let [merged, whole] = [merged.call, measured(&rows).call];
        assert!((merged.slope_hz_s - whole.slope_hz_s).abs() < 1e-12 && (merged.mean_hz - whole.mean_hz).abs() < 1e-12);
        assert_eq!(Call { slope_hz_s: whole.slope_hz_s, mean_hz: whole.mean_hz, ..merged }, whole);
    }
}
