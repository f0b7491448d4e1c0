//! Takes a vertex out, by cutting ears off the polygon of its neighbours.
//!
//! Ears go in the order of the vertex's power with respect to their circles, which keeps a Delaunay
//! mesh Delaunay (Devillers, "On Deletion in Delaunay Triangulations"). On the outline, its two
//! neighbours there are joined, as directly as the other neighbours allow.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BinaryHeap};

use super::star::{Fan, Star};
use super::{Corner, Edit, Triangle, is_upright};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::geom::space::number::{Exact, Number, Rough, Vector};
use crate::grow::try_push;

/// A neighbour, and the edge from it to the next.
struct Link {
    corner: Corner,
    before: usize,
    after: usize,
    /// The triangle on that edge that has no heir yet. An edge across the outline has none.
    source: Option<usize>,
    /// Tells a waiting ear from one that has changed since.
    version: u32,
}

pub fn delete_vertex(triangles: &[Triangle], p: Point) -> Result<Edit> {
    let star = Star::at(triangles, p)?;
    let mut heirs: BTreeMap<usize, Vec<Triangle>> =
        star.fans.iter().flatten().map(|(position, _)| (*position, Vec::new())).collect();
    let mut edit = Edit { is_at_outline: !star.is_closed(), ..Edit::default() };
    for fan in &star.fans {
        let (first, last) = (fan[0].1, fan[fan.len() - 1].1);
        let agree = |one: &Triangle, next: &Triangle| one[0] == next[0] && one[2] == next[1];
        if !fan.windows(2).all(|pair| agree(&pair[0].1, &pair[1].1)) || (star.is_closed() && !agree(&last, &first)) {
            let message = format!("the triangles at {p} differ in their heights or measures");
            return Err(Error::invalid(message, "A vertex of a cliff cannot be deleted. Make them agree first."));
        }
        let is_notch = Segment::new(p, first[1].point()).side(last[2].point()).is_lt();
        edit.may_grow |= is_notch;
        fill(links(fan, !star.is_closed())?, p, star.is_closed() || is_notch, |source, ear| {
            heirs.entry(source).or_default().push(ear)
        })?;
    }
    edit.changes = heirs.into_iter().collect();
    Ok(edit)
}

fn links(fan: &Fan, is_open: bool) -> Result<Vec<Link>> {
    let (mut links, count) = (Vec::new(), fan.len() + usize::from(is_open));
    let corners =
        fan.iter().map(|&(position, turned)| (turned[1], Some(position))).chain([(fan[fan.len() - 1].1[2], None)]);
    for (i, (corner, source)) in corners.take(count).enumerate() {
        try_push(
            &mut links,
            Link { corner, before: (i + count - 1) % count, after: (i + 1) % count, source, version: 0 },
        )?;
    }
    Ok(links)
}

/// If the polygon does not surround `p`, its first and last corners stay, and so does what is not convex.
fn fill(mut links: Vec<Link>, p: Point, surrounds: bool, mut emit: impl FnMut(usize, Triangle)) -> Result<()> {
    let (mut left, last) = (links.len(), links.len() - 1);
    let ear_at = |links: &[Link], tip: usize| [links[tip].before, tip, links[tip].after].map(|link| links[link].corner);
    let rank = |links: &[Link], tip: usize| {
        let ear = ear_at(links, tip);
        let [a, b, c] = ear.map(Corner::point);
        // Unless it is the last, the ear must leave p in the polygon, which then stays star-shaped.
        let is_last = links[links[tip].after].after == links[tip].before;
        let is_ear = is_upright(&ear) && (is_last || Segment::new(a, c).side(p).is_ge());
        let is_open = is_ear && (surrounds || (tip != 0 && tip != last));
        is_open.then(|| Reverse((Power { corners: [a, b, c], p }, tip, links[tip].version)))
    };
    let mut ears: BinaryHeap<_> = (0..left).filter_map(|tip| rank(&links, tip)).collect();
    while left > 2
        && let Some(Reverse((_, tip, version))) = ears.pop()
    {
        cancel::check();
        let Link { before, after, source, .. } = links[tip];
        if version != links[tip].version {
            continue;
        }
        let mut sources = [source, links[before].source].into_iter().flatten();
        emit(sources.next().expect("only one edge crosses the outline"), ear_at(&links, tip));
        (links[before].source, links[before].after, links[after].before) = (sources.next(), after, before);
        left -= 1;
        for changed in [tip, before, after] {
            links[changed].version += 1;
        }
        ears.extend([before, after].into_iter().filter_map(|tip| rank(&links, tip)));
    }
    if surrounds && left > 2 {
        let message = format!("the mesh is not a triangulation at {p}: triangles overlap");
        return Err(Error::invalid(message, "Repair it there first."));
    }
    Ok(())
}

/// How deep a point lies in the circle through a counter-clockwise triangle: the negative of its power. It
/// is compared exactly, since on a grid many circles differ only by rounding.
struct Power {
    corners: [Point; 3],
    p: Point,
}

impl Power {
    /// Its numerator, and its positive denominator.
    fn fraction<N: Number>(&self) -> [N; 2] {
        let [a, b, c] = self.corners.map(|corner| {
            let [x, y] = [N::of(corner.x).minus(&N::of(self.p.x)), N::of(corner.y).minus(&N::of(self.p.y))];
            let lifted = x.times(&x).plus(&y.times(&y));
            Vector([x, y, lifted])
        });
        let Vector([.., doubled_area]) = b.minus(&a).cross(&c.minus(&a));
        [a.cross(&b).dot(&c), doubled_area]
    }

    fn excess<N: Number>(&self, other: &Power) -> N {
        let ([own, own_area], [theirs, their_area]) = (self.fraction::<N>(), other.fraction::<N>());
        own.times(&their_area).minus(&theirs.times(&own_area))
    }
}

impl Ord for Power {
    fn cmp(&self, other: &Power) -> Ordering {
        self.excess::<Rough>(other).sign().unwrap_or_else(|| self.excess::<Exact>(other).sure_sign())
    }
}

impl PartialOrd for Power {
    fn partial_cmp(&self, other: &Power) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Power {
    fn eq(&self, other: &Power) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Power {}
