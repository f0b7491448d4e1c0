//! The mesh of a file's faces, or why it has none.

use super::assemble::{Assembled, Assembly};
use crate::error::{Error, Result};
use crate::formats::surface::features::Kind;
use crate::formats::surface::model::Reading;
use crate::formats::surface::system::Declared;
use crate::formats::surface::{self, cures};
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::Vertex;

pub struct Imported {
    pub assembled: Assembled,
    pub has_heights: bool,
    pub declared: Declared,
    pub notices: Vec<String>,
    /// The query that turns it, if it seems to have y up.
    pub turn: Option<&'static str>,
}

/// The areas of some faces, as seen along each axis.
#[derive(Default)]
struct Shadows([f64; 3]);

impl Shadows {
    fn add(&mut self, corners: [Vertex; 3]) {
        self.0.iter_mut().zip(Facet(corners).normal()).for_each(|(sum, area)| *sum += area.abs());
    }

    /// Ground is widest from above. Rough ground that has z up is about as wide along x as along y.
    fn has_y_up(&self) -> bool {
        let [x, y, z] = self.0;
        y > z && y > 1.5 * x
    }
}

pub fn import(file: &[u8], name: Option<&str>) -> Result<Imported> {
    let with_cure = |mut error: Error| {
        if let Error::Invalid(fault) | Error::MalformedFile(fault) = &mut error
            && fault.hint == cures::FOLDED
            && let Ok(Some(cure)) = turn_of(file)
        {
            fault.message += "; the model seems to have y up";
            fault.hint = cure.into();
        }
        error
    };
    let Reading { surface, declared, notices, may_have_y_up, name } = surface::read(file, name).map_err(with_cure)?;
    let (mut assembly, mut shadows, has_heights) = (Assembly::default(), Shadows::default(), surface.has_heights);
    for (corners, key) in surface.facets() {
        assembly.add(corners, key)?;
        shadows.add(corners);
    }
    drop(surface);
    let assembled = assembly.finish().map_err(|error| match error {
        Error::Invalid(overlap) if may_have_y_up => with_cure(Error::invalid(overlap.message, cures::FOLDED)),
        Error::Invalid(overlap) => cures::for_surface(Error::invalid(overlap.message, cures::FOLDED), name.as_deref()),
        error => error,
    })?;
    let turn = if may_have_y_up && shadows.has_y_up() { turn_of(file)? } else { None };
    Ok(Imported { assembled, has_heights, declared, notices, turn })
}

/// The query that works for a model that has y up. `None` for another.
fn turn_of(file: &[u8]) -> Result<Option<&'static str>> {
    let (mut assembly, mut shadows) = (Assembly::default(), Shadows::default());
    surface::features(file, &mut |feature| match (feature.kind, feature.vertices) {
        (Kind::Face, &[a, b, c]) => {
            shadows.add([a, b, c]);
            assembly.add([a, b, c].map(|v| Vertex::new(v.x, -v.z, v.y)), None)
        }
        _ => Ok(()),
    })?;
    Ok(shadows.has_y_up().then(|| if assembly.finish().is_ok() { cures::Y_UP } else { cures::Y_UP_AND_FOLDED }))
}
