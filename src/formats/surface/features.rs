//! All that a file holds, one thing after another, whether or not it makes a surface.

use crate::cancel;
use crate::error::Result;
use crate::formats::io::text::count_of;
use crate::geom::kernel::point::Vertex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Point,
    /// A triangle.
    Face,
    Breakline,
    Contour,
    Boundary,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Point => "point",
            Kind::Face => "face",
            Kind::Breakline => "breakline",
            Kind::Contour => "contour",
            Kind::Boundary => "boundary",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Feature<'a> {
    /// The name of the surface or the object that it is in.
    pub surface: Option<&'a str>,
    pub kind: Kind,
    /// A lidar point's classification.
    pub class: Option<u8>,
    /// At least one, and all finite. A ring's first is not repeated.
    pub vertices: &'a [Vertex],
    pub has_heights: bool,
}

impl<'a> Feature<'a> {
    pub fn new(surface: Option<&'a str>, kind: Kind, vertices: &'a [Vertex], has_heights: bool) -> Self {
        Feature { surface, kind, class: None, vertices, has_heights }
    }
}

/// Takes the features, and what the user should know of them.
pub struct Sink<'a> {
    emit: &'a mut dyn FnMut(Feature) -> Result<()>,
    pub notices: Vec<String>,
    /// Features that have a vertex which is missing or not finite.
    pub skipped: usize,
}

impl<'a> Sink<'a> {
    pub fn new(emit: &'a mut dyn FnMut(Feature) -> Result<()>) -> Self {
        Sink { emit, notices: Vec::new(), skipped: 0 }
    }

    #[inline]
    pub fn add(&mut self, feature: Feature) -> Result<()> {
        cancel::check();
        if !feature.vertices.iter().all(|vertex| vertex.xyz().iter().all(|c| c.is_finite())) {
            self.skipped += 1;
        } else if !feature.vertices.is_empty() {
            return (self.emit)(feature);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Vec<String> {
        if self.skipped > 0 {
            let count = count_of(self.skipped, "feature");
            self.notices.push(format!("skipped {count} with a vertex that is missing or not finite"));
        }
        self.notices
    }
}
