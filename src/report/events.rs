//! The stretches where a tone sounds, as a selection table that Raven opens.

use std::fmt::Write;
use std::path::Path;

use crate::data::statistics::{argmax, extent};
use crate::{Result, Track, files};

const HEADER: &str = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\t\
                      Start Freq (Hz)\tEnd Freq (Hz)\tPeak Freq (Hz)\n";

/// The peak frequency is the fundamental's where the tone is loudest.
pub fn save(path: &Path, track: &Track) -> Result<()> {
    let mut events = Vec::new();
    for tone in &track.tones {
        let rows: Vec<usize> = (0..tone.len()).collect();
        let sounds = |row: &usize| tone[*row].presence >= 0.5;
        // A long track has no rows where a whole stretch is silent.
        let is_next = |row: usize| {
            row == 0 || track.times[row + 1] - track.times[row] < 100.0 * (track.times[row] - track.times[row - 1])
        };
        for rows in rows.chunk_by(|a, b| sounds(a) && sounds(b) && is_next(*a)).filter(|rows| rows.len() > 1) {
            let (first, last) = (rows[0], rows[rows.len() - 1]);
            let [low, high] = extent(rows.iter().map(|row| tone[*row].frequency_hz));
            let [start, end, peak] = [first, last, first + argmax(rows.iter().map(|row| tone[*row].amplitude))]
                .map(|row| tone[row].frequency_hz);
            events.push([track.times[first], track.times[last], low, high, start, end, peak]);
        }
    }
    events.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut text = HEADER.to_owned();
    for (event, number) in events.iter().zip(1..) {
        let _ = writeln!(text, "{number}\tSpectrogram 1\t1\t{}", event.map(super::csv::number).join("\t"));
    }
    files::write(path, text)
}
