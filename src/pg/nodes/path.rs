//! Paths, and what ties a Rust type to the making of a custom path's plan.

use std::ffi::CStr;

use pgrx::pg_sys::{self, JoinType, NodeTag, Oid};

use super::expression::{Expr, TargetEntry};
use super::plan::{Append, CustomScan, Plan};
use super::planner::{IndexOptInfo, PathKey, PathTarget, PlannerInfo, RelOptInfo, RestrictInfo, SpecialJoinInfo};
use crate::pg::ffi::boundary::guard_entry;
use crate::pg::ffi::list::{Bitmapset, List, list_of};
use crate::pg::ffi::node::Field;
use crate::pg::ffi::versions;

nodes! {
    Path {
        parent: RelOptInfo,
        pathtarget / set_pathtarget: PathTarget,
        param_info / set_param_info: Option<ParamPathInfo>,
        pathkeys / set_pathkeys: List<PathKey>,
        rows / set_rows: f64,
        startup_cost / set_startup_cost: f64,
        total_cost / set_total_cost: f64,
        parallel_aware / set_parallel_aware: bool,
        parallel_safe / set_parallel_safe: bool,
        parallel_workers / set_parallel_workers: i32,
    }
    ParamPathInfo = T_ParamPathInfo {
        ppi_req_outer: Bitmapset,
        ppi_rows: f64,
        ppi_clauses / set_ppi_clauses: List<RestrictInfo>,
    }
    IndexPath: Path = T_IndexPath { indexinfo: IndexOptInfo, indexclauses: List<IndexClause> }
    IndexClause { rinfo / set_rinfo: RestrictInfo, indexquals: List<RestrictInfo>, lossy: bool }
    AppendPath: Path = T_AppendPath { subpaths: List<Path> }
    BitmapHeapPath: Path = T_BitmapHeapPath { bitmapqual: Path }
    BitmapAndPath: Path = T_BitmapAndPath { bitmapquals: List<Path> }
    BitmapOrPath: Path = T_BitmapOrPath { bitmapquals: List<Path> }
    CustomPath: Path = T_CustomPath {
        flags / set_flags: u32,
        custom_paths: List<Path>,
        custom_private / set_custom_private: List<Option<Expr>>,
    }
}

/// What the server has for the plan of a custom path.
pub struct Planned {
    pub root: PlannerInfo,
    pub relation: RelOptInfo,
    pub path: CustomPath,
    pub columns: List<TargetEntry>,
    /// A table's own, in the order in which to test them.
    pub conditions: List<RestrictInfo>,
    /// The plans of its `custom_paths`.
    pub children: List<Plan>,
}

pub trait CustomPathMethods {
    const NAME: &'static CStr;

    fn plan(planned: Planned) -> CustomScan;
}

unsafe extern "C-unwind" fn plan<M: CustomPathMethods>(
    root: *mut pg_sys::PlannerInfo,
    relation: *mut pg_sys::RelOptInfo,
    path: *mut pg_sys::CustomPath,
    columns: *mut pg_sys::List,
    conditions: *mut pg_sys::List,
    children: *mut pg_sys::List,
) -> *mut pg_sys::Plan {
    // SAFETY: the server calls this, with arguments of these types.
    unsafe {
        guard_entry(|| {
            let (relation, path) = (RelOptInfo::new(relation), CustomPath::new(path));
            let (columns, conditions, children) = (List::new(columns), List::new(conditions), List::new(children));
            M::plan(Planned { root: PlannerInfo::new(root), relation, path, columns, conditions, children })
                .raw()
                .cast()
        })
    }
}

impl CustomPath {
    /// One that gives all of a relation's columns, and is as safe for parallel workers as that is.
    pub fn for_relation<M: CustomPathMethods>(parent: RelOptInfo) -> CustomPath {
        // SAFETY: all its other fields may be zero.
        let path = unsafe {
            let path = CustomPath::zeroed();
            let own = &mut *path.raw();
            (own.path.pathtype, own.path.parent) = (NodeTag::T_CustomScan, parent.raw());
            own.path.pathtarget = parent.reltarget().raw();
            own.methods = const {
                &pg_sys::CustomPathMethods {
                    CustomName: M::NAME.as_ptr(),
                    PlanCustomPath: Some(plan::<M>),
                    ReparameterizeCustomPathByChild: None,
                }
            };
            path
        };
        path.set_parallel_safe(parent.consider_parallel());
        path
    }

