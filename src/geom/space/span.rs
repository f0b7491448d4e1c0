//! The part of a segment that lies in a tetrahedron, with ends that compare exactly.

use std::cmp::Ordering;

use super::number::{self, Exact, Number, Rough};
use super::tetrahedron::Tetrahedron;
use super::{Xyz, height_over};

/// From one point to another.
#[derive(Clone, Copy)]
pub struct Leg(pub Xyz, pub Xyz);

/// A point of a leg.
#[derive(Clone, Copy, Debug)]
pub enum Station {
    Start,
    /// Strictly between the ends, in the plane of a face that has the start above it.
    Crossing([Xyz; 3]),
    End,
}

/// How a leg lies to the plane of a tetrahedron's face.
#[derive(Clone, Copy)]
pub enum Passage {
    Outside,
    Inside,
    InPlane,
    Enters(Station),
    Leaves(Station),
}

impl Leg {
    #[inline]
    pub fn passage(&self, face @ [a, b, c]: [Xyz; 3]) -> Passage {
        use Ordering::{Equal, Greater, Less};
        match [self.0, self.1].map(|p| height_over(face, p).partial_cmp(&0.0).unwrap_or(Equal)) {
            [Less, Less] => Passage::Outside,
            [Greater, Greater] => Passage::Inside,
            [Equal, Equal] => Passage::InPlane,
            [Equal, Greater] => Passage::Enters(Station::Start),
            [Less, Greater] => Passage::Enters(Station::Crossing([a, c, b])),
            [Less, Equal] => Passage::Enters(Station::End),
            [Equal, Less] => Passage::Leaves(Station::Start),
            [Greater, Less] => Passage::Leaves(Station::Crossing(face)),
            [Greater, Equal] => Passage::Leaves(Station::End),
        }
    }

    /// Where it is in the closed tetrahedron, if that is for some length after `from`.
    pub fn span(&self, tetrahedron: &Tetrahedron, mut from: Station) -> Option<(Station, Station)> {
        let mut to = Station::End;
        for face in 0..4 {
            match self.passage(tetrahedron.face(face)) {
                Passage::Outside => return None,
                Passage::Enters(at) if self.order(&at, &from).is_gt() => from = at,
                Passage::Leaves(at) if self.order(&at, &to).is_lt() => to = at,
                _ => {}
            }
        }
        self.order(&from, &to).is_lt().then_some((from, to))
    }

    pub fn order(&self, a: &Station, b: &Station) -> Ordering {
        match (a, b) {
            (Station::Start, Station::Start) | (Station::End, Station::End) => Ordering::Equal,
            (Station::Start, _) | (_, Station::End) => Ordering::Less,
            (Station::End, _) | (_, Station::Start) => Ordering::Greater,
            (Station::Crossing(a), Station::Crossing(b)) if a.iter().all(|p| b.contains(p)) => Ordering::Equal,
            (Station::Crossing(a), Station::Crossing(b)) => {
                self.lead::<Rough>(*a, *b).sign().unwrap_or_else(|| self.lead::<Exact>(*a, *b).sure_sign())
            }
        }
    }

    /// Positive if the first face is crossed later.
    fn lead<N: Number>(&self, a: [Xyz; 3], b: [Xyz; 3]) -> N {
        let height = number::height_over::<N>;
        height(b, self.0).times(&height(a, self.1)).minus(&height(a, self.0).times(&height(b, self.1)))
    }

    /// How far along a station is, from 0 to 1, within 1e-11.
    pub fn share(&self, station: &Station) -> f64 {
        let Station::Crossing(face) = *station else { return f64::from(matches!(station, Station::End)) };
        let [above, below] = [self.0, self.1].map(|p| number::accurate_height_over(face, p));
        above / (above - below)
    }
}
