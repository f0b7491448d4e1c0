//! The root of a value whose records hold nodes with ids: a tree or a graph.
//!
//! ```text
//! root:  nodes, arcs, records (32 bits each) | bits of topology, lookup, ids, attributes (32 each)
//!        | links to the catalogue | what the type adds
//! ```

use serde::Serialize;

use super::bits::BitWriter;
use super::catalogue::{self, Catalogue};
use super::writer::{Draft, Writer};
use super::{Decoded, Kind, Record, Value, require};
use crate::error::Result;

/// What a network has, and what it spends its bits on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub nodes: u32,
    /// Links to parents, or the open directions of edges.
    #[serde(skip)]
    pub arcs: u32,
    pub records: u32,
    pub topology_bits: u32,
    pub lookup_bits: u32,
    pub id_bits: u32,
    /// Of a tree's keys, or a graph's costs.
    #[serde(skip)]
    pub attribute_bits: u32,
}

impl Counts {
    fn numbers(&mut self) -> [&mut u32; 7] {
        let Counts { nodes, arcs, records, topology_bits, lookup_bits, id_bits, attribute_bits } = self;
        [nodes, arcs, records, topology_bits, lookup_bits, id_bits, attribute_bits]
    }

    pub fn used_bits(&self) -> u64 {
        [self.topology_bits, self.lookup_bits, self.id_bits, self.attribute_bits].map(u64::from).iter().sum()
    }
}

pub struct Root {
    pub counts: Counts,
    pub catalogue: Catalogue,
}

impl Decoded for Root {
    fn decode(record: &mut Record) -> Result<Root> {
        let mut counts = Counts::default();
        counts.numbers().into_iter().for_each(|number| *number = record.bits.take(32) as u32);
        Ok(Root { counts, catalogue: Catalogue::linked(record)? })
    }

    fn heap_bytes(&self) -> usize {
        0
    }
}

impl Root {
    /// Verifies the counts and the catalogue against what the records hold. Sorts `homes`.
    pub fn check(&self, value: &Value, arcs: usize, homes: &mut [(i64, u32)]) -> Result<()> {
        let are_right = (self.counts.nodes as usize, self.counts.arcs as usize) == (homes.len(), arcs);
        require(are_right && self.counts.used_bits() <= 8 * value.header.length as u64, "its counts are wrong")?;
        self.catalogue.check(value, self.counts.records, homes)
    }
}

/// The writer has just the records, and `counts` has the arcs and their bits. `homes` gives each id's record, by rising id.
/// `added` ends the root.
pub fn finish(
    kind: &Kind,
    mut writer: Writer,
    mut counts: Counts,
    homes: &[(i64, u32)],
    added: &BitWriter,
) -> Result<Vec<u8>> {
    let (records, bytes) = (writer.next_id().0, writer.bytes());
    let tops = catalogue::write(&mut writer, records as usize, homes)?;
    (counts.nodes, counts.records) = (homes.len() as u32, records);
    counts.lookup_bits = 8 * (writer.bytes() - bytes) as u32;
    let mut root = Draft::default();
    counts.numbers().into_iter().for_each(|number| root.bits.put((*number).into(), 32));
    tops.iter().for_each(|&top| root.link(top));
    root.bits.append(added);
    writer.finish(kind, 0, root, &tops)
}
