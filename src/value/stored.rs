//! Values in memory for tests, which count the blocks that are read and forge the bytes.

use super::cache::Cache;
use super::{HEADER_BYTES, Kind, Value, seal, verify};
use crate::error::{Error, Result};
use crate::geom::samples::Dice;

#[derive(Clone)]
pub struct Stored {
    kind: &'static Kind,
    check: fn(Value) -> Result<()>,
    pub bytes: Vec<u8>,
}

impl Stored {
    #[track_caller]
    pub fn checked(kind: &'static Kind, check: fn(Value) -> Result<()>, bytes: Vec<u8>) -> Stored {
        let stored = Stored { kind, check, bytes };
        stored.check().unwrap();
        stored
    }

    pub fn check(&self) -> Result<()> {
        verify(self.kind, &self.bytes, 1 << 28, self.check)
    }

    pub fn open<T>(&self, cache: &Cache, work: impl FnOnce(Value) -> Result<T>) -> Result<T> {
        super::read(self.kind, &self.bytes, cache, work)
    }

    /// Also gives the blocks that `work` reads with an empty cache.
    #[track_caller]
    pub fn read<T>(&self, work: impl FnOnce(Value) -> Result<T>) -> (T, u64) {
        let cache = Cache::new(1 << 30);
        (self.open(&cache, work).unwrap(), cache.blocks_read())
    }

    /// Asserts that no query panics on a forgery with the right hash, nor fails on one that passes the check.
    pub fn fuzz(&self, rounds: usize, mut queries: impl FnMut(Value, &mut Dice) -> Vec<Result<()>>) {
        let (mut dice, mut refused) = (Dice(1), 0);
        for _ in 0..rounds {
            let mut forged = self.clone();
            let bytes = &mut forged.bytes;
            for _ in 0..=dice.below(3) / 2 {
                let reach = (bytes.len() - HEADER_BYTES).min([400, usize::MAX][dice.below(2) as usize]);
                let at = HEADER_BYTES + dice.below(reach as u64) as usize;
                bytes[at] = [bytes[at] ^ 1 << dice.below(8), dice.below(256) as u8, 0, 255][dice.below(4) as usize];
            }
            seal(bytes);
            let outcomes = forged.open(&Cache::new(1 << 24), |value| Ok(queries(value, &mut dice))).unwrap();
            match forged.check() {
                Ok(()) => assert!(outcomes.iter().all(Result::is_ok), "{outcomes:?}"),
                Err(error) => refused += usize::from(matches!(error, Error::DamagedValue(_))),
            }
        }
        assert!(refused > rounds / 10, "{refused} of {rounds}");
    }

    /// Asserts that any change without a new hash is refused, and any cut, and a later format by name.
    pub fn assert_guarded(&self) {
        for at in 0..self.bytes.len() {
            let mut changed = self.clone();
            changed.bytes[at] ^= 4;
            assert!(
                changed.check().is_err() && Stored { bytes: self.bytes[..at].to_vec(), ..changed }.check().is_err()
            );
        }
        let mut later = self.clone();
        let Kind { name, format, .. } = self.kind;
        later.bytes[4] += 1;
        let known = crate::error::versions_up_to(*format);
        let expected = format!("a {name} has format version {}, and this geoblock reads {known}", format + 1);
        assert_eq!(later.check().unwrap_err().to_string(), expected);
    }
}
