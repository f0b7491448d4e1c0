//! Expression trees.

use std::ffi::{CString, c_void};
use std::ptr::null_mut;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, InvalidOid, NodeTag, Oid};

use crate::pg::ffi::list::{Bitmapset, Item, List, list_of};
use crate::pg::ffi::node::{Field, NodeRef};
use crate::pg::ffi::string::copied;
use crate::pg::ffi::versions;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::slot::double;

nodes! {
    /// Any node of a tree. The server's functions tell by its tag what it is.
    Expr {}
    Var: Expr = T_Var { varno / set_varno: i32, varattno: i16 }
    Const: Expr = T_Const { consttype: Oid }
    Param: Expr = T_Param { paramkind: u32, paramid: i32 }
    SubPlan: Expr = T_SubPlan { plan_id: i32, parParam: List<i32>, args: List<Expr> }
    CoalesceExpr: Expr = T_CoalesceExpr {}
    OpExpr: Expr = T_OpExpr { opno: Oid, opfuncid: Oid, inputcollid: Oid, args / set_args: List<Expr> }
    ScalarArrayOpExpr: Expr = T_ScalarArrayOpExpr { opno: Oid, args: List<Expr> }
    RelabelType: Expr = T_RelabelType { arg: Expr }
    FuncExpr: Expr = T_FuncExpr { funcid / set_funcid: Oid, inputcollid / set_inputcollid: Oid, args / set_args: List<Expr> }
    BoolExpr: Expr = T_BoolExpr { boolop: u32, args: List<Expr> }
    RowExpr: Expr = T_RowExpr { args: List<Expr> }
    CaseExpr: Expr = T_CaseExpr {}
    CaseWhen: Expr = T_CaseWhen {}
    TargetEntry: Expr = T_TargetEntry { expr: Expr, resjunk: bool }
}

/// An expression, the lack of one, or a list of them: all that the server's walkers take.
pub trait Tree: Copy {
    fn root(self) -> Option<Expr>;

    fn as_node(self) -> *mut pg_sys::Node {
        self.root().into_raw()
    }

    /// It does not look into a subquery that has been planned.
    fn is_volatile(self) -> bool {
        // SAFETY: it is a tree.
        unsafe { pg_sys::contain_volatile_functions(self.as_node()) }
    }

