//! gb_overlay, gb_overlay_crossings, gb_overlay_pieces and gb_overlay_measures.

use std::ffi::CStr;

use pgrx::pg_sys::Oid;

use super::rows::{CACHED_ROWS, Id};
use super::{Layer, Member};
use crate::block::sort::{SortKey, Sorter};
use crate::cancel;
use crate::formats::postgis::ewkb;
use crate::geom::overlay::crossings::{self, Crossing};
use crate::geom::overlay::measure::Measures;
use crate::geom::relate::predicate::Predicate::Intersects;
use crate::geom::relate::prepared::Scale;
use crate::ids::Tid;
use crate::index::overlay::{Pair, Pairs, Question, Share};
use crate::pg::access::report::{OrRaise, raise_error};
use crate::pg::access::snapshot::after_locking;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::work_mem;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::set::Set;
use crate::pg::opclass::evaluate::Evaluator;
use crate::pg::opclass::intersection::{self, Intersector};
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::maker::GeometryMaker;

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Pairs,
    Crossings,
    Pieces,
    Measures,
}

/// What is given with the ids of a pair.
enum Found<'a> {
    Pair,
    Part(Geometry<'a>),
    Measures(Measures),
}

/// The ids of a red and a blue row, and a part that they have in common.
type Parts<'a> = Set<'a, (Id, Id, Geometry<'a>)>;
/// The id column of a layer, if it is named.
type Column<'a> = Option<&'a CStr>;

sql_function! {
    fn gb_overlay(pairs: Set<(Id, Id)>, red: Oid, blue: Oid, red_column: Column, blue_column: Column) {
        overlay([(red, red_column), (blue, blue_column)], "gb_overlay", Wanted::Pairs, |ids, _| pairs.add(ids.into()));
    }
}

sql_function! {
    fn gb_overlay_crossings(parts: Parts, red: Oid, blue: Oid, red_column: Column, blue_column: Column) {
        overlay([(red, red_column), (blue, blue_column)], "gb_overlay_crossings", Wanted::Crossings, add_to(parts));
    }
}

sql_function! {
    fn gb_overlay_pieces(parts: Parts, red: Oid, blue: Oid, red_column: Column, blue_column: Column) {
        overlay([(red, red_column), (blue, blue_column)], "gb_overlay_pieces", Wanted::Pieces, add_to(parts));
    }
}

sql_function! {
    fn gb_overlay_measures(rows: Set<(Id, Id, f64, f64)>, red: Oid, blue: Oid, red_column: Column, blue_column: Column) {
        overlay([(red, red_column), (blue, blue_column)], "gb_overlay_measures", Wanted::Measures, |[red, blue], found| {
            let Found::Measures(Measures { area, length, .. }) = found else { unreachable!("measures were wanted") };
            rows.add((red, blue, area, length));
        });
    }
}

fn add_to(mut parts: Parts) -> impl FnMut([Id; 2], Found) {
    move |[red, blue], found| {
        let Found::Part(part) = found else { unreachable!("parts were wanted") };
        parts.add((red, blue, part));
    }
}

fn overlay([red, blue]: [(Oid, Column); 2], name: &str, wanted: Wanted, mut emit: impl FnMut([Id; 2], Found)) {
    let open_both = || [Layer::open(red.0, red.1, "red_column"), Layer::open(blue.0, blue.1, "blue_column")];
    let tables = |layers: &[Layer; 2]| layers.each_ref().map(|layer| &layer.tables[..]).concat();
    after_locking(open_both, tables, |[mut red, mut blue]| {
        let names = [&red, &blue].map(|layer| format!("layer \"{}\"", layer.name));
        let (evaluator, maker) = (Evaluator::new(red.postgis), red.postgis.maker());
        let result = if wanted == Wanted::Pieces { intersection::Wanted::Piece } else { intersection::Wanted::Length };
        let mut overlay =
            Overlay { name, names, wanted, evaluator, intersector: Intersector::new(red.postgis, result), maker };
        if let Some(srids) = red.clashes_with(&mut blue) {
            overlay.mismatch(srids);
        }
        for red in &mut red.members {
            for blue in &mut blue.members {
                overlay.join([red, blue], &mut emit);
            }
        }
    });
}

struct Overlay<'a> {
    name: &'a str,
    names: [String; 2],
    wanted: Wanted,
    evaluator: Evaluator,
    intersector: Intersector,
    maker: GeometryMaker,
}

