//! The node that gives a table's rows in the order of their distance from a probe.
//!
//! The server's own ordered index scan would not do. It computes each distance from the whole row, twice, and before
//! the table's conditions. And it would lose the rows that are NULL, which an index does not hold.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, ScanState, TupleTableSlot};

use super::geodesic_rows::GeodesicRows;
use super::nearest_plan::NearestPlan;
use super::{Node, node_of, table_scan};
use crate::cancel;
use crate::geom::kernel::point::Point;
use crate::geom::relate::boxes::BoxRelation;
use crate::geom::shape::{Flaw, Shape};
use crate::index::search::nearest::{NO_DISTANCE, Nearest, Neighbour};
use crate::index::search::scan_key::ScanKey;
use crate::pg::access::relation::Opened;
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::ffi::boundary::guard_entry;
use crate::pg::ffi::list::List;
use crate::pg::ffi::memory::hash_mem;
use crate::pg::ffi::node::NodeRef;
use crate::pg::fmgr::slot::{Slot, double};
use crate::pg::nodes::executor::{CustomScanState, Explain, ExprState};
use crate::pg::nodes::expression::{Expr, Var};
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::geometry::{Geometry, admits_only_points};
use crate::pg::postgis::ruler::PostGisRuler;
use crate::pg::postgis::spatial_type::SpatialType;
use crate::pg::storage::aliases::EntryFetch;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::metadata;

/// The search is confined to the plan's window once the conditions have refused so many rows. After one search has
/// been, the next ones are at their first refusal.
const PATIENCE: u64 = 16;

#[derive(Clone, Copy)]
enum Stage {
    Starting,
    Searching,
    /// The table is scanned for rows that are NULL, or for all its rows if the probe is and there is no window.
    Scanning {
        all: bool,
    },
    Done,
}

pub struct NearestNode {
    state: CustomScanState,
    plan: NearestPlan,
    index: Opened,
    indexed: SpatialType,
    buffers: Buffers,
    fetch: EntryFetch,
    search: Nearest,
    ruler: PostGisRuler,
    /// The probe's SRID and coordinates, if it is a point of geography.
    degrees: Option<(i32, Point)>,
    geodesic_rows: GeodesicRows,
    probe: ExprState,
    radius: Option<ExprState>,
    /// The server is not given these, since they are tested before a row's turn has come.
    conditions: Option<ExprState>,
    /// The plan's `distance`, `row` and window, which few searches need.
    compiled: [Option<ExprState>; 3],
    stage: Stage,
    /// Unless there is none, or it is one that PostGIS refuses.
    cut_off: Option<f64>,
    /// How many more refusals this search takes, unless it has been confined, and how many the next will.
    patience: (Option<u64>, u64),
    rechecks: u64,
}

impl NearestPlan {
    /// A copy of a tree that takes from the parameters what the node has worked out. They are NULL where it has not.
    fn with_parameters<T>(&self, tree: List<NodeRef<T>>) -> List<NodeRef<T>> {
        let (_, written) = self.distance.as_call().expect("it is a call");
        tree.mutated(&mut |node| {
            let (function, arguments) = node.as_call()?;
            let has = |order: [usize; 2]| {
                (0..2).all(|at| arguments.get(at).zip(written.get(order[at])).is_some_and(|(a, b)| a.equals(b)))
            };
            let place = match self.cut_off {
                _ if self.functions.contains(&function) => [[0, 1], [1, 0]].into_iter().position(has)?,
                Some([within, _]) if node.equals(within) => 2,
                _ => return None,
            };
            Some(node.unless_parameter(self.parameters[place]))
        })
    }
}

impl NearestNode {
    fn start(&mut self) -> Stage {
        let (state, index) = (self.state, *self.index);
        let radius = self.radius.map(|radius| state.evaluate(radius).map(double));
        self.cut_off = radius.flatten().filter(|radius| (0.0..NO_DISTANCE).contains(radius));
        let probe = state.evaluate(self.probe);
        if radius.is_some_and(|radius| radius.is_none() || probe.is_none()) {
            return Stage::Done;
        }
        // SAFETY: the probe is of the indexed type.
        let probe = probe.map(|probe| unsafe { Geometry::new(probe) });
        self.degrees = probe.filter(|_| self.indexed.is_geography).and_then(Geometry::as_point);
        match probe {
            Some(probe) => self.indexed.read_probe(probe, &mut self.search.probe.shape),
            None if self.plan.window.is_none() => return Stage::Scanning { all: true },
            // No row has a distance from an empty one either.
            None => self.search.probe.shape = Shape::default(),
        }
        Snapshot::of_query(state.state()).predicate_lock(index);
        index.count_scan();
        self.patience.0 = Some(self.patience.1);
        // For geography the order is on the sphere, and the cut-off may be on the spheroid.
        let stretch = self.search.probe.shape.geodetic.map_or(1.0, |own| own.radii[1] / own.radii[0]);
        let farthest = self.cut_off.map_or(f64::INFINITY, |own| own * stretch);
        self.search.start(&self.buffers, self.plan.metric, farthest).or_raise_in(index);
        Stage::Searching
    }

