//! Every number of the search that was set by hand, with its reason.
//!
//! A cell is one over the window, in hertz. Powers are compared in nats, of which one is 4.3 dB.

pub struct Tuning {
    // The background
    /// The floor is a mean over this many cells to either side: enough for noise, and few enough for a formant.
    pub floor_cells: f64,
    /// How many independent powers that mean is worth. Fewer make a loud line count for less.
    pub floor_samples: f64,
    /// A hump of the usual spectrum that is half this many cells wide is noise. A line's main lobe is narrower.
    pub narrowest_resonance: f64,
    /// The most that such a hump is flattened by. A higher one is where a strong tone keeps sweeping.
    pub highest_resonance: f32,
    /// The nats a cell by which a window smears a steep edge of the noise.
    pub edge_slope: f32,
    /// How far below a line its first sidelobes lie, with a margin.
    pub sidelobe_depth: f32,
    /// The nats a cell by which the further ones fall.
    pub sidelobe_slope: f32,
    /// Nothing counts that is this far below a frame's peak: rounding and distortion live there.
    pub dynamic_range: f32,
    /// A line has fallen away this many cells from its peak, and a slope has not.
    pub flank_cells: f64,
    /// The floor is no further than this below the higher flank. Noise seldom comes so high.
    pub flank_margin: f32,
    /// The lowest bins hold lines if they stand more than this over those further up. Noise as red as pink seldom does.
    pub low_lines: f32,
    /// A wary search then takes the emptied bins as lower by so many nats for each further one, up to the dip that any other has.
    pub low_dip: [f32; 2],
    /// The share of a window that may hang over an end. A Hann window has next to no weight there.
    pub overhang: f64,
    /// A bin holds a line if it is this many times the floor, as noise is in three frames of ten.
    pub line_level: f64,
    /// A line is steady if it is there in this share of the frames.
    pub steady_share: f64,
    /// And if, in the long frames, it stands this far above the noise's mean logarithm.
    pub narrow_line_height: f32,
    /// The cells beside a steady line that are hidden with it.
    pub line_skirt: f64,
    /// The cells to either side that are hidden with a tone that is taken.
    pub main_lobe: f64,

    // The evidence of a frame
    /// With fewer cycles in a window, a line merges with its mirror image.
    pub fewest_cycles: f64,
    /// The prior probability that the lowest order sounds.
    pub sounding_share: f64,
    /// That falls with this power of an order's rank, so that f is preferred to f/2.
    pub sounding_decay: f64,
    /// A hidden bin costs this share of what noise there would.
    pub hidden_cost: f64,
    /// The likelihood ratio of a frame without samples: no tone can be claimed there.
    pub blank_frame: f64,
    /// Frames overlap by three quarters, and so count their evidence about twice.
    pub temper: f64,
    /// Frames that do not overlap count once.
    pub most_temper: f64,
    /// Several windows share their samples, so each counts by this power of one over their number.
    pub window_overlap: f64,
    /// What is expected before the data weighs as much as this many frames.
    pub prior_frames: f64,

    // The grid and the moves
    /// The grid's step in the ladder, in cells at the highest order.
    pub grid_step: f64,
    /// The same for the final model, whose path guides the smoother.
    pub fine_step: f64,
    /// At the lowest order the step is at most this share of that.
    pub coarsest_step: f64,
    /// The most points that harmonics may add to a grid, which bounds the time.
    pub most_points: f64,
    /// The smallest size of step, in points. It all but holds a steady line still.
    pub least_step: f32,
    /// The ratio of one size to the next. The largest then crosses two cells of a fundamental with 16 orders.
    pub step_ratio: f32,
    /// The prior probability of a jump in a frame, while sounding and while silent.
    pub first_jump: [f64; 2],
    /// The prior probability of a start or a stop in a frame.
    pub first_switch: f64,
    /// A tone may always land this share of its frequency away from where it has been.
    pub least_spread: f64,

    // Reading a path
    /// The silent state decides the frequency only where a tone is less likely than this.
    pub silent_weight: f32,
    /// Frequencies within this share of each other are one line: a semitone.
    pub same_line: f64,
    /// So are those within this many cells, which no frame can tell apart.
    pub least_radius: f64,
    /// A jump is a step of more than a line's width plus this many times the steps beside it.
    pub jump_contrast: f64,
    /// The logarithm of the most that a note's frequency moves in the half window beyond its end.
    pub farthest_end: f64,

