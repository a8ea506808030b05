//! Times that were stamped when a packet of samples arrived, or that are far coarser than the samples.

use std::ops::Range;

use crate::data::statistics::{mean, median};

/// Bursts of more rows than this are more often real than a matter of stamping.
const LARGEST: usize = 64;

pub struct Packets<'a> {
    times: &'a [f64],
    rows: Vec<Range<usize>>,
}

impl<'a> Packets<'a> {
    /// `None` unless the times are in order, and either repeat or come in bursts.
    pub fn find(times: &'a [f64]) -> Option<Self> {
        let steps = || times.windows(2).map(|pair| pair[1] - pair[0]);
        let average = mean(steps());
        let is_bursty = median(steps()) < 0.3 * average;
        if !times.is_sorted() || !(is_bursty || steps().any(|step| step == 0.0)) {
            return None;
        }
        let ends_packet = |row: &usize| times[*row] - times[row - 1] > if is_bursty { average } else { 0.0 };
        let edges: Vec<usize> =
            [0].into_iter().chain((1..times.len()).filter(ends_packet)).chain([times.len()]).collect();
        let packets = Self { times, rows: edges.windows(2).map(|pair| pair[0]..pair[1]).collect() };
        (packets.rows.len() >= if packets.share_stamps() { 3 } else { 8 }).then_some(packets)
    }

    pub fn usual_size(&self) -> usize {
        mean(self.rows.iter().map(|rows| rows.len() as f64)).round().max(2.0) as usize
    }

    pub fn are_small(&self) -> bool {
        self.usual_size() <= LARGEST
    }

    fn share_stamps(&self) -> bool {
        self.times.windows(2).any(|pair| pair[0] == pair[1])
    }

    /// Whether the samples go on evenly from packet to packet; `None` if they do not show it.
    pub fn are_arrivals(&self, samples: &[f64]) -> Option<bool> {
        if self.share_stamps() {
            return Some(true);
        }
        let finite_mean = |values: &mut dyn Iterator<Item = f64>| mean(values.filter(|value| value.is_finite()));
        let change = |row: usize| (samples[row] - samples[row - 1]).powi(2);
        let within = finite_mean(&mut self.rows.iter().flat_map(|rows| rows.clone().skip(1)).map(change));
        let across = finite_mean(&mut self.rows[1..].iter().map(|rows| change(rows.start)));
        let level = finite_mean(&mut samples.iter().copied());
        let unrelated = 2.0 * finite_mean(&mut samples.iter().map(|sample| (sample - level).powi(2)));
        if across > 3.0 * within {
            Some(false)
        } else {
            (across < 2.0 * within && across.max(within) < 0.6 * unrelated).then_some(true)
        }
    }

    /// A time for each row: at one rate, but for packets that were lost.
    pub fn spaced(&self) -> Vec<f64> {
        // The log may begin within a packet, whose stamp is then not that of its first row.
        let whole = &self.rows[usize::from(self.rows[0].len() < self.rows[1].len())..];
        let stamp = |rows: &Range<usize>| self.times[rows.start] - self.times[0];
        let rough = median(whole.windows(2).map(|pair| (stamp(&pair[1]) - stamp(&pair[0])) / pair[0].len() as f64));
        let lateness = |k: usize| stamp(&whole[k]) - rough * whole[k].start as f64;
        // A late packet is followed by others that are on time. After a lost one, all are late.
        let around = |range: Range<usize>| range.map(lateness).fold(f64::MAX, f64::min);
        let period = rough * self.usual_size() as f64;
        let is_after_loss = |k: &usize| around(*k..whole.len().min(k + 4)) - lateness(k - 1) > 0.75 * period;
        let edges: Vec<usize> =
            [0].into_iter().chain((1..whole.len()).filter(is_after_loss)).chain([whole.len()]).collect();
        let runs: Vec<&[Range<usize>]> = edges.windows(2).map(|pair| &whole[pair[0]..pair[1]]).collect();

        // Least squares, with one slope for all the runs and a level for each.
        let centre =
            |run: &[Range<usize>]| [mean(run.iter().map(|rows| rows.start as f64)), mean(run.iter().map(stamp))];
        let mut moment = 0.0;
        let mut spread = 0.0;
        for run in &runs {
            let [row, time] = centre(run);
            moment += run.iter().map(|rows| (rows.start as f64 - row) * (stamp(rows) - time)).sum::<f64>();
            spread += run.iter().map(|rows| (rows.start as f64 - row).powi(2)).sum::<f64>();
        }
        let step = if spread > 0.0 { moment / spread } else { rough };
        let mut times = Vec::<f64>::new();
        let mut origin = None;
        for run in &runs {
            let [row, time] = centre(run);
            let first = time + (times.len() as f64 - row) * step;
            let origin = *origin.get_or_insert(first);
            // Lost samples leave a gap of whole steps.
            let place = ((first - origin) / step)
                .round()
                .max(times.last().map_or(0.0, |last| ((last - origin) / step).round() + 1.0));
            let count = run[run.len() - 1].end - times.len();
            times.extend((0..count).map(|k| origin + (place + k as f64) * step));
        }
        times.into_iter().map(|time| self.times[0] + time).collect()
    }
}
