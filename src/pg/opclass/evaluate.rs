//! Evaluates a predicate on two whole geometries: geoblock's operators, and every recheck.
//!
//! What the edges decide is decided as in the index. The rest goes to PostGIS's plain test. The one that
//! it prepares for a repeated argument can answer otherwise, and serves only where the plain one throws.

use pgrx::pg_sys::Oid;

use super::strategy::{INTERIORS_PATTERN, postgis_name};
use crate::geom::relate::predicate::{Enclosure, Predicate, Verdict};
use crate::geom::relate::prepared::{PreparedShape, Scale};
use crate::geom::relate::{relate, relate_exactly};
use crate::geom::shape::{Flaw, GeometryClass, Shape};
use crate::grow::try_extend;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::postgis::geometry::{Fetched, Geometry};
use crate::pg::postgis::{PostGis, Test, unless_geos_throws};

/// An argument, kept while the next calls bring the same value.
struct Argument {
    shape_at: PreparedShape,
    identity: Vec<u8>,
    value: Fetched,
}

impl Argument {
    fn new() -> Argument {
        Argument { shape_at: PreparedShape::default(), identity: Vec::new(), value: Fetched::new() }
    }

    fn set(&mut self, value: Geometry, geometry: Oid) {
        let identity = value.identity();
        if identity == Some(&self.identity) {
            return self.shape_at.note_reuse().or_raise();
        }
        // An error from here on must not leave the old identity with a part of the new value.
        self.identity.clear();
        self.value.replace(value);
        self.value.get().read(geometry, self.shape_at.replace());
        try_extend(&mut self.identity, identity.unwrap_or_default()).or_raise();
    }
}

/// Call sites of PostGIS's function for the last predicate.
struct Sites {
    predicate: Predicate,
    /// Is only copied, since PostGIS prepares nothing at a site's first call.
    plain: Test,
    /// Takes the arguments as [`outer_first`] orders them.
    prepared: Test,
}

/// Its memory belongs to the context that was current at its creation.
pub struct Evaluator {
    postgis: PostGis,
    arguments: [Argument; 2],
    sites: Option<Sites>,
    lasting: MemoryContext,
    per_tuple: MemoryContext,
}

impl Evaluator {
    pub fn new(postgis: PostGis) -> Evaluator {
        let arguments = [Argument::new(), Argument::new()];
        Evaluator {
            postgis,
            arguments,
            sites: None,
            lasting: MemoryContext::current(),
            per_tuple: MemoryContext::new(),
        }
    }

    /// Reads one of the two arguments.
    fn set(&mut self, position: usize, value: Geometry) {
        self.arguments[position].set(value, self.postgis.geometry);
    }

    fn shape_at(&self, position: usize) -> &PreparedShape {
        &self.arguments[position].shape_at
    }

