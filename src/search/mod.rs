//! From samples to a few candidate tones, each with its posterior over frames.
//!
//! [`levels`] turns frames into power over the background, [`evidence`] turns that into a likelihood for
//! each frequency, and [`chain`] smooths it over time. A [`candidate`] learns both from the recording.
//! The [`ladder`] does so for each window, [`multiples`] settles which multiple is the fundamental, and
//! [`polish`] learns the final model. A chirp that is too [`brief`] for frames is matched apart.
//! Every number that was set by hand is in [`tuning`].

mod brief;
mod candidate;
mod chain;
mod crossing;
mod evidence;
mod field;
mod grid;
pub mod guided;
mod ladder;
mod levels;
mod multiples;
pub mod path;
mod polish;
pub mod rivals;
mod steady;
mod steps;
#[cfg(test)]
mod tests;
pub mod tuning;
mod usual;

use crate::Result;
use crate::data::statistics::mean;
use crate::dsp::order::Order;
use crate::dsp::spectrogram::Samples;
use crate::error::require;
use crate::fitted::frame_model::FrameModel;
use crate::fitted::surveyed::HIGHEST_ORDER;
use candidate::Candidate;
use field::{Field, Lines};
use path::{Path, Point};
use rivals::Rival;
use tuning::TUNING;

/// What is known of a tone before the search.
#[derive(Clone, Debug, Default)]
pub struct Sought {
    pub orders: Option<Vec<Order>>,
    pub band: Option<[f64; 2]>,
    /// Times and frequencies that it passes near.
    pub through: Vec<[f64; 2]>,
    /// The shortest and the longest window to try, in seconds.
    pub windows: Option<[f64; 2]>,
    /// A model that was learned before. The search is made anew only if that finds nothing.
    pub model: Option<FrameModel>,
    /// Where the tone is, if a tachometer says so.
    pub reference: Option<guided::Reference>,
}

#[derive(Clone, Debug)]
pub struct Found {
    pub path: Path,
    /// The orders that sound.
    pub orders: Vec<Order>,
    pub model: FrameModel,
    /// The shortest and the longest window that the choice rested on.
    pub windows: [f64; 2],
    /// Whether it is more than the background alone would give.
    pub is_tone: bool,
    /// The logarithm of its Bayes factor against the background.
    pub evidence: f64,
    /// Whether it was matched as a whole, so that its path is finer than a smoother could make it.
    pub is_matched: bool,
    /// A factor that all its orders share, although the band or the user did not allow the multiple.
    pub common_factor: Option<u32>,
    pub rivals: Vec<Rival>,
}

fn up_to(highest: u32) -> Vec<Order> {
    (1..=highest).map(Order::from).collect()
}

/// Refuses a band that the sample rate cannot hold.
fn field<'a>(samples: &'a Samples, sought: &Sought) -> Result<Field<'a>> {
    let mut orders = sought.orders.clone().unwrap_or_else(|| up_to(HIGHEST_ORDER));
    orders.sort_unstable();
    let limit = samples.nyquist() / f64::from(orders[0]);
    let [low, high] = sought.band.unwrap_or([if samples.complex { -limit } else { 0.0 }, limit]);
    require(samples.complex || low >= 0.0, "model.band", "cannot be negative for real samples")?;
    let cause = format_args!(
        "{low} to {high} Hz is out of reach: with this sample rate and these orders the limit is {limit} Hz"
    );
    require(low < limit && high > -limit, "model.band", cause)?;
    let (band, known) = ([low.max(-limit), high.min(limit)], sought.orders.is_some());
    let span = samples.start - samples.step..=samples.start + samples.len() as f64 * samples.step;
    let through = sought.through.iter().copied().filter(|[time, _]| span.contains(time)).collect();
    Ok(Field { samples, band, orders, known, through, taken: Vec::new(), is_wary: false })
}

