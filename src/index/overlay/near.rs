//! Brings together the cells of two indexes that come within a distance of each other.
//!
//! Such cells need not share a key. So the first index is read once, a stretch of cells at a time, and each stretch is
//! merged with the leaves of the second that lie around it.

use super::cell::Cell;
use super::findings::Findings;
use super::share::Share;
use crate::block::Source;
use crate::block::sort::Spill;
use crate::error::Result;
use crate::geom::curve::merge::{Cell as _, SideError};
use crate::geom::curve::zorder::{Span, Squares, ZKey};
use crate::geom::kernel::point::Rect;
use crate::geom::relate::dwithin::{self, reach};
use crate::geom::relate::predicate::Verdict;
use crate::index::entry::Kind;
use crate::index::reader::Reader;
use crate::index::search::claims::Claims;
use crate::index::search::key_ranges::KeyRanges;

/// A stretch ends after so many cells, or bytes of them.
const STRETCH: (usize, usize) = (1024, 1 << 18);

/// A cell of the first index, with a box around all that can be near it.
struct Searcher {
    cell: Box<Cell>,
    window: Rect,
    /// The last entry that it has met, since that may meet several of its squares.
    met: u64,
}

/// Takes only one share of the first index's rows. Returns the number of leaves read.
pub fn merge<D: Source>(
    devices: [&D; 2],
    share: Share,
    distance: f64,
    findings: &mut Findings<impl Spill>,
) -> std::result::Result<u64, SideError> {
    let mut stretch = Stretch { searchers: Vec::new(), count: 0, claims: Claims::default(), distance };
    let [mut first, mut second] = [(); 2].map(|()| Reader::default());
    first.rewind();
    while stretch.fill(devices[0], &mut first, share).map_err(|error| (0, error))? {
        stretch.merge(devices[1], &mut second, findings).map_err(|error| (1, error))?;
    }
    Ok(first.leaves_read() + second.leaves_read())
}

struct Stretch {
    /// Those beyond the count are spare.
    searchers: Vec<Searcher>,
    count: usize,
    claims: Claims,
    distance: f64,
}

impl Stretch {
    /// False at the end of the index.
    fn fill(&mut self, device: &impl Source, reader: &mut Reader, share: Share) -> Result<bool> {
        let (mut on_first_curve, mut bytes) = (KeyRanges { spans: vec![Span::PLANE], ..KeyRanges::default() }, 0);
        self.count = 0;
        self.claims.clear();
        while self.count < STRETCH.0
            && bytes < STRETCH.1
            && let Some(entry) = reader.next(device, &mut on_first_curve)?
        {
            if !share.may_hold(entry.bytes) {
                continue;
            }
            if self.count == self.searchers.len() {
                self.searchers.push(Searcher { cell: Cell::blank(), window: Rect::EMPTY, met: 0 });
            }
            let Searcher { cell, window, met } = &mut self.searchers[self.count];
            cell.decode(&entry)?;
            // Of a whole row's copies, the one at its low corner speaks for all.
            if matches!(cell.kind, Kind::Small | Kind::Opaque) && !cell.span.holds(ZKey::of(cell.extent.min)) {
                continue;
            }
            // What is near a cell's edges outside its square is near them in another cell.
            let square = if cell.kind == Kind::Cell { entry.cell()?.square().rect() } else { cell.extent };
            let edges = Some(cell.edges).filter(|edges| edges.meets(&square)).map(|edges| edges.intersection(square));
            let around = edges.map(|edges| reach(&edges, self.distance + dwithin::rounding(cell.edges.magnitude())));
            (*window, *met) = (around.unwrap_or(Rect::EMPTY).intersection(Rect::PLANE), 0);
            if cell.kind == Kind::Unbounded {
                self.claims.add(self.count, Span::PLANE)?;
            } else if around.is_some() {
                Squares::owning(window, 1.0).iter().try_for_each(|own| self.claims.add(self.count, own.span()))?;
            }
            if cell.has_area {
                *window = window.union(square);
                self.claims.add(self.count, cell.span)?;
            }
            (self.count, bytes) = (self.count + 1, bytes + entry.bytes.len());
        }
        Ok(self.count > 0)
    }

    fn merge(&mut self, device: &impl Source, reader: &mut Reader, findings: &mut Findings<impl Spill>) -> Result<()> {
        let (mut other, mut entries) = (Cell::blank(), 0);
        self.claims.start()?;
        reader.rewind();
        while let Some(entry) = reader.next(device, &mut self.claims.key_ranges)? {
            other.decode(&entry)?;
            entries += 1;
            for searcher in self.claims.meeting(other.span) {
                let Searcher { cell, window, met } = &mut self.searchers[searcher];
                if window.meets(&other.extent) && std::mem::replace(met, entries) != entries {
                    findings.of_distance([cell, &other], |cells| judge(cells, self.distance))?;
                }
            }
        }
        Ok(())
    }
}

#[inline]
fn judge([a, b]: [&Cell; 2], distance: f64) -> Verdict {
    match a.view().zip(b.view()) {
        Some((a_view, b_view)) => {
            dwithin::judge_cells([(&a_view, a.span, a.summary), (&b_view, b.span, b.summary)], distance)
        }
        None => Verdict::Maybe,
    }
}
