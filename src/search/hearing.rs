//! The listener with the weights that are compiled in. docs/scorer.md says how those are made.

use std::sync::LazyLock;
use std::time::Instant;

use super::field::Field;
use crate::listener::Listener;
use crate::listener::choice::choose;
use crate::listener::linker::pending::whole_sounds;
use crate::listener::linker::sound::Sound;
use crate::listener::rung::Work;
use crate::listener::scorer::lines::Line;
use crate::listener::weights::Weights;

/// The listener looks wherever a source is at least so likely: if there may be none, and if there is said to be one.
pub const WATCHFUL: f32 = 0.05;
pub const EXPECTANT: f32 = 0.025;
/// And so, once that has found nothing.
pub const STRAINING: f32 = 0.002;

static WEIGHTS: LazyLock<Weights> = LazyLock::new(|| {
    let files: [&[u8]; 6] = [
        include_bytes!("../listener/weights/gate.bin"),
        include_bytes!("../listener/weights/scorer.bin"),
        include_bytes!("../listener/weights/joiner.bin"),
        include_bytes!("../listener/weights/gatherer.bin"),
        include_bytes!("../listener/weights/judge.bin"),
        include_bytes!("../listener/weights/chooser.bin"),
    ];
    Weights::from_bytes(files.map(Some)).expect("the weights are these networks'")
});

impl Field<'_> {
    pub fn listener(&self, likely: f32) -> Listener<'static> {
        Listener::new(&WEIGHTS, &self.samples.signal, &self.target(), likely)
    }

    /// Every sound in the samples, whole, and every faint piece of one. Each line has its probability of being the main source.
    pub fn sounds(&self, likely: f32) -> Vec<Sound> {
        let mut listener = self.listener(likely);
        let began = Instant::now();
        let lines = listener.lines(&self.samples.signal, true).0;
        let Work { places, multiply_adds } = listener.work();
        tracing::debug!(likely, places, multiply_adds, seconds = began.elapsed().as_secs_f64(), "listened");
        self.sounds_of(lines)
    }

    /// The same, of `lines` that have been heard in the samples.
    pub fn sounds_of(&self, lines: Vec<Line>) -> Vec<Sound> {
        let mut sounds = whole_sounds(&WEIGHTS, lines, &self.samples.signal);
        choose(&WEIGHTS.chooser, &mut sounds, &self.samples.signal, &self.target());
        sounds
    }
}
