//! The sounds that a path leaves, and that a user may have meant: other sources, and other multiples of the same one.

use super::field::Field;
use super::frames::{Frames, path_along};
use super::harmonics;
use super::path::Path;
use crate::dsp::order::Order;
use crate::listener::linker::chain::{Chain, mean};
use crate::listener::linker::sound::Sound;
use crate::listener::scorer::lines::Line;

const MOST_RIVALS: usize = 2;
/// A rival is listed if it sounds for this share of the chosen tone's time, or has these odds against it.
const LEAST_DURATION: f64 = 0.3;
const LEAST_ODDS: f32 = 0.05;
/// The sounds of one rival lie within this ratio of its weightiest.
const RANGE: f32 = 1.5;

#[derive(Clone, Debug)]
pub struct Rival {
    pub path: Path,
    pub orders: Vec<Order>,
    /// Its evidence as a share of the chosen tone's.
    pub share: f64,
    /// Its odds against the chosen tone.
    pub odds: f64,
}

/// Takes the first of the chains that are `left`, and those that could be the same source at other times.
fn take_source<'a>(left: &mut Vec<&'a Chain>) -> Vec<&'a Chain> {
    let pitch = |chain: &Chain| mean(&chain.lines, |line| line.frequency as f32);
    let mut source = vec![left.remove(0)];
    let usual = pitch(source[0]);
    left.retain(|chain| {
        let [begin, end] = chain.span();
        let is_apart = |other: &&Chain| end.min(other.span()[1]) - begin.max(other.span()[0]) < chain.window().into();
        let is_taken = (RANGE.recip()..RANGE).contains(&(pitch(chain) / usual)) && source.iter().all(is_apart);
        source.extend(is_taken.then_some(*chain));
        !is_taken
    });
    source
}

/// The weightiest sources among the `sounds` that the `chosen` path through their `frames` leaves.
pub fn find(field: &Field, sounds: &[Sound], frames: &Frames, chosen: &Path) -> Vec<Rival> {
    let is_on = |path: &Path, line: &Line| f32::from(frames.is_on(field, path, line));
    let as_main = |chain: &Chain, is_chosen: f32| {
        chain.duration() * mean(&chain.lines, |line| line.main * f32::from(is_on(chosen, line) == is_chosen))
    };
    let of_chosen = sounds.iter().map(|sound| as_main(&sound.chain, 1.0)).sum::<f32>().max(f32::MIN_POSITIVE);
    let is_candidate = |Sound { chain, verdict, .. }: &&Sound| {
        verdict.is_source > 0.5 || mean(&chain.lines, |line| line.main) > LEAST_ODDS
    };
    let weight =
        |Sound { chain, verdict, .. }: &Sound| as_main(chain, 0.0) + LEAST_ODDS * verdict.is_source * chain.duration();
    let mut ranked: Vec<_> = sounds.iter().filter(is_candidate).map(|sound| (weight(sound), &sound.chain)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left: Vec<&Chain> = ranked.into_iter().map(|(_, chain)| chain).collect();
    let mut rivals = Vec::<Rival>::new();
    while rivals.len() < MOST_RIVALS {
        let last = rivals.last().map_or(chosen, |rival| &rival.path);
        left.retain(|chain| mean(&chain.lines, |line| is_on(last, line)) < 0.5);
        if left.is_empty() {
            break;
        }
        let source = take_source(&mut left);
        let window = f64::from(source[0].window()) * field.samples.step;
        let path = path_along(field, &source, frames.times.clone(), window);
        let odds = source.iter().map(|chain| as_main(chain, 0.0)).sum::<f32>() / of_chosen;
        if path.duty() == 0.0 || (path.duty() < LEAST_DURATION * chosen.duty() && odds < LEAST_ODDS) {
            break;
        }
        let orders = field.orders.clone().unwrap_or_else(|| harmonics::sounding(field, &path));
        rivals.push(Rival { share: path.evidence() / chosen.evidence().max(1.0), odds: odds.into(), orders, path });
    }
    rivals
}
