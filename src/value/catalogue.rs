//! Finds the records of a network by their numbers, and by the ids of their nodes, in O(log_B N) blocks.
//!
//! Two static B-trees share their upper pages' form. One leads to the records, and the other to leaves
//! of ids in rising order, each with the number of its record.
//!
//! ```text
//! page:  level (2 bits) | count (9) | the least key below each link | links
//! leaf:  count (13) | ids | numbers of records
//! ```

use std::cell::OnceCell;
use std::rc::Rc;

use super::writer::{Draft, RecordId, Writer};
use super::{Address, Decoded, Record, Value, numbers, require};
use crate::cancel;
use crate::error::{Error, Result};
use crate::grow::{try_push, try_tabulate};

const FAN_OUT: usize = 500;
const MOST_IN_A_LEAF: usize = 8191;
const DISORDER: &str = "its catalogue is out of order";

/// The records are the writer's first, and `homes` gives each id's, by rising id. Gives the two top pages.
pub fn write(writer: &mut Writer, records: usize, homes: &[(i64, u32)]) -> Result<[RecordId; 2]> {
    let (mut leaves, mut rest, mut count) = (Vec::new(), homes, MOST_IN_A_LEAF);
    while !rest.is_empty() {
        cancel::check();
        let (own, mut leaf) = (&rest[..count.min(rest.len())], Draft::default());
        leaf.bits.put(own.len() as u64, 13);
        numbers::write(&mut leaf.bits, &own.iter().map(|home| home.0).collect::<Vec<_>>());
        numbers::write(&mut leaf.bits, &own.iter().map(|home| home.1.into()).collect::<Vec<_>>());
        count = (own.len() * super::BLOCK_BYTES / leaf.length() * 49 / 50).clamp(1, MOST_IN_A_LEAF);
        if leaf.fits() {
            try_push(&mut leaves, (own[0].0, writer.add(leaf)?))?;
            rest = &rest[own.len()..];
        }
    }
    let numbered = try_tabulate(records, |number| (number as i64, RecordId(number as u32)))?;
    Ok([write_pages(writer, numbered)?, write_pages(writer, leaves)?])
}

fn write_pages(writer: &mut Writer, mut entries: Vec<(i64, RecordId)>) -> Result<RecordId> {
    let mut level = 0;
    loop {
        let page = |entries: &[(i64, RecordId)]| {
            let mut page = Draft::default();
            page.bits.put(level | (entries.len() as u64) << 2, 11);
            numbers::write(&mut page.bits, &entries.iter().map(|entry| entry.0).collect::<Vec<_>>());
            entries.iter().for_each(|entry| page.link(entry.1));
            page
        };
        if entries.len() <= FAN_OUT {
            return writer.add(page(&entries));
        }
        entries = entries.chunks(FAN_OUT).map(|own| Ok((own[0].0, writer.add(page(own))?))).collect::<Result<_>>()?;
        level += 1;
    }
}

struct Page {
    level: u64,
    keys: Vec<i64>,
    links: Vec<Address>,
}

impl Decoded for Page {
    fn decode(record: &mut Record) -> Result<Page> {
        let (level, count) = (record.bits.take(2), record.bits.take(9) as usize);
        let keys = numbers::read(&mut record.bits, count);
        require(keys.is_sorted_by(|a, b| a < b), DISORDER)?;
        Ok(Page { level, keys, links: (0..count).map(|_| record.link()).collect::<Result<_>>()? })
    }

    fn heap_bytes(&self) -> usize {
        8 * self.keys.capacity() + 4 * self.links.capacity()
    }
}

struct Leaf {
    ids: Vec<i64>,
    records: Vec<u32>,
}

impl Decoded for Leaf {
    fn decode(record: &mut Record) -> Result<Leaf> {
        let count = record.bits.take(13) as usize;
        let [ids, records] = [(); 2].map(|()| numbers::read(&mut record.bits, count));
        Ok(Leaf { ids, records: records.iter().map(|&number| number as u32).collect() })
    }

    fn heap_bytes(&self) -> usize {
        8 * self.ids.capacity() + 4 * self.records.capacity()
    }
}

#[derive(Clone, Copy)]
pub struct Catalogue {
    records: Address,
    ids: Address,
}

impl Catalogue {
    /// Reads the two links that [`write`] gave.
    pub fn linked(record: &mut Record) -> Result<Catalogue> {
        Ok(Catalogue { records: record.link()?, ids: record.link()? })
    }

