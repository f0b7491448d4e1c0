//! A cut-off, forged or damaged TIN is an ordinary error, and changes no answer of another.

use std::io::Write;

use postgres::error::SqlState;
use sha2::{Digest, Sha256};

use crate::load::Random;
use crate::session::{Session, server_error};
use crate::tin_storage::answers_of;
use crate::tins;

const VERSION: usize = 4;
const HASH: std::ops::Range<usize> = 8..40;
const LENGTH: std::ops::Range<usize> = 40..44;
const RECORDS: usize = 48;

/// Reads all of `forged.tin`, in every way.
const QUERIES: [&str; 5] = [
    "SELECT count(gb_neighbors(tin, id)), count(gb_locate(tin, corner(geom, 1))) FROM forged, gb_triangles(tin)",
    "SELECT gb_stats(tin), gb_footprint(tin) IS NULL, (SELECT count(*) FROM gb_vertices(tin)) FROM forged",
    "SELECT count(*) FROM forged, gb_profile(tin, 'SRID=32616;LINESTRING(-30 -20, 40 41, 0 30, 1 0, 3 7)')",
    "SELECT count(*) FROM forged, gb_component(tin, 'SRID=32616;POINT(2.2 2.1)')",
    "SELECT gb_trickle_path(tin, p), gb_nearest_vertex(tin, p), gb_jump_and_walk(tin, p), gb_key_at(tin, p)
     FROM forged, ST_Point(3.3, 4.1, 32616) p",
];

/// A session with the table `forged`, and the bytes of a TIN of a few triangles and of one of many blocks.
fn originals() -> (Session, [Vec<u8>; 2]) {
    let mut db = tins::with_terrain();
    db.run("CREATE TABLE forged (tin gb_tin); SET statement_timeout = '20s'");
    let small =
        db.value("SELECT gb_tin_send(gb_tin_agg(ST_SetSRID(geom, 32616), x)) FROM grid(7) WHERE random() < 0.8");
    let large = db.value("SELECT gb_tin_send(tin) FROM terrain");
    (db, [small, large])
}

/// Makes the length and the hash right for the other bytes.
fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let length = bytes.len() as u32;
    bytes[LENGTH].copy_from_slice(&length.to_le_bytes());
    let hash = Sha256::new().chain_update(&bytes[..HASH.start]).chain_update(&bytes[HASH.end..]).finalize();
    bytes[HASH].copy_from_slice(&hash);
    bytes
}

fn mutated(bytes: &[u8], random: &mut Random) -> Vec<u8> {
    let mut forged = bytes.to_vec();
    while forged == bytes {
        // Counts and directories are at the front.
        let reach = (bytes.len() - RECORDS - 4).min([100, 1000, usize::MAX, usize::MAX][random.below(4) as usize]);
        let [at, other] = [(); 2].map(|()| RECORDS + random.below(reach as u64) as usize);
        match random.below(6) {
            0 => forged[at..at + 4].fill(0xff),
            1 => forged[at..at + 4].fill(0),
            2 => forged.copy_within(other..other + 4, at),
            3 => forged[at] = forged[at].wrapping_add(1),
            _ => forged[at] ^= 1 << random.below(8),
        }
    }
    forged
}

