//! What `find` does with one recording of a batch.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::cli::batch::{Item, Job, Recipe};
use crate::cli::channels;
use crate::data::guard::quietly;
use crate::data::source;
use crate::files::{self, Draft};
use crate::pipeline::excerpts::Excerpts;
use crate::pipeline::finder::{Calls, Finder};
use crate::report::clip::{self, Clip, Outline};
use crate::report::so_many;
use crate::report::sources::{self as report, Overview};
use crate::{Call, Config, Contour, Error, Recording, Result, Taught};

/// The files of one recording in the journal. Its contours have no header there, and their sound's number for their call's.
pub const CONTOURS: &str = "contours.csv";
pub const CLIPS: &str = "clips.jsonl";
/// Only the first has these.
pub const PICTURE: &str = "plot.png";
pub const PLOT: &str = "plot.json";

/// What was found in one recording.
#[derive(Default, Serialize, Deserialize)]
pub struct Found {
    pub sources: usize,
    pub contours: usize,
    pub calls: Vec<Call>,
    /// The time of its first sample, and the seconds that it lasts if it could be read.
    pub origin: f64,
    pub duration: Option<f64>,
    /// For each sound that is part of a call, that call's number in this recording.
    pub numbers: BTreeMap<usize, usize>,
}

#[derive(Clone)]
pub struct Finding {
    pub config: Config,
    taught: Option<Taught>,
    recipe: Recipe,
}

impl Finding {
    /// A `model` gives what the command line does not: the band, the channels and the interference. A taught one also judges the calls.
    pub fn new(config: Config, model: Option<&Path>, has_several: bool) -> Result<Self> {
        let (config, taught) = config.for_find(model)?;
        let recipe = Recipe::new("find", &config, taught.as_ref().map(Taught::to_json), has_several);
        Ok(Self { config, taught, recipe })
    }

    pub fn of(recipe: Recipe) -> Result<Self> {
        Ok(Self {
            config: recipe.config.parse()?,
            taught: recipe.model.as_deref().map(str::parse).transpose()?,
            recipe,
        })
    }

    pub fn classes(&self) -> &[String] {
        self.taught.as_ref().map_or(&[], Taught::classes)
    }

    /// The name of a recording's table of contours.
    pub fn table_of(&self, item: &Item) -> String {
        if self.recipe.has_several { format!("{}.{CONTOURS}", item.stem) } else { CONTOURS.into() }
    }

    /// For a recording that begins with `piece`.
    pub fn finder(&self, piece: &Recording, is_live: bool) -> Result<Finder> {
        Finder::new(&self.config.settings(), self.taught.as_ref().into(), &piece.clock, is_live)
    }

    /// Reads the recording again for each call's picture and sound, since which are calls is known only at its end.
    fn save_clips(&self, path: &Path, calls: &[Call], outlines: &[Vec<Outline>], target: &Path) -> Result<()> {
        let mut excerpts = Excerpts::new(calls.iter().map(clip::span).collect());
        let band = self.config.settings().model.band;
        let mut draft = Draft::new(target)?;
        let mut write = |ended: Vec<(usize, Recording)>| {
            ended.iter().try_for_each(|(index, excerpt)| {
                let clip = Clip::new(*index, excerpt, &calls[*index], &outlines[*index], band);
                writeln!(draft.writer, "{}", serde_json::json!(clip)).map_err(|error| Error::output(target, error))
            })
        };
        // A pipe cannot be read again.
        if !calls.is_empty() && path.is_file() {
            let take = |(): &mut (), piece: Recording| write(excerpts.take(&piece, |index| calls[index].channel));
            quietly(|| source::feed(path, &self.config.sections.data, |_, _| Ok(()), take))?;
        }
        write(excerpts.finish())?;
        draft.finish()
    }

    /// Writes the files of one recording's chosen channels into `folder`, and gives its status.
    fn listen(&self, Item { path, is_first, .. }: &Item, folder: &Path, made: &mut Found) -> Result<&'static str> {
        let table = folder.join(CONTOURS);
        let mut draft = Draft::new(&table)?;
        let mut found = Found::default();
        let mut overview = is_first.then(Overview::default);
        let mut outlines: Vec<(usize, Outline)> = Vec::new();
        let mut write = |found: &mut Found, overview: &mut Option<Overview>, contours: Vec<Contour>| {
            for contour in contours {
                found.contours += 1;
                found.sources = found.sources.max(contour.source);
                let written = report::write_contour(&mut draft.writer, found.contours, &contour);
                written.map_err(|error| Error::output(&table, error))?;
                outlines.extend(contour.call.map(|sound| (sound, clip::outline(&contour))));
                overview.iter_mut().for_each(|overview| overview.add_contour(&contour));
            }
            Ok(())
        };
        let begin = |piece: &Recording, origin| Ok((self.finder(piece, false)?, origin));
        let (mut finder, origin) = source::feed(path, &self.config.sections.data, begin, |(finder, origin), piece| {
            found.duration = Some(piece.span()[1] + piece.clock.step() - *origin);
            overview.iter_mut().for_each(|overview| overview.add_samples(&piece));
            write(
                &mut found,
                &mut overview,
                finder.take(piece).map_err(|error| error.in_file(path))?.unwrap_or_default(),
            )
        })?;
        let (contours, Calls { calls, numbers }) = finder.finish().map_err(|error| error.in_file(path))?;
        write(&mut found, &mut overview, contours)?;
        draft.finish()?;
        let window = finder.window();
        drop(finder);

        let mut of_calls = vec![Vec::new(); calls.len()];
        for (sound, outline) in outlines {
            numbers.get(&sound).into_iter().for_each(|number| of_calls[number - 1].push(outline.clone()));
        }
        self.save_clips(path, &calls, &of_calls, &folder.join(CLIPS))?;
        if let Some(panel) =
            overview.and_then(|overview| overview.panel(&calls, self.config.settings().model.band, window))
        {
            let name = path.file_name().unwrap_or_default().display();
            let [calls, contours, sources] =
                [(calls.len(), "call"), (found.contours, "contour"), (found.sources, "source")]
                    .map(|(count, noun)| so_many(count, noun));
            let title = format!("{name}: {calls}, and {contours} of {sources}");
            report::save_plot(&folder.join(PICTURE), &title, &panel)?;
            files::write(&folder.join(PLOT), crate::report::html::plot(panel.shaded, &panel))?;
        }
        *made = Found { calls, numbers, origin, ..found };
        Ok(if made.contours > 0 { "found" } else { "no-tone" })
    }
}

impl Job for Finding {
    type Made = Found;
    /// A call's number and its time in calls.txt run on from the recordings before.
    const IS_ORDERED: bool = true;

    fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    fn work(&self, item: &Item, folder: &Path, made: &mut Found) -> Result<&'static str> {
        let status = self.listen(item, folder, made)?;
        let has_tone =
            |other: &Recording| crate::find(other, &self.config).is_ok_and(|found| !found.contours.is_empty());
        let mut warnings = Vec::new();
        if made.contours == 0
            && let Some(config) = channels::other(&item.path, &self.config, has_tone, &mut warnings)
        {
            return Self { config, ..self.clone() }.listen(item, folder, made);
        }
        warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", item.path.display()));
        Ok(status)
    }

    fn is_fatal(&self, error: &Error) -> bool {
        !self.recipe.has_several || matches!(error, Error::Setting { .. })
    }
}
