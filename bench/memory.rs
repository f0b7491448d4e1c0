//! The peak memory of a server process during one piece of work.

use std::fs;
use std::thread;
use std::time::Duration;

use crate::maps::Result;
use crate::session::Session;

/// Runs `work` on a new connection. Gives its result, and the peak bytes of private memory.
///
/// The kernel's own high-water mark counts the shared buffers that the process has touched, so the
/// anonymous part is sampled instead.
pub fn peak<T: Send>(session: &Session, work: impl FnOnce(&mut Session) -> Result<T> + Send) -> Result<(T, f64)> {
    let mut session = session.another()?;
    let backend: i32 = session.value("SELECT pg_backend_pid()")?;
    thread::scope(|scope| {
        let worker = scope.spawn(|| work(&mut session));
        let mut peak = 0.0_f64;
        while !worker.is_finished() {
            // A backend that has died is the worker's error to report.
            peak = peak.max(private_bytes(backend).unwrap_or(0.0));
            thread::sleep(Duration::from_millis(2));
        }
        let result = worker.join().map_err(|_| "the measured work panicked")??;
        if peak == 0.0 {
            return Err(format!("cannot read /proc/{backend}/status").into());
        }
        Ok((result, peak))
    })
}

fn private_bytes(process: i32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let (_, rest) = status.split_once("RssAnon:")?;
    Some(rest.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}
