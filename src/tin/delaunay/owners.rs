//! The fixed edges, and the lines that run along each.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::grow::try_push;
use crate::tin::mesh::NONE;

#[derive(Clone, Copy)]
struct Owner {
    line: u32,
    /// The next owner of the same edge in `others`, or [`NONE`].
    next: u32,
}

/// Edges are known by their ends, in either order, which flips do not change.
pub struct Owners {
    latest: FxHashMap<u64, Owner>,
    others: Vec<Owner>,
    /// Begins the list of the places in `others` that are free.
    free: u32,
}

fn key([a, b]: [u32; 2]) -> u64 {
    u64::from(a.min(b)) << 32 | u64::from(a.max(b))
}

impl Owners {
    pub fn with_room(edges: usize) -> Result<Owners> {
        let mut latest = FxHashMap::default();
        latest.try_reserve(edges)?;
        Ok(Owners { latest, others: Vec::new(), free: NONE })
    }

    /// One of the edge's lines.
    pub fn any(&self, edge: [u32; 2]) -> Option<u32> {
        self.latest.get(&key(edge)).map(|owner| owner.line)
    }

    pub fn lines(&self, edge: [u32; 2]) -> impl Iterator<Item = u32> {
        let owners = std::iter::successors(self.latest.get(&key(edge)), |owner| self.others.get(owner.next as usize));
        owners.map(|owner| owner.line)
    }

    pub fn edges(&self) -> impl Iterator<Item = [u32; 2]> {
        self.latest.keys().map(|&key| [(key >> 32) as u32, key as u32])
    }

    pub fn is_fixed(&self, edge: [u32; 2]) -> bool {
        self.any(edge).is_some()
    }

    pub fn add(&mut self, edge: [u32; 2], line: u32) -> Result<()> {
        self.latest.try_reserve(1)?;
        let next = match self.latest.get(&key(edge)) {
            Some(&earlier) => self.store(earlier)?,
            None => NONE,
        };
        self.latest.insert(key(edge), Owner { line, next });
        Ok(())
    }

    fn store(&mut self, owner: Owner) -> Result<u32> {
        let mut place = self.free;
        if place != NONE {
            self.free = std::mem::replace(&mut self.others[place as usize], owner).next;
        } else if self.others.len() < NONE as usize {
            place = self.others.len() as u32;
            try_push(&mut self.others, owner)?;
        } else {
            return Err(crate::error::Error::OutOfMemory);
        }
        Ok(place)
    }

    /// Frees an edge, and appends its lines to `lines`.
    pub fn release(&mut self, edge: [u32; 2], lines: &mut Vec<u32>) -> Result<()> {
        let Some(mut owner) = self.latest.remove(&key(edge)) else { return Ok(()) };
        try_push(lines, owner.line)?;
        while owner.next != NONE {
            let place = owner.next;
            owner = self.others[place as usize];
            self.others[place as usize].next = std::mem::replace(&mut self.free, place);
            try_push(lines, owner.line)?;
        }
        Ok(())
    }
}