/// The orders to hide with a tone, so that its own harmonics are not found as another.
fn all_orders(candidate: &Candidate) -> Vec<Order> {
    let sounding = multiples::sounding_orders(candidate);
    let highest = sounding.iter().max().map_or(1, |order| order.0.ceil() as u32);
    let whole = up_to(if highest > HIGHEST_ORDER / 4 { 4 * HIGHEST_ORDER.max(highest) } else { 2 * highest });
    whole.into_iter().chain(sounding.into_iter().filter(|order| order.whole().is_none())).collect()
}

/// The factor that brings `path` through the field's points, if there is one: 1, a whole number or one over it.
fn factor_through(field: &Field, path: &Path) -> Option<f64> {
    let Some([time, hertz]) = field.through.first() else { return Some(1.0) };
    let factor = multiples::nearest_multiple(hertz / path.at(*time).hertz);
    let is_near = |[time, hertz]: &[f64; 2]| (factor * path.at(*time).hertz - hertz).abs() <= path.pin_radius(*hertz);
    ((factor == 1.0 || !field.known) && factor > 0.0 && field.through.iter().all(is_near)).then_some(factor)
}

/// The ladder's best tone that the user could mean.
struct Allowed<'a> {
    choice: ladder::Choice,
    /// Where it was found.
    field: Field<'a>,
    /// The better tones that were passed over.
    rivals: Vec<Rival>,
}

/// A tone that misses the user's points, or whose true fundamental is outside the band, is taken away for another try.
fn first_allowed<'a>(field: &Field<'a>, sought: &Sought) -> Option<Allowed<'a>> {
    let mut trial = Field { through: Vec::new(), ..field.clone() };
    let first = ladder::choose(&trial, sought.windows)?;
    let (mut choice, mut passed_over) = (first.clone(), Vec::new());
    for _ in 0..TUNING.most_tries {
        let is_in_band = multiples::common_factor(field, &choice.candidate).is_none() || !field.through.is_empty();
        if factor_through(field, &choice.candidate.path).is_some() && is_in_band {
            let as_rival = |other: &Candidate| Rival {
                odds: 0.0,
                ..Rival::new(other, other.evidence / choice.candidate.evidence)
            };
            let rivals = passed_over.iter().map(as_rival).collect();
            return Some(Allowed { choice, field: Field { through: field.through.clone(), ..trial }, rivals });
        }
        trial = trial.without(&choice.candidate.path, all_orders(&choice.candidate));
        let least = TUNING.clear_evidence.max(if field.through.is_empty() {
            TUNING.clear_share * first.candidate.evidence
        } else {
            0.0
        });
        let Some(next) = ladder::choose(&trial, sought.windows)
            .filter(|next| next.candidate.is_tone() && next.candidate.evidence > least)
        else {
            break;
        };
        passed_over.push(std::mem::replace(&mut choice, next).candidate);
    }
    Some(Allowed { choice: first, field: field.clone(), rivals: Vec::new() })
}

/// The best tone in another `field`, with the window and the `lines` that gave `rough`.
fn learned_again(field: &Field, lines: Lines, rough: &Candidate) -> Option<Candidate> {
    let levels = field.levels(rough.path.window, 0.0);
    ladder::learned(field, (lines == Lines::Hidden).then(|| levels.without_steady_lines()).flatten().unwrap_or(levels))
}

/// Whether a faint tone among the lowest bins is there only because their floor leans its way.
fn is_favoured(field: &Field, lines: Lines, rough: &Candidate) -> bool {
    let may_be =
        !field.samples.complex && rough.evidence < TUNING.sure_evidence && rough.path.cycles() < TUNING.floor_cells;
    let wary = || learned_again(&Field { is_wary: true, ..field.clone() }, lines, rough);
    may_be && !wary().is_some_and(|candidate| candidate.is_tone())
}

/// The best tone that is left when `chosen` is taken away. It is weighed against `rough`, which was learned the same way.
fn second_tone(field: &Field, lines: Lines, chosen: &Candidate, rough: &Candidate) -> Option<Rival> {
    let rest = Field { through: Vec::new(), ..field.without(&chosen.path, all_orders(chosen)) };
    let other = learned_again(&rest, lines, rough)?;
    let share = other.evidence / rough.evidence;
    (other.evidence > TUNING.clear_evidence && share > TUNING.listed_share).then(|| Rival::new(&other, share))
}

