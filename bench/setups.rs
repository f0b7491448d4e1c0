//! Three copies of some tables, so that their timings can take turns: with GiST, with geoblock, and with both.

use crate::maps::Result;
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, Session};

const SETUPS: [(&str, &[Method]); 3] =
    [("gist", &[Method::Gist]), ("geoblock", &[Method::Geoblock]), ("both", &[Method::Gist, Method::Geoblock])];
/// A setup has no more turns once it has taken so many seconds.
const ENOUGH_SECONDS: f64 = 10.0;

/// Makes the tables in this schema, with these indexes.
type MakeTables = fn(&mut Session, &str, &[Method]) -> Result<()>;

pub struct Setups(Vec<(String, Session)>);

impl Setups {
    /// Tables that an earlier workload has left are used again.
    pub fn open(session: &Session, name: &str, make_tables: MakeTables) -> Result<Setups> {
        let open = |&(suffix, methods): &(&str, &[Method])| {
            let (schema, mut own) = (format!("{name}_{suffix}"), session.another()?);
            own.execute(&format!("SET search_path = {schema}, public"))?;
            if own.value(&format!("SELECT to_regnamespace('{schema}') IS NULL"))? {
                own.execute(&format!("CREATE SCHEMA {schema}"))?;
                make_tables(&mut own, &schema, methods)?;
            }
            Ok((schema, own))
        };
        Ok(Setups(SETUPS.iter().map(open).collect::<Result<_>>()?))
    }

    /// The best seconds of each setup.
    pub fn time(&mut self, statement: &str) -> Result<[f64; 3]> {
        let (mut best, mut spent) = ([f64::INFINITY; 3], [0.0; 3]);
        for setup in (0..3).cycle().take(3 * 7) {
            if spent[setup] < ENOUGH_SECONDS {
                let seconds = self.0[setup].1.mean_seconds(statement)?;
                (best[setup], spent[setup]) = (best[setup].min(seconds), spent[setup] + seconds);
            }
        }
        Ok(best)
    }

    /// With the goals for geoblock alone, and beside GiST.
    pub fn compare(&mut self, report: &mut Report, what: &str, query: &str, goals: [Goal; 2]) -> Result<()> {
        let rows = self.0.iter_mut().map(|(_, session)| session.rows(query)).collect::<Result<Vec<_>>>()?;
        let best = self.time(query)?;
        for (setup, name) in [(1, "alone"), (2, "beside GiST")] {
            let what = format!("{what}; {name}");
            report.compare(&what, Seconds(best[setup]), ("GiST", Seconds(best[0])), goals[setup - 1]);
            if rows[setup] != rows[0] {
                report.same_rows(&what, &rows[setup], ("GiST", &rows[0]));
            }
        }
        Ok(())
    }

    pub fn drop_tables(self) -> Result<()> {
        self.0.into_iter().try_for_each(|(schema, mut own)| own.execute(&format!("DROP SCHEMA {schema} CASCADE")))
    }
}
