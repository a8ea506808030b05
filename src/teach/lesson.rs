//! Learns a taught model's skills from proposals and labels.

use rayon::prelude::*;

use super::classifier::{Classifier, Example, Kernel};
use super::edges::Edges;
use super::features::{features, log_odds};
use super::proposal::{Proposal, Scales};
use super::sequence::Sequence;
use super::taught::Skills;
use crate::labels::matching::{LEAST_OVERLAP, neighbours};
use crate::{Label, Result};

/// Whether a sound is a call goes mostly by its envelope and by how plainly it was heard, and may turn on small differences.
const DETECTING: Kernel = Kernel { relevance: [0.2, 0.1, 0.6, 0.4, 0.7], variance: 10.0 };
/// Its class goes by its shape and its contour, and not by how near it was.
const NAMING: Kernel = Kernel { relevance: [0.13, 0.035, 0.007, 0.13, 0.0], variance: 60.0 };
/// A proposal that has this share of itself inside a label is a part of it.
const INSIDE: f64 = 0.7;
/// Of more examples than these, some are taken at even steps.
const MOST_EDGES: usize = 2000;
const MOST_EXAMPLES: usize = 8000;

/// One recording, or a part of one. Both lists are in the order in which they begin.
#[derive(Clone, Copy)]
pub struct Lesson<'a> {
    pub proposals: &'a [Proposal],
    pub labels: &'a [Label],
    pub seconds: f64,
}

/// For each of the `calls`, the label that it matches or `is_part` of.
pub fn owners(calls: &[Label], labels: &[Label], is_part: impl Fn(&Label, &Label) -> bool) -> Vec<Option<usize>> {
    let owner = |(call, near): (&Label, Vec<usize>)| {
        near.into_iter().find(|k| call.overlap(&labels[*k]) >= LEAST_OVERLAP || is_part(call, &labels[*k]))
    };
    calls.iter().zip(neighbours(calls, labels)).map(owner).collect()
}

impl Lesson<'_> {
    /// For each proposal, the label that it is a part of as the listener heard it.
    pub fn heard_owners(&self) -> Vec<Option<usize>> {
        let heard: Vec<Label> = self.proposals.iter().map(|proposal| proposal.heard.clone()).collect();
        owners(&heard, self.labels, |call, label| call.shared(label) > INSIDE * call.duration())
    }

    /// Each proposal's share of its label, by the listener's confidence.
    fn shares(&self, owners: &[Option<usize>]) -> Vec<f64> {
        let mut totals = vec![0.0; self.labels.len()];
        let confidences = || self.proposals.iter().map(|proposal| proposal.heard.confidence).zip(owners);
        confidences().for_each(|(confidence, owner)| owner.iter().for_each(|owner| totals[*owner] += confidence));
        confidences().map(|(confidence, owner)| owner.map_or(0.0, |owner| confidence / totals[owner])).collect()
    }
}

/// At most `most` of them, and how many each stands for.
fn thinned<T>(all: Vec<T>, most: usize) -> (Vec<T>, f64) {
    let step = all.len().div_ceil(most).max(1);
    (all.into_iter().step_by(step).collect(), step as f64)
}

/// `None` if no proposal is a part of any label.
fn edges(lessons: &[Lesson], scales: &Scales) -> Result<Option<Edges>> {
    let mut examples = Vec::new();
    for lesson in lessons {
        let owners = lesson.heard_owners();
        for ((proposal, owner), share) in lesson.proposals.iter().zip(&owners).zip(lesson.shares(&owners)) {
            let label = owner.map(|owner| &lesson.labels[owner]).filter(|label| label.is_required);
            examples.extend(label.map(|label| (proposal, [label.begin_s, label.end_s], share)));
        }
    }
    let examples: Vec<_> = thinned(examples, MOST_EDGES)
        .0
        .iter()
        .map(|(proposal, span, share)| (proposal.view(), *span, *share))
        .collect();
    (!examples.is_empty()).then(|| Edges::learn(&examples, scales)).transpose()
}

/// A proposal with the edges that were learned, and the label that it then matches.
#[derive(Clone, Copy)]
struct Seen<'a> {
    proposal: &'a Proposal,
    span: [f64; 2],
    label: Option<&'a Label>,
    share: f64,
}

