//! Lidar: the points of LAS 1.0 to 1.4, and of LAZ and COPC, which compress them.
//!
//! The las crate reads the header, and laz the compressed points. Their whole readers allocate by counts in the file, and
//! running out of memory there would end the server. So the records and the chunks are found here, within the file's bytes.

mod chunks;
mod system;

use las::point::Format;
use las::raw::Header;

use super::cures;
use super::features::{Feature, Kind, Sink};
use super::system::Declared;
use crate::block::bytes::Bytes;
use crate::error::{Error, Result};
use crate::formats::io::text::{COPY_AGAIN, CUT_OFF, EXPORT_AGAIN, count_of};
use crate::geom::kernel::point::Vertex;

pub const SIGNATURE: &[u8] = b"LASF";
const GROUND: u8 = 2;

/// A variable length record.
struct Record<'a> {
    user: &'a [u8],
    id: u16,
    data: &'a [u8],
}

struct Cloud<'a> {
    file: &'a [u8],
    header: Header,
    format: Format,
    count: u64,
    records: Vec<Record<'a>>,
}

fn header_fault(fault: impl std::fmt::Display, hint: &'static str) -> Error {
    Error::in_file("the header", fault, hint)
}

/// The records that say how points are compressed or placed. They may be in the way of none of the points.
fn records(mut rest: Bytes<'_>, count: u32, is_extended: bool) -> Vec<Record<'_>> {
    let next = || {
        crate::cancel::check();
        let (user, id) = (&rest.take(18)?[2..], u16::from_le_bytes(rest.array()?));
        let length =
            if is_extended { u64::from_le_bytes(rest.array()?) } else { u16::from_le_bytes(rest.array()?).into() };
        rest.take(32)?;
        Some(Record { user: user.split(|&byte| byte == 0).next()?, id, data: rest.take(length.try_into().ok()?)? })
    };
    let is_wanted = |record: &Record| [system::USER, chunks::USER].contains(&record.user);
    std::iter::from_fn(next).take(count as usize).filter(is_wanted).take(100).collect()
}

impl<'a> Cloud<'a> {
    fn open(file: &'a [u8]) -> Result<Cloud<'a>> {
        let header = Header::read_from(file).map_err(|_| header_fault("it ends early", CUT_OFF))?;
        let (number, length) = (header.point_data_record_format, header.point_data_record_length);
        let format = Format::new(number).ok().filter(|format| number & 0x7f <= 10 && format.len() <= length);
        let format = format.ok_or_else(|| {
            header_fault(format_args!("LAS has no points of format {} in {length} bytes", number & 0x7f), COPY_AGAIN)
        })?;
        let from =
            |offset: u64| Bytes(usize::try_from(offset).ok().and_then(|offset| file.get(offset..)).unwrap_or_default());
        let mut all = records(from(header.header_size.into()), header.number_of_variable_length_records, false);
        all.extend(
            header.evlr.into_iter().flat_map(|own| records(from(own.start_of_first_evlr), own.number_of_evlrs, true)),
        );
        let large = header.large_file.map_or(0, |large| large.number_of_point_records);
        let count = large.max(header.number_of_point_records.into());
        if u32::from(header.header_size) > header.offset_to_point_data {
            return Err(header_fault("its points begin inside it", COPY_AGAIN));
        }
        Ok(Cloud { file, header, format, count, records: all })
    }

    /// Gives the points' records, many at a time, until `visit` says that it has enough.
    fn each_batch(&self, mut visit: impl FnMut(&[u8]) -> Result<bool>) -> Result<()> {
        if self.format.is_compressed {
            return chunks::each_batch(self, visit);
        }
        let (length, data) = (u64::from(self.header.point_data_record_length), self.points());
        match self.count.checked_mul(length).and_then(|bytes| data.get(..bytes.try_into().ok()?)) {
            Some(records) => visit(records).map(drop),
            None => Err(self.ends_at(data.len() as u64 / length)),
        }
    }

    /// And all that follows them.
    fn points(&self) -> &'a [u8] {
        self.file.get(self.header.offset_to_point_data as usize..).unwrap_or_default()
    }

    fn ends_at(&self, point: u64) -> Error {
        Error::in_file(format_args!("point {point}"), format_args!("it ends, of {} points", self.count), CUT_OFF)
    }

    /// A point's classification, and whether it is withheld.
    #[inline]
    fn class_of(&self, record: &[u8]) -> (u8, bool) {
        if self.format.is_extended {
            (record[16], record[15] & 4 != 0)
        } else {
            (record[15] & 31, record[15] & 128 != 0)
        }
    }
}

/// Turns a point's whole numbers into coordinates.
#[derive(Clone, Copy)]
enum Scale {
    /// The steps in a unit, and the offset in steps. Dividing gives the nearest double to the decimal that was meant.
    Decimal(f64, f64),
    Other(f64, f64),
}

impl Scale {
    fn new(scale: f64, offset: f64) -> Scale {
        let steps = scale.recip().round();
        let whole = (offset * steps).round();
        let is_decimal = steps.recip() == scale && whole / steps == offset && whole.abs() < 1e15;
        if is_decimal { Scale::Decimal(steps, whole) } else { Scale::Other(scale, offset) }
    }

    #[inline]
    fn apply(self, number: i32) -> f64 {
        match self {
            Scale::Decimal(steps, offset) => (f64::from(number) + offset) / steps,
            Scale::Other(scale, offset) => f64::from(number) * scale + offset,
        }
    }
}

pub fn features(file: &[u8], sink: &mut Sink) -> Result<Declared> {
    let cloud = Cloud::open(file)?;
    let header = &cloud.header;
    let axes = [
        (header.x_scale_factor, header.x_offset, header.min_x, header.max_x),
        (header.y_scale_factor, header.y_offset, header.min_y, header.max_y),
        (header.z_scale_factor, header.z_offset, header.min_z, header.max_z),
    ];
    if !axes.iter().all(|&(scale, offset, ..)| scale.is_normal() && offset.is_finite()) {
        return Err(header_fault("a scale is zero, or it or an offset is not finite", COPY_AGAIN));
    }
    let scales = axes.map(|(scale, offset, ..)| Scale::new(scale, offset));
    let bounds = axes.map(|(scale, _, min, max)| min - scale.abs()..=max + scale.abs());
    let (length, mut withheld, mut astray) = (usize::from(header.point_data_record_length), 0, 0);
    cloud.each_batch(|records| {
        for record in records.chunks_exact(length) {
            let numbers = record.as_chunks().0;
            let along = |axis: usize| scales[axis].apply(i32::from_le_bytes(numbers[axis]));
            let (x, y, z) = (along(0), along(1), along(2));
            let (class, is_withheld) = cloud.class_of(record);
            withheld += usize::from(is_withheld);
            astray += usize::from(!(bounds[0].contains(&x) & bounds[1].contains(&y) & bounds[2].contains(&z)));
            sink.add(Feature { class: Some(class), ..Feature::new(None, Kind::Point, &[Vertex::new(x, y, z)], true) })?;
        }
        Ok(true)
    })?;
    let is_last = header.evlr.is_none() && header.start_of_waveform_data_packet_record.is_none();
    let stored = if is_last && !cloud.format.is_compressed { cloud.points().len() / length } else { 0 };
    let more = stored.saturating_sub(cloud.count as usize);
    if is_last && cloud.format.is_compressed && cloud.count == 0 && cloud.points().len() > 16 + length {
        return Err(header_fault("it counts no points, but compressed points follow it", EXPORT_AGAIN));
    }
    let remarks = [
        (withheld, "marked as withheld, among the rows given"),
        (astray, "outside the box in its header: check that it is not damaged"),
        (more, "beyond the count in its header, which were not read"),
    ];
    let remarks = remarks.into_iter().filter(|&(count, _)| count > 0);
    sink.notices.extend(remarks.map(|(count, what)| format!("the file has {} {what}", count_of(count, "point"))));
    Ok(system::declared(&cloud.records))
}

/// Why the file is no TIN, and what makes one of it.
pub fn refusal(file: &[u8]) -> Error {
    let mut has_ground = false;
    let searched = Cloud::open(file).and_then(|cloud| {
        cloud.each_batch(|records| {
            let mut records = records.chunks_exact(cloud.header.point_data_record_length.into());
            has_ground = records.any(|record| cloud.class_of(record).0 == GROUND);
            Ok(!has_ground)
        })
    });
    let hint = if has_ground { cures::GROUND } else { cures::UNCLASSIFIED };
    searched.err().unwrap_or_else(|| header_fault("it is lidar, which has points and no faces", hint))
}
