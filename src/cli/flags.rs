//! Which of the shared flags each command takes, and the settings that flags stand for.

use clap::parser::ValueSource;
use clap::{ArgMatches, Command, CommandFactory};

use super::arguments::Arguments;
use crate::Result;
use crate::error::require;

/// Each flag with its setting. The first are those of [`super::options::Options`].
const SETTINGS: [(&str, &str); 24] = [
    ("band", "model.band"),
    ("orders", "model.orders"),
    ("through", "model.through"),
    ("rate", "data.rate"),
    ("channel", "data.channel"),
    ("start", "data.start"),
    ("stop", "data.stop"),
    ("interference", "data.interference"),
    ("tacho", "data.tacho"),
    ("pulses", "data.pulses"),
    ("reference", "data.reference"),
    ("envelope", "prepare.envelope"),
    ("row-rate", "output.rate"),
    ("export", "output.exports"),
    ("min-confidence", "output.min_confidence"),
    ("min-duration", "output.min_duration"),
    ("merge-gap", "output.merge_gap"),
    ("resolution", "orders.resolution"),
    ("bearing", "orders.bearing"),
    ("veto", "detect.veto"),
    ("draws", "sample.draws"),
    ("chains", "sample.chains"),
    ("paths", "sample.paths"),
    ("wave-speed", "wave_speed"),
];
const SHARED: usize = 14;
/// So many are named in a message even if the user has not typed them.
const WELL_KNOWN: usize = 7;

/// The shared flags that each command takes. All but `simulate` also take those that say how to read a recording.
const TAKEN: [(&str, &str); 11] = [
    ("sample", "band orders through interference envelope row-rate"),
    ("track", "band through interference row-rate export"),
    ("find", "band orders interference row-rate"),
    ("teach", "band interference"),
    ("tacho", "pulses"),
    ("orders", "orders tacho pulses reference envelope export"),
    ("doppler", "band orders through interference envelope row-rate"),
    ("likelihood", "band orders through interference"),
    ("eval", "band orders"),
    ("detect", "band orders"),
    ("simulate", ""),
];
const READING: [&str; 4] = ["rate", "channel", "start", "stop"];

fn foreign(command: &str) -> impl Iterator<Item = &'static str> {
    let taken = TAKEN.iter().find(|(name, _)| *name == command).map(|(_, flags)| flags.split(' '));
    let flags = SETTINGS[..SHARED].iter().map(|(flag, _)| *flag);
    flags.filter(move |flag| {
        taken.clone().is_some_and(|mut taken| {
            !taken.any(|taken| taken == *flag) && (command == "simulate" || !READING.contains(flag))
        })
    })
}

/// The command line, in which each command shows only its own flags.
pub fn command() -> Command {
    Arguments::command().mut_subcommands(|command| {
        let foreign: Vec<&str> = foreign(command.get_name()).collect();
        command.mut_args(|argument| {
            let is_foreign = argument.get_long().is_some_and(|flag| foreign.contains(&flag));
            argument.hide(is_foreign)
        })
    })
}

/// Refuses a flag that is another command's.
pub fn check(matches: &ArgMatches) -> Result<()> {
    let Some((command, matches)) = matches.subcommand() else { return Ok(()) };
    foreign(command).try_for_each(|flag| {
        let is_given = matches.value_source(&flag.replace('-', "_")) == Some(ValueSource::CommandLine);
        require(
            !is_given,
            format_args!("--{flag}"),
            format_args!("is not for `{command}`; see `chirpfit {command} --help`"),
        )
    })
}

/// A message of the library's, which names settings, with the flags that give them.
pub fn named_in(message: &str) -> String {
    let typed = super::invocation::invocation();
    let is_typed =
        |flag: &str| typed.iter().any(|word| word.to_string_lossy().split('=').next() == Some(&format!("--{flag}")));
    let word = |(word, before): (&str, &str)| {
        let key = word.trim_end_matches([',', ';', ')', ':']);
        let is_subject = word.ends_with(':');
        match SETTINGS.iter().position(|(_, setting)| *setting == key) {
            Some(k) if is_typed(SETTINGS[k].0) || (k < WELL_KNOWN && !is_subject) => {
                format!("--{} ({key}){}", SETTINGS[k].0, &word[key.len()..])
            }
            _ if word.starts_with("data.") && word.contains('=') && before != "set" => format!("--set {word}"),
            _ => word.into(),
        }
    };
    message.split(' ').zip([""].into_iter().chain(message.split(' '))).map(word).collect::<Vec<_>>().join(" ")
}
