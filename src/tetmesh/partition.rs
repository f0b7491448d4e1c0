//! Cuts a mesh into regions that nearly fill a block, by planes across the axes.
//!
//! A plane through the tetrahedra's centres stands in for the thesis's spheres: the cuts are then
//! also the search that finds a point's region. Regions are cubes when measured in tetrahedra, so a
//! mesh of thin layers gets flat ones.

use std::array::from_fn;
use std::ops::Range;

use super::mesh::Mesh;
use super::region::topology::Layout;
use super::region::{MOST_IN_A_REGION, write};
use crate::cancel;
use crate::error::Result;
use crate::geom::space::{Box3, Xyz};
use crate::grow::try_tabulate;
use crate::value::BLOCK_BYTES;

/// So many regions are cut together, and again if they come out too large or too small.
const GROUP: usize = 24;
/// About the tetrahedra of a region.
const USUAL: usize = 750;
const SAMPLE: usize = 200;

#[derive(Clone, Copy)]
pub struct Cut {
    pub axis: usize,
    pub at: f64,
}

pub enum Part {
    /// Positions in the partition's order.
    TetRegion(Range<usize>),
    Fork(Cut, Box<[Part; 2]>),
}

impl Part {
    /// In order.
    pub fn regions(&self) -> Vec<Range<usize>> {
        match self {
            Part::TetRegion(range) => vec![range.clone()],
            Part::Fork(_, halves) => halves.iter().flat_map(Part::regions).collect(),
        }
    }
}

pub struct Partition<'a> {
    mesh: &'a Mesh,
    /// The centre of each tetrahedron's box, which it overhangs least, and its number.
    order: Vec<(Xyz, u32)>,
    /// The tetrahedra that filled a block when it was last tried.
    filling: f64,
}

impl<'a> Partition<'a> {
    /// The mesh is not empty.
    pub fn of(mesh: &'a Mesh) -> Result<(Partition<'a>, Part)> {
        let order = try_tabulate(mesh.corners.len(), |number| {
            (Box3::of(&mesh.tetrahedron(number as u32).0).centre(), number as u32)
        })?;
        let mut partition = Partition { mesh, order, filling: USUAL as f64 };
        let whole = partition.divide_by_length(0..mesh.corners.len());
        Ok((partition, whole))
    }

    pub fn layout(&self, region: Range<usize>) -> Layout {
        cancel::check();
        let mut members: Vec<u32> = self.order[region].iter().map(|&(_, number)| number).collect();
        members.sort_unstable();
        Layout::of(self.mesh, &members)
    }

    /// Halves the regions that begin at these positions, which are in order.
    pub fn halve(&mut self, part: &mut Part, starts: &[usize]) {
        match part {
            Part::TetRegion(range) if starts.binary_search(&range.start).is_ok() => {
                *part = self.cut_into(range.clone(), 2)
            }
            Part::TetRegion(_) => {}
            Part::Fork(_, halves) => halves.iter_mut().for_each(|half| self.halve(half, starts)),
        }
    }

    fn regions_for(&self, range: &Range<usize>) -> usize {
        (range.len() as f64 / self.filling).ceil() as usize
    }

    /// Tetrahedra longer than a region, such as the slivers on a hull, get regions of their own. Else a
    /// path among them would change its region at each step, and they would stretch all those extents.
    fn divide_by_length(&mut self, range: Range<usize>) -> Part {
        let mut middle = range.start;
        for region in self.cut_into(range.clone(), range.len().div_ceil(USUAL)).regions() {
            cancel::check();
            let centres = self.order[region.clone()].iter().map(|&(centre, _)| Box3::at(centre));
            let room = centres.fold(Box3::EMPTY, |all, centre| all.union(&centre)).sides();
            for position in region {
                let sides = Box3::of(&self.mesh.tetrahedron(self.order[position].1).0).sides();
                if (0..3).all(|axis| sides[axis] <= room[axis]) {
                    self.order.swap(middle, position);
                    middle += 1;
                }
            }
        }
        if range.len() <= 2 * USUAL || middle == range.end || middle - range.start < range.len() / 2 {
            return self.divide(range);
        }
        let halves = [self.divide(range.start..middle), self.divide_by_length(middle..range.end)];
        Part::Fork(Cut { axis: 0, at: f64::INFINITY }, Box::new(halves))
    }

