//! Makes a mesh of tetrahedra that come one by one, in either orientation and in any order.
//!
//! The mesh depends only on the set of tetrahedra: vertices are in the order of their coordinates' bits,
//! and tetrahedra in that of their vertices.

use super::mesh::{MOST_TETRAHEDRA, Mesh, NONE, Site, are_opposed};
use crate::cancel::{self, check_at};
use crate::error::{Error, Result};
use crate::formats::io::text::count_of;
use crate::formats::volume::model::Volume;
use crate::geom::kernel::vertex_set::{Ordinates, VertexSet};
use crate::geom::shape::Role;
use crate::geom::shape::raw::RawGeometry;
use crate::geom::space::tetrahedron::Tetrahedron;
use crate::geom::space::{Shown, Xyz, in_exact_range, out_of_range};
use crate::grow::{try_filled, try_push, try_set_last, try_tabulate};
use crate::renumber::renumbered;

/// Rounding the coordinates, even to single precision, can turn a thinner tetrahedron inside out.
const SLIVER: f64 = 1e-3;

#[derive(Default)]
pub struct Assembly {
    sites: VertexSet<Site>,
    /// Known from the first tetrahedron.
    has_field: Option<bool>,
    corners: Vec<[u32; 4]>,
    /// Ends at the last tetrahedron that has a key.
    keys: Vec<Option<i64>>,
    flat: Oddity,
}

pub struct Assembled {
    pub mesh: Mesh,
    /// What the user should know, such as what was left out.
    pub notices: Vec<String>,
}

/// How often something was seen, and where first.
#[derive(Default)]
struct Oddity(usize, Option<Xyz>);

impl Oddity {
    fn note(&mut self, place: Xyz) {
        *self = Oddity(self.0 + 1, self.1.or(Some(place)));
    }

    fn notice(&self, say: impl Fn(usize) -> String) -> Option<String> {
        self.1.map(|place| format!("{}, the first at {}", say(self.0), Shown(place)))
    }
}

impl Assembly {
    pub fn of(volume: Volume) -> Result<Assembly> {
        let mut assembly = Assembly::default();
        for (number, corners) in volume.tetrahedra.iter().enumerate() {
            let field = (!volume.field.is_empty()).then(|| corners.map(|vertex| volume.field[vertex as usize]));
            let corners = corners.map(|vertex| volume.vertices[vertex as usize].xyz());
            assembly.add(Tetrahedron(corners), field, volume.key(number))?;
        }
        Ok(assembly)
    }

    /// The geometry is four points, or four triangles that close. It is not empty.
    pub fn add_geometry(&mut self, raw: &RawGeometry, key: Option<i64>) -> Result<()> {
        let at = |position: usize| raw.vertices[position].xyz();
        let corners = corners_of(raw).filter(|_| raw.has_heights).ok_or_else(|| {
            if let Some(wild) = (0..raw.vertices.len()).map(at).find(|&p| !in_exact_range(p)) {
                return out_of_range(wild);
            }
            let hint = "Give a MULTIPOINT Z of four corners, or a closed surface of four triangles, with one M at each corner.";
            Error::invalid(format!("the geometry at {} is not a tetrahedron", Shown(at(0))), hint)
        })?;
        let field = (!raw.measures.is_empty()).then(|| corners.map(|position| raw.measures[position]));
        self.add(Tetrahedron(corners.map(at)), field, key)
    }

    /// After an error the assembly must not be finished.
    pub fn add(&mut self, tetrahedron: Tetrahedron, field: Option<[f64; 4]>, key: Option<i64>) -> Result<()> {
        cancel::check();
        let Tetrahedron(corners) = tetrahedron;
        corners.into_iter().find(|&p| !in_exact_range(p)).map_or(Ok(()), |wild| Err(out_of_range(wild)))?;
        if *self.has_field.get_or_insert(field.is_some()) != field.is_some() {
            let message = format!("some tetrahedra have M and some lack it: the one at {} differs", Shown(corners[0]));
            return Err(Error::invalid(message, "Give M to all, or drop it with ST_Force3DZ."));
        }
        if tetrahedron.volume() == 0.0 {
            self.flat.note(corners[0]);
            return Ok(());
        }
        if self.corners.len() == MOST_TETRAHEDRA {
            let message = format!("a gb_tetmesh holds at most {MOST_TETRAHEDRA} tetrahedra");
            return Err(Error::too_large(message, "Cut the mesh into parts with GROUP BY."));
        }
        let mut numbers = [0; 4];
        for ((number, at), value) in numbers.iter_mut().zip(corners).zip(field.unwrap_or_default()) {
            *number = self.sites.number(Site { at, value })?;
        }
        try_set_last(&mut self.keys, self.corners.len(), key)?;
        try_push(&mut self.corners, numbers)
    }

