//! Distance-sensitive point location (Aronov et al., Theorem 1).
//!
//! Each face is cut into pieces with the distance property, and a piece weighs its share of its
//! region's area times the region's share of all weights. Segments enter a trapezoidal map in a random
//! order that favours those of heavy pieces (Arya, Malamatos and Mount, "A Simple Entropy-Based
//! Algorithm for Planar Point Location"). A piece of weight w is then found in O(1 + log 1/w) tests.

use rustc_hash::{FxHashMap, FxHashSet};

use super::arrangement::{Arrangement, Face};
use super::trapezoids::Trapezoids;
use super::{Graph, Next};
use crate::cancel;
use crate::chance::scramble;
use crate::error::Result;
use crate::geom::decompose::decompose;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;

/// The share of queries that are expected to lie in no region.
pub const OUTSIDE: f64 = 1.0 / 16.0;
/// The paper's K: how far the weights outweigh the equal chance that keeps the depth O(log n).
const BIAS: f64 = 40.0;
/// So many fixed seeds are tried, on so many segments.
const SEEDS: usize = 24;
const TRIED: usize = 100;

#[derive(Clone, Copy)]
struct Weighted {
    segment: Segment,
    weight: f64,
    is_edge: bool,
}

pub fn build(arrangement: &Arrangement, weights: &FxHashMap<i64, f64>, margin: f64) -> Result<(Graph, Next)> {
    let frame = arrangement.frame.grown(arrangement.frame.size());
    let mut segments = weighted(arrangement, weights)?;
    sort_by_weight(&mut segments);
    let mut segments = untangled(arrangement, &segments, frame, margin)?;
    sort_by_weight(&mut segments);
    map_of(drawn(&segments, best_seed(&segments, frame)?, usize::MAX)?, frame)?.into_graph()
}

fn map_of(segments: impl IntoIterator<Item = Weighted>, frame: Rect) -> Result<Trapezoids> {
    let mut trapezoids = Trapezoids::within(frame);
    for Weighted { segment, is_edge, .. } in segments {
        assert!(trapezoids.insert(segment, is_edge)?.is_none(), "edges and untangled cuts do not cross");
    }
    Ok(trapezoids)
}

/// The map's edges, and the cuts of weight 1/n or more: the bound O(log n) already covers the others.
fn weighted(arrangement: &Arrangement, weights: &FxHashMap<i64, f64>) -> Result<Vec<Weighted>> {
    let (mesh, mut all) = (&arrangement.mesh, FxHashMap::default());
    let key = |segment: Segment| [segment.a.identity(), segment.b.identity()];
    for side in (0..mesh.corners.len()).filter(|&side| arrangement.is_edge[side]) {
        cancel::check();
        let segment = mesh.edge(side).ordered();
        all.try_reserve(1)?;
        all.insert(key(segment), Weighted { segment, weight: 0.0, is_edge: true });
    }
    let least = 1.0 / all.len().max(1) as f64;
    let densities = densities(&arrangement.faces, weights)?;
    for face in arrangement.faces.iter().filter(|face| face.area * densities[&face.region] >= least) {
        for polygon in arrangement.polygons(face)? {
            decompose(&polygon, |piece| {
                let weight = area_of(&piece.corners) * densities[&face.region] / piece.supports.len() as f64;
                for segment in piece.supports.iter().map(Segment::ordered).filter(|_| 16.0 * weight >= least) {
                    all.try_reserve(1)?;
                    all.entry(key(segment)).or_insert(Weighted { segment, weight: 0.0, is_edge: false }).weight +=
                        weight;
                }
                Ok(())
            })?;
        }
    }
    let mut kept = Vec::new();
    for one in all.into_values().filter(|one| one.is_edge || 4.0 * one.weight >= least) {
        try_push(&mut kept, one)?;
    }
    Ok(kept)
}

fn area_of(corners: &[Point]) -> f64 {
    let o = corners[0];
    corners.windows(2).map(|s| 0.5 * ((s[0].x - o.x) * (s[1].y - o.y) - (s[1].x - o.x) * (s[0].y - o.y)).abs()).sum()
}

