//! gb_intersection, gb_intersection_area and gb_intersection_length, and the same for the pairs of an overlay.

use crate::formats::postgis::ewkb::Writer;
use crate::geom::overlay::cache::ShapeCache;
use crate::geom::overlay::clip::{Intersection, clip};
use crate::geom::overlay::measure::outline::Outline;
use crate::geom::overlay::measure::{Measurer, Measures};
use crate::geom::relate::prepared::{PreparedShape, Scale};
use crate::geom::shape::{Flaw, Role, Shape};
use crate::pg::access::cache_size::cache_budget;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::site::Site;
use crate::pg::nodes::expression::{Const, Expr};
use crate::pg::postgis::PostGis;
use crate::pg::postgis::geometry::{Copied, Fetched, Geometry};
use crate::pg::postgis::maker::GeometryMaker;

sql_function! {
    fn gb_intersection_area(site: Site<Intersector>, a: Geometry, b: Geometry) -> f64 {
        intersecting(site, Wanted::Area, |own| own.measures("gb_intersection_area", [Some(a), Some(b)]).area)
    }
}

sql_function! {
    fn gb_intersection_length(site: Site<Intersector>, a: Geometry, b: Geometry) -> f64 {
        intersecting(site, Wanted::Length, |own| own.measures("gb_intersection_length", [Some(a), Some(b)]).length)
    }
}

sql_function! {
    fn gb_intersection(site: Site<Intersector>, a: Geometry, b: Geometry) -> Copied {
        intersecting(site, Wanted::Geometry, |own| own.geometry("gb_intersection", [Some(a), Some(b)], |piece| piece.copied()))
    }
}

#[inline(always)]
fn intersecting<T>(mut site: Site<Intersector>, wanted: Wanted, work: impl FnOnce(&mut Intersector) -> T) -> T {
    let call = site.call;
    let create = || {
        let arguments = Expr::of_call(call).and_then(Expr::as_call).map(|(_, arguments)| arguments);
        let is_constant = [0, 1].map(|at| arguments.and_then(|all| all.get(at)).and_then(Const::of).is_some());
        Intersector { is_constant, ..Intersector::new(PostGis::of_function(call.function()), wanted) }
    };
    site.with_state(create, work)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Area,
    /// And the area.
    Length,
    /// Of ST_Intersection's type.
    Geometry,
    /// The same, but an argument that is all of it is given as it is stored, and no doubt is left to PostGIS.
    Piece,
}

/// Two geometries. One may be missing if it is known to hold the other.
pub type Pair<'a> = [Option<Geometry<'a>>; 2];

/// Its memory belongs to the context that was current at its creation.
pub struct Intersector {
    postgis: PostGis,
    wanted: Wanted,
    /// Such an argument need not be compared with the last.
    is_constant: [bool; 2],
    shapes: ShapeCache,
    measurer: Measurer,
    results: Option<(GeometryMaker, Fetched)>,
}

impl Intersector {
    pub fn new(postgis: PostGis, wanted: Wanted) -> Intersector {
        let results = matches!(wanted, Wanted::Geometry | Wanted::Piece).then(|| (postgis.maker(), Fetched::new()));
        let shapes = ShapeCache::new(cache_budget());
        Intersector { postgis, wanted, is_constant: [false; 2], shapes, measurer: Measurer::default(), results }
    }

    /// `caller` names the function in an error.
    #[inline]
    pub fn measures(&mut self, caller: &str, pair: Pair) -> Measures {
        let flaw = self.set(caller, pair);
        if self.wanted == Wanted::Area && !outlines(&self.shapes, pair).into_iter().flatten().all(Outline::has_area) {
            return Measures::default();
        }
        if flaw > Flaw::Irregular {
            return self.extreme_measures(pair, flaw);
        }
        let mut found = self.measure(pair);
        if found.length_in_doubt && self.wanted == Wanted::Length {
            let postgis = self.postgis;
            found.length = self.by_postgis(pair, |piece| postgis.measure(c"st_length", piece)).unwrap_or(found.length);
        }
        found
    }

    /// Gives `take` the intersection.
    pub fn geometry<T>(&mut self, caller: &str, pair: Pair, mut take: impl FnMut(Geometry) -> T) -> T {
        let flaw = self.set(caller, pair);
        let shapes = outlines(&self.shapes, pair).map(|own| own.map(Outline::shape));
        if let Some(empty) =
            [1, 0].into_iter().find(|&at| shapes[at].is_some_and(Shape::is_empty)).and_then(|at| pair[at])
        {
            return take(empty);
        }
        let srid = shapes.into_iter().flatten().next().map_or(0, |shape| shape.srid);
        let dimension = shapes.into_iter().flatten().map(Shape::dimension).min().unwrap_or(0);
        let has_lines = |shape: &Shape| shape.runs.iter().any(|run| run.role == Role::Line);
        let may_doubt =
            self.wanted == Wanted::Geometry && flaw <= Flaw::Irregular && shapes.into_iter().flatten().any(has_lines);
        // Scaling into the exact range would lose what is tiny beside the largest coordinate.
        if (flaw == Flaw::Extreme || (may_doubt && self.measure(pair).length_in_doubt))
            && let Some(result) = self.by_postgis(pair, &mut take)
        {
            return result;
        }
        let piece = self.clip(pair, flaw);
        let is_as_read = |at: &usize| {
            let argument = &self.shapes.arguments[*at];
            !argument.is_stroked && matches!(argument.outline.shape().flaw, Flaw::None | Flaw::Extreme)
        };
        let whole = piece.equals.filter(|at| self.wanted == Wanted::Piece && is_as_read(at)).and_then(|at| pair[at]);
        let (maker, fetched) = self.results.as_mut().expect("it was made for geometries");
        take(match whole {
            Some(value) => {
                fetched.replace(value);
                fetched.get()
            }
            None if piece.is_empty() && self.wanted == Wanted::Geometry => {
                maker.make(&Writer::new(srid).empty(dimension))
            }
            None => maker.make(&Writer::new(srid).piece(&piece)),
        })
    }

