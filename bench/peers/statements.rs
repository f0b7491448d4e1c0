//! The same SQL statement in PostgreSQL, SedonaDB and DuckDB.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Instant;

use postgres::SimpleQueryMessage;

use super::outside::{printed_by, script};
use crate::maps::Result;
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Session, best_of, named_query};

/// The peers round to fewer digits than PostgreSQL.
const TOLERANCE: f64 = 1e-5;

/// The best time, and the rows as text.
pub struct Answer {
    pub seconds: f64,
    pub rows: Vec<Vec<String>>,
}

pub fn answer(session: &mut Session, query: &str) -> Result<Answer> {
    let mut rows = Vec::new();
    let seconds = best_of(|| {
        let start = Instant::now();
        let messages = session.client.simple_query(query)?;
        let seconds = start.elapsed().as_secs_f64();
        let text =
            |row: postgres::SimpleQueryRow| (0..row.len()).map(|at| row.get(at).unwrap_or_default().into()).collect();
        rows = messages
            .into_iter()
            .filter_map(|own| if let SimpleQueryMessage::Row(row) = own { Some(text(row)) } else { None })
            .collect();
        Ok(seconds)
    })?;
    Ok(Answer { seconds, rows })
}

/// An interval counts as its seconds.
fn number(text: &str) -> Option<f64> {
    let (days, time) = text.split_once(" days ").or(text.split_once(" day ")).unwrap_or(("0", text));
    let seconds = time.split(':').try_fold(0.0, |all, part| Some(60.0 * all + part.parse::<f64>().ok()?))?;
    Some(86_400.0 * days.parse::<f64>().ok()? + seconds)
}

impl Answer {
    /// In any order, with numbers equal to within a share of their size.
    pub fn rows_shared_with(&self, other: &Answer, tolerance: f64) -> i64 {
        let are_close = |(a, b): (&String, &String)| {
            a == b || number(a).zip(number(b)).is_some_and(|(a, b)| (a - b).abs() <= tolerance * a.abs())
        };
        let mut left: Vec<&Vec<String>> = other.rows.iter().collect();
        let mut take = |row: &Vec<String>| {
            // The first column is a key or a count.
            let twin = left.iter().position(|own| own[0] == row[0] && own.iter().zip(row).all(are_close));
            twin.map(|twin| left.swap_remove(twin)).is_some()
        };
        self.rows.iter().filter(|row| take(row)).count() as i64
    }
}

/// A folder with tables as files.
pub struct Exported<'a> {
    folder: PathBuf,
    tables: Vec<&'a str>,
}

impl<'a> Exported<'a> {
    /// Those of the tables that a query names. They stay beside the server's socket for later queries.
    pub fn of(session: &mut Session, tables: &[&'a str], query: &str) -> Result<Exported<'a>> {
        let place: String =
            session.value("SELECT format('%s/%s', current_setting('unix_socket_directories'), current_schema)")?;
        let is_named = |table: &&str| {
            ["FROM", "JOIN"].iter().any(|word| query.replace([')', '\n'], " ").contains(&format!("{word} {table} ")))
        };
        let exported = Exported { folder: place.into(), tables: tables.iter().copied().filter(is_named).collect() };
        fs::create_dir_all(&exported.folder)?;
        for table in &exported.tables {
            let file = exported.folder.join(format!("{table}.csv"));
            if !file.exists() {
                export(session, table, &file)?;
            }
        }
        Ok(exported)
    }

    /// The better of two plans, or else why neither finished.
    fn best(&self, peer: &str, statement: &str, mut limit: u32) -> Result<std::result::Result<Answer, String>> {
        let mut best: std::result::Result<Answer, String> = Err(String::new());
        let has_two_ways =
            statement.contains("JOIN") && !["LATERAL", "ST_KNN"].iter().any(|word| statement.contains(word));
        for way in ["0", "1"].into_iter().take(1 + usize::from(has_two_ways)) {
            let mut command = script("statement.py");
            command.args([peer, way, &limit.to_string(), statement]).args(&self.tables).current_dir(&self.folder);
            let printed = match printed_by(peer, &mut command, limit)? {
                Ok(printed) => printed,
                Err(reason) => {
                    best = best.or(Err(reason));
                    continue;
                }
            };
            let mut lines = printed.lines();
            let seconds: f64 = lines.next().ok_or("a peer printed no time")?.parse()?;
            if !best.as_ref().is_ok_and(|best| best.seconds <= seconds) {
                best = Ok(Answer {
                    seconds,
                    rows: lines.map(|line| line.split('\t').map(String::from).collect()).collect(),
                });
            }
            limit = (1.2 * seconds) as u32 + 2;
        }
        Ok(best)
    }

    /// Runs the named statement of a file on each peer. Gives the time of the faster, if either finishes. Other rows than ours
    /// are no fault: the peers differ from PostGIS on invalid polygons.
    pub fn compare(
        &self,
        report: &mut Report,
        (file, name): (&str, &str),
        ours: &Answer,
        (limit, goal): (u32, Goal),
    ) -> Result<Option<f64>> {
        let mut times = Vec::new();
        for peer in ["SedonaDB", "DuckDB"] {
            let (_, statement) = named_query(file, &format!("{name}/{peer}")).or_else(|_| named_query(file, name))?;
            match self.best(peer, statement, limit)? {
                Ok(theirs) => {
                    let what = format!(
                        "{name}: {} of {} rows agree",
                        ours.rows_shared_with(&theirs, TOLERANCE),
                        theirs.rows.len().max(ours.rows.len())
                    );
                    report.compare(&what, Seconds(ours.seconds), (peer, Seconds(theirs.seconds)), goal);
                    times.push(theirs.seconds);
                }
                Err(reason) => report.note(&format!("{name}: {peer} {reason}")),
            }
        }
        Ok(times.into_iter().reduce(f64::min))
    }
}

fn export(session: &mut Session, table: &str, file: &Path) -> Result<()> {
    let columns: String = session.value(&format!(
        "SELECT string_agg(format(CASE atttypid WHEN 'geometry'::regtype THEN 'encode(ST_AsBinary(%1$I), ''hex'') AS %1$I' ELSE '%I' END, attname), ', ' ORDER BY attnum)
         FROM pg_attribute WHERE attrelid = '{table}'::regclass AND attnum > 0 AND atttypid <> 'geography'::regtype"
    ))?;
    let mut rows =
        session.client.copy_out(&format!("COPY (SELECT {columns} FROM {table}) TO STDOUT (FORMAT csv, HEADER)"))?;
    Ok(io::copy(&mut rows, &mut io::BufWriter::new(File::create(file)?)).map(drop)?)
}
