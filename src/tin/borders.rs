//! A record that lists borders of regions: a leaf of the trapezoids, or a part of the outline.
//!
//! ```text
//! count (12 bits) | for each: begins where the one before ends (1) | has a new region (1) [| link]
//! | x | y
//! ```

use crate::error::{Error, Result};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::tin::mesh::is_in_range;
use crate::value::column::{self, as_before};
use crate::value::writer::{Draft, RecordId};
use crate::value::{Address, Decoded, Record, require};

const COUNT_BITS: u32 = 12;
pub const MOST_BORDERS: usize = (1 << COUNT_BITS) - 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Border<Link = Address> {
    pub edge: Segment,
    /// The region on its left.
    pub region: Link,
}

pub fn bounds<Link>(borders: &[Border<Link>]) -> Rect {
    borders.iter().fold(Rect::EMPTY, |rect, border| rect.union(border.edge.rect()))
}

/// They are at most [`MOST_BORDERS`]. The record may not fit a block.
pub fn draft(borders: impl ExactSizeIterator<Item = Border<RecordId>>) -> Draft {
    let (mut draft, mut points, mut before) = (Draft::default(), Vec::new(), None);
    draft.bits.put(borders.len() as u64, COUNT_BITS);
    for Border { edge, region } in borders {
        let is_joined = points.last() == Some(&edge.a);
        points.extend(&[edge.a, edge.b][usize::from(is_joined)..]);
        draft.bits.flag(is_joined);
        draft.bits.flag(before != Some(region));
        if before.replace(region) != Some(region) {
            draft.link(region);
        }
    }
    for axis in 0..2 {
        column::write(&mut draft.bits, &points.iter().map(|p| [p.x, p.y][axis]).collect::<Vec<_>>(), as_before);
    }
    draft
}

pub struct Borders(pub Vec<Border>);

impl Decoded for Borders {
    fn decode(record: &mut Record) -> Result<Borders> {
        let (mut ends, mut points, mut region) = (Vec::new(), 0, None);
        for _ in 0..record.bits.take(COUNT_BITS) {
            points += 2 - usize::from(record.bits.flag());
            if record.bits.flag() {
                region = Some(record.link()?);
            }
            ends.push((
                points - 1,
                region.filter(|_| points > 1).ok_or(Error::DamagedValue("an edge has no beginning"))?,
            ));
        }
        let [x, y] = [(); 2].map(|()| column::read(&mut record.bits, points, as_before));
        let point = |i: usize| Point::new(x[i], y[i]);
        require((0..points).all(|i| is_in_range(point(i).into())), "a coordinate is out of range")?;
        let border = |&(end, region)| Border { edge: Segment::new(point(end - 1), point(end)), region };
        Ok(Borders(ends.iter().map(border).collect()))
    }

    fn heap_bytes(&self) -> usize {
        self.0.capacity() * size_of::<Border>()
    }
}
