//! How a taught model does on what it has not learned from, by cross-validation.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::lesson::{Lesson, learn, owners};
use super::proposal::Scales;
use super::taught::{Judged, Skills};
use crate::{Agreement, Label, Result};

/// Each half is taught from the other, so the figures err on the low side for the model that learns from all.
const FOLDS: usize = 2;
/// The factors on the logits of the classes that are tried.
const TEMPERS: [f64; 7] = [1.0, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2];

pub struct LeftOut {
    pub agreement: Agreement,
    /// The factor on the logits that gives the left-out calls' classes their highest probability.
    pub temper: f64,
    /// The recordings that were cut in two, since no other has one of their classes.
    pub cut: usize,
}

fn classes_of<'a>(lesson: &Lesson<'a>) -> impl Iterator<Item = &'a Option<String>> + use<'a> {
    lesson.labels.iter().filter(|label| label.is_required).map(|label| &label.class)
}

/// Before its middle label, and from there on.
fn halves<'a>(lesson: &Lesson<'a>) -> [Lesson<'a>; 2] {
    let (early, late) = lesson.labels.split_at(lesson.labels.len() / 2);
    let time = 0.5 * (early[early.len() - 1].end_s.min(late[0].begin_s) + late[0].begin_s);
    let middle = |label: &Label| 0.5 * (label.begin_s + label.end_s);
    let (before, after) = lesson
        .proposals
        .split_at(lesson.proposals.iter().take_while(|proposal| middle(&proposal.heard) < time).count());
    [(before, early), (after, late)].map(|(proposals, labels)| Lesson {
        proposals,
        labels,
        seconds: 0.5 * lesson.seconds,
    })
}

/// The lessons in an order that deals each class over the folds, and how many were cut for that.
fn dealt<'a>(lessons: &[Lesson<'a>]) -> (Vec<Lesson<'a>>, usize) {
    let mut homes = BTreeMap::<&Option<String>, usize>::new();
    for lesson in lessons {
        classes_of(lesson)
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .for_each(|class| *homes.entry(class).or_default() += 1);
    }
    let rarest = |lesson: &Lesson<'a>| classes_of(lesson).map(|class| (homes[class], class)).min();
    let is_cut = |lesson: &&Lesson<'a>| lesson.labels.len() > 1 && rarest(lesson).is_some_and(|(homes, _)| homes == 1);
    let mut sorted = lessons.to_vec();
    sorted.sort_by_key(rarest);
    let parts = sorted.iter().flat_map(|lesson| if is_cut(&lesson) { halves(lesson).to_vec() } else { vec![*lesson] });
    (parts.collect(), lessons.iter().filter(is_cut).count())
}

/// The calls that `find` would list, and for each the probabilities of its classes before its neighbours have their say.
fn found(skills: &Skills, lesson: &Lesson, classes: &[String], least: f64) -> (Vec<Label>, Vec<Vec<f64>>) {
    let mut judged: Vec<Judged> =
        lesson.proposals.par_iter().map(|proposal| skills.judge(proposal, classes.len())).collect();
    judged.retain(|call| call.label.confidence >= least);
    judged.sort_by(|a, b| a.label.begin_s.total_cmp(&b.label.begin_s));
    let wholes = skills.wholes(&judged).into_iter().map(|whole| {
        let Judged { label, shares } = judged[whole.call].clone();
        (Label { class: whole.class.map(|(class, _)| classes[class].clone()), ..label }, shares)
    });
    wholes.unzip()
}

/// Calls count from the `least` confidence. `None` if there are too few labels to leave any out.
pub fn left_out(lessons: &[Lesson], classes: &[String], scales: &Scales, least: f64) -> Result<Option<LeftOut>> {
    let (parts, cut) = dealt(lessons);
    if parts.iter().filter(|part| classes_of(part).next().is_some()).count() < 2 {
        return Ok(None);
    }
    let of_fold = |fold: usize| {
        let (tested, taught): (Vec<_>, Vec<_>) = parts.iter().enumerate().partition(|(index, _)| index % FOLDS == fold);
        let skills = learn(&taught.into_iter().map(|(_, part)| *part).collect::<Vec<_>>(), classes, scales)?;
        let test = |(_, part): (usize, &Lesson)| {
            let (calls, shares) = skills.as_ref().map(|skills| found(skills, part, classes, least)).unwrap_or_default();
            let class_of = |owner: Option<usize>| {
                classes.iter().position(|class| Some(class) == owner.and_then(|k| part.labels[k].class.as_ref()))
            };
            let truths = owners(&calls, part.labels, |_, _| false).into_iter().map(class_of);
            let named: Vec<(usize, Vec<f64>)> =
                truths.zip(shares).filter_map(|(class, shares)| Some((class?, shares))).collect();
            (Agreement::of(&calls, part.labels, part.seconds, &[]), named)
        };
        Ok(tested.into_iter().map(test).collect::<Vec<_>>())
    };
    let tests = (0..FOLDS).into_par_iter().map(of_fold).collect::<Result<Vec<_>>>()?;
    let (agreements, named): (Vec<_>, Vec<_>) = tests.into_iter().flatten().unzip();
    let loss = |temper: &f64| {
        let of_call = |(class, shares): &(usize, Vec<f64>)| {
            shares.iter().map(|share| (share / shares[*class]).powf(*temper)).sum::<f64>().ln()
        };
        named.iter().flatten().map(of_call).sum::<f64>()
    };
    let temper = TEMPERS.into_iter().min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(1.0);
    Ok(Some(LeftOut { agreement: agreements.into_iter().sum(), temper, cut }))
}
