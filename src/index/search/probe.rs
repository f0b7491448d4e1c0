//! A geometry that an index is searched for: the keys that it needs, and what an entry says of it.

use super::key_ranges::KeyRanges;
use super::on_sphere::OnSphere;
use super::open_rows::{OpenRow, OpenRows};
use super::scan_key::ScanKey;
use crate::block::sort::Spill;
use crate::error::Result;
use crate::geom::curve::zorder::{Span, Squares, ZKey};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::relate::boxes::BoxRelation;
use crate::geom::relate::covering::Covering;
use crate::geom::relate::dwithin::{self, Around, DWithinProbe};
use crate::geom::relate::predicate::{Predicate, Verdict};
use crate::geom::relate::separated::are_separated;
use crate::geom::relate::state::RelateState;
use crate::geom::shape::{Flaw, GeometryClass, Shape, widened, widened_box};
use crate::ids::Tid;
use crate::index::btree::meta::Srids;
use crate::index::entry::{Contents, DecodeBuffer, Entry, Kind};
use crate::index::key::{BOX_SPACE, EMPTY_KEY};
use crate::index::row::{box_extent, float_box_of, small_extent, squares_of_copies};

#[derive(Clone, Copy, Default)]
enum Plan {
    #[default]
    Done,
    EmptyRows,
    /// Rows whose box meets this one. They are candidates, or the answer if their box is so related to the probe's.
    Boxes(FloatBox, Option<BoxRelation>),
    Point(Predicate, Point),
    Cells(Predicate),
    /// Only rows that meet this box can be near.
    DWithin(FloatBox),
    OnSphere,
}

#[derive(Default)]
pub struct Probe {
    /// Set this, then call [`Probe::prepare`].
    pub shape: Shape,
    pub(super) key_ranges: KeyRanges,
    plan: Plan,
    covering: Covering,
    dwithin_probe: DWithinProbe,
    on_sphere: OnSphere,
}

/// Where the rows of many cells are kept, and the key there of the entry's row with this probe.
type Open<'a, S> = (&'a mut OpenRows<S>, Tid);

impl Probe {
    /// If the index has no row of the probe's SRID, all its rows are candidates, so that the recheck
    /// reports the mistake wherever the probe lies.
    ///
    /// For a probe that `is_alone`, it pays to fit its keys closely.
    pub(super) fn prepare(&mut self, scan_key: ScanKey, srids: Srids, is_alone: bool) -> Result<()> {
        if let Some(geodetic) = self.shape.geodetic {
            self.follow(Plan::OnSphere, is_alone)?;
            return self.on_sphere.prepare((&self.shape, &geodetic), scan_key, srids, &mut self.key_ranges);
        }
        let probe = &self.shape;
        let every_row = Plan::Boxes(FloatBox::PLANE, None);
        let plan = match (scan_key, probe.flaw, probe.float_box) {
            (_, Flaw::NotFinite, _) => every_row,
            (ScanKey::DWithin(distance), ..) if !(0.0..dwithin::FARTHEST).contains(&distance) => every_row,
            (ScanKey::Relates(_) | ScanKey::DWithin(_), _, Some(_))
                if srids != Srids::None && !srids.include(probe.srid) =>
            {
                every_row
            }
            (ScanKey::Relates(Predicate::Equals) | ScanKey::Boxes(BoxRelation::Same), _, None) => Plan::EmptyRows,
            (ScanKey::BoxesOrEmpty(_), _, None) => every_row,
            (_, _, None) => Plan::Done,
            (ScanKey::Boxes(relation) | ScanKey::BoxesOrEmpty(relation), flaw, Some(float_box)) => {
                Plan::Boxes(relation.window(&float_box), (flaw == Flaw::None).then_some(relation))
            }
            (ScanKey::Relates(predicate), Flaw::None, _) => {
                probe.as_point().map_or(Plan::Cells(predicate), |point| Plan::Point(predicate, point))
            }
            (ScanKey::DWithin(distance), Flaw::None, _) if probe.is_measured_by_edges() => {
                self.dwithin_probe.fill(probe, distance)?;
                Plan::DWithin(FloatBox::around(&dwithin::reach(&Rect::of(&probe.vertices), distance)))
            }
            (ScanKey::DWithin(distance), _, Some(float_box)) => {
                Plan::Boxes(FloatBox::around(&dwithin::reach(&float_box.rect(), distance)), None)
            }
            (_, _, Some(float_box)) => Plan::Boxes(float_box, None),
        };
        self.follow(plan, is_alone)?;
        // From PostGIS 3.5 on, an empty geometry's box is the same as one that begins with NaN. Any key finds such rows.
        let is_same = scan_key == ScanKey::Boxes(BoxRelation::Same);
        if is_same && self.shape.is_empty() {
            self.key_ranges.spans.insert(0, Span::at(ZKey(0)));
        } else if matches!(scan_key, ScanKey::BoxesOrEmpty(_)) || (is_same && self.shape.flaw == Flaw::NotFinite) {
            self.key_ranges.spans.push(Span::at(EMPTY_KEY));
        }
        Ok(())
    }