/// The `groups` are the examples of each class.
fn classifier(groups: Vec<Vec<Seen>>, scales: &Scales, kernel: &Kernel, is_detector: bool) -> Result<Classifier> {
    let classes = groups.len();
    let groups: Vec<(Vec<Seen>, f64)> =
        groups.into_iter().map(|group| thinned(group, MOST_EXAMPLES / classes)).collect();
    let totals: Vec<f64> = groups.iter().map(|(group, _)| group.iter().map(|seen| seen.share).sum()).collect();
    let usual = totals.iter().sum::<f64>() / classes as f64;
    let members: Vec<(usize, &Seen)> =
        groups.iter().enumerate().flat_map(|(class, (group, _))| group.iter().map(move |seen| (class, seen))).collect();
    let describe = |(_, seen): &(usize, &Seen)| {
        let view = seen.proposal.view();
        (features(&view, seen.span, scales), log_odds(&view))
    };
    let described: Vec<(Vec<f64>, f64)> = members.par_iter().map(describe).collect();
    let examples = members.iter().zip(&described).map(|(&(class, seen), (features, log_odds))| match is_detector {
        true => Example { features, class, weight: groups[class].1, offset: *log_odds },
        // How often each class was labelled says little of how often it will sound, so all weigh the same.
        false => Example { features, class, weight: seen.share * usual / totals[class], offset: 0.0 },
    });
    Classifier::learn(&examples.collect::<Vec<_>>(), classes, kernel)
}

/// `None` if the listener has heard none of the labels.
pub fn learn(lessons: &[Lesson], classes: &[String], scales: &Scales) -> Result<Option<Skills>> {
    let Some(edges) = edges(lessons, scales)? else { return Ok(None) };
    let mut seen = Vec::new();
    let mut found = Vec::new();
    for lesson in lessons {
        let spans: Vec<[f64; 2]> =
            lesson.proposals.par_iter().map(|proposal| edges.of(&proposal.view(), scales)).collect();
        let moved = |(proposal, span): (&Proposal, &[f64; 2])| Label {
            begin_s: span[0],
            end_s: span[1],
            ..proposal.heard.clone()
        };
        let calls: Vec<Label> = lesson.proposals.iter().zip(&spans).map(moved).collect();
        let owners = owners(&calls, lesson.labels, |_, _| false);
        for (((proposal, span), owner), share) in
            lesson.proposals.iter().zip(spans).zip(&owners).zip(lesson.shares(&owners))
        {
            seen.push(Seen { proposal, span, label: owner.map(|owner| &lesson.labels[owner]), share });
        }
        let mut matched: Vec<(Label, usize)> =
            calls.into_iter().zip(owners).filter_map(|(call, owner)| Some((call, owner?))).collect();
        matched.sort_by(|a, b| a.0.begin_s.total_cmp(&b.0.begin_s));
        found.push(matched.into_iter().unzip());
    }
    seen.retain(|seen| seen.label.is_none_or(|label| label.is_required));
    let (calls, others): (Vec<Seen>, Vec<Seen>) = seen.into_iter().partition(|seen| seen.label.is_some());
    let of_class = |class: &String| {
        calls
            .iter()
            .filter(|seen| seen.label.is_some_and(|label| label.class.as_ref() == Some(class)))
            .copied()
            .collect()
    };
    let named: Vec<Vec<Seen>> = classes.iter().map(of_class).collect();
    if calls.is_empty() || (classes.len() > 1 && named.iter().all(Vec::is_empty)) {
        return Ok(None);
    }
    let (detector, namer) = rayon::join(
        || classifier(vec![others, calls.clone()], scales, &DETECTING, true),
        || (classes.len() > 1).then(|| classifier(named, scales, &NAMING, false)).transpose(),
    );
    let labels: Vec<Vec<&Label>> =
        lessons.iter().map(|lesson| lesson.labels.iter().filter(|label| label.is_required).collect()).collect();
    let sequence = Sequence::learn(&labels, &found, classes.len());
    Ok(Some(Skills { scales: *scales, edges, detector: detector?, namer: namer?, sequence }))
}
