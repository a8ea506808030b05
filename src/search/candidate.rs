//! One candidate tone: a model of its frames, learned by expectation-maximisation, and its posterior.

use std::ops::Range;

use super::chain::{Chain, Frames, ON, Posterior, first_moves};
use super::evidence::{Tally, View, first_profile, normalised};
use super::field::Field;
use super::grid::Grid;
use super::levels::Levels;
use super::path::{Path, Point};
use super::tuning::TUNING;
use crate::dsp::order::Order;
use crate::fitted::frame_model::FrameModel;

/// A point of the posterior below this is not worth counting.
const NEGLIGIBLE: f32 = 2e-3;

/// The probability of a jump that is forbidden.
const NEVER: f64 = 1e-12;

#[derive(Clone, Debug)]
pub struct Candidate {
    pub model: FrameModel,
    /// The logarithm of its Bayes factor against the background alone.
    pub evidence: f64,
    /// Each order's own part of that.
    pub by_order: Vec<f64>,
    pub path: Path,
}

impl Candidate {
    /// Evidence favours short windows, in which a resonance passes for a tone and has many frames to
    /// do so. Each frame's evidence favours the long ones, where only a true line is left.
    pub fn merit(&self) -> f64 {
        let resolved = (self.path.cycles() / TUNING.ample_cycles).min(1.0).powi(2);
        let lowest = super::multiples::sounding_orders(self).first().copied();
        let rank = self.model.orders.iter().position(|order| Some(*order) == lowest).unwrap_or(0) + 1;
        let plausible = resolved * (rank as f64).powf(-TUNING.missing_orders);
        (self.evidence - TUNING.least_evidence) * plausible * self.path.window.powf(TUNING.length_bonus)
    }

    /// With few cycles in a window the floor is known only roughly, and its error adds up over many frames.
    /// So there the tone must show in each frame, or move further than any edge of the floor is wide.
    pub fn is_tone(&self) -> bool {
        let [low, high] = [0.1, 0.9].map(|share| self.path.quantile(share));
        let is_clear = self.evidence > TUNING.clear_evidence && self.support() > TUNING.clear_support;
        let is_plain =
            is_clear || self.support() > TUNING.plain_support || high - low > TUNING.main_lobe * self.path.cell;
        self.evidence > TUNING.least_evidence && (self.path.cycles() >= TUNING.ample_cycles || is_plain)
    }

    /// What a frame in which the tone sounds is usually worth, in nats.
    pub fn support(&self) -> f64 {
        crate::data::statistics::mean(self.path.sounding().map(|(_, point)| point.support))
    }

    pub fn strongest_order(&self) -> Order {
        self.model.orders[crate::data::statistics::argmax(self.by_order.iter().copied())]
    }
}

/// One pass of the chain, and what it counts.
struct Pass<'a, 'b> {
    field: &'a Field<'a>,
    grid: &'a Grid,
    views: &'a mut [View<'b>],
    times: &'a [f64],
    cell: f64,
    temper: f64,
    tallies: Vec<Tally>,
    time_spent: Vec<f64>,
    points: Vec<Point>,
    work: Vec<f64>,
}

impl Frames for Pass<'_, '_> {
    #[inline(always)]
    fn likelihoods(&mut self, frame: usize, into: &mut [f64]) -> f64 {
        let (main, others) = self.views.split_first_mut().expect("there is a window");
        main.likelihoods(frame, into);
        for view in others {
            view.likelihoods(view.levels.frame(self.times[frame]), &mut self.work);
            into.iter_mut().zip(&self.work).for_each(|(all, own)| *all *= own);
        }
        let Some([_, pinned]) = self.field.through.iter().find(|[time, _]| main.levels.frame(*time) == frame) else {
            return 1.0;
        };
        let radius = Path::near_pin(self.cell, *pinned);
        for (ratio, hertz) in into.iter_mut().zip(&self.grid.hertz) {
            *ratio = if (hertz - pinned).abs() <= radius { *ratio } else { f64::MIN_POSITIVE };
        }
        f64::MIN_POSITIVE
    }

