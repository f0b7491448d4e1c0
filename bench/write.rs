//! Writes to an indexed table: what they cost, and what they leave behind.

use std::thread;
use std::time::Instant;

use crate::Workload;
use crate::locate::located;
use crate::maps::{Map, Result};
use crate::report::Figure::{Bytes, Pages, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of};

pub const WORKLOADS: &[Workload] = &[
    ("insert", inserting_points),
    ("grown", grown_row_by_row),
    ("churn", |session, report| {
        churn(session, report, Map::Counties)?;
        churn(session, report, Map::Cities)
    }),
    ("update", |session, report| {
        updating_a_large_polygon(session, report, Map::Countries)?;
        updating_a_large_polygon(session, report, Map::Osm)
    }),
];

fn inserting_points(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::UsPoints])?;
    let gist = best_of(|| insert_points(session, Method::Gist, 1))?;
    let one = best_of(|| insert_points(session, Method::Geoblock, 1))?;
    let two = best_of(|| insert_points(session, Method::Geoblock, 2))?;
    session.execute("SELECT gb_index_check('arrivals_geoblock')")?;
    report.compare("us_points into an indexed table", Seconds(one), ("GiST", Seconds(gist)), Goal::Within(2.0));
    report.compare("the same by two writers", Seconds(two), ("one writer", Seconds(one)), Goal::Less);
    Ok(())
}

/// The seconds until `writers` connections have filled an empty indexed table between them.
fn insert_points(session: &mut Session, method: Method, writers: usize) -> Result<f64> {
    session.create_table("arrivals", "SELECT * FROM us_points LIMIT 0")?;
    session.index("arrivals", method)?;
    session.execute("CHECKPOINT")?;
    let mut sessions = (0..writers).map(|_| session.another()).collect::<Result<Vec<_>>>()?;
    let start = Instant::now();
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for (share, writer) in sessions.iter_mut().enumerate() {
            threads.push(scope.spawn(move || {
                writer.execute(&format!("INSERT INTO arrivals SELECT * FROM us_points WHERE id % {writers} = {share}"))
            }));
        }
        threads.into_iter().try_for_each(|thread| thread.join().map_err(|_| "a writer panicked")?)
    })?;
    Ok(start.elapsed().as_secs_f64())
}

fn grown_row_by_row(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::UsPoints, Map::Counties])?;
    session.execute("CREATE TABLE grown (LIKE counties, PRIMARY KEY (id))")?;
    session.index("grown", Method::Geoblock)?;
    session.execute("INSERT INTO grown SELECT * FROM counties ORDER BY md5(id::text)")?;
    // Hint bits and statistics as for the maps, but the index stays as the inserts left it.
    session.execute("VACUUM (FREEZE, ANALYZE, INDEX_CLEANUP OFF) grown")?;
    let mut measure = |rebuild| -> Result<_> {
        if rebuild {
            session.index("grown", Method::Geoblock)?;
        }
        let run = session.run_join(&located("us_points", "grown"))?;
        Ok((run, session.index_bytes("grown", Method::Geoblock)?))
    };
    let ((grown, grown_bytes), (bulk, bulk_bytes)) = (measure(false)?, measure(true)?);
    report.compare(
        "counties inserted in random order, size",
        Bytes(grown_bytes),
        ("bulk build", Bytes(bulk_bytes)),
        Goal::Within(2.0),
    );
    report.compare("L1 on it", Seconds(grown.seconds), ("bulk build", Seconds(bulk.seconds)), Goal::Within(1.5));
    report.same_rows("its pairs", &grown.rows, ("bulk build", &bulk.rows));
    Ok(())
}

fn churn(session: &mut Session, report: &mut Report, map: Map) -> Result<()> {
    session.load(&[map])?;
    let table = map.table();
    session.create_table("churned", &format!("SELECT *, 0 AS round FROM {table}"))?;
    // An index on the changed column rules out HOT updates, which would leave ours alone.
    session.execute("CREATE INDEX ON churned (round)")?;
    session.index("churned", Method::Geoblock)?;
    let mut bytes_after = |rounds| -> Result<_> {
        for round in rounds {
            session.execute(&format!("UPDATE churned SET round = {round}"))?;
            session.execute("VACUUM churned")?;
        }
        Ok(Bytes(session.index_bytes("churned", Method::Geoblock)?))
    };
    let (third, tenth) = (bytes_after(1..=3)?, bytes_after(4..=10)?);
    session.execute("SELECT gb_index_check('churned_geoblock')")?;
    report.compare(
        &format!("{table} after 10 rounds of UPDATE and VACUUM"),
        tenth,
        ("after 3", third),
        Goal::Within(1.2),
    );
    Ok(())
}

fn updating_a_large_polygon(session: &mut Session, report: &mut Report, map: Map) -> Result<()> {
    session.load(&[map])?;
    let table = map.table();
    let largest = format!(
        "SELECT geom, 0 AS plain, 0 AS indexed FROM {table}
         ORDER BY ST_NPoints(geom) DESC NULLS LAST LIMIT 1"
    );
    session.create_table("largest", &largest)?;
    session.execute("CREATE INDEX ON largest (indexed)")?;
    let vertices: i32 = session.value("SELECT ST_NPoints(geom) FROM largest")?;
    for (column, kind) in [("plain", "HOT"), ("indexed", "not HOT")] {
        let mut update = |method| -> Result<_> {
            session.index("largest", method)?;
            let seconds = best_of(|| {
                session.execute("VACUUM largest")?;
                session.time(&format!("UPDATE largest SET {column} = {column} + 1"))
            })?;
            session.drop_index("largest", method)?;
            Ok(Seconds(seconds))
        };
        report.compare(
            &format!("another column of a row of {vertices} vertices, {kind}"),
            update(Method::Geoblock)?,
            ("GiST", update(Method::Gist)?),
            Goal::Within(3.0),
        );
    }
    session.index("largest", Method::Geoblock)?;
    let pages = session.pages_read("largest", "UPDATE largest SET indexed = indexed + 1")?;
    report.show("index pages that such an update asks for", Pages(pages));
    Ok(())
}
