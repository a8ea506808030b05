//! Chooses among a file's channels, where the user has not.

use std::path::Path;

use crate::data::guard::quietly;
use crate::data::options::{All, Channels, Column, Data};
use crate::data::source;
use crate::dsp::quadrature;
use crate::learn::problem::MOST_SAMPLES;
use crate::{Config, Recording, Result};

/// More channels than this would take too long.
const MOST_TRIED: usize = 16;

/// At least so many of the first `samples`; `None` if there is no such `channel`.
fn start_of(path: &Path, data: &Data, channel: Channels, samples: usize) -> Option<Recording> {
    let data = Data { channel: Some(channel), ..data.clone() };
    let mut pieces = source::open(path, &data, usize::MAX).ok()?.map_while(Result::ok);
    let mut start = pieces.next()?;
    while let Some(piece) = pieces.next().filter(|_| start.len() < samples) {
        start.append(piece);
    }
    Some(start)
}

/// The channels that `data` takes for I and Q, if the recording at `path` is sound and it takes any so.
pub fn iq_channels(path: &Path, data: &Data) -> Option<[usize; 2]> {
    let Some(Column::Number(imaginary)) = data.imag_column else { return None };
    let real = match (&data.column, &data.channel) {
        (Some(Column::Number(channel)), _) => *channel,
        (_, Some(channels)) => channels.single()?,
        _ => 1,
    };
    source::is_sound(path).then_some([real, imaginary])
}

/// For a recording that has given no tone: the config that takes the first other channel for which `has_tone` holds.
/// A user who has named a channel keeps it, and one of the `warnings` tells of the other.
pub fn other(
    path: &Path,
    config: &Config,
    has_tone: impl Fn(&Recording) -> bool,
    warnings: &mut Vec<String>,
) -> Option<Config> {
    let data = &config.sections.data;
    let is_plain = data.column.is_none() && data.imag_column.is_none() && path.is_file();
    let silent = data.channel.as_ref().map_or(Some(1), Channels::single).filter(|_| is_plain)?;
    let read = |channel: usize| Some((channel, start_of(path, data, Channels::One(channel), MOST_SAMPLES)?));
    let others = (1..=MOST_TRIED).filter(|channel| *channel != silent && !data.interference.contains(channel));
    let (other, _) = quietly(|| others.map_while(read).find(|(_, start)| has_tone(start)))?;
    if data.channel.is_some() {
        warnings.push(format!(
            "channel {silent} has no tone, but channel {other} has one; choose it with --channel {other}"
        ));
        return None;
    }
    tracing::info!("{}: channel {silent} has no tone, so channel {other} is used", path.display());
    config.clone().with([("data.channel".into(), (other as i64).into())]).ok()
}

impl Config {
    /// Reads a stereo recording as complex samples, if it is plainly I and Q and the user has said nothing of its channels.
    pub(super) fn with_quadrature(self) -> Result<Self> {
        let data = &self.sections.data;
        let is_open =
            data.names_no_channel() && data.imag_column.is_none() && !data.has_reference() && data.paths.is_empty();
        let path = data.path.as_ref().filter(|path| is_open && source::is_sound(path));
        let line = path.and_then(|path| {
            let start = quietly(|| start_of(path, data, Channels::All(All::All), quadrature::MOST_FRAMES))?;
            let ([second], None) = (&start.others[..], &start.quadrature) else { return None };
            let cycles = quadrature::line(start.samples.iter().zip(&second.samples).map(|(i, q)| [*i, *q]))?;
            Some((path, cycles))
        });
        // A band of positive frequencies says that the sign is of no interest.
        let settings = self.settings();
        let is_wanted = |(_, cycles): &(_, f64)| *cycles > 0.0 || settings.model.band.is_none_or(|[low, _]| low < 0.0);
        let is_of_real =
            settings.prepare.envelope.is_some() || settings.output.exports.iter().any(|export| !export.is_of_track());
        let Some((path, _)) = line.filter(is_wanted).filter(|_| !is_of_real) else { return Ok(self) };
        tracing::info!(
            "{}: its two channels are I and Q, and are read so (choose one with data.channel)",
            path.display()
        );
        self.with([("data.imag_column".into(), 2.into())])
    }
}