    /// The server makes plans of these. What a setting disables in them counts against this path too.
    pub fn set_children(self, children: &[Path]) {
        // SAFETY: both fields are the path's own.
        unsafe {
            (*self.raw()).custom_paths = list_of(children.iter().copied()).raw();
            versions::set_disabled_nodes((*self).raw(), disabled_nodes(children));
        }
    }

    /// Makes a join of these paths take parameters from the `required` relations. Gives its conditions then.
    pub fn parameterize_join(
        self,
        root: PlannerInfo,
        [outer, inner]: [Path; 2],
        (special, conditions): (SpecialJoinInfo, List<RestrictInfo>),
        required: Bitmapset,
    ) -> List<RestrictInfo> {
        let (path, mut conditions) = (self.raw(), conditions.raw());
        // SAFETY: all are what their types say. The server gives a new list, and leaves the old one as it is.
        unsafe {
            (*path).path.param_info = pg_sys::get_joinrel_parampathinfo(
                root.raw(),
                (*path).path.parent,
                outer.raw(),
                inner.raw(),
                special.raw(),
                required.into_raw(),
                &mut conditions,
            );
            List::new(conditions)
        }
    }
}

fn disabled_nodes(paths: &[Path]) -> i32 {
    // SAFETY: each is a path.
    paths.iter().map(|path| unsafe { versions::disabled_nodes(path.raw()) }).sum()
}

impl Path {
    /// The relations that it takes parameters from.
    pub fn required_outer(self) -> Bitmapset {
        self.param_info().map_or(Bitmapset::EMPTY, ParamPathInfo::ppi_req_outer)
    }

    /// An Append of paths that take the same parameters. It gives the relation's own columns.
    pub fn append(root: PlannerInfo, relation: RelOptInfo, paths: List<Path>) -> Path {
        let required = paths.get(0).map_or(Bitmapset::EMPTY, Path::required_outer).into_raw();
        let (paths, none) = (paths.raw(), std::ptr::null_mut());
        // SAFETY: all are what their types say.
        unsafe {
            Path::new(
                pg_sys::create_append_path(root.raw(), relation.raw(), paths, none, none, required, 0, false, -1.0)
                    .cast(),
            )
        }
    }
}

/// What the server's own hash join needs to know of a join.
#[derive(Clone, Copy)]
pub struct HashJoin(JoinType::Type, *mut pg_sys::JoinPathExtraData);

impl HashJoin {
    /// They must be arguments of the hook that is running.
    pub unsafe fn new(kind: JoinType::Type, extra: *mut pg_sys::JoinPathExtraData) -> HashJoin {
        HashJoin(kind, extra)
    }

    /// For sides that take no parameters. The keys are among the conditions.
    pub fn path(
        self,
        root: PlannerInfo,
        joined: RelOptInfo,
        [outer, inner]: [Path; 2],
        keys: List<RestrictInfo>,
        conditions: List<RestrictInfo>,
    ) -> Path {
        let (HashJoin(kind, extra), mut costs) = (self, pg_sys::JoinCostWorkspace::default());
        let (root, joined, outer, inner, keys) = (root.raw(), joined.raw(), outer.raw(), inner.raw(), keys.raw());
        // SAFETY: all are what their types say, and the first call fills in what the second takes.
        unsafe {
            pg_sys::initial_cost_hashjoin(root, &mut costs, kind, keys, outer, inner, extra, false);
            let (all, none) = (conditions.raw(), std::ptr::null_mut());
            Path::new(
                pg_sys::create_hashjoin_path(
                    root, joined, kind, &mut costs, extra, outer, inner, false, all, none, keys,
                )
                .cast(),
            )
        }
    }
}