    pub fn address(&self, value: &Value, number: u32) -> Result<Address> {
        self.address_from(value, &mut HeldPages::default(), number)
    }

    /// Reads only the pages that are not held, and holds those on its way instead.
    pub fn address_from(&self, value: &Value, held: &mut HeldPages, number: u32) -> Result<Address> {
        let found = find(value, self.records, held, number.into())?.filter(|entry| entry.0 == i64::from(number));
        found.map(|entry| entry.1).ok_or(Error::DamagedValue("its catalogue lacks a record"))
    }

    /// The number of the record that has a node.
    pub fn home(&self, value: &Value, id: i64) -> Result<Option<u32>> {
        let Some((_, leaf)) = find(value, self.ids, &mut HeldPages::default(), id)? else { return Ok(None) };
        let leaf = value.load::<Leaf>(leaf)?;
        Ok(leaf.ids.binary_search(&id).ok().map(|position| leaf.records[position]))
    }

    /// Verifies that it lists so many records and just these homes, which it sorts.
    pub fn check(&self, value: &Value, records: u32, homes: &mut [(i64, u32)]) -> Result<()> {
        cancel::sort(homes, &Ord::cmp);
        require(homes.is_sorted_by(|a, b| a.0 < b.0), "it has an id twice")?;
        let (mut numbers, mut homes) = (0..i64::from(records), homes.iter().copied());
        each(value, &*value.load(self.records)?, &mut |key, _| require(numbers.next() == Some(key), DISORDER))?;
        each(value, &*value.load(self.ids)?, &mut |key, leaf| {
            let leaf = value.load::<Leaf>(leaf)?;
            let own = leaf.ids.iter().copied().zip(leaf.records.iter().copied());
            require(leaf.ids.first() == Some(&key) && own.eq(homes.by_ref().take(leaf.ids.len())), DISORDER)
        })?;
        require(numbers.next().is_none() && homes.next().is_none(), DISORDER)
    }
}

/// The pages of the last search from the top down, whatever the cache does with them.
#[derive(Default)]
pub struct HeldPages([Option<(Address, Rc<Page>)>; 4]);

impl HeldPages {
    fn page(&mut self, value: &Value, depth: usize, address: Address) -> Result<Rc<Page>> {
        match &mut self.0[depth] {
            Some((own, page)) if *own == address => Ok(page.clone()),
            other => Ok(other.insert((address, value.load(address)?)).1.clone()),
        }
    }
}

fn require_below(page: &Page, position: usize, below: Rc<Page>) -> Result<Rc<Page>> {
    require(below.level + 1 == page.level && below.keys.first() == Some(&page.keys[position]), DISORDER)?;
    Ok(below)
}

/// The last entry whose key is at most this one.
fn find(value: &Value, top: Address, held: &mut HeldPages, key: i64) -> Result<Option<(i64, Address)>> {
    let (mut page, mut depth) = (held.page(value, 0, top)?, 0);
    while let Some(position) = page.keys.partition_point(|&own| own <= key).checked_sub(1) {
        if page.level == 0 {
            return Ok(Some((page.keys[position], page.links[position])));
        }
        depth += 1;
        page = require_below(&page, position, held.page(value, depth, page.links[position])?)?;
    }
    Ok(None)
}

fn each(value: &Value, page: &Page, visit: &mut dyn FnMut(i64, Address) -> Result<()>) -> Result<()> {
    (0..page.keys.len()).try_for_each(|position| match page.level {
        0 => visit(page.keys[position], page.links[position]),
        _ => each(value, &*require_below(page, position, value.load(page.links[position])?)?, visit),
    })
}

/// Finds an id among those of one record. It is sorted when it is first used.
#[derive(Default)]
pub struct ById(OnceCell<Vec<u16>>);

impl ById {
    /// Only positions that are `listed` count. Both arguments must be the same at each call.
    pub fn find(&self, ids: &[i64], listed: impl Fn(usize) -> bool, id: i64) -> Result<usize> {
        let order = self.0.get_or_init(|| {
            let mut order: Vec<u16> = (0..ids.len()).filter(|&own| listed(own)).map(|own| own as u16).collect();
            order.sort_unstable_by_key(|&position| ids[usize::from(position)]);
            order
        });
        let found = order.binary_search_by_key(&id, |&position| ids[usize::from(position)]);
        found.map(|rank| order[rank].into()).map_err(|_| Error::DamagedValue("a record lacks a node"))
    }
}
