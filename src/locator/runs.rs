//! The edges of a map near one square, and PostGIS's answer from those alone.
//!
//! The winding formula is that of [`crate::geom::cells::clipped`]. A locator cannot ask PostGIS about a point
//! that is too close to call, since it has no table. So it does PostGIS's own sums, in plain doubles.
//! The edges that are left out are too far away for those to go wrong.

use std::ops::Range;

use crate::error::Result;
use crate::geom::cells::clipped::Frame;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;

/// How ST_Intersects tests a point against a region's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// A point on the shell is outside if it is in a hole. PostGIS 3.3 tests a lone polygon so.
    HolesWin,
    /// A point on the shell is inside.
    ShellWins,
    /// Triangles and collections go to GEOS.
    Exact,
}

/// What a run is the last of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ends {
    Nothing,
    Ring,
    /// A shell with its holes.
    Part,
    Cell,
}

/// Consecutive edges of a ring.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub id: i64,
    /// The vertices `start..end`: two or more, or none for a ring that surrounds the square.
    pub start: u32,
    pub end: u32,
    /// Its share of what the edges that are left out add to the winding number.
    pub winding: i32,
    /// PostGIS's box test turns away a point whose x is no more than this. On the other sides of the
    /// box, rounding cannot fool the winding number.
    pub left: f32,
    pub rule: Rule,
    pub is_hole: bool,
    pub ends: Ends,
}

impl Run {
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline]
    pub fn edges(&self) -> usize {
        self.range().len().saturating_sub(1)
    }

    pub fn segments<'a>(&self, vertices: &'a [Point]) -> impl Iterator<Item = Segment> + use<'a> {
        vertices[self.range()].windows(2).map(|pair| Segment::new(pair[0], pair[1]))
    }
}

pub fn edge_count(runs: &[Run]) -> usize {
    runs.iter().map(Run::edges).sum()
}

/// Each shell with its holes.
pub fn parts(runs: &[Run]) -> impl Iterator<Item = &[Run]> {
    runs.split_inclusive(|run| run.ends >= Ends::Part)
}

fn frame(right: f64) -> Frame {
    Frame { right, hole: None }
}

/// What is done with the parts beneath one that covers a whole square.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Beneath {
    /// They cannot win there.
    LeftOut,
    Kept,
}

/// The runs near a square inside the one that `runs` are for, whose right side is at `right`.
/// `near` is the square with its margin. Also says whether a part of another region was left out.
pub fn clip(
    map: (&EdgeBoxTree, &[Point]),
    (runs, right): (&[Run], f64),
    square: (&Rect, f64),
    beneath: Beneath,
) -> Result<(Vec<Run>, bool)> {
    let (mut kept, mut cover, mut hides) = (Vec::<Run>::new(), None, false);
    for part in parts(runs) {
        let start = kept.len();
        if cover != Some(part[0].id) {
            clip_part(map, (part, right), square, &mut kept)?;
        }
        match &kept[start..] {
            [_, ..] if cover.is_some() => {
                kept.truncate(start);
                hides = true;
                break;
            }
            [only] if only.edges() == 0 && beneath == Beneath::LeftOut => cover = Some(only.id),
            _ => {}
        }
    }
    if let Some(last) = kept.last_mut() {
        last.ends = Ends::Cell;
    }
    Ok((kept, hides))
}

