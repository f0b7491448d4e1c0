//! Surveys for tests.

mod breaklines;
mod points;
mod verify;

use super::{Survey, Triangulated};
use crate::geom::kernel::point::Vertex;
use crate::geom::samples::Dice;

#[derive(Clone, Debug, Default)]
struct Input {
    points: Vec<Vertex>,
    lines: Vec<Vec<Vertex>>,
}

impl Input {
    fn of_points(points: impl IntoIterator<Item = Vertex>) -> Input {
        Input { points: points.into_iter().collect(), lines: Vec::new() }
    }

    fn triangulate(&self) -> Triangulated {
        let mut survey = Survey::default();
        self.points.iter().for_each(|&v| survey.add_point(v).unwrap());
        self.lines.iter().for_each(|line| survey.add_breakline(line).unwrap());
        survey.triangulate().unwrap()
    }

    fn shuffled(&self, dice: &mut Dice) -> Input {
        fn shuffle<T>(items: &mut [T], dice: &mut Dice) {
            (1..items.len()).for_each(|i| items.swap(i, dice.below(i as u64 + 1) as usize));
        }
        let mut input = self.clone();
        shuffle(&mut input.points, dice);
        shuffle(&mut input.lines, dice);
        input.lines.iter_mut().filter(|_| dice.below(2) == 0).for_each(|line| line.reverse());
        input
    }
}

fn flat(x: f64, y: f64) -> Vertex {
    Vertex::new(x, y, 0.0)
}

fn grid(columns: u32, rows: u32) -> impl Iterator<Item = Vertex> {
    (0..columns).flat_map(move |x| (0..rows).map(move |y| flat(x.into(), y.into())))
}

/// Small integers, with zeros of either sign.
fn grid_vertex(dice: &mut Dice, size: u64) -> Vertex {
    let mut coordinate = |size| dice.below(size) as f64;
    let [x, y, z] = [size, size, 3].map(&mut coordinate).map(|c| if c == 0.0 && coordinate(2) == 0.0 { -c } else { c });
    Vertex::new(x, y, z)
}

fn at_utm(v: Vertex) -> Vertex {
    Vertex::new(500_000.0 + v.x, 5_400_000.0 + v.y, v.z)
}
