//! The server's temporary files: they obey temp_file_limit and temp_tablespaces, and go at an abort.

use std::io;

use memmap2::Mmap;
use pgrx::PgSqlErrorCode::{ERRCODE_DISK_FULL, ERRCODE_IO_ERROR};
use pgrx::pg_sys::{self, WaitEventIO};

use crate::block::sort::Spill;
use crate::pg::ffi::memory::may_call_server;
use crate::pg::ffi::raise::raise;

/// The server counts the bytes of one call in an `int`.
const MOST_AT_ONCE: usize = 1 << 30;

/// Belongs to the statement or cursor that creates it. The file itself is made by the first write.
pub struct TempFile {
    file: Option<pg_sys::File>,
    owner: pg_sys::ResourceOwner,
}

impl Default for TempFile {
    fn default() -> Self {
        // SAFETY: it only reads a variable of the server's.
        TempFile { file: None, owner: unsafe { pg_sys::CurrentResourceOwner } }
    }
}

impl TempFile {
    /// It must be an open temporary file, which this will close.
    pub unsafe fn of(file: pg_sys::File) -> TempFile {
        if file < 0 {
            failed("open");
        }
        TempFile { file: Some(file), owner: TempFile::default().owner }
    }

    fn file(&mut self) -> pg_sys::File {
        // SAFETY: the owner lasts as long as its statement.
        *self.file.get_or_insert_with(|| unsafe {
            pg_sys::PrepareTempTablespaces();
            let current = std::ptr::replace(&raw mut pg_sys::CurrentResourceOwner, self.owner);
            let file = pg_sys::OpenTemporaryFile(false);
            pg_sys::CurrentResourceOwner = current;
            file
        })
    }

    /// For a file that nobody will write to again. It must not be empty.
    pub fn into_mapped(mut self) -> MappedFile {
        let file = self.file();
        // SAFETY: asking for its size makes the server open it, if it had closed it to save descriptors. Nothing
        // cuts it short: the server only unlinks it, and the mapping outlasts that.
        let map = unsafe { (pg_sys::FileSize(file) >= 0).then(|| Mmap::map(pg_sys::FileGetRawDesc(file)).ok()) };
        MappedFile { map: map.flatten().unwrap_or_else(|| failed("map")), _file: self }
    }
}

/// It keeps its file, which therefore still counts towards the limit.
pub struct MappedFile {
    pub map: Mmap,
    _file: TempFile,
}

fn failed(action: &str) -> ! {
    let error = io::Error::last_os_error();
    let code = if error.kind() == io::ErrorKind::StorageFull { ERRCODE_DISK_FULL } else { ERRCODE_IO_ERROR };
    raise(code, format!("could not {action} a temporary file: {error}"), "Check the disk that holds temporary files.")
}

impl Spill for TempFile {
    fn write_at(&mut self, mut offset: u64, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (start, length) = (bytes.as_ptr().cast_mut().cast(), bytes.len().min(MOST_AT_ONCE));
            let event = WaitEventIO::WAIT_EVENT_BUFFILE_WRITE;
            // SAFETY: the file is open, and the server only reads so many bytes.
            let written = unsafe { pg_sys::FileWrite(self.file(), start, length as _, offset as _, event) };
            let written =
                usize::try_from(written).ok().filter(|&count| count > 0).unwrap_or_else(|| failed("write to"));
            (offset, bytes) = (offset + written as u64, &bytes[written..]);
        }
    }

    fn read_at(&mut self, mut offset: u64, mut into: &mut [u8]) {
        while !into.is_empty() {
            let (start, length) = (into.as_mut_ptr().cast(), into.len().min(MOST_AT_ONCE));
            let event = WaitEventIO::WAIT_EVENT_BUFFILE_READ;
            // SAFETY: the file is open, and the server writes no more than the length.
            let read = unsafe { pg_sys::FileRead(self.file(), start, length as _, offset as _, event) };
            let read = usize::try_from(read).ok().filter(|&count| count > 0).unwrap_or_else(|| failed("read"));
            (offset, into) = (offset + read as u64, &mut into[read..]);
        }
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        if let Some(file) = self.file.filter(|_| may_call_server()) {
            // SAFETY: the file is open, and its transaction has not ended.
            unsafe { pg_sys::FileClose(file) }
        }
    }
}
