//! "Which polygon holds this point?", one point a statement, under pgbench.

use std::io::Write;
use std::process::Stdio;

use crate::cluster::Installation;
use crate::cluster::process::isolated;
use crate::maps::{Map, Result};
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, Session};

/// The protocol, and the number of clients. One client leaves the cores idle between statements.
const LOADS: [(&str, u32); 4] = [("simple", 1), ("prepared", 1), ("simple", 4), ("prepared", 4)];

pub fn against_gist(session: &mut Session, report: &mut Report) -> Result<()> {
    for (points, polygons, times) in [(Map::WorldPoints, Map::Countries, 10.0), (Map::UsPoints, Map::Counties, 1.0)] {
        session.load(&[points, polygons])?;
        let (points, polygons) = (points.table(), polygons.table());
        let count: i64 = session.value(&format!("SELECT count(*) FROM {points}"))?;
        // pgbench cannot read a list of points, so each is fetched by its key, for both indexes.
        let lookup = format!(
            "SELECT id FROM {polygons}
             WHERE ST_Intersects(geom, (SELECT geom FROM {points} WHERE id = :point))"
        );
        let script = format!("\\set point random(1, {count})\n{lookup};\n");
        let sample = format!(
            "SELECT point, found.id FROM generate_series(1, 1000) AS point,
             LATERAL ({} OFFSET 0) AS found",
            lookup.replace(":point", "point")
        );

        let mut measure = |method| -> Result<_> {
            session.index(polygons, method)?;
            let rows = session.rows(&sample)?;
            let seconds =
                LOADS.iter().map(|&load| seconds_a_lookup(session, &script, load)).collect::<Result<Vec<_>>>()?;
            session.drop_index(polygons, method)?;
            Ok((rows, seconds))
        };
        let (gist_rows, gist) = measure(Method::Gist)?;
        let (rows, ours) = measure(Method::Geoblock)?;
        for (i, (protocol, clients)) in LOADS.into_iter().enumerate() {
            report.compare(
                &format!("one point in {polygons}, {protocol} protocol, clients: {clients}"),
                Seconds(ours[i]),
                ("GiST", Seconds(gist[i])),
                Goal::TimesAsFast(times),
            );
        }
        report.same_rows("1,000 of its answers", &rows, ("GiST", &gist_rows));
    }
    Ok(())
}

/// The inverse of the rate, in the best of three runs of a second.
fn seconds_a_lookup(session: &mut Session, script: &str, (protocol, clients): (&str, u32)) -> Result<f64> {
    let server: String = session.value(
        "SELECT format('host=%L port=%s user=%L dbname=%L',
                       current_setting('unix_socket_directories'), current_setting('port'),
                       session_user, current_database())",
    )?;
    let mut best = f64::INFINITY;
    for _ in 0..3 {
        let mut pgbench = isolated(Installation::tested().program("pgbench"))
            .args(["--no-vacuum", "--time=1", "--random-seed=1", "--file=-"])
            .args([format!("--client={clients}"), format!("--jobs={}", clients.min(2))])
            .args(["--protocol", protocol, &server])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let input = pgbench.stdin.as_mut().ok_or("pgbench has no input")?;
        input.write_all(script.as_bytes())?;
        let output = pgbench.wait_with_output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        let rate: f64 = String::from_utf8_lossy(&output.stdout)
            .lines()
            .find_map(|line| line.strip_prefix("tps = ")?.split(' ').next())
            .ok_or("pgbench printed no rate")?
            .parse()?;
        best = best.min(rate.recip());
    }
    Ok(best)
}
