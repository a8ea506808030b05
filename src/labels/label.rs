//! A box round one call.

use crate::{Call, Sources};

/// A call as a person or a detector has marked it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Label {
    /// In seconds.
    pub begin_s: f64,
    /// Likewise.
    pub end_s: f64,
    /// The lowest and the highest frequency of its fundamental or of one harmonic, in hertz.
    pub band: Option<[f64; 2]>,
    /// Its species, or any other name.
    pub class: Option<String>,
    /// The probability that it is a call. It is 1 unless a detector gave it.
    pub confidence: f64,
    /// If not, it may be found or not, and teaches nothing.
    pub is_required: bool,
}

impl Label {
    /// Without frequencies or a class.
    pub fn new(begin_s: f64, end_s: f64) -> Self {
        Self { begin_s, end_s, band: None, class: None, confidence: 1.0, is_required: true }
    }

    /// With its frequencies, in hertz.
    #[must_use]
    pub fn with_band(self, low_hz: f64, high_hz: f64) -> Self {
        Self { band: Some([low_hz, high_hz]), ..self }
    }

    /// With its class.
    #[must_use]
    pub fn with_class(self, class: impl Into<String>) -> Self {
        Self { class: Some(class.into()), ..self }
    }

    pub(crate) fn duration(&self) -> f64 {
        self.end_s - self.begin_s
    }

    /// The seconds that both sound, which are negative if they lie apart.
    pub(crate) fn shared(&self, other: &Self) -> f64 {
        self.end_s.min(other.end_s) - self.begin_s.max(other.begin_s)
    }

    /// The intersection of their times over the union.
    pub(crate) fn overlap(&self, other: &Self) -> f64 {
        self.shared(other) / (self.end_s.max(other.end_s) - self.begin_s.min(other.begin_s))
    }

    /// What is wrong with it, in a recording between those times. A box may hang over an end, but not lie beyond it.
    pub(crate) fn fault(&self, [first, last]: [f64; 2]) -> Option<String> {
        let Self { begin_s, end_s, .. } = self;
        if !(begin_s.is_finite() && end_s.is_finite() && end_s > begin_s) {
            return Some(format!("runs from {begin_s} to {end_s} s, but a call must last a while"));
        }
        if let Some([low, high]) = self.band.filter(|[low, high]| !(low <= high && (high - low).is_finite())) {
            return Some(format!("has its frequencies the wrong way round: from {low} to {high} Hz"));
        }
        let middle = 0.5 * (begin_s + end_s);
        let (side, time) = if middle < first { ("before the start", first) } else { ("beyond the end", last) };
        let is_inside = (first..=last).contains(&middle);
        (!is_inside).then(|| format!("runs from {begin_s} to {end_s} s, {side} at {} s", time as f32))
    }
}

impl Call {
    /// `classes` are the names of a taught model's.
    pub(crate) fn label(&self, classes: &[String]) -> Label {
        let Self { begin_s, end_s, low_hz, high_hz, confidence, .. } = *self;
        let class = self.class.and_then(|class| classes.get(class).cloned());
        Label { begin_s, end_s, band: Some([low_hz, high_hz]), class, confidence, is_required: true }
    }
}

impl Sources {
    /// Its calls, to be [scored](crate::Agreement::of) against labels, or corrected and [taught](crate::teach).
    pub fn labels(&self) -> Vec<Label> {
        self.calls.iter().map(|call| call.label(&self.classes)).collect()
    }
}
