//! Pairs calls with labels, one to one.

use super::label::Label;

/// A call matches a label if their times' intersection is this share of their union.
pub const LEAST_OVERLAP: f64 = 0.3;
/// A label may mark any harmonic up to this one, give or take a share of its frequency.
const HIGHEST_HARMONIC: u32 = 4;
const LEEWAY: f64 = 0.1;

/// Whether the frequencies of a `call` or of one of its harmonics meet those of a `label`.
pub fn meets(call: &Label, label: &Label) -> bool {
    let (Some([low, high]), Some([least, most])) = (call.band, label.band) else { return true };
    let reaches =
        |order: f64| order * low <= most + LEEWAY * most.abs() && order * high >= least - LEEWAY * least.abs();
    (1..=HIGHEST_HARMONIC).map(f64::from).any(reaches)
}

/// For each call, the labels that it shares time and frequencies with, from the one that it overlaps most.
pub fn neighbours(calls: &[Label], labels: &[Label]) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..labels.len()).collect();
    order.sort_by(|a, b| labels[*a].begin_s.total_cmp(&labels[*b].begin_s));
    let longest = labels.iter().map(Label::duration).fold(0.0, f64::max);
    let of_call = |call: &Label| {
        let [first, end] =
            [call.begin_s - longest, call.end_s].map(|time| order.partition_point(|k| labels[*k].begin_s < time));
        let is_near = |k: &usize| call.shared(&labels[*k]) > 0.0 && meets(call, &labels[*k]);
        let mut near: Vec<usize> = order[first..end.max(first)].iter().copied().filter(is_near).collect();
        near.sort_by(|a, b| call.overlap(&labels[*b]).total_cmp(&call.overlap(&labels[*a])));
        near
    };
    calls.iter().map(of_call).collect()
}

/// For each label, its call. There are as many pairs as can be, and those that overlap most are made first.
pub fn pairs(calls: &[Label], labels: &[Label]) -> Vec<Option<usize>> {
    let mut allowed = neighbours(calls, labels);
    for (call, near) in calls.iter().zip(&mut allowed) {
        near.retain(|label| call.overlap(&labels[*label]) >= LEAST_OVERLAP);
    }
    let best = |call: &usize| calls[*call].overlap(&labels[allowed[*call][0]]);
    let mut order: Vec<usize> = (0..calls.len()).filter(|call| !allowed[*call].is_empty()).collect();
    order.sort_by(|a, b| best(b).total_cmp(&best(a)));
    let mut call_of: Vec<Option<usize>> = vec![None; labels.len()];
    for call in order {
        // A search in breadth for a free label, through calls that can move on to another (Kuhn, 1955).
        // Each step is a label, the call that would take it, and the step whose label that call would give up.
        let mut steps: Vec<(usize, usize, Option<usize>)> =
            allowed[call].iter().map(|label| (*label, call, None)).collect();
        let mut seen: std::collections::HashSet<usize> = allowed[call].iter().copied().collect();
        let mut next = 0;
        while let Some(holder) = steps.get(next).and_then(|(label, ..)| call_of[*label]) {
            steps.extend(
                allowed[holder].iter().filter(|label| seen.insert(**label)).map(|label| (*label, holder, Some(next))),
            );
            next += 1;
        }
        let back = |(.., before): &&(usize, usize, Option<usize>)| before.map(|step| &steps[step]);
        std::iter::successors(steps.get(next), back).for_each(|(label, call, _)| call_of[*label] = Some(*call));
    }
    call_of
}
