//! The command line.

mod arguments;
mod batch;
mod channels;
mod eval;
mod fit;
mod folders;
mod orders;
mod simulate;
mod sweep;
mod terminal;
mod track;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::Result;
use arguments::{Arguments, Command};

fn run(Arguments { command, json, .. }: Arguments) -> Result<()> {
    match command {
        Command::Fit { inputs, out, options } => fit::fit(&inputs, out, &options, json),
        Command::Tacho { input, out, options } => orders::tacho(&input, out, &options, json),
        Command::Orders { input, speed, out, options } => orders::orders(&input, speed, out, &options, json),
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
        Command::Likelihood { input, engine, repeat, options } => {
            fit::likelihood(&input, engine, repeat as usize, &options, json)
        }
    }
}

/// Runs the `chirpfit` command. It is public for the binary alone.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    terminal::start_logging(arguments.verbose, arguments.quiet);
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::data::guard::is_reading() {
            report(panic)
        }
    }));
    let result = run(arguments);
    terminal::clear_progress();
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{error}");
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        }
    }
}
