//! Learns one model from many recordings, or against a tachometer.

use rayon::prelude::*;

use super::fit::{self, is_polar};
use super::join::{Piece, joined};
use super::part;
use crate::config::machines::Envelope;
use crate::config::settings::{Kind, Settings};
use crate::data::statistics::{extent, mean, median};
use crate::dsp::prepare::Preparation;
use crate::error::require;
use crate::fitted::model::Validation;
use crate::learn::polar::fitting::{self, Findings};
use crate::learn::problem::MOST_SAMPLES;
use crate::learn::{self};
use crate::orders::speed::Speed;
use crate::{Error, Model, Recording, Result};

/// Each recording gives at least this many samples. So beyond [`MOST_RECORDINGS`] only some are learned from.
const LEAST_SHARE: usize = 8192;
pub const MOST_RECORDINGS: usize = MOST_SAMPLES / LEAST_SHARE;
/// The most orders that are learned against a reference. The smoother's time grows as their cube.
const MOST_ORDERS: usize = 8;
/// The band reaches this factor beyond the speeds that were seen.
const BAND_MARGIN: f64 = 2.2;

/// As much of one recording as a fit to many can hold.
pub struct Excerpt {
    pieces: Vec<Piece>,
    /// The stretch that is left out, to try the model on.
    trial: Option<(Recording, Speed)>,
    /// The whole recording, without its samples.
    source: Model,
    /// The band whose envelope the pieces are.
    envelope: Option<[f64; 2]>,
}

impl Excerpt {
    /// Of one of `count` recordings. With a `reference`, the middle fifth is left out.
    pub fn new(recording: &Recording, reference: Option<Speed>, count: usize, settings: &Settings) -> Result<Self> {
        fit::check(recording, settings).and_then(|()| recording.check_gaps())?;
        let envelope = fit::envelope_band(recording, settings)?;
        let enveloped = envelope.map(|band| recording.envelope(band)).transpose()?;
        let reference = reference.map(|speed| speed.during(recording));
        let recording = enveloped.as_ref().unwrap_or(recording);
        let share = (fit::most_samples(recording, settings) / count).max(LEAST_SHARE);
        let source = Model::empty(recording);
        let Some(speed) = reference else {
            let thinned = is_polar(settings).then(|| fitting::thinned(recording, settings)).flatten();
            let recording =
                part::chosen(thinned.as_ref().unwrap_or(recording), &settings.model, share, settings.prepare.keep)
                    .into_owned();
            return recording.check().map(|()| Self {
                pieces: vec![Piece { recording, run: None }],
                trial: None,
                source,
                envelope,
            });
        };
        speed.check_covers(&recording.name, recording.span())?;
        let [from, to] = extent(speed.runs(recording.span()).iter().flat_map(|run| run.span));
        // A long recording gives the middle of each fifth, so that all its speeds are seen.
        let kept = (1.25 * share as f64 * recording.clock.step() / (to - from)).min(1.0);
        let fifths = |first: f64, last: f64| {
            [first + 0.5 - 0.5 * kept, last + 0.5 + 0.5 * kept].map(|place| from + place * (to - from) / 5.0)
        };
        let spans = if kept < 1.0 {
            [0.0, 1.0, 3.0, 4.0].map(|k| fifths(k, k)).to_vec()
        } else {
            vec![fifths(0.0, 1.0), fifths(3.0, 4.0)]
        };
        let within = |span: [f64; 2]| {
            let [first, end] = span.map(|time| recording.clock.before(time, recording.len()));
            Some(recording.part(first..end)).filter(|part| part.check().is_ok())
        };
        let runs = spans.into_iter().flat_map(|span| speed.runs(span)).filter(|run| run.turns() >= 4.0);
        let pieces: Vec<Piece> =
            runs.filter_map(|run| Some(Piece { recording: within(run.span)?, run: Some(run) })).collect();
        if pieces.is_empty() {
            return Err(Error::input(&recording.name, "has no stretch of four turns in which its speed is known"));
        }
        Ok(Self { pieces, trial: within(fifths(2.0, 2.0)).map(|trial| (trial, speed)), source, envelope })
    }

    /// Refuses a recording of another kind than `first`.
    pub fn check_like(&self, first: &Self) -> Result<()> {
        let [this, other] = [self, first].map(|excerpt| &excerpt.pieces[0].recording);
        let kind =
            |recording: &Recording| (recording.quadrature.is_some(), recording.others.len(), recording.input.is_some());
        let cause =
            format_args!("is not like {}: one is complex and the other real, or their channels differ", other.name);
        if kind(this) == kind(other) { Ok(()) } else { Err(Error::input(&this.name, cause)) }
    }
}

/// The settings with the band and the orders that the references show, unless they are given.
fn against_references(pieces: &[&Piece], settings: &Settings) -> Result<Settings> {
    let mut settings = settings.clone();
    let runs = || pieces.iter().filter_map(|piece| Some((&piece.recording, piece.run.clone()?)));
    require(
        settings.model.tones.is_empty(),
        "model.tones",
        "cannot go with a tachometer or a reference, which is of one shaft",
    )?;
    let speeds = runs().flat_map(|(_, run)| {
        (0..=50).map(move |k| run.guide.frequency(run.time_at(run.turns() * f64::from(k) / 50.0)))
    });
    let [low, high] = extent(speeds);
    settings.model.band.get_or_insert([low / BAND_MARGIN, high * BAND_MARGIN]);
    if settings.model.orders.is_none() {
        let orders = crate::orders::survey::belonging(runs(), MOST_ORDERS);
        let cause = "has no line that keeps step with the reference; check the channels, the pulses in a turn and that both have one clock";
        settings.model.orders = Some(
            Some(orders)
                .filter(|orders| !orders.is_empty())
                .ok_or_else(|| Error::input(&pieces[0].recording.name, cause))?,
        );
    }
    Ok(settings)
}