    /// The same for an in-range point of an SRID that the index has, with no need to set the shape.
    #[inline]
    pub(super) fn prepare_point(&mut self, predicate: Predicate, srid: i32, point: Point) -> Result<()> {
        self.shape.srid = srid;
        self.follow(Plan::Point(predicate, point), true)
    }

    #[inline]
    fn follow(&mut self, plan: Plan, is_alone: bool) -> Result<()> {
        let key_ranges = &mut self.key_ranges;
        key_ranges.spans.clear();
        (key_ranges.window, key_ranges.rows_only) = (None, false);
        match plan {
            Plan::Done | Plan::OnSphere => {}
            Plan::EmptyRows => key_ranges.spans.push(Span::at(EMPTY_KEY)),
            Plan::Point(_, point) => key_ranges.spans.push(Span::at(ZKey::of(point))),
            Plan::Boxes(float_box, _) => {
                key_ranges.set_boxes(
                    float_box.loosened(),
                    !is_alone || self.shape.as_point().is_some_and(|_| float_box.rect().size() < f32::MAX.into()),
                );
            }
            Plan::DWithin(float_box) => {
                self.covering.fill(&self.shape, &Rect::PLANE)?;
                key_ranges.set_window(float_box.loosened(), !is_alone);
            }
            Plan::Cells(_) => {
                self.covering.fill(&self.shape, &Rect::PLANE)?;
                crate::grow::try_extend(&mut key_ranges.spans, self.covering.spans())?;
                key_ranges.window = Some(widened_box(&self.shape.vertices));
            }
        }
        self.plan = plan;
        Ok(())
    }

    /// The one key that it needs, if it is a point.
    #[inline]
    pub(super) fn key(&self) -> Option<ZKey> {
        matches!(self.plan, Plan::Point(..)).then(|| self.key_ranges.spans[0].lo)
    }

    /// For an entry that its key ranges want. No means that this entry does not return its row.
    #[inline]
    pub(super) fn judge(&self, entry: Entry, scratch: &mut DecodeBuffer, open: Open<impl Spill>) -> Result<Verdict> {
        let judge = Judge { entry, probe: &self.shape, window: self.key_ranges.window.unwrap_or(Rect::PLANE) };
        Ok(match self.plan {
            _ if matches!(entry.head.kind, Kind::Unbounded | Kind::Empty) => Verdict::Maybe,
            Plan::Done | Plan::EmptyRows => Verdict::No,
            Plan::OnSphere => self.on_sphere.judge(&self.shape, entry, scratch, open)?,
            Plan::Boxes(window, relation) => match relation.filter(|_| entry.head.kind != Kind::Opaque) {
                _ if !judge.box_meets(&window, scratch)? => Verdict::No,
                Some(BoxRelation::Overlaps) => Verdict::Yes,
                Some(relation) => {
                    let own = float_box_of(&entry, scratch)?;
                    self.shape.float_box.is_some_and(|probe| relation.holds(&own, &probe)).into()
                }
                None => Verdict::Maybe,
            },
            Plan::Point(predicate, point) => judge.by_point(predicate, point, scratch)?,
            Plan::Cells(predicate) if entry.head.kind == Kind::Cell => {
                judge.by_one_cell(predicate, scratch, open, |row, relate_state| {
                    self.covering.meet(&row.view, &entry.head.span, &self.shape, predicate, relate_state);
                })?
            }
            Plan::DWithin(float_box) => {
                let around = Around { probe: &self.shape, cells: &self.covering, dwithin_probe: &self.dwithin_probe };
                judge.by_distance(around, &float_box, scratch, open)?
            }
            Plan::Cells(predicate) => judge.by_whole_row(predicate, &self.covering, scratch)?,
        })
    }

