//! Runs the engine without the GIL, so that Ctrl-C stops it and its warnings become Python's.

use std::fmt::Debug;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use chirpfit::{Error, Monitor};
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// How often Python is asked whether a signal has come.
const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Default)]
struct Warnings(Arc<Mutex<Vec<String>>>);

impl Visit for Warnings {
    fn record_debug(&mut self, _: &Field, value: &dyn Debug) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(format!("{value:?}"));
    }
}

impl<S: Subscriber> Layer<S> for Warnings {
    fn on_event(&self, event: &Event, _: Context<S>) {
        if *event.metadata().level() <= Level::WARN && event.metadata().target().starts_with("chirpfit") {
            event.record(&mut self.clone());
        }
    }
}

/// The module that makes this package's errors and warnings.
fn messages(py: Python<'_>) -> PyResult<Bound<'_, PyModule>> {
    py.import("chirpfit._messages")
}

pub fn raised(py: Python, error: Error) -> PyErr {
    let made = |maker: &str, name: &str, cause: &str| {
        messages(py)
            .and_then(|module| module.call_method1(maker, (name, cause)))
            .map_or_else(|error| error, PyErr::from_value)
    };
    match &error {
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        Error::Output { .. } => PyOSError::new_err(error.to_string()),
        Error::Setting { key, cause, .. } => made("SettingError", key, cause),
        Error::Input { file, cause, .. } => {
            match std::error::Error::source(&error).and_then(|source| source.downcast_ref()) {
                Some(Error::Setting { key, cause, .. }) if file == "the recording" => made("SettingError", key, cause),
                Some(Error::Setting { key, cause, .. }) => made("SettingError", key, &format!("{cause} ({file})")),
                _ => made("bad_input", file, cause),
            }
        }
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// After Ctrl-C this returns at once, and the work ends by itself at its next checkpoint.
pub fn run<T: Send + 'static>(py: Python, work: impl FnOnce() -> chirpfit::Result<T> + Send + 'static) -> PyResult<T> {
    let (monitor, warnings, (sender, receiver)) = (Monitor::default(), Warnings::default(), mpsc::channel());
    let running = monitor.clone();
    let logger = tracing_subscriber::registry().with(warnings.clone());
    std::thread::Builder::new()
        .spawn(move || sender.send(tracing::subscriber::with_default(logger, || running.run(work))).is_ok())?;
    let receiver = Mutex::new(receiver);
    let result = loop {
        match py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(POLL)) {
            Ok(result) => break result,
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| monitor.cancel())?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("chirpfit has a bug: it panicked"));
            }
        }
    };
    let warnings = std::mem::take(&mut *warnings.0.lock().unwrap_or_else(PoisonError::into_inner));
    warnings.into_iter().try_for_each(|warning| messages(py)?.call_method1("warn", (warning,)).map(drop))?;
    result.map_err(|error| raised(py, error))
}
