//! The command line.

mod arguments;
mod batch;
mod channels;
mod detect;
mod doppler;
mod eval;
mod find;
mod fit;
mod flags;
mod folders;
mod invocation;
mod likelihood;
mod options;
mod orders;
mod remembered;
mod results;
mod sample;
mod score;
mod simulate;
mod sweep;
mod teach;
mod terminal;
mod track;
mod tracked;
mod tracks;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::FromArgMatches;

use self::invocation::{HOSTED, invocation};
use crate::Result;
use arguments::{Arguments, Command};

/// What a task on Slurm is to do.
#[derive(serde::Deserialize)]
#[serde(rename_all = "lowercase")]
enum Task {
    Sweep(crate::experiment::spread::Task),
    Batch(batch::Task),
}

fn run(Arguments { command, json, .. }: Arguments) -> Result<()> {
    match command {
        Command::Fit { inputs, out, options } => fit::fit(&inputs, out, &options, json),
        Command::Sample { input, sampling, out, options } => {
            let config = options.config(&input)?.with(sampling.overrides())?.with_quadrature()?;
            sample::sample(&config, &out.unwrap_or_else(|| fit::folder(None, &input).join("sample")), json)
        }
        Command::Find { inputs, model, out, slurm, counting, mut options } => {
            let slurm = options.take_slurm(slurm)?;
            find::find(&inputs, model.as_deref(), out, (&options, &counting, slurm.as_ref()), json)
        }
        Command::Teach { inputs, labels, classes, out, options } => {
            teach::teach(&inputs, labels.as_deref(), &classes, out, &options, json)
        }
        Command::Score { calls, labels, classes, out } => score::score(&calls, &labels, &classes, out, json),
        Command::Doppler { input, wave_speed, options } => doppler::doppler(&input, wave_speed, &options, json),
        Command::Licenses => terminal::print(include_str!("../../THIRD-PARTY-NOTICES.txt")),
        Command::Tacho { input, out, options } => orders::tacho(&input, out, &options, json),
        Command::Orders { input, speed, resolution, bearing, out, options } => {
            let of_orders =
                [("orders.resolution", resolution.map(Into::into)), ("orders.bearing", bearing.map(Into::into))];
            let config = options
                .config(&input)?
                .with(of_orders.into_iter().filter_map(|(key, value)| Some((key.into(), value?))))?;
            orders::orders(
                &config,
                (&speed, options.names_a_shaft()),
                &out.unwrap_or_else(|| fit::folder(None, &input).join("orders")),
                json,
            )
        }
        Command::Track { model, recordings, out, slurm, mut options } => {
            let slurm = options.take_slurm(slurm)?;
            track::track(&model, &recordings, &out, (&options, slurm.as_ref()), json)
        }
        Command::Eval { input, out, options } => eval::eval(&input, out, &options, json),
        Command::Detect { inputs, veto, out, options } => {
            detect::detect(&inputs, &veto, out.as_deref(), &options, json)
        }
        Command::Sweep(arguments) => sweep::sweep(arguments, json),
        Command::SlurmTask { task } => match crate::experiment::slurm::work(&task)? {
            Task::Sweep(task) => task.work(),
            Task::Batch(task) if task.recipe.command == "find" => task.work(&find::Finding::of(task.recipe.clone())?),
            Task::Batch(task) => task.work(&tracks::Tracking::of(task.recipe.clone())?),
        },
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut flags::command(), "chirpfit", &mut script);
            terminal::print(String::from_utf8_lossy(&script))
        }
        Command::Simulate { scenario, seed, out, options } => simulate::simulate(&scenario, seed, &out, &options, json),
        Command::Likelihood { input, recording, engine, repeat, options } => {
            likelihood::likelihood(&input, recording.as_deref(), engine, repeat as usize, &options, json)
        }
    }
}

fn exit_status() -> u8 {
    let matches = flags::command().get_matches_from(invocation());
    let arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    terminal::start_logging(arguments.verbose, arguments.quiet);
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::data::guard::is_reading() {
            report(panic);
        }
    }));
    let result = flags::check(&matches).and_then(|()| run(arguments));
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
