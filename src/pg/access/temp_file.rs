//! The server's temporary files: they obey temp_file_limit and temp_tablespaces, and go at an abort.

use pgrx::PgSqlErrorCode::ERRCODE_IO_ERROR;
use pgrx::pg_sys;

use crate::block::sort::Spill;
use crate::pg::ffi::memory::{MemoryContext, may_call_server};
use crate::pg::ffi::raise::raise;

/// Belongs to the statement or cursor that creates it. The file itself is made by the first write.
pub struct TempFile {
    file: *mut pg_sys::BufFile,
    owner: pg_sys::ResourceOwner,
}

impl Default for TempFile {
    fn default() -> Self {
        // SAFETY: it only reads a variable of the server's.
        unsafe { TempFile { file: std::ptr::null_mut(), owner: pg_sys::CurrentResourceOwner } }
    }
}

impl TempFile {
    fn seek(&mut self, offset: u64) {
        // SAFETY: the owner lasts as long as its statement, and the file is open once it has been made.
        unsafe {
            /// A BufFile is made of files of this size.
            const SEGMENT: u64 = 1 << 30;
            const SEEK_SET: i32 = 0;
            if self.file.is_null() {
                let current = std::ptr::replace(&raw mut pg_sys::CurrentResourceOwner, self.owner);
                self.file = MemoryContext::of(pg_sys::TopTransactionContext).run(|| pg_sys::BufFileCreateTemp(false));
                pg_sys::CurrentResourceOwner = current;
            }
            // The end of a full segment is named as such: the next one may not exist yet.
            let segment = offset.saturating_sub(1) / SEGMENT;
            if pg_sys::BufFileSeek(self.file, segment as i32, (offset - segment * SEGMENT) as _, SEEK_SET) != 0 {
                failed();
            }
        }
    }
}

fn failed() -> ! {
    raise(ERRCODE_IO_ERROR, "could not read a temporary file".into(), "Check the disk that holds temporary files.")
}

impl Spill for TempFile {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) {
        // SAFETY: the file is open after the seek, and the server only reads the bytes.
        unsafe {
            self.seek(offset);
            pg_sys::BufFileWrite(self.file, bytes.as_ptr().cast_mut().cast(), bytes.len());
            // A read flushes the buffer, so that closing the file has nothing to do that could fail.
            pg_sys::BufFileRead(self.file, [0u8].as_mut_ptr().cast(), 0);
        }
    }

    fn read_at(&mut self, offset: u64, into: &mut [u8]) {
        // SAFETY: the file is open after the seek, and the server writes no more than the length.
        unsafe {
            self.seek(offset);
            if pg_sys::BufFileRead(self.file, into.as_mut_ptr().cast(), into.len()) != into.len() {
                failed();
            }
        }
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        if !self.file.is_null() && may_call_server() {
            // SAFETY: the file is open, and its transaction has not ended.
            unsafe { pg_sys::BufFileClose(self.file) }
        }
    }
}