impl Overlay<'_> {
    fn mismatch(&self, [red, blue]: [i32; 2]) -> ! {
        mixed_srids(self.name, (&self.names[0], red), (&self.names[1], blue))
    }

    fn join(&mut self, mut members: [&mut Member; 2], emit: &mut impl FnMut([Id; 2], Found)) {
        // The first side's rows come in order. For pieces and measures those should be the large ones, which are
        // then read once each, and otherwise the many, which are then fetched page by page.
        let [red, blue] = members.each_ref().map(|member| {
            let (rows, pages) = member.size();
            if matches!(self.wanted, Wanted::Pieces | Wanted::Measures) { pages / rows } else { rows }
        });
        let swapped = blue > red;
        let as_given = |mut pair: [Id; 2]| {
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
            Question::of_intersection(self.wanted == Wanted::Crossings),
            memory,
            None,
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
            if pair.recheck {
                let [Some(red), Some(blue)] = read(&mut members, &pair, [true; 2], swapped) else { continue };
                if !self.evaluator.holds(self.name, Intersects, red, blue) {
                    continue;
                }
            }
            let ids = as_given([first, second]);
            match self.wanted {
                Wanted::Pairs => emit(ids, Found::Pair),
                Wanted::Crossings => self.crossings(&pair, &mut pairs.crossings, |part| emit(ids, Found::Part(part))),
                Wanted::Pieces | Wanted::Measures => {
                    let values = read(&mut members, &pair, [1, 0].map(|other| pair.inside != Some(other)), swapped);
                    self.intersect(values, |found| emit(ids, found));
                }
            }
        }
        let finish = |[row, has_id, id]: SortKey, _: &[u8]| {
            if let Some(second) = members[1].rows.next_id(Tid(row)) {
                emit(as_given([(has_id != 0).then_some(id.cast_signed()), second]), Found::Pair);
            }
            Ok(())
        };
        later.map_or(Ok(()), |later| later.finish(finish)).or_raise();
    }

    /// An opaque pair has just been rechecked, so the evaluator has its geometries.
    fn crossings(&mut self, pair: &Pair, found: &mut Vec<Crossing>, mut emit: impl FnMut(Geometry)) {
        let mut scale = Scale::NONE;
        if pair.is_opaque {
            let ([a, b], scaling) = self.evaluator.to_exact_range();
            crossings::of_shapes(&a, &b, found).or_raise();
            scale = scaling;
        }
        crossings::settle(found).or_raise();
        for Crossing { part, .. } in found {
            cancel::check();
            let ends = [part.a, part.b].map(|p| scale.undo(p));
            let writer = ewkb::Writer::new(pair.srids[0]);
            let written = if part.a == part.b { writer.point(ends[0]) } else { writer.line(&ends) };
            emit(self.maker.make(&written));
        }
    }

    /// A side is missing if the index has shown that it holds the other.
    fn intersect(&mut self, values: [Option<Geometry>; 2], mut emit: impl FnMut(Found)) {
        let point = values.into_iter().flatten().find(|value| value.as_point().is_some());
        match (self.wanted, point) {
            (Wanted::Measures, Some(_)) => emit(Found::Measures(Measures::default())),
            (Wanted::Measures, None) => emit(Found::Measures(self.intersector.measures(self.name, values))),
            (_, Some(point)) => emit(Found::Part(point)),
            (_, None) => self.intersector.geometry(self.name, values, |piece| emit(Found::Part(piece))),
        }
    }
}

/// The geometries of the sides that are wanted, with the red one first.
fn read<'a>(
    members: &'a mut [&mut Member; 2],
    pair: &Pair,
    wanted: [bool; 2],
    swapped: bool,
) -> [Option<Geometry<'a>>; 2] {
    let [first, second] = members;
    let mut values =
        [(first, 0), (second, 1)].map(|(member, side)| wanted[side].then(|| member.rows.geometry(pair.rows[side]))?);
    values.rotate_left(swapped.into());
    values
}
