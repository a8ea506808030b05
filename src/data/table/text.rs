//! From a table's bytes to its lines.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A quoted cell is not looked for over more lines than this.
const LONGEST_CELL: usize = 50;

pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let zeros = |offset: usize| bytes.iter().skip(offset).step_by(2).take(64).filter(|byte| **byte == 0).count();
    let most = bytes.len().min(128) / 3;
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if zeros(1) > most && zeros(0) == 0 => UTF_16LE,
        None if zeros(0) > most && zeros(1) == 0 => UTF_16BE,
        None if std::str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    let text = encoding.decode(bytes).0;
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err("is not text, nor of a format that chirpfit reads; save a table as CSV, convert sound with \
             `ffmpeg -i FILE sound.wav`, or describe raw samples with data.format=s16"
            .into());
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() })
}

/// The start of a text, fit to quote in a message.
pub fn excerpt(text: &str) -> String {
    text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Whether the row ends inside a quoted cell. A quote within a cell, as in 5", opens none.
fn is_open(row: &str) -> bool {
    let mut is_inside = false;
    let mut may_open = true;
    for c in row.chars() {
        let is_quote = c == '"' && (is_inside || may_open);
        is_inside ^= is_quote;
        may_open = is_quote || [',', ';', '\t', '|'].contains(&c);
    }
    is_inside
}

/// Puts each row that has a line break between quotes on one line. Empty comments keep the lines' numbers.
pub fn with_whole_rows(text: String) -> String {
    if !text.contains('"') {
        return text;
    }
    let mut whole = String::with_capacity(text.len());
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        let mut row = line.to_owned();
        let mut ahead = lines.clone();
        let mut taken = 0;
        while is_open(&row) && taken < LONGEST_CELL && !line.starts_with('#') {
            (row, taken) = (row + " " + ahead.next().unwrap_or_default(), taken + 1);
        }
        if is_open(&row) {
            (row, taken) = (line.into(), 0);
        } else {
            lines = ahead;
        }
        whole += &(row + "\n" + &"#\n".repeat(taken));
    }
    whole
}
