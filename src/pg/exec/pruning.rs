//! Prunes the partitions of a join's indexed side at run time.
//!
//! In the plan they are under an Append, so that the server prunes them as it would in any other. That node is started
//! and then only asked which are needed: the join takes its children for its own, and calls them itself.

use bitvec::vec::BitVec;
use rustc_hash::FxHashMap;

use super::output::Output;
use crate::pg::access::catalog;
use crate::pg::access::report::OrRaise;
use crate::pg::join::datum_store::Layout;
use crate::pg::join::probes::Probes;
use crate::pg::join::targets::Targets;
use crate::pg::nodes::executor::{AppendState, CustomScanState, ExprState, PlanState};
use crate::pg::nodes::expression::Expr;

/// The most values of the keys whose partitions are remembered.
const REMEMBERED: usize = 4096;

/// An expression on a probe's row, whose value the Append takes from a parameter.
struct Key {
    value: ExprState,
    layout: Layout,
    parameter: i32,
}

pub struct Pruning {
    append: Option<AppendState>,
    /// Those that were not pruned when the query started.
    pub tables: Vec<PlanState>,
    keys: Vec<Key>,
}

impl Pruning {
    /// For a side that is one table, or an Append of several.
    pub fn new(join: CustomScanState, side: PlanState, keys: impl Iterator<Item = (Expr, i32)>) -> Pruning {
        let append = AppendState::of(side);
        let key = |(value, parameter): (Expr, i32)| {
            let (length, is_by_value) = catalog::type_layout(value.result_type());
            Key { value: join.compile(value), layout: Layout((!is_by_value).then_some(length)), parameter }
        };
        Pruning {
            append,
            tables: append.map_or(vec![side], AppendState::children),
            keys: keys.filter(|_| append.is_some_and(AppendState::prunes_while_running)).map(key).collect(),
        }
    }

    pub fn removed_at_start(&self) -> usize {
        self.append.map_or(0, |append| append.planned_children() - self.tables.len())
    }

    /// The tables that the current parameters leave. `None` for all, and where that depends on the probe.
    pub fn common_tables(&self, output: &Output) -> Option<BitVec> {
        let append = self.append.filter(|append| self.keys.is_empty() && append.prunes_while_running())?;
        Some(self.matching(append, output))
    }

    fn matching(&self, append: AppendState, output: &Output) -> BitVec {
        let mut tables = BitVec::repeat(false, self.tables.len());
        output.per_tuple().run(|| append.matching_children()).members().for_each(|own| tables.set(own as usize, true));
        tables
    }

    /// For a sorted batch, if its probes prune. It may change all of the joined row.
    pub fn targets(&self, probes: &Probes, output: &mut Output) -> Option<Targets> {
        let append = self.append.filter(|_| !self.keys.is_empty())?;
        let (mut targets, mut all) = (Targets::default(), BitVec::repeat(false, self.tables.len()));
        let (mut by_value, mut by_tables) = (FxHashMap::<Vec<u8>, u32>::default(), FxHashMap::default());
        let mut values = Vec::new();
        targets.set_of_probe.try_reserve_exact(probes.count()).map_err(Into::into).or_raise();
        for probe in 0..probes.count() as u32 {
            pgrx::check_for_interrupts!();
            output.begin_row();
            output.load_probe(probes, probe);
            self.set_parameters(append, output, &mut values);
            let set = by_value.get(&values).copied().unwrap_or_else(|| {
                let set = *by_tables.entry(self.matching(append, output)).or_insert_with_key(|tables| {
                    all |= tables;
                    targets.sets.push(tables.clone());
                    targets.sets.len() as u32 - 1
                });
                if by_value.len() < REMEMBERED && values.len() <= 64 {
                    by_value.insert(values.clone(), set);
                }
                set
            });
            targets.set_of_probe.push(set);
        }
        Some(Targets { tables: Some(all), ..targets })
    }

    /// From the probe in the joined row. `values` gets bytes that tell them from any others.
    fn set_parameters(&self, append: AppendState, output: &Output, values: &mut Vec<u8>) {
        values.clear();
        for key in &self.keys {
            let value = output.evaluate(key.value);
            let mut note = |bytes: &[u8]| {
                values.extend_from_slice(&(bytes.len() as u32).to_ne_bytes());
                values.extend_from_slice(&bytes[..bytes.len().min(64)]);
            };
            // SAFETY: the layout and the parameter were made for the key's type. The Append reads it before the next row.
            unsafe {
                match value {
                    Some(value) => key.layout.with_bytes(value, note),
                    None => note(&[]),
                }
                append.state().set_parameter(key.parameter, value);
            }
        }
    }
}
