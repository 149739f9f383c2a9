//! Writes a large file on a second thread, while the first goes on reading.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::{mem, panic};

use nix::fcntl::{PosixFadviseAdvice, posix_fadvise};

/// Two blocks are held at most. A file within one block starts no thread.
const BLOCK: usize = 1 << 20;

/// It must be flushed. A failure shows at a later write, or then.
pub(super) struct Output {
    file: Arc<File>,
    block: Vec<u8>,
    writing: Option<JoinHandle<io::Result<Vec<u8>>>>,
}

impl Output {
    pub(super) fn new(file: File) -> Self {
        Self { file: Arc::new(file), block: Vec::new(), writing: None }
    }

    /// Gives back the last block, empty.
    fn wait(&mut self) -> io::Result<Vec<u8>> {
        match self.writing.take() {
            Some(thread) => thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause)),
            None => Ok(Vec::new()),
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.block.len() == BLOCK {
            let spare = self.wait()?;
            let (file, full) = (Arc::clone(&self.file), mem::replace(&mut self.block, spare));
            self.writing = Some(thread::Builder::new().spawn(move || {
                let spare = emptied(full, &file)?;
                // A hint, on which Linux starts writing to the disk. The last sync then has little to do.
                let _ = posix_fadvise(&file, 0, 0, PosixFadviseAdvice::POSIX_FADV_DONTNEED);
                Ok(spare)
            })?);
        }
        let taken = bytes.len().min(BLOCK - self.block.len());
        self.block.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.wait()?;
        self.block = emptied(mem::take(&mut self.block), &self.file)?;
        Ok(())
    }
}

fn emptied(mut block: Vec<u8>, mut file: &File) -> io::Result<Vec<u8>> {
    file.write_all(&block)?;
    block.clear();
    Ok(block)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZES: [usize; 5] = [1, BLOCK, BLOCK + 1, 2 * BLOCK, 3 * BLOCK + 7];

    fn write(file: File, bytes: &[u8]) -> io::Result<()> {
        let mut output = Output::new(file);
        bytes.chunks(300_001).try_for_each(|part| output.write_all(part))?;
        output.flush()
    }

    #[test]
    fn every_byte_arrives_in_order() {
        for size in SIZES {
            let file = tempfile::NamedTempFile::new().unwrap();
            let mut bytes = vec![0; size];
            fastrand::Rng::with_seed(7622).fill(&mut bytes);
            write(file.reopen().unwrap(), &bytes).unwrap();
            assert!(std::fs::read(file.path()).unwrap() == bytes, "{size}");
        }
    }

    #[test]
    fn a_failure_on_the_second_thread_is_not_lost() {
        let full = || Output::new(File::options().write(true).open("/dev/full").unwrap());
        let error = full().write_all(&vec![0; 3 * BLOCK]).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::StorageFull);

        let mut output = full();
        output.write_all(&vec![0; BLOCK + 1]).unwrap();
        // Only the thread's block fails.
        output.file = Arc::new(tempfile::tempfile().unwrap());
        assert_eq!(output.flush().unwrap_err().kind(), io::ErrorKind::StorageFull);
    }
}
