//! Meshes in memory, beside brute force and closed forms.

mod accuracy;
mod answers;
mod bounds;
mod damage;
mod samples;

use super::assemble::Assembly;
use super::check::check;
use super::encode::encode;
use super::{KIND, TetMesh};
use crate::error::Result;
use crate::geom::space::Xyz;
use crate::geom::space::tetrahedron::Tetrahedron;
use crate::value::stored::Stored;

fn field([x, y, z]: Xyz) -> f64 {
    3.0 * x - 2.0 * y + 0.5 * z + 7.0
}

/// Bodies that are not convex, and some with no key.
fn key(tetrahedron: &Tetrahedron) -> Option<i64> {
    let [x, y, z] = tetrahedron.centre();
    Some(((x + 2.0 * (y / 3.0).sin() + 0.3 * z) / 5.0) as i64 * 1000 - 1).filter(|&key| key != 1999)
}

fn assembly(tetrahedra: &[Tetrahedron]) -> Result<Assembly> {
    let mut assembly = Assembly::default();
    tetrahedra.iter().try_for_each(|own| assembly.add(*own, Some(own.0.map(field)), key(own)))?;
    Ok(assembly)
}

fn stored(tetrahedra: &[Tetrahedron]) -> Stored {
    Stored::checked(&KIND, check, encode(assembly(tetrahedra).unwrap().finish().unwrap().mesh, 0).unwrap())
}

/// Also gives the blocks that are read.
#[track_caller]
fn read<T>(stored: &Stored, work: impl FnOnce(&TetMesh) -> Result<T>) -> (T, u64) {
    stored.read(|value| work(&TetMesh::open(value)?))
}

/// In the order of their ids.
fn listed(mesh: &TetMesh) -> Vec<Tetrahedron> {
    let mut all = Vec::new();
    mesh.each_element(|element| crate::grow::try_push(&mut all, element.tetrahedron())).unwrap();
    all
}

fn walked(mesh: &TetMesh, path: &[Xyz]) -> Result<Vec<i64>> {
    let mut ids = Vec::new();
    mesh.walk(path, |element| crate::grow::try_push(&mut ids, element.id()))?;
    ids.dedup();
    Ok(ids)
}
