//! Finds the rows that stand in some relation to one probe geometry, each row once.

use super::open_rows::OpenRows;
use super::region::Region;
use crate::block::Source;
use crate::block::sort::Spill;
use crate::error::Result;
use crate::geom::curve::zorder::{Span, Squares, ZKey};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::relate::contact::Contact;
use crate::geom::relate::covering::Covering;
use crate::geom::relate::near::{self, Around, Vicinity};
use crate::geom::relate::predicate::{Predicate, Verdict};
use crate::geom::shape::{Family, Flaw, Shape, widened, widened_box};
use crate::ids::RowId;
use crate::index::btree::meta::Srids;
use crate::index::entry::{Contents, Entry, Kind, Scratch};
use crate::index::key::{BOX_SPACE, EMPTY_KEY, in_box_space};
use crate::index::reader::Reader;
use crate::index::row::{box_extent, small_extent, squares_of_copies};

/// What a row must be to the probe.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Question {
    /// Their boxes meet, as for `&&`.
    BoxesMeet,
    /// The row is the predicate's first argument.
    Relates(Predicate),
    /// They come within this distance, as for ST_DWithin.
    Near(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Match {
    pub row: RowId,
    /// False if the row is only a candidate. A row of another SRID always is, but for `&&`.
    pub sure: bool,
}

#[derive(Clone, Copy, Default)]
enum Plan {
    #[default]
    Done,
    EmptyRows,
    /// Rows whose box meets this one: the answer if `exact`, or else candidates.
    Boxes {
        float_box: FloatBox,
        exact: bool,
    },
    Point(Predicate, Point),
    Cells(Predicate),
    /// Only rows that meet this box can be near.
    Near(FloatBox),
}

#[derive(Default)]
pub struct Scan<S> {
    /// Set this, then call [`Scan::start`].
    pub probe: Shape,
    plan: Plan,
    reader: Reader,
    region: Region,
    covering: Covering,
    scratch: Scratch,
    vicinity: Vicinity,
    open: OpenRows<S>,
    /// Decides the open rows after the last cell.
    closing: Option<Predicate>,
}

impl<S: Spill> Scan<S> {
    /// `memory` bounds what it keeps about the rows that it has met.
    pub fn new(memory: usize) -> Self {
        let mut scan = Self::default();
        scan.open.memory = memory;
        scan
    }

    /// If the index has no row of the probe's SRID, all its rows are candidates, so that the recheck
    /// reports the mistake wherever the probe lies.
    pub fn start(&mut self, question: Question, srids: Srids) -> Result<()> {
        self.stop();
        let probe = &self.probe;
        let every_row = Plan::Boxes { float_box: FloatBox::around(&Rect::PLANE), exact: false };
        let plan = match (question, probe.flaw, probe.float_box) {
            (_, Flaw::NotFinite, _) => every_row,
            (Question::Near(distance), ..) if !(0.0..near::FARTHEST).contains(&distance) => every_row,
            (Question::Relates(_) | Question::Near(_), _, Some(_))
                if srids != Srids::None && !srids.include(probe.srid) =>
            {
                every_row
            }
            (Question::Relates(Predicate::Equals), _, None) => Plan::EmptyRows,
            (_, _, None) => Plan::Done,
            (Question::BoxesMeet, Flaw::None, Some(float_box)) => Plan::Boxes { float_box, exact: true },
            (Question::Relates(predicate), Flaw::None, _) => {
                probe.as_point().map_or(Plan::Cells(predicate), |point| Plan::Point(predicate, point))
            }
            // PostGIS 3.3 measures triangles in a way of its own, so they and collections are left to it.
            (Question::Near(distance), Flaw::None, _) if probe.traits.family != Family::Other => {
                self.vicinity.fill(probe, distance)?;
                Plan::Near(FloatBox::around(&near::reach(&Rect::of(&probe.vertices), distance)))
            }
            (Question::Near(distance), _, Some(float_box)) => {
                Plan::Boxes { float_box: FloatBox::around(&near::reach(&float_box.rect(), distance)), exact: false }
            }
            (_, _, Some(float_box)) => Plan::Boxes { float_box, exact: false },
        };
        self.follow(plan)
    }

    pub fn stop(&mut self) {
        self.plan = Plan::Done;
        self.open.clear();
        self.closing = None;
    }

    fn follow(&mut self, plan: Plan) -> Result<()> {
        let region = &mut self.region;
        region.spans.clear();
        (region.window, region.rows_only) = (None, false);
        match plan {
            Plan::Done => {}
            Plan::EmptyRows => region.spans.push(Span::at(EMPTY_KEY)),
            Plan::Point(_, point) => region.spans.push(Span::at(ZKey::of(point))),
            Plan::Boxes { float_box, .. } => {
                region.set_window(float_box.loosened(), self.probe.as_point().is_some());
                let count = region.spans.len();
                region.spans.extend_from_within(..);
                region.spans[count..].iter_mut().for_each(|span| *span = in_box_space(*span));
                region.rows_only = true;
            }
            Plan::Near(float_box) => {
                self.covering.fill(&self.probe, &Rect::PLANE)?;
                region.set_window(float_box.loosened(), false);
            }
            Plan::Cells(_) => {
                self.covering.fill(&self.probe, &Rect::PLANE)?;
                crate::grow::try_extend(&mut region.spans, self.covering.spans())?;
                region.window = Some(widened_box(&self.probe.vertices));
            }
        }
        self.reader.rewind();
        self.plan = plan;
        Ok(())
    }

    pub fn leaves_read(&self) -> u64 {
        self.reader.leaves_read()
    }

    pub fn next(&mut self, device: &impl Source) -> Result<Option<Match>> {
        while !matches!(self.plan, Plan::Done) {
            let Some(entry) = self.reader.next(device, &mut self.region)? else {
                self.closing = match std::mem::take(&mut self.plan) {
                    Plan::Cells(predicate) => Some(predicate),
                    Plan::Near(_) => Some(Predicate::Intersects),
                    _ => break,
                };
                self.open.close()?;
                break;
            };
            let judge = Judge { entry, probe: &self.probe, window: self.region.window.unwrap_or(Rect::PLANE) };
            let verdict = match self.plan {
                _ if entry.head.kind == Kind::Unbounded => Verdict::Maybe,
                Plan::Done | Plan::EmptyRows => Verdict::Maybe,
                Plan::Boxes { float_box, exact } => match judge.box_meets(&float_box, &mut self.scratch)? {
                    true if !exact || entry.head.kind == Kind::Opaque => Verdict::Maybe,
                    meets => meets.into(),
                },
                Plan::Point(predicate, point) => judge.by_point(predicate, point, &mut self.scratch)?,
                Plan::Cells(predicate) if entry.head.kind == Kind::Cell => {
                    judge.by_one_cell(predicate, &mut self.scratch, &mut self.open, |row, contact| {
                        self.covering.meet(&row.view, &entry.head.span, &self.probe, predicate, contact);
                    })?
                }
                Plan::Near(float_box) => {
                    let around = Around { probe: &self.probe, cells: &self.covering, vicinity: &self.vicinity };
                    judge.by_distance(around, &float_box, &mut self.scratch, &mut self.open)?
                }
                Plan::Cells(predicate) => judge.by_whole_row(predicate, &self.covering, &mut self.scratch)?,
            };
            if verdict != Verdict::No {
                return Ok(Some(Match { row: entry.head.row, sure: verdict == Verdict::Yes }));
            }
        }
        while let Some((predicate, (row, open))) =
            self.closing.and_then(|predicate| Some((predicate, self.open.next_closed()?)))
        {
            let verdict = predicate.decide(&open.contact, open.traits, self.probe.traits);
            if verdict != Verdict::No {
                return Ok(Some(Match { row, sure: verdict == Verdict::Yes && !open.other_srid }));
            }
        }
        Ok(None)
    }
}

/// Judges one entry. No means that this entry does not return its row.
struct Judge<'a> {
    entry: Entry<'a>,
    probe: &'a Shape,
    window: Rect,
}

