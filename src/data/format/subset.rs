//! A file whose channels are stored apart is read only as far as they are wanted, and they may differ in length and rate.

use std::path::Path;

use super::entry::{Array, Entry, interleaved};
use super::stream::Subset;
use crate::data::guard::quietly;
use crate::data::options::{Channels, Data};
use crate::data::recording::MAX_SAMPLES;

/// The channels that `data` names among `entries`, interleaved. Those that end early are filled up with missing samples.
pub fn wanted(
    path: &Path,
    entries: &[&Entry],
    data: &Data,
    mut load: impl FnMut(usize) -> Result<Array, String>,
) -> Result<(Array, Subset), String> {
    let count = entries.len();
    // A wrong number is refused later, as for any other format.
    let mut held = quietly(|| data.sensors_of(path, count)).unwrap_or(vec![0]);
    let is_all = matches!(data.channel, Some(Channels::All(_)));
    let first = entries[held[0]];
    if let Some(other) = held.iter().find(|k| is_all && entries[**k].shape != first.shape) {
        let file = path.display();
        let other = &entries[*other].name;
        tracing::warn!(
            "{file}: channels of another length, such as `{other}`, are left out; choose one with data.channel"
        );
        held.retain(|k| entries[*k].shape == first.shape);
    }
    let more: Vec<usize> = data.numbered_extras().filter(|k| *k < count && !held.contains(k)).collect();
    held.extend(more);
    let longest = held.iter().map(|k| entries[*k].count()).max().unwrap_or(0);
    if longest.saturating_mul(held.len() as u64) > MAX_SAMPLES as u64 {
        return Err(format!("has {longest} samples in {} channels, and the limit is {MAX_SAMPLES} in all", held.len()));
    }
    let mut arrays = held.iter().map(|k| load(*k)).collect::<Result<Vec<Array>, String>>()?;
    let complex = arrays[0].complex;
    let rate = arrays[0].rate;
    if arrays.iter().any(|other| (other.complex, other.rate) != (complex, rate)) {
        return Err("has channels of different kinds or rates; choose those of one with data.channel".into());
    }
    let length = arrays.iter().map(|array| array.values.len()).max().unwrap_or(0);
    arrays.iter_mut().for_each(|array| array.values.resize(length, f64::NAN));
    let mut values: Vec<f64> = arrays.into_iter().flat_map(|array| array.values).collect();
    if held.len() > 1 {
        values = interleaved(&values, held.len(), length, 1 + usize::from(complex));
    }
    Ok((Array { values, channels: held.len(), complex, rate, unit: Default::default() }, Subset { held, count }))
}
