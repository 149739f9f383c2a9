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

/// A thread for work that must not hold up the task of [`block_on`].
pub(crate) struct Background(Option<tokio::runtime::Runtime>);

impl Background {
    pub(crate) fn start() -> io::Result<(Self, tokio::runtime::Handle)> {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let handle = runtime.handle().clone();
        Ok((Self(Some(runtime)), handle))
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
