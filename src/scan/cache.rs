//! Compiles each program once in a process, however many fits use it.

use std::any::{Any, type_name};
use std::collections::HashMap;
use std::fmt::Debug;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use super::program::ScanError;

type Slot = Arc<OnceLock<Box<dyn Any + Send + Sync>>>;

/// When so many programs are kept, they are all forgotten.
const MOST_KEPT: usize = 128;

/// What `compile` gives for `program`, whose `Debug` form must tell it from every other program.
pub(crate) fn cached<P: Debug, T: Clone + Send + Sync + 'static>(
    program: &P,
    compile: impl FnOnce(&P) -> Result<T, ScanError>,
) -> Result<T, ScanError> {
    static SLOTS: LazyLock<Mutex<HashMap<String, Slot>>> = LazyLock::new(Mutex::default);
    let key = format!("{} {} {program:?}", type_name::<T>(), type_name::<P>());
    let mut slots = SLOTS.lock().unwrap_or_else(PoisonError::into_inner);
    // A fit takes a dozen programs, and every set of orders its own. Those in use live on in their users.
    if slots.len() >= MOST_KEPT && !slots.contains_key(&key) {
        slots.clear();
    }
    let slot = slots.entry(key).or_default().clone();
    drop(slots);
    let compiled = slot.get_or_init(|| {
        tracing::debug!(program = type_name::<P>(), "capturing");
        Box::new(compile(program))
    });
    compiled.downcast_ref::<Result<T, ScanError>>().expect("the key names the type").clone()
}
