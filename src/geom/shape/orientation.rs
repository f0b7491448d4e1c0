//! Which way a ring runs, as GEOS tells it: by its turn at its highest point.

use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;

/// 1 for counter-clockwise and -1 for clockwise. 0 if that is too close to call, or if the ring comes to the top more
/// than once and turns both ways, which no simple ring does. It must be closed, and repeat no vertex in a row.
pub fn of_ring(closed: &[Point]) -> i8 {
    let ring = &closed[1..];
    let (count, top) = (ring.len(), ring.iter().fold(f64::NEG_INFINITY, |top, p| if p.y > top { p.y } else { top }));
    let mut turns = (0..count).filter(|&at| ring[at].y == top && closed[at].y < top).map(|at| {
        let length = (1..count).take_while(|step| ring[(at + step) % count].y == top).count();
        let (first, last) = (ring[at], ring[(at + length) % count]);
        match length {
            0 => Segment::new(closed[at], first).certain_side(ring[(at + 1) % count]).map_or(0, |side| side as i8),
            _ => i8::from(last.x < first.x) - i8::from(last.x > first.x),
        }
    });
    turns.next().filter(|&first| turns.all(|other| other == first)).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(corners: &[(f64, f64)]) -> i8 {
        of_ring(&corners.iter().chain(&corners[..1]).map(|&(x, y)| Point::new(x, y)).collect::<Vec<_>>())
    }

    #[test]
    fn a_simple_ring_has_the_sign_of_its_area_wherever_it_starts() {
        let crown = vec![(0., 0.), (4., 0.), (4., 2.), (3., 2.), (2., 1.), (1., 2.), (0., 1.)];
        for mut ring in [crown, vec![(0., 0.), (1., 0.), (0., 1.)], vec![(0., 0.), (2., 1.), (1., 1.), (0., 1.)]] {
            for _ in 0..ring.len() {
                ring.rotate_left(1);
                assert_eq!(of(&ring), 1, "{ring:?}");
                assert_eq!(of(&ring.iter().rev().copied().collect::<Vec<_>>()), -1, "{ring:?}");
            }
        }
    }

    #[test]
    fn a_flat_ring_a_spike_and_a_bow_tie_with_two_tops_have_none() {
        assert_eq!(of(&[(0., 0.), (1., 0.), (2., 0.)]), 0);
        assert_eq!(of(&[(0., 0.), (2., 0.), (1., 1.), (1., 2.), (1., 1.)]), 0);
        assert_eq!(of(&[(0., 0.), (2., 2.), (2., 0.), (0., 2.)]), 0);
    }
}
