//! gb_read_tetmesh and gb_write.

use super::build::assembled;
use crate::formats::volume::model::{Choice, Reading};
use crate::formats::volume::{self, Format};
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::text::{notify, presentable};
use crate::pg::postgis::raw_reader::srid_or_none;
use crate::pg::types::value::{Opener, Stored};
use crate::tetmesh::assemble::Assembly;
use crate::tetmesh::{KIND, TetMesh};

sql_function! {
    fn gb_read_tetmesh(file: &[u8], srid: Option<i32>, key: Option<String>, field: Option<String>) -> Vec<u8> {
        let srid = srid_or_none(srid);
        let reading = volume::read(file, Choice { key: key.as_deref(), field: field.as_deref() });
        let Reading { volume, notices } = reading.map_err(presentable).or_raise();
        notify(notices);
        assembled(Assembly::of(volume).or_raise(), srid)
    }
}

sql_function! {
    fn gb_tetmesh_write(mesh: Stored, format: Option<String>) -> Vec<u8> {
        let format = Format::named(&format.unwrap_or_default()).map_err(presentable).or_raise();
        let volume = Opener::default().with(&KIND, mesh, |value| TetMesh::open(value)?.volume());
        let (file, notices) = volume::write(&volume, format).or_raise();
        notify(notices);
        file
    }
}