/// Replaces the row of `forged` through the binary input function.
fn receive(db: &mut Session, bytes: &[u8]) -> Result<(), SqlState> {
    db.run("DELETE FROM forged");
    let mut copy = db.client.copy_in("COPY forged FROM STDIN (FORMAT binary)").unwrap();
    let length = (bytes.len() as u32).to_be_bytes();
    copy.write_all(&[b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0\0\x01", &length[..], bytes, b"\xff\xff"].concat()).unwrap();
    copy.finish().map(drop).map_err(|error| server_error(&error).code().clone())
}

#[track_caller]
fn assert_refused(db: &mut Session, bytes: &[u8], what: &str) {
    assert_eq!(receive(db, bytes), Err(SqlState::INVALID_BINARY_REPRESENTATION), "{what}");
    let error = db.client.query("SELECT encode($1, 'hex')::gb_tin IS NULL", &[&bytes]).expect_err(what);
    assert_eq!(server_error(&error).code(), &SqlState::INVALID_TEXT_REPRESENTATION, "{what}");
}

#[test]
fn a_value_that_is_cut_off_or_too_long_is_refused() {
    let (mut db, originals) = originals();
    for bytes in originals {
        assert_eq!(receive(&mut db, &sealed(bytes.clone())), Ok(()));
        for length in (0..64).chain((64..bytes.len()).step_by(bytes.len() / 30)).chain([bytes.len() - 1]) {
            assert_refused(&mut db, &bytes[..length], &format!("cut at {length}"));
            if length >= RECORDS {
                assert_refused(&mut db, &sealed(bytes[..length].to_vec()), &format!("cut at {length} and sealed"));
            }
        }
        assert_refused(&mut db, &[&bytes[..], &[0]].concat(), "a byte more");
    }
    for text in ["'g'", "'abc'", "'TIN EMPTY'", "'é0'", "tin::text || '0'", "overlay(tin::text PLACING '+1' FROM 201)"]
    {
        db.assert_fails(&format!("SELECT ({text})::text::gb_tin FROM terrain"), &SqlState::INVALID_TEXT_REPRESENTATION);
    }
}

#[test]
fn bytes_that_belong_to_no_record_are_refused() {
    let (mut db, originals) = originals();
    for bytes in originals {
        assert_refused(&mut db, &sealed([&bytes[..], &[7; 9000]].concat()), "a block more, sealed");
    }
}

#[test]
fn a_changed_byte_is_noticed_and_a_new_version_is_named() {
    let (mut db, [bytes, _]) = originals();
    for at in (0..bytes.len()).filter(|at| !(VERSION..HASH.start).contains(at)) {
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        assert_refused(&mut db, &changed, &format!("byte {at}"));
    }
    let mut newer = bytes;
    newer[VERSION] += 1;
    assert_eq!(receive(&mut db, &sealed(newer)), Err(SqlState::FEATURE_NOT_SUPPORTED));
}

#[test]
fn a_forgery_with_the_right_hash_is_refused_or_is_a_sound_tin() {
    let (mut db, originals) = originals();
    let (mut random, truth) = (Random::new(1), db.another().value::<String>(&answers_of("TABLE terrain")));
    for (bytes, rounds) in originals.iter().zip([1000, 40]) {
        for round in 0..rounds {
            if let Err(code) = receive(&mut db, &sealed(mutated(bytes, &mut random))) {
                assert_eq!(code, SqlState::INVALID_BINARY_REPRESENTATION, "round {round}");
                continue;
            }
            QUERIES.iter().for_each(|query| db.run(query));
            crate::checks::assert_none(
                &mut db,
                "SELECT id FROM forged, gb_triangles(tin) WHERE gb_locate(tin, corner(geom, 2)) IS NULL",
            );
            db.run("SELECT gb_check(tin), tin::geometry::gb_tin IS NULL FROM forged");
        }
    }
    assert_eq!(db.value::<String>(&answers_of("TABLE terrain")), truth);
}

#[test]
fn damage_to_a_stored_value_is_found_by_the_check_and_crashes_no_query() {
    let (mut db, originals) = originals();
    db.run("CREATE CAST (bytea AS gb_tin) WITHOUT FUNCTION");
    let mut random = Random::new(2);
    for (bytes, rounds) in originals.iter().zip([300, 30]) {
        for round in 0..rounds {
            let mut damaged = mutated(bytes, &mut random);
            // The cache knows values by their hash, and must not answer for this one from another.
            damaged[HASH][..4].copy_from_slice(&u32::to_le_bytes(round));
            if round % 10 == 0 {
                damaged.truncate(random.below(bytes.len() as u64) as usize);
            }
            db.run("DELETE FROM forged");
            db.client.execute("INSERT INTO forged SELECT $1::bytea::gb_tin", &[&damaged]).unwrap();
            db.assert_fails("SELECT gb_check(tin) FROM forged", &SqlState::DATA_CORRUPTED);
            for query in QUERIES {
                if let Err(error) = db.client.batch_execute(query) {
                    let error = server_error(&error);
                    let is_expected =
                        [SqlState::DATA_CORRUPTED, SqlState::INVALID_PARAMETER_VALUE].contains(error.code());
                    assert!(is_expected, "round {round} of {rounds}: {query}: {error:?}");
                }
            }
        }
    }
}

#[test]
fn the_check_reads_the_stored_bytes_and_not_the_cache() {
    let (mut db, [_, mut bytes]) = originals();
    db.run("CREATE CAST (bytea AS gb_tin) WITHOUT FUNCTION; SELECT gb_check(tin), tin::geometry IS NULL FROM terrain");
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    db.client.execute("INSERT INTO forged SELECT $1::bytea::gb_tin", &[&bytes]).unwrap();
    db.assert_fails("SELECT gb_check(tin) FROM forged", &SqlState::DATA_CORRUPTED);
}
