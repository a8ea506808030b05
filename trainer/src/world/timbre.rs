//! Which multiples of its fundamental a source sounds, and how strongly.

use crate::random::Random;

/// The points of a spectral envelope.
const ENVELOPE_POINTS: usize = 192;

#[derive(Clone, Copy)]
pub struct Partial {
    pub order: f32,
    pub gain: f32,
}

#[derive(Clone, Default)]
pub struct Timbre {
    pub partials: Vec<Partial>,
    /// Gains over frequency, from zero to `envelope_top` cells. The source moves among them as time passes.
    pub envelopes: Vec<Vec<f32>>,
    pub envelope_top: f32,
    /// How much each partial's level wanders by itself, as a logarithm.
    pub flicker: f32,
    /// The orders that the user names, each over the lowest. Often there are none.
    pub given: Vec<f32>,
    /// That lowest one, if it is not the first.
    pub lowest_given: Option<f32>,
}

/// Harmonics that fall by `tilt` decibels an octave, each off by about `scatter` decibels.
fn series(random: &mut Random, count: usize, tilt: f32, scatter: f32) -> Vec<Partial> {
    let partial = |k: usize| {
        let order = k as f32;
        Partial { order, gain: 10.0_f32.powf((scatter * random.normal() - tilt * order.log2()) / 20.0) }
    };
    (1..=count).map(partial).collect()
}

impl Timbre {
    fn plain(partials: Vec<Partial>, flicker: f32) -> Self {
        Self { partials, flicker, ..Self::default() }
    }

    pub fn sine() -> Self {
        Self::plain(vec![Partial { order: 1.0, gain: 1.0 }], 0.0)
    }

    /// A line, and a second harmonic of that `gain`.
    pub fn with_overtone(gain: f32) -> Self {
        Self::plain(vec![Partial { order: 1.0, gain: 1.0 }, Partial { order: 2.0, gain }], 0.0)
    }

    /// Vowels: a falling series under formants, whose lowest harmonics a telephone or a small microphone may cut.
    pub fn voice(random: &mut Random, cell: f32) -> Self {
        let tilt = random.between(0.0, 13.0);
        let scatter = random.between(0.5, 4.0);
        let first = cell * random.spread(1.0, 6.0);
        let envelope_top = 30.0 * cell;
        let cut = cell * random.sometimes(0.35, 0.7, 3.0);
        let vowel = |_| {
            let formants = [1.0, 3.0, 5.0].map(|rank| {
                let centre = first * rank * random.spread(0.6, 1.6);
                (centre, first * random.between(0.08, 0.35), random.decibels(3.0, 24.0))
            });
            let at = |k: usize| {
                let cells = envelope_top * (k as f32 + 0.5) / ENVELOPE_POINTS as f32;
                let peaks =
                    formants.iter().map(|(centre, width, gain)| gain / (1.0 + ((cells - centre) / width).powi(2)));
                (1.0 + peaks.sum::<f32>()) / (1.0 + (cut / cells).powi(3))
            };
            (0..ENVELOPE_POINTS).map(at).collect()
        };
        let envelopes = (0..4).map(vowel).collect();
        let count = random.count(8, 26);
        Self { envelopes, envelope_top, ..Self::plain(series(random, count, tilt, scatter), random.spread(0.03, 0.3)) }
    }