    fn evaluate(&mut self, place: usize, expression: Expr) -> Option<Datum> {
        let state = self.state;
        state.evaluate(
            *self.compiled[place].get_or_insert_with(|| state.state().memory().run(|| state.compile(expression))),
        )
    }

    /// Sets what is known of the row that comes next: PostGIS's distance to it, and whether that is so in either order.
    #[inline]
    fn set_known(&self, distance: Option<f64>, is_symmetric: bool) {
        let symmetric = distance.filter(|_| is_symmetric);
        let within = symmetric.zip(self.cut_off).map(|(distance, cut_off)| Datum::from(distance <= cut_off));
        let [distance, symmetric] =
            [distance, symmetric].map(|own| own.filter(|&own| own < NO_DISTANCE).map(|own| own.to_bits().into()));
        for (id, value) in self.plan.parameters.into_iter().zip([distance, symmetric, within]) {
            // SAFETY: the plan has made these parameters, and their values are passed by value.
            unsafe { self.state.state().set_parameter(id, value) };
        }
    }

    #[inline]
    fn passes(&mut self) -> bool {
        let passes = self.state.passes(self.conditions);
        if !passes {
            self.state.count_filtered();
            self.patience.0 = self.patience.0.map(|left| left.saturating_sub(1));
        }
        passes
    }

    fn next_row(&mut self) -> Option<Slot> {
        loop {
            cancel::check();
            // SAFETY: nothing of the last row is needed.
            unsafe { self.state.ps_ExprContext().per_tuple().reset() };
            let row = match self.stage {
                Stage::Done => return None,
                Stage::Starting => {
                    self.stage = self.start();
                    None
                }
                Stage::Searching => self.take_neighbour(),
                Stage::Scanning { all } => self.take_scanned(all),
            };
            if row.is_some() {
                return row;
            }
        }
    }

    fn take_neighbour(&mut self) -> Option<Slot> {
        if self.patience.0.take_if(|left| *left == 0).is_some() {
            self.confine();
        }
        match self.search.next(&self.buffers, &mut self.ruler).or_raise_in(*self.index) {
            Some(Neighbour::Measured(row, distance)) => {
                self.set_known(Some(distance), true);
                self.fetch.row(row).filter(|_| self.passes())
            }
            Some(Neighbour::Placed(row, distance)) => {
                self.set_known(Some(distance), false);
                self.fetch.row(row)
            }
            Some(Neighbour::Candidate(row, at_least)) => {
                self.set_known(None, false);
                let slot = self.fetch.row(row).filter(|_| self.passes())?;
                let by_edges = self.degrees.filter(|_| at_least > 0.0).and_then(|point| {
                    // SAFETY: it is the value of the indexed expression.
                    let value = unsafe { Geometry::new(self.evaluate(1, self.plan.row)?) };
                    self.geodesic_rows.measure((row, value), self.indexed, point, &mut self.ruler)
                });
                let distance =
                    by_edges.or_else(|| self.evaluate(0, self.plan.distance).map(double)).unwrap_or(NO_DISTANCE);
                self.rechecks += 1;
                self.set_known(Some(distance), false);
                self.search.place(row, distance).or_raise().then_some(slot)
            }
            None => {
                let column = Var::of(self.plan.row).and_then(|own| usize::try_from(own.varattno() - 1).ok());
                let is_not_null = column.is_some_and(|at| self.state.scan_slot().is_never_null(at));
                let wants_null = !is_not_null && self.plan.cut_off.is_none() && self.plan.window.is_none();
                self.stage = if wants_null { Stage::Scanning { all: false } } else { Stage::Done };
                None
            }
        }
    }

