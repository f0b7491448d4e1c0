//! One mesh in every encoding, written without the code under test.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::write::ZlibEncoder;
use lzma_rust2::{XzOptions, XzWriter};

use crate::formats::io::inflate::Codec;
use crate::formats::io::scalar::Order::{self, BigEndian, LittleEndian};
use crate::formats::io::variants::gzipped;
use crate::formats::volume::model::Volume;
use crate::geom::kernel::point::Vertex;

pub const MSH: &str = include_str!("../../../../tests/samples/pair-2.2.msh");
pub const VTK: &str = include_str!("../../../../tests/samples/pair-5.1.vtk");
const POINTS: &str = "d 0 0 0 1.5 0 0 0 1 0 0 0 1 1 1 1.25";
const HEAT: &str = "f 0.5 1.5 2.5 3.5 -4.5";

pub fn pair() -> Volume {
    let vertices = [(0.0, 0.0, 0.0), (1.5, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (1.0, 1.0, 1.25)];
    Volume {
        vertices: vertices.map(|(x, y, z)| Vertex::new(x, y, z)).into(),
        field: vec![0.5, 1.5, 2.5, 3.5, -4.5],
        tetrahedra: vec![[0, 1, 2, 3], [1, 2, 3, 4]],
        keys: vec![Some(7), Some(12)],
    }
}

/// A letter gives the type of the numbers after it: byte, short, int, long, float or double.
fn numbers(typed: &str, order: Option<Order>) -> Vec<u8> {
    let (mut file, mut letter) = (Vec::new(), "");
    for word in typed.split_whitespace() {
        let Ok(number) = word.parse::<f64>() else {
            letter = word;
            continue;
        };
        let mut bytes = match letter {
            "d" => number.to_le_bytes().to_vec(),
            "f" => (number as f32).to_le_bytes().to_vec(),
            _ => (number as i64).to_le_bytes()[..1 << "bsil".find(letter).unwrap()].to_vec(),
        };
        match order {
            None => bytes = format!("{word} ").into(),
            Some(BigEndian) => bytes.reverse(),
            Some(LittleEndian) => {}
        }
        file.extend(bytes);
    }
    file
}

/// What stands between two bars in `template` is for [`numbers`].
fn mixed(template: &str, order: Option<Order>) -> Vec<u8> {
    let part = |(position, part): (usize, &str)| if position % 2 == 0 { part.into() } else { numbers(part, order) };
    template.split('|').enumerate().flat_map(part).collect()
}

const NODE_DATA: &str = "$NodeData\n1\n\"heat\"\n0\n3\n0\n1\n5\n\
    |i 2 d 1.5 i 4 d 3.5 i 10 d 0.5 i 30 d 2.5 i 5000 d -4.5|\n$EndNodeData\n";

fn binary_msh2(order: Order) -> Vec<u8> {
    let template = format!(
        "$MeshFormat\n2.2 1 8\n|i 1|\n$EndMeshFormat\n$ParametricNodes\n5\n\
         |i 10 d 0 0 0 i 0 1  2 d 1.5 0 0 i 1 1 d 9  i 30 d 0 1 0 i 2 1 d 9 9  i 4 d 0 0 1 i 3 1 \
         5000 d 1 1 1.25 i 3 1|\n\
         $EndParametricNodes\n$Elements\n3\n|i 2 1 0  1 10 2 30  4 2 3  8 7 1 0 10 2 30 4  5 12 2 0 2 30 4 5000|\n\
         $EndElements\n{NODE_DATA}"
    );
    mixed(&template, Some(order))
}

pub fn msh4(order: Option<Order>, size: usize) -> Vec<u8> {
    let (format, z) = (if order.is_some() { 1 } else { 0 }, if size == 4 { "i" } else { "l" });
    let one = if order.is_some() { "|i 1|\n" } else { "" };
    let template = format!(
        "$MeshFormat\n4.1 {format} {size}\n{one}$EndMeshFormat\n$Entities\n|{z} 1 0 1 2|\
         |i 1 d 0 0 0 {z} 0  i 1 d 0 0 0 1 1 1 {z} 1 i 3 {z} 0|\
         |i 2 d 0 0 0 1 1 1 {z} 1 i -12 {z} 1 i -1  1 d 0 0 0 1 1 1 {z} 1 i 7 {z} 0|\n$EndEntities\n\
         $Nodes\n|{z} 2 5 2 5000  i 2 1 1 {z} 3 10 2 30 d 0 0 0 9 9 1.5 0 0 9 9 0 1 0 9 9|\
         |i 3 1 0 {z} 2 4 5000 d 0 0 1 1 1 1.25|\n$EndNodes\n\
         $Elements\n|{z} 3 3 1 8  i 2 1 2 {z} 1 1 10 2 30  i 3 1 4 {z} 1 8 10 2 30 4  i 3 2 4 {z} 1 5 2 30 4 5000|\n\
         $EndElements\n$Unknown\n$EndUnknownYet |d 1 2|\n$EndUnknown\n{NODE_DATA}"
    );
    mixed(&template, order)
}

/// In version 4.2, with every kind of attribute before those that count.
pub fn legacy(order: Option<Order>) -> Vec<u8> {
    let (layout, bits, strings) = match order {
        Some(_) => ("BINARY", "|b 160|", "|b 194|a |b 192 128 1|c\n"),
        None => ("ASCII", "1 0 1", "a%20\n\nc\n"),
    };
    let (three, nine) = ("1 2 10 ".repeat(3), "1 2 10 ".repeat(9));
    let template = format!(
        "# vtk DataFile Version 4.2\n\n{layout}\nDATASET UNSTRUCTURED_GRID\nFIELD FieldData 1\nTIME 1 1 double\n|d 3|\n\
         POINTS 5 double\n|{POINTS}|\nMETADATA\nCOMPONENT_NAMES\n\ny\n\nINFORMATION 1\nNAME A LOCATION B\nDATA 1\n\n\
         CELLS 3 14\n|i 3 0 1 2 4 0 1 2 3 4 1 2 3 4|\ncell_types 3\n|i 5 10 10|\nCELL_DATA 3\n\
         COLOR_SCALARS c 1\n|b 0 1 0|\nLOOKUP_TABLE t 1\n|b 0 0 0 1|\nVECTORS v float\n|f {three}|\n\
         NORMALS n double\n|d {three}|\nTENSORS t int\n|i {nine}|\nTENSORS6 u short\n|s {three} {three}|\n\
         TEXTURE_COORDINATES x 1 int\n|i 1 2 3|\nGLOBAL_IDS g vtkIdType\n|i 1 2 3|\nSCALARS w long 3\n|l {three}|\n\
         FIELD FieldData 4\nbits 1 3 bit\n{bits}\nNULL_ARRAY\nnames 1 3 string\n{strings}\n\
         rock 1 3 unsigned_char\n|b 3 7 12|\n\
         Point_Data 5\nScalars heat FLOAT 1\nlookup_table default\n|{HEAT}|\n"
    );
    mixed(&template, order)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    Words,
    /// With the header and the data in one run of base64.
    Joined,
    Apart,
    AppendedBase64,
    AppendedRaw,
}

#[derive(Clone, Copy)]
pub struct Vtu {
    pub placement: Placement,
    pub order: Order,
    pub is_wide: bool,
    pub codec: Option<Codec>,
}

impl Vtu {
    pub const PLAIN: Vtu = Vtu { placement: Placement::Joined, order: LittleEndian, is_wide: false, codec: None };
    pub const WORDS: Vtu = Vtu { placement: Placement::Words, ..Vtu::PLAIN };

    pub fn file(self) -> Vec<u8> {
        let mut appended = Vec::new();
        let mut array = |attributes: &str, typed: &str| {
            let (format, content) = match self.placement {
                Placement::Words => ("'ascii'".into(), numbers(typed, None)),
                Placement::Joined | Placement::Apart => ("'binary'".into(), self.encoded(typed)),
                Placement::AppendedBase64 | Placement::AppendedRaw => {
                    let format = format!("'appended' offset='{}  '", appended.len());
                    appended.extend(self.encoded(typed));
                    (format, Vec::new())
                }
            };
            format!("<DataArray {attributes} format={format}>\n{}\n</DataArray>\n", String::from_utf8(content).unwrap())
        };
        let piece = format!(
            "<Piece NumberOfPoints='5' NumberOfCells='3'>\n<PointData>{}</PointData>\n<CellData>{}{}</CellData>\n\
             <Points>{}</Points>\n<Cells>{}{}{}</Cells>\n</Piece>",
            array("type='Float32' Name='heat'", HEAT),
            array("type='UInt8' Name='vtkGhostType'", "b 0 0 0"),
            array("type='Int16' Name='rock'", "s -3 7 12"),
            array("type='Float64' NumberOfComponents='3'", POINTS),
            array("type='Int64' Name='connectivity'", "l 0 1 2 0 1 2 3 1 2 3 4"),
            array("type='UInt32' Name='offsets'", "i 3 7 11"),
            array("type='UInt8' Name='types'", "b 5 10 10"),
        );
        let compressor = self.codec.map_or(String::new(), |codec| {
            format!(" compressor='vtk{}DataCompressor'", ["ZLib", "LZ4", "LZMA"][codec as usize])
        });
        let mut file = Vec::from(format!(
            "<VTKFile type='UnstructuredGrid' byte_order='{}Endian' header_type='UInt{}'{compressor}>\n\
             <UnstructuredGrid>\n{piece}\n</UnstructuredGrid>\n",
            if self.order == BigEndian { "Big" } else { "Little" },
            if self.is_wide { 64 } else { 32 },
        ));
        if !appended.is_empty() {
            let encoding = if self.placement == Placement::AppendedRaw { "raw" } else { "base64" };
            file.extend(format!("<AppendedData encoding='{encoding}'>\n _").bytes().chain(appended));
            file.extend(b"\n</AppendedData>\n");
        }
        [&file[..], b"</VTKFile>\n"].concat()
    }

    fn encoded(self, typed: &str) -> Vec<u8> {
        const BLOCK: usize = 60;
        let mut data = numbers(typed, Some(self.order));
        let mut header = data.len().to_string();
        if let Some(codec) = self.codec {
            let blocks: Vec<_> = data.chunks(BLOCK).map(|block| compressed(block, codec)).collect();
            let lengths: Vec<_> = blocks.iter().map(|block| block.len().to_string()).collect();
            header = format!("{} {BLOCK} {} {}", blocks.len(), data.len() % BLOCK, lengths.join(" "));
            data = blocks.concat();
        }
        let header = numbers(&format!("{} {header}", if self.is_wide { "l" } else { "i" }), Some(self.order));
        match self.placement {
            Placement::AppendedRaw => [header, data].concat(),
            Placement::Joined => STANDARD.encode([header, data].concat()).into(),
            _ => [STANDARD.encode(header), STANDARD.encode(data)].concat().into(),
        }
    }
}

pub fn compressed(bytes: &[u8], codec: Codec) -> Vec<u8> {
    match codec {
        Codec::Lz4 => lz4_flex::block::compress(bytes),
        Codec::Zlib => {
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
            encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
        }
        Codec::Xz => {
            let mut encoder = XzWriter::new(Vec::new(), XzOptions::with_preset(0)).unwrap();
            encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
        }
    }
}

pub fn every_variant() -> Vec<Vec<u8>> {
    let mut files = vec![MSH.into(), VTK.into(), gzipped(MSH.as_bytes()), Vtu::WORDS.file()];
    files.extend([msh4(None, 8), legacy(None), legacy(Some(BigEndian))]);
    for order in [LittleEndian, BigEndian] {
        files.extend([binary_msh2(order), msh4(Some(order), 4), msh4(Some(order), 8)]);
        for placement in [Placement::Joined, Placement::Apart, Placement::AppendedBase64, Placement::AppendedRaw] {
            for codec in [None, Some(Codec::Zlib), Some(Codec::Lz4), Some(Codec::Xz)] {
                files.extend([false, true].map(|is_wide| Vtu { placement, order, is_wide, codec }.file()));
            }
        }
    }
    files
}