    /// The numbers of the columns that it takes from one relation. 0 stands for the whole row.
    fn columns_of(self, varno: i32) -> Vec<i16> {
        let mut used = null_mut();
        // SAFETY: it is a tree, and the server makes a set.
        let used = unsafe {
            pg_sys::pull_varattnos(self.as_node(), varno as _, &mut used);
            Bitmapset::from_raw(used)
        };
        // The server shifts the numbers in this set so that those of system columns are positive too.
        used.members().map(|bit| (bit + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16).collect()
    }

    /// All its nodes, each before those below it.
    fn nodes(self) -> Vec<Expr> {
        let mut found = Vec::new();
        // SAFETY: it is a tree, and the context is what `gather` takes it for.
        unsafe { gather(self.as_node(), (&raw mut found).cast()) };
        found
    }
}

type Replace<'a> = &'a mut dyn FnMut(Expr) -> Option<Expr>;

#[pg_guard]
unsafe extern "C-unwind" fn mutate(node: *mut pg_sys::Node, replace: *mut c_void) -> *mut pg_sys::Node {
    // SAFETY: the mutator hands on the function of `List::mutated`, with each node of a tree.
    unsafe {
        let replaced = Expr::nullable(node.cast()).and_then(|node| (*replace.cast::<Replace>())(node));
        replaced.map_or_else(|| versions::mutate_children(node, mutate, replace), Tree::as_node)
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn gather(node: *mut pg_sys::Node, found: *mut c_void) -> bool {
    // SAFETY: the walker hands on the vector of `Tree::nodes`, with each node of a tree.
    unsafe {
        (*found.cast::<Vec<Expr>>()).extend(Expr::nullable(node.cast()));
        pg_sys::expression_tree_walker(node, Some(gather), found)
    }
}

impl<T> Tree for NodeRef<T> {
    fn root(self) -> Option<Expr> {
        // SAFETY: an `Expr` has only the tag, which every node has.
        unsafe { Expr::nullable(self.raw().cast()) }
    }
}

impl<T: Tree> Tree for Option<T> {
    fn root(self) -> Option<Expr> {
        self?.root()
    }
}

impl<T> Tree for List<T> {
    fn root(self) -> Option<Expr> {
        // SAFETY: a list is a node too.
        unsafe { Expr::nullable(self.raw().cast()) }
    }
}

/// The list that a tree's root is. Any list of pointers holds nodes, so this is safe for those and for OIDs.
fn list_at<T: Item>(root: Option<Expr>, tag: NodeTag) -> List<T> {
    assert!(root.is_none_or(|root| root.tag() == tag), "the node is a list of this kind");
    // SAFETY: its tag says so.
    unsafe { List::new(root.as_node().cast()) }
}

impl<T> List<NodeRef<T>> {
    /// A copy, with what `replace` gives in place of any expression in it. That must be of the same type.
    pub fn mutated(self, mut replace: Replace) -> Self {
        // SAFETY: it is a tree, and the context is what `mutate` takes it for.
        unsafe { List::new(mutate(self.as_node(), (&raw mut replace).cast()).cast()) }
    }
}

impl List<Option<Expr>> {
    pub fn of_root(root: Option<Expr>) -> Self {
        list_at(root, NodeTag::T_List)
    }
}

impl List<Expr> {
    pub fn of_root(root: Option<Expr>) -> Self {
        list_at(root, NodeTag::T_List)
    }

    /// The conditions as one.
    pub fn conjunction(self) -> Expr {
        // SAFETY: it is a list of expressions.
        unsafe { Expr::new(pg_sys::make_ands_explicit(self.raw())) }
    }
}

impl List<Oid> {
    pub fn of_root(root: Option<Expr>) -> Self {
        list_at(root, NodeTag::T_OidList)
    }
}

impl Expr {
    /// The one that makes a call, if any does.
    pub fn of_call(call: Call) -> Option<Expr> {
        // SAFETY: a call of a function in a library always says which, and that has a node here or null.
        unsafe { Expr::nullable((*(*call.raw()).flinfo).fn_expr.cast()) }
    }

    pub fn operator(operator: Oid, [left, right]: [Expr; 2], collation: Oid) -> Expr {
        let (left, right) = (left.raw(), right.raw());
        // SAFETY: both are expressions.
        unsafe {
            Expr::new(pg_sys::make_opclause(operator, pg_sys::BOOLOID, false, left, right, InvalidOid, collation))
        }
    }

    pub fn call(function: Oid, result: Oid, arguments: List<Expr>, collation: Oid) -> Expr {
        let form = pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
        // SAFETY: it is a list of expressions.
        unsafe {
            Expr::new(pg_sys::makeFuncExpr(function, result, arguments.raw(), InvalidOid, collation, form).cast())
        }
    }

    pub fn boolean(value: bool) -> Expr {
        // SAFETY: it makes a constant.
        unsafe { Expr::new(pg_sys::makeBoolConst(value, false).cast()) }
    }

    pub fn double(value: f64) -> Expr {
        // SAFETY: it makes a constant of a type that is passed by value.
        unsafe {
            Expr::new(
                pg_sys::makeConst(pg_sys::FLOAT8OID, -1, InvalidOid, 8, value.to_bits().into(), false, true).cast(),
            )
        }
    }

    /// Its value, if it is such a constant and not NULL.
    pub fn as_double(self) -> Option<f64> {
        let constant = Const::of(self).filter(|constant| constant.consttype() == pg_sys::FLOAT8OID)?;
        constant.value().map(double)
    }

    /// Likewise.
    pub fn as_text(self) -> Option<CString> {
        let value = Const::of(self).filter(|constant| constant.consttype() == pg_sys::TEXTOID)?.value()?;
        // SAFETY: it is a text.
        Some(unsafe { copied(pg_sys::text_to_cstring(value.cast_mut_ptr())) })
    }

    /// A value of a composite type.
    pub fn row(row_type: Oid, fields: List<Expr>) -> Expr {
        // SAFETY: a row of a named type needs no other field.
        unsafe {
            let row = RowExpr::zeroed();
            let own = &mut *row.raw();
            (own.args, own.row_typeid) = (fields.raw(), row_type);
            (own.row_format, own.location) = (pg_sys::CoercionForm::COERCE_EXPLICIT_CAST, -1);
            *row
        }
    }

    /// `CASE WHEN condition THEN self END`.
    pub fn only_if(self, condition: Expr) -> Expr {
        // SAFETY: both nodes get all the fields that a CASE without an operand needs.
        unsafe {
            let (case, arm, result) = (CaseExpr::zeroed(), CaseWhen::zeroed(), self.result_type());
            ((*arm.raw()).expr, (*arm.raw()).result, (*arm.raw()).location) = (condition.raw(), self.raw(), -1);
            let own = &mut *case.raw();
            (own.casetype, own.args, own.location) = (result, list_of([arm]).raw(), -1);
            own.casecollid = pg_sys::exprCollation(self.as_node());
            own.defresult = pg_sys::makeNullConst(result, -1, own.casecollid).cast();
            *case
        }
    }

    /// `COALESCE($id, self)`, for an expression with no collation and a parameter of the executor's.
    pub fn unless_parameter(self, id: i32) -> Expr {
        // SAFETY: both nodes get all the fields that they need.
        unsafe {
            let (either, parameter, result) = (CoalesceExpr::zeroed(), Param::zeroed(), self.result_type());
            let own = &mut *parameter.raw();
            (own.paramkind, own.paramid, own.paramtype, own.paramtypmod) =
                (pg_sys::ParamKind::PARAM_EXEC, id, result, -1);
            ((*either.raw()).coalescetype, (*either.raw()).args) = (result, list_of([*parameter, self]).raw());
            *either
        }
    }

    /// The function and the arguments of a call or an operator.
    pub fn as_call(self) -> Option<(Oid, List<Expr>)> {
        let of_operator = OpExpr::of(self).map(|own| {
            // SAFETY: it is an operator's node.
            unsafe { pg_sys::set_opfuncid(own.raw()) };
            (own.opfuncid(), own.args())
        });
        of_operator.or_else(|| FuncExpr::of(self).map(|own| (own.funcid(), own.args())))
    }

    /// A copy of the whole tree.
    pub fn copied(self) -> Expr {
        // SAFETY: the copy of a node is a node.
        unsafe { Expr::new(pg_sys::copyObjectImpl(self.raw().cast()).cast()) }
    }

    pub fn equals(self, other: Expr) -> bool {
        // SAFETY: both are nodes.
        unsafe { pg_sys::equal(self.raw().cast(), other.raw().cast()) }
    }

    pub fn result_type(self) -> Oid {
        // SAFETY: it is a node, and the server refuses one that has no type.
        unsafe { pg_sys::exprType(self.as_node()) }
    }

    /// Whether a scan can compute it, which it cannot for an aggregate, a window function or a set.
    pub fn is_plain_value(self) -> bool {
        let of_groups = [NodeTag::T_Aggref, NodeTag::T_GroupingFunc, NodeTag::T_WindowFunc];
        // SAFETY: it is an expression.
        !self.nodes().iter().any(|node| of_groups.contains(&node.tag()))
            && !unsafe { pg_sys::expression_returns_set(self.as_node()) }
    }

    pub fn type_modifier(self) -> i32 {
        // SAFETY: it is an expression.
        unsafe { pg_sys::exprTypmod(self.as_node()) }
    }

    pub fn without_relabeling(self) -> Expr {
        RelabelType::of(self).map_or(self, RelabelType::arg)
    }

    pub fn without_implicit_coercions(self) -> Expr {
        // SAFETY: it gives a node of the same tree.
        unsafe { Expr::new(pg_sys::strip_implicit_coercions(self.as_node()).cast()) }
    }

    /// As SQL, if its columns are those of one table.
    pub fn deparsed(self, table: Oid) -> CString {
        // SAFETY: it is a tree, and the server checks the numbers of its columns.
        unsafe {
            let names = pg_sys::deparse_context_for(c"layer".as_ptr(), table);
            copied(pg_sys::deparse_expression(self.as_node(), names, false, false))
        }
    }
}

impl Const {
    /// `None` if it is NULL.
    pub fn value(self) -> Option<Datum> {
        // SAFETY: it is a constant.
        let constant = unsafe { &*self.raw() };
        (!constant.constisnull).then_some(constant.constvalue)
    }
}

/// The server changes the nodes of a finished plan in place, so no two lists may share one: these are copies.
pub fn target_list(expressions: impl Iterator<Item = Expr>) -> List<TargetEntry> {
    let entry = |(expression, number): (Expr, i16)| {
        // SAFETY: an entry needs no name.
        unsafe { TargetEntry::new(pg_sys::makeTargetEntry(expression.copied().raw(), number, null_mut(), false)) }
    };
    expressions.zip(1..).map(entry).collect()
}
