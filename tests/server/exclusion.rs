//! An exclusion constraint on `@#@` lets neighbours touch, and lets no two rows overlap.

use std::thread;
use std::time::Duration;

use postgres::error::SqlState;

use crate::cluster::process::wait_until;
use crate::session::{Session, server_error};

const OVERLAPS: &str = "SELECT count(*) FROM parcels a JOIN parcels b ON a.id < b.id AND a.geom && b.geom
                        WHERE ST_Relate(a.geom, b.geom) !~ '^F'";

fn parcels() -> Session {
    let mut db = Session::fresh();
    db.run("CREATE TABLE parcels (id serial, geom geometry, CONSTRAINT apart EXCLUDE USING geoblock (geom WITH @#@))");
    db
}

fn insert(shape: &str) -> String {
    format!("INSERT INTO parcels (geom) VALUES ({shape})")
}

#[test]
fn neighbours_are_accepted_and_any_overlap_is_refused() {
    let mut db = parcels();
    db.run(
        "INSERT INTO parcels (geom) SELECT ST_Segmentize(geom, 0.25) FROM ST_SquareGrid(10, ST_MakeEnvelope(1, 1, 99, 99))
         WHERE (i, j) <> (5, 5)",
    );
    for shape in [
        "ST_MakeEnvelope(0, 0, 10, 10)",
        "ST_MakeEnvelope(2, 2, 3, 3)",
        "ST_MakeEnvelope(-9, -9, 200, 200)",
        "ST_MakeEnvelope(50, 50, 60.000000001, 60)",
        "'LINESTRING(55 55, 65 55)'",
        "'POINT(5 5)'",
    ] {
        db.assert_fails(&insert(shape), &SqlState::EXCLUSION_VIOLATION);
    }
    for shape in [
        "ST_MakeEnvelope(50, 50, 60, 60)",
        "'LINESTRING(10 0, 10 30)'",
        "'POINT(20 20)'",
        "'POLYGON EMPTY'",
        "'POLYGON EMPTY'",
        "NULL",
    ] {
        db.run(&insert(shape));
    }
    db.assert_fails("UPDATE parcels SET geom = ST_Translate(geom, 1, 0) WHERE id = 1", &SqlState::EXCLUSION_VIOLATION);
    db.run("UPDATE parcels SET geom = ST_Buffer(geom, -1) WHERE id = 1; DELETE FROM parcels WHERE ST_Intersects(geom, 'POINT(85 85)')");
    db.run(&insert("ST_MakeEnvelope(81, 81, 89, 89)"));
    assert!(
        db.rows(&format!("{} ON CONFLICT DO NOTHING RETURNING id", insert("ST_MakeEnvelope(2, 2, 3, 3)"))).is_empty()
    );
    assert_eq!(db.value::<i64>(OVERLAPS), 0);
    db.check("apart");
}

#[test]
fn the_constraint_accepts_just_the_derived_shapes_that_postgis_would() {
    let mut db = parcels();
    db.run(include_str!("derived.sql"));
    db.run(
        "SET client_min_messages = warning; CREATE TABLE kept (id int, geom geometry);
         CREATE TABLE offered AS
             SELECT row_number() OVER (ORDER BY ST_Area(geom), ST_Length(geom)) AS id, geom
             FROM generate_series(1, 20) n, scene(40, ST_Point(5e5 + 9e4 * n, 4e6, 32616), 100) geom
             WHERE ST_IsValid(geom) AND GeometryType(geom) <> 'GEOMETRYCOLLECTION';
         INSERT INTO parcels SELECT * FROM offered ORDER BY id ON CONFLICT DO NOTHING;
         SET geoblock.enable_planner = off;
         DO $$ DECLARE own offered; BEGIN FOR own IN TABLE offered ORDER BY id LOOP
             INSERT INTO kept SELECT own.id, own.geom
             WHERE NOT EXISTS (SELECT FROM kept WHERE geom && own.geom AND ST_Relate(geom, own.geom, 'T********'));
         END LOOP; END $$",
    );
    let (kept, offered) = (db.rows("SELECT id FROM kept"), db.value::<i64>("SELECT count(*) FROM offered") as usize);
    assert!(kept.len() > 100 && kept.len() + 100 < offered, "{} of {offered}", kept.len());
    assert_eq!(db.rows("SELECT id FROM parcels"), kept);
}

