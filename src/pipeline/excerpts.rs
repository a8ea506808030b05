//! Cuts short parts out of a recording as its pieces pass.

use std::collections::BTreeMap;

use crate::Recording;

/// A part that would have more samples ends early.
const MOST_SAMPLES: usize = 1 << 21;

pub struct Excerpts {
    /// The times of each part, and the parts that have not begun, from the latest.
    spans: Vec<[f64; 2]>,
    coming: Vec<usize>,
    open: BTreeMap<usize, Recording>,
}

impl Excerpts {
    pub fn new(spans: Vec<[f64; 2]>) -> Self {
        let mut coming: Vec<usize> = (0..spans.len()).collect();
        coming.sort_by(|a, b| spans[*b][0].total_cmp(&spans[*a][0]));
        Self { spans, coming, open: BTreeMap::new() }
    }

    /// The parts that end in the next `piece`, with their places among the spans. Each is of its own `channel`, counted from 1.
    pub fn take(&mut self, piece: &Recording, channel: impl Fn(usize) -> usize) -> Vec<(usize, Recording)> {
        let last = piece.span()[1];
        let begun = std::iter::from_fn(|| self.coming.pop_if(|index| self.spans[*index][0] <= last));
        let mut ended = Vec::new();
        for index in self.open.keys().copied().chain(begun).collect::<Vec<_>>() {
            let place = piece.numbers.iter().position(|number| *number == channel(index));
            let sensor = place.and_then(|place| piece.channels().nth(place)).unwrap_or(piece);
            let held = self.open.remove(&index);
            let room = MOST_SAMPLES - held.as_ref().map_or(0, Recording::len);
            let [first, end] = self.spans[index].map(|time| piece.clock.before(time, piece.len()));
            let samples = first..end.clamp(first, first + room);
            let part = Recording {
                quadrature: sensor.quadrature.as_ref().map(|parts| parts[samples.clone()].to_vec()),
                ..Recording::new("", piece.clock.part(samples.clone()), sensor.samples[samples.clone()].to_vec())
            };
            let whole = held.into_iter().fold(part, |part, mut held| {
                held.append(part);
                held
            });
            if samples.end < piece.len() { ended.push((index, whole)) } else { drop(self.open.insert(index, whole)) }
        }
        ended
    }

    /// Those that the recording's end has cut short.
    pub fn finish(self) -> Vec<(usize, Recording)> {
        self.open.into_iter().collect()
    }
}

#[cfg(test)]
#[test]
fn the_parts_do_not_depend_on_the_pieces() {
    let recording = Recording::even((0..100).map(f64::from).collect(), 1.0).unwrap();
    for size in [1, 7, 100] {
        let mut excerpts = Excerpts::new(vec![[20.5, 60.5], [-3.0, 2.5], [30.5, 32.5], [97.5, 200.0]]);
        let pieces = (0..100).step_by(size).map(|first| recording.part(first..100.min(first + size)));
        let mut parts: BTreeMap<usize, Recording> = pieces.flat_map(|piece| excerpts.take(&piece, |_| 1)).collect();
        parts.extend(excerpts.finish());
        let expected = [21..61, 0..3, 31..33, 98..100].map(|range| range.map(f64::from).collect::<Vec<_>>());
        assert!(parts.values().map(|part| &part.samples).eq(&expected), "{size}");
        assert!(parts.values().all(|part| part.times().eq(part.samples.iter().copied())));
    }
}
