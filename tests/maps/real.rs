//! Turns a published map into a file for binary COPY, once, and keeps it in the cache.
//!
//! The first load goes through ogr2ogr, as a user's would. Binary COPY keeps every bit of what
//! ogr2ogr stored, and is many times as fast as parsing the source again.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use postgres::Client;

use super::package::{Package, empty_directory, run};
use super::{Result, grid};

#[derive(Clone, Copy, Debug)]
pub struct Source {
    pub package: Package,
    /// Relative to the root of the package's files.
    pub file: &'static str,
    pub format: Format,
}

#[derive(Clone, Copy, Debug)]
pub enum Format {
    /// A file of one layer that GDAL reads.
    Gdal,
    /// One layer of a TopoJSON file.
    TopoJson { layer: &'static str },
    /// A JSON array of objects with the keys `lng` and `lat`, which GDAL does not read.
    Gazetteer,
    /// Heights on a grid of degrees, as a NumPy archive, to be projected.
    Grid { srid: i32 },
}

impl Source {
    /// The cached rows, `(id integer, geom geometry)`. They are made through `client` if missing.
    pub fn rows(self, client: &mut Client, name: &str) -> Result<PathBuf> {
        let cache = cache_directory()?;
        // Checkouts share the cache, and may disagree about where a map comes from.
        let mut recipe = DefaultHasher::new();
        format!("{self:?}").hash(&mut recipe);
        let rows = cache.join(format!("{name}-{:016x}.copy", recipe.finish()));
        if rows.exists() {
            return Ok(rows);
        }

        let lock = File::create(cache.join("lock"))?;
        lock.lock()?;
        if rows.exists() {
            return Ok(rows);
        }
        let scratch = empty_directory(&cache.join("scratch"))?;
        let file = self.package.unpack(&cache, &scratch)?.join(self.file);
        eprintln!("importing {name}");
        match self.format {
            Format::Gdal => import_with_gdal(client, &file, None)?,
            Format::TopoJson { layer } => import_with_gdal(client, &file, Some(layer))?,
            Format::Gazetteer => import_gazetteer(client, &file)?,
            Format::Grid { srid } => grid::import(client, &file, srid)?,
        }
        let partial = scratch.join("rows.copy");
        io::copy(
            &mut client.copy_out(
                "COPY (SELECT ogc_fid::integer, geom FROM map_import ORDER BY 1)
                 TO STDOUT (FORMAT binary)",
            )?,
            &mut File::create(&partial)?,
        )?;
        client.batch_execute("DROP TABLE map_import")?;
        fs::rename(partial, &rows)?;
        fs::remove_dir_all(scratch)?;
        Ok(rows)
    }
}

/// `$XDG_CACHE_HOME/geoblock`, or `~/.cache/geoblock`.
pub fn cache_directory() -> Result<PathBuf> {
    let directory = std::env::var_os("XDG_CACHE_HOME")
        .filter(|value| !value.is_empty())
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".cache")))
        .ok_or("no place for the cache of maps: set XDG_CACHE_HOME")?
        .join("geoblock");
    fs::create_dir_all(&directory)?;
    Ok(directory)
}

fn import_with_gdal(client: &mut Client, file: &Path, layer: Option<&str>) -> Result<()> {
    let server = client.query_one(
        "SELECT split_part(current_setting('unix_socket_directories'), ',', 1),
                current_setting('port'), session_user::text, current_database()::text",
        &[],
    )?;
    let [host, port, user, database]: [&str; 4] = std::array::from_fn(|i| server.get(i));
    run(Command::new("ogr2ogr")
        .env("OGR_GEOJSON_MAX_OBJ_SIZE", "0")
        .env("PG_USE_COPY", "YES")
        .args(["-f", "PostgreSQL"])
        .arg(format!("PG:host='{host}' port={port} user='{user}' dbname='{database}'"))
        .arg(file)
        .args(layer)
        .args(["-nln", "map_import", "-overwrite", "-select", ""])
        // Each row keeps its own type: the maps mix single and multiple parts.
        .args(["-nlt", "GEOMETRY", "-a_srs", "EPSG:4326"])
        .args(["-lco", "GEOMETRY_NAME=geom", "-lco", "SPATIAL_INDEX=NONE"]))
}

fn import_gazetteer(client: &mut Client, file: &Path) -> Result<()> {
    client.batch_execute("CREATE TABLE map_import (ogc_fid integer, geom geometry)")?;
    client.execute(
        "INSERT INTO map_import
         SELECT position, ST_SetSRID(ST_MakePoint(lng, lat), 4326)
         FROM ROWS FROM (json_to_recordset($1::text::json) AS (lng float8, lat float8))
              WITH ORDINALITY AS place (lng, lat, position)",
        &[&fs::read_to_string(file)?],
    )?;
    Ok(())
}
