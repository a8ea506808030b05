//! Filters of two poles, and steep ones made of several.

use std::f32::consts::PI;

/// A state-variable filter, whose output mixes its input with its band-pass and its low-pass.
#[derive(Clone, Copy)]
pub struct Filter {
    /// As a share of the highest frequency.
    centre: f32,
    damping: f32,
    mix: [f32; 3],
}

impl Filter {
    pub fn low_pass(centre: f32, damping: f32) -> Self {
        Self { centre, damping, mix: [0.0, 0.0, 1.0] }
    }

    pub fn high_pass(centre: f32, damping: f32) -> Self {
        Self { centre, damping, mix: [1.0, -damping, -1.0] }
    }

    /// Its `damping` is its width over its centre.
    pub fn band_pass(centre: f32, damping: f32) -> Self {
        Self { centre, damping, mix: [0.0, damping, 0.0] }
    }

    /// Multiplies what lies at `centre` by `gain`, and leaves the rest.
    pub fn bell(centre: f32, damping: f32, gain: f32) -> Self {
        Self { centre, damping, mix: [1.0, damping * (gain - 1.0), 0.0] }
    }

    /// One pole's slope above the corner, as in pink and brown noise.
    pub fn slope(centre: f32) -> Self {
        Self { centre, damping: 2.0, mix: [0.03, 1.0, 1.0] }
    }

    /// What it multiplies the power by, at that `share` of the highest frequency.
    pub fn power(&self, share: f32) -> f32 {
        let x = (PI / 2.0 * share.clamp(0.0, 0.999)).tan() / self.gain();
        let [input, band, low] = self.mix;
        let above = (input * (1.0 - x * x) + low).powi(2) + (x * (input * self.damping + band)).powi(2);
        above / ((1.0 - x * x).powi(2) + (x * self.damping).powi(2))
    }

    fn gain(&self) -> f32 {
        (PI / 2.0 * self.centre.clamp(1e-4, 0.97)).tan()
    }

    /// Butterworth's filter, from so many `sections` of one `kind`.
    pub fn steep(kind: fn(f32, f32) -> Self, centre: f32, sections: usize) -> impl Iterator<Item = Self> {
        (0..sections).map(move |k| kind(centre, 2.0 * (PI * (2 * k + 1) as f32 / (4 * sections) as f32).sin()))
    }
}

/// Passes `samples` through each of `filters`, by the trapezoidal rule, which stays accurate at low frequencies in single precision.
pub fn apply(filters: &[Filter], samples: &mut [f32]) {
    // Each sample goes through all sections at once, so that their recurrences overlap in the processor.
    let section = |filter: &Filter| {
        let gain = filter.gain();
        (gain, 1.0 / (1.0 + gain * (gain + filter.damping)), filter.mix, [0.0_f32; 2])
    };
    let mut sections: Vec<_> = filters.iter().map(section).collect();
    for sample in samples {
        for (gain, scale, mix, state) in &mut sections {
            // The tiny term keeps the state from dying away into subnormal numbers, which are slow.
            let band = *scale * state[0] + *scale * *gain * (*sample + 1e-15 - state[1]);
            let low = state[1] + *gain * band;
            *state = [2.0 * band - state[0], 2.0 * low - state[1]];
            *sample = mix[0] * *sample + mix[1] * band + mix[2] * low;
        }
    }
}
