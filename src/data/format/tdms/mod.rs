//! National Instruments' TDMS.

mod scales;
mod segments;
#[cfg(test)]
mod tests;

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use self::segments::{Contents, Kind, Object, Property, Run};
use super::arrays::{self, Members};
use super::entry::{Array, Entry};
use super::stream::{Stream, field, take};
use crate::data::options::Data;
use crate::data::units::{TimeUnit, Unit, sample_rate};

/// So many bytes are read at a time.
const BLOCK: u64 = 1 << 20;
const TO_TABLE: &str = "convert it with \
    `python -c \"import nptdms; nptdms.TdmsFile('FILE').as_dataframe(time_index=True).to_csv('table.csv')\"`";

/// The names in a path such as `/'group'/'it''s'`, in which a quote is doubled.
fn names(path: &str) -> Vec<String> {
    let mut names = Vec::<String>::new();
    let mut is_inside = false;
    let mut letters = path.chars().peekable();
    while let Some(letter) = letters.next() {
        if letter == '\'' && !(is_inside && letters.next_if_eq(&'\'').is_some()) {
            is_inside = !is_inside;
            names.extend(is_inside.then(String::new));
        } else if let Some(name) = names.last_mut().filter(|_| is_inside) {
            name.push(letter);
        }
    }
    names
}

struct Channel<'a> {
    entry: Entry,
    /// The channel, its group and the file, whose properties apply in that order.
    objects: Vec<&'a Object>,
}

fn channels(contents: &Contents) -> Vec<Channel<'_>> {
    let channel = |(path, object): (&String, &'_ Object)| {
        let [group, name] = <[String; 2]>::try_from(names(path)).ok()?;
        // A channel of time stamps is the clock of its group, whatever it is called.
        let is_clock = matches!(object.runs.first()?.kind, Kind::TimeStamp { .. });
        let name = format!("{group}/{}", if is_clock { "timestamps" } else { &name });
        let owners = [path.clone(), format!("/'{}'", group.replace('\'', "''")), "/".into()];
        let entry = Entry { name, shape: vec![object.runs.iter().map(|run| run.count * run.chunks).sum()] };
        Some(Channel { entry, objects: owners.iter().filter_map(|path| contents.objects.get(path)).collect() })
    };
    contents.objects.iter().filter_map(channel).collect()
}

fn property<'a>(object: &'a Object, name: &str) -> Option<&'a Property> {
    object.properties.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
}

fn number(object: &Object, name: &str) -> Option<f64> {
    if let Property::Number(value) = property(object, name)? { Some(*value) } else { None }
}

fn text(object: &Object, name: &str) -> Option<String> {
    if let Property::Text(value) = property(object, name)? { Some(value.clone()) } else { None }
}

/// Adds the values of `run`. Time stamps become seconds from `origin`, which the first of them sets.
fn read_run(
    file: &mut (impl Read + Seek),
    run: &Run,
    origin: &mut Option<i64>,
    values: &mut Vec<f64>,
) -> Result<(), String> {
    let at_once = (BLOCK / run.stride).max(1);
    for (chunk, first) in
        (0..run.chunks).flat_map(|chunk| (0..run.count).step_by(at_once as usize).map(move |first| (chunk, first)))
    {
        let count = at_once.min(run.count - first);
        let size = run.kind.bytes() as usize;
        let start = run.start + chunk * run.chunk + first * run.stride;
        file.seek(SeekFrom::Start(start)).map_err(|error| format!("cannot be read: {error}"))?;
        let bytes = take(file, (count - 1) * run.stride + size as u64)?;
        for sample in bytes.chunks(run.stride as usize).filter_map(|sample| sample.get(..size)) {
            match run.kind {
                Kind::Real(encoding) | Kind::Complex(encoding) => {
                    values.extend(sample.chunks(encoding.bytes).map(|part| encoding.decode(part)));
                }
                Kind::TimeStamp { big_endian } => {
                    let [first, second] = [0, 8].map(|at| field(sample, at, 8, big_endian).unwrap_or(0));
                    let (seconds, fraction) = if big_endian { (first as i64, second) } else { (second as i64, first) };
                    values.push(
                        seconds.wrapping_sub(*origin.get_or_insert(seconds)) as f64 + fraction as f64 / 2f64.powi(64),
                    );
                }
                Kind::Other => (),
            }
        }
    }
    Ok(())
}

fn load(
    path: &Path,
    file: &mut (impl Read + Seek),
    Channel { entry, objects }: &Channel,
    data: &Data,
) -> Result<Array, String> {
    let refuse = |cause: String| format!("has a channel `{}` with {cause}; {TO_TABLE}", entry.name);
    let chain = objects
        .iter()
        .find_map(|object| scales::polynomials(&object.properties).transpose())
        .transpose()
        .map_err(refuse)?;
    let runs = &objects[0].runs;
    let mut values = Vec::new();
    let mut origin = None;
    if runs.iter().any(|run| std::mem::discriminant(&run.kind) != std::mem::discriminant(&runs[0].kind)) {
        return Err(refuse("values of several kinds".into()));
    }
    runs.iter().try_for_each(|run| read_run(file, run, &mut origin, &mut values))?;
    if let Some(chain) = chain.filter(|_| origin.is_none()) {
        values.iter_mut().for_each(|value| *value = scales::apply(&chain, *value));
    }
    let mut stated =
        objects.iter().map(|object| arrays::stated(|name| number(object, name), |name| text(object, name)));
    let rate = sample_rate(path, &stated.find(|stated| !stated.is_empty()).unwrap_or_default(), data.time_unit);
    let rate = rate.or_else(|cause| data.rate.map(|_| None).ok_or(cause))?;
    let unit = if origin.is_some() {
        Unit::Time(TimeUnit::S)
    } else {
        Unit::of(&text(objects[0], "unit_string").unwrap_or_default())
    };
    Ok(Array { values, channels: 1, complex: matches!(runs[0].kind, Kind::Complex(_)), rate, unit })
}

pub fn open(path: &Path, mut file: impl Read + Seek, data: &Data) -> Result<Stream, String> {
    let length = file.seek(SeekFrom::End(0)).map_err(|error| format!("cannot be read: {error}"))?;
    let contents = Contents::read(&mut file, length)?;
    if contents.is_cut_short {
        tracing::warn!("{} was cut short; it is read as far as it goes", path.display());
    }
    let is_spectrum = |channel: &Channel| {
        let [unit, label] =
            ["wf_xunit_string", "wf_xname"].map(|name| text(channel.objects[0], name).unwrap_or_default());
        Unit::of(&unit).is_spectral(&label)
    };
    let (spectra, channels): (Vec<Channel>, Vec<Channel>) = channels(&contents).into_iter().partition(is_spectrum);
    if let (Some(spectrum), []) = (spectra.first(), &channels[..]) {
        return Err(format!("holds spectra, such as `{}`, and no function of time", spectrum.entry.name));
    }
    let entries: Vec<Entry> = channels.iter().map(|channel| channel.entry.clone()).collect();
    if entries.len() > 1 && data.dataset.is_none() {
        let names: Vec<&str> = entries.iter().take(20).map(|entry| entry.name.as_str()).collect();
        tracing::info!("{} holds, in order of name: {}", path.display(), names.join(", "));
    }
    arrays::stream(path, &entries, Members::Channels, data, |k| load(path, &mut file, &channels[k], data))
}
