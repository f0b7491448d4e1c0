//! What an entry of an index of geography says of a probe.

use super::key_ranges::KeyRanges;
use super::open_rows::OpenRows;
use super::scan_key::ScanKey;
use crate::block::sort::Spill;
use crate::error::Result;
use crate::geom::kernel::point::Rect;
use crate::geom::relate::predicate::{Predicate, Verdict};
use crate::geom::relate::spherical::SphericalProbe;
use crate::geom::shape::{Flaw, Geodetic, GeometryClass, Shape, ShapeSummary};
use crate::geom::space::Box3;
use crate::geom::sphere::arc::{FLOAT_ERROR, with_bulge};
use crate::geom::sphere::cube::{self, Face};
use crate::ids::Tid;
use crate::index::btree::meta::Srids;
use crate::index::entry::{DecodeBuffer, Entry, Kind};
use crate::index::row::box_of_vertices;

#[derive(Clone, Copy, Default, PartialEq)]
enum Test {
    /// Every row in the windows is a candidate.
    #[default]
    Any,
    /// Their boxes in space meet.
    Boxes,
    Near,
    Covers,
    CoveredBy,
}

#[derive(Default)]
pub struct OnSphere {
    test: Test,
    probe: SphericalProbe,
}

impl OnSphere {
    /// Sets the keys that a search needs, as [`Probe::prepare`](super::probe::Probe::prepare) does.
    pub fn prepare(
        &mut self,
        (shape, geodetic): (&Shape, &Geodetic),
        scan_key: ScanKey,
        srids: Srids,
        keys: &mut KeyRanges,
    ) -> Result<()> {
        let is_stranger = srids != Srids::None && !srids.include(shape.srid);
        let (test, distance) = match scan_key {
            ScanKey::Boxes(_) | ScanKey::BoxesOrEmpty(_) => (Test::Boxes, 0.0),
            ScanKey::DWithin(distance) => (Test::Near, distance),
            ScanKey::Relates(Predicate::Encloses(_)) => (Test::Covers, 0.0),
            ScanKey::Relates(Predicate::EnclosedBy(_)) => (Test::CoveredBy, 0.0),
            ScanKey::Relates(_) => (Test::Near, 0.0),
        };
        self.probe.windows.clear();
        self.test = match shape.flaw {
            _ if shape.is_empty() => return Ok(()),
            flaw if flaw == Flaw::NotFinite || (is_stranger && test != Test::Boxes) => {
                self.probe.windows.extend(Face::ALL.map(Face::square));
                Test::Any
            }
            _ if test == Test::Boxes => {
                self.probe.windows.extend(cube::shadows(&geodetic.bounds.grown(FLOAT_ERROR)));
                Test::Boxes
            }
            // No distance is less, and NaN is not.
            _ if distance < 0.0 || distance.is_nan() => return Ok(()),
            flaw => {
                self.probe.fill(shape, geodetic, distance)?;
                if flaw == Flaw::None { test } else { Test::Any }
            }
        };
        keys.set_windows(&self.probe.windows, distance == 0.0 && shape.as_point().is_some());
        if matches!(self.test, Test::Any | Test::Boxes) {
            keys.take_boxes();
        }
        if self.test == Test::Boxes {
            // The box in space of a small row reaches beyond its vertices.
            keys.window = None;
        }
        Ok(())
    }

    /// A row may have entries on several faces, so all but points are open rows. No means that this entry does not return
    /// its row.
    #[inline]
    pub fn judge(
        &self,
        shape: &Shape,
        entry: Entry,
        scratch: &mut DecodeBuffer,
        (open, key): (&mut OpenRows<impl Spill>, Tid),
    ) -> Result<Verdict> {
        let of_boxes = shape
            .geodetic
            .filter(|_| self.test == Test::Boxes)
            .map(|own| by_boxes(&own, entry, scratch))
            .transpose()?;
        let is_reached = match entry.head.kind {
            _ if let Some(verdict) = of_boxes => verdict != Verdict::No,
            Kind::Point => self.probe.may_reach(&Rect::at(entry.point()?)),
            Kind::Small => self.probe.may_reach(&entry.vertex_box(scratch)?),
            Kind::Cell => self.probe.may_reach(&entry.cell()?.square().rect()),
            _ => self.probe.may_reach(&entry.float_box()?.rect()),
        };
        if !is_reached {
            return Ok(Verdict::No);
        }
        let mut verdict = || of_boxes.map_or_else(|| self.by_edges(shape, entry, scratch), Ok);
        if entry.head.kind == Kind::Point {
            return verdict();
        }
        let (state, may_return) = open.get(key)?;
        if !state.relate_state.meets {
            let verdict = verdict()?;
            state.relate_state.in_doubt |= verdict == Verdict::Maybe;
            state.relate_state.meets = verdict == Verdict::Yes;
            state.returned = may_return && verdict == Verdict::Yes;
            return Ok(state.returned.into());
        }
        Ok(Verdict::No)
    }

    #[inline]
    fn by_edges(&self, shape: &Shape, entry: Entry, scratch: &mut DecodeBuffer) -> Result<Verdict> {
        if self.test == Test::Any || entry.head.kind == Kind::Opaque {
            return Ok(Verdict::Maybe);
        }
        let of_points = if entry.head.kind == Kind::Point { self.probe.judge_points(entry.point()?) } else { None };
        let (verdict, summary) = match of_points {
            Some(verdict) => (verdict, ShapeSummary::POINT),
            None => entry.row(scratch).map(|row| (self.probe.judge(shape, row), row.summary))?,
        };
        // Only for a point in a polygon does PostGIS's ST_Covers say just what its ST_Intersects does.
        let holds_point = |outer: ShapeSummary, is_point: bool| is_point && outer.class == GeometryClass::Polygons;
        let is_decided = match self.test {
            Test::Covers => holds_point(summary, shape.as_point().is_some()),
            Test::CoveredBy => holds_point(shape.summary, entry.head.kind == Kind::Point),
            _ => true,
        };
        Ok(if is_decided && entry.srid()? == shape.srid { verdict } else { verdict & Verdict::Maybe })
    }
}

/// For an entry that stands for a row.
#[inline]
fn by_boxes(probe: &Geodetic, entry: Entry, scratch: &mut DecodeBuffer) -> Result<Verdict> {
    // The row's box holds the first of these, and is in the second.
    let [inner, outer] = match entry.head.kind {
        Kind::Point => [Box3::at(cube::unproject(entry.point()?)); 2],
        Kind::Small => {
            let own = box_of_vertices(entry.contents_once(scratch)?.view.clipped.vertices);
            [own, with_bulge(own)]
        }
        _ => match entry.space_box() {
            Some(own) => [own; 2],
            None => return Ok(Verdict::Maybe),
        },
    };
    Ok(match probe.is_tight && probe.bounds.grown(-FLOAT_ERROR).meets(&inner) {
        true => Verdict::Yes,
        false => Verdict::Maybe & probe.bounds.grown(FLOAT_ERROR).meets(&outer).into(),
    })
}
