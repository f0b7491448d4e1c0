//! The triangles around a vertex, in order.

use std::collections::BTreeMap;

use super::{Triangle, facet, turns};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_angle};
use crate::grow::try_push;

/// Triangles that follow each other counter-clockwise: each one's position, and itself from the vertex.
pub type Fan = Vec<(usize, Triangle)>;

/// One fan that closes, or one for each time that the outline passes the vertex.
pub struct Star {
    pub fans: Vec<Fan>,
}

fn ends(fan: &Fan) -> [Point; 2] {
    [fan[0].1[1].point(), fan[fan.len() - 1].1[2].point()]
}

impl Star {
    pub fn at(triangles: &[Triangle], p: Point) -> Result<Star> {
        let unsound = |reason: &str| {
            Error::invalid(format!("the mesh is not a triangulation at {p}: {reason}"), "Repair it there first.")
        };
        let (mut by_first, mut by_last, mut is_on_an_edge) = (BTreeMap::new(), BTreeMap::new(), false);
        for (position, triangle) in triangles.iter().enumerate() {
            cancel::check();
            match turns(triangle).into_iter().find(|turned| turned[0].point() == p) {
                None => is_on_an_edge |= facet(triangle).holds(p),
                Some(turned) => {
                    let is_twice = by_first.insert(turned[1].point().identity(), (position, turned)).is_some();
                    if is_twice || by_last.insert(turned[2].point().identity(), ()).is_some() {
                        return Err(unsound("triangles overlap"));
                    }
                }
            }
        }
        if by_first.is_empty() {
            return Err(Error::invalid(
                format!("the mesh has no vertex at {p}"),
                "Give the exact x and y of a triangle's corner.",
            ));
        }

        let mut starts: Vec<[u64; 2]> =
            by_first.keys().filter(|first| !by_last.contains_key(*first)).copied().collect();
        if starts.is_empty() {
            starts.extend(by_first.keys().next());
        }
        let mut fans = Vec::new();
        for mut next in starts {
            let mut fan = Vec::new();
            while let Some((position, turned)) = by_first.remove(&next) {
                try_push(&mut fan, (position, turned))?;
                next = turned[2].point().identity();
            }
            try_push(&mut fans, fan)?;
        }
        if !by_first.is_empty() {
            return Err(unsound("triangles overlap"));
        }
        let star = Star { fans };
        if is_on_an_edge || (!star.is_closed() && star.has_seam(p)) {
            return Err(unsound("a corner of one triangle lies on another"));
        }
        Ok(star)
    }

    pub fn is_closed(&self) -> bool {
        let [first, last] = ends(&self.fans[0]);
        first == last
    }

    /// Whether two open edges run the same way from the vertex.
    fn has_seam(&self, p: Point) -> bool {
        let mut ends: Vec<Point> = self.fans.iter().flat_map(ends).collect();
        let order = |a: &Point, b: &Point| by_angle(&Segment::new(p, *a), &Segment::new(p, *b));
        ends.sort_unstable_by(order);
        ends.windows(2).any(|pair| order(&pair[0], &pair[1]).is_eq())
    }
}