    /// A pipe, a reed or a string. Its fundamental may be weak, its even harmonics hollow, and its partials stretched.
    pub fn instrument(random: &mut Random) -> Self {
        let count = random.count(4, 22);
        let tilt = random.between(0.0, 14.0);
        let scatter = random.between(1.0, 6.0);
        let mut partials = series(random, count, tilt, scatter);
        let body = random.sometimes(0.3, 1.5, 5.0);
        let hollow = 1.0 - random.sometimes(0.15, 0.6, 0.97);
        let stretch = random.sometimes(0.2, 3e-5, 1.5e-3);
        for partial in &mut partials {
            partial.gain *=
                if partial.order % 2.0 == 0.0 { hollow } else { 1.0 } / (1.0 + (body / partial.order).powi(3));
            partial.order *= ((1.0 + stretch * partial.order.powi(2)) / (1.0 + stretch)).sqrt();
        }
        // A formant lifts one or two harmonics far above the rest, as in a bassoon.
        let formant = random.spread(1.5, 8.0);
        let lift = random.sometimes(0.6, 2.0, 40.0);
        partials
            .iter_mut()
            .for_each(|partial| partial.gain *= 1.0 + lift / (1.0 + 2.0 * (partial.order - formant).powi(2)));
        Self::plain(partials, random.spread(0.03, 0.4))
    }

    /// One line, or a few. In many bats the `strongest` is not the first.
    pub fn whistle(random: &mut Random, strongest: usize) -> Self {
        let count = random.pick(&[(4.0, 1), (3.0, 2), (2.0, 3), (1.0, 5)]);
        let tilt = random.between(3.0, 30.0);
        let mut partials = series(random, count, tilt, 4.0);
        if strongest > 1 {
            let partial = |order: usize| {
                let fall = order.abs_diff(strongest) as f32;
                Partial { order: order as f32, gain: random.decibels(-14.0 * fall - 8.0 * fall.min(1.0), -fall) }
            };
            partials = (1..=strongest + count.min(3)).map(partial).collect();
        }
        Self::plain(partials, random.spread(0.05, 0.6))
    }

    /// A series under one resonance, as from a bat's nose. As the fundamental falls, each harmonic in turn is the strongest.
    pub fn nasal(random: &mut Random, cell: f32) -> Self {
        let centre = cell * random.between(1.8, 3.6);
        let width = random.between(0.15, 0.45);
        let envelope_top = 12.0 * cell;
        let at = |k: usize| {
            let cells = envelope_top * (k as f32 + 0.5) / ENVELOPE_POINTS as f32;
            (1.0 + ((cells / centre).ln() / width).powi(2) / 2.0).powi(-3)
        };
        let mut partials = series(random, 6, 0.0, 2.0);
        partials[0].gain *= random.decibels(-20.0, 0.0);
        Self { envelopes: vec![(0..ENVELOPE_POINTS).map(at).collect()], envelope_top, ..Self::plain(partials, 0.2) }
    }

    /// The mean order of the partials that are held at `cell`, by their power. A few high ones do not count in full.
    pub fn mean_order(&self, cell: f32, nyquist: f32) -> f32 {
        let highest = if self.given.is_empty() { 5.0 } else { 10.0 };
        let held = self.partials.iter().filter(|partial| partial.order * cell < nyquist);
        let weighted = held.map(|partial| (partial.order, partial.gain * self.envelope(partial.order * cell, 0.0)));
        let [sum, total] = weighted.fold([1e-9; 2], |[sum, total], (order, gain)| {
            [sum + order.clamp(1.0, highest) * gain * gain, total + gain * gain]
        });
        sum / total
    }

    /// A few harmonics of any strength, as in a textbook or from a signal generator.
    pub fn simple(random: &mut Random) -> Self {
        let count = random.pick(&[(5.0, 1), (2.0, 2), (4.0, 3), (1.0, 5)]);
        let tilt = random.between(-3.0, 9.0);
        let scatter = random.between(0.0, 4.0);
        let mut timbre = Self::plain(series(random, count, tilt, scatter), random.sometimes(0.45, 0.15, 1.3));
        if count > 1 && random.chance(0.2) {
            timbre.partials[0].gain *= random.decibels(-22.0, -6.0);
        }
        if random.chance(0.55) {
            timbre.given = (1..=count).map(|order| order as f32).collect();
        }
        timbre
    }

