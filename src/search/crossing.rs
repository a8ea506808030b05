//! Carries two tones straight through a crossing. The chain knows no momentum, so it may have bounced there.

use super::path::{Path, Point};
use super::tuning::TUNING;

/// Where the paths meet, swaps their tails if that is straighter, and bridges the meeting by straight lines.
pub fn untangle(first: &mut Path, second: &mut Path) {
    (second.points, second.times) = (first.times.iter().map(|time| *second.at(*time)).collect(), first.times.clone());
    let (count, near) = (first.times.len(), 2.0 * TUNING.main_lobe * first.cell.max(second.cell));
    let gap = |first: &Path, second: &Path, frame: usize| first.points[frame].hertz - second.points[frame].hertz;
    let mut from = 0;
    while from < count {
        let to = (from..count).find(|frame| gap(first, second, *frame).abs() > near).unwrap_or(count);
        if to > from && from > 1 && to < count {
            let (before, reach) = (from - 1, (to - from).max(super::levels::HOPS).min(from - 1));
            let [earlier, entering, leaving] = [before - reach, before, to].map(|frame| gap(first, second, frame));
            let foreseen = entering + (entering - earlier) * (to - before) as f64 / reach as f64;
            if foreseen * leaving < 0.0 {
                first.points[to..].swap_with_slice(&mut second.points[to..]);
            }
            for path in [&mut *first, &mut *second] {
                let [start, end] = [before, to].map(|frame| path.points[frame]);
                for frame in from..to {
                    let hertz =
                        start.hertz + (end.hertz - start.hertz) * (frame - before) as f64 / (to - before) as f64;
                    path.points[frame] =
                        Point { hertz, interval: [hertz; 2], presence: start.presence.min(end.presence), ..start };
                }
            }
        }
        from = to + 1;
    }
}
