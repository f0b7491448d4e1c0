//! Collects points and breaklines on disk, and gives the points back in z-order, the lowest at each place.

use super::Remarks;
use crate::block::bytes::Bytes;
use crate::block::sort::{Sorter, Spill};
use crate::block::tape::Tape;
use crate::error::Result;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::Vertex;
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::tin::delaunay::sites::by_value_then_sign;
use crate::tin::mesh::require_in_range;

pub const VERTEX_BYTES: usize = 24;
pub const STRETCH_BYTES: u64 = 2 * VERTEX_BYTES as u64;

#[inline]
pub fn bytes_of(vertex: Vertex) -> [[u8; 8]; 3] {
    [vertex.x.to_le_bytes(), vertex.y.to_le_bytes(), vertex.z.to_le_bytes()]
}

#[inline]
pub fn take_vertex(bytes: &mut Bytes) -> Option<Vertex> {
    Some(Vertex::new(bytes.f64()?, bytes.f64()?, bytes.f64()?))
}

pub fn edge_of(stretch: &[u8]) -> Segment {
    let mut rest = Bytes(stretch);
    let [a, b] = [(); 2].map(|()| take_vertex(&mut rest).expect("it was written").point());
    Segment::new(a, b)
}

pub struct Stream<S> {
    pub(super) memory: usize,
    /// A breakline's vertex has one more byte than a point.
    pub(super) vertices: Sorter<S>,
    /// Each from its lesser end to its greater.
    pub(super) stretches: Tape<S>,
}

impl<S: Spill> Stream<S> {
    pub fn new(memory: usize) -> Self {
        Stream { memory, vertices: Sorter::new(memory / 4 * 3), stretches: Tape::default() }
    }

    pub fn vertex_count(&self) -> u64 {
        self.vertices.count()
    }

    #[inline]
    fn add_vertex(&mut self, vertex: Vertex, is_on_line: bool) -> Result<()> {
        require_in_range(vertex)?;
        let (ZKey(key), mut payload) = (ZKey::of(vertex.point()), [0; VERTEX_BYTES + 1]);
        payload[..VERTEX_BYTES].copy_from_slice(bytes_of(vertex).as_flattened());
        // The key has all of the larger coordinate, but may lack the last bits of the other.
        let smaller = if vertex.x.abs() < vertex.y.abs() { vertex.x } else { vertex.y };
        let key = [(key >> 64) as u64, key as u64, (smaller + 0.0).to_bits()];
        self.vertices.push(key, &payload[..VERTEX_BYTES + usize::from(is_on_line)])
    }

    #[inline]
    pub fn add_point(&mut self, point: Vertex) -> Result<()> {
        self.add_vertex(point, false)
    }

    pub fn add_breakline(&mut self, line: &[Vertex]) -> Result<()> {
        line.iter().try_for_each(|&vertex| self.add_vertex(vertex, true))?;
        for &[a, b] in line.array_windows().filter(|[a, b]| a.point() != b.point()) {
            let ends = if by_x_then_y(&a.point(), &b.point()).is_lt() { [a, b] } else { [b, a] };
            self.stretches
                .append(ends.map(|end| bytes_of(end.point().at_height(end.z + 0.0))).as_flattened().as_flattened());
        }
        Ok(())
    }
}

/// Of the vertices at one place, all that is needed to count those that give way as gb_delaunay does.
struct Place {
    key: ZKey,
    lowest: Vertex,
    count: usize,
    /// Of those that are as low: how many they are, and how many of them are points.
    as_low: usize,
    low_points: usize,
}

impl Place {
    fn close(self, remarks: &mut Remarks) -> (ZKey, Vertex) {
        let dropped = self.count - self.as_low + self.low_points.saturating_sub(1);
        if dropped > 0 {
            remarks.dropped += dropped;
            let first = remarks.first_dropped.unwrap_or(self.lowest);
            remarks.first_dropped = Some(std::cmp::min_by(first, self.lowest, by_value_then_sign));
        }
        (self.key, self.lowest)
    }
}

pub(super) fn each_place<S: Spill>(
    vertices: Sorter<S>,
    remarks: &mut Remarks,
    mut visit: impl FnMut((ZKey, Vertex)) -> Result<()>,
) -> Result<()> {
    let mut last = None::<Place>;
    vertices.finish(|key, payload| {
        let vertex = take_vertex(&mut Bytes(payload)).expect("it was written");
        if let Some(place) = last.take_if(|place| place.lowest.point() != vertex.point()) {
            visit(place.close(remarks))?;
        }
        let key = ZKey(u128::from(key[0]) << 64 | u128::from(key[1]));
        let place = last.get_or_insert(Place { key, lowest: vertex, count: 0, as_low: 0, low_points: 0 });
        if vertex.z < place.lowest.z {
            (place.as_low, place.low_points) = (0, 0);
        }
        if place.count > 0 {
            place.lowest = std::cmp::min_by(place.lowest, vertex, by_value_then_sign);
        }
        place.count += 1;
        if vertex.z == place.lowest.z {
            place.as_low += 1;
            place.low_points += usize::from(payload.len() == VERTEX_BYTES);
        }
        Ok(())
    })?;
    last.map_or(Ok(()), |place| visit(place.close(remarks)))
}
