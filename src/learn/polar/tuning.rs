//! Every number of the polar fit that was set by hand, with its reason.

pub struct Tuning {
    // Segments and rows
    /// A frame is refined if the tone is at least this likely to sound in it.
    pub least_presence: f64,
    /// A segment reaches this share of a window further into each pause.
    pub padding: f64,
    /// A guide is averaged over this share of a window, which takes out the grid's steps.
    pub guide_smoothing: f64,
    /// Baseband rows in a window of the search. A row's kernel is two rows long, and never under two cycles.
    pub rows_a_window: f64,
    /// With more nats than this in a frame, rows are closer by the root of the ratio, down to so many cycles and up to so many rows.
    pub ample_support: f64,
    /// A window that holds more cycles than the second number hides much, and its rows may be a single cycle.
    pub least_row_cycles: [f64; 2],
    pub most_fine_rows: f64,
    /// A long record of a calm tone has rows up to this many times further apart.
    pub most_coarseness: f64,
    /// Such a row holds at most this many of the track's degrees of freedom, even where the tone is quickest.
    pub freedom_a_row: f64,
    /// Within it, a harmonic's phase, or the logarithm of its amplitude, wanders by at most this variance.
    pub wander_a_row: f64,
    /// The tone must sound for this share of the time.
    pub steady_duty: f64,
    /// The most cycles that a row is made a multiple of, to part orders that are close.
    pub most_locked: f64,
    /// The first path averages each band over this share of a window.
    pub envelope_width: f64,
    /// A segment with less than this share of the loud ones' amplitude is most likely another source.
    pub faintest_segment: f64,
    /// A tone whose frames are worth fewer nats than this is faint.
    pub faint_support: f64,
    /// From this many it is strong, and is demodulated twice.
    pub strong_support: f64,
    /// If it is heard for this share of the time, its pauses are taken for fades.
    pub fading_duty: f64,

    // Samples instead of baseband
    /// Samples are averaged down to this many in a cycle of the top harmonic.
    pub rows_a_cycle: f64,
    /// `auto` fits the samples themselves up to this many rows for one tone.
    pub most_direct: f64,
    /// Even a tone in pieces is, if it has fewer cycles than this.
    pub brief_cycles: f64,

    // Learning
    /// The most baseband rows that are learned from.
    pub most_learned: f64,
    /// The same for samples, which cost less and say less.
    pub most_learned_samples: f64,
    /// A record within this factor of either is learned from whole all the same.
    pub whole_margin: f64,
    /// The nats by which the shared form must lead for the other not to be tried.
    pub clearly_better: f64,
    /// A shared form that starts out so many nats a row behind the separate one is not learned.
    pub hopeless: f64,
    /// The smoother has settled when a full step promises less than so many nats, and so many more for each baseband row.
    pub settled: f64,
    pub settled_a_row: f64,
    /// The nats a row that a single harmonic's own phase must earn.
    pub lone_phase_cost: f64,

    // The smoothness along the record
    /// The standard deviation of the logarithm of the agility, before it is learned.
    pub agility_spread: f64,
    /// The least and the most that it is learned to be.
    pub agility_spreads: [f64; 2],
    /// The spread of a model whose smoothness does not vary.
    pub even_spread: f64,
    /// It changes over about this many of the track's degrees of freedom.
    pub agility_memory: f64,
    /// The most that the logarithm may be, which keeps the covariances sound.
    pub widest_agility: f64,
    /// A rival's weight falls by e for each nat that it is behind, and more slowly by this much a row: no Matérn is the truth.
    pub rival_softness: f64,
    /// A rival with less weight is dropped.
    pub least_rival: f64,
    /// The share of a frame's own variance that is its error. The rest is the coarseness of the scorer's places.
    pub frame_variance: f64,
    /// The share of what a row's kernel takes from the frequency that stays uncertain after it is put back.
    pub blur_error: f64,
    /// Harmonics that drift apart, as in a resonance, also drift together by this share of that, which no model can see.
    pub common_drift: f64,
    /// The radians by which a tone that comes and goes may turn while its amplitude changes by a factor of e.
    pub swell_drift: f64,
    /// The share is this much more for a source that jitters, whose every cycle has a frequency of its own.
    pub jitter_drift: f64,
    /// A source jitters if its harmonics' phases diffuse by this many squared radians in a cycle.
    pub jitter_diffusion: f64,
}

pub const POLAR: Tuning = Tuning {
    least_presence: 0.2,
    padding: 0.25,
    guide_smoothing: 0.7,
    rows_a_window: 8.0,
    ample_support: 60.0,
    least_row_cycles: [3.0, 64.0],
    most_fine_rows: 3000.0,
    most_coarseness: 4.0,
    freedom_a_row: 0.3,
    wander_a_row: 0.01,
    steady_duty: 0.95,
    most_locked: 4.0,
    envelope_width: 0.7,
    faintest_segment: 0.06,
    faint_support: 8.0,
    strong_support: 8.0,
    fading_duty: 0.7,
    rows_a_cycle: 7.0,
    most_direct: 3500.0,
    brief_cycles: 150.0,
    most_learned: 3000.0,
    most_learned_samples: 10000.0,
    whole_margin: 1.25,
    clearly_better: 60.0,
    hopeless: 10.0,
    settled: 0.02,
    settled_a_row: 5e-4,
    lone_phase_cost: 0.15,
    agility_spread: 2.0,
    agility_spreads: [0.5, 4.0],
    even_spread: 0.02,
    agility_memory: 3.0,
    widest_agility: 16.0,
    rival_softness: 0.04,
    least_rival: 0.02,
    frame_variance: 0.6,
    blur_error: 0.05,
    common_drift: 0.35,
    swell_drift: 0.08,
    jitter_drift: 2.5,
    jitter_diffusion: 0.025,
};
