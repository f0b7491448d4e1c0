//! One connection's stream of writes.

use std::io::Write;

use postgres::{Client, Error};

use super::Random;

/// Ids are reused below this, so the table stays small and its row slots are reused all the time.
const IDS: u64 = 3000;

pub struct Writer {
    /// A writer touches only the ids with its own remainder, so that no two wait for a row lock.
    remainder: u64,
    writers: u64,
    random: Random,
}

impl Writer {
    pub fn new(remainder: u64, writers: u64, random: Random) -> Self {
        Self { remainder, writers, random }
    }

    /// Runs one transaction, and gives the number of rows that it wrote.
    pub fn write(&mut self, client: &mut Client) -> Result<u64, Error> {
        client.batch_execute("BEGIN")?;
        let mut written = self.statement(client)?;
        if self.random.below(8) == 0 {
            client.batch_execute("SAVEPOINT undone")?;
            written += self.statement(client)?;
            client.batch_execute("ROLLBACK TO undone")?;
        }
        let commits = self.random.below(10) > 0;
        client.batch_execute(if commits { "COMMIT" } else { "ROLLBACK" })?;
        Ok(written)
    }

    fn statement(&mut self, client: &mut Client) -> Result<u64, Error> {
        let (step, remainder) = (self.writers, self.remainder);
        let first = self.random.below(IDS / step) * step + remainder;
        let last = first + self.random.below(30) * step;
        let own = format!("id % {step} = {remainder}");
        let chosen = format!("{own} AND id BETWEEN {first} AND {last}");
        let sql = match self.random.below(100) {
            0..45 => format!(
                "INSERT INTO features
                 SELECT n, 0, any_shape(anywhere()) FROM generate_series({first}, {last}, {step}) n
                 ON CONFLICT (id) DO UPDATE SET geom = excluded.geom"
            ),
            45..60 => {
                format!("UPDATE features SET geom = ST_Translate(geom, 1, -1) WHERE {chosen}")
            }
            60..65 => format!("UPDATE features SET note = note + 1 WHERE {chosen}"),
            // This one is never HOT, so large rows share their cells.
            65..75 => format!("UPDATE features SET mark = mark + 1 WHERE {chosen}"),
            75..85 => format!("DELETE FROM features WHERE {chosen}"),
            85..87 => {
                // Clearing a region empties whole leaves, for VACUUM to take out of the tree.
                let side = ["< 0", "> 0"][self.random.below(2) as usize];
                format!("DELETE FROM features WHERE {own} AND ST_YMin(geom) {side}")
            }
            _ => {
                let deleted = client.execute(&format!("DELETE FROM features WHERE {chosen}"), &[])?;
                let ids = (first..=last).step_by(step as usize);
                return Ok(deleted + self.copy_points(client, ids)?);
            }
        };
        client.execute(&sql, &[])
    }

    /// The points lie close together, so that one leaf fills and splits.
    fn copy_points(&mut self, client: &mut Client, ids: impl Iterator<Item = u64>) -> Result<u64, Error> {
        let corner = self.random.fraction() * 100.0 - 50.0;
        let mut copy = client.copy_in("COPY features (id, note, geom) FROM STDIN")?;
        for id in ids {
            let (x, y) = (corner + self.random.fraction(), self.random.fraction());
            if writeln!(copy, "{id}\t0\tPOINT({x} {y})").is_err() {
                // The connection is lost, which `finish` reports.
                break;
            }
        }
        copy.finish()
    }
}
