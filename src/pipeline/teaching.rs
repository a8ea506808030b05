//! Has the listener propose calls in labelled recordings, and learns a taught model from them.

use std::collections::{BTreeMap, BTreeSet};

use super::calls::least_confidence;
use super::finder::{Finder, PIECE, find};
use super::judge::Judge;
use crate::config::settings::Settings;
use crate::data::recording::Clock;
use crate::data::statistics::{extent, quantile};
use crate::teach::left_out::left_out;
use crate::teach::lesson::{Lesson, learn};
use crate::teach::proposal::{Proposal, Scales};
use crate::teach::taught::{Contents, MOST_CLASSES};
use crate::{Config, Error, Label, Recording, Result, Sources, Taught};

/// Without a band, the labels' own is widened by these factors. A label may mark a harmonic, whose fundamental lies below.
const WIDENING: [f64; 2] = [0.3, 1.25];
/// A class wants so many examples, and a warning says so if it has under half.
const WANTED_EXAMPLES: usize = 12;
/// Another says so if under this share of the labels are heard at all.
const LEAST_HEARD: f64 = 0.8;

/// What is known of all the recordings before any is listened to.
pub struct Course {
    settings: Settings,
    scales: Scales,
    classes: Vec<String>,
    optional: Vec<String>,
    channels: Vec<usize>,
    interference: Vec<usize>,
}

/// One recording that has been listened to.
pub struct Heard {
    proposals: Vec<Proposal>,
    labels: Vec<Label>,
    seconds: f64,
}

impl Course {
    /// `first` is the start of the first recording.
    pub fn new<'a>(
        labels: impl Iterator<Item = &'a Label> + Clone,
        first: &Recording,
        config: &Config,
    ) -> Result<Self> {
        let optional = config.sections.score.optional.clone();
        let labels = labels.filter(|label| !label.is_optional(&optional));
        if labels.clone().next().is_none() {
            return Err(Error::input("the labels", "mark no call to learn from"));
        }
        let classes: BTreeSet<&String> = labels.clone().filter_map(|label| label.class.as_ref()).collect();
        if classes.len() > MOST_CLASSES {
            let cause = format_args!(
                "have {} classes, and the limit is {MOST_CLASSES}; is that the column of the class?",
                classes.len()
            );
            return Err(Error::input("the labels", cause));
        }
        let mut settings = config.settings();
        let bands: Option<Vec<[f64; 2]>> = labels.clone().map(|label| label.band).collect();
        let of_labels =
            bands.map(|bands| extent(bands.into_iter().flatten())).filter(|[low, high]| *low >= 0.0 && *high > 0.0);
        settings.model.band =
            settings.model.band.or(of_labels.map(|[low, high]| [WIDENING[0] * low, WIDENING[1] * high]));
        let nyquist = 0.5 / first.clock.step();
        let whole = [if first.quadrature.is_some() { -nyquist } else { 0.0 }, nyquist];
        let held = |[low, high]: [f64; 2]| if low < nyquist { [low, high.min(nyquist)] } else { [low, high] };
        let [short, usual, longest] =
            [0.25, 0.5, 1.0].map(|share| quantile(labels.clone().map(Label::duration), share));
        let is_chosen = config.sections.data.channel.is_some() || !first.interference.is_empty();
        Ok(Self {
            scales: Scales { band: settings.model.band.map_or(whole, held), short, usual, longest },
            settings,
            classes: classes.into_iter().cloned().collect(),
            channels: if is_chosen { first.numbers.clone() } else { Vec::new() },
            interference: first.interference.iter().flat_map(|sensor| sensor.numbers.clone()).collect(),
            optional,
        })
    }

    /// It gathers proposals, and finds nothing.
    pub fn listener(&self, clock: &Clock) -> Result<Finder> {
        Finder::new(&self.settings, Judge::Pupil(self.scales), clock, false)
    }

    /// Ends a recording that the `listener` has taken, between those times. Labels outside them are dropped.
    pub fn heard(&self, mut listener: Finder, labels: &[Label], span: [f64; 2]) -> Result<Heard> {
        listener.finish()?;
        let mut proposals = listener.proposals;
        proposals.sort_by(|a, b| a.heard.begin_s.total_cmp(&b.heard.begin_s).then(a.hertz[0].total_cmp(&b.hertz[0])));
        let within = labels.iter().filter(|label| label.fault(span).is_none());
        let mut labels: Vec<Label> =
            within.map(|label| Label { is_required: !label.is_optional(&self.optional), ..label.clone() }).collect();
        labels.sort_by(|a, b| a.begin_s.total_cmp(&b.begin_s));
        Ok(Heard { proposals, labels, seconds: span[1] - span[0] })
    }

    /// What the lessons are short of.
    fn warnings(&self, lessons: &[Lesson]) -> Vec<String> {
        let mut examples: BTreeMap<Option<&String>, usize> =
            self.classes.iter().map(|class| (Some(class), 0)).collect();
        for lesson in lessons {
            let heard: BTreeSet<usize> = lesson.heard_owners().into_iter().flatten().collect();
            let labels = heard.into_iter().map(|label| &lesson.labels[label]).filter(|label| label.is_required);
            labels.for_each(|label| *examples.entry(label.class.as_ref()).or_default() += 1);
        }
        let heard: usize = examples.values().sum();
        let all = lessons.iter().flat_map(|lesson| lesson.labels).filter(|label| label.is_required).count();
        let few = examples.iter().filter_map(|(class, count)| {
            Some(format!("{} has {count}", class.filter(|_| 2 * count < WANTED_EXAMPLES)?))
        });
        let few: Vec<String> = few.collect();
        let unheard = format!(
            "only {heard} of {all} labels have a contour in the band; the others can be neither learned nor found"
        );
        let scarce =
            format!("a class wants about {WANTED_EXAMPLES} examples that can be heard, and {}", few.join(", "));
        ((heard as f64) < LEAST_HEARD * all as f64)
            .then_some(unheard)
            .into_iter()
            .chain((!few.is_empty()).then_some(scarce))
            .collect()
    }

    pub fn learn(self, heard: &[Heard]) -> Result<Taught> {
        crate::monitor::progress(format_args!("learning from the labels"));
        let lessons: Vec<Lesson> = heard
            .iter()
            .map(|Heard { proposals, labels, seconds }| Lesson { proposals, labels, seconds: *seconds })
            .collect();
        let (skills, left_out) = rayon::join(
            || learn(&lessons, &self.classes, &self.scales),
            || left_out(&lessons, &self.classes, &self.scales, least_confidence(&self.settings.output)),
        );
        let cause = "mark nothing that has a contour in the band; check the band, and that their times are in seconds";
        let mut skills = skills?.ok_or_else(|| Error::input("the labels", cause))?;
        let left_out = left_out?;
        skills.namer.iter_mut().zip(&left_out).for_each(|(namer, left_out)| namer.temper(left_out.temper));
        let mut contents = Contents::new(self.classes.clone(), skills);
        contents.warnings = self.warnings(&lessons);
        contents.warnings.extend(left_out.as_ref().filter(|left_out| left_out.cut > 0).map(|left_out| {
            format!("{} recordings have a class that no other has, so each was tested against its own other half, which flatters", left_out.cut)
        }));
        contents.left_out = left_out.map(|left_out| left_out.agreement);
        contents.band = self.settings.model.band;
        contents.channels = self.channels;
        contents.interference = self.interference;
        Ok(Taught(contents.into()))
    }
}