    fn divide(&mut self, range: Range<usize>) -> Part {
        let mut count = self.regions_for(&range);
        if count > GROUP {
            let (cut, halves) = self.bisect(range, count);
            return Part::Fork(cut, Box::new(halves.map(|(half, _)| self.divide(half))));
        }
        let mut may_shrink = true;
        loop {
            let part = self.cut_into(range.clone(), count);
            let sizes = part.regions().into_iter().map(|region| write::estimate(self.mesh, &self.layout(region)));
            let fullest = sizes.max().unwrap_or(0) as f64 / BLOCK_BYTES as f64;
            self.filling = (range.len() as f64 / count as f64 / fullest).clamp(1.0, MOST_IN_A_REGION as f64 / 2.0);
            count = match self.regions_for(&range) {
                fewer if fewer < count && fullest < 0.93 && std::mem::take(&mut may_shrink) => fewer,
                _ if fullest <= 1.0 => return part,
                more => more.max(count + 1),
            };
            may_shrink &= fullest <= 1.0;
        }
    }

    fn cut_into(&mut self, range: Range<usize>, count: usize) -> Part {
        if count <= 1 || range.len() == 1 {
            return Part::TetRegion(range);
        }
        let (cut, halves) = self.bisect(range, count);
        Part::Fork(cut, Box::new(halves.map(|(half, count)| self.cut_into(half, count))))
    }

    /// Cuts between two of the layers that so many cubes would form. Gives each half with its share of them.
    fn bisect(&mut self, range: Range<usize>, count: usize) -> (Cut, [(Range<usize>, usize); 2]) {
        cancel::check();
        let lengths = self.lengths(range.clone());
        let mut axes = [0, 1, 2];
        axes.sort_by(|&a, &b| lengths[b].total_cmp(&lengths[a]));
        let [long, middle, short] = axes.map(|axis| lengths[axis]);
        let share = long / count as f64;
        let side = share.max((share * middle).sqrt()).max((share * middle * short).cbrt());
        let layers = ((long / side).round() as usize).clamp(2, count);
        let low_count = (count * (layers / 2) + layers / 2) / layers;
        let low = (range.len() * low_count / count).max(1);
        let rank = |&(centre, number): &(Xyz, u32)| (axes.map(|axis| centre[axis]), number);
        let (_, (centre, _), _) = self.order[range.clone()]
            .select_nth_unstable_by(low, |a, b| rank(a).partial_cmp(&rank(b)).expect("centres are finite"));
        let (cut, middle) = (Cut { axis: axes[0], at: centre[axes[0]] }, range.start + low);
        (cut, [(range.start..middle, low_count), (middle..range.end, count - low_count)])
    }

    /// About how many tetrahedra long a part is on each axis, by a sample.
    fn lengths(&self, range: Range<usize>) -> Xyz {
        let sample = || self.order[range.clone()].iter().step_by(range.len() / SAMPLE + 1);
        let sides: Vec<Xyz> = sample().map(|&(_, number)| Box3::of(&self.mesh.tetrahedron(number).0).sides()).collect();
        let ranked = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values
        };
        from_fn(|axis| {
            let places = ranked(sample().map(|(centre, _)| centre[axis]).collect());
            let (sides, outliers) = (ranked(sides.iter().map(|sides| sides[axis]).collect()), places.len() / 20);
            (places[places.len() - 1 - outliers] - places[outliers]) / sides[sides.len() / 2]
        })
    }
}
