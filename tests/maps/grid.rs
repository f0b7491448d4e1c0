//! Reads an elevation grid from a NumPy archive, laid out as in matplotlib's sample data.

use std::fs::File;
use std::path::Path;

use npyz::{Deserialize, NpyFile};
use postgres::Client;
use zip::ZipArchive;

use super::Result;

/// Fills `map_import` with the centre of each cell, projected to `srid` and rounded to a millimetre.
pub fn import(client: &mut Client, file: &Path, srid: i32) -> Result<()> {
    let mut archive = ZipArchive::new(File::open(file)?)?;
    let (heights, shape) = array::<i16>(&mut archive, "elevation")?;
    let mut number = |name| array::<f64>(&mut archive, name).map(|(values, _)| values[0]);
    // `ymin` is the edge of the first row, which is the northernmost.
    let (west, north, width, height) = (number("xmin")?, number("ymin")?, number("dx")?, number("dy")?);
    let columns = shape[1];
    client.batch_execute("CREATE TABLE map_import (ogc_fid integer, geom geometry)")?;
    let insert = format!(
        "INSERT INTO map_import
         SELECT n, ST_SetSRID(ST_MakePoint(round(1000 * ST_X(p)) / 1000, round(1000 * ST_Y(p)) / 1000, z), {srid})
         FROM unnest($1::int2[]) WITH ORDINALITY AS cell (z, n),
              ST_Transform(ST_Point({west} + ((n - 1) % {columns} + 0.5) * {width},
                                    {north} - ((n - 1) / {columns} + 0.5) * {height}, 4326), {srid}) AS p"
    );
    client.execute(&insert, &[&heights])?;
    Ok(())
}

/// An array's values, and its shape.
fn array<T: Deserialize>(archive: &mut ZipArchive<File>, name: &str) -> Result<(Vec<T>, Vec<u64>)> {
    let file = NpyFile::new(archive.by_name(&format!("{name}.npy"))?)?;
    let shape = file.shape().to_vec();
    Ok((file.into_vec()?, shape))
}
