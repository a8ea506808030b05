//! How this command was called, by a shell or by the Python package.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

/// The command's own path and its arguments, where another program runs it.
pub static HOSTED: OnceLock<Vec<OsString>> = OnceLock::new();

pub fn invocation() -> Vec<OsString> {
    HOSTED.get().cloned().unwrap_or_else(|| std::env::args_os().collect())
}

/// The file to run for another `chirpfit` command.
pub fn program() -> std::io::Result<PathBuf> {
    HOSTED.get().and_then(|words| words.first()).map_or_else(std::env::current_exe, |path| Ok(path.into()))
}

/// This command line, quoted for a POSIX shell.
pub fn command() -> String {
    line(invocation().into_iter().skip(1))
}

/// The same without what says where it runs and writes, so that a batch's results do not depend on that.
pub fn command_anywhere() -> String {
    let mut words = invocation().into_iter().skip(1).peekable();
    let mut kept = Vec::new();
    while let Some(word) = words.next() {
        let starts = |word: &OsString, start: &str| word.to_string_lossy().starts_with(start);
        if word == "--out" || (word == "--set" && words.peek().is_some_and(|next| starts(next, "slurm."))) {
            words.next();
        } else if word != "--slurm" && !starts(&word, "--out=") && !starts(&word, "--set=slurm.") {
            kept.push(word);
        }
    }
    line(kept.into_iter())
}

fn line(words: impl Iterator<Item = OsString>) -> String {
    let quoted = |word: std::ffi::OsString| {
        let word = word.to_string_lossy().into_owned();
        let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./:=,+".contains(c));
        if is_plain { word } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    ["chirpfit".into()].into_iter().chain(words.map(quoted)).collect::<Vec<String>>().join(" ")
}
