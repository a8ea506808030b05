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

/// Calls a function of `chirpfit._messages`, which puts messages in the words of Python's arguments.
fn tell<'py>(py: Python<'py>, function: &str, message: String) -> PyResult<Bound<'py, PyAny>> {
    py.import("chirpfit._messages")?.call_method1(function, (message,))
}

pub fn raised(py: Python, error: Error) -> PyErr {
    match error {
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        Error::Output { .. } => PyOSError::new_err(error.to_string()),
        _ if error.is_bad_input() => {
            tell(py, "bad_input", error.to_string()).map_or_else(|error| error, PyErr::from_value)
        }
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// After Ctrl-C this returns at once, and the work ends by itself at its next checkpoint.
pub fn run<T: Send + 'static>(py: Python, work: impl FnOnce() -> chirpfit::Result<T> + Send + 'static) -> PyResult<T> {
    let (monitor, warnings, (sender, receiver)) = (Monitor::default(), Warnings::default(), mpsc::channel());
    let (running, logger) = (monitor.clone(), tracing_subscriber::registry().with(warnings.clone()));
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
    warnings.into_iter().try_for_each(|warning| tell(py, "warn", warning).map(drop))?;
    result.map_err(|error| raised(py, error))
}