    /// A heartbeat: a wave with a few falling harmonics.
    pub fn pulse(random: &mut Random) -> Self {
        let tilt = random.between(5.0, 15.0);
        let mut timbre = Self::plain(series(random, 4, tilt, 2.0), random.spread(0.1, 0.4));
        timbre.given = [1.0, 2.0, 3.0][..random.pick(&[(2.0, 0), (1.0, 1), (5.0, 2), (1.0, 3)])].to_vec();
        timbre
    }

    /// A gait: a swing of the arm, with the steps at twice its rate.
    pub fn stride(random: &mut Random) -> Self {
        let mut partials = series(random, 6, 7.0, 4.0);
        partials[1].gain *= random.decibels(0.0, 14.0);
        Self::plain(partials, random.spread(0.2, 0.6))
    }

    /// Rotating or electrical machinery. If the user names orders, the fundamental here is the lowest of them.
    pub fn machine(random: &mut Random, is_named: bool) -> Self {
        let count = if random.chance(0.15) { random.count(16, 40) } else { random.count(1, 16) };
        let tilt = random.between(if count > 16 { 4.0 } else { -1.0 }, 10.0);
        let scatter = random.between(2.0, 9.0);
        let mut partials = series(random, count, tilt, scatter);
        // An engine fires several times in a turn, and a supply has mostly odd or mostly even harmonics.
        let every = random.pick(&[(6.0, 1), (3.0, 2), (1.0, 3), (0.7, 4)]);
        let others = random.decibels(if is_named { -55.0 } else { -24.0 }, -4.0);
        let is_odd = every == 1 && random.chance(0.15);
        let is_sparse = random.chance(0.3);
        for (k, partial) in (1..).zip(&mut partials) {
            let is_strong = k % every.min(count) == 0 && !(is_odd && k % 2 == 0);
            partial.gain *= if is_strong { 1.0 } else { others };
            partial.gain *= if is_sparse && k > 1 && random.chance(0.5) { 0.01 } else { 1.0 };
        }
        let loudest = partials.iter().map(|partial| partial.gain).fold(0.0, f32::max);
        let teeth = (every * random.count(7, 40).div_ceil(every)) as f32;
        let is_toothed = random.chance(if is_named { 0.5 } else { 0.3 });
        let mut extra = |random: &mut Random, order: f32, low: f32, high: f32| {
            partials.push(Partial { order, gain: loudest * random.decibels(low, high) });
        };
        // Gears, blades and commutators sound far above the shaft, and to one who knows of them they may be the loudest.
        if is_toothed {
            let level = random.between(-15.0, if is_named { 22.0 } else { 6.0 });
            extra(random, teeth, level, level);
            extra(random, 2.0 * teeth, level - 20.0, level + 8.0);
            [3.0, 4.0].into_iter().for_each(|multiple| extra(random, multiple * teeth, level - 40.0, level - 3.0));
            [-1.0, 1.0]
                .into_iter()
                .for_each(|side| extra(random, teeth + side * every as f32, level - 35.0, level - 8.0));
        }
        // Belts, bearings and second shafts turn with the machine, but at no whole order.
        for _ in 0..random.pick(&[(6.0, 0), (2.0, 1), (2.0, 3)]) {
            let order = random.spread(0.3, 9.0);
            extra(random, order, -28.0, if is_named { 0.0 } else { -6.0 });
        }
        if is_named && random.chance(0.2) {
            (0..count.min(8)).for_each(|k| extra(random, k as f32 + 0.5, -35.0, -12.0));
        }
        let mut timbre = Self::plain(partials, random.spread(0.03, 0.7));
        if is_named {
            timbre.name_orders(random, every.min(count), is_toothed.then_some(teeth));
        }
        timbre
    }

