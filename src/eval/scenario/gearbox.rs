//! A two-stage gearbox beside a louder fan, heard by several accelerometers and a tachometer.
//!
//! The rig is the same in every draw, and the speeds differ. The input shaft's pinion has 18 teeth and
//! drives a wheel of 41, whose shaft carries a pinion of 23.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::draw::{Draw, Scenario, check_size};
use crate::data::recording::Clock;
use crate::dsp::Complex;
use crate::error::require_within;
use crate::eval::random::Random;
use crate::{Recording, Result};

/// The shaft's orders with their amplitudes: unbalance, the second mesh, and the first with its harmonic.
const LINES: [(f64, f64); 4] = [(1.0, 0.3), (18.0 * 23.0 / 41.0, 0.5), (18.0, 0.6), (36.0, 0.25)];

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Gearbox {
    samples: usize,
    rate: f64,
    /// Accelerometers. Each is drowned for its share of the run, if there are several.
    sensors: usize,
    /// The tachometer's pulses in a turn; 0 for none. One in a hundred is missed, and one bounces.
    pulses: u32,
    /// The amplitude of each of the fan's first four harmonics.
    fan: f64,
    noise: f64,
}

impl Default for Gearbox {
    fn default() -> Self {
        Self { samples: 40_000, rate: 4000.0, sensors: 2, pulses: 2, fan: 1.0, noise: 1.0 }
    }
}

/// The speed and the turns so far at a time, of a machine that swings about 28 Hz.
fn machine(random: &mut Random) -> impl Fn(f64) -> [f64; 2] + use<> {
    let swings = [(5.0, 0.05), (2.0, 0.13)]
        .map(|(size, hertz)| (size, TAU * hertz * (1.0 + random.uniform()), TAU * random.uniform()));
    move |time| {
        let add = |[speed, turns]: [f64; 2], (size, rate, lead): &(f64, f64, f64)| {
            [speed + size * (rate * time + lead).cos(), turns + size * ((rate * time + lead).sin() - lead.sin()) / rate]
        };
        swings.iter().fold([28.0, 28.0 * time], add)
    }
}

impl Scenario for Gearbox {
    fn draw(&self, random: &mut Random) -> Result<Draw> {
        check_size(self.samples, self.rate, &[("fan", self.fan), ("noise", self.noise)])?;
        require_within("scenario.sensors", self.sensors, 1..=16).and(require_within(
            "scenario.pulses",
            self.pulses,
            0..=100,
        ))?;
        let shaft = machine(random);
        let fan = machine(random);
        let time = |k: usize| k as f64 / self.rate;
        let sensor = |sensor: usize| {
            let shaft_lines = LINES.map(|(order, size)| (order, Complex::from_polar(size, TAU * random.uniform())));
            let fan_lines =
                [1.0, 2.0, 3.0, 4.0].map(|order| (order, Complex::from_polar(self.fan, TAU * random.uniform())));
            let sound = |lines: &[(f64, Complex)], [speed, turns]: [f64; 2]| {
                let audible = lines.iter().filter(|(order, _)| order * speed < 0.47 * self.rate);
                audible.map(|(order, phasor)| (phasor * Complex::cis(TAU * order * turns)).re).sum::<f64>()
            };
            let sample = |k: usize| {
                let is_drowned = self.sensors > 1 && k * self.sensors / self.samples == sensor;
                let noise = self.noise.sqrt() * random.normal() * if is_drowned { 20.0 } else { 1.0 };
                sound(&shaft_lines, shaft(time(k))) + sound(&fan_lines, fan(time(k))) + noise
            };
            (0..self.samples).map(sample).collect::<Vec<f64>>()
        };
        let mut channels: Vec<Vec<f64>> = (0..self.sensors).map(sensor).collect();
        if self.pulses > 0 {
            let marks = |k: usize| f64::from(self.pulses) * shaft(time(k))[1];
            let fates: Vec<f64> = (0..=marks(self.samples) as usize).map(|_| random.uniform()).collect();
            let level = |k: usize| {
                let fate = fates[marks(k) as usize];
                let share = marks(k).fract();
                let pulse = |from: f64, to: f64| (25.0 * (share - from).min(to - share)).clamp(0.0, 1.0);
                pulse(0.0, 0.25) * f64::from(fate > 0.01)
                    + pulse(0.3, 0.42) * f64::from(fate > 0.99)
                    + 0.02 * random.normal()
            };
            channels.push((0..self.samples).map(level).collect());
        }
        let recording =
            Recording::new("gearbox", Clock::Even { start: 0.0, step: self.rate.recip() }, channels.remove(0));
        Ok(Draw {
            other_channels: channels,
            ..Draw::new(recording, (0..self.samples).map(|k| shaft(time(k))[0]).collect())
        })
    }
}
