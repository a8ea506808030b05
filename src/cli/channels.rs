//! Looks for a tone in the other channels, when the chosen one has none.

use std::path::Path;

use crate::Recording;
use crate::data::guard::quietly;
use crate::data::options::{Channels, Data};
use crate::data::source;
use crate::learn::problem::MOST_SAMPLES;

/// More channels than this would take too long.
const MOST_TRIED: usize = 16;

/// The start of one channel; `None` if there is no such channel.
fn start_of(path: &Path, data: &Data) -> Option<Recording> {
    let mut pieces = source::open(path, data, usize::MAX).ok()?.map_while(Result::ok);
    let mut start = pieces.next()?;
    while let Some(piece) = pieces.next().filter(|_| start.len() < MOST_SAMPLES) {
        start.append(piece);
    }
    Some(start)
}

/// A warning that names the first other channel for which `has_tone` holds.
pub fn hint(path: &Path, data: &Data, has_tone: impl Fn(&Recording) -> bool) -> Option<String> {
    let own =
        data.channel.as_ref().map_or(Some(1), Channels::single).filter(|_| data.column.is_none() && path.is_file())?;
    let read = |channel: usize| {
        Some((channel, start_of(path, &Data { channel: Some(Channels::One(channel)), ..data.clone() })?))
    };
    let (other, _) = quietly(|| {
        (1..=MOST_TRIED).filter(|channel| *channel != own).map_while(read).find(|(_, start)| has_tone(start))
    })?;
    Some(format!("channel {own} has no tone, but channel {other} has one; choose it with --channel {other}"))
}
