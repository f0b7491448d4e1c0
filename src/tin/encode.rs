//! Turns a mesh into a stored value.

use bitvec::vec::BitVec;

use super::borders::{self, Border};
use super::mesh::{MOST_TRIANGLES, MOST_VERTICES, Mesh, NONE, too_large};
use super::partition::Cutter;
use super::ranges::{self, Range};
use super::region::encode::{Body, Encoder};
use super::{Counts, KIND, Root, trapezoids};
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::zorder::ZKey;
use crate::grow::{try_filled, try_marks, try_push};
use crate::value::directory::{self, Entry};
use crate::value::writer::{RecordId, Writer};

/// The edges in a record of the outline. They are searched one by one, and always fit a block.
const OUTLINE_EDGES: usize = 96;

pub fn encode(mesh: &Mesh, srid: i32, has_z: bool) -> Result<Vec<u8>> {
    if mesh.vertices.len() > MOST_VERTICES || mesh.triangle_count() > MOST_TRIANGLES {
        return Err(too_large());
    }
    let mut cutter = Cutter::new(mesh, has_z)?;
    let bodies = fitting_regions(&mut cutter)?;
    let links = Links::new(&cutter.encoder, &bodies)?;
    let mut counts =
        Counts { has_z, has_keys: !mesh.keys.is_empty(), regions: bodies.len() as u32, ..Counts::default() };
    let (mut writer, mut has_owner) = (Writer::default(), try_marks(mesh.vertices.len())?);
    let (mut entries, mut searched, mut outline) = (Vec::new(), Vec::new(), Vec::new());
    let mut heights = Vec::new();
    for body in bodies {
        cancel::check();
        let (first, bounds) = (counts.triangles, body.bounds);
        let mut owns = |side: u32| {
            let is_owner = !has_owner.replace(mesh.corners[side as usize] as usize, true);
            counts.vertices += u32::from(is_owner);
            is_owner
        };
        let region =
            writer.add(body.linked(first, body.borders.iter().map(|&side| (links.beyond(side), owns(side)))))?;
        try_push(&mut entries, Entry { first, bounds, record: region })?;
        try_push(&mut heights, (Range { low: body.heights[0], high: body.heights[1] }, region))?;
        counts.triangles += body.gates.len() as u32;
        counts.vertices += body.inner_vertices as u32;
        counts.coordinate_bits += body.coordinate_bits as u32;
        counts.key_bits += body.key_bits as u32;
        for &side in &body.borders {
            let (border, is_outline) =
                (Border { edge: mesh.edge(side as usize), region }, mesh.twins[side as usize] == NONE);
            if is_outline {
                try_push(&mut outline, border)?;
            }
            if is_outline || border.edge.leads_right() {
                try_push(&mut searched, border)?;
            }
        }
    }
    let region_bytes = writer.bytes() as u32;
    counts.topology_bits = 8 * region_bytes - counts.coordinate_bits - counts.key_bits;
    counts.outline_edges = outline.len() as u32;

    let trapezoids = trapezoids::build::write(&mut writer, &searched)?;
    let regions = directory::write(&mut writer, entries)?;
    let (bounds, parts) = (borders::bounds(&outline), write_outline(&mut writer, &outline)?);
    let few_parts: Vec<RecordId> = parts.iter().map(|part| part.record).take(4).collect();
    let outline = directory::write(&mut writer, parts)?;
    let ranges = has_z.then(|| ranges::write(&mut writer, heights)).transpose()?;
    counts.lookup_bits = 8 * (writer.bytes() as u32 - region_bytes);
    let front = [&[trapezoids, outline, regions], &few_parts[..], ranges.as_slice()].concat();
    writer.finish(&KIND, srid, Root { counts, bounds, trapezoids, regions, outline, ranges }.draft(), &front)
}

/// Says which record lies beyond a side. Regions are the first records.
struct Links<'a> {
    encoder: &'a Encoder<'a>,
    /// By label.
    records: Vec<RecordId>,
}

impl<'a> Links<'a> {
    fn new(encoder: &'a Encoder, bodies: &[Body]) -> Result<Self> {
        let mut records = try_filled(encoder.label_count as usize, RecordId(0))?;
        (0..).zip(bodies).for_each(|(position, body)| records[body.label as usize] = RecordId(position));
        Ok(Links { encoder, records })
    }

    fn beyond(&self, side: u32) -> Option<RecordId> {
        let label = self.encoder.labels.get(self.encoder.mesh.twins[side as usize] as usize / 3)?;
        Some(self.records[*label as usize])
    }
}

/// Halves the regions that their links make too long. That can lengthen their neighbours' links.
fn fitting_regions(cutter: &mut Cutter) -> Result<Vec<Body>> {
    let mut bodies = cutter.regions(&cutter.encoder.mesh.regions)?;
    loop {
        let links = Links::new(&cutter.encoder, &bodies)?;
        let fits = |body: &Body| {
            cancel::check();
            body.linked(0, body.borders.iter().map(|&side| (links.beyond(side), true))).fits()
        };
        let fitting: BitVec = bodies.iter().map(fits).collect();
        if fitting.all() {
            return Ok(bodies);
        }
        for (body, fits) in std::mem::take(&mut bodies).into_iter().zip(fitting) {
            let parts = if fits { vec![body] } else { cutter.halves(&body)? };
            parts.into_iter().try_for_each(|part| try_push(&mut bodies, part))?;
        }
    }
}

/// Groups the edges in z-order. Within a record they keep their order, in which most are joined.
fn write_outline(writer: &mut Writer, outline: &[Border<RecordId>]) -> Result<Vec<Entry<RecordId>>> {
    let (mut order, mut entries) = (Vec::new(), Vec::new());
    order.try_reserve_exact(outline.len())?;
    order
        .extend(outline.iter().enumerate().map(|(position, border)| (ZKey::of(border.edge.rect().centre()), position)));
    cancel::sort(&mut order, &Ord::cmp);
    for (first, part) in (0..).step_by(OUTLINE_EDGES).zip(order.chunks_mut(OUTLINE_EDGES)) {
        cancel::check();
        part.sort_unstable_by_key(|&(_, position)| position);
        let part: Vec<_> = part.iter().map(|&(_, position)| outline[position]).collect();
        let bounds = borders::bounds(&part);
        try_push(&mut entries, Entry { first, bounds, record: writer.add(borders::draft(part.into_iter()))? })?;
    }
    Ok(entries)
}
