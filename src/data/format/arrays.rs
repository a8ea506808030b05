//! Files of named arrays: chooses the one that is the recording, and finds its rate among the others.

use std::path::Path;

use super::entry::{Array, Entry};
use super::stream::Stream;
use super::subset::{self};
use crate::data::options::Data;
use crate::data::recording::MAX_SAMPLES;
use crate::data::recording::Recording;

/// The names of a sample rate and of the time between samples, the most telling first.
const RATES: [&str; 9] = [
    "sample_rate",
    "samplerate",
    "sampling_rate",
    "samplingrate",
    "sample_frequency",
    "sampling_frequency",
    "rate",
    "fs",
    "sr",
];
const STEPS: [&str; 4] = ["xspacing", "dt", "tinterval", "wf_increment"];
const TIMES: [&str; 7] = ["t", "time", "times", "time_s", "timestamp", "timestamps", "tout"];

/// The rate that one of the numbers gives, which `find` looks up by a name in lower case.
pub fn rate_among(mut find: impl FnMut(&str) -> Option<f64>) -> Option<f64> {
    STEPS.into_iter().find_map(&mut find).map(f64::recip).or_else(|| RATES.into_iter().find_map(find))
}

/// Of several `rates` with their entries' places, the one that is plainly that of the samples.
fn sample_rate(path: &Path, entries: &[Entry], rates: &[(usize, f64)]) -> Result<Option<(usize, f64)>, String> {
    // A bare `rate` may be that of a camera or a shaft, and `dt` that of a solver.
    let is_plain = |(place, _): &&(usize, f64)| !["rate", "dt"].contains(&entries[*place].parts().1.as_str());
    let Some(best) = rates.iter().find(is_plain).or(rates.first()) else { return Ok(None) };
    let differing = rates.iter().filter(|(_, rate)| (rate / best.1 - 1.0).abs() > 1e-3);
    let Some(other) = differing.max_by_key(is_plain) else { return Ok(Some(*best)) };
    let [own, theirs] = [best, other].map(|(place, rate)| format!("{} Hz in `{}`", *rate as f32, entries[*place].name));
    if is_plain(&other) || !is_plain(&best) {
        return Err(format!("gives two rates, {own} and {theirs}; say which is that of the samples with data.rate"));
    }
    tracing::warn!(
        "{}: the sample rate is taken to be {own}, and not {theirs} (choose with data.rate)",
        path.display()
    );
    Ok(Some(*best))
}

/// Whether a file's long arrays are the channels of one recording, as in TDMS, or may be anything.
#[derive(Clone, Copy, PartialEq)]
pub enum Members {
    Channels,
    /// Channels that each have a clock of their own, so that none is the others' times.
    Sets,
    Unrelated,
}

/// The entries that make the recording.
fn chosen(entries: &[Entry], members: Members, wanted: Option<&str>) -> Result<Vec<usize>, String> {
    let matching =
        |holds: &dyn Fn(&Entry) -> bool| (0..entries.len()).filter(|k| holds(&entries[*k])).collect::<Vec<_>>();
    let is_long = |entry: &Entry| entry.count() >= Recording::SHORTEST as u64;
    let mut signals =
        matching(&|entry| is_long(entry) && (members == Members::Sets || !TIMES.contains(&entry.parts().1.as_str())));
    if signals.is_empty() {
        signals = matching(&is_long);
    }
    let tries = match wanted.map(|name| name.trim_start_matches('/')) {
        Some(name) => vec![
            matching(&|entry| entry.name == name),
            matching(&|entry| entry.name.eq_ignore_ascii_case(&name.replace('.', "/"))),
            matching(&|entry| entry.parts().1 == name.to_lowercase()),
            matching(&|entry| entry.name.to_lowercase().ends_with(&format!("/{}", name.to_lowercase()))),
            signals.iter().copied().filter(|k| entries[*k].name.starts_with(&format!("{name}/"))).collect(),
        ],
        None if members != Members::Unrelated && !signals.is_empty() => return Ok(signals),
        // GWOSC's files have masks of data quality beside the strain.
        None => vec![
            matching(&|entry| entry.name == "strain/Strain"),
            signals.clone(),
            matching(&|entry| is_long(entry) && entry.parts().1 == "signal"),
        ],
    };
    tries.into_iter().find(|found| found.len() == 1).ok_or_else(|| {
        let names: Vec<&str> = signals.iter().take(20).map(|k| entries[*k].name.as_str()).collect();
        match names[..] {
            [] => format!("holds no array of {} numbers or more", Recording::SHORTEST),
            _ => format!("needs data.dataset=NAME with one of its data sets: [{}]", names.join(", ")),
        }
    })
}