    /// Reads the arguments, and gives their worst flaw.
    #[inline]
    fn set(&mut self, caller: &str, pair: Pair) -> Flaw {
        let (postgis, keeps_heights) = (self.postgis, self.results.is_some());
        for (at, value) in pair.into_iter().enumerate().filter_map(|(at, value)| Some((at, value?))) {
            let read = |shape: &mut Shape| {
                shape.keeps_heights = keeps_heights;
                value.read(postgis.geometry, shape);
                let is_curved = shape.flaw == Flaw::Curved && !shape.is_empty();
                if is_curved {
                    postgis.read_as_lines(value, shape);
                }
                is_curved
            };
            self.shapes
                .set(at, if self.is_constant[at] { Some(b"constant") } else { value.identity() }, read)
                .or_raise();
        }
        match outlines(&self.shapes, pair).map(|own| own.map(Outline::shape)) {
            [Some(a), Some(b)] if a.srid != b.srid => {
                mixed_srids(caller, (a.summary.class.name(), a.srid), (b.summary.class.name(), b.srid))
            }
            shapes => shapes.into_iter().flatten().map(|shape| shape.flaw).max().unwrap_or_default(),
        }
    }

    #[inline]
    fn measure(&mut self, pair: Pair) -> Measures {
        let mut given = outlines(&self.shapes, pair).into_iter().flatten();
        given.next().map_or(Measures::default(), |first| self.measurer.measure(first, given.next()).or_raise())
    }

    #[cold]
    fn extreme_measures(&mut self, pair: Pair, flaw: Flaw) -> Measures {
        let postgis = self.postgis;
        let of_piece = |piece: Geometry| [c"st_area", c"st_length"].map(|name| postgis.measure(name, piece));
        let [area, length] =
            (flaw == Flaw::Extreme).then(|| self.by_postgis(pair, of_piece)).flatten().unwrap_or_else(|| {
                let (shapes, scale) = self.in_exact_range(pair);
                let [a, b] = shapes.map(|own| Outline::of(own.shape().clone()).or_raise());
                let found = self.measurer.measure(&a, Some(&b)).or_raise();
                [scale.undo_length(scale.undo_length(found.area)), scale.undo_length(found.length)]
            });
        Measures { area, length, length_in_doubt: false }
    }

    fn clip(&mut self, pair: Pair, flaw: Flaw) -> Intersection {
        if flaw == Flaw::None {
            self.shapes
                .arguments
                .iter_mut()
                .filter(|own| own.has_recurred)
                .try_for_each(|own| own.outline.prepare())
                .or_raise();
            return clip(outlines(&self.shapes, pair).map(|own| own.map(Outline::prepared))).or_raise();
        }
        let ([a, b], scale) = self.in_exact_range(pair);
        let mut piece = clip([Some(&a), Some(&b)]).or_raise();
        piece.vertices_mut().for_each(|p| *p = scale.undo(*p));
        piece
    }

    /// A shape stands in for a missing one that holds it.
    fn in_exact_range(&self, pair: Pair) -> ([PreparedShape; 2], Scale) {
        let shapes = [0, 1]
            .map(|at| self.shapes.arguments[if pair[at].is_some() { at } else { 1 - at }].outline.shape().clone());
        PreparedShape::to_exact_range(&shapes).or_raise()
    }

    /// Gives `take` ST_Intersection of finite arguments, if they are valid and it does not throw.
    #[cold]
    fn by_postgis<T>(&mut self, pair: Pair, take: impl FnOnce(Geometry) -> T) -> Option<T> {
        let (postgis, values) = (self.postgis, [pair[0]?, pair[1]?]);
        let are_valid = self.shapes.arguments.iter_mut().zip(values).all(|(own, value)| {
            !own.outline.has_area() || *own.is_valid.get_or_insert_with(|| postgis.is_valid(value))
        });
        are_valid.then(|| postgis.with_intersection(values, take)).flatten()
    }
}

#[inline]
fn outlines<'a>(shapes: &'a ShapeCache, pair: Pair) -> [Option<&'a Outline>; 2] {
    [0, 1].map(|at| pair[at].map(|_| &shapes.arguments[at].outline))
}
