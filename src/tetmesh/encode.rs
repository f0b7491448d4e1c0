//! Makes a value of a mesh.

use super::directory::write::Leaf;
use super::mesh::{Mesh, NONE};
use super::owners::Owners;
use super::partition::{Part, Partition};
use super::region::write::{self, Home};
use super::{Counts, KIND, TetMesh, directory, draft_root, facets, octree};
use crate::error::Result;
use crate::grow::{try_filled, try_push};
use crate::value::cache::Cache;
use crate::value::writer::{Draft, Writer};
use crate::value::{Header, RootSlot, Value};

/// The memory for decoded regions while the octree is grown.
const CACHE_BYTES: usize = 64 << 20;
/// So many are read sooner than told apart by facets.
const FEW_REGIONS: usize = 4;

pub fn encode(mesh: Mesh, srid: i32) -> Result<Vec<u8>> {
    if mesh.corners.is_empty() {
        return Writer::default().finish(&KIND, srid, draft_root(Counts::default(), &[], None), &[]);
    }
    let (mut partition, mut whole) = Partition::of(&mesh)?;
    let Regions { mut writer, leaves, mut counts, facets } = loop {
        match write_regions(&mesh, &partition, &whole)? {
            Ok(regions) => break regions,
            Err(overfull) => partition.halve(&mut whole, &overfull),
        }
    };
    let has_keys = !mesh.keys.is_empty();
    drop(partition);
    drop(mesh);
    let regions_end = writer.bytes();
    let facets = facets.map(|draft| writer.add(draft)).transpose()?;
    let mut tops = vec![directory::write::write(&mut writer, &whole, &leaves)?];
    if has_keys {
        // The octree asks the mesh itself for keys, so the mesh is first finished without it.
        let bytes = writer.clone().finish(&KIND, srid, draft_root(counts, &tops, facets), &tops)?;
        let (header, cache) = (Header::read(&KIND, &bytes, bytes.len())?, Cache::new(CACHE_BYTES));
        let value = Value { header: &header, blocks: &&bytes[..], cache: &cache, root: &RootSlot::new() };
        tops.push(octree::write(&mut writer, &octree::grow(&TetMesh::open(value)?)?)?);
    }
    (counts.has_keys, counts.lookup_bits) = (has_keys, 8 * (writer.bytes() - regions_end) as u32);
    writer.finish(&KIND, srid, draft_root(counts, &tops, facets), &tops)
}

struct Regions {
    writer: Writer,
    leaves: Vec<Leaf>,
    counts: Counts,
    facets: Option<Draft>,
}

/// Gives the starts of the regions that are too large for a block, if any are.
fn write_regions(mesh: &Mesh, partition: &Partition, whole: &Part) -> Result<std::result::Result<Regions, Vec<usize>>> {
    let (regions, mut homes) = (whole.regions(), try_filled(mesh.twins.len(), Home::default())?);
    for (region, range) in (0..).zip(&regions) {
        for (face, &number) in (0..).zip(&partition.layout(range.clone()).faces) {
            homes[number as usize] = Home { region, face };
        }
    }
    let mut counts = Counts {
        has_field: mesh.has_field,
        tetrahedra: mesh.corners.len() as u32,
        outer_faces: mesh.twins.iter().filter(|&&twin| twin == NONE).count() as u32,
        regions: regions.len() as u32,
        ..Counts::default()
    };
    let (mut writer, mut owners, mut leaves, mut overfull) = (Writer::default(), Owners::default(), vec![], vec![]);
    for range in &regions {
        let layout = partition.layout(range.clone());
        let owned = owners.claim(&layout.vertices, &layout.topology.corners)?;
        let draft = write::draft(mesh, &layout, (range.start as u32, &owned), &homes, &mut counts);
        if !draft.fits() {
            try_push(&mut overfull, range.start)?;
            continue;
        }
        let vertices = layout.vertices.iter().map(|&vertex| mesh.sites[vertex as usize].at).collect();
        let is_inner = !layout.faces.iter().any(|&face| mesh.is_outline(face));
        try_push(&mut leaves, Leaf { record: writer.add(draft)?, vertices, is_inner })?;
    }
    (counts.vertices, counts.edges) = (owners.vertices, owners.edges);
    if !overfull.is_empty() {
        return Ok(Err(overfull));
    }
    let id_of = |face: u32| {
        let Home { region, face } = homes[face as usize];
        regions[region as usize].start as u32 + u32::from(face) / 4 + 1
    };
    let facets = if regions.len() > FEW_REGIONS { facets::draft(mesh, id_of)? } else { None };
    Ok(Ok(Regions { writer, leaves, counts, facets }))
}
