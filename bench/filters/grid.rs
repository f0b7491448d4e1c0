//! The planner's own choice beside the best plan that its settings can force, over sizes, depths and selectivities.

use crate::maps::Result;
use crate::report::Figure::{Count, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Session, unless_canceled};

const ZONES: [u32; 2] = [300, 10_000];
const DEPTHS: [u32; 3] = [1, 10, 100];
/// Each with its radius, which is 0 for points.
const PROBES: [(u32, u32); 6] = [(30, 0), (3000, 0), (100_000, 0), (30, 20), (3000, 20), (30_000, 20)];
const MOST_PAIRS: u32 = 1_000_000;

/// Each leaves the planner one kind of plan.
const TURNED_OFF: [&str; 6] = [
    "enable_nestloop enable_hashjoin enable_mergejoin geoblock.enable_build geoblock.enable_overlay",
    "enable_nestloop enable_hashjoin enable_mergejoin enable_indexscan",
    "enable_nestloop enable_hashjoin enable_mergejoin geoblock.enable_join",
    "enable_hashjoin enable_mergejoin geoblock.enable_join geoblock.enable_overlay",
    "enable_hashjoin enable_mergejoin geoblock.enable_join geoblock.enable_overlay enable_indexscan",
    "enable_nestloop geoblock.enable_join geoblock.enable_overlay",
];

pub fn choices(session: &mut Session, report: &mut Report) -> Result<()> {
    session.execute(include_str!("grid.sql"))?;
    let name = |(count, radius): (u32, u32)| format!("{}_{count}", if radius > 0 { "plots" } else { "points" });
    for probes @ (count, radius) in PROBES {
        session.execute(&format!("CALL make_probes('{}', {count}, {radius})", name(probes)))?;
        session.execute(&format!("VACUUM (FREEZE, ANALYZE) {}", name(probes)))?;
    }
    let mut cases = Vec::new();
    for (zones, depth) in ZONES.into_iter().flat_map(|zones| DEPTHS.map(|depth| (zones, depth))) {
        session.execute(&format!("CALL make_zones({zones}, {depth})"))?;
        session.execute("VACUUM (FREEZE, ANALYZE) zones")?;
        for probes in PROBES.into_iter().filter(|probes| probes.0 * depth <= MOST_PAIRS).map(name) {
            let join = format!("SELECT count(*) FROM {probes} p JOIN zones z ON ST_Intersects(z.geom, p.geom)");
            let exists = "EXISTS (SELECT FROM zones z WHERE ST_Intersects(z.geom, p.geom))";
            for (what, query) in [
                ("all", join.clone()),
                ("one in 100", format!("{join} WHERE z.id <= {}", zones / 100)),
                ("by tenant", format!("{join} AND z.tenant = p.tenant")),
                ("EXISTS", format!("SELECT count(*) FROM {probes} p WHERE {exists}")),
            ] {
                let [chosen, best] = chosen_and_best(session, &query)?;
                eprintln!("  {probes}, {zones} zones {depth} deep, {what}: {:.2}", chosen / best);
                cases.push((format!("{probes} in {zones} zones {depth} deep, {what}"), chosen, best));
            }
        }
    }
    session.execute("DROP PROCEDURE make_zones, make_probes")?;
    cases.sort_by(|a, b| (b.1 / b.2).total_cmp(&(a.1 / a.2)));
    let (worst, chosen, best) = &cases[0];
    let forced = ("the best forced plan", Seconds(*best));
    report.compare(&format!("the worst choice: {worst}"), Seconds(*chosen), forced, Goal::Within(2.0));
    let poor = cases.iter().filter(|(_, chosen, best)| *chosen > 1.2 * best).count();
    let what = format!("choices over 1.2 times the best, of {}", cases.len());
    report.at_most(&what, Count(poor as f64, "cases"), Count((cases.len() / 10) as f64, "cases"));
    Ok(())
}

fn turn_off(session: &mut Session, settings: &str) -> Result<()> {
    let all: String = settings.split_whitespace().map(|setting| format!("SET {setting} = off;")).collect();
    session.execute(&format!("RESET ALL; {all}"))
}

/// Seconds. Each plan is prepared, since settings that leave fewer choices also shorten the planning.
fn chosen_and_best(session: &mut Session, query: &str) -> Result<[f64; 2]> {
    let (mut plans, mut best) = (Vec::new(), Vec::<f64>::new());
    for settings in [""].into_iter().chain(TURNED_OFF) {
        turn_off(session, settings)?;
        let lines = session.client.query(&format!("EXPLAIN (COSTS OFF) {query}"), &[])?;
        let plan: String = lines.iter().map(|line| line.get::<_, &str>(0)).collect();
        if !plans.contains(&plan) {
            session.execute(&format!("PREPARE plan_{0} AS {query}; EXPLAIN EXECUTE plan_{0}", plans.len()))?;
            plans.push(plan);
        }
    }
    best.resize(plans.len(), f64::INFINITY);
    for (turn, plan) in (0..5).flat_map(|turn| (0..plans.len()).map(move |plan| (turn, plan))) {
        // A plan that is far behind gets no other turn.
        if turn == 0 || plan == 0 || best[plan] < 1.5 * best[0] {
            session.execute(&format!("SET statement_timeout = {}", (best[0].min(60.0) * 2000.0) as u64 + 100))?;
            if let Some(seconds) = unless_canceled(session.mean_seconds(&format!("EXECUTE plan_{plan}")))? {
                best[plan] = best[plan].min(seconds);
            }
        }
    }
    session.execute("RESET ALL")?;
    (0..plans.len()).try_for_each(|plan| session.execute(&format!("DEALLOCATE plan_{plan}")))?;
    Ok([best[0], best.iter().copied().fold(f64::INFINITY, f64::min)])
}
