//! Watching long work, and stopping it.

use std::cell::RefCell;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, Result};

type Report = dyn Fn(&str) + Send + Sync;

/// Runs the crate's work on threads of its own, where it reports its progress and can be cancelled.
/// Clones share one switch.
///
/// ```
/// use chirpfit::{Config, Error, Monitor};
///
/// let recording = chirpfit::simulate("chirp", 1, &Config::default())?.recording;
/// let monitor = Monitor::default();
/// let switch = monitor.clone();
/// // This one gives up at the first news. Another thread may do so at any time.
/// let monitor = monitor.on_progress(move |_| switch.cancel());
/// let result = monitor.run(|| chirpfit::fit(&recording, &Config::default()));
/// assert!(matches!(result, Err(Error::Cancelled)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Monitor {
    is_cancelled: Arc<AtomicBool>,
    report: Option<Arc<Report>>,
    threads: usize,
}

thread_local! {
    static CURRENT: RefCell<Option<Monitor>> = const { RefCell::new(None) };
}

/// What unwinds cancelled work.
struct Stop;

impl Monitor {
    /// Calls `report` with a line of text now and then, from any thread.
    #[must_use]
    pub fn on_progress(self, report: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { report: Some(Arc::new(report)), ..self }
    }

    /// Uses so many threads. With 0, the default, there is one for each core.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Ends the work that runs, and any that is started later, with [`Error::Cancelled`].
    /// The work is unwound, so this needs the usual `panic = "unwind"`.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// Does `work` and waits for it. Its threads are new, so this is safe after `fork` too.
    ///
    /// # Errors
    /// Those of `work`, and [`Error::Cancelled`].
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let logger = tracing::dispatcher::get_default(Clone::clone);
        let spawn = |thread: rayon::ThreadBuilder| {
            let monitor = self.clone();
            let logger = logger.clone();
            let run = move || {
                CURRENT.set(Some(monitor));
                tracing::dispatcher::with_default(&logger, || thread.run());
            };
            std::thread::Builder::new().stack_size(8 << 20).spawn(run).map(drop)
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).spawn_handler(spawn).build();
        let pool = pool.map_err(|error| Error::Failed(format!("cannot start threads: {error}")))?;
        let watched = || {
            checkpoint();
            work()
        };
        catch_unwind(AssertUnwindSafe(|| pool.install(watched)))
            .unwrap_or_else(|cause| if cause.is::<Stop>() { Err(Error::Cancelled) } else { resume_unwind(cause) })
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Monitor").field("is_cancelled", &self.is_cancelled).finish_non_exhaustive()
    }
}

/// Stops here if the work has been cancelled. Unwinding passes through the optimiser, which would swallow an error.
pub(crate) fn checkpoint() {
    if CURRENT
        .with_borrow(|monitor| monitor.as_ref().is_some_and(|monitor| monitor.is_cancelled.load(Ordering::Relaxed)))
    {
        resume_unwind(Box::new(Stop));
    }
}

/// Says what is being done, and is a checkpoint.
pub(crate) fn progress(news: fmt::Arguments) {
    tracing::trace!(target: crate::PROGRESS, "{news}");
    if let Some(report) = CURRENT.with_borrow(|monitor| monitor.as_ref()?.report.clone()) {
        report(&news.to_string());
    }
    checkpoint();
}
