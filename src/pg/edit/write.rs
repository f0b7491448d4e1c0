//! Writes an edit in one statement, so that AFTER triggers and deferred checks see a whole mesh.

use pgrx::PgSqlErrorCode::{ERRCODE_FEATURE_NOT_SUPPORTED, ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION};
use pgrx::pg_sys;

use super::columns::{Filling, fillings};
use super::ids;
use super::table::{Row, Table};
use crate::formats::postgis::triangle::Form;
use crate::geom::kernel::point::Vertex;
use crate::pg::access::spi::{Spi, SpiSnapshot};
use crate::pg::ffi::raise::raise;
use crate::tin::edit::{Corner, Edit};

/// A row that is deleted, or whose place or columns a new triangle takes.
struct Change<'a> {
    row: &'a Row,
    ewkb: Option<Vec<u8>>,
}

/// A replaced row is updated to its first heir, or deleted if it has none. Gives the rows written.
pub fn apply(spi: &Spi, table: &Table, rows: &[Row], edit: &Edit) -> usize {
    let (mut deleted, mut updated, mut inserted) = (Vec::new(), Vec::new(), Vec::new());
    for (position, heirs) in &edit.changes {
        let row = &rows[*position];
        let ordinates = |Corner { vertex: Vertex { x, y, z }, m }| [x, y, z, m];
        let mut heirs = heirs.iter().map(|heir| Change { row, ewkb: Some(row.form.write(heir.map(ordinates))) });
        match heirs.next() {
            Some(first) => updated.push(first),
            None => deleted.push(Change { row, ewkb: None }),
        }
        inserted.extend(heirs);
    }

    let Table { source, column, condition, .. } = table;
    let mut parts = Vec::new();
    if !deleted.is_empty() {
        parts.push(format!("DELETE FROM {source} USING {} RETURNING NULL::pg_catalog.bytea", joined(table, &deleted)));
    }
    let returning = format!("RETURNING CASE WHEN {condition} THEN mesh.{column}::pg_catalog.bytea END");
    if !updated.is_empty() {
        parts.push(format!("UPDATE {source} SET {column} = gb_geom FROM {} {returning}", joined(table, &updated)));
    }
    if !inserted.is_empty() {
        parts.push(format!("{} {returning}", insertion(spi, table, &inserted)));
    }
    let steps: Vec<String> = parts.iter().enumerate().map(|(i, part)| format!("step{i} AS ({part})")).collect();
    let results: Vec<String> = (0..parts.len()).map(|i| format!("TABLE step{i}")).collect();

    // A trigger or a policy that skips or bends one of the rows would tear the mesh.
    let corners = |ewkb: Option<&[u8]>| ewkb.map(|ewkb| Form::read(ewkb).map(|(_, corners)| in_any_order(corners)));
    let mut written = Vec::new();
    let sql = format!("WITH {} {}", steps.join(", "), results.join(" UNION ALL "));
    spi.run(&sql, SpiSnapshot::Usual, |row| written.push(corners(row.bytes(1))));
    let mut expected: Vec<_> =
        [deleted, updated, inserted].iter().flatten().map(|change| corners(change.ewkb.as_deref())).collect();
    expected.sort_unstable();
    written.sort_unstable();
    if written != expected {
        raise(
            ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION,
            format!(
                "a trigger or a policy of table \"{}\" skipped or moved a triangle of the edit",
                table.relation.name()
            ),
            "An edit is written whole or not at all. Let the trigger pass its rows with their corners unchanged.",
        );
    }
    written.len()
}

fn in_any_order(corners: [[f64; 4]; 3]) -> [[u64; 3]; 3] {
    let mut points = corners.map(|[x, y, z, _]| [x, y, z].map(|coordinate| (coordinate + 0.0).to_bits()));
    points.sort_unstable();
    points
}

/// The changes as a list named `change`, and a WHERE clause that joins it to `mesh`.
fn joined(table: &Table, changes: &[Change]) -> String {
    let tid = |Change { row: Row { place: (_, block, offset), .. }, .. }: &Change| format!("({block},{offset})");
    let value = |(number, change): (usize, &Change)| {
        let geometry = change.ewkb.as_ref().map_or("NULL".into(), |ewkb| table.literal(ewkb));
        format!("({number}, '{}'::pg_catalog.oid, '{}'::pg_catalog.tid, {geometry})", change.row.place.0, tid(change))
    };
    let values: Vec<String> = changes.iter().enumerate().map(value).collect();
    let tids: Vec<String> = changes.iter().map(|change| format!("\"{}\"", tid(change))).collect();
    format!(
        "(VALUES {}) AS change (gb_number, gb_table, gb_ctid, gb_geom) \
         WHERE mesh.ctid OPERATOR(pg_catalog.=) ANY ('{{{}}}'::pg_catalog.tid[]) \
         AND mesh.ctid OPERATOR(pg_catalog.=) gb_ctid AND mesh.tableoid OPERATOR(pg_catalog.=) gb_table",
        values.join(", "),
        tids.join(",")
    )
}

fn insertion(spi: &Spi, table: &Table, inserted: &[Change]) -> String {
    let (Table { name, source, relation, .. }, joined) = (table, joined(table, inserted));
    if relation.kind() != pg_sys::RELKIND_PARTITIONED_TABLE
        && inserted.iter().any(|new| new.row.place.0 != relation.oid().to_u32())
    {
        let message = format!(
            "the triangle is in a child of \"{}\", where a row added through the parent would not be",
            relation.name()
        );
        raise(ERRCODE_FEATURE_NOT_SUPPORTED, message, "Name the child table.");
    }
    let value = |(column, filling): (String, Filling)| {
        let value = match filling {
            Filling::Geometry => "gb_geom".into(),
            Filling::RandomUuid => "pg_catalog.gen_random_uuid()".into(),
            Filling::UnusedId { within } => {
                // The columns before it let the key's own index find the largest.
                let same: String = within
                    .iter()
                    .map(|other| format!(" AND own.{other} OPERATOR(pg_catalog.=) mesh.{other}"))
                    .collect();
                let largest =
                    format!("SELECT pg_catalog.max(own.{column})::pg_catalog.int8 FROM {name} AS own WHERE true{same}");
                let largest = if within.is_empty() {
                    largest
                } else {
                    format!("SELECT pg_catalog.max(({largest})) FROM {source}, {joined}")
                };
                let first = ids::unused(spi, table, &largest, inserted.len() as i64);
                format!("'{first}'::pg_catalog.int8 OPERATOR(pg_catalog.+) gb_number")
            }
            Filling::Inherited | Filling::Default => format!("mesh.{column}"),
        };
        (column, value)
    };
    let (columns, values): (Vec<String>, Vec<String>) = fillings(table).into_iter().map(value).unzip();
    format!("INSERT INTO {name} AS mesh ({}) SELECT {} FROM {source}, {joined}", columns.join(", "), values.join(", "))
}
