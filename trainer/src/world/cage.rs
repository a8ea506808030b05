//! One animal near the microphone, between hard walls. Its calls are long or made of several notes, and they ring on.

use std::ops::Range;

use super::STEPS;
use super::motion::ease;
use super::source::{Kind, Source};
use crate::random::Random;

/// Where one note of a call gives way to the next.
struct Joint {
    /// As a share of the call.
    at: f32,
    /// The windows for which the voice dips, and the share of its amplitude that is left.
    dip: f32,
    left: f32,
    /// For all that comes before: the logarithm of its frequency over the rest's, its gain, and the share of that which is noise.
    rise: f32,
    gain: f32,
    noisy: f32,
}

impl Joint {
    fn draw(random: &mut Random, at: f32) -> Self {
        Self {
            at,
            dip: random.spread(0.3, 2.5),
            left: random.decibels(-32.0, -6.0),
            rise: random.sometimes(0.8, 0.05, 0.7) * random.sign(),
            gain: random.decibels(-10.0, 4.0),
            noisy: random.sometimes(0.5, 0.2, 2.0).min(1.0),
        }
    }
}

impl Kind {
    pub(super) fn caged(self, random: &mut Random, steps: usize, cell: f32) -> Source {
        let tries = random.pick(&[(1.0, 1), (2.0, 3)]);
        let drawn = (0..tries).map(|_| self.draw(random, steps, cell));
        let mut source = drawn.max_by(|a, b| a.call_windows().total_cmp(&b.call_windows())).expect("one is drawn");
        if random.chance(if self == Self::Cry { 0.75 } else { 0.35 }) {
            source.divide_calls(random);
        }
        source
    }
}

impl Source {
    /// The steps of each run in which it sounds.
    pub(super) fn calls(&self) -> Vec<Range<usize>> {
        let mut first = 0;
        let of_run = |run: &[bool]| {
            first += run.len();
            run[0].then_some(first - run.len()..first)
        };
        self.sounds.chunk_by(|a, b| a == b).filter_map(of_run).collect()
    }

    /// The mean length of its calls.
    pub(super) fn call_windows(&self) -> f32 {
        let calls = self.calls();
        calls.iter().map(Range::len).sum::<usize>() as f32 / calls.len().max(1) as f32 / STEPS
    }

    /// Makes several notes of some calls. The dips between them are far shorter than the pauses between calls.
    fn divide_calls(&mut self, random: &mut Random) {
        let joints = |random: &mut Random| {
            let places = [random.between(0.12, 0.4), random.between(0.5, 0.8)];
            let count = random.pick(&[(2.0, 0), (4.0, 1), (1.5, 2)]);
            places[..count].iter().map(|at| Joint::draw(random, *at)).collect::<Vec<_>>()
        };
        let kinds: Vec<Vec<Joint>> = (0..random.count(1, 4)).map(|_| joints(random)).collect();
        let calls = self.calls();
        let pause = calls.windows(2).map(|pair| pair[1].start - pair[0].end).min().unwrap_or(usize::MAX) as f32 / STEPS;
        for call in calls {
            let windows = call.len() as f32 / STEPS;
            for joint in kinds[random.count(0, kinds.len() - 1)].iter().filter(|_| windows > 5.0) {
                let dip = joint.dip.min(0.4 * pause).min(0.12 * windows);
                for k in call.clone() {
                    let since = (k - call.start) as f32 / STEPS - joint.at * windows;
                    let held = joint.left + (1.0 - joint.left) * ease(2.0 * since.abs() / dip - 0.5);
                    let [rise, gain, noisy] =
                        if since < 0.0 { [joint.rise, joint.gain, joint.noisy] } else { [0.0, 1.0, 0.0] };
                    self.cells[k] *= rise.exp();
                    self.harshness[k] = held * gain * (self.harshness[k] + 0.6 * noisy * self.levels[k]);
                    self.levels[k] *= held * gain * (1.0 - noisy);
                }
            }
        }
    }
}