/// The orders of the final model. Those far above any that sounded would only cost time.
fn final_orders(field: &Field, sounding: &[Order]) -> Vec<Order> {
    if field.known {
        return field.orders.clone();
    }
    let highest = (2 * sounding.iter().max().map_or(1, |order| order.0 as u32) + 1).min(HIGHEST_ORDER);
    let mut orders = [&up_to(highest), sounding].concat();
    orders.sort_unstable();
    orders.dedup();
    orders
}

/// A band narrower than a semitone speaks of a steady source, such as the mains. A faint line that is
/// heard there only for a while is some other sound passing through.
fn is_passing(field: &Field, candidate: &Candidate) -> bool {
    let is_narrow = field.band[0] > 0.0 && field.band[1] < (1.0 + TUNING.same_line) * field.band[0];
    is_narrow && candidate.path.duty() < TUNING.passing_duty && candidate.support() < TUNING.plain_support
}

fn learned(field: &Field, sought: &Sought, is_alone: bool) -> Option<Found> {
    let Allowed { choice, mut field, mut rivals } = first_allowed(field, sought)?;
    let ladder::Choice { candidate: rough, lines, windows, rivals: others } = choice;
    let is_tone = rough.is_tone() && !is_passing(&field, &rough) && !is_favoured(&field, lines, &rough);
    let is_pinned = !field.through.is_empty();
    let missed = (is_tone && !is_pinned).then(|| multiples::missed_order(&field, &rough)).flatten();
    let factor =
        missed.map_or(factor_through(&field, &rough.path).unwrap_or(1.0), |missed| f64::from(missed.divisor).recip());
    let common_factor = multiples::common_factor(&field, &rough).filter(|_| factor == 1.0 && !is_pinned);
    let whole = field.clone();
    let sounding: Vec<Order> =
        multiples::sounding_orders(&rough).into_iter().map(|order| Order((order.0 / factor).ceil())).collect();
    field.orders = final_orders(&field, &sounding);
    let (chosen, parted) = polish::polished(&field, lines, &rough.path.scaled(factor), sounding[sounding.len() / 2])?;
    let second = (is_tone && is_alone).then(|| second_tone(&whole, lines, &chosen, &rough)).flatten();

    let multiples = [2, 3].into_iter().filter(|_| !field.known).filter_map(|factor| Rival::multiple(&chosen, factor));
    // The coherent sum has shown what no frame could.
    let settled = |rival: Rival| if missed.is_some() { Rival { odds: 0.0, ..rival } } else { rival };
    rivals.extend(multiples.filter(|rival| field.holds(&rival.path)).map(settled).chain(parted));
    for rival in second.into_iter().chain(others).filter(|_| is_alone) {
        let is_new = |path: &Path| rival.path.agreement(path, 1.0) < TUNING.same_tone;
        if is_new(&chosen.path) && rivals.iter().all(|known| is_new(&known.path)) {
            rivals.push(rival);
        }
    }
    rivals.iter_mut().filter(|_| is_pinned).for_each(|rival| rival.odds = 0.0);
    let mut orders = sought.orders.clone().unwrap_or_else(|| multiples::sounding_orders(&chosen));
    if let Some(missed) = missed.filter(|missed| orders.iter().all(|order| order.is_multiple_of(missed.divisor))) {
        orders.push(missed.order.into());
        orders.sort_unstable();
    }
    let Candidate { mut path, model, .. } = chosen;
    if !is_tone {
        // The final model was fitted to this very path, so only the ladder can say whether it is a tone.
        let probability = (1.0 + (TUNING.least_evidence - rough.evidence).max(0.0).exp()).recip();
        path.points.iter_mut().for_each(|point| point.presence *= 0.99 * probability);
    }
    rivals::cast_doubt(&mut path, &rivals);
    Some(Found {
        path,
        orders,
        model,
        windows,
        is_tone,
        evidence: rough.evidence,
        is_matched: false,
        common_factor,
        rivals,
    })
}

