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
    let quoted = |word: std::ffi::OsString| {
        let word = word.to_string_lossy().into_owned();
        let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./:=,+".contains(c));
        if is_plain { word } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    ["chirpfit".into()]
        .into_iter()
        .chain(super::invocation::invocation().iter().skip(1).cloned().map(quoted))
        .collect::<Vec<String>>()
        .join(" ")
}
