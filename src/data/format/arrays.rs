//! Files of named arrays: chooses the one that is the recording, and finds its rate among the others.

use std::path::Path;

use super::entry::{Array, Entry};
use super::stream::Stream;
use super::subset::{self};
use crate::data::options::Data;
use crate::data::recording::MAX_SAMPLES;
use crate::data::recording::Recording;
use crate::data::units::{Stated, TimeUnit, Unit, sample_rate};

/// The names of a sample rate and of the time between samples, the most telling first.
const RATES: [&str; 11] = [
    "sample_rate_hz",
    "fs_hz",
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
const STEP_UNITS: [&str; 5] = ["xunit", "xunits", "wf_xunit_string", "time_unit", "time_units"];
const TIMES: [&str; 6] = ["t", "time", "times", "timestamp", "timestamps", "tout"];

/// The rates among one object's attributes, whose `number` or `text` is looked up by a name in lower case.
pub fn stated(number: impl Fn(&str) -> Option<f64>, text: impl Fn(&str) -> Option<String>) -> Vec<Stated> {
    let of_name = |name: &str| {
        let is_step = !RATES.contains(&name);
        let beside = ["_unit", "_units"].iter().find_map(|suffix| text(&format!("{name}{suffix}")));
        let unit = beside.or_else(|| STEP_UNITS.into_iter().filter(|_| is_step).find_map(&text));
        Some(Stated { name: name.into(), value: number(name)?, is_step, unit: Unit::of(&unit.unwrap_or_default()) })
    };
    let found: Vec<Stated> = STEPS.into_iter().chain(RATES).filter_map(of_name).collect();
    // GWpy calls the time between samples dx. To others that is a distance, so it comes last.
    if found.is_empty() { of_name("dx").into_iter().collect() } else { found }
}

/// If the entry has the name of an array of times, the unit in that, as in `time_ms`.
fn times_unit(entry: &Entry) -> Option<Unit> {
    let name = entry.parts().1;
    match name.rsplit_once('_') {
        Some((stem, unit)) if TIMES.contains(&stem) => TimeUnit::named(unit).map(Unit::Time),
        _ => TIMES.contains(&name.as_str()).then_some(Unit::Unstated),
    }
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
    let mut signals = matching(&|entry| is_long(entry) && (members == Members::Sets || times_unit(entry).is_none()));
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
        // The nearest group that has one is meant: Simulink keeps the times a level above the values.
        let beside = |is_it: &dyn Fn(&Entry) -> bool| {
            let groups = entry.name.rmatch_indices('/').map(|(end, _)| &entry.name[..end]);
            groups
                .chain([""])
                .find_map(|group| entries.iter().position(|other| other.parts().0 == group && is_it(other)))
        };
        let of_name = |name: &str| {
            let place = beside(&|other| other.count() == 1 && other.parts().1 == name)?;
            let Array { values, unit, .. } = load(place).ok()?;
            let value = values.first().copied().filter(|value| !value.is_nan())?;
            Some(Stated { name: entries[place].name.clone(), value, is_step: STEPS.contains(&name), unit })
        };
        let stated: Vec<Stated> = STEPS.into_iter().chain(RATES).filter_map(of_name).collect();
        array.rate = sample_rate(path, &stated, data.time_unit)?;
        let frames = array.frames() as u64;
        let times = beside(&|other| other.count() == frames && other.name != entry.name && times_unit(other).is_some());
        if let Some(place) = times.filter(|_| array.rate.is_none() && frames > 1) {
            let Array { values, unit, .. } = load(place)?;
            let unit = if unit == Unit::Unstated { times_unit(&entries[place]).unwrap_or_default() } else { unit };
            array.rate = Some(unit.rate_of(&entries[place].name, &values, data.time_unit)?);
        }
        if let Some(rate) = array.rate {
            tracing::info!("{}: reading `{}` at {} Hz", path.display(), entry.name, rate as f32);
        }
    }
    Ok(array.stream(subset))
}
