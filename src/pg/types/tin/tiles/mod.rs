//! A table of tiles, with a geoblock index on their footprints, as one surface.

mod build;
mod elevations;
mod queries;

use std::cell::RefCell;
use std::rc::Rc;

use pgrx::PgSqlErrorCode::{ERRCODE_AMBIGUOUS_PARAMETER, ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE};
use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Point;
use crate::pg::access::catalog;
use crate::pg::access::relation::{Opened, Relation};
use crate::pg::ffi::raise::raise;
use crate::pg::ffi::string::text;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::slot::base_type;
use crate::pg::join::probes::Probes;
use crate::pg::join::row_cache::Row;
use crate::pg::join::search::Group;
use crate::pg::layer::locator::{Locator, Matches};
use crate::pg::layer::rows::Id;
use crate::pg::layer::{Layer, choose};
use crate::pg::nodes::expression::Var;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::maker::GeometryMaker;
use crate::pg::types::value::{Kept, Opener};
use crate::tin::terrain::Tiles;
use crate::tin::{KIND, Tin};

/// The tiles whose datums are kept. Those are pointers, but for tiles of less than a page.
const KEPT: usize = 1024;

/// Knows gb_footprint, in the schema of the function that is called.
#[derive(Clone, Copy)]
struct Footprint {
    tin: Oid,
    function: Oid,
}

impl Footprint {
    fn of(call: Call) -> Footprint {
        let schema = catalog::function_schema(call.function());
        let tin = catalog::find_type(schema, c"gb_tin").expect("the extension has it");
        Footprint {
            tin,
            function: catalog::find_function(schema, c"gb_footprint", &[tin]).expect("the extension has it"),
        }
    }

    /// The column whose footprints an index holds.
    fn column_of(self, index: Relation) -> Option<i16> {
        let (function, arguments) = index.index_expressions().iter().next()?.without_relabeling().as_call()?;
        let column = Var::of(arguments.iter().next()?.without_relabeling())?;
        (index.is_geoblock_index() && function == self.function).then(|| column.varattno())
    }

    fn open(self, tiles: Oid) -> Layer {
        let (table, named) = choose::table_and_planar_index(tiles);
        let is_named = named.is_some();
        let is_whole = |index: &Opened| index.index_form().is_valid && index.index_predicate().is_empty();
        let mut indexes = match named {
            Some(index) => vec![index],
            None => table.index_oids().into_iter().filter_map(Opened::try_open).filter(is_whole).collect(),
        };
        indexes.retain(|index| self.column_of(**index).is_some());
        indexes.sort_by_key(|index| !index.serves_our_snapshot());
        if let Some(other) = indexes.iter().find(|other| self.column_of(***other) != self.column_of(*indexes[0])) {
            raise(
                ERRCODE_AMBIGUOUS_PARAMETER,
                format!("table \"{}\" has more than one indexed column of tiles", table.name()),
                format!(
                    "Name the index in place of the table: {} or {}.",
                    indexes[0].qualified_name(),
                    other.qualified_name()
                ),
            );
        }
        let Some(index) = indexes.into_iter().next() else { self.no_index(*table, is_named) };
        Layer::through((table, index), is_named)
    }

    fn no_index(self, table: Relation, is_named: bool) -> ! {
        let column =
            table.columns().into_iter().find(|column| !column.is_dropped && base_type(column.type_oid) == self.tin);
        let column = column.map_or("tin".into(), |column| text(&catalog::quoted(&column.name)));
        raise(
            ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            match is_named {
                true => format!("that index of table \"{}\" is not on the footprints of a gb_tin column", table.name()),
                false => {
                    format!("table \"{}\" has no geoblock index on the footprints of a gb_tin column", table.name())
                }
            },
            format!("CREATE INDEX ON {} USING geoblock (gb_footprint({column}));", table.qualified_name()),
        )
    }
}

/// Opens the tiles of one layer.
struct TileReader {
    footprint: Footprint,
    opener: Opener,
    kept: FxHashMap<Row, Rc<Kept>>,
}

impl TileReader {
    fn new(footprint: Footprint) -> TileReader {
        TileReader { footprint, opener: Opener::default(), kept: FxHashMap::default() }
    }

    /// For a row that the caller may see.
    fn fetch(&mut self, layer: &mut Layer, row: Row) -> Rc<Kept> {
        if self.kept.len() == KEPT {
            self.kept.clear();
        }
        let fetch = || {
            let member = &mut layer.members[row.table];
            let column = self.footprint.column_of(*member.index).expect("it is defined like its parent's");
            Rc::new(Kept::of(member.rows.varlena(row.id, column).expect("a tile that has a footprint is not NULL")))
        };
        self.kept.entry(row).or_insert_with(fetch).clone()
    }

    fn with<T>(&mut self, tile: &Kept, work: impl FnOnce(&Tin) -> Result<T>) -> T {
        self.opener.with(&KIND, tile.stored(), |value| work(&Tin::open(value)?))
    }
}

/// The rows that a geometry meets, or may.
#[derive(Default)]
struct Candidates(Vec<Row>);

impl Matches for Candidates {
    fn add(&mut self, _: &mut Layer, _: &mut Probes, group: &Group, _: Id) {
        self.0.push(group.row);
    }
}

struct Terrain {
    locator: RefCell<Locator<Candidates>>,
    reader: RefCell<TileReader>,
    maker: RefCell<GeometryMaker>,
    /// That of the geometries that it is asked for.
    srid: i32,
}

impl Terrain {
    fn new(name: &'static str, footprint: Footprint, layer: Layer, srid: i32) -> Terrain {
        let (maker, reader) = (layer.postgis.maker().into(), TileReader::new(footprint).into());
        Terrain { locator: Locator::new(name, layer, Candidates::default()).into(), reader, maker, srid }
    }

    /// In the table's order.
    fn near(&self, geometry: Geometry) -> Vec<Row> {
        let mut locator = self.locator.borrow_mut();
        locator.add(None, geometry);
        locator.finish();
        let mut rows = std::mem::take(&mut locator.matches.0);
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    fn near_written(&self, written: &Writer) -> Vec<Row> {
        self.near(self.maker.borrow_mut().make(written))
    }
}

impl Tiles for Terrain {
    type Tile = Row;

    fn meeting(&self, path: &[Point]) -> Result<Vec<Row>> {
        let (writer, is_dot) = (Writer::new(self.srid), path.iter().all(|&p| p == path[0]));
        Ok(self.near_written(&if is_dot { writer.point(path[0]) } else { writer.line(path) }))
    }

    fn with<T>(&self, tile: Row, work: impl FnOnce(&Tin) -> Result<T>) -> Result<T> {
        let mut reader = self.reader.borrow_mut();
        let tile = reader.fetch(&mut self.locator.borrow_mut().layer, tile);
        Ok(reader.with(&tile, work))
    }
}
