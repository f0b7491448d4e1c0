//! Finds the rows of a layer that geometries intersect, in batches.

use pgrx::pg_sys::Datum;

use super::Layer;
use super::rows::Id;
use crate::cancel;
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate::Intersects;
use crate::geom::shape::Shape;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::join::batcher::{Batcher, Pace};
use crate::pg::join::budget::Budget;
use crate::pg::join::filter::NoFilter;
use crate::pg::join::probes::Probes;
use crate::pg::join::search::{Group, Search, Wanted};
use crate::pg::join::targets::Targets;
use crate::pg::postgis::geometry::Geometry;

pub trait Matches {
    /// Takes the probes that one visible row matches, or may. It may [mark](Probes::mark) them.
    fn add(&mut self, layer: &mut Layer, probes: &mut Probes, group: &Group, id: Id);
}

pub struct Locator<M> {
    /// The SQL function's, for errors.
    name: &'static str,
    pub layer: Layer,
    pub matches: M,
    /// Each carries its id.
    probes: Probes,
    batcher: Batcher,
    search: Search,
    /// That of the points that wait.
    srid: Option<i32>,
    checked_srids: Vec<i32>,
    /// The last geometry that was not a point.
    other: Shape,
}

impl<M: Matches> Locator<M> {
    pub fn new(name: &'static str, layer: Layer, matches: M) -> Self {
        let budget = Budget::new(false);
        let (mut probes, mut batcher) = (Probes::with_ids(Intersects), Batcher::new(Pace::Materialized, budget.probes));
        batcher.begin(&mut probes);
        Locator {
            search: Search::new(layer.postgis.geometry, Wanted::default(), budget.search),
            name,
            layer,
            matches,
            probes,
            batcher,
            srid: None,
            checked_srids: Vec::new(),
            other: Shape::default(),
        }
    }

    #[inline]
    pub fn add(&mut self, id: Id, value: Geometry) {
        match value.as_point() {
            Some((srid, point)) => self.add_point(id, srid, point),
            None => self.add_other(id, value),
        }
    }

    #[inline]
    pub fn add_point(&mut self, id: Id, srid: i32, point: Point) {
        if self.srid != Some(srid) {
            self.finish();
            self.check_srid(srid);
            self.srid = Some(srid);
        }
        self.make_room();
        self.batcher.add_point(&mut self.probes, point, |_| id.map(Datum::from));
    }

    fn add_other(&mut self, id: Id, value: Geometry) {
        value.read(self.layer.postgis.geometry, &mut self.other);
        if let Some(point) = self.other.as_point() {
            self.add_point(id, self.other.srid, point);
        } else if !self.other.is_empty() {
            self.check_srid(self.other.srid);
            self.make_room();
            self.probes.push_geometry(value, self.other.vertices.first().copied(), |_| id.map(Datum::from));
        }
    }

    #[inline(always)]
    fn make_room(&mut self) {
        while !self.batcher.wants_probe(&mut self.probes) {
            self.search_batch();
        }
    }

    /// Locates all the probes that wait.
    pub fn finish(&mut self) {
        self.batcher.is_exhausted = true;
        while !self.batcher.wants_probe(&mut self.probes) && self.probes.count() > 0 {
            self.search_batch();
        }
        self.batcher.is_exhausted = false;
    }

    fn check_srid(&mut self, srid: i32) {
        if !self.checked_srids.contains(&srid) {
            if let Some(own) = self.layer.lacks_srid(srid) {
                self.mismatch(own, srid);
            }
            self.checked_srids.push(srid);
        }
    }

    #[inline(never)]
    fn search_batch(&mut self) {
        self.probes.srid = self.srid;
        self.probes.sort(true);
        self.search.rewind(Targets::default());
        while self.search.advance(&mut self.probes, &self.layer.members, &mut NoFilter) {
            cancel::check();
            self.add_results();
        }
        self.batcher.begin(&mut self.probes);
    }

    /// Those of the search's group.
    #[inline]
    fn add_results(&mut self) {
        let group = &self.search.group;
        let Some(feature) = self.layer.members[group.row.table].rows.id(group.row.id) else { return };
        if let Some((own, srid)) = group.other_srid.zip(self.srid) {
            self.mismatch(own, srid);
        }
        self.matches.add(&mut self.layer, &mut self.probes, group, feature);
    }

    fn mismatch(&self, own: i32, srid: i32) -> ! {
        mixed_srids(self.name, (&format!("layer \"{}\"", self.layer.name), own), ("the geometries given", srid))
    }
}