/// The weight of a unit of area in each region, and outside.
fn densities(faces: &[Face], weights: &FxHashMap<i64, f64>) -> Result<FxHashMap<Option<i64>, f64>> {
    let mut areas = FxHashMap::default();
    for face in faces {
        areas.try_reserve(1)?;
        *areas.entry(face.region).or_insert(f64::MIN_POSITIVE) += face.area;
    }
    let heaviest = areas.keys().flatten().map(|id| weights[id]).fold(0.0, f64::max);
    let scaled = |id: &i64| if heaviest > 0.0 { weights[id] / heaviest } else { 1.0 };
    let total: f64 = areas.keys().flatten().map(scaled).sum();
    for (region, area) in &mut areas {
        *area = region.map_or(OUTSIDE, |id| (1.0 - OUTSIDE) * scaled(&id) / total) / *area;
    }
    Ok(areas)
}

/// A cut ends in a rounded point, which may lie beyond the segment that it should meet. So cuts are
/// shortened there, and broken where they still meet something. No answer depends on a cut.
fn untangled(arrangement: &Arrangement, segments: &[Weighted], frame: Rect, margin: f64) -> Result<Vec<Weighted>> {
    let mut vertices = FxHashSet::default();
    vertices.try_reserve(arrangement.mesh.vertices.len())?;
    vertices.extend(arrangement.mesh.vertices.iter().map(|vertex| vertex.point().identity()));
    let shortened = |Segment { a, b }: Segment, gap: f64| {
        let share = gap / a.squared_distance(b).sqrt();
        let moved = |end: Point, other: Point| match vertices.contains(&end.identity()) && gap <= margin {
            true => end,
            false => Point::new(end.x + share * (other.x - end.x), end.y + share * (other.y - end.y)),
        };
        Some(Segment::new(moved(a, b), moved(b, a)))
            .filter(|cut| share < 0.25 && cut.a.in_exact_range() && cut.b.in_exact_range())
    };
    let (mut kept, mut pending) = (Vec::new(), Vec::new());
    let mut cuts = Vec::new();
    drawn(segments, 0, usize::MAX)?
        .try_for_each(|one| try_push(if one.is_edge { &mut kept } else { &mut cuts }, one))?;
    let mut trapezoids = map_of(kept.iter().copied(), frame)?;
    for cut in cuts {
        pending.push((cut.segment, margin));
        while let Some((part, gap)) = pending.pop() {
            let Some(segment) = shortened(part, gap).map(|segment| segment.ordered()) else { continue };
            if let Some(obstacle) = trapezoids.insert(segment, false)? {
                let common = segment.common_part(&obstacle);
                let parts = [Segment::new(segment.a, common.a), Segment::new(common.b, segment.b)];
                crate::grow::try_extend(&mut pending, &parts.map(|part| (part, 2.0 * gap)))?;
            } else {
                let share = segment.rect().size() / cut.segment.rect().size();
                try_push(&mut kept, Weighted { segment, weight: share * cut.weight, ..cut })?;
            }
        }
    }
    Ok(kept)
}

/// Draws up to `count` of the sorted segments, each with a chance in proportion to 1 + K n w. The random numbers go
/// by rank, so maps that differ only in detail get much the same first segments.
fn drawn(segments: &[Weighted], seed: usize, count: usize) -> Result<impl Iterator<Item = Weighted>> {
    let mut waits = Vec::new();
    for (rank, one) in segments.iter().enumerate() {
        let wait = -((f64::from(scramble(rank * SEEDS + seed)) + 0.5) / 2f64.powi(32)).ln();
        try_push(&mut waits, ((wait / (1.0 / segments.len() as f64 + BIAS * one.weight)).to_bits(), rank))?;
    }
    if count < waits.len() {
        waits.select_nth_unstable(count);
        waits.truncate(count);
    }
    cancel::sort(&mut waits, &Ord::cmp);
    Ok(waits.into_iter().map(|(_, rank)| segments[rank]))
}

fn sort_by_weight(segments: &mut [Weighted]) {
    let place = |one: &Weighted| [one.segment.a.identity(), one.segment.b.identity()];
    cancel::sort(segments, &|s, t| t.weight.total_cmp(&s.weight).then_with(|| place(s).cmp(&place(t))));
}

/// The seed that does best for the heaviest segments. One unlucky draw at the top would cost every search.
fn best_seed(segments: &[Weighted], frame: Rect) -> Result<usize> {
    let (heaviest, mut best) = (&segments[..segments.len().min(TRIED)], (f64::INFINITY, 0));
    for seed in 0..SEEDS {
        let map = map_of(drawn(segments, seed, 4 * TRIED)?, frame)?;
        let cost = heaviest.iter().map(|one| one.weight * map.depth_beside(one.segment) as f64).sum();
        if cost < best.0 {
            best = (cost, seed);
        }
    }
    Ok(best.1)
}
