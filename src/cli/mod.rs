//! The command line.

mod arguments;
mod batch;
mod channels;
mod doppler;
mod eval;
mod find;
mod fit;
mod folders;
mod invocation;
mod likelihood;
mod options;
mod orders;
mod results;
mod sample;
mod simulate;
mod sweep;
mod terminal;
mod track;
mod tracks;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::invocation::{HOSTED, invocation};
use crate::Result;
use arguments::{Arguments, Command};

fn run(Arguments { command, json, .. }: Arguments) -> Result<()> {
    match command {
        Command::Fit { inputs, out, options } => fit::fit(&inputs, out, &options, json),
        Command::Sample { input, sampling, out, options } => {
            let config = options.config(&input)?.with(sampling.overrides())?;
            sample::sample(&config, &out.unwrap_or_else(|| fit::folder(None, &input).join("sample")), json)
        }
        Command::Find { inputs, model, out, counting, options } => {
            find::find(&inputs, model.as_deref(), out, &options, &counting, json)
        }
        Command::Doppler { input, wave_speed, options } => doppler::doppler(&input, wave_speed, &options, json),
        Command::Licenses => terminal::print(include_str!("../../THIRD-PARTY-NOTICES.txt")),
        Command::Tacho { input, out, options } => orders::tacho(&input, out, &options, json),
        Command::Orders { input, speed, resolution, bearing, out, options } => {
            let own = [("orders.resolution", resolution.map(Into::into)), ("orders.bearing", bearing.map(Into::into))];
            let config =
                options.config(&input)?.with(own.into_iter().filter_map(|(key, value)| Some((key.into(), value?))))?;
            orders::orders(&config, &speed, &out.unwrap_or_else(|| fit::folder(None, &input).join("orders")), json)
        }
        Command::Track { model, recordings, out, options } => track::track(&model, &recordings, &out, &options, json),
        Command::Eval { input, out, options } => eval::eval(&input, out, &options, json),
        Command::Detect { input, options } => eval::detect(&input, &options, json),
        Command::Sweep(arguments) => sweep::sweep(arguments, json),
        Command::SweepTask { task } => crate::experiment::slurm::work(&task),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "chirpfit", &mut script);
            terminal::print(String::from_utf8_lossy(&script))
        }
        Command::Simulate { scenario, seed, out, options } => simulate::simulate(&scenario, seed, &out, &options, json),
        Command::Likelihood { input, recording, engine, repeat, options } => {
            likelihood::likelihood(&input, recording.as_deref(), engine, repeat as usize, &options, json)
        }
    }
}

fn exit_status() -> u8 {
    let arguments = Arguments::parse_from(invocation());
    terminal::start_logging(arguments.verbose, arguments.quiet);
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::data::guard::is_reading() {
            report(panic);
        }
    }));
    let result = run(arguments);
    terminal::clear_progress();
    result.map_or_else(
        |error| {
            tracing::error!("{error}");
            if error.is_bad_input() { 2 } else { 1 }
        },
        |()| 0,
    )
}

/// Runs the `chirpfit` command. It is public for the binary alone.
pub fn main() -> ExitCode {
    exit_status().into()
}

/// The same with these words, of which the first is the command's path. It is public for the Python package alone.
pub fn main_as(words: Vec<OsString>) -> u8 {
    let _ = HOSTED.set(words);
    exit_status()
}
