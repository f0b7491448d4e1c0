//! Assertions about what queries give.

use crate::session::{SHARED, Session, server_error, succeed};

/// Asserts that a query has no rows.
#[track_caller]
pub fn assert_none(db: &mut Session, query: &str) {
    if let Some(faults) = faults_of(db, query) {
        panic!("{faults}");
    }
}

/// Asserts that each condition is true, as `SELECT condition` followed by `from`.
#[track_caller]
pub fn assert_all(db: &mut Session, from: &str, conditions: &[&str]) {
    let query = |condition| format!("SELECT WHERE (SELECT {condition} {from}) IS NOT TRUE");
    let faults: Vec<String> = conditions.iter().filter_map(|condition| faults_of(db, &query(condition))).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// A query for the rows that one of two queries has more often than the other.
pub fn difference(a: &str, b: &str) -> String {
    format!(
        "WITH a AS MATERIALIZED ({a}), b AS MATERIALIZED ({b})
         SELECT 'first', * FROM (TABLE a EXCEPT ALL TABLE b) a UNION ALL SELECT 'second', * FROM (TABLE b EXCEPT ALL TABLE a) b"
    )
}

pub fn faults_of(db: &mut Session, query: &str) -> Option<String> {
    match db.client.query(&format!("SELECT left(fault::text, 400) FROM ({query}) AS fault"), &[]) {
        Ok(rows) if rows.is_empty() => None,
        Ok(rows) => {
            let first: Vec<&str> = rows.iter().take(3).map(|row| row.get(0)).collect();
            Some(format!("{query}\n{} faults: {first:?}", rows.len()))
        }
        Err(error) => Some(format!("{query}\n{}", server_error(&error))),
    }
}

/// Runs `sql` on a new connection, and gives its notices.
pub fn notices(db: &Session, sql: &str) -> Vec<String> {
    let (sender, receiver) = std::sync::mpsc::channel();
    let mut config = SHARED.config(&db.database);
    config.notice_callback(move |notice| sender.send(notice.to_string()).expect("a receiver"));
    succeed(config.connect(postgres::NoTls).and_then(|mut client| client.batch_execute(sql)), sql);
    receiver.try_iter().collect()
}

/// Asserts that functions exist, each given as its name, its arguments and its result.
#[track_caller]
pub fn assert_declared(promised: &[&str]) {
    let declared: Vec<String> = Session::fresh().column(
        "SELECT format('%s(%s) %s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid))
         FROM pg_proc WHERE proname LIKE 'gb\\_%' AND proparallel = 's' AND (provolatile = 'i' OR proname = 'gb_check')",
    );
    let missing: Vec<_> = promised.iter().filter(|&function| !declared.iter().any(|own| own == function)).collect();
    assert!(missing.is_empty(), "{missing:#?} in {declared:#?}");
}
