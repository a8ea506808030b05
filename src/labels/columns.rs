//! What the columns of a table of labels hold, by their headings.

use crate::data::words;

/// Each list goes from the surest heading to the least sure. They are compared without case, spaces, punctuation or a unit.
const BEGIN: &str = "begintime begin starttime start onset tmin xmin tstart timestart from";
const END: &str = "endtime end stoptime stop offset tmax xmax tend timeend to";
const DURATION: &str = "duration deltatime length";
const LOW: &str = "lowfreq lowfrequency low minfreq minfrequency freqmin fmin lowerfreq freqlow";
const HIGH: &str = "highfreq highfrequency high maxfreq maxfrequency freqmax fmax upperfreq freqhigh";
const FILE: &str = "beginpath beginfile path filepath file filename recording audiofile soundfile soundfiles infile";
const CLASS: &str = "class classname species speciescode label labels annotation commonname calltype type syllable category tag tags name";
/// Columns of text that are no class.
const OTHER: &str = "view endpath endfile begindate beginclocktime endclocktime begindatetime review required notes note comment comments";

/// A column of numbers, and the seconds or hertz in its unit.
#[derive(Clone, Copy)]
pub struct Measure {
    pub column: usize,
    pub unit: f64,
}

/// The place of each column that is there.
#[derive(Default)]
pub struct Columns {
    pub begin: Option<Measure>,
    pub end: Option<Measure>,
    pub duration: Option<Measure>,
    /// When a call begins in its own file, in a table of many.
    pub file_offset: Option<Measure>,
    pub low: Option<Measure>,
    pub high: Option<Measure>,
    pub confidence: Option<usize>,
    pub required: Option<usize>,
    pub files: Vec<usize>,
    /// Raven gives a selection a row in each of its views.
    pub selection: Option<usize>,
    pub view: Option<usize>,
    pub review: Option<usize>,
    /// Those whose heading names a class, and those whose heading says nothing.
    pub classes: Vec<usize>,
    pub unknown: Vec<usize>,
}

/// A heading in one word, and its unit.
fn name_and_unit(heading: &str) -> (String, f64) {
    let mut words = words(heading);
    let unit = match words.last().map(String::as_str) {
        _ if words.len() < 2 => None,
        Some("s" | "sec" | "secs" | "seconds" | "hz") => Some(1.0),
        Some("ms" | "msec" | "milliseconds") => Some(1e-3),
        Some("khz") => Some(1e3),
        _ => None,
    };
    words.truncate(words.len() - usize::from(unit.is_some()));
    (words.concat(), unit.unwrap_or(1.0))
}

impl Columns {
    pub fn named(headings: &[String]) -> Self {
        let named: Vec<(String, f64)> = headings.iter().map(|heading| name_and_unit(heading)).collect();
        let all = |names: &str| -> Vec<usize> {
            names.split(' ').filter_map(|name| named.iter().position(|(heading, _)| heading == name)).collect()
        };
        let first = |names: &str| all(names).first().copied();
        let measure = |names: &str| first(names).map(|column| Measure { column, unit: named[column].1 });
        let known = [FILE, CLASS, OTHER].map(all).concat();
        Self {
            begin: measure(BEGIN),
            end: measure(END),
            duration: measure(DURATION),
            file_offset: measure("fileoffset"),
            low: measure(LOW),
            high: measure(HIGH),
            confidence: first("confidence"),
            required: first("required"),
            files: all(FILE),
            selection: first("selection"),
            view: first("view"),
            review: first("review"),
            classes: all(CLASS),
            unknown: (0..headings.len()).filter(|column| !known.contains(column)).collect(),
        }
    }

    /// Those of Audacity's labels, and of any table without headings: the begin, the end and the class.
    pub fn plain() -> Self {
        let [begin, end] = [0, 1].map(|column| Some(Measure { column, unit: 1.0 }));
        Self { begin, end, classes: vec![2], ..Self::default() }
    }
}
