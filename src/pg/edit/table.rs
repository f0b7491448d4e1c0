//! A table of triangles, and the reading of its rows.

use std::collections::BTreeSet;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Oid};

use crate::formats::postgis::ewkb::Writer;
use crate::formats::postgis::triangle::Form;
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::shape::GeometryClass;
use crate::grow::try_push;
use crate::pg::access::catalog::{column_name, function_schema, qualified_type_name, quoted, schema_name};
use crate::pg::access::relation::Opened;
use crate::pg::access::report::OrRaise;
use crate::pg::access::spi::{Spi, SpiSnapshot, fragment};
use crate::pg::ffi::raise::raise;
use crate::pg::layer::{access, choose};
use crate::tin::edit::{Corner, Edit, Triangle, facet, surroundings};
use crate::tin::mesh::is_in_range;

/// A row's table, block and offset.
pub type Place = (u32, u32, u16);

pub struct Row {
    pub place: Place,
    pub form: Form,
}

/// Its strings are SQL, with all names quoted and qualified.
pub struct Table {
    pub index: Opened,
    pub relation: Opened,
    /// The table, as one that is read or changed, and as one that is added to.
    pub source: String,
    pub name: String,
    pub column: String,
    pub column_number: i16,
    geometry: String,
    intersects: String,
    /// That of a partial index.
    pub condition: String,
    srid: i32,
}

impl Table {
    /// `function` is any of geoblock's, for its schema.
    pub fn open(function: Oid, mesh: Oid, srid: i32) -> Table {
        let (relation, named) = choose::table_and_planar_index(mesh);
        access::require_some_column(*relation);
        let is_alone = named.is_some() && relation.kind() != pg_sys::RELKIND_PARTITIONED_TABLE;
        let index =
            named.or_else(|| choose::sole_index(*relation, None)).unwrap_or_else(|| choose::no_index(*relation));
        let column_number = index.index_form().key[0];
        if column_number <= 0 {
            let message = format!("index \"{}\" is on an expression, which cannot be edited", index.name());
            raise(ERRCODE_FEATURE_NOT_SUPPORTED, message, "Name a geoblock index on the column of triangles.");
        }
        let schema = fragment(&quoted(&schema_name(function_schema(function))));
        let name = fragment(&relation.quoted());
        Table {
            source: format!("{}{name} AS mesh", if is_alone { "ONLY " } else { "" }),
            column: fragment(&quoted(&column_name(relation.oid(), column_number))),
            geometry: fragment(&qualified_type_name(index.indexed_type())),
            intersects: format!("OPERATOR({schema}.@&@)"),
            condition: choose::definition(relation.oid(), *index)
                .1
                .map_or("true".into(), |condition| fragment(&condition)),
            name,
            column_number,
            srid,
            index,
            relation,
        }
    }

    pub fn literal(&self, ewkb: &[u8]) -> String {
        let digits = ewkb
            .iter()
            .flat_map(|byte| [byte >> 4, byte & 15])
            .map(|digit| char::from(b"0123456789ABCDEF"[usize::from(digit)]));
        format!("'{}'::{}", digits.collect::<String>(), self.geometry)
    }

    fn query(&self, areas: impl Iterator<Item = Writer>) -> String {
        let Table { source, column, intersects, condition, .. } = self;
        let meets: String =
            areas.map(|area| format!(" AND mesh.{column} {intersects} {}", self.literal(&area.bytes))).collect();
        format!(
            "SELECT mesh.tableoid, mesh.ctid, mesh.{column}::pg_catalog.bytea FROM {source} WHERE ({condition}){meets}"
        )
    }

    fn read(&self, spi: &Spi, sql: &str, visibility: SpiSnapshot) -> (Vec<Row>, Vec<Triangle>) {
        let (mut rows, mut triangles) = (Vec::new(), Vec::new());
        spi.run(sql, visibility, |row| {
            let ((table, tid), ewkb) =
                row.oid(1).zip(row.tid(2)).zip(row.bytes(3)).expect("a row that meets something has all three");
            let (block, offset) = pgrx::itemptr::item_pointer_get_both(tid);
            let corner = |[x, y, z, m]: [f64; 4]| Corner { vertex: Vertex::new(x, y, z), m };
            let read = Form::read(ewkb).map(|(form, corners)| (form, corners.map(corner)));
            let Some((form, triangle)) =
                read.filter(|(_, corners)| corners.iter().all(|corner| is_in_range(corner.vertex)))
            else {
                raise(
                    ERRCODE_INVALID_PARAMETER_VALUE,
                    format!(
                        "row ({block},{offset}) of table \"{}\" is not a triangle with an area",
                        self.relation.name()
                    ),
                    "Each row of a mesh is one ring of three finite corners. Find this one by its ctid.",
                )
            };
            try_push(&mut rows, Row { place: (table, block, offset), form }).or_raise();
            try_push(&mut triangles, triangle).or_raise();
        });
        (rows, triangles)
    }

    /// Locks the triangles that are at all of the points. A statement that waits for a lock misses the
    /// rows that its holder added, so it is repeated until a new look finds just the rows that are locked.
    pub fn lock_at(&self, spi: &Spi, points: impl Iterator<Item = Point>) -> (Vec<Row>, Vec<Triangle>) {
        let query = self.query(points.map(|p| Writer::new(self.srid).rect(surroundings(p))));
        let locking = format!("{query} ORDER BY 1, 2 FOR NO KEY UPDATE");
        let places = |rows: &[Row]| rows.iter().map(|row| row.place).collect::<BTreeSet<Place>>();
        let mut seen_before = None;
        loop {
            let (rows, triangles) = self.read(spi, &locking, SpiSnapshot::Usual);
            let seen = places(&self.read(spi, &query, SpiSnapshot::Usual).0);
            if seen == places(&rows) {
                return (rows, triangles);
            }
            // A row that has not changed and is still not locked was left out by a policy.
            if seen_before.as_ref() == Some(&seen) && self.relation.is_under_row_security() {
                let message =
                    format!("row security keeps a triangle of \"{}\" from being changed", self.relation.name());
                raise(
                    ERRCODE_INSUFFICIENT_PRIVILEGE,
                    message,
                    "An edit must be able to update all triangles around it.",
                );
            }
            seen_before = Some(seen);
        }
    }

    /// The triangles that meet an edit's new ones, and that it does not replace.
    pub fn in_the_way(&self, spi: &Spi, edit: &Edit, rows: &[Row]) -> Vec<Triangle> {
        let area = Writer::new(self.srid).collection(GeometryClass::Polygons, edit.triangles().count());
        let area = edit.triangles().fold(area, |area, triangle| area.facet(facet(triangle)));
        let replaced: BTreeSet<Place> = edit.changes.iter().map(|(position, _)| rows[*position].place).collect();
        let (found, triangles) = self.read(spi, &self.query([area].into_iter()), SpiSnapshot::Latest);
        found
            .iter()
            .zip(triangles)
            .filter(|(row, _)| !replaced.contains(&row.place))
            .map(|(_, triangle)| triangle)
            .collect()
    }
}