fn held(field: &Field, sought: &Sought) -> Option<Found> {
    let model = sought.model.as_ref()?;
    let field = Field { orders: model.orders.clone(), ..field.clone() };
    let Candidate { path, evidence, model, .. } = polish::held(&field, model)?;
    let (orders, evidence) = (sought.orders.clone()?, evidence / model.temper);
    let is_tone = evidence > TUNING.clear_evidence;
    is_tone.then_some(Found {
        path,
        orders,
        windows: [model.window(); 2],
        model,
        is_tone,
        evidence,
        is_matched: false,
        common_factor: None,
        rivals: Vec::new(),
    })
}

/// A lone, brief chirp in place of what the frames `found`, if they are unsure and it has more evidence.
fn or_brief(field: &Field, found: Found) -> Found {
    let is_plain = !field.samples.complex
        && field.samples.others.is_empty()
        && field.through.is_empty()
        && (!field.known || field.orders == [Order::ONE]);
    let may_be = is_plain && field.samples.len() <= TUNING.brief_samples && found.evidence < TUNING.sure_evidence;
    let Some((path, evidence)) = may_be.then(|| brief::chirp(field)).flatten() else { return found };
    // A short record cannot show that the chirp is alone. If the frames follow it, it is only the loudest part of their tone.
    let is_short = field.samples.len() as f64 * field.samples.step < TUNING.brief_alone * path.window;
    let is_followed = |(time, point): (f64, &Point)| {
        let own = found.path.at(time);
        f64::from(own.sounds() && (own.hertz / point.hertz - 1.0).abs() < TUNING.brief_followed)
    };
    let followed = mean(path.sounding().map(is_followed));
    let sureness = mean(found.path.sounding().map(|(_, point)| point.confidence));
    tracing::debug!(is_short, followed, sureness, "beside the brief chirp");
    if is_short && found.is_tone && followed > 0.5 {
        return found;
    }
    // A steady line gives way to a clear chirp, and so does a path that is in doubt. Frames that hold few cycles
    // are not trusted either, unless the record is too short for longer ones.
    let is_blurred = !is_short && found.path.cycles() < TUNING.ample_cycles;
    let gives_way = found.path.is_steady() || sureness < TUNING.brief_doubt || is_blurred;
    let needed = if !found.is_tone {
        0.0
    } else if gives_way {
        found.evidence.min(TUNING.clear_evidence)
    } else {
        found.evidence
    };
    if evidence < needed.max(TUNING.least_evidence) {
        return found;
    }
    let share = found.evidence / evidence;
    let rival = Rival { path: found.path.clone(), orders: found.orders.clone(), share, odds: 0.0 };
    let rivals = (found.is_tone && share > TUNING.listed_window).then_some(rival).into_iter().collect();
    Found {
        path,
        orders: vec![Order::ONE],
        is_tone: true,
        evidence,
        is_matched: true,
        common_factor: None,
        rivals,
        ..found
    }
}

/// The best candidate for each tone, one after another. `None` if the samples are too few to hold a cycle or two of the band.
pub fn search(samples: &Samples, tones: &[Sought]) -> Result<Option<Vec<Found>>> {
    let mut all: Vec<Found> = Vec::new();
    for sought in tones {
        let mut field = field(samples, sought)?;
        field.taken = all.iter().map(|found| (found.path.clone(), found.orders.clone())).collect();
        if let Some(reference) = &sought.reference {
            return Ok(guided::learned(&field, reference, sought.windows).map(|found| vec![found]));
        }
        let Some(mut found) = held(&field, sought).or_else(|| learned(&field, sought, tones.len() == 1)) else {
            return Ok(None);
        };
        found.path.hold_ends();
        if tones.len() == 1 {
            found = or_brief(&field, found);
        }
        for other in all.iter_mut().filter(|other| other.orders == found.orders) {
            crossing::untangle(&mut other.path, &mut found.path);
        }
        all.push(found);
    }
    Ok(Some(all))
}