    fn confine(&mut self) {
        let Some((Strategy::Boxes(relation), probe)) = self.plan.window else { return };
        let Some(probe) = self.evaluate(2, probe) else { return self.search.stop() };
        let (mut shape, only_points) = (Shape::default(), admits_only_points(self.plan.row.type_modifier()));
        // SAFETY: it is the value of a probe, which is a geometry.
        unsafe { Geometry::new(probe) }.read(self.index.indexed_type(), &mut shape);
        self.patience.1 = 1;
        match shape.float_box {
            _ if shape.flaw == Flaw::NotFinite => {}
            _ if self.indexed.fit(ScanKey::Boxes(relation)) == ScanKey::BoxesOrEmpty(relation) => {}
            Some(own) => {
                let window = relation.window(&own).loosened();
                self.search.restrict(&self.buffers, window, only_points).or_raise_in(*self.index);
            }
            None if relation == BoxRelation::Same => {}
            None => self.search.stop(),
        }
    }

    fn take_scanned(&mut self, all: bool) -> Option<Slot> {
        let Some(slot) = self.fetch.table.next_row() else {
            self.stage = Stage::Done;
            return None;
        };
        self.set_known(None, false);
        let is_wanted = match Var::of(self.plan.row) {
            _ if all => self.passes(),
            Some(column) => slot.column(column.varattno()).is_none() && self.passes(),
            // The conditions may keep an expression from the rows that it would fail on.
            None => self.state.passes(self.conditions) && self.evaluate(1, self.plan.row).is_none(),
        };
        is_wanted.then_some(slot)
    }
}

impl Node for NearestNode {
    const NAME: &'static CStr = c"geoblock Nearest";

    fn begin(state: CustomScanState) -> NearestNode {
        let (scan, snapshot) = (state.custom_scan(), Snapshot::of_query(state.state()));
        let plan = NearestPlan::of_plan(scan);
        let index = Opened::open(plan.index);
        metadata::format(*index);
        let fetch = EntryFetch::new(table_scan::begin(state, Some(plan.with_parameters(scan.targetlist()))), *index);
        NearestNode {
            state,
            plan,
            indexed: SpatialType::of(index.indexed_type()),
            buffers: Buffers::for_search(*index, snapshot),
            index,
            fetch,
            // As much as a Memoize node may keep.
            search: Nearest::new(hash_mem()),
            // SAFETY: the plan's function is that of `<->` or `<#>`.
            ruler: unsafe { PostGisRuler::new(plan.functions[0]) },
            degrees: None,
            geodesic_rows: GeodesicRows::default(),
            probe: state.compile(plan.probe),
            radius: plan.cut_off.map(|[_, radius]| state.compile(radius)),
            conditions: state.compile_conditions(plan.with_parameters(scan.qual())),
            compiled: [None; 3],
            stage: Stage::Starting,
            cut_off: None,
            patience: (None, PATIENCE),
            rechecks: 0,
        }
    }

    unsafe fn next(this: *mut NearestNode) -> Option<Slot> {
        // SAFETY: the node is not borrowed while the server calls these.
        unsafe { table_scan::next((*this).state, next_row, passes_again) }
    }

    fn rescan(&mut self) {
        self.stage = Stage::Starting;
        table_scan::rescan(self.state, &self.fetch.table);
    }

    fn explain(&mut self, output: Explain) {
        output.text(c"Index", &self.index.raw_name());
        output.expression(c"Order By", self.plan.distance);
        if output.analyzes() {
            output.integer(c"Leaves Read", self.search.leaves_read());
            output.integer(c"Rechecks", self.rechecks);
        }
    }
}

unsafe extern "C-unwind" fn next_row(scan: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: the server passes the state that `next` gave it.
    unsafe { guard_entry(|| (*node_of::<NearestNode>(scan.cast())).next_row().map_or(null_mut(), Slot::raw)) }
}

/// For a row that has changed since the statement began, which the server has put into the slot.
unsafe extern "C-unwind" fn passes_again(scan: *mut ScanState, row: *mut pg_sys::TupleTableSlot) -> bool {
    // SAFETY: as above.
    unsafe {
        guard_entry(|| {
            let node = &mut *node_of::<NearestNode>(scan.cast());
            (*node.state.ps_ExprContext().raw()).ecxt_scantuple = row;
            node.set_known(None, false);
            node.passes()
        })
    }
}