/// From recordings that are all there.
pub fn teach(lessons: &[(&Recording, &[Label])], config: &Config) -> Result<Taught> {
    use rayon::prelude::*;
    let span = |recording: &Recording| [recording.span()[0], recording.span()[1] + recording.clock.step()];
    for ((recording, labels), number) in lessons.iter().zip(1..) {
        recording.check()?;
        let is_cut = config.sections.data.start.or(config.sections.data.stop).is_some();
        let within = if is_cut { [f64::MIN, f64::MAX] } else { span(recording) };
        if let Some((fault, label)) =
            labels.iter().zip(1..).find_map(|(label, number)| Some((label.fault(within)?, number)))
        {
            return Err(Error::input("the labels", format_args!("label {label} of recording {number} {fault}")));
        }
    }
    let (first, _) = lessons.first().ok_or_else(|| Error::input("the recordings", "there are none"))?;
    let course = Course::new(lessons.iter().flat_map(|(_, labels)| *labels), first, config)?;
    let hear = |(recording, labels): &(&Recording, &[Label])| {
        let mut listener = course.listener(&recording.clock)?;
        for first in (0..recording.len()).step_by(PIECE) {
            listener.take(recording.part(first..recording.len().min(first + PIECE)))?;
        }
        course.heard(listener, labels, span(recording))
    };
    let heard: Vec<Heard> = lessons.par_iter().map(hear).collect::<Result<_>>()?;
    course.learn(&heard)
}

impl Taught {
    /// As [`crate::find`], but the calls are those that it was taught, each with its class. Its band holds unless `config` has one.
    ///
    /// # Errors
    /// As for [`crate::find`].
    pub fn find(&self, recording: &Recording, config: &Config) -> Result<Sources> {
        let mut settings = config.settings();
        settings.model.band = settings.model.band.or(self.0.band);
        let sources = find(recording, &settings, Judge::Taught(self.clone())).map_err(|error| config.blame(error))?;
        Ok(Sources { classes: self.classes().into(), ..sources })
    }
}
