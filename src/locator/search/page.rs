//! A stored graph of side tests. Pages are numbered so that a search only ever goes to a later one.
//!
//! ```text
//! page:  number (32 bits) | points | ids | count of tests (8) | tests
//! test:  two uses of points | next to the right | next to the left
//! next:  0 (2) for outside, 1 and an id, 2 and a later test (7), or 3, a link and a test there (7)
//! ```

use rustc_hash::FxHashSet;

use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::grow::try_push;
use crate::locator::codes::PointReader;
use crate::value::link::Link;
use crate::value::numbers::IdCode;
use crate::value::{Address, Decoded, Record, Value, require};

/// So many always fit a block.
pub const PAGE_TESTS: usize = 128;
pub const SLOT_BITS: u32 = 7;

/// Each number is a position in one of the page's lists.
#[derive(Clone, Copy)]
enum Next {
    Outside,
    CornerPolygon(u16),
    Test(u8),
    Far { page: u16, test: u8 },
}

struct Test {
    ends: [u16; 2],
    next: [Next; 2],
}

pub struct Page {
    number: u32,
    points: Vec<Point>,
    ids: Vec<i64>,
    pages: Vec<Link<Page>>,
    tests: Vec<Test>,
}

const LOOP: Error = Error::DamagedValue("its search leads nowhere, or in circles");

impl Decoded for Page {
    fn decode(record: &mut Record) -> Result<Page> {
        let number = record.bits.take(32) as u32;
        let (mut points, code) = (PointReader::begin(&mut record.bits)?, IdCode::read(&mut record.bits));
        let count = record.bits.take(8);
        let (mut ids, mut pages, mut tests) =
            (Vec::new(), Vec::<Link<Page>>::new(), Vec::with_capacity(count as usize));
        for later in 1..=count {
            let ends = [points.take(&mut record.bits)? as u16, points.take(&mut record.bits)? as u16];
            let mut next = || match record.bits.take(2) {
                0 => Ok(Next::Outside),
                1 => {
                    ids.push(code.take(&mut record.bits));
                    Ok(Next::CornerPolygon(ids.len() as u16 - 1))
                }
                2 => {
                    let test = record.bits.take(SLOT_BITS);
                    if (later..count).contains(&test) { Ok(Next::Test(test as u8)) } else { Err(LOOP) }
                }
                _ => {
                    let address = record.link()?;
                    let page = pages.iter().position(|page| page.address == address).unwrap_or_else(|| {
                        pages.push(Link::new(address));
                        pages.len() - 1
                    });
                    Ok(Next::Far { page: page as u16, test: record.bits.take(SLOT_BITS) as u8 })
                }
            };
            tests.push(Test { ends, next: [next()?, next()?] });
        }
        require(count > 0, "a page has no test")?;
        Ok(Page { number, points: points.points, ids, pages, tests })
    }

    fn heap_bytes(&self) -> usize {
        self.points.capacity() * size_of::<Point>()
            + self.ids.capacity() * size_of::<i64>()
            + self.pages.capacity() * (size_of::<Link<Page>>() + size_of::<Page>())
            + self.tests.capacity() * size_of::<Test>()
    }
}

impl Page {
    #[inline]
    fn beyond(&self, value: &Value, page: u16, test: u8) -> Result<std::rc::Rc<Page>> {
        let beyond = self.pages[usize::from(page)].follow(value)?;
        if beyond.number > self.number && usize::from(test) < beyond.tests.len() { Ok(beyond) } else { Err(LOOP) }
    }
}

/// The answer for a point of the map's box, unless it is within the margin of a line on its way.
pub fn search(value: &Value, top: &Link<Page>, margin: f64, p: Point, cost: &mut usize) -> Result<Option<Option<i64>>> {
    let (mut page, mut slot) = (top.follow(value)?, 0);
    loop {
        *cost += 1;
        let Test { ends, next } = &page.tests[usize::from(slot)];
        let [a, b] = ends.map(|end| page.points[usize::from(end)]);
        let (dx, dy) = if a == b { (0.0, -1.0) } else { (b.x - a.x, b.y - a.y) };
        let side = dx * (p.y - a.y) - dy * (p.x - a.x);
        if side.abs() <= margin * (dx.abs() + dy.abs()) {
            return Ok(None);
        }
        slot = match next[usize::from(side > 0.0)] {
            Next::Outside => return Ok(Some(None)),
            Next::CornerPolygon(id) => return Ok(Some(Some(page.ids[usize::from(id)]))),
            Next::Test(test) => test,
            Next::Far { page: beyond, test } => {
                page = page.beyond(value, beyond, test)?;
                test
            }
        };
    }
}

/// Verifies that every search comes to an end. Gives the number of tests.
pub fn check(value: &Value, top: Address) -> Result<u64> {
    let (mut pending, mut seen, mut tests) = (vec![top], FxHashSet::default(), 0);
    while let Some(address) = pending.pop() {
        cancel::check();
        let page = value.load::<Page>(address)?;
        tests += page.tests.len() as u64;
        for next in page.tests.iter().flat_map(|test| test.next) {
            if let Next::Far { page: beyond, test } = next {
                page.beyond(value, beyond, test)?;
            }
        }
        for link in &page.pages {
            seen.try_reserve(1)?;
            if seen.insert(link.address) {
                try_push(&mut pending, link.address)?;
            }
        }
    }
    Ok(tests)
}
