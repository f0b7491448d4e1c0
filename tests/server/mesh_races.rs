//! Edits from several connections never leave a gap, an overlap or a repeated id.

use std::thread;

use postgres::error::{DbError, SqlState};

use crate::cluster::process::wait_until;
use crate::meshes::{PYRAMID, assert_whole, with_mesh};
use crate::session::{Session, server_error};

const LEVELS: [&str; 3] = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"];

/// Runs `first` in a transaction, and `second` on another connection, which must wait for it.
fn after(db: &mut Session, level: &str, first: &str, second: &str) -> Result<(), Box<DbError>> {
    let mut other = db.another();
    let process: i32 = other.value("SELECT pg_backend_pid()");
    db.run(&format!("BEGIN; SELECT {first}"));
    let sql = format!("BEGIN ISOLATION LEVEL {level}; SELECT {second}; COMMIT");
    let waiting =
        thread::spawn(move || other.client.batch_execute(&sql).map_err(|error| Box::new(server_error(&error))));
    wait_until("the edit waits", || {
        assert!(!waiting.is_finished(), "{second} did not wait for {first}");
        db.value(&format!("SELECT pg_blocking_pids({process}) <> '{{}}'"))
    });
    db.run("COMMIT");
    waiting.join().unwrap()
}

#[test]
fn an_edit_that_waited_sees_the_rows_that_were_added_meanwhile() {
    for level in LEVELS {
        let mut db = with_mesh(PYRAMID);
        let (insert, delete) = ("gb_insert_vertex('mesh', 'POINT(50 20)')", "gb_delete_vertex('mesh', 'POINT(50 50)')");
        let failure = after(&mut db, level, insert, delete).err().map(|error| error.code().clone());
        assert_eq!(failure, (level != LEVELS[0]).then_some(SqlState::T_R_SERIALIZATION_FAILURE));
        assert_whole(&mut db);
    }
}

#[test]
fn two_shores_cannot_both_grow_into_one_bay() {
    for level in LEVELS {
        let mut db = with_mesh(
            "(VALUES (1, 'POLYGON((0 0, 1 1, 0 2, 0 0))'::geometry), (2, 'POLYGON((9 0, 9 2, 8 1, 9 0))')) AS shore (id, geom)",
        );
        let [left, right] =
            [(1, 6), (8, 3)].map(|(from, to)| format!("gb_move_vertex('mesh', 'POINT({from} 1)', 'POINT({to} 1)')"));
        assert!(after(&mut db, level, &left, &right).unwrap_err().message().contains("would overlap"));
    }
}

#[test]
fn a_partition_and_its_table_share_the_lock_of_the_outline() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE whole (id int, geom geometry) PARTITION BY RANGE (id); CREATE TABLE part PARTITION OF whole DEFAULT;
         INSERT INTO whole VALUES (1, 'POLYGON((0 0, 1 1, 0 2, 0 0))'), (2, 'POLYGON((9 0, 9 2, 8 1, 9 0))');
         CREATE INDEX ON whole USING geoblock (geom)",
    );
    let [left, right] = [("whole", 1, 6), ("part", 8, 3)]
        .map(|(table, from, to)| format!("gb_move_vertex('{table}', 'POINT({from} 1)', 'POINT({to} 1)')"));
    assert!(after(&mut db, LEVELS[0], &left, &right).unwrap_err().message().contains("would overlap"));
}

#[test]
fn edits_that_share_no_triangle_do_not_wait_even_for_ids() {
    let mut db = with_mesh(PYRAMID);
    db.run("BEGIN; SELECT gb_insert_vertex('mesh', 'POINT(50 20)')");
    db.another().run("SET lock_timeout = '5s'; SELECT gb_insert_vertex('mesh', 'POINT(50 80)')");
    db.run("SELECT gb_insert_vertex('mesh', 'POINT(50 10)'); COMMIT");
    assert_eq!(db.value::<i64>("SELECT count(*) FROM mesh"), 10);
    assert_whole(&mut db);
}

#[test]
fn racing_edits_of_a_small_mesh_leave_it_whole() {
    let mut db = with_mesh("square_mesh(12)");
    let editors = [0, 0, 0, 1, 2].map(|level| (db.another(), LEVELS[level])).map(|(mut db, level)| {
        thread::spawn(move || {
            db.run(&format!("SET default_transaction_isolation = '{level}'; SET deadlock_timeout = 20"));
            let outcomes = (0..250).map(|_| match db.client.query_one("SELECT random_edit()", &[]) {
                Ok(row) => row.get::<_, Option<&str>>(0).is_some(),
                Err(error) => {
                    let error = server_error(&error);
                    assert!(
                        [SqlState::T_R_SERIALIZATION_FAILURE, SqlState::T_R_DEADLOCK_DETECTED].contains(error.code()),
                        "{error}"
                    );
                    false
                }
            });
            outcomes.filter(|&is_done| is_done).count()
        })
    });
    assert!(editors.into_iter().map(|editor| editor.join().unwrap()).sum::<usize>() > 200);
    assert_whole(&mut db);
}