impl Judge<'_> {
    /// Of a row's copies, only the one that owns the low corner of the overlap says yes.
    #[inline]
    fn box_meets(&self, float_box: &FloatBox, scratch: &mut Scratch) -> Result<bool> {
        let (own, extent) = match self.entry.head.kind {
            Kind::Point => {
                let point = self.entry.point()?;
                return Ok(float_box.rect().holds(point) || FloatBox::around(&Rect::at(point)).meets(float_box));
            }
            Kind::Small => {
                let rect = Rect::of(self.entry.contents(scratch)?.view.patch.vertices);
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
    fn by_point(&self, predicate: Predicate, point: Point, scratch: &mut Scratch) -> Result<Verdict> {
        if self.entry.head.kind == Kind::Opaque {
            return self.opaque();
        }
        let row = self.entry.contents(scratch)?;
        Ok(self.minding_srid(predicate.decide_point(&row.view.patch, row.traits.family, point), row.srid))
    }

    /// Of a row's copies, the first one that the scan comes to speaks for all.
    #[inline]
    fn by_whole_row(&self, predicate: Predicate, cells: &Covering, scratch: &mut Scratch) -> Result<Verdict> {
        let Judge { entry, probe, window } = self;
        let is_first = |copies: &Squares| {
            let mut visited =
                copies.iter().filter(|s| cells.meeting(&s.span()).next().is_some() && s.rect().meets(window));
            visited.next().is_some_and(|first| first.span() == entry.head.span)
        };
        match entry.head.kind {
            Kind::Point => {
                let Some(cell) = cells.meeting(&entry.head.span).next() else { return Ok(Verdict::No) };
                let patch = cells.view(probe, cell).patch;
                let verdict = predicate.converse().decide_point(&patch, probe.traits.family, entry.point()?);
                Ok(self.minding_srid(verdict, entry.srid()?))
            }
            Kind::Opaque if is_first(&squares_of_copies(&box_extent(Kind::Opaque, &entry.float_box()?))) => {
                self.opaque()
            }
            Kind::Opaque => Ok(Verdict::No),
            _ => {
                let row = entry.contents(scratch)?;
                let extent = small_extent(row.view.patch.vertices);
                if !extent.meets(window) {
                    return Ok(Verdict::No);
                }
                let copies = squares_of_copies(&extent);
                if !is_first(&copies) {
                    return Ok(Verdict::No);
                }
                let mut contact = Contact::default();
                for square in copies.iter() {
                    cells.meet(&row.view, &square.span(), probe, predicate, &mut contact);
                }
                Ok(self.minding_srid(predicate.decide(&contact, row.traits, probe.traits), row.srid))
            }
        }
    }

    /// Only an intersection is certain before all of a row's cells have been seen.
    fn by_one_cell(
        &self,
        predicate: Predicate,
        scratch: &mut Scratch,
        open: &mut OpenRows<impl Spill>,
        gather: impl FnOnce(&Contents, &mut Contact),
    ) -> Result<Verdict> {
        let (state, may_return) = open.get(self.entry.head.row)?;
        if state.contact.meets && predicate == Predicate::Intersects {
            return Ok(Verdict::No);
        }
        let row = self.entry.contents(scratch)?;
        (state.traits, state.other_srid) = (row.traits, row.srid != self.probe.srid);
        gather(&row, &mut state.contact);
        state.returned = may_return && predicate == Predicate::Intersects && state.contact.meets;
        Ok(self.minding_srid(state.returned.into(), row.srid))
    }

    /// A row of many cells is near if one of them is, which is how intersection is gathered too.
    fn by_distance(
        &self,
        around: Around,
        reach: &FloatBox,
        scratch: &mut Scratch,
        open: &mut OpenRows<impl Spill>,
    ) -> Result<Verdict> {
        let minding_gaps = |verdict, row: &Contents| match verdict {
            Verdict::Yes if row.traits.has_gap || self.probe.traits.has_gap => Verdict::Maybe,
            verdict => verdict,
        };
        match self.entry.head.kind {
            Kind::Cell if !self.entry.cell()?.square().rect().meets(&self.window) => Ok(Verdict::No),
            Kind::Cell => self.by_one_cell(Predicate::Intersects, scratch, open, |row, contact| {
                let verdict = minding_gaps(around.judge(&row.view, &self.entry.head.span), row);
                contact.meets = verdict == Verdict::Yes;
                contact.in_doubt |= verdict == Verdict::Maybe;
            }),
            _ if !self.box_meets(reach, scratch)? => Ok(Verdict::No),
            Kind::Opaque => Ok(Verdict::Maybe),
            _ => {
                let row = self.entry.contents(scratch)?;
                if row.traits.family == Family::Other {
                    return Ok(Verdict::Maybe);
                }
                let verdict = around.judge(&row.view, &self.entry.head.span);
                Ok(self.minding_srid(minding_gaps(verdict, &row), row.srid))
            }
        }
    }
}