#[test]
fn adding_the_constraint_finds_an_overlap_and_a_deferred_one_waits_for_the_commit() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE parcels AS SELECT id, ST_MakeEnvelope(id, 0, id + 1, 1) AS geom FROM generate_series(1, 500) id",
    );
    let add = "ALTER TABLE parcels ADD EXCLUDE USING geoblock (geom WITH @#@) DEFERRABLE INITIALLY DEFERRED";
    db.assert_fails(&format!("{}; {add}", insert("ST_MakeEnvelope(7.5, 0, 8.5, 1)")), &SqlState::EXCLUSION_VIOLATION);
    db.run(add);
    db.run("UPDATE parcels SET geom = ST_Translate(geom, 0.5, 0)");
    db.run("BEGIN; UPDATE parcels SET geom = ST_Translate(geom, 0.5, 0) WHERE id = 9");
    db.assert_fails("COMMIT", &SqlState::EXCLUSION_VIOLATION);
}

#[test]
fn an_insert_waits_for_an_overlap_that_is_not_committed_but_not_for_a_neighbour() {
    let mut db = parcels();
    for (x, ending, is_refused) in [(0, "COMMIT", true), (100, "ROLLBACK", false)] {
        let square =
            |from: i32| insert(&format!("ST_Segmentize(ST_MakeEnvelope({}, 0, {}, 10), 1)", x + from, x + from + 10));
        let mut other = db.another();
        db.run(&format!("BEGIN; {}", square(0)));
        other.run(&square(10));
        let overlapping = square(-5);
        let waiter = thread::spawn(move || other.client.batch_execute(&overlapping));
        let is_waiting = "SELECT EXISTS (SELECT FROM pg_locks WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid)))";
        wait_until("the insert waits", || db.value(is_waiting));
        db.run(ending);
        let code = waiter.join().unwrap().err().map(|error| server_error(&error).code().clone());
        assert_eq!(code, is_refused.then_some(SqlState::EXCLUSION_VIOLATION));
    }
}

#[test]
fn writers_that_race_for_the_same_ground_leave_no_overlap() {
    let mut db = parcels();
    thread::scope(|scope| {
        for writer in 0..4 {
            let mut own = db.another();
            scope.spawn(move || {
                own.run("SET deadlock_timeout = '10ms'");
                for place in 0..300 {
                    // Each has many cells, and overlaps the other writers' discs of the same place.
                    let disc =
                        format!("ST_Buffer(ST_Point({} + {writer}, {}), 3, 40)", place % 20 * 10, place / 20 * 10);
                    let mut code = Some(SqlState::T_R_DEADLOCK_DETECTED);
                    let mut pause = 0;
                    while code == Some(SqlState::T_R_DEADLOCK_DETECTED) {
                        // Writers that try again at once can deadlock again for ever.
                        thread::sleep(Duration::from_millis(pause));
                        pause = 2 * pause + 10 * (1 + writer);
                        code = own
                            .client
                            .batch_execute(&insert(&disc))
                            .err()
                            .map(|error| server_error(&error).code().clone());
                    }
                    assert!(code.as_ref().is_none_or(|code| *code == SqlState::EXCLUSION_VIOLATION), "{code:?}");
                }
            });
        }
    });
    assert_eq!(db.pairs(&format!("SELECT count(*), ({OVERLAPS}) FROM parcels")), [(300, 0)]);
    db.check("apart");
}