impl Append {
    /// Replaces the conditions by which the plan of this path prunes partitions while the query runs.
    pub fn prune_by(self, root: PlannerInfo, path: AppendPath, conditions: List<Expr>) {
        // SAFETY: all are what their types say, and the plan has a child for each of the path's.
        unsafe {
            versions::prune_by(self.raw(), root.raw(), path.parent().raw(), path.subpaths().raw(), conditions.raw())
        }
    }
}

impl IndexPath {
    /// What computing its scan keys costs.
    pub fn cost_of_keys(self, root: PlannerInfo) -> f64 {
        // SAFETY: the first function gives the kind of list that the second takes.
        unsafe {
            pg_sys::index_other_operands_eval_cost(
                root.raw(),
                pg_sys::get_quals_from_indexclauses(self.indexclauses().raw()),
            )
        }
    }
}

/// Adding a path may free it, or any other of the same relation, so no handle on one is to be used afterwards.
impl RelOptInfo {
    pub fn pathlist(self) -> List<Path> {
        // SAFETY: it is a list of paths.
        unsafe { List::new((*self.raw()).pathlist) }
    }

    /// In order of cost.
    pub fn partial_pathlist(self) -> List<Path> {
        // SAFETY: it is a list of paths.
        unsafe { List::new((*self.raw()).partial_pathlist) }
    }

    /// By total cost, and by startup cost. Either is missing until the relation's paths are complete.
    pub fn cheapest_paths(self) -> [Option<Path>; 2] {
        // SAFETY: each is null or a path.
        unsafe {
            [(*self.raw()).cheapest_total_path, (*self.raw()).cheapest_startup_path].map(|own| Field::from_raw(own))
        }
    }

    /// The cheapest for each set of parameters, the empty one included.
    pub fn cheapest_parameterized_paths(self) -> List<Path> {
        // SAFETY: it is a list of paths.
        unsafe { List::new((*self.raw()).cheapest_parameterized_paths) }
    }

    /// False if a path that it has is better than any of these costs or more, with these parameters and children.
    pub fn may_want_path(self, costs: [f64; 2], required: Bitmapset, children: &[Path]) -> bool {
        // SAFETY: all are what their types say.
        unsafe { versions::may_want_path(self.raw(), disabled_nodes(children), costs, required.into_raw()) }
    }

    pub fn add_path(self, path: Path) {
        // SAFETY: both are what their types say.
        unsafe { pg_sys::add_path(self.raw(), path.raw()) }
    }

    pub fn add_partial_path(self, path: Path) {
        // SAFETY: both are what their types say.
        unsafe { pg_sys::add_partial_path(self.raw(), path.raw()) }
    }

    /// Only such a node gets shared memory.
    pub fn add_parallel_aware_path(self, path: CustomPath) {
        path.set_parallel_aware(true);
        self.add_partial_path(*path);
    }

    /// Has its cheapest path sort its rows by one of its columns, unless they have an order. That is taken to save what it
    /// costs.
    pub fn sort_cheapest_path(self, root: PlannerInfo, column: Expr, less: Oid) {
        let paths = self.pathlist().to_vec();
        let cheapest = paths.iter().copied().find(|path| path.param_info().is_none());
        let Some(input) = cheapest.filter(|path| path.pathkeys().is_empty()) else { return };
        // SAFETY: all are what their types say, and the list stays in the order of its costs.
        unsafe {
            let keys = versions::pathkeys_of(root.raw(), column.raw(), less);
            let sorted = Path::new(pg_sys::create_sort_path(root.raw(), self.raw(), input.raw(), keys, -1.0).cast());
            sorted.set_startup_cost(input.total_cost());
            sorted.set_total_cost(input.total_cost());
            (*self.raw()).pathlist =
                list_of(paths.into_iter().map(|path| if path == input { sorted } else { path })).raw();
        }
    }

    /// For a table.
    pub fn create_index_paths(self, root: PlannerInfo) {
        // SAFETY: both are what their types say.
        unsafe { pg_sys::create_index_paths(root.raw(), self.raw()) }
    }
}
