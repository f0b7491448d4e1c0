//! Finds PostGIS's best plan for a join, so that no ratio owes anything to a planner's mistake.

use postgres::error::SqlState;

use crate::maps::Result;
use crate::session::{Method, Run, Session, best_of, totals};

/// The query that users write, for the pairs `(a.id, b.id)`.
pub fn plain_join(a: &str, b: &str) -> String {
    format!("SELECT a.id, b.id FROM {a} a JOIN {b} b ON ST_Intersects(b.geom, a.geom)")
}

/// The same pairs with the loop's order forced: each row of `b` probes `a`.
pub fn b_probes_a(a: &str, b: &str) -> String {
    format!(
        "SELECT a.id, b.id FROM {b} b,
         LATERAL (SELECT id FROM {a} a WHERE ST_Intersects(b.geom, a.geom) OFFSET 0) a"
    )
}

fn a_probes_b(a: &str, b: &str) -> String {
    format!(
        "SELECT a.id, b.id FROM {a} a,
         LATERAL (SELECT id FROM {b} b WHERE ST_Intersects(b.geom, a.geom) OFFSET 0) b"
    )
}

/// Runs the ST_Intersects join by the fastest of four plans, with GiST on both tables for the while.
pub fn best_join(session: &mut Session, a: &str, b: &str) -> Result<Run> {
    let plans = [
        ("the planner's choice", "", plain_join(a, b)),
        ("bitmap scans of the first", "SET enable_seqscan = off; SET enable_indexscan = off", b_probes_a(a, b)),
        ("index scans of the first", "SET enable_seqscan = off; SET enable_bitmapscan = off", b_probes_a(a, b)),
        ("index scans of the second", "SET enable_seqscan = off", a_probes_b(a, b)),
    ];
    session.index(a, Method::Gist)?;
    session.index(b, Method::Gist)?;

    let mut best = &plans[0];
    let mut run = connect(session, best.1)?.run_join(&best.2)?;
    for plan @ (_, settings, pairs) in &plans[1..] {
        // A bad plan can take hours. The margin lets a good one get over a cold start.
        let limit = (run.seconds * 1100.0 + 200.0).ceil();
        let mut trial = connect(session, settings)?;
        trial.execute(&format!("SET statement_timeout = {limit}"))?;
        match trial.client.batch_execute(&totals(pairs)) {
            Err(error) if error.code() == Some(&SqlState::QUERY_CANCELED) => continue,
            outcome => outcome?,
        }
        trial.execute("RESET statement_timeout")?;
        let seconds = best_of(|| trial.time(&totals(pairs)))?;
        if seconds < run.seconds {
            (best, run.seconds) = (plan, seconds);
        }
    }
    eprintln!("  PostGIS's best plan for {a} × {b}: {}", best.0);

    session.drop_index(a, Method::Gist)?;
    session.drop_index(b, Method::Gist)?;
    Ok(run)
}

fn connect(session: &Session, settings: &str) -> Result<Session> {
    let mut peer = session.another()?;
    // Enough that no bitmap turns lossy.
    peer.execute(&format!("SET work_mem = '256MB'; {settings}"))?;
    Ok(peer)
}
