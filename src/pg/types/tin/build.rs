//! gb_delaunay, gb_tin_agg, and the cast from geometry.

use pgrx::pg_sys::Datum;

use crate::error::Result;
use crate::formats::io::text::count_of;
use crate::geom::kernel::point::Vertex;
use crate::geom::shape::Role;
use crate::geom::shape::raw::RawGeometry;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::varlena::datum_of;
use crate::pg::postgis::raw_reader::RawReader;
use crate::pg::types::aggregate::{self, Gathered};
use crate::tin::assemble::{Assembled, Assembly};
use crate::tin::delaunay::Survey;
use crate::tin::encode::encode;

/// What all rows of one TIN share.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Frame {
    pub srid: i32,
    pub has_heights: bool,
}

impl Frame {
    fn of(raw: &RawGeometry) -> Frame {
        Frame { srid: raw.srid, has_heights: raw.has_heights }
    }
}

/// A builder, and whether its rows have heights.
type WithHeights<Builder> = (Builder, Option<bool>);

#[inline]
unsafe fn gather<Builder: Default>(
    call: Call,
    name: &'static str,
    add: impl FnOnce(&mut Builder, &RawGeometry) -> Result<()>,
) -> Datum {
    aggregate::gather(call, (name, 1), |(builder, has_heights): &mut WithHeights<Builder>, raw| {
        if *has_heights.get_or_insert(raw.has_heights) != raw.has_heights {
            let Vertex { x, y, .. } = raw.vertices[0];
            let message = format!("{name} was given geometries with and without heights: the one at ({x} {y}) differs");
            refuse(message, "Leave out those without, by ST_NDims(geom) > 2, or drop all heights with ST_Force2D.");
        }
        add(builder, raw)
    })
}

unsafe fn taken<Builder: Default>(call: Call) -> (Builder, Frame) {
    let Gathered::<WithHeights<Builder>> { builder: (builder, has_heights), srid, .. } = aggregate::taken(call);
    (builder, Frame { srid, has_heights: has_heights == Some(true) })
}

sql_function! {
    fn gb_delaunay_add(call) {
        gather(call, "gb_delaunay", |survey: &mut Survey, raw| {
            raw.paths().try_for_each(|(role, path)| match role {
                Role::Dot => survey.add_point(path[0]),
                _ => survey.add_breakline(path),
            })
        })
    }
}

sql_function! {
    fn gb_delaunay_finish(call) {
        let (survey, frame) = taken::<Survey>(call);
        let made = survey.triangulate().or_raise();
        if let Some(Vertex { x, y, .. }) = made.first_dropped {
            let count = count_of(made.dropped, "point");
            pgrx::notice!("gb_delaunay dropped {count} with the same x and y as another, the first at ({x} {y}); the lowest is kept");
        }
        datum_of(&encode(&made.mesh, frame.srid, frame.has_heights).or_raise())
    }
}

unsafe fn assembled(assembly: Assembly, frame: Frame) -> Datum {
    encoded(assembly.finish().or_raise(), frame)
}

pub(super) unsafe fn encoded(made: Assembled, frame: Frame) -> Datum {
    if let Some(Vertex { x, y, .. }) = made.first_dropped {
        pgrx::notice!("dropped {} of no area, the first at ({x} {y})", count_of(made.dropped, "triangle"));
    }
    datum_of(&encode(&made.mesh, frame.srid, frame.has_heights).or_raise())
}

sql_function! {
    fn gb_tin_add(call) {
        let key = call.optional_bigint(2);
        gather(call, "gb_tin_agg", |assembly: &mut Assembly, raw| raw.facets().try_for_each(|corners| assembly.add(corners?, key)))
    }
}

sql_function! {
    fn gb_tin_finish(call) {
        let (assembly, frame) = taken(call);
        assembled(assembly, frame)
    }
}

sql_function! {
    fn gb_tin_of_geometry(call) {
        let (mut raw_reader, mut assembly) = (RawReader::new(call, "gb_tin"), Assembly::default());
        let raw = raw_reader.read(call.required(0));
        raw.facets().try_for_each(|corners| assembly.add(corners?, None)).or_raise();
        assembled(assembly, Frame::of(raw))
    }
}
