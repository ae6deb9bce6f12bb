//! Ctrl-C, and the request to end that a batch system sends. The first lets a run stop in good order.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// The signal that has come, or 0. Signals are caught from its first use on.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(|| {
    let (signal, has_come) = (Arc::default(), Arc::new(AtomicBool::new(false)));
    // Where a signal cannot be caught it just ends the program, which still leaves earlier files whole.
    let _ = flag::register_conditional_default(SIGINT, has_come.clone())
        .and_then(|_| flag::register(SIGINT, has_come));
    for number in [SIGINT, SIGTERM] {
        let _ = flag::register_usize(number, Arc::clone(&signal), number as usize);
    }
    signal
});

/// An error once the user has asked to stop.
pub(crate) fn check() -> io::Result<()> {
    if SIGNAL.load(Ordering::Relaxed) == 0 {
        Ok(())
    } else {
        Err(io::Error::other("the run was interrupted"))
    }
}

/// Ends the program by the signal that has come, if any, so that a shell's loop ends too.
pub(crate) fn pass_on() {
    if check().is_err() {
        let _ = signal_hook::low_level::emulate_default_handler(SIGNAL.load(Ordering::Relaxed) as i32);
    }
}
