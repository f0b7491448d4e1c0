//! The part of a surface that lies within a boundary, for its volumes. No mesh is made of it.

use std::collections::BTreeMap;

use bitvec::vec::BitVec;

use super::mask::Mask;
pub use super::mask::require_polygons;
use super::{REACH, within};
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::Rect;
use crate::geom::shape::raw::RawGeometry;
use crate::grow::try_push;
use crate::tin::Tin;
use crate::tin::overlay::Partners;
use crate::tin::volume::Earthwork;
use crate::value::Address;

/// The pieces that look for their partners together.
const GROUP: usize = 256;

pub struct Part<'a> {
    tin: &'a Tin<'a>,
    /// The regions that have whole triangles in it: the box of those, and a bit for each triangle.
    whole: BTreeMap<Address, (Rect, BitVec)>,
    /// Along the curve.
    pieces: Vec<Facet>,
}

impl<'a> Part<'a> {
    /// It reads only what lies there, and may leave out what is beyond `bounds`.
    pub fn of(tin: &'a Tin, boundary: &RawGeometry, bounds: Rect) -> Result<Self> {
        let mask = Mask::of_boundary(boundary, tin.bounds().intersection(bounds))?;
        let (mut whole, mut pieces) = (BTreeMap::new(), Vec::<Facet>::new());
        within(
            (tin, &mask, REACH * mask.tolerance_in(tin)),
            |triangle| {
                let none = || (Rect::EMPTY, BitVec::repeat(false, triangle.region.triangle_count()));
                let (rect, marks) = whole.entry(triangle.region.address).or_insert_with(none);
                *rect = rect.union(triangle.facet().rect());
                marks.set(triangle.at / 3, true);
                Ok(())
            },
            |piece| try_push(&mut pieces, piece.facet),
        )?;
        cancel::sort(&mut pieces, &|s, t| ZKey::of(s.0[0].point()).cmp(&ZKey::of(t.0[0].point())));
        Ok(Part { tin, whole, pieces })
    }

    pub fn bounds(&self) -> Rect {
        self.whole
            .values()
            .map(|&(rect, _)| rect)
            .chain(self.pieces.iter().map(Facet::rect))
            .fold(Rect::EMPTY, Rect::union)
    }

    /// What it takes to turn it into another surface, where both are.
    pub fn earthwork(&self, proposed: &Tin) -> Result<Earthwork> {
        let (mut work, regions) =
            (Earthwork::default(), self.whole.iter().map(|(&address, &(rect, _))| (rect, address)));
        let theirs =
            proposed.regions_meeting(&self.pieces.iter().fold(Rect::EMPTY, |all, piece| all.union(piece.rect())))?;
        self.tin.merge(regions.collect(), proposed, |own, partners| {
            self.whole[&own.address]
                .1
                .iter_ones()
                .for_each(|triangle| partners.add_work(own.facet(triangle), &mut work));
            Ok(())
        })?;
        let bounds_of = |group: &[Facet]| group.iter().fold(Rect::EMPTY, |all, piece| all.union(piece.rect()));
        let groups = Vec::from_iter(self.pieces.chunks(GROUP).map(|group| (bounds_of(group), group)));
        for (rect, address) in theirs {
            cancel::check();
            let near = groups.iter().filter(|(bounds, _)| bounds.meets(&rect)).flat_map(|(_, group)| *group);
            let mut near = near.filter(|piece| piece.rect().meets(&rect)).peekable();
            if near.peek().is_some() {
                let mut partners = Partners::new(proposed.region(address)?)?;
                near.for_each(|&piece| partners.add_work(piece, &mut work));
            }
        }
        Ok(work)
    }
}
