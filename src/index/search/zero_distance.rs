//! Batched point location for ST_DWithin with a distance of 0, and for geography.
//!
//! That is ST_Intersects, but that PostGIS may round the distance to an edge very near a point down to 0. Such an
//! edge need not be in the point's own cell. So the batch takes only points that are well inside a tiny square of
//! the curve, and each meets every entry that has a key in its square.

use super::locate::{Batch, Found, Hits};
use super::selection::{Admits, Selected, WantedKeys};
use super::sorted::SortedPoints;
use crate::block::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::cells::locate_simd::{CHUNK, Places};
use crate::geom::curve::zorder::{Span, Square, ZKey};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::relate::dwithin::{reach, rounding};
use crate::geom::shape::GeometryClass;
use crate::ids::Tid;
use crate::index::btree::cursor::Interest;
use crate::index::entry::{Contents, Entry, Kind};
use crate::mask::bits;

/// That of the tiny squares in their tiles.
const DEPTH: u32 = 26;
/// The share of such a square's side that is more than any rounding of a distance.
const MARGIN: f64 = 1.0 / 4096.0;

/// Whether a batch may take an in-range point.
#[inline]
pub fn takes(point: Point) -> bool {
    let tile = f64::from_bits(point.x.abs().max(point.y.abs()).to_bits() & 0x7ff << 52);
    let is_well_inside = |coordinate: f64| {
        let place = coordinate.abs() / tile * f64::from(1 << DEPTH);
        (MARGIN..1.0 - MARGIN).contains(&(place - f64::from(place as u32)))
    };
    is_well_inside(point.x) && is_well_inside(point.y)
}

/// The tiny squares that have a key in a span.
#[inline]
fn outwards(span: &Span) -> Span {
    Span { lo: Square::in_tile(span.lo, DEPTH).span().lo, hi: Square::in_tile(span.hi, DEPTH).span().hi }
}

struct BySquares<'a>(WantedKeys<'a>);

impl Interest for BySquares<'_> {
    #[inline]
    fn wants_subtree(&mut self, span: &Span, has_rows: bool) -> Option<Span> {
        Some(outwards(&self.0.wants_subtree(&outwards(span), has_rows)?).intersection(span))
    }

    fn is_dense(&self) -> bool {
        self.0.is_dense()
    }

    #[inline]
    fn wants_entry(&mut self, entry: &Entry) -> Result<bool> {
        Ok(self.0.has_key_in(&outwards(&entry.head.span)))
    }
}

impl Batch {
    /// As [`Batch::next`]. On the sphere, PostGIS may also put a point that is very near an edge outside.
    pub fn next_at_zero_distance(
        &mut self,
        device: &impl Source,
        is_on_sphere: bool,
        mut ask: impl FnMut(Tid) -> Admits,
    ) -> Result<Option<Hits<'_>>> {
        let Batch { sorted, selection, reader, scratch, found } = self;
        found.matches.clear();
        found.to_recheck.clear();
        while let Some(entry) = reader.next(device, &mut BySquares(WantedKeys(sorted, selection)))? {
            let (span, row) = (entry.head.span, entry.head.row);
            let mut places = sorted.within(&outwards(&span));
            found.matches.try_reserve(places.len())?;
            found.to_recheck.try_reserve(places.len())?;
            if entry.head.kind != Kind::Point && outwards(&span) != span {
                // Several entries of a row may share a square.
                let is_shared = |place: &usize| {
                    let own = outwards(&Span::at(ZKey::of(sorted.point(*place))));
                    own.lo < span.lo || own.hi > span.hi
                };
                let start = places.clone().find(|place| !is_shared(place)).unwrap_or(places.end);
                let end = (start..places.end).rfind(|place| !is_shared(place)).map_or(start, |last| last + 1);
                for place in (places.start..start).chain(end..places.end) {
                    found.rechecked.try_reserve(1)?;
                    found.to_recheck.extend(found.rechecked.insert((row, place as u32)).then_some(place as u32));
                }
                places = start..end;
            }
            let points = selection.select(places, || ask(row))?.unwrap_or(Selected::Range(0..0));
            let near_box = |own: FloatBox| {
                let is_near =
                    |&place: &u32| own.meets(&FloatBox::around(&reach(&Rect::at(sorted.point(place as usize)), 0.0)));
                points.places().filter(is_near).collect::<Vec<_>>()
            };
            match entry.head.kind {
                _ if points.count() == 0 => {}
                Kind::Unbounded => points.add_to(&mut found.to_recheck),
                Kind::Opaque => found.to_recheck.extend(near_box(entry.float_box()?)),
                _ => match entry.contents(scratch)? {
                    // PostGIS measures triangles and collections in ways of its own.
                    row if row.summary.class == GeometryClass::Other && entry.head.kind == Kind::Small => {
                        found.to_recheck.extend(near_box(FloatBox::around(&Rect::of(row.view.clipped.vertices))));
                    }
                    row => found.add_at_zero_distance(sorted, &points, &row, is_on_sphere)?,
                },
            }
            if !(found.matches.is_empty() && found.to_recheck.is_empty()) {
                return Ok(Some(Hits {
                    row,
                    srid: entry.srid()?,
                    matches: &found.matches,
                    to_recheck: &found.to_recheck,
                }));
            }
        }
        Ok(None)
    }
}

impl Found {
    #[inline]
    fn add_at_zero_distance(
        &mut self,
        sorted: &SortedPoints,
        points: &Selected,
        row: &Contents,
        is_on_sphere: bool,
    ) -> Result<()> {
        let (clipped, has_gap) = (&row.view.clipped, row.summary.has_gap);
        if clipped.is_interior() {
            points.add_to(if has_gap { &mut self.to_recheck } else { &mut self.matches });
            return Ok(());
        }
        let edges = Rect::of(clipped.vertices);
        for start in (0..points.count()).step_by(CHUNK) {
            cancel::check();
            let (x, y) = points.coordinates(sorted, start..points.count().min(start + CHUNK), &mut self.gathered);
            let corners = x.iter().zip(y).fold(edges, |all, (&x, &y)| all.with(Point::new(x, y)));
            self.simd.margin = 2.0 * rounding(2.0 * corners.magnitude());
            let Places { inside, in_doubt } = self.simd.locate(clipped, x, y)?;
            let sure = if has_gap { 0 } else { inside & !in_doubt };
            self.matches.extend(bits(sure).map(|i| points.place(start + i)));
            for i in bits((inside | in_doubt) & !sure) {
                let p = Point::new(x[i], y[i]);
                let margin = rounding(Rect::at(p).magnitude() + edges.magnitude());
                let window = Rect::at(p).grown(margin);
                let is_near = || {
                    clipped
                        .edges()
                        .any(|edge| edge.rect().meets(&window) && (edge.a == edge.b || window.holds(edge.nearest(p))))
                };
                match clipped.locate(p) {
                    _ if is_on_sphere && is_near() => self.to_recheck.push(points.place(start + i)),
                    place if !has_gap && (place == Containment::Inside || edges == Rect::at(p)) => {
                        self.matches.push(points.place(start + i))
                    }
                    Containment::Outside if !is_near() => {}
                    _ => self.to_recheck.push(points.place(start + i)),
                }
            }
        }
        Ok(())
    }
}
