//! Writes an edit in one statement, so that AFTER triggers and deferred checks see a whole mesh.

use pgrx::PgSqlErrorCode::ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION;

use super::columns::{Filling, fillings, unused_ids};
use super::table::{Row, Table};
use crate::formats::triangle::Form;
use crate::geom::point::Vertex;
use crate::pg::raise::raise;
use crate::pg::spi::{Sight, Spi};
use crate::pg::value::whole;
use crate::tin::edit::{Corner, Edit};

/// A row that is deleted, or whose place or columns a new triangle takes.
struct Change<'a> {
    row: &'a Row,
    ewkb: Option<Vec<u8>>,
}

/// A replaced row is updated to its first heir, or deleted if it has none. Gives the rows written.
pub unsafe fn apply(spi: &Spi, table: &Table, rows: &[Row], edit: &Edit) -> usize {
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

    let Table { source, column, .. } = table;
    let mut parts = Vec::new();
    if !deleted.is_empty() {
        parts.push(format!("DELETE FROM {source} USING {} RETURNING NULL::pg_catalog.bytea", joined(table, &deleted)));
    }
    let returning = format!("RETURNING mesh.{column}::pg_catalog.bytea");
    if !updated.is_empty() {
        parts.push(format!("UPDATE {source} SET {column} = change.geom FROM {} {returning}", joined(table, &updated)));
    }
    if !inserted.is_empty() {
        parts.push(format!("{} {returning}", insertion(spi, table, &inserted)));
    }
    let steps: Vec<String> = parts.iter().enumerate().map(|(i, part)| format!("step{i} AS ({part})")).collect();
    let results: Vec<String> = (0..parts.len()).map(|i| format!("TABLE step{i}")).collect();

    // A trigger or a policy that skips or bends one of the rows would tear the mesh.
    let corners = |ewkb: Option<&[u8]>| ewkb.map(|ewkb| Form::read(ewkb).map(|(_, corners)| footprint(corners)));
    let mut written = Vec::new();
    let sql = format!("WITH {} {}", steps.join(", "), results.join(" UNION ALL "));
    spi.run(&sql, Sight::Usual, |[ewkb]| written.push(corners(ewkb.map(|ewkb| whole(ewkb)))));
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
            "An edit is written whole or not at all. Let the trigger pass its rows with their x and y unchanged.",
        );
    }
    written.len()
}

fn footprint(corners: [[f64; 4]; 3]) -> [[u64; 2]; 3] {
    let mut points = corners.map(|[x, y, ..]| [x, y].map(|coordinate| (coordinate + 0.0).to_bits()));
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
        "(VALUES {}) AS change (number, relation, place, geom) \
         WHERE mesh.ctid OPERATOR(pg_catalog.=) ANY ('{{{}}}'::pg_catalog.tid[]) \
         AND mesh.ctid OPERATOR(pg_catalog.=) change.place AND mesh.tableoid OPERATOR(pg_catalog.=) change.relation",
        values.join(", "),
        tids.join(",")
    )
}

unsafe fn insertion(spi: &Spi, table: &Table, inserted: &[Change]) -> String {
    let value = |(column, filling): (String, Filling)| {
        let value = match filling {
            Filling::Geometry => "change.geom".into(),
            Filling::UnusedId => {
                let first = unused_ids(spi, table, &column, inserted.len() as i64);
                format!("'{first}'::pg_catalog.int8 OPERATOR(pg_catalog.+) change.number")
            }
            _ => format!("mesh.{column}"),
        };
        (column, value)
    };
    let (columns, values): (Vec<String>, Vec<String>) = fillings(table).into_iter().map(value).unzip();
    let Table { name, source, .. } = table;
    format!(
        "INSERT INTO {name} AS mesh ({}) SELECT {} FROM {source}, {}",
        columns.join(", "),
        values.join(", "),
        joined(table, inserted)
    )
}
