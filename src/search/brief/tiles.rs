//! A constant-Q scan for brief events, in all channels together.

use super::whitening::Whitened;
use crate::data::statistics::median;

/// The width of a tile, as the standard deviation of the logarithm of its frequencies. Rows are as far apart.
const WIDTH: f64 = 0.25;
/// The power over the noise that an event's loudest tile must have, and what each further channel must add to it.
const LEAST_POWER: f64 = 13.0;
const FURTHER_POWER: f64 = 3.5;
/// Channels may hear an event so many of its cycles apart.
pub const MOST_DELAY: f64 = 3.0;
/// An event stands alone if nothing between so many of its cycles away has this share of its power.
const AROUND: [f64; 2] = [10.0, 40.0];
const BESIDE: f64 = 0.65;

/// The loudest tile of an event.
#[derive(Clone, Copy)]
pub struct Tile {
    pub sample: f64,
    /// In cycles a sample.
    pub frequency: f64,
    /// Over the noise, in all channels; and the channel that has most of it.
    pub power: f64,
    pub channel: usize,
}

/// The tiles of one frequency that are louder than their neighbours, and loud enough to matter.
fn peaks(channels: &[Whitened], frequency: f64, least: f64) -> Vec<Tile> {
    let size = channels[0].size;
    let stride = (((0.6 / frequency) as usize + 1).next_power_of_two() / 2).clamp(1, size / 4);
    let bins = [-3.0, 3.0].map(|widths: f64| (frequency * (widths * WIDTH).exp() * size as f64) as usize);
    let gain = |bin: usize| (-0.5 * ((bin as f64 / (size as f64 * frequency)).ln() / WIDTH).powi(2)).exp();
    let gains: Vec<f64> = (bins[0]..bins[1]).map(gain).collect();
    let margin = (1.5 / frequency) as usize;
    let whole = &channels[0].whole;
    let places =
        whole.start.max(margin) / stride..whole.end.min((whole.start + whole.end).saturating_sub(margin)) / stride;
    let powers = |channel: &Whitened| {
        let signal = channel.signal(bins[0]..bins[1], |bin| gains[bin - bins[0]], stride);
        let powers: Vec<f64> =
            signal.get(places.clone()).unwrap_or_default().iter().map(|value| value.norm_sqr()).collect();
        // Noise that comes and goes may be louder than its spectrum says.
        let expected = gains.iter().map(|gain| gain * gain).sum::<f64>() * stride as f64 / size as f64;
        let usual = (median(powers.iter().step_by(powers.len() / 2000 + 1).copied()) / 2f64.ln()).max(expected);
        powers.iter().map(|power| power / usual).collect::<Vec<f64>>()
    };
    let rows: Vec<Vec<f64>> = channels.iter().map(powers).collect();
    let reach = (MOST_DELAY / (frequency * stride as f64)) as usize;
    let mut tiles = Vec::new();
    for (channel, row) in rows.iter().enumerate() {
        let is_peak = |k: &usize| row[*k] * rows.len() as f64 > least && row[*k] >= row[k - 1] && row[*k] > row[k + 1];
        for k in (1..row.len().saturating_sub(1)).filter(is_peak) {
            let near = |other: &Vec<f64>| {
                other[k.saturating_sub(reach)..other.len().min(k + reach + 1)].iter().copied().fold(0.0, f64::max)
            };
            let others =
                || rows.iter().enumerate().filter(|(other, _)| *other != channel).map(|(_, other)| near(other));
            let power = row[k] + others().sum::<f64>();
            if power > least && others().all(|other| other <= row[k]) {
                tiles.push(Tile { sample: ((places.start + k) * stride) as f64, frequency, power, channel });
            }
        }
    }
    tiles
}

/// The events in a `band` of cycles a sample that stand alone, from the loudest.
pub fn events(channels: &[Whitened], band: [f64; 2]) -> Vec<Tile> {
    let least = LEAST_POWER + FURTHER_POWER * (channels.len() - 1) as f64;
    let frequencies =
        (0..).map(|row| band[0] * (WIDTH * f64::from(row)).exp()).take_while(|frequency| *frequency <= band[1]);
    let mut tiles: Vec<Tile> = frequencies.flat_map(|frequency| peaks(channels, frequency, least)).collect();
    tiles.sort_by(|a, b| a.sample.total_cmp(&b.sample));
    let stands_alone = |tile: &&Tile| {
        let [first, end] = [-1.0, 1.0]
            .map(|side| tiles.partition_point(|other| other.sample < tile.sample + side * AROUND[1] / tile.frequency));
        tiles[first..end].iter().all(|other| {
            let is_near = (other.sample - tile.sample).abs() * tile.frequency.min(other.frequency) < AROUND[0];
            other.power <= tile.power * if is_near { 1.0 } else { BESIDE }
        })
    };
    let mut events: Vec<Tile> = tiles.iter().filter(stands_alone).copied().collect();
    events.sort_by(|a, b| b.power.total_cmp(&a.power));
    events
}