/// How the model, unaided, tracks what was left out. A stretch without a track counts as wrong.
fn validation(model: &Model, excerpts: &[Excerpt]) -> Option<Validation> {
    let errors = |(recording, speed): &(Recording, Speed)| {
        let track = model.track(recording).ok().filter(|track| !track.times.is_empty());
        let [from, to] = recording.span();
        let rows = speed.rows().filter(|(time, _)| (from..to).contains(time));
        let tracked = |time: f64| track.as_ref().map_or(0.0, |track| track.tone(0)[track.nearest(time)].frequency_hz);
        rows.map(|(time, hertz)| [tracked(time) - hertz, (tracked(time) / hertz - 1.0).abs()]).collect::<Vec<_>>()
    };
    let errors: Vec<[f64; 2]> =
        excerpts.par_iter().filter_map(|excerpt| excerpt.trial.as_ref()).flat_map(errors).collect();
    (!errors.is_empty()).then(|| Validation {
        rmse_hz: mean(errors.iter().map(|[hertz, _]| hertz * hertz)).sqrt(),
        median_error: median(errors.iter().map(|[_, share]| *share)),
        within_1_percent: mean(errors.iter().map(|[_, share]| f64::from(*share <= 0.01))),
    })
}

/// One model whose loss is the sum over `excerpts`, of which there is at least one.
pub fn learn(excerpts: &[Excerpt], settings: &Settings) -> Result<Model> {
    fit::warn_of_unused(&excerpts[0].pieces[0].recording, settings);
    require(
        settings.model.through.is_empty(),
        "model.through",
        "is for one recording without a reference; give it to `track`",
    )?;
    let pieces: Vec<&Piece> = excerpts.iter().flat_map(|excerpt| &excerpt.pieces).collect();
    let mut settings = if pieces[0].run.is_some() { against_references(&pieces, settings)? } else { settings.clone() };
    let Findings { outcome, alternatives, mut warnings, .. } = if is_polar(&settings) {
        require(
            *settings.prepare.baseband.get_or_insert(true),
            "prepare.baseband",
            "is needed to learn from several recordings or a reference",
        )?;
        let usual = Preparation { scale: settings.model.kind == Kind::Auto, ..Preparation::default() };
        let (whole, joining) = joined(&pieces, settings.prepare.over(usual).scale);
        fitting::learn(&whole, &settings, &joining)?
    } else {
        let recordings: Vec<&Recording> = pieces.iter().map(|piece| &piece.recording).collect();
        let known: Vec<_> =
            pieces.iter().filter_map(|piece| Some((&piece.recording, &piece.run.as_ref()?.guide))).collect();
        let outcome = learn::learn(&recordings, &settings)?.map(|outcome| learn::against(outcome, &known, &settings));
        Findings { outcome: outcome.transpose()?, ..Findings::default() }
    };
    let mut model = outcome.map_or(excerpts[0].source.clone(), |outcome| excerpts[0].source.clone().with(outcome));
    model.0.source.recordings = excerpts.iter().map(|excerpt| excerpt.source.0.source.name.clone()).collect();
    model.0.rpm = settings.output.rpm;
    model.0.bpm = settings.output.bpm;
    if model.0.model.is_some() {
        model.0.row_step_s = model.suitable_row_step(&pieces[0].recording)?;
        model.0.validation = validation(&model, excerpts);
    }
    warnings.extend(super::advice::unconverged(&model, &settings));
    // The alternatives' times are those of the pieces laid end to end, and would choose nothing.
    if alternatives.iter().any(|other| other.probability > 0.1) {
        warnings.push("the choice of tone was unsure; fit one recording to see the alternatives, and say what you know with model.band or model.orders".into());
    }
    if let Some(Validation { within_1_percent, .. }) =
        model.0.validation.filter(|validation| validation.within_1_percent < 0.9)
    {
        let share = 100.0 * (1.0 - within_1_percent);
        warnings.push(format!("without the reference the track is over 1 % off for {share:.0} % of the time; try more channels, or other model.orders"));
    }
    model.0.warnings = warnings;
    model.0.preparation.envelope = excerpts[0].envelope;
    Ok(model)
}

/// The settings with the band of any envelope settled on the `first` recording, so that all have the same.
pub fn settled(first: &Recording, settings: &Settings) -> Result<Settings> {
    let mut settings = settings.clone();
    settings.prepare.envelope = fit::envelope_band(first, &settings)?.map(Envelope::Band);
    Ok(settings)
}

/// The same from whole recordings, with a reference for each or for none.
pub fn learn_from(recordings: &[&Recording], references: &[Speed], settings: &Settings) -> Result<Model> {
    crate::error::require_within("the number of recordings", recordings.len(), 1..=MOST_RECORDINGS)?;
    require(
        references.is_empty() || references.len() == recordings.len(),
        "references",
        "must be one for each recording, or none",
    )?;
    let settings = &settled(recordings[0], settings)?;
    let excerpt = |(index, recording): (usize, &&Recording)| {
        Excerpt::new(recording, references.get(index).cloned(), recordings.len(), settings)
    };
    let excerpts: Vec<Excerpt> = recordings.par_iter().enumerate().map(excerpt).collect::<Result<_>>()?;
    excerpts.iter().try_for_each(|excerpt| excerpt.check_like(&excerpts[0]))?;
    learn(&excerpts, settings)
}
