//! One run's files, which appear in their folder together or not at all.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use crate::{Error, Result, files};

const PREFIX: &str = ".chirpfit-";
const LOCK: &str = ".running";
const EARLIER: &str = ".earlier";

/// The hidden folders of results that are not complete. It is locked while results are moved into place.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes Ctrl-C wait for a set of results that is being moved into place, and clear away those that are not complete.
fn watch_signals() {
    #[cfg(unix)]
    if let Ok(mut signals) =
        signal_hook::iterator::Signals::new([signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM])
    {
        std::thread::spawn(move || {
            for signal in signals.forever() {
                let folders = unfinished();
                folders.iter().for_each(|folder| drop(fs::remove_dir_all(folder)));
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        });
    }
}

pub struct Results {
    out: PathBuf,
    /// A hidden folder on the same disk, in which the files are written first.
    stage: tempfile::TempDir,
    /// It shows other commands that this one is still running. Some network file systems have no locks.
    _lock: Option<fs::File>,
}

fn locked(stage: &Path) -> Option<fs::File> {
    let unseen = stage.join(LOCK).with_extension("new");
    let file = fs::File::create(&unseen).ok()?;
    let is_held = file.try_lock().is_ok() && fs::rename(&unseen, stage.join(LOCK)).is_ok();
    let _ = fs::remove_file(&unseen);
    is_held.then_some(file)
}

/// Removes the hidden folders that killed commands have left in `folder`.
fn clear_abandoned(folder: &Path) {
    let stages = fs::read_dir(folder).into_iter().flatten().flatten();
    for stage in
        stages.filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX)).map(|entry| entry.path())
    {
        // One that was killed as it moved its files holds the earlier results.
        if fs::File::open(stage.join(LOCK)).is_ok_and(|lock| lock.try_lock().is_ok()) && !stage.join(EARLIER).exists() {
            let _ = fs::remove_dir_all(stage);
        }
    }
}

impl Results {
    /// Fails at once if `out` cannot be written, so call it before the work. `out` itself is made only for finished results.
    pub fn new(out: &Path) -> Result<Self> {
        static WATCH: Once = Once::new();
        WATCH.call_once(watch_signals);
        let nearest = out.ancestors().find(|folder| folder.symlink_metadata().is_ok()).unwrap_or(Path::new("."));
        clear_abandoned(nearest);
        let mut folders = unfinished();
        let stage = tempfile::Builder::new().prefix(PREFIX).tempdir_in(nearest);
        // The error of a temporary folder would name that, which means nothing to the user.
        let stage = stage.map_err(|error| Error::output(out, std::io::Error::from(error.kind())))?;
        folders.push(stage.path().into());
        Ok(Self { out: out.into(), _lock: locked(stage.path()), stage })
    }

    /// Where the files are to be written for now.
    pub fn folder(&self) -> &Path {
        self.stage.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder().join(name)
    }

    /// Moves every file into place and then runs `tidy`. If one cannot be moved, the folder is put back as it was.
    pub fn commit(self, tidy: impl FnOnce() -> Result<()>) -> Result<()> {
        let _no_interruption = unfinished();
        let failed = |error| Error::output(&self.out, error);
        let names = fs::read_dir(self.folder())
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect::<Result<Vec<_>, _>>());
        let mut names = names.map_err(failed)?;
        names.retain(|name| name != LOCK);
        let earlier = self.path(EARLIER);
        fs::create_dir_all(&self.out).and_then(|()| fs::create_dir(&earlier)).map_err(failed)?;
        if let Some(name) = names.iter().find(|name| self.out.join(name).is_dir()) {
            return Err(Error::output(self.out.join(name), "a folder has that name"));
        }
        // A link or a pipe is written through, which cannot be undone, so those go last.
        let is_special =
            |name: &&std::ffi::OsString| self.out.join(name).symlink_metadata().is_ok_and(|about| !about.is_file());
        let (special, plain): (Vec<_>, Vec<_>) = names.iter().partition(is_special);
        // After a power cut the earlier results must not have given way to files that were never written.
        for name in plain.iter().filter(|name| self.out.join(name).exists()) {
            let file = fs::OpenOptions::new().write(true).open(self.folder().join(name));
            file.and_then(|file| file.sync_data()).map_err(failed)?;
        }
        for (done, name) in plain.iter().enumerate() {
            let target = self.out.join(name);
            let kept = if target.exists() { fs::rename(&target, earlier.join(name)) } else { Ok(()) };
            if let Err(error) = kept.and_then(|()| fs::rename(self.folder().join(name), &target)) {
                plain[..done].iter().for_each(|name| drop(fs::remove_file(self.out.join(name))));
                plain[..=done].iter().for_each(|name| drop(fs::rename(earlier.join(name), self.out.join(name))));
                return Err(Error::output(target, error));
            }
        }
        special.into_iter().try_for_each(|name| {
            files::write(&self.out.join(name), fs::read(self.folder().join(name)).map_err(failed)?)
        })?;
        tidy()
    }
}