    // Choosing a window
    /// In samples. A shorter one has too few cells for a floor.
    pub shortest_window: usize,
    /// In samples, which bounds the memory.
    pub longest_window: usize,
    /// A record of up to so many samples may be seen in one window.
    pub brief_record: usize,
    /// A window must resolve at least this many cells in the band, at the highest order.
    pub fewest_cells: f64,
    /// Passes of the chain for each window. A faint tone needs the third.
    pub ladder_passes: usize,
    /// The blocks of frames, and the frames in each, that are enough to learn a plain tone from.
    pub rehearsed: [usize; 2],
    /// The factor above its highest frequency up to which a plain tone is still looked for, and the fewest points that this leaves.
    pub headroom: f64,
    pub fewest_kept: usize,
    /// A pass over fewer points of all frames than this is quick anyway.
    pub quick_pass: usize,
    /// The first of them counts each frame by this much more.
    pub first_boost: f64,
    /// Below this many nats there is no tone. Noise seldom reaches it, and a faint whistle does.
    pub least_evidence: f64,
    /// A faint line in a narrow band is a tone only if it is heard for this share of the time.
    pub passing_duty: f64,
    /// From this many a tone is clear enough to displace another.
    pub clear_evidence: f64,
    /// From this many, windows far shorter than the best need not be tried.
    pub sure_evidence: f64,
    /// A window's merit is its evidence times this power of its length.
    pub length_bonus: f64,
    /// With fewer cycles in a window a resonance passes for a tone, so the merit is lowered.
    pub ample_cycles: f64,
    /// And it is a tone only if a frame is worth this many nats.
    pub plain_support: f64,
    /// So many are enough for a tone whose evidence is clear.
    pub clear_support: f64,
    /// A window is halved if that keeps this share of the evidence, since the shorter is quicker.
    pub halving_gain: f64,
    /// The same beside a hidden line, more of which leaks into the rows of a shorter window.
    pub hiding_gain: f64,
    /// The merit falls by this power of the rank of the lowest order that sounds. A flutter's sidebands are high orders alone.
    pub missing_orders: f64,
    /// Two paths are of one tone if they agree in this share of the frames.
    pub same_tone: f64,
    /// A shorter window may see more of the tone, so it need agree only in this share of its own.
    pub same_tone_back: f64,
    /// A window is doubled again if the tone is too low for it this share of the time.
    pub lost_share: f64,

    // Steady lines
    /// A moving tone displaces a steady line if it has this share of the line's merit.
    pub clear_share: f64,
    /// And if it has this many frames. In fewer, a tone that rests for a while cannot be told from a steady line.
    pub fewest_frames: usize,
    /// And if the line goes on beside the tone, this many nats above the noise.
    pub coexisting_height: f64,
    /// But not if it is a multiple of the line, to within this share of a line's width.
    pub harmonic_tolerance: f64,

    // Multiples
    /// The nats that an order must earn to count as sounding.
    pub order_cost: f64,
    /// And the share of the strongest order's evidence.
    pub faint_share: f64,
    /// The most orders that go on to the smoother, whose time grows as their cube.
    pub most_orders: usize,
    /// The fundamental is a multiple if the orders that this loses have less than this share of the evidence.
    pub silent_share: f64,
    /// How many lines between the orders are listened for, for each divisor.
    pub fractions_tried: usize,
    /// The nats that each block of such a line must earn.
    pub block_cost: f64,
    /// And that they must earn together, since some twenty lines are tried.
    pub coherent_evidence: f64,
    /// A line with less than this share of the strongest order's power may be leakage or distortion.
    pub faintest_order: f64,

    // The final model
    /// After dividing a path, its window is doubled until it holds this many cycles.
    pub doubling_cycles: f64,
    /// The steepest glide is this many times a steep one of the rough path, which misses the steepest.
    pub glide_margin: f64,
    /// The most that a frequency is followed through one window, as a share of itself.
    pub steepest_glide: f64,
    /// Glides are followed only if they would smear a typical order over this many cells.
    pub least_smear: f64,
    /// A tone whose glides are gentler than this is also seen through a window twice as long.
    pub gentle_glide: f64,
    /// Passes of the chain.
    pub final_passes: usize,
    /// Its frames count for a little more, which keeps the faint ends of a syllable.
    pub final_temper: f64,
    /// Only a tone that sounds for this share of the time is tried without jumps.
    pub unbroken_duty: f64,
    /// The nats that a frame is then worth, so that a forbidden jump costs some twenty frames.
    pub unbroken_support: f64,
    /// If it is still in up to this many pieces without a pause, it is tried once more.
    pub few_pieces: usize,
    /// Its frames then count for this many times less.
    pub firmer: f64,
    /// It keeps the smallest sizes of step that make up this share of all.
    pub unbroken_steps: f64,
    /// It must have this many times fewer pieces than the free path.
    pub unbroken_pieces: usize,
    /// It must agree with the free path in this share of the frames, or it is another tone.
    pub unbroken_agreement: f64,
    /// It is chosen if, where the two part, it has this share of the free path's evidence.
    pub unbroken_share: f64,
    /// The most odds that it has if it is in pieces too, or is another tone.
    pub broken_odds: f64,