#[inline]
fn clip_part(
    (edge_boxes, vertices): (&EdgeBoxTree, &[Point]),
    (part, right): (&[Run], f64),
    (near, own_right): (&Rect, f64),
    kept: &mut Vec<Run>,
) -> Result<()> {
    let (centre, part_start) = (near.centre(), kept.len());
    let ends = |right: f64, run: &Run| frame(right).ends(&vertices[run.range()], centre);
    for ring in part.split_inclusive(|run| run.ends >= Ends::Ring) {
        let (ring_start, mut winding) = (kept.len(), 0);
        let blank = Run { start: 0, end: 0, winding: 0, ends: Ends::Nothing, ..ring[0] };
        for run in ring {
            winding += run.winding + ends(right, run);
            if run.edges() > 0 {
                winding +=
                    edge_boxes.sift(vertices, run.range(), near, |from, to| match kept[ring_start..].last_mut() {
                        Some(last) if last.end as usize == from + 1 => {
                            last.end = to as u32 + 1;
                            Ok(())
                        }
                        _ => try_push(kept, Run { start: from as u32, end: to as u32 + 1, ..blank }),
                    })?;
            }
        }
        winding -= kept[ring_start..].iter().map(|run| ends(own_right, run)).sum::<i32>();
        let is_bare = kept.len() == ring_start;
        if is_bare && winding != 0 {
            try_push(kept, blank)?;
        }
        if let Some(last) = kept[ring_start..].last_mut() {
            (last.winding, last.ends) = (winding, Ends::Ring);
        }
        // The square is outside the shell, or inside this hole.
        if is_bare && (winding != 0) == blank.is_hole {
            if edge_count(&kept[part_start..]) == 0 {
                kept.truncate(part_start);
            }
            break;
        }
    }
    if let Some(last) = kept[part_start..].last_mut() {
        last.ends = Ends::Part;
    }
    Ok(())
}

/// One point's way through the runs of its square, which may come in several lots.
pub struct Scan {
    p: Point,
    frame: Frame,
    winding: i32,
    touches: bool,
    /// The present part does not hold it.
    is_out: bool,
    pub edges_tested: usize,
}

impl Scan {
    #[inline]
    pub fn new(p: Point, right: f64) -> Scan {
        Scan { p, frame: frame(right), winding: 0, touches: false, is_out: false, edges_tested: 0 }
    }

    /// The answer, unless these runs end before their cell does.
    #[inline]
    pub fn pass(&mut self, runs: &[Run], vertices: &[Point]) -> Option<Option<i64>> {
        for run in runs {
            if !self.is_out && self.is_accepted_after(run, &vertices[run.range()]) {
                return Some(Some(run.id));
            }
            if run.ends == Ends::Cell {
                return Some(None);
            }
            self.is_out &= run.ends != Ends::Part;
        }
        None
    }

    #[inline]
    fn is_accepted_after(&mut self, run: &Run, points: &[Point]) -> bool {
        let p = self.p;
        self.edges_tested += run.edges();
        self.winding = self.winding.wrapping_add(run.winding).wrapping_add(self.frame.ends(points, p));
        if run.rule == Rule::Exact {
            self.cross(points, |edge| p.to_exact_range().map_or(1.0, |p| f64::from(edge.side(p) as i32)));
        } else {
            self.cross(points, |Segment { a, b }| (b.x - a.x) * (p.y - a.y) - (p.x - a.x) * (b.y - a.y));
        }
        if run.ends == Ends::Nothing {
            return false;
        }
        let (touches, is_inside) = (std::mem::take(&mut self.touches), std::mem::take(&mut self.winding) != 0);
        self.is_out = (!touches & (is_inside == run.is_hole)) | (p.x <= run.left.into());
        !self.is_out & ((run.ends >= Ends::Part) | (touches & (run.is_hole | (run.rule != Rule::HolesWin))))
    }

    #[inline]
    fn cross(&mut self, points: &[Point], side_of: impl Fn(Segment) -> f64) {
        for pair in points.windows(2) {
            let edge = Segment::new(pair[0], pair[1]);
            let (side, from_below, to_below) = (side_of(edge), edge.a.y <= self.p.y, edge.b.y <= self.p.y);
            let (rises, falls) = (from_below & !to_below & (side > 0.0), !from_below & to_below & (side < 0.0));
            self.winding = self.winding.wrapping_add(i32::from(rises) - i32::from(falls));
            if side == 0.0 {
                self.touches |= edge.rect().holds(self.p);
            }
        }
    }
}
