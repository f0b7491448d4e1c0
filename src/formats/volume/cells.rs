//! Collects a file's vertices and tetrahedra, and keeps count of what is left out.

use std::fmt::Display;

use super::cursor::Cursor;
use super::model::{Reading, Volume};
use crate::error::{Error, Result};
use crate::formats::io::scalar::Scalar;
use crate::formats::io::text::count_of;
use crate::geom::kernel::point::Vertex;
use crate::grow::try_push;

/// Of vertices, and of tetrahedra. Either takes 32 bytes here, and may take a tenth of that in a file.
const MOST_ITEMS: usize = 50_000_000;
/// Of arrays, and of pieces. Each takes far more memory than its heading.
const MOST_DECLARATIONS: usize = 100_000;

#[derive(Default)]
pub struct Cells {
    pub volume: Volume,
    pub notices: Vec<String>,
    skipped: usize,
    of_higher_order: usize,
}

impl Cells {
    #[inline]
    pub fn read_vertex(&mut self, cursor: &mut Cursor, scalar: Scalar) -> Result<()> {
        require_room(self.volume.vertices.len(), "vertices")?;
        let vertex = Vertex::new(cursor.real(scalar)?, cursor.real(scalar)?, cursor.real(scalar)?);
        try_push(&mut self.volume.vertices, vertex)
    }

    /// `nodes` counts the corners too.
    #[inline]
    pub fn add(&mut self, corners: [u32; 4], nodes: u64, key: Option<i64>) -> Result<()> {
        require_room(self.volume.tetrahedra.len(), "tetrahedra")?;
        self.of_higher_order += usize::from(nodes > 4);
        try_push(&mut self.volume.keys, key)?;
        try_push(&mut self.volume.tetrahedra, corners)
    }

    /// Notes a cell of fewer than three dimensions.
    pub fn skip(&mut self) {
        self.skipped += 1;
    }

    /// `place` is blamed, and `hint` given, if the file has something but no tetrahedra.
    pub fn finish(self, place: impl Display, hint: &'static str) -> Result<Reading> {
        let Cells { mut volume, mut notices, skipped, of_higher_order } = self;
        let others = format!("{} of fewer than three dimensions", count_of(skipped, "cell"));
        if volume.tetrahedra.is_empty() && (skipped > 0 || !volume.vertices.is_empty()) {
            let points = count_of(volume.vertices.len(), "point");
            return Err(Error::in_file(place, format_args!("it has no tetrahedra, only {points} and {others}"), hint));
        }
        if skipped > 0 {
            notices.push(format!("skipped {others}"));
        }
        if of_higher_order > 0 {
            notices.push(format!("took only the corners of {} of a higher order", tetrahedra(of_higher_order)));
        }
        if volume.keys.iter().all(Option::is_none) {
            volume.keys = Vec::new();
        }
        Ok(Reading { volume, notices })
    }
}

/// For a count that the file states.
pub fn require_points(count: u64) -> Result<()> {
    require_room(count.saturating_sub(1).try_into().unwrap_or(usize::MAX), "vertices")
}

#[inline]
fn require_room(count: usize, noun: &str) -> Result<()> {
    if count < MOST_ITEMS {
        return Ok(());
    }
    Err(Error::too_large(format!("the file has more than {MOST_ITEMS} {noun}"), "Cut the mesh into parts."))
}

/// Counts the arrays and pieces of a file.
#[derive(Default)]
pub struct Declarations(usize);

impl Declarations {
    pub fn count(&mut self) -> Result<()> {
        self.0 += 1;
        if self.0 <= MOST_DECLARATIONS {
            return Ok(());
        }
        let message = format!("the file has more than {MOST_DECLARATIONS} arrays and pieces");
        Err(Error::too_large(message, "Export it with fewer arrays, time steps or pieces."))
    }
}

pub fn tetrahedra(count: usize) -> String {
    format!("{count} {}", if count == 1 { "tetrahedron" } else { "tetrahedra" })
}

#[cold]
pub fn other_solid(name: &str, cursor: &Cursor) -> Error {
    let hint = "Mesh the volume with tetrahedra alone, or split its cells with ParaView's filter Tetrahedralize.";
    cursor.fault(format_args!("a cell is a {name}, and not a tetrahedron"), hint)
}
