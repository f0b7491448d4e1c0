//! gb_overlay, gb_overlay_crossings and gb_overlay_pieces.

use std::ffi::CStr;

use pgrx::pg_sys::Datum;

use super::rows::CACHED_ROWS;
use super::{Layer, Member};
use crate::block::sort::{SortKey, Sorter};
use crate::cancel;
use crate::formats::postgis::ewkb;
use crate::geom::overlay::clip::clip;
use crate::geom::overlay::crossings::{self, Crossing};
use crate::geom::relate::predicate::Predicate::Intersects;
use crate::geom::relate::prepared::Scale;
use crate::geom::shape::Flaw;
use crate::ids::Tid;
use crate::index::overlay::{Pair, Pairs, Share};
use crate::pg::access::report::{OrRaise, raise_error};
use crate::pg::access::snapshot::after_locking;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::{MemoryContext, work_mem};
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::call::{Call, oid};
use crate::pg::fmgr::results::Results;
use crate::pg::opclass::evaluate::Evaluator;
use crate::pg::postgis::GeometryMaker;
use crate::pg::postgis::geometry::Geometry;

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Pairs,
    Crossings,
    Pieces,
}

sql_function! {
    unsafe fn gb_overlay(call) {
        let mut results = Results::begin(call);
        overlay(call, "gb_overlay", Wanted::Pairs, |ids, _| results.add(ids))
    }
}

sql_function! {
    unsafe fn gb_overlay_crossings(call) {
        let mut results = Results::begin(call);
        overlay(call, "gb_overlay_crossings", Wanted::Crossings, |[red, blue], part| results.add([red, blue, part]))
    }
}

sql_function! {
    unsafe fn gb_overlay_pieces(call) {
        let mut results = Results::begin(call);
        overlay(call, "gb_overlay_pieces", Wanted::Pieces, |[red, blue], piece| results.add([red, blue, piece]))
    }
}

unsafe fn overlay(
    call: Call,
    name: &str,
    wanted: Wanted,
    mut emit: impl FnMut([Option<Datum>; 2], Option<Datum>),
) -> Datum {
    let (Some(red), Some(blue)) = (call.optional(0), call.optional(1)) else { return Datum::null() };
    let open = |layer, position, argument| {
        Layer::open(
            oid(layer),
            call.optional(position).map(|name: Datum| CStr::from_ptr(name.cast_mut_ptr())),
            argument,
        )
    };
    let open_both = || [open(red, 2, "red_column"), open(blue, 3, "blue_column")];
    let tables = |layers: &[Layer; 2]| layers.each_ref().map(|layer| &layer.tables[..]).concat();
    after_locking(open_both, tables, |[mut red, mut blue]| {
        let names = [&red, &blue].map(|layer| format!("layer \"{}\"", layer.name));
        let (mut evaluator, maker) = (Evaluator::new(red.postgis), red.postgis.maker());
        if wanted == Wanted::Pieces {
            evaluator.keep_heights();
        }
        let mut overlay = Overlay { name, names, wanted, evaluator, maker, per_tuple: MemoryContext::new() };
        if let Some(srids) = red.clashes_with(&mut blue) {
            overlay.mismatch(srids);
        }
        for red in &mut red.members {
            for blue in &mut blue.members {
                overlay.join([red, blue], &mut emit);
            }
        }
    });
    Datum::null()
}

struct Overlay<'a> {
    name: &'a str,
    names: [String; 2],
    wanted: Wanted,
    evaluator: Evaluator,
    maker: GeometryMaker,
    per_tuple: MemoryContext,
}

