//! Verifies all of a value. One that passes is a triangulation, and its searches are right.
//!
//! It does not depend on how the regions and cuts were chosen, so those may change within a format.

use super::borders::{self, Border, Borders};
use super::mesh::{MOST_TRIANGLES, MOST_VERTICES};
use super::overlap::find_overlap;
use super::region::{Beyond, HalfEdge, TinRegion};
use super::{Counts, Tin, trapezoids};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Rect, Vertex};
use crate::geom::kernel::segment::by_ends;
use crate::geom::kernel::vertex_set::Ordinates;
use crate::grow::try_push;
use crate::value::directory::{Directory, Entry};
use crate::value::{Value, require};

/// For [`crate::value::verify`].
pub fn check(value: Value) -> Result<()> {
    let tin = Tin::open(value)?;
    let Counts { triangles, vertices, regions, outline_edges, .. } = *tin.counts();
    let is_possible = triangles as usize <= MOST_TRIANGLES && vertices as usize <= MOST_VERTICES;
    require(is_possible && tin.counts().used_bits() <= 8 * value.header.length as u64, "its counts are impossible")?;

    let mut found = Found::default();
    tin.regions().search(|_| true, |entry| found.add(&tin, entry))?;
    let counted = [found.triangles, found.vertices, found.regions, found.outline.len()];
    require(
        counted == [triangles, vertices, regions, outline_edges].map(|count| count as usize),
        "its counts are wrong",
    )?;
    check_owners(found.border_vertices)?;
    check_outline(&tin, found.outline)?;
    tin.check_ranges()?;
    trapezoids::check::check(value, tin.root.trapezoids, &found.searched)
}

#[derive(Default)]
struct Found {
    triangles: usize,
    vertices: usize,
    regions: usize,
    bytes: usize,
    outline: Vec<Border>,
    searched: Vec<Border>,
    /// Each copy, and whether it is the owner.
    border_vertices: Vec<(Vertex, bool)>,
}

impl Found {
    fn add(&mut self, tin: &Tin, entry: &Entry) -> Result<()> {
        let region = tin.region(entry.record)?;
        require(entry.first == region.first && region.first as usize == self.triangles, "its ids are out of order")?;
        let bounds = match tin.value.header.format {
            1 => region.own_vertices().fold(Rect::EMPTY, |rect, vertex| rect.with(vertex.point())),
            _ => region.bounds(),
        };
        require(bounds == entry.bounds, "a region has a wrong box")?;
        check_triangles(&region, tin.counts())?;
        self.triangles += region.triangle_count();
        self.vertices += region.own_vertices().count();
        self.regions += 1;
        self.bytes += region.length;
        require(self.bytes <= tin.value.header.length, "its regions share bytes")?;

        for (at, beyond) in region.borders() {
            let (side, border) =
                (HalfEdge::new(region.clone(), at), Border { edge: region.edge(at), region: region.address });
            try_push(&mut self.border_vertices, (side.origin(), region.owns_origin(at)))?;
            require(region.border_along(&border.edge) == Some(at), "two triangles lie on one side of an edge")?;
            if beyond.is_none() || border.edge.leads_right() {
                try_push(&mut self.searched, border)?;
            }
            let Some(twin) = tin.twin(&side)? else {
                try_push(&mut self.outline, border)?;
                continue;
            };
            let is_listed = tin.regions().find(twin.region.first)?.is_some_and(|own| own.record == twin.region.address);
            let leads_back = matches!(twin.beyond(), Beyond::Region(back) if back == region.address);
            require(
                is_listed && leads_back && twin.next().origin() == side.origin(),
                "two regions do not fit together",
            )?;
        }
        Ok(())
    }
}

fn check_triangles(region: &TinRegion, counts: &Counts) -> Result<()> {
    require(counts.has_keys || !region.has_keys(), "a region has keys that it should not")?;
    for facet @ Facet(corners) in (0..region.triangle_count()).map(|triangle| region.facet(triangle)) {
        require(facet.edges()[0].side(corners[2].point()).is_gt(), "a triangle is flat or upside down")?;
        require(counts.has_z || corners[0].z == 0.0, "a region has heights that it should not")?;
    }
    Ok(())
}

fn check_owners(mut copies: Vec<(Vertex, bool)>) -> Result<()> {
    cancel::sort(&mut copies, &|a, b| a.0.identity().cmp(&b.0.identity()));
    let has_one_owner = |copies: &[(Vertex, bool)]| copies.iter().filter(|copy| copy.1).count() == 1;
    require(copies.chunk_by(|a, b| a.0 == b.0).all(has_one_owner), "a vertex is listed twice, or not at all")
}

fn check_outline(tin: &Tin, mut expected: Vec<Border>) -> Result<()> {
    let (mut stored, mut edges) = (Vec::new(), Vec::new());
    Directory { value: tin.value, top: tin.root.outline }.search(
        |_| true,
        |entry| {
            let part = &tin.value.load::<Borders>(entry.record)?.0;
            let is_in_order = entry.first as usize == stored.len() && stored.len() < expected.len() && !part.is_empty();
            require(is_in_order && borders::bounds(part) == entry.bounds, "its outline has a wrong entry")?;
            crate::grow::try_extend(&mut stored, part)
        },
    )?;
    for borders in [&mut stored, &mut expected] {
        cancel::sort(borders, &|s, t| by_ends(&s.edge, &t.edge));
    }
    require(stored == expected && borders::bounds(&stored) == tin.bounds(), "its outline is wrong")?;
    edges.try_reserve_exact(stored.len())?;
    edges.extend(stored.iter().map(|border| border.edge));
    require(find_overlap(&edges)?.is_none(), "its triangles overlap")
}
