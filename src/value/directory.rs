//! A paged list of records, searched by number or by place in O(log_B N) blocks.
//!
//! Each record holds a run of numbered items. An entry of an upper page sums up a page below.
//!
//! ```text
//! page:   level (2 bits) | count (8) | entries
//! entry:  number of its first item (32) | box (4 × 64) | link
//! ```

use std::rc::Rc;

use super::writer::{Draft, RecordId, Writer};
use super::{Address, Decoded, Record, Value, require};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Rect;
use crate::grow::try_push;

const FAN_OUT: usize = 190;

#[derive(Clone, Copy, Debug)]
pub struct Entry<Link = Address> {
    pub first: u32,
    pub bounds: Rect,
    pub record: Link,
}

/// The entries are in the order of their numbers, and near ones should be close in it. Gives the top page.
pub fn write(writer: &mut Writer, mut entries: Vec<Entry<RecordId>>) -> Result<RecordId> {
    let mut level = 0;
    while entries.len() > FAN_OUT {
        let mut above = Vec::new();
        for page in entries.chunks(FAN_OUT) {
            let (first, bounds) = (page[0].first, bounds_of(page));
            try_push(&mut above, Entry { first, bounds, record: writer.add(draft(level, page))? })?;
        }
        (entries, level) = (above, level + 1);
    }
    writer.add(draft(level, &entries))
}

fn bounds_of<Link>(entries: &[Entry<Link>]) -> Rect {
    entries.iter().fold(Rect::EMPTY, |all, entry| all.union(entry.bounds))
}

fn draft(level: u64, entries: &[Entry<RecordId>]) -> Draft {
    let mut page = Draft::default();
    page.bits.put(level, 2);
    page.bits.put(entries.len() as u64, 8);
    for &Entry { first, bounds, record } in entries {
        page.bits.put(first.into(), 32);
        page.bits.rect(bounds);
        page.link(record);
    }
    page
}

struct Page {
    level: u64,
    entries: Vec<Entry>,
}

impl Decoded for Page {
    fn decode(record: &mut Record) -> Result<Page> {
        let (level, count) = (record.bits.take(2), record.bits.take(8));
        let mut entry = || {
            let first = record.bits.take(32) as u32;
            Ok(Entry { first, bounds: record.bits.rect(), record: record.link()? })
        };
        Ok(Page { level, entries: (0..count).map(|_| entry()).collect::<Result<_>>()? })
    }

    fn heap_bytes(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>()
    }
}

#[derive(Clone, Copy)]
pub struct Directory<'a> {
    pub value: Value<'a>,
    pub top: Address,
}

impl Directory<'_> {
    fn below(&self, page: &Page, entry: &Entry) -> Result<Rc<Page>> {
        let below = self.value.load::<Page>(entry.record)?;
        let begins = below.entries.first().is_some_and(|own| own.first == entry.first);
        require(below.level + 1 == page.level && begins, "a directory's pages do not fit together")?;
        Ok(below)
    }

    /// The last entry that begins at or before an item.
    pub fn find(&self, item: u32) -> Result<Option<Entry>> {
        let mut page = self.value.load::<Page>(self.top)?;
        while let Some(&entry) = page.entries[..page.entries.partition_point(|entry| entry.first <= item)].last() {
            if page.level == 0 {
                return Ok(Some(entry));
            }
            page = self.below(&page, &entry)?;
        }
        Ok(None)
    }

    /// Visits in order the entries whose boxes are wanted. A box around a wanted one must be wanted.
    pub fn search(&self, wanted: impl Fn(&Rect) -> bool, mut visit: impl FnMut(&Entry) -> Result<()>) -> Result<()> {
        self.search_page(&*self.value.load(self.top)?, &wanted, &mut visit)
    }

    fn search_page(
        &self,
        page: &Page,
        wanted: &impl Fn(&Rect) -> bool,
        visit: &mut impl FnMut(&Entry) -> Result<()>,
    ) -> Result<()> {
        for entry in page.entries.iter().filter(|entry| wanted(&entry.bounds)) {
            cancel::check();
            if page.level == 0 {
                visit(entry)?;
            } else {
                let below = self.below(page, entry)?;
                require(bounds_of(&below.entries) == entry.bounds, "a directory has a wrong box")?;
                self.search_page(&below, wanted, visit)?;
            }
        }
        Ok(())
    }

    /// Visits entries by rising `distance`, which is never negative. Each visit says from what
    /// distance on no more are wanted.
    pub fn nearest_first(
        &self,
        distance: impl Fn(&Rect) -> f64,
        mut visit: impl FnMut(&Entry) -> Result<f64>,
    ) -> Result<()> {
        // The first visit rules out nearly all, so a heap would not repay its making.
        let (mut pages, mut near) = (Vec::<Rc<Page>>::new(), Vec::<(f64, u32, u32)>::new());
        let (mut unseen, mut limit) = (Some(self.value.load::<Page>(self.top)?), f64::INFINITY);
        loop {
            cancel::check();
            if let Some(page) = unseen.take() {
                near.try_reserve(page.entries.len())?;
                near.extend(
                    (0..).zip(&page.entries).map(|(slot, entry)| (distance(&entry.bounds), pages.len() as u32, slot)),
                );
                try_push(&mut pages, page)?;
            }
            near.retain(|&(distance, ..)| distance < limit);
            let Some(next) = (0..near.len()).min_by_key(|&position| near[position].0.to_bits()) else { return Ok(()) };
            let (_, page, slot) = near.swap_remove(next);
            let page = &pages[page as usize];
            match (page.level, &page.entries[slot as usize]) {
                (0, entry) => limit = visit(entry)?,
                (_, entry) => unseen = Some(self.below(page, entry)?),
            }
        }
    }
}
