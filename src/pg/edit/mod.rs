//! gb_insert_vertex, gb_delete_vertex, gb_move_vertex and gb_flip_edge, as ordinary statements.
//!
//! An edit locks the rows that it replaces, so edits that share a triangle take turns. Edits that
//! move the outline outwards can collide without sharing one. They take turns under one lock for the
//! table, and look for triangles in their way among all that are committed by then.

mod columns;
mod ids;
mod locks;
mod table;
mod write;

use pgrx::PgSqlErrorCode::ERRCODE_INSUFFICIENT_PRIVILEGE;
use pgrx::pg_sys::Oid;

use super::access::report::OrRaise;
use super::access::spi::Spi;
use super::ffi::boundary::rewording;
use super::ffi::raise::{mixed_srids, raise, refuse};
use super::fmgr::call::Call;
use super::postgis::PostGis;
use super::postgis::geometry::Geometry;
use super::postgis::raw_reader::RawReader;
use crate::error::Result;
use crate::tin::edit::{self, Edit, Target, Triangle};
use crate::tin::mesh::require_in_range;
use table::Table;

/// The triangles given to `plan` are at the first `at` of the points. Gives the rows written.
fn perform<const POINTS: usize>(
    (call, name): (Call, &'static str),
    mesh: Oid,
    points: [Geometry; POINTS],
    at: usize,
    plan: impl FnOnce(&[Triangle], [Target; POINTS]) -> Result<Edit>,
) -> i32 {
    let (mut raw_reader, mut srid) = (RawReader::of(PostGis::of_function(call.function()), name), None);
    let targets = points.map(|given| {
        let raw = raw_reader.read(given);
        let Some(point) = raw.as_point() else {
            refuse(format!("{name} takes points, and was given another geometry or an empty one"), "Give a POINT.")
        };
        if *srid.get_or_insert(raw.srid) != raw.srid {
            mixed_srids(name, ("Point", srid.unwrap_or(0)), ("Point", raw.srid));
        }
        require_in_range(raw.vertices[0]).or_raise();
        Target { point, z: raw.has_heights.then_some(raw.vertices[0].z) }
    });
    let table = Table::open(call.function(), mesh, srid.unwrap_or(0));
    Spi::with(|spi| {
        let lock = || table.lock_at(spi, targets[..at].iter().map(|target| target.point));
        // The search for triangles reports mixed SRIDs in the name of its operator.
        let rename = |message: &str| Some(format!("{name}:{}", message.strip_prefix("gb_intersects:")?));
        let (rows, triangles) = rewording(lock, rename);
        let edit = plan(&triangles, targets).or_raise();
        if edit.is_at_outline && table.relation.is_under_row_security() {
            raise(
                ERRCODE_INSUFFICIENT_PRIVILEGE,
                format!(
                    "{name} cannot edit at the outline of \"{}\": row security may hide triangles there",
                    table.relation.name()
                ),
                "Run it as the table's owner, or as a role with BYPASSRLS.",
            );
        }
        if edit.may_grow {
            locks::await_outline(*table.relation);
            edit.require_free(table.in_the_way(spi, &edit, &rows).iter()).or_raise();
        }
        write::apply(spi, &table, &rows, &edit) as i32
    })
}

sql_function! {
    fn gb_insert_vertex(call: Call, mesh: Oid, vertex: Geometry) -> i32 {
        perform((call, "gb_insert_vertex"), mesh, [vertex], 1, |triangles, [vertex]| {
            edit::insert_vertex(triangles, vertex)
        })
    }
}

sql_function! {
    fn gb_delete_vertex(call: Call, mesh: Oid, vertex: Geometry) -> i32 {
        perform((call, "gb_delete_vertex"), mesh, [vertex], 1, |triangles, [vertex]| {
            edit::delete_vertex(triangles, vertex.point)
        })
    }
}

sql_function! {
    fn gb_move_vertex(call: Call, mesh: Oid, vertex: Geometry, target: Geometry) -> i32 {
        perform((call, "gb_move_vertex"), mesh, [vertex, target], 1, |triangles, [vertex, target]| {
            edit::move_vertex(triangles, vertex.point, target)
        })
    }
}

sql_function! {
    fn gb_flip_edge(call: Call, mesh: Oid, a: Geometry, b: Geometry) -> i32 {
        perform((call, "gb_flip_edge"), mesh, [a, b], 2, |triangles, [a, b]| {
            edit::flip_edge(triangles, a.point, b.point)
        })
    }
}