/// The rate of evenly spaced `times`.
pub fn rate_of_times(name: &str, times: &[f64]) -> Result<f64, String> {
    let step = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    let is_even = times.iter().enumerate().all(|(k, time)| (time - times[0] - step * k as f64).abs() < 0.5 * step);
    let uneven = || format!("has uneven times in `{name}`; save both as a table, or give data.rate to ignore them");
    is_even.then_some(step.recip()).ok_or_else(uneven)
}

/// The recording among `entries`, which `load` reads by their places.
pub fn stream(
    path: &Path,
    entries: &[Entry],
    members: Members,
    data: &Data,
    mut load: impl FnMut(usize) -> Result<Array, String>,
) -> Result<Stream, String> {
    let places = chosen(entries, members, data.dataset.as_deref())?;
    let (mut array, subset) = if let [place] = places[..] {
        let count = entries[place].count();
        let shape = &entries[place].shape;
        if count > MAX_SAMPLES as u64 {
            return Err(format!("has {count} numbers in the shape {shape:?}, and the limit is {MAX_SAMPLES}"));
        }
        (load(place)?, None)
    } else {
        let channels: Vec<&Entry> = places.iter().map(|place| &entries[*place]).collect();
        subset::wanted(path, &channels, data, |channel| load(places[channel]))
            .map(|(array, subset)| (array, Some(subset)))?
    };
    let first = places[subset.as_ref().map_or(0, |subset| subset.held[0])];
    let entry = &entries[first];
    if array.rate.is_none() && data.rate.is_none() {
        let beside = |name: &str, count: u64| {
            let is_it = |other: &Entry, group: &str| other.parts() == (group, name.into()) && other.count() == count;
            // The nearest group that has one is meant: Simulink keeps the times a level above the values.
            let groups = entry.name.rmatch_indices('/').map(|(end, _)| &entry.name[..end]);
            groups.chain([""]).find_map(|group| entries.iter().position(|other| is_it(other, group)))
        };
        let stated = |name: &str| {
            let place = beside(name, 1)?;
            let value = load(place).ok()?.values.first().copied().filter(|value| !value.is_nan())?;
            Some((place, if STEPS.contains(&name) { value.recip() } else { value }))
        };
        let rates: Vec<(usize, f64)> = STEPS.into_iter().chain(RATES).filter_map(stated).collect();
        let mut source;
        (source, array.rate) = sample_rate(path, entries, &rates)?.unzip();
        if array.rate.is_none() {
            source = TIMES.iter().find_map(|name| beside(name, array.frames() as u64)).filter(|k| *k != first);
            let times = source.map(|k| Ok::<_, String>((&entries[k].name, load(k)?.values))).transpose()?;
            array.rate = times
                .filter(|(_, times)| times.len() > 1)
                .map(|(name, times)| rate_of_times(name, &times))
                .transpose()?;
        }
        if let Some((source, rate)) = source.zip(array.rate) {
            tracing::info!(
                "{}: reading `{}` at {} Hz, as `{}` says",
                path.display(),
                entry.name,
                rate as f32,
                entries[source].name
            );
        }
    }
    Ok(array.stream(subset))
}