    /// Decides an open row after its last cell.
    pub(super) fn close(&self, open: &OpenRow) -> Verdict {
        let predicate = if let Plan::Cells(predicate) = self.plan { predicate } else { Predicate::Intersects };
        if matches!(self.plan, Plan::OnSphere) {
            return if open.relate_state.meets {
                Verdict::Yes
            } else {
                Verdict::Maybe & open.relate_state.in_doubt.into()
            };
        }
        let verdict = predicate.decide(&open.relate_state, open.summary, self.shape.summary);
        if open.other_srid { verdict & Verdict::Maybe } else { verdict }
    }
}

/// Judges one entry.
struct Judge<'a> {
    entry: Entry<'a>,
    probe: &'a Shape,
    window: Rect,
}

impl Judge<'_> {
    /// Of a row's copies, only the one that owns the low corner of the overlap says yes.
    #[inline]
    fn box_meets(&self, float_box: &FloatBox, scratch: &mut DecodeBuffer) -> Result<bool> {
        let (own, extent) = match self.entry.head.kind {
            Kind::Point => {
                let point = self.entry.point()?;
                return Ok(float_box.rect().holds(point) || FloatBox::around(&Rect::at(point)).meets(float_box));
            }
            Kind::Small => {
                let rect = self.entry.vertex_box(scratch)?;
                if !rect.meets(&self.window) {
                    return Ok(false);
                }
                (FloatBox::around(&rect), widened(rect))
            }
            kind => {
                let own = self.entry.float_box()?;
                (own, box_extent(kind, &own))
            }
        };
        let corner = || ZKey(ZKey::of(extent.intersection(self.window).min).0 | self.entry.head.span.lo.0 & BOX_SPACE);
        Ok(own.meets(float_box) && self.entry.head.span.holds(corner()))
    }

    fn opaque(&self) -> Result<Verdict> {
        let own = self.entry.float_box()?;
        Ok(if self.probe.float_box.is_some_and(|probe| probe.meets(&own)) { Verdict::Maybe } else { Verdict::No })
    }

    fn minding_srid(&self, verdict: Verdict, srid: i32) -> Verdict {
        if verdict == Verdict::Yes && srid != self.probe.srid { Verdict::Maybe } else { verdict }
    }

    #[inline]
    fn by_point(&self, predicate: Predicate, point: Point, scratch: &mut DecodeBuffer) -> Result<Verdict> {
        if self.entry.head.kind == Kind::Opaque {
            return Ok(Verdict::Maybe & self.entry.float_box()?.meets(&FloatBox::around(&Rect::at(point))).into());
        }
        let row = self.entry.contents_once(scratch)?;
        Ok(self.minding_srid(predicate.decide_point(&row.view.clipped, row.summary, point), row.srid))
    }

    /// Of a row's copies, the first one that the scan comes to speaks for all.
    #[inline]
    fn by_whole_row(&self, predicate: Predicate, cells: &Covering, scratch: &mut DecodeBuffer) -> Result<Verdict> {
        let Judge { entry, probe, window } = self;
        let is_first = |copies: &Squares| {
            let mut visited =
                copies.iter().filter(|s| cells.meeting(&s.span()).next().is_some() && s.rect().meets(window));
            visited.next().is_some_and(|first| first.span() == entry.head.span)
        };
        match entry.head.kind {
            Kind::Point => {
                let Some(cell) = cells.meeting(&entry.head.span).next() else { return Ok(Verdict::No) };
                let clipped = cells.view(probe, cell).clipped;
                let verdict = predicate.converse().decide_point(&clipped, probe.summary, entry.point()?);
                Ok(self.minding_srid(verdict, entry.srid()?))
            }
            Kind::Opaque if is_first(&squares_of_copies(&box_extent(Kind::Opaque, &entry.float_box()?))) => {
                self.opaque()
            }
            Kind::Opaque => Ok(Verdict::No),
            _ => {
                let row = entry.contents_once(scratch)?;
                let extent = small_extent(row.view.clipped.vertices);
                if !extent.meets(window) {
                    return Ok(Verdict::No);
                }
                let outlines = [(row.view.clipped.vertices, row.summary), (&probe.vertices[..], probe.summary)];
                let copies = squares_of_copies(&extent);
                if !is_first(&copies) || (predicate == Predicate::InteriorsIntersect && are_separated(outlines)) {
                    return Ok(Verdict::No);
                }
                // An exclusion constraint looks up each new row, and passes over the row itself with no recheck.
                if predicate == Predicate::InteriorsIntersect && row.view.clipped.vertices == probe.vertices {
                    return Ok(Verdict::Maybe);
                }
                let mut relate_state = RelateState::default();
                for square in copies.iter() {
                    cells.meet(&row.view, &square.span(), probe, predicate, &mut relate_state);
                }
                Ok(self.minding_srid(predicate.decide(&relate_state, row.summary, probe.summary), row.srid))
            }
        }
    }

    /// Only an intersection is certain before all of a row's cells have been seen, unless one holds the whole probe.
    fn by_one_cell(
        &self,
        predicate: Predicate,
        scratch: &mut DecodeBuffer,
        (open, key): Open<impl Spill>,
        gather: impl FnOnce(&Contents, &mut RelateState),
    ) -> Result<Verdict> {
        let ((square, hole), window) = (self.entry.squares_once(scratch)?, self.window);
        if !square.meets(&window) || hole.is_some_and(|hole| hole.surrounds(&window)) {
            return Ok(Verdict::No);
        }
        if square.surrounds(&window) && hole.is_none() {
            let (row, mut relate_state) = (self.entry.contents_once(scratch)?, RelateState::default());
            gather(&row, &mut relate_state);
            return Ok(self.minding_srid(predicate.decide(&relate_state, row.summary, self.probe.summary), row.srid));
        }
        let (state, may_return) = open.get(key)?;
        if state.relate_state.meets && predicate == Predicate::Intersects {
            return Ok(Verdict::No);
        }
        let row = self.entry.contents_once(scratch)?;
        (state.summary, state.other_srid) = (row.summary, row.srid != self.probe.srid);
        gather(&row, &mut state.relate_state);
        state.returned = may_return && predicate == Predicate::Intersects && state.relate_state.meets;
        Ok(self.minding_srid(state.returned.into(), row.srid))
    }

    /// A row of many cells is near if one of them is, which is how intersection is gathered too.
    fn by_distance(
        &self,
        around: Around,
        reach: &FloatBox,
        scratch: &mut DecodeBuffer,
        open: Open<impl Spill>,
    ) -> Result<Verdict> {
        let minding_gaps = |verdict, row: &Contents| match verdict {
            Verdict::Yes if row.summary.has_gap || self.probe.summary.has_gap => Verdict::Maybe,
            verdict => verdict,
        };
        match self.entry.head.kind {
            Kind::Point if let Some(own) = self.probe.as_point() => {
                Ok(self.minding_srid(around.dwithin_probe.judge_points(own, self.entry.point()?), self.entry.srid()?))
            }
            Kind::Cell => self.by_one_cell(Predicate::Intersects, scratch, open, |row, relate_state| {
                let verdict = minding_gaps(around.judge(&row.view, &self.entry.head.span), row);
                relate_state.meets = verdict == Verdict::Yes;
                relate_state.in_doubt |= verdict == Verdict::Maybe;
            }),
            _ if !self.box_meets(reach, scratch)? => Ok(Verdict::No),
            Kind::Opaque => Ok(Verdict::Maybe),
            _ => {
                let row = self.entry.contents_once(scratch)?;
                if row.summary.class == GeometryClass::Other {
                    return Ok(Verdict::Maybe);
                }
                let verdict = around.judge(&row.view, &self.entry.head.span);
                Ok(self.minding_srid(minding_gaps(verdict, &row), row.srid))
            }
        }
    }
}