    #[inline(always)]
    fn visit(&mut self, frame: usize, posterior: &Posterior) {
        let mut support = 0.0;
        for &(point, pair) in posterior.likely().filter(|(_, pair)| pair[ON] > NEGLIGIBLE) {
            self.time_spent[point] += f64::from(pair[ON]);
            for (view, tally) in self.views.iter().zip(&mut self.tallies) {
                let ratio = view.count(view.levels.frame(self.times[frame]), point, f64::from(pair[ON]), tally);
                support += f64::from(pair[ON]) * ratio.ln();
            }
        }
        let point = Point::of(self.grid, posterior, |hertz| Path::radius(self.cell, hertz));
        self.points[frame] = Point { support: support / self.temper, ..point };
    }
}

/// A model with the frames of each of its windows.
pub struct Learner<'a> {
    field: &'a Field<'a>,
    grid: Grid,
    views: Vec<View<'a>>,
    model: FrameModel,
    /// If jumps are forbidden, how many sizes of step are left.
    steps_left: Option<usize>,
}

impl<'a> Learner<'a> {
    /// With what is expected before any data.
    pub fn first(field: &'a Field, levels: &'a [Levels], grid_step: f64, top_hz: Option<f64>) -> Option<Self> {
        let (orders, moves) = (field.orders.clone(), first_moves());
        let profiles = levels.iter().map(|levels| first_profile(levels, orders.len(), field.known)).collect();
        Self::new(
            field,
            levels,
            FrameModel { orders, profiles, grid_step, top_hz, moves, temper: 1.0, landing: None, hides_lines: None },
        )
    }

    /// `None` if no window resolves any of the band.
    pub fn new(field: &'a Field<'a>, levels: &'a [Levels], model: FrameModel) -> Option<Self> {
        let band = field.resolved(levels.iter().map(|levels| levels.window).fold(0.0, f64::max))?;
        let grid = Grid::new(
            band,
            &model.orders,
            levels[0].window,
            field.reach()[1].max(-field.reach()[0]).min(model.top_hz.unwrap_or(f64::MAX)),
            model.grid_step,
        );
        let views =
            levels.iter().map(|levels| View::new(levels, &grid, &model.orders, field.samples.complex)).collect();
        (grid.len() > 1).then_some(Self { field, grid, views, model, steps_left: None })
    }

    /// Raises each frame's likelihood to the power `temper`.
    pub fn tempered(mut self, temper: f64) -> Self {
        self.model.temper = temper;
        self
    }

    /// Forbids jumps, and the rare steps that are as good as one. The frames count for less too, or a louder line would still be worth a dash.
    pub fn unbroken(mut self, support: f64) -> Self {
        self.model.temper = (TUNING.unbroken_support / support).max(0.01).min(self.model.temper);
        let mut passed = 0.0;
        let is_needed = |share: &&f64| {
            let is_needed = passed < TUNING.unbroken_steps;
            passed += **share;
            is_needed
        };
        // Steps of a point or so are always needed, and must be cheap, or the path could not follow at all.
        self.steps_left = Some(self.model.moves.steps.iter().take_while(is_needed).count().max(3));
        self.model.moves.steps = normalised(self.model.moves.steps.map(f64::sqrt));
        self.forbid_jumps();
        self
    }

    fn forbid_jumps(&mut self) {
        let (Some(left), moves) = (self.steps_left, &mut self.model.moves) else { return };
        moves.steps[left..].fill(0.0);
        (moves.steps, moves.jump) = (normalised(moves.steps), [NEVER; 2]);
    }

    fn adopt_profiles(&mut self) {
        let (main, share) = (self.views[0].levels.window, (self.views.len() as f64).powf(-TUNING.window_overlap));
        for (view, profile) in self.views.iter_mut().zip(&self.model.profiles) {
            view.adopt(
                profile,
                (TUNING.temper * main / view.levels.window).min(TUNING.most_temper) * share * self.model.temper,
            );
        }
    }

    fn tallies(&self) -> Vec<Tally> {
        self.views.iter().map(|_| Tally::new(self.model.orders.len())).collect()
    }

    fn improve_profiles(&mut self, tallies: &[Tally]) {
        for ((profile, tally), view) in self.model.profiles.iter_mut().zip(tallies).zip(&self.views) {
            *profile = tally.improved(profile, &first_profile(view.levels, profile.highest.len(), self.field.known));
        }
    }