    fn value(&self, position: usize) -> Geometry<'_> {
        self.arguments[position].value.get()
    }

    /// `caller` names the function in an error.
    pub fn holds(&mut self, caller: &str, predicate: Predicate, a: Geometry, b: Geometry) -> bool {
        self.set(0, a);
        self.set(1, b);
        let [a, b] = self.arguments.each_ref().map(|argument| argument.shape_at.shape());
        if a.srid != b.srid {
            mixed_srids(caller, (a.summary.class.name(), a.srid), (b.summary.class.name(), b.srid));
        }
        if a.is_empty() || b.is_empty() {
            return predicate == Predicate::Equals && a.is_empty() && b.is_empty();
        }
        let flaw = a.flaw.max(b.flaw);
        if flaw != Flaw::NotFinite && a.float_box.zip(b.float_box).is_some_and(|(a, b)| !a.meets(&b)) {
            return false;
        }
        if flaw == Flaw::None {
            match relate(predicate, &self.arguments[0].shape_at, &self.arguments[1].shape_at).or_raise() {
                Verdict::Maybe => {}
                verdict => return verdict == Verdict::Yes,
            }
        }
        let per_tuple = self.per_tuple;
        // SAFETY: all that is kept is allocated in `lasting`.
        unsafe { per_tuple.run_and_reset(|| self.undecided(predicate, flaw)) }
    }

    fn undecided(&mut self, written: Predicate, flaw: Flaw) -> bool {
        if written == Predicate::InteriorsIntersect {
            return self.interiors_intersect(flaw);
        }
        let (predicate, order) = outer_first(written);
        let classes = order.map(|i| self.arguments[i].shape_at.shape().summary.class);
        let (never_throws, is_point_test) = match (predicate, classes) {
            (
                Predicate::Intersects,
                [GeometryClass::Points, GeometryClass::Polygons] | [GeometryClass::Polygons, GeometryClass::Points],
            ) => (true, true),
            (Predicate::Intersects, _) => (true, false),
            (Predicate::Encloses(Enclosure::Covers | Enclosure::Contains), [outer, GeometryClass::Points]) => {
                (true, outer == GeometryClass::Polygons)
            }
            _ => (false, false),
        };
        // GEOS is not safe from coordinates that are not finite, and inconsistent on rings that collapsed.
        let is_beyond_geos = flaw == Flaw::NotFinite || (flaw == Flaw::Irregular && predicate == Predicate::Intersects);
        let asks_postgis = is_point_test || !is_beyond_geos;
        if asks_postgis && !is_point_test && self.may_crash_geos(predicate, order) {
            return self.postgis.relate(order.map(|i| self.value(i)), "T*****FF*");
        }
        let mut plain = self.sites(written).0.plain.afresh();
        let plain_order = if postgis_name(written).is_some() { [0, 1] } else { order };
        if asks_postgis && let Some(holds) = unless_geos_throws(|| plain.holds(plain_order.map(|i| self.value(i)))) {
            return holds;
        }
        match self.by_winding_rule(predicate, order, flaw) {
            // PostGIS has prepared the outer argument by the second call at the latest.
            Verdict::Maybe if asks_postgis && !never_throws => {
                let (Sites { prepared, .. }, arguments) = self.sites(written);
                let mut call = || prepared.holds(order.map(|i| arguments[i].value.get()));
                unless_geos_throws(&mut call).unwrap_or_else(call)
            }
            Verdict::Maybe => matches!(predicate, Predicate::Intersects | Predicate::Encloses(Enclosure::Covers)),
            verdict => verdict == Verdict::Yes,
        }
    }

    /// Where GEOS throws and the winding rule cannot tell, the error stands.
    fn interiors_intersect(&self, flaw: Flaw) -> bool {
        let by_postgis = || self.postgis.relate([0, 1].map(|i| self.value(i)), INTERIORS_PATTERN);
        let is_safe = flaw != Flaw::NotFinite;
        is_safe.then(|| unless_geos_throws(by_postgis)).flatten().unwrap_or_else(|| {
            match self.by_winding_rule(Predicate::InteriorsIntersect, [0, 1], flaw) {
                Verdict::Maybe => is_safe && by_postgis(),
                verdict => verdict == Verdict::Yes,
            }
        })
    }

    /// GEOS has a short way to test what a rectangle contains, which reads the first vertex of an empty member.
    fn may_crash_geos(&self, predicate: Predicate, [outer, inner]: [usize; 2]) -> bool {
        let may_be_rectangle =
            |shape: &Shape| shape.summary.class == GeometryClass::Polygons && shape.vertices.len() == 5;
        predicate == Predicate::Encloses(Enclosure::Contains)
            && self.shape_at(inner).shape().summary.has_gap
            && match self.shape_at(outer).shape() {
                curved if curved.flaw == Flaw::Curved => may_be_rectangle(self.to_exact_range().0[outer].shape()),
                shape => may_be_rectangle(shape),
            }
    }

    /// The answer where PostGIS's plain test has none.
    fn by_winding_rule(&self, predicate: Predicate, [a, b]: [usize; 2], flaw: Flaw) -> Verdict {
        let in_range = (flaw != Flaw::None).then(|| self.to_exact_range().0);
        let shape_at =
            |position: usize| in_range.as_ref().map_or(self.shape_at(position), |in_range| &in_range[position]);
        relate_exactly(predicate, shape_at(a), shape_at(b)).or_raise()
    }

    /// The arguments on their finite vertices, with arcs made into edges.
    pub fn to_exact_range(&self) -> ([PreparedShape; 2], Scale) {
        let shapes = self.arguments.each_ref().map(|Argument { shape_at, value, .. }| {
            let mut shape = shape_at.shape().clone();
            if shape.flaw == Flaw::Curved {
                self.postgis.read_as_lines(value.get(), &mut shape);
            }
            shape
        });
        PreparedShape::to_exact_range(&shapes).or_raise()
    }

    fn sites(&mut self, predicate: Predicate) -> (&mut Sites, &[Argument; 2]) {
        self.sites.take_if(|sites| sites.predicate != predicate);
        let create = || {
            let prepared =
                self.postgis.test(postgis_name(outer_first(predicate).0).expect("PostGIS has this predicate"));
            let plain = postgis_name(predicate).map_or_else(|| prepared.afresh(), |name| self.postgis.test(name));
            Sites { predicate, plain, prepared }
        };
        (self.sites.get_or_insert_with(|| self.lasting.run(create)), &self.arguments)
    }
}

/// The same predicate with any enclosing argument first, and the positions of its arguments then.
fn outer_first(predicate: Predicate) -> (Predicate, [usize; 2]) {
    match predicate {
        Predicate::EnclosedBy(_) => (predicate.converse(), [1, 0]),
        _ => (predicate, [0, 1]),
    }
}