impl Overlay<'_> {
    fn mismatch(&self, [red, blue]: [i32; 2]) -> ! {
        mixed_srids(self.name, (&self.names[0], red), (&self.names[1], blue))
    }

    unsafe fn join(&mut self, mut members: [&mut Member; 2], emit: &mut impl FnMut([Option<Datum>; 2], Option<Datum>)) {
        // The first side's rows come in order. For pieces those should be the large ones, which are
        // then read once each, and otherwise the many, which are then fetched page by page.
        let [red, blue] = members.each_ref().map(|member| {
            let (rows, pages) = member.size();
            if self.wanted == Wanted::Pieces { pages / rows } else { rows }
        });
        let swapped = blue > red;
        let as_given = |mut pair: [Option<Datum>; 2]| {
            pair.rotate_left(swapped.into());
            pair
        };
        members.rotate_left(swapped.into());
        // Where the second side has many rows too, the decided pairs are sorted again, to fetch those in order.
        let sorts_twice = self.wanted == Wanted::Pairs && members[1].size().0 > (4 * CACHED_ROWS) as f32;
        let memory = work_mem() / if sorts_twice { 2 } else { 1 };
        let mut later = sorts_twice.then(|| Sorter::<TempFile>::new(memory));
        let pairs = Pairs::<TempFile>::of(
            members.each_ref().map(|member| &member.store),
            Share::ALL,
            self.wanted == Wanted::Crossings,
            memory,
        );
        let mut pairs = pairs.unwrap_or_else(|(side, error)| raise_error(error, Some(*members[side].index)));
        while let Some(pair) = pairs.next_pair().or_raise() {
            let Some(first) = members[0].rows.next_id(pair.rows[0]) else { continue };
            if let Some(later) = later.as_mut().filter(|_| !pair.recheck) {
                later
                    .push([pair.rows[1].0, first.is_some().into(), first.unwrap_or(0).cast_unsigned()], &[])
                    .or_raise();
                continue;
            }
            let Some(second) = members[1].rows.id(pair.rows[1]) else { continue };
            if pair.srids[0] != pair.srids[1] {
                self.mismatch([0, 1].map(|side| pair.srids[side ^ usize::from(swapped)]));
            }
            let mut read = |side: usize| members[side].rows.geometry(pair.rows[side]);
            let holds = |(red, blue)| self.evaluator.holds(self.name, Intersects, red, blue);
            if pair.recheck && !read(swapped.into()).zip(read((!swapped).into())).is_some_and(holds) {
                continue;
            }
            let ids = as_given([first, second].map(|id| id.map(Datum::from)));
            match self.wanted {
                Wanted::Pairs => emit(ids, None),
                Wanted::Crossings => self.crossings(&pair, &mut pairs.crossings, |part| emit(ids, Some(part))),
                Wanted::Pieces => {
                    let mut values = [0, 1].map(|side| (pair.inside != Some(1 - side)).then(|| read(side)).flatten());
                    values.rotate_left(swapped.into());
                    let per_tuple = self.per_tuple;
                    per_tuple.run_and_reset(|| emit(ids, Some(self.piece(values))));
                }
            }
        }
        let finish = |[row, has_id, id]: SortKey, _: &[u8]| {
            if let Some(second) = members[1].rows.next_id(Tid(row)) {
                emit(as_given([(has_id != 0).then(|| Datum::from(id)), second.map(Datum::from)]), None);
            }
            Ok(())
        };
        later.map_or(Ok(()), |later| later.finish(finish)).or_raise();
    }

    /// An opaque pair has just been rechecked, so the evaluator has its geometries.
    unsafe fn crossings(&mut self, pair: &Pair, found: &mut Vec<Crossing>, mut emit: impl FnMut(Datum)) {
        let mut scale = Scale::NONE;
        if pair.is_opaque {
            let ([a, b], scaling) = self.per_tuple.run_and_reset(|| self.evaluator.to_exact_range());
            crossings::of_shapes(&a, &b, found).or_raise();
            scale = scaling;
        }
        crossings::settle(found).or_raise();
        for Crossing { part, .. } in found {
            cancel::check();
            let ends = [part.a, part.b].map(|p| scale.undo(p));
            let writer = ewkb::Writer::new(pair.srids[0]);
            let written = if part.a == part.b { writer.point(ends[0]) } else { writer.line(&ends) };
            self.per_tuple.run_and_reset(|| emit(self.maker.make(&written)));
        }
    }

    /// A side is missing if the index has shown that it holds the other.
    unsafe fn piece(&mut self, values: [Option<Geometry>; 2]) -> Datum {
        if let Some(point) = values.into_iter().flatten().find(|value| value.as_point().is_some()) {
            return point.0;
        }
        let evaluator = &mut self.evaluator;
        let present = [0, 1].map(|side| values[side].inspect(|&value| evaluator.set(side, value)).is_some());
        let prepared_shapes = [0, 1].map(|side| present[side].then(|| evaluator.shape_at(side)));
        let shapes = || prepared_shapes.iter().flatten().map(|shape_at| shape_at.shape());
        // Scaling into the exact range would lose what is tiny beside the largest coordinate.
        if shapes().any(|shape| shape.flaw == Flaw::Extreme)
            && let Some(piece) = evaluator.intersection_by_postgis()
        {
            return piece;
        }
        let piece = if shapes().all(|shape| shape.flaw == Flaw::None) {
            clip(prepared_shapes).or_raise()
        } else {
            let ([a, b], scale) = evaluator.to_exact_range();
            let mut piece = clip([Some(&a), Some(&b)]).or_raise();
            piece.vertices_mut().for_each(|p| *p = scale.undo(*p));
            piece.equals.take_if(|side| !matches!(evaluator.shape_at(*side).shape().flaw, Flaw::None | Flaw::Extreme));
            piece
        };
        if let Some(side) = piece.equals {
            return evaluator.value(side).0;
        }
        let srid = shapes().map(|shape| shape.srid).next().unwrap_or(0);
        self.maker.make(&ewkb::Writer::new(srid).piece(&piece))
    }
}