    /// Learns the orders' strengths and the tone's range as if `path` were the truth.
    pub fn along(mut self, path: &Path) -> Self {
        let mut time_spent = vec![0.0; self.grid.len()];
        for _ in 0..2 {
            self.adopt_profiles();
            let mut tallies = self.tallies();
            for (time, point) in path.sounding() {
                let nearest = self.grid.nearest(point.hertz);
                time_spent[nearest] += 1.0;
                for (view, tally) in self.views.iter().zip(&mut tallies) {
                    view.count(view.levels.frame(time), nearest, 1.0, tally);
                }
            }
            self.improve_profiles(&tallies);
        }
        self.model.landing = self.grid.landing(&time_spent);
        self
    }

    /// The posterior under the model as it is, which then takes one step of learning.
    pub fn pass(&mut self) -> Candidate {
        self.pass_over(std::iter::once(0..self.views[0].levels.times.len()))
    }

    /// One step of learning. A tone that is plain in each frame of a few blocks of a long recording is learned from
    /// those alone; a fainter one needs every frame. Once it is sure, it is not looked for far above where it was found.
    pub fn rehearse(&mut self) {
        let (count, [blocks, length]) = (self.views[0].levels.times.len(), TUNING.rehearsed);
        let is_sure = |candidate: &Candidate| candidate.evidence > TUNING.sure_evidence;
        let is_plain = |candidate: &Candidate| is_sure(candidate) && candidate.support() > TUNING.plain_support;
        let (before, first) = (self.model.clone(), |block: usize| block * (count - length) / (blocks - 1));
        let sampled = (count > 2 * blocks * length)
            .then(|| self.pass_over((0..blocks).map(|block| first(block)..first(block) + length)));
        let candidate = sampled.filter(is_plain).unwrap_or_else(|| {
            self.model = before;
            self.pass()
        });
        if is_sure(&candidate) {
            self.narrow(&candidate.path);
        }
    }

    /// As [`Self::along`], for a tone that is known to be near `path`.
    pub fn near(mut self, path: &Path) -> Self {
        self.narrow(path);
        self.along(path)
    }

    /// Drops the grid's points far above `path`. Without a band they are nearly all of it.
    fn narrow(&mut self, path: &Path) {
        let highest = TUNING.headroom * path.quantile(1.0);
        let needed = self.grid.hertz.partition_point(|hertz| *hertz <= highest).max(TUNING.fewest_kept);
        let is_slow = self.grid.len() * self.views[0].levels.times.len() > TUNING.quick_pass;
        if !self.field.samples.complex && is_slow && 2 * needed < self.grid.len() {
            self.grid.hertz.truncate(needed);
            self.views
                .iter_mut()
                .for_each(|view| *view = View::new(view.levels, &self.grid, &self.model.orders, false));
        }
    }

    /// The path is silent outside the `blocks` of frames.
    fn pass_over(&mut self, blocks: impl Iterator<Item = Range<usize>>) -> Candidate {
        crate::monitor::progress(format_args!("searching with frames of {:.3} s", self.model.window()));
        self.adopt_profiles();
        let (main, tallies) = (self.views[0].levels, self.tallies());
        let cell = (main.window * f64::from(self.model.orders[0])).recip();
        let mut pass = Pass {
            field: self.field,
            grid: &self.grid,
            views: &mut self.views,
            times: &main.times,
            cell,
            temper: self.model.temper,
            tallies,
            time_spent: vec![0.0; self.grid.len()],
            points: vec![Point::default(); main.times.len()],
            work: vec![0.0; self.grid.len()],
        };
        let landing = self.grid.landing_shares(self.model.landing);
        let mut chain = Chain::new(&self.model.moves, &landing);
        let evidence = blocks.map(|block| chain.smooth(&mut pass, block)).sum();
        let (Pass { tallies, time_spent, points, .. }, model) = (pass, self.model.clone());
        self.improve_profiles(&tallies);
        (self.model.moves, self.model.landing) = (chain.counts.improved(), self.grid.landing(&time_spent));
        self.forbid_jumps();
        let by_order = tallies[0].evidence(&self.model.profiles[0]);
        Candidate {
            model,
            evidence,
            by_order,
            path: Path { window: main.window, cell, times: main.times.clone(), points },
        }
    }

    /// The last of so many passes.
    pub fn learn(mut self, passes: usize) -> Candidate {
        (1..passes).for_each(|_| self.rehearse());
        self.pass()
    }
}
