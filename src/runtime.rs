//! The async runtime of every command.

use std::io;

/// Runs `task` to its end on this thread.
pub(crate) fn block_on<T>(task: impl Future<Output = T>) -> io::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(task);
    // The system's resolver cannot be interrupted, and is not worth waiting for.
    runtime.shutdown_background();
    Ok(outcome)
}
