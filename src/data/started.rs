//! The date and time of a recording's first sample, on the recorder's own clock.

use std::path::Path;
use std::sync::LazyLock;

use jiff::civil::DateTime;
use regex_lite::Regex;

use super::format::wav;
use super::guard::quietly;

/// Where a broadcast WAV file's chunk has its date and time (EBU Tech 3285).
const BROADCAST: std::ops::Range<usize> = 320..338;

/// Such as 20240517_213000 or 2024-05-17T21:30:00.25; an AudioMoth's comment; and a SoundTrap's name, which has its serial number first.
static FORMS: LazyLock<[Regex; 3]> = LazyLock::new(|| {
    [
        r"(?:^|\D)(?<Y>(?:19|20)\d\d)\D?(?<m>\d\d)\D?(?<d>\d\d)\D?(?<H>\d\d)\D?(?<M>\d\d)\D?(?<S>\d\d)(?<f>\.\d{1,9})?(?:\D|$)",
        r"Recorded at (?<H>\d\d):(?<M>\d\d):(?<S>\d\d)(?<f>\.\d{1,9})? (?<d>\d\d)/(?<m>\d\d)/(?<Y>\d{4})",
        r"^\d+\.(?<Y>\d\d)(?<m>\d\d)(?<d>\d\d)(?<H>\d\d)(?<M>\d\d)(?<S>\d\d)$",
    ]
    .map(|form| Regex::new(form).expect("it is a regular expression"))
});

fn moment_in(text: &str) -> Option<DateTime> {
    let moment = |parts: regex_lite::Captures| {
        let mut text = String::from(if parts["Y"].len() == 2 { "20" } else { "" });
        parts.expand("${Y}-${m}-${d}T${H}:${M}:${S}${f}", &mut text);
        // A recorder whose clock was never set says 1970.
        text.parse::<DateTime>().ok().filter(|moment| moment.year() > 1970)
    };
    FORMS.iter().flat_map(|form| form.captures_iter(text)).find_map(moment)
}

fn of_notes(notes: &wav::Notes) -> Option<DateTime> {
    let text = |name: &[u8; 4]| String::from_utf8_lossy(notes.get(name).map_or(&[], Vec::as_slice));
    let guano = || text(b"guan").lines().find_map(|line| moment_in(line.trim().strip_prefix("Timestamp")?));
    let broadcast = || moment_in(std::str::from_utf8(notes.get(b"bext")?.get(BROADCAST)?).ok()?);
    // Other dates in a list of tags are those of an editor.
    let comment = || moment_in(FORMS[1].find(&text(b"LIST"))?.as_str());
    guano().or_else(comment).or_else(broadcast)
}

/// From a WAV file's GUANO notes, an AudioMoth's comment or a broadcast chunk, and else from the file's name.
pub fn started(path: &Path) -> Option<DateTime> {
    let file = path.is_file().then(|| std::fs::File::open(path).ok()).flatten();
    let noted = file.and_then(|file| of_notes(&quietly(|| wav::notes(path, file))?));
    noted.or_else(|| moment_in(&path.file_stem()?.to_string_lossy()))
}

#[cfg(test)]
#[test]
fn the_clock_is_read_as_recorders_write_it() {
    let evening = Some(jiff::civil::date(2024, 5, 17).at(21, 30, 5, 0));
    for name in [
        "20240517_213005.WAV",
        "S4U09_0+1_20240517$213005_000.wav",
        "pond 2024-05-17T21-30-05.flac",
        "5122.240517213005.wav",
    ] {
        assert_eq!(started(Path::new(name)), evening, "{name}");
    }
    for name in ["20241317_213005.wav", "120240517213005.wav", "take 20240517.wav", "19700101_000000.WAV"] {
        assert_eq!(started(Path::new(name)), None, "{name}");
    }
    let broadcast = [vec![0; BROADCAST.start], b"2024-05-1721:30:05".to_vec()].concat();
    for (name, text) in [
        (b"guan", &b"GUANO|Version: 1.0\nTimestamp: 2024-05-17T21:30:05+02:00\n"[..]),
        (b"LIST", b"INFOICMT\0\0\0\0Recorded at 21:30:05 17/05/2024 (UTC+1) by AudioMoth"),
        (b"bext", &broadcast),
    ] {
        assert_eq!(of_notes(&[(*name, text.to_vec())].into()), evening);
    }
}
