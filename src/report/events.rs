//! The stretches where a tone sounds, as a selection table that Raven opens.

use std::fmt::Write;
use std::path::Path;

use crate::data::statistics::{argmax, extent};
use crate::{Result, Track, files};

/// The columns that every selection table begins with.
pub const COLUMNS: &str = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\t\
                      Start Freq (Hz)\tEnd Freq (Hz)\tPeak Freq (Hz)";

/// The peak frequency is the fundamental's where the tone is loudest.
pub fn save(path: &Path, track: &Track, channel: usize) -> Result<()> {
    let mut events = Vec::new();
    for (tone, number) in track.tones.iter().zip(1..) {
        let rows: Vec<usize> = (0..tone.len()).collect();
        let sounds = |row: &usize| tone[*row].presence >= 0.5;
        // A long track has no rows where a whole stretch is silent.
        let is_next = |row: usize| {
            row == 0 || track.times[row + 1] - track.times[row] < 100.0 * (track.times[row] - track.times[row - 1])
        };
        for rows in rows.chunk_by(|a, b| sounds(a) && sounds(b) && is_next(*a)).filter(|rows| rows.len() > 1) {
            let first = rows[0];
            let last = rows[rows.len() - 1];
            let [low, high] = extent(rows.iter().map(|row| tone[*row].frequency_hz));
            let [start, end, peak] = [first, last, first + argmax(rows.iter().map(|row| tone[*row].amplitude))]
                .map(|row| tone[row].frequency_hz);
            events.push(([track.times[first], track.times[last], low, high, start, end, peak], number));
        }
    }
    events.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let mut text = format!("{COLUMNS}\tTone\n");
    for ((event, tone), number) in events.iter().zip(1..) {
        let _ =
            writeln!(text, "{number}\tSpectrogram 1\t{channel}\t{}\t{tone}", event.map(super::csv::number).join("\t"));
    }
    files::write(path, text)
}
