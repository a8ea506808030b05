//! From a table's bytes to its lines.

/// A quoted cell is not looked for over more lines than this.
const LONGEST_CELL: usize = 50;

/// UTF-8, or the UTF-16 that its first bytes announce. A letter of another encoding becomes U+FFFD.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = encoding_rs::UTF_8.decode(bytes).0;
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err(
            "is not text, nor of a format that chirpfit reads; save a table as CSV in UTF-8, convert sound with \
             `ffmpeg -i FILE sound.wav`, or describe raw samples with data.format=s16"
                .into(),
        );
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() })
}

/// The start of a text, fit to quote in a message.
pub fn excerpt(text: &str) -> String {
    text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Puts each row that has a line break between quotes on one line. Empty comments keep the lines' numbers.
pub fn with_whole_rows(text: String) -> String {
    let Some(before) = text.find('"').map(|_| text.split('"').step_by(2).take(400)) else { return text };
    let outside: String = before.collect();
    let delimiter =
        *b",|;\t".iter().max_by_key(|mark| outside.bytes().filter(|byte| byte == *mark).count()).unwrap_or(&b',');
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter).comment(Some(b'#'));
    let mut reader = builder.from_reader(text.as_bytes());
    let mut record = csv::ByteRecord::new();
    let mut whole = String::with_capacity(text.len());
    let mut start = 0;
    while reader.read_byte_record(&mut record).unwrap_or(false) {
        let row = &text[std::mem::replace(&mut start, reader.position().byte() as usize)..start];
        let breaks = record.as_slice().iter().filter(|byte| **byte == b'\n').count();
        // A quote that is never closed is a slip, and opens no cell.
        if (1..=LONGEST_CELL).contains(&breaks) && row.matches('"').count().is_multiple_of(2) {
            let mut parts: Vec<&str> = row.trim_end_matches('\n').rsplitn(breaks + 1, '\n').collect();
            parts.reverse();
            whole += &(parts.join(" ") + "\n" + &"#\n".repeat(breaks));
        } else {
            whole += row;
        }
    }
    whole + &text[start..]
}
