//! How well a detector's calls agree with labels.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::label::Label;
use super::matching::{neighbours, pairs};

/// The confusions of calls that match no label, of labels that match no call, and of either without a class.
pub const FALSE: &str = "(no label)";
pub const MISSED: &str = "(missed)";
const UNNAMED: &str = "(no class)";
/// A call is sure from this confidence.
const SURE: f64 = 0.9;

/// Counts of calls and labels. Those of several recordings add up.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Agreement {
    /// The labels, but for those that are optional.
    pub labels: usize,
    /// The calls, but for those that match an optional label.
    pub calls: usize,
    /// The pairs of a call and a label that match.
    pub matched: usize,
    /// The labels that hold most of two or more calls.
    pub splits: usize,
    /// The calls with a confidence of 0.9 that match a label.
    pub sure_matched: usize,
    /// All calls with that confidence.
    pub sure: usize,
    /// Those of them that overlap no label at all.
    pub sure_wrong: usize,
    /// The length of the recordings.
    pub seconds: f64,
    /// For each label's class, how many were given each class. `(missed)` and `(no label)` stand for no partner.
    pub confusions: BTreeMap<String, BTreeMap<String, usize>>,
}

fn share(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

fn is_same_class(a: &str, b: &str) -> bool {
    a == b || (a.chars().count() > 1 && a.to_lowercase() == b.to_lowercase())
}

impl Agreement {
    /// Of one recording that lasts so many `seconds`. A label of an `optional` class may be found or not.
    ///
    /// A call matches a label if their times' intersection is 0.3 of their union, and the label's frequencies meet those of
    /// one of the call's first four harmonics. Each matches at most one.
    pub fn of(calls: &[Label], labels: &[Label], seconds: f64, optional: &[String]) -> Self {
        let mut counts = Self { seconds, ..Self::default() };
        let name = |label: &Label| label.class.clone().unwrap_or(UNNAMED.into());
        let mut confusions = BTreeMap::<String, BTreeMap<String, usize>>::new();
        let mut count =
            |label: String, call: String| *confusions.entry(label).or_default().entry(call).or_default() += 1;
        let mut is_paired = vec![false; calls.len()];
        let mut pieces = vec![0; labels.len()];
        for (call, near) in calls.iter().zip(neighbours(calls, labels)) {
            let holder = near.iter().find(|label| 2.0 * call.shared(&labels[**label]) > call.duration());
            holder.into_iter().for_each(|label| pieces[*label] += 1);
            counts.sure += usize::from(call.confidence >= SURE);
            counts.sure_wrong += usize::from(call.confidence >= SURE && near.is_empty());
        }
        for ((label, call), pieces) in labels.iter().zip(pairs(calls, labels)).zip(pieces) {
            call.into_iter().for_each(|call| is_paired[call] = true);
            if label.is_optional(optional) {
                continue;
            }
            let call = call.map(|call| &calls[call]);
            counts.labels += 1;
            counts.matched += usize::from(call.is_some());
            counts.sure_matched += usize::from(call.is_some_and(|call| call.confidence >= SURE));
            counts.splits += usize::from(pieces > 1);
            let given = call.map_or(MISSED.into(), name);
            count(name(label), if is_same_class(&given, &name(label)) { name(label) } else { given });
        }
        let unpaired = || calls.iter().zip(&is_paired).filter(|(_, is_paired)| !**is_paired);
        unpaired().for_each(|(call, _)| count(FALSE.into(), name(call)));
        Self { calls: counts.matched + unpaired().count(), confusions, ..counts }
    }

    /// The share of the calls that match a label.
    pub fn precision(&self) -> Option<f64> {
        share(self.matched, self.calls)
    }

    /// The share of the labels that match a call.
    pub fn recall(&self) -> Option<f64> {
        share(self.matched, self.labels)
    }

    /// The harmonic mean of those two.
    pub fn f1(&self) -> Option<f64> {
        share(2 * self.matched, self.calls + self.labels).filter(|_| self.labels > 0)
    }

    /// The share of the matched labels with a class whose call has that class; `None` if no call has one.
    pub fn class_accuracy(&self) -> Option<f64> {
        let named = || self.confusions.iter().filter(|(class, _)| ![FALSE, UNNAMED].contains(&class.as_str()));
        let found = || named().flat_map(|(_, given)| given).filter(|(given, _)| *given != MISSED);
        let right = named().filter_map(|(class, given)| given.get(class)).sum();
        share(right, found().map(|(_, count)| count).sum()).filter(|_| found().any(|(given, _)| given != UNNAMED))
    }

    /// The calls in an hour that match no label.
    pub fn false_calls_an_hour(&self) -> Option<f64> {
        (self.seconds > 0.0 && self.seconds.is_finite())
            .then(|| 3600.0 * (self.calls - self.matched) as f64 / self.seconds)
    }

    /// The share of the matched calls that are sure, and that of the sure calls that overlap no label.
    pub(crate) fn sure_shares(&self) -> [Option<f64>; 2] {
        [share(self.sure_matched, self.matched), share(self.sure_wrong, self.sure)]
    }
}

impl Label {
    pub(crate) fn is_optional(&self, optional: &[String]) -> bool {
        !self.is_required || (self.class.is_some() && optional.iter().any(|class| self.may_be(class)))
    }

    /// Whether it has that class, or none.
    pub(crate) fn may_be(&self, class: &str) -> bool {
        self.class.as_ref().is_none_or(|name| is_same_class(name, class))
    }
}

impl std::iter::Sum for Agreement {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |mut sum, part| {
            for (label, given) in part.confusions {
                let row = sum.confusions.entry(label).or_default();
                given.into_iter().for_each(|(call, count)| *row.entry(call).or_default() += count);
            }
            Self {
                labels: sum.labels + part.labels,
                calls: sum.calls + part.calls,
                matched: sum.matched + part.matched,
                splits: sum.splits + part.splits,
                sure_matched: sum.sure_matched + part.sure_matched,
                sure: sum.sure + part.sure,
                sure_wrong: sum.sure_wrong + part.sure_wrong,
                seconds: sum.seconds + part.seconds,
                confusions: sum.confusions,
            }
        })
    }
}
