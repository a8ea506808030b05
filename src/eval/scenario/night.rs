//! Two species of bat, which are labelled, and the pips of a pest repeller, which are not. The noise is white.

use std::f64::consts::{PI, TAU};

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::error::require_within;
use crate::eval::random::Random;
use crate::{Label, Recording, Result};

const RATE: f64 = 250_000.0;

struct Caller {
    class: Option<&'static str>,
    /// A call falls from the first frequency towards the second, by a factor of e so many times.
    hertz: [f64; 2],
    bend: f64,
    seconds: f64,
    /// From one call to the next.
    pause: f64,
}

const CALLERS: [Caller; 3] = [
    Caller { class: Some("pipistrelle"), hertz: [68e3, 46e3], bend: 6.0, seconds: 6e-3, pause: 0.11 },
    Caller { class: Some("myotis"), hertz: [88e3, 15e3], bend: 1.2, seconds: 3.5e-3, pause: 0.13 },
    Caller { class: None, hertz: [27e3, 24e3], bend: 1.0, seconds: 9e-3, pause: 0.17 },
];

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Night {
    seconds: f64,
    noise: f64,
}

impl Default for Night {
    fn default() -> Self {
        Self { seconds: 2.0, noise: 0.02 }
    }
}

impl Scenario for Night {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        require_within("scenario.seconds", self.seconds, 0.01..=200.0)?;
        let count = (self.seconds * RATE) as usize;
        check_size(count, RATE, &[("noise", self.noise)])?;
        let mut samples: Vec<f64> = (0..count).map(|_| self.noise.sqrt() * random.normal()).collect();
        let mut labels = Vec::new();
        for Caller { class, hertz: [high, low], bend, seconds, pause } in CALLERS {
            let mut begin = pause * random.uniform();
            while begin + 2.0 * seconds < self.seconds {
                let mut about = |spread: f64| 1.0 + spread * (2.0 * random.uniform() - 1.0);
                let pitch = about(0.05);
                let size = 0.6 * about(0.6);
                let first = (begin * RATE) as usize;
                let length = (seconds * about(0.25) * RATE) as usize;
                let hertz = |share: f64| pitch * (low + (high - low) * (-bend * share).exp());
                let mut phase = 0.0;
                for (k, sample) in samples[first..first + length].iter_mut().enumerate() {
                    let share = k as f64 / length as f64;
                    phase += TAU * hertz(share) / RATE;
                    *sample += size * (PI * share).sin().sqrt() * phase.sin();
                }
                let label = Label::new(first as f64 / RATE, (first + length) as f64 / RATE)
                    .with_band(hertz(1.0).round(), hertz(0.0).round());
                labels.extend(class.map(|class| label.with_class(class)));
                begin += pause * about(0.3);
            }
        }
        labels.sort_by(|a, b| a.begin_s.total_cmp(&b.begin_s));
        let recording = Recording::new("night", Clock::Even { start: 0.0, step: RATE.recip() }, samples);
        Ok(Draw { labels, ..Draw::new(recording, Vec::new()) })
    }
}
