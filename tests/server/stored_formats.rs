//! What each release stored still opens, and gives the answers that it gave then.
//!
//! The samples in tests/formats were recorded on PostgreSQL 15, so on a later server this restores across versions.

use crate::catalog::MEMBERS;
use crate::cluster::process::output_of;
use crate::cluster::{Cluster, NO_CHECKSUMS};
use crate::plans::{NODES, Node, assert_same_rows};
use crate::releases::{assert_answers, left_at, releases, restored, version_of};
use crate::session::{SHARED, Session};

#[test]
fn a_releases_dump_restores_and_so_does_a_dump_of_that() {
    for release in releases() {
        let database = restored(&SHARED, &release.join("dump.sql"));
        assert_answers(&SHARED, &database, &release);
        let again = SHARED.folder().join(format!("{database}.sql"));
        output_of(SHARED.client_program("pg_dump", &database).arg("--file").arg(&again));
        assert_answers(&SHARED, &restored(&SHARED, &again), &release);
    }
}

/// Each object of the extension, with all that defines it.
const DEFINITIONS: &str = "
    SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::text),
           CASE classid::regclass::text
               WHEN 'pg_proc' THEN (SELECT concat(proacl, CASE prokind WHEN 'a' THEN (
                   SELECT aggregate::text FROM pg_aggregate a, LATERAL (SELECT to_jsonb(a) - 'aggtranstype') j (aggregate)
                   WHERE aggfnoid = p.oid) ELSE pg_get_functiondef(oid) END) FROM pg_proc p WHERE oid = objid)
               WHEN 'pg_type' THEN (SELECT (typlen, typalign, typstorage, typinput, typoutput, typreceive, typsend)::text
                   FROM pg_type WHERE oid = objid)
               WHEN 'pg_operator' THEN (SELECT (oprcode, oprcom::regoperator, oprrest, oprjoin)::text
                   FROM pg_operator WHERE oid = objid)
               WHEN 'pg_cast' THEN (SELECT (castfunc::regprocedure, castcontext)::text FROM pg_cast WHERE oid = objid)
               WHEN 'pg_opfamily' THEN ARRAY(SELECT (amopstrategy, amoppurpose, amopopr::regoperator)::text
                   FROM pg_amop WHERE amopfamily = objid ORDER BY 1)::text
           END FROM";

#[test]
fn a_database_left_at_a_release_works_before_and_after_its_update_and_then_equals_a_new_one() {
    let mut cluster = Cluster::new(&[NO_CHECKSUMS]);
    for release in releases() {
        let (version, database) = (version_of(&release), left_at(&mut cluster, &release));
        let mut db = Session::open(&cluster, &database);
        db.run("SET search_path = public, gis, blocks");
        for (step, version) in [("", version), ("ALTER EXTENSION geoblock UPDATE", env!("CARGO_PKG_VERSION"))] {
            db.run(step);
            assert_eq!(db.value::<String>("SELECT extversion FROM pg_extension WHERE extname = 'geoblock'"), version);
            db.run(&format!(
                "SELECT fmgr_c_validator(oid) FROM {MEMBERS} JOIN pg_proc ON oid = objid WHERE probin > ''"
            ));
            assert_answers(&cluster, &database, &release);
            db.assert_served(
                &NODES,
                "SELECT p.id, s.id FROM probes p JOIN shapes s ON ST_Intersects(s.geom, p.geom) AND s.id <> 11",
            );
            db.run("INSERT INTO shapes SELECT -id, geom FROM shapes");
            // It keeps its version, and the pairs that a later one would decide are rechecked.
            assert!(version != "0.1.0" || db.stat("shapes_geom", "format") == 1);
            db.assert_served(
                &[Node::IndexScan, Node::Join, Node::Overlay],
                "SELECT a.id, b.id FROM shapes a JOIN shapes b ON ST_Covers(a.geom, b.geom)
                 WHERE ST_IsValid(a.geom, 0) AND ST_IsValid(b.geom, 0) AND ST_Dimension(a.geom) = 2
                   AND GeometryType(a.geom) LIKE '%POLYGON' AND GeometryType(b.geom) LIKE '%POLYGON'",
            );
            let interiors = "SELECT p.id, s.id FROM probes p JOIN shapes s ON ST_Relate(s.geom, p.geom, 'T********')
                             WHERE ST_IsValid(s.geom, 0) AND GeometryType(s.geom) LIKE '%POLYGON'";
            if version == "0.1.0" {
                db.assert_unharmed(interiors)
            } else {
                db.assert_served(&NODES, interiors)
            }
            db.assert_served(
                &[Node::Nearest],
                "SELECT p.id, ARRAY(SELECT s.geom <-> p.geom FROM shapes s WHERE s.id NOT IN (11, -11) ORDER BY 1)::text FROM probes p",
            );
            let same = "SELECT a.id, b.id FROM shapes a JOIN shapes b ON a.geom ~= b.geom AND ST_OrderingEquals(a.geom, b.geom)";
            if version == "0.1.0" {
                db.assert_unharmed(same)
            } else {
                db.assert_served(&NODES, same)
            }
            assert!(db.value::<bool>("SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'gb_geometry_ops'"));
            db.check("shapes_geom");
            db.run("DELETE FROM shapes WHERE id < 0");
            db.run("VACUUM shapes");
            assert_answers(&cluster, &database, &release);
        }

        let mut new = Session::open(&cluster, &restored(&cluster, &release.join("dump.sql")));
        new.run("SET search_path = public, gis, blocks");
        let [updated, created] = [db, new].map(|mut db| db.rows(&format!("{DEFINITIONS} {MEMBERS}")));
        assert!(created.len() > 150, "{}", created.len());
        assert_same_rows(&updated, &created, "the updated extension");
    }
}
