//! gb_read_tetmesh and gb_write.

use super::build::assembled;
use crate::formats::volume::model::{Choice, Reading};
use crate::formats::volume::{self, Format};
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::text::{notify, presentable, text};
use crate::pg::fmgr::varlena::{datum_of, whole};
use crate::pg::postgis::raw_reader::optional_srid;
use crate::pg::types::value::Opener;
use crate::tetmesh::assemble::Assembly;
use crate::tetmesh::{KIND, TetMesh};

sql_function! {
    fn gb_read_tetmesh(call) {
        let Some(file) = call.optional(0) else { return call.give(None) };
        let (srid, key, field) = (optional_srid(call, 1), text(call, 2), text(call, 3));
        let reading = volume::read(whole(file), Choice { key: key.as_deref(), field: field.as_deref() });
        let Reading { volume, notices } = reading.map_err(presentable).or_raise();
        notify(notices);
        assembled(Assembly::of(volume).or_raise(), srid)
    }
}

sql_function! {
    fn gb_tetmesh_write(call) {
        let format = Format::named(&text(call, 1).unwrap_or_default()).map_err(presentable).or_raise();
        let volume = Opener::default().with(&KIND, call.required(0), |value| TetMesh::open(value)?.volume());
        let (file, notices) = volume::write(&volume, format).or_raise();
        drop(volume);
        notify(notices);
        datum_of(&file)
    }
}