    // A lone chirp of a few cycles
    /// It is looked for in up to this many samples.
    pub brief_samples: usize,
    /// The loudest tile must have this much more power than the noise, which few of noise alone have.
    pub brief_tile: f64,
    /// The most nats that the best sweep counts for.
    pub brief_surest: f64,
    /// The least share of the event's energy that it must explain, the share that rules out a click, and the most.
    /// The best of many sweeps explains some noise too.
    pub brief_shares: [f64; 3],
    /// No loud chirp is quite one of them, so a click is also ruled out if its evidence reaches this share.
    pub brief_loud_share: f64,
    /// The least ratio of its highest frequency to its lowest.
    pub brief_sweep: f64,
    /// The pairs of its cycles that a record must span to show that nothing like it sounds elsewhere.
    pub brief_alone: f64,
    /// The frames follow it where they are within this share of its frequency.
    pub brief_followed: f64,
    /// A path whose mean confidence is below this is in doubt.
    pub brief_doubt: f64,

    // Against a reference
    /// The error, as a share of the speed, at which a frame counts as half found.
    pub reference_tolerance: f64,
    /// Models that find the reference for shares of the time this close are as good as each other.
    pub reference_margin: f64,

    // Rivals
    /// How many tones are taken away to find one that the user could mean.
    pub most_tries: usize,
    /// A rival's odds are this power of its share of the evidence: 0.1 at three quarters.
    pub rival_power: f64,
    /// Odds below this cast no doubt.
    pub least_odds: f64,
    /// A second tone is listed from this share of the evidence.
    pub listed_share: f64,
    /// Another window's tone is listed from this share of the merit.
    pub listed_window: f64,
    /// A multiple is listed if it would lose less than this share of the evidence.
    pub listed_multiple: f64,
}

pub const TUNING: Tuning = Tuning {
    floor_cells: 10.0,
    floor_samples: 10.0,
    narrowest_resonance: 5.0,
    highest_resonance: 3.0,
    edge_slope: 1.5,
    sidelobe_depth: 6.0,
    sidelobe_slope: 0.6,
    dynamic_range: 16.0,
    flank_cells: 2.0,
    flank_margin: 1.5,
    low_lines: 1.5,
    low_dip: [8.0, 12.0],
    overhang: 0.15,
    line_level: 1.2,
    steady_share: 0.75,
    narrow_line_height: 1.5,
    line_skirt: 0.7,
    main_lobe: 1.8,
    fewest_cycles: 2.2,
    sounding_share: 0.9,
    sounding_decay: 0.3,
    hidden_cost: 0.5,
    blank_frame: 0.05,
    temper: 0.5,
    most_temper: 1.0,
    window_overlap: 0.5,
    prior_frames: 3.0,
    grid_step: 1.0,
    fine_step: 0.5,
    coarsest_step: 0.5,
    most_points: 3000.0,
    least_step: 0.2,
    step_ratio: 2.1,
    first_jump: [1e-3, 0.05],
    first_switch: 0.01,
    least_spread: 0.14,
    silent_weight: 3e-4,
    same_line: 0.06,
    least_radius: 0.6,
    jump_contrast: 2.0,
    farthest_end: 0.3,
    shortest_window: 32,
    longest_window: 131072,
    brief_record: 2048,
    fewest_cells: 1.0,
    ladder_passes: 3,
    rehearsed: [12, 40],
    headroom: 6.0,
    fewest_kept: 256,
    quick_pass: 1 << 18,
    first_boost: 1.5,
    least_evidence: 7.0,
    passing_duty: 0.25,
    clear_evidence: 20.0,
    sure_evidence: 300.0,
    length_bonus: 0.65,
    ample_cycles: 5.0,
    plain_support: 5.0,
    clear_support: 2.0,
    halving_gain: 0.95,
    hiding_gain: 1.2,
    missing_orders: 0.15,
    same_tone: 0.65,
    same_tone_back: 0.5,
    lost_share: 0.05,
    clear_share: 0.08,
    fewest_frames: 48,
    coexisting_height: 0.7,
    harmonic_tolerance: 0.5,
    order_cost: 8.0,
    faint_share: 0.01,
    most_orders: 6,
    silent_share: 0.03,
    fractions_tried: 6,
    block_cost: 2.0,
    coherent_evidence: 15.0,
    faintest_order: 2e-5,
    doubling_cycles: 3.5,
    glide_margin: 2.5,
    steepest_glide: 0.5,
    least_smear: 1.5,
    gentle_glide: 0.1,
    final_passes: 3,
    final_temper: 1.25,
    unbroken_duty: 0.8,
    unbroken_support: 2.0,
    few_pieces: 8,
    firmer: 3.0,
    unbroken_steps: 0.85,
    unbroken_pieces: 3,
    unbroken_agreement: 0.4,
    unbroken_share: 0.3,
    broken_odds: 0.3,
    brief_samples: 1 << 15,
    brief_tile: 14.0,
    brief_surest: 50.0,
    brief_shares: [0.7, 0.85, 3.0],
    brief_loud_share: 0.5,
    brief_sweep: 1.3,
    brief_alone: 30.0,
    brief_followed: 0.25,
    brief_doubt: 0.9,
    reference_tolerance: 0.005,
    reference_margin: 0.03,
    most_tries: 3,
    rival_power: 8.0,
    least_odds: 0.01,
    listed_share: 0.15,
    listed_window: 0.5,
    listed_multiple: 0.15,
};
