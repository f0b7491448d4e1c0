//! The statements of the joins on this version of PostgreSQL beside an older one, which `make bench-versions` names.

use crate::Workload;
use crate::cluster::{Cluster, Installation};
use crate::joins::{self, INDEXED, MAPS};
use crate::maps::Result;
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, SERVER_SETTINGS, Session, named_query};

pub const WORKLOADS: &[Workload] = &[("older", beside_older)];

/// A statement has no more turns once it has taken so many seconds on both.
const ENOUGH_SECONDS: f64 = 8.0;

/// The nodes of a plan and their tables, in order.
fn plan(session: &mut Session, statement: &str) -> Result<String> {
    let lines = session.client.query(&format!("EXPLAIN (COSTS OFF) {statement}"), &[])?;
    let nodes = lines.iter().map(|line| line.get::<_, &str>(0)).enumerate();
    Ok(nodes
        .filter_map(|(at, line)| if at == 0 { Some(line) } else { Some(line.split_once("->  ")?.1) })
        .collect::<Vec<_>>()
        .join(", "))
}

fn beside_older(session: &mut Session, report: &mut Report) -> Result<()> {
    let Some(installation) = std::env::var_os("OLD_PG_CONFIG").map(Installation) else {
        report.note("beside an older PostgreSQL: run make bench-versions");
        return Ok(());
    };
    let name = format!("PostgreSQL {}", installation.major());
    let cluster = Cluster::of(installation, SERVER_SETTINGS);
    let mut older = Session::connect(cluster.config(&cluster.fresh_database()))?;
    let mut both = Vec::new();
    for own in [session, &mut older] {
        own.load(&MAPS)?;
        both.push(joins::schema(own, "joins_geoblock", &[Method::Geoblock], &INDEXED)?);
        own.execute("CHECKPOINT")?;
    }
    for (id, _) in joins::WORKLOADS {
        let (what, statement) = named_query(joins::QUERIES, id)?;
        let plans = [plan(&mut both[0], statement)?, plan(&mut both[1], statement)?];
        if plans[0] != plans[1] {
            report.note(&format!("{id} has another plan: {}. On {name}: {}", plans[0], plans[1]));
        }
        let (mut best, mut spent) = ([f64::INFINITY; 2], 0.0);
        for turn in 0..22 {
            if turn >= 4 && turn % 2 == 0 && spent > ENOUGH_SECONDS {
                break;
            }
            let seconds = joins::time(&mut both[turn % 2], statement)?;
            (best[turn % 2], spent) = (best[turn % 2].min(seconds), spent + seconds);
        }
        report.compare(&format!("{id} {what}"), Seconds(best[0]), (&name, Seconds(best[1])), Goal::Within(1.1));
    }
    Ok(())
}