    /// A piston engine. Its firing is the loudest, and the body and the exhaust lift a thicket of higher orders.
    pub fn engine(random: &mut Random, is_named: bool) -> Self {
        let every = random.pick(&[(1.0, 1), (4.0, 2), (1.5, 3), (1.0, 4)]);
        let tilt = random.between(3.0, 14.0);
        let [wholes, halves] = [[-30.0, -12.0], [-42.0, -18.0]].map(|[low, high]| random.between(low, high));
        let resonance = random.spread(6.0, 30.0);
        let lift = random.between(0.0, 16.0);
        let partial = |twice: usize| {
            let order = twice as f32 / 2.0;
            let thicket = if twice.is_multiple_of(2) { wholes } else { halves };
            let thicket = thicket + lift / (1.0 + (3.0 * (order / resonance).ln()).powi(2));
            let firing = if twice.is_multiple_of(2 * every) { -tilt * (order / every as f32).log2() } else { f32::MIN };
            Partial { order, gain: 10.0_f32.powf((thicket.min(-7.0).max(firing) + 4.0 * random.normal()) / 20.0) }
        };
        let partials = (1..=120).filter(|twice| twice % 2 == 0 || *twice < 30).map(partial).collect();
        let mut timbre = Self::plain(partials, random.spread(0.03, 0.5));
        if is_named {
            timbre.name_orders(random, every, None);
        }
        timbre
    }

    /// A user names the strongest orders, or else the first few that such a machine should have.
    fn name_orders(&mut self, random: &mut Random, every: usize, teeth: Option<f32>) {
        let mut whole: Vec<Partial> =
            self.partials.iter().filter(|partial| partial.order.fract() == 0.0).copied().collect();
        whole.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        let count = random.pick(&[(3.0, 1), (2.0, 2), (3.0, 3), (1.5, 4), (0.5, 6)]);
        let mut named: Vec<f32> = (1..=count).map(|k| (k * every) as f32).collect();
        let is_heard =
            whole.iter().any(|partial| named.contains(&partial.order) && partial.gain > 0.35 * whole[0].gain);
        if !is_heard || (count > 1 && random.chance(0.5)) {
            named = whole.iter().take(count).map(|partial| partial.order).collect();
        }
        if let Some(teeth) = teeth.filter(|_| random.chance(0.7)) {
            named = (1..=count.min(2))
                .map(|k| (k * every) as f32)
                .chain([teeth, 2.0 * teeth].into_iter().take(random.count(1, 2)))
                .collect();
        }
        let lowest = named.iter().copied().fold(f32::MAX, f32::min);
        self.partials.iter_mut().for_each(|partial| partial.order /= lowest);
        self.lowest_given = Some(lowest);
        self.given = named.iter().map(|order| order / lowest).collect();
    }

    /// The gain at `cells`, where `place` says how far the source has gone through its envelopes.
    pub fn envelope(&self, cells: f32, place: f32) -> f32 {
        if self.envelopes.is_empty() {
            return 1.0;
        }
        let along = (cells / self.envelope_top * ENVELOPE_POINTS as f32).clamp(0.0, ENVELOPE_POINTS as f32 - 1.001);
        let point = along as usize;
        let turn = place as usize;
        let [this, next] = [turn, turn + 1].map(|turn| {
            let envelope = &self.envelopes[turn % self.envelopes.len()];
            envelope[point] + (envelope[point + 1] - envelope[point]) * (along - point as f32)
        });
        this + (next - this) * (place - turn as f32)
    }

    /// Scales the partials so that the strongest that the samples can hold has a gain of one. Only named ones count, if any is.
    pub fn normalise(&mut self, cell: f32, nyquist: f32) {
        let is_named =
            |order: f32| self.given.is_empty() || self.given.iter().any(|given| (given - order).abs() < 1e-3);
        let held = self.partials.iter().filter(|partial| is_named(partial.order) && partial.order * cell < nyquist);
        let loudest = held.map(|partial| partial.gain * self.envelope(partial.order * cell, 0.0)).fold(0.0, f32::max);
        if loudest > 0.0 {
            self.partials.iter_mut().for_each(|partial| partial.gain /= loudest);
        }
    }
}
