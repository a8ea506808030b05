//! Several sources at once: which sounds belong together, and the path of each tone that the user named.

pub mod grouping;

use self::grouping::Grouping;
use crate::Result;
use crate::data::statistics::mean;
use crate::dsp::samples::Samples;
use crate::listener::linker::chain::Chain;
use crate::listener::linker::sound::Sound;
use crate::search::field::Field;
use crate::search::found::Found;
use crate::search::frames::{Frames, path_along};
use crate::search::hearing::EXPECTANT;
use crate::search::sought::Sought;
use crate::search::{harmonics, pins};

/// The smoother's cost grows quickly with the orders of several tones.
const MOST_ORDERS_AMONG_TONES: usize = 3;

/// The path of each of `tones`. Where there are several, each takes the sounds in its band that no earlier one has.
/// `None` if the samples are too few to hold a cycle or two of the band.
pub fn each_tone(samples: &Samples, tones: &[Sought]) -> Result<Option<Vec<Found>>> {
    if let [sought] = tones {
        return Ok(crate::search::search(samples, sought)?.map(|found| vec![found]));
    }
    let mut all = Vec::<Found>::new();
    let mut last = None::<(&Sought, Vec<Sound>)>;
    for sought in tones {
        let field = Field::new(samples, sought)?;
        if !field.holds_cycles() {
            return Ok(None);
        }
        let is_same = |(other, _): &(&Sought, Vec<Sound>)| {
            other.band == sought.band && (other.orders == sought.orders || sought.orders_were_found)
        };
        let sounds = last.take().filter(is_same).map_or_else(|| field.sounds(EXPECTANT), |(_, sounds)| sounds);
        let mut found = weightiest(&field, &sounds, &all);
        found.orders.truncate(MOST_ORDERS_AMONG_TONES);
        all.push(Found { orders: sought.orders.clone().unwrap_or(found.orders), ..found });
        last = Some((sought, sounds));
    }
    Ok(Some(all))
}

/// The weightiest source among the `sounds` that are not `taken`, or the first that passes through the field's points.
fn weightiest(field: &Field, sounds: &[Sound], taken: &[Found]) -> Found {
    let frames = Frames::of(field, sounds, Some(&|sound, line| f64::from(sound.verdict.is_source * line.any)));
    let is_free = |sound: &&Sound| {
        let is_taken = |line| taken.iter().any(|found| frames.is_on(field, &found.path, line));
        sound.verdict.is_source > 0.5 && mean(sound.chain.lines.iter().map(|line| f64::from(is_taken(line)))) < 0.5
    };
    let weight = |sound: &Sound| sound.chain.duration() * sound.verdict.is_source;
    let mut left: Vec<&Sound> = sounds.iter().filter(is_free).collect();
    left.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
    let mut grouping = Grouping::default();
    let mut sources: Vec<Vec<&Chain>> = Vec::new();
    for sound in left {
        let source = grouping.assign(sound.into());
        sources.resize(sources.len().max(source + 1), Vec::new());
        sources[source].push(&sound.chain);
    }
    let path_of = |chains: &[&Chain]| path_along(field, chains, frames.times.clone(), frames.window);
    let passes = |chains: &&Vec<&Chain>| pins::factor_through(field, &path_of(chains)) == Some(1.0);
    let chosen = sources.iter().find(passes).or(sources.first()).map_or(&[][..], Vec::as_slice);
    let path = path_of(chosen);
    let orders = field.orders.clone().unwrap_or_else(|| harmonics::sounding(field, &path));
    Found { is_tone: !chosen.is_empty(), ..Found::new(path, orders, frames.windows) }
}
