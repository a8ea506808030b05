//! Results on standard output; logs and progress on standard error.

use std::fmt::{Debug, Display};
use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::Mutex;
use std::time::Duration;

use indicatif::ProgressBar;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::{Error, PROGRESS, Result};

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn with_bar<T>(action: impl FnOnce(&mut Option<ProgressBar>) -> T) -> T {
    action(&mut BAR.lock().unwrap_or_else(std::sync::PoisonError::into_inner))
}

pub fn clear_progress() {
    with_bar(|bar| bar.take().iter().for_each(ProgressBar::finish_and_clear));
}

/// Ends the program quietly if the reader has gone away.
pub fn written(result: std::io::Result<()>) -> Result<()> {
    match result {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => std::process::exit(0),
        other => other.map_err(|error| Error::output("standard output", error)),
    }
}

pub fn print(text: impl Display) -> Result<()> {
    clear_progress();
    written(writeln!(std::io::stdout(), "{text}"))
}

/// An event's text, and the counts of a progress event that has them.
#[derive(Default)]
struct Fields {
    text: String,
    done: u64,
    total: Option<u64>,
}

impl Visit for Fields {
    fn record_u64(&mut self, field: &Field, value: u64) {
        match field.name() {
            "done" => self.done = value,
            "total" => self.total = Some(value),
            _ => self.record_debug(field, &value),
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.text += &if field.name() == "message" { format!("{value:?}") } else { format!(" {field}={value:?}") };
    }
}

struct Terminal {
    level: Level,
    progress: bool,
    colour: bool,
}

fn show_progress(bar: &ProgressBar, Fields { text, done, total }: Fields) {
    if let Some(total) = total {
        if bar.length().is_none() {
            let style = indicatif::ProgressStyle::with_template("{bar:30} {pos}/{len} {msg}, {eta} left");
            style.into_iter().for_each(|style| bar.set_style(style));
        }
        bar.set_length(total);
        bar.set_position(done);
    }
    // A count of many runs is not interrupted by the progress of each.
    if total.is_some() || bar.length().is_none() {
        bar.set_message(text);
    }
}

impl<S: Subscriber> Layer<S> for Terminal {
    fn enabled(&self, metadata: &Metadata, _: Context<S>) -> bool {
        if metadata.target() == PROGRESS {
            self.progress
        } else {
            metadata.target().starts_with("chirpfit") && *metadata.level() <= self.level
        }
    }

    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut fields = Fields::default();
        event.record(&mut fields);
        if event.metadata().target() == PROGRESS {
            let spinner = || {
                let bar = ProgressBar::new_spinner();
                bar.enable_steady_tick(Duration::from_millis(120));
                bar
            };
            return with_bar(|bar| show_progress(bar.get_or_insert_with(spinner), fields));
        }
        let (label, colour) = match *event.metadata().level() {
            Level::ERROR => ("error: ", 31),
            Level::WARN => ("warning: ", 33),
            _ => ("", 0),
        };
        let label = if self.colour { format!("\x1b[1;{colour}m{label}\x1b[0m") } else { label.into() };
        let text = super::flags::named_in(&fields.text.replace(|c: char| c.is_control() && c != '\n', " "));
        let write = || drop(writeln!(std::io::stderr(), "{label}{text}"));
        with_bar(|bar| bar.as_ref().map_or_else(write, |bar| bar.suspend(write)));
    }
}

pub fn start_logging(verbose: bool, quiet: bool) {
    let level = if quiet {
        Level::ERROR
    } else if verbose {
        Level::DEBUG
    } else {
        Level::INFO
    };
    let interactive = std::io::stderr().is_terminal();
    let colour = interactive && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let terminal = Terminal { level, progress: interactive && !quiet, colour };
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(terminal));
}
