//! The points of LAZ, which are compressed in chunks that each begin afresh.
//!
//! From point format 6 on, a chunk has each field in a layer of its own, and only those that are needed are decoded.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use laz::laszip::ChunkTable;
use laz::record::{LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor};
use laz::{DecompressionSelection, LazItemType, LazVlr};

use super::{Cloud, header_fault};
use crate::block::bytes::Bytes;
use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::io::text::{COPY_AGAIN, EXPORT_AGAIN};

pub const USER: &[u8] = LazVlr::USER_ID.as_bytes();
/// Each byte of a point has models of some kilobytes.
const MOST_POINT_BYTES: u64 = 2048;
const BATCH: u64 = 1024;
/// The compressor that the first files had, with one chunk and no table.
const POINTWISE: [u8; 2] = [1, 0];

struct Decoder<'a, Visit> {
    cloud: &'a Cloud<'a>,
    vlr: LazVlr,
    visit: Visit,
    done: u64,
    batch: Vec<u8>,
}

pub fn each_batch(cloud: &Cloud, visit: impl FnMut(&[u8]) -> Result<bool>) -> Result<()> {
    let record = cloud.records.iter().find(|record| record.user == USER && record.id == LazVlr::RECORD_ID);
    let first_item = if cloud.format.is_extended { LazItemType::Point14 } else { LazItemType::Point10 };
    let fits = |vlr: &LazVlr| {
        let size: u64 = vlr.items().iter().map(|item| u64::from(item.size())).sum();
        vlr.items().first().is_some_and(|item| item.item_type() == first_item)
            && vlr.items().iter().all(|item| item.size() > 0)
            && size == u64::from(cloud.header.point_data_record_length)
            && size <= MOST_POINT_BYTES
    };
    let found = record.and_then(|record| Some((record, LazVlr::from_buffer(record.data).ok().filter(fits)?)));
    let Some((record, vlr)) = found else {
        return Err(header_fault("it does not say how its points are compressed", COPY_AGAIN));
    };
    let mut decoder = Decoder { cloud, vlr, visit, done: 0, batch: Vec::new() };
    let chunks = cloud.points().get(ChunkTable::OFFSET_SIZE..).unwrap_or_default();
    match cloud.format.is_extended {
        true => decoder.layered(chunks),
        false if record.data.starts_with(&POINTWISE) => decoder.sequential(cloud.points(), [cloud.count].into_iter()),
        false if decoder.vlr.uses_variable_size_chunks() => {
            let table = chunk_table(cloud, &decoder.vlr).ok_or_else(|| decoder.damaged())?;
            decoder.sequential(chunks, table.as_ref().iter().map(|entry| entry.point_count))
        }
        false => decoder.sequential(chunks, std::iter::repeat(decoder.vlr.chunk_size().into())),
    }
}

fn chunk_table(cloud: &Cloud, vlr: &LazVlr) -> Option<ChunkTable> {
    // A writer that cannot seek puts the table's offset last.
    let offsets = [cloud.points().first_chunk()?, cloud.file.last_chunk()?].map(|&bytes| i64::from_le_bytes(bytes));
    let offset = offsets.into_iter().find(|&offset| offset > i64::from(cloud.header.offset_to_point_data))?;
    let table = cloud.file.get(usize::try_from(offset).ok()?..)?;
    let chunks = Bytes(table.get(4..)?).u32()?;
    (u64::from(chunks) * vlr.items_size() <= cloud.file.len() as u64).then_some(())?;
    catch_unwind(|| ChunkTable::read(&mut Cursor::new(table), true).ok()).ok()?
}

impl<Visit: FnMut(&[u8]) -> Result<bool>> Decoder<'_, Visit> {
    fn damaged(&self) -> Error {
        Error::in_file(format_args!("point {}", self.done), "the compressed data is damaged", COPY_AGAIN)
    }

    fn sequential(&mut self, mut rest: &[u8], mut counts: impl Iterator<Item = u64>) -> Result<()> {
        while self.done < self.cloud.count {
            let (count, mut chunk) = (counts.next().unwrap_or(0), SequentialPointRecordDecompressor::new(rest));
            if !self.decode(&mut chunk, count)? {
                break;
            }
            rest = chunk.get();
        }
        Ok(())
    }

    fn layered(&mut self, mut rest: &[u8]) -> Result<()> {
        let layers_of = |item: &laz::LazItem| match item.item_type() {
            LazItemType::Point14 => 9,
            LazItemType::RGBNIR14 => 2,
            LazItemType::Byte14(count) => count.into(),
            _ => 1,
        };
        let (layers, point_bytes): (usize, _) = (self.vlr.items().iter().map(layers_of).sum(), self.vlr.items_size());
        while self.done < self.cloud.count {
            // A chunk has its first point, its count, the sizes of its layers, and those.
            let mut after = Bytes(rest);
            let mut measure = || {
                let (_, count, sizes) = (after.take(point_bytes as usize)?, after.u32()?, after.take(4 * layers)?);
                let mut sizes = sizes.as_chunks().0.iter().map(|&size| u32::from_le_bytes(size) as usize);
                sizes.try_for_each(|size| after.take(size).map(drop)).map(|()| count)
            };
            let count = measure().ok_or_else(|| self.cloud.ends_at(self.done))?;
            if !self.decode(&mut LayeredPointRecordDecompressor::new(Cursor::new(rest)), count.into())? {
                break;
            }
            rest = after.0;
        }
        Ok(())
    }

    /// Says whether more points are wanted.
    fn decode<R>(&mut self, chunk: &mut impl RecordDecompressor<R>, count: u64) -> Result<bool> {
        chunk.set_fields_from(self.vlr.items()).map_err(|error| header_fault(error, EXPORT_AGAIN))?;
        chunk.set_selection(
            DecompressionSelection::base().decompress_z().decompress_classification().decompress_flags(),
        );
        let (length, end) = (chunk.record_size(), self.cloud.count.min(self.done.saturating_add(count)));
        if count == 0 || length as u64 != self.vlr.items_size() {
            return Err(self.damaged());
        }
        while self.done < end {
            cancel::check();
            let count = BATCH.min(end - self.done);
            self.batch.resize(count as usize * length, 0);
            // laz panics on some damage. Nothing that can raise one of the host's errors runs in there.
            let decode = || self.batch.chunks_exact_mut(length).try_for_each(|point| chunk.decompress_next(point));
            match catch_unwind(AssertUnwindSafe(decode)) {
                Ok(Ok(())) => self.done += count,
                Ok(Err(_)) if !self.cloud.format.is_extended => return Err(self.cloud.ends_at(self.done)),
                _ => return Err(self.damaged()),
            }
            if !(self.visit)(&self.batch)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
