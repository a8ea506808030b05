//! National Instruments' TDMS, through tedium.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use tedium::{ChannelPath, PropertyPath, PropertyValue, TdmsError, TdmsFile};

use super::Stream;
use super::arrays::{self, Array, Entry, Members, rate_among};
use crate::data::options::Data;

/// A file that cannot be sought far beyond its end. tedium would go on there for as long as a damaged length says.
#[derive(Debug)]
struct Bounded {
    file: File,
    length: u64,
}

impl Read for Bounded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer)
    }
}

impl Seek for Bounded {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        Some(self.file.seek(to)?).filter(|place| *place <= 2 * self.length).ok_or(io::ErrorKind::UnexpectedEof.into())
    }
}

fn unreadable(error: TdmsError) -> String {
    format!(
        "is not a TDMS file that can be read ({error}). If it holds DAQmx's raw data, convert it with \
         `python -c \"import nptdms; nptdms.TdmsFile('FILE').as_dataframe(time_index=True).to_csv('table.csv')\"`"
    )
}

fn property(file: &TdmsFile<Bounded>, object: &PropertyPath, name: &str) -> Option<f64> {
    match *file.read_all_properties(object)?.find(|(own, _)| own.eq_ignore_ascii_case(name))?.1 {
        PropertyValue::DoubleFloat(value) => Some(value),
        PropertyValue::SingleFloat(value) => Some(value.into()),
        PropertyValue::I32(value) => Some(value.into()),
        PropertyValue::U32(value) => Some(value.into()),
        _ => None,
    }
}

/// The first `count` numbers of a channel, whatever their type.
fn numbers(file: &mut TdmsFile<Bounded>, channel: &ChannelPath, count: usize) -> Result<Vec<f64>, TdmsError> {
    let mut values = vec![f64::NAN; count];
    let mut result = file.read_channel(channel, &mut values);
    macro_rules! or_as {
        ($($kind:ty),*) => {$(
            if matches!(result, Err(TdmsError::DataTypeMismatch(..))) {
                let mut own = vec![<$kind>::default(); count];
                result = file.read_channel(channel, &mut own);
                values.iter_mut().zip(own).filter(|_| result.is_ok()).for_each(|(value, own)| *value = own as f64);
            }
        )*};
    }
    or_as!(f32, i16, i32, i64, i8, u8, u16, u32, u64);
    result.map(|()| values)
}

pub fn open(path: &Path, source: File, data: &Data) -> Result<Stream, String> {
    let length = source.metadata().map_or(0, |metadata| metadata.len());
    let mut file = TdmsFile::new(Bounded { file: source, length }).map_err(unreadable)?;
    let groups: Vec<PropertyPath> = file.list_groups().map(PropertyPath::group).collect();
    let mut channels: Vec<ChannelPath> = groups.iter().flat_map(|group| file.list_channels_in_group(group)).collect();
    // Time stamps and text are no recording.
    channels.retain(|channel| !matches!(numbers(&mut file, channel, 1), Err(TdmsError::DataTypeMismatch(..))));
    let entry = |channel: &ChannelPath| Entry {
        name: format!("{}/{}", channel.group_name(), channel.channel_name()),
        shape: vec![file.channel_length(channel).unwrap_or(0).min(length)],
    };
    let entries: Vec<Entry> = channels.iter().map(entry).collect();
    if entries.len() > 1 && data.dataset.is_none() {
        let names: Vec<&str> = entries.iter().take(20).map(|entry| entry.name.as_str()).collect();
        tracing::info!("{} holds, in order of name: {}", path.display(), names.join(", "));
    }
    let load = |k: usize| {
        let (group, name) = (channels[k].group_name(), channels[k].channel_name());
        let objects = [PropertyPath::channel(group, name), PropertyPath::group(group), PropertyPath::file()];
        let rate = objects.iter().find_map(|object| rate_among(|name| property(&file, object, name)));
        let [slope, intercept] =
            ["Slope", "Y_Intercept"].map(|name| property(&file, &objects[0], &format!("NI_Scale[0]_Linear_{name}")));
        let is_scaled = matches!(file.read_property(&objects[0], "NI_Scaling_Status"), Ok(Some(PropertyValue::String(status))) if status == "scaled");
        let mut values = numbers(&mut file, &channels[k], entries[k].count() as usize).map_err(unreadable)?;
        if let Some(slope) = slope.filter(|_| !is_scaled) {
            values.iter_mut().for_each(|value| *value = slope * *value + intercept.unwrap_or(0.0));
        }
        Ok(Array { values, channels: 1, complex: false, rate })
    };
    arrays::stream(path, &entries, Members::Channels, data, load)
}
