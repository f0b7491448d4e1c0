//! gb_delaunay, gb_tin_agg, and the cast from geometry.

use crate::error::Result;
use crate::formats::io::text::count_of;
use crate::geom::kernel::point::Vertex;
use crate::geom::shape::Role;
use crate::geom::shape::raw::RawGeometry;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::raise::refuse;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::types::aggregate::{Gathered, State, Stepped};
use crate::pg::types::site::Site;
use crate::tin::assemble::{Assembled, Assembly};
use crate::tin::delaunay::Survey;
use crate::tin::delaunay::clashes::Clashes;
use crate::tin::encode::encode;

/// What all rows of one TIN share.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Frame {
    pub srid: i32,
    pub has_heights: bool,
}

/// A builder, and whether its rows have heights.
type Building<'a, Builder> = State<'a, Gathered<(Builder, Option<bool>)>>;

#[inline]
fn gather<Builder: Default + 'static>(
    state: Building<Builder>,
    (site, name): (Site, &'static str),
    geometry: Option<Geometry>,
    add: impl FnOnce(&mut Builder, &RawGeometry) -> Result<()>,
) -> Stepped {
    state.gather((site, name), geometry, |(builder, has_heights), raw| {
        if *has_heights.get_or_insert(raw.has_heights) != raw.has_heights {
            mixed_heights(name, raw.vertices[0]);
        }
        add(builder, raw)
    })
}

pub(super) fn mixed_heights(name: &str, Vertex { x, y, .. }: Vertex) -> ! {
    let message = format!("{name} was given geometries with and without heights: the one at ({x} {y}) differs");
    refuse(message, "Leave out those without, by ST_NDims(geom) > 2, or drop all heights with ST_Force2D.")
}

/// Tells of the points and the breaklines that a triangulation could not keep as they were.
pub(super) fn report(name: &str, dropped: usize, first_dropped: Option<Vertex>, clashes: Option<Clashes>) {
    if let Some(Vertex { x, y, .. }) = first_dropped {
        let count = count_of(dropped, "point");
        pgrx::notice!(
            "{name} dropped {count} with the same x and y as another, the first at ({x} {y}); the lowest is kept"
        );
    }
    if let Some(Clashes { count, gap, vertex: Vertex { x, y, z } }) = clashes {
        pgrx::notice!(
            "{name} found a breakline crossing another, or a point, at a different height in {}, by up to {gap} \
             at ({x} {y}); the TIN has the height {z} there",
            count_of(count, "place")
        );
    }
}

fn taken<Builder: Default + 'static>(state: Building<Builder>) -> (Builder, Frame) {
    let Gathered { builder: (builder, has_heights), srid, .. } = state.taken();
    (builder, Frame { srid, has_heights: has_heights == Some(true) })
}

sql_function! {
    fn gb_delaunay_add(site: Site, state: Building<Survey>, geometry: Option<Geometry>) -> Stepped {
        gather(state, (site, "gb_delaunay"), geometry, |survey, raw| {
            raw.paths().try_for_each(|(role, path)| match role {
                Role::Dot => survey.add_point(path[0]),
                _ => survey.add_breakline(path),
            })
        })
    }
}

sql_function! {
    fn gb_delaunay_finish(state: Building<Survey>) -> Vec<u8> {
        let (survey, frame) = taken(state);
        let made = survey.triangulate().or_raise();
        report("gb_delaunay", made.dropped, made.first_dropped, made.clashes);
        encode(&made.mesh, frame.srid, frame.has_heights).or_raise()
    }
}

pub(super) fn encoded(made: Assembled, frame: Frame) -> Vec<u8> {
    if let Some(Vertex { x, y, .. }) = made.first_dropped {
        pgrx::notice!("dropped {} of no area, the first at ({x} {y})", count_of(made.dropped, "triangle"));
    }
    encode(&made.mesh, frame.srid, frame.has_heights).or_raise()
}

sql_function! {
    fn gb_tin_add(site: Site, state: Building<Assembly>, geometry: Option<Geometry>, key: Option<i64>) -> Stepped {
        gather(state, (site, "gb_tin_agg"), geometry, |assembly, raw| {
            raw.facets().try_for_each(|corners| assembly.add(corners?, key))
        })
    }
}

sql_function! {
    fn gb_tin_finish(state: Building<Assembly>) -> Vec<u8> {
        let (assembly, frame) = taken(state);
        encoded(assembly.finish().or_raise(), frame)
    }
}

sql_function! {
    fn gb_tin_of_geometry(site: Site, geometry: Geometry) -> Vec<u8> {
        site.read("gb_tin", |raw_reader| {
            let (raw, mut assembly) = (raw_reader.read(geometry), Assembly::default());
            raw.facets().try_for_each(|corners| assembly.add(corners?, None)).or_raise();
            encoded(assembly.finish().or_raise(), Frame { srid: raw.srid, has_heights: raw.has_heights })
        })
    }
}