    pub fn finish(self) -> Result<Assembled> {
        let Assembly { sites, has_field, corners, keys, flat } = self;
        let (sites, ranks) = renumbered(&sites.into_vertices(), |site| site.identity(), Ord::cmp)?;
        let mut order = try_tabulate(corners.len(), |number| {
            let mut own = corners[number].map(|vertex| ranks[vertex as usize]);
            own.sort_unstable();
            (own, number as u32)
        })?;
        drop((corners, ranks));
        cancel::sort(&mut order, &|a, b| a.0.cmp(&b.0));
        let place = |[a, b, c, d]: [u32; 4]| Tetrahedron([a, b, c, d].map(|vertex| sites[vertex as usize].at));
        if let Some(pair) = order.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let message = format!("the tetrahedron with the corners {} is given twice", listed(&place(pair[0].0).0));
            return Err(Error::invalid(message, "Leave one out, with DISTINCT ON or GROUP BY."));
        }
        let corners = try_tabulate(order.len(), |number| {
            let own @ [a, b, c, d] = order[number].0;
            if place(own).volume() > 0.0 { own } else { [a, b, d, c] }
        })?;
        let key_of = |number: usize| keys.get(order[number].1 as usize).copied().flatten();
        let sorted_keys = try_tabulate(if keys.is_empty() { 0 } else { order.len() }, key_of)?;
        drop((order, keys));

        let mut mesh =
            Mesh { sites, has_field: has_field == Some(true), corners, twins: Vec::new(), keys: sorted_keys };
        let (folds, mut jumps) = (join(&mut mesh)?, Oddity::default());
        mesh.sites.chunk_by(|a, b| a.at == b.at).filter(|same| same.len() > 1).for_each(|same| jumps.note(same[0].at));
        let notices = [
            flat.notice(|count| {
                format!("dropped {count} tetrahedr{} of no volume", if count == 1 { "on" } else { "a" })
            }),
            folds.notice(|count| {
                format!("a sliver is inside out, and overlaps its neighbour, at {}", count_of(count, "face"))
            }),
            jumps.notice(|count| {
                format!("the mesh is not joined at {} where the field has several values", count_of(count, "point"))
            }),
        ];
        Ok(Assembled { mesh, notices: notices.into_iter().flatten().collect() })
    }
}

/// The positions of a tetrahedron's corners among a geometry's vertices.
fn corners_of(raw: &RawGeometry) -> Option<[usize; 4]> {
    let all_are = |role: Role, length: usize| {
        raw.ranges.len() == 4 && raw.paths().all(|(own, path)| own == role && path.len() == length)
    };
    if all_are(Role::Dot, 1) {
        return Some([0, 1, 2, 3]);
    } else if !all_are(Role::Shell, 4) {
        return None;
    }
    let site = |i: usize| Site { at: raw.vertices[i].xyz(), value: raw.measures.get(i).copied().unwrap_or(0.0) };
    let first_like: [usize; 16] =
        std::array::from_fn(|i| (0..i).find(|&earlier| site(earlier).identity() == site(i).identity()).unwrap_or(i));
    let rings = first_like.as_chunks::<4>().0;
    // Each face must lack another corner. Those of a collapsed one cannot be told apart, and it is flat.
    let distinct: Vec<usize> = (0..16).filter(|&i| first_like[i] == i).collect();
    let is_lacked = |corner: &usize| rings.iter().filter(|ring| !ring.contains(corner)).count() == 1;
    let closes = rings.iter().all(|ring| ring[0] == ring[3]);
    let are_triangles = rings.iter().all(|&[a, b, c, _]| a != b && b != c && c != a);
    match distinct[..] {
        [a, b, c, d] if closes && are_triangles && distinct.iter().all(is_lacked) => Some([a, b, c, d]),
        [_] | [_, _] | [_, _, _] if closes => Some([0; 4]),
        _ => None,
    }
}

fn listed(points: &[Xyz]) -> String {
    points.iter().map(|&p| Shown(p).to_string()).collect::<Vec<_>>().join(", ")
}

/// Finds the twins, and gives the faces whose tetrahedra lie on one side.
fn join(mesh: &mut Mesh) -> Result<Oddity> {
    let mut faces = try_tabulate(4 * mesh.corners.len(), |face| {
        let mut corners = mesh.face(face as u32);
        corners.sort_unstable();
        corners.into_iter().chain([face as u32]).fold(0, |all, number| all << 32 | u128::from(number))
    })?;
    cancel::sort(&mut faces, &Ord::cmp);
    mesh.twins = try_filled(faces.len(), NONE)?;
    let (mut folds, mut overlap) = (Oddity::default(), None);
    let place = |mesh: &Mesh, face: u32| mesh.face(face).map(|vertex| mesh.sites[vertex as usize].at);
    for (step, same) in faces.chunk_by(|a, b| a >> 32 == b >> 32).enumerate() {
        check_at(step);
        let (own, twin) = (same[0] as u32, same[same.len() - 1] as u32);
        if same.len() > 2 {
            let message = format!("{} tetrahedra share the face {}", same.len(), listed(&place(mesh, own)));
            return Err(Error::invalid(message, "A face has one tetrahedron on each side. Remove those that overlap."));
        } else if own != twin {
            (mesh.twins[own as usize], mesh.twins[twin as usize]) = (twin, own);
            if !are_opposed(mesh.face(own), mesh.face(twin)) {
                folds.note(place(mesh, own)[0]);
                let are_plump = [own, twin].iter().all(|face| mesh.tetrahedron(face / 4).plumpness() > SLIVER);
                overlap = overlap.or(are_plump.then_some(own));
            }
        }
    }
    overlap.map_or(Ok(folds), |face| {
        let message = format!("two tetrahedra lie on the same side of the face {}", listed(&place(mesh, face)));
        Err(Error::invalid(message, "Remove one, or mesh the body again. Coarse rounding can turn one inside out."))
    })
}
