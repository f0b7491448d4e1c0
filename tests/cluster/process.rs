//! The processes of a cluster: whom they run as, and how they end.

use std::env;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::thread::sleep;
use std::time::{Duration, Instant};

/// Runs a command and gives what it printed. Panics with its complaint if it fails.
#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => panic!("cannot run {command:?}: {error}"),
    };
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed: {complaint}");
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// Polls until `done`. The limit only turns a hang into a failure.
#[track_caller]
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(180);
    while !done() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        sleep(Duration::from_millis(10));
    }
}

/// A command without the caller's `PG*` variables, which could lead it to another cluster.
pub fn isolated(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"PG") {
            command.env_remove(name);
        }
    }
    command
}

/// A command that runs as the owner of the cluster's files.
pub fn as_owner(program: impl AsRef<OsStr>) -> Command {
    let mut command = isolated(program);
    command.current_dir("/").stdin(Stdio::null());
    if let Some((user, group)) = substitute_account() {
        command.uid(user).gid(group);
    }
    command
}

/// Hands a file or folder to the account that the server runs as.
pub fn give_to_owner(path: &Path) {
    if let Some((user, group)) = substitute_account() {
        chown(path, Some(user), Some(group)).expect("hand a file to the server's account");
    }
}

/// The user and group of `postgres`, or else of `nobody`, if the caller is root, whom PostgreSQL refuses.
fn substitute_account() -> Option<(u32, u32)> {
    static ACCOUNT: OnceLock<Option<(u32, u32)>> = OnceLock::new();
    let id = |arguments: &[&str]| -> u32 {
        let printed = output_of(Command::new("id").args(arguments));
        printed.trim().parse().expect("a numeric id")
    };
    let find = || {
        let has_own = Command::new("id").arg("postgres").output().is_ok_and(|run| run.status.success());
        let name = if has_own { "postgres" } else { "nobody" };
        (id(&["-u", name]), id(&["-g", name]))
    };
    *ACCOUNT.get_or_init(|| (id(&["-u"]) == 0).then(find))
}

/// Sends a signal, named as for `kill -s`. A process that has just ended is no error.
pub fn signal(name: &str, processes: &[u32]) {
    Command::new("sh")
        .args(["-c", r#"kill -s "$0" "$@""#, name])
        .args(processes.iter().map(u32::to_string))
        .stderr(Stdio::null())
        .status()
        .expect("run kill");
}

/// Kills a postmaster and its children with no chance to write anything more.
pub fn kill_family(mut postmaster: Child) {
    let parent = postmaster.id();
    // Stopped, it forks no more children and reaps none, so their ids stay theirs.
    signal("STOP", &[parent]);
    wait_until("the postmaster stands still", || status(parent).is_none_or(|status| matches!(status.state, 'T' | 'Z')));
    let mut family: Vec<u32> = fs::read_dir("/proc")
        .expect("list processes")
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
        .filter(|&process| status(process).is_some_and(|status| status.parent == parent))
        .collect();
    family.push(parent);
    signal("KILL", &family);
    postmaster.wait().expect("reap the postmaster");
    wait_until("the server's processes are gone", || {
        let gone = |&process: &u32| status(process).is_none_or(|status| status.state == 'Z');
        family.iter().all(gone)
    });
}

struct Status {
    state: char,
    parent: u32,
}

fn status(process: u32) -> Option<Status> {
    let line = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let mut fields = line.rsplit_once(')')?.1.split_whitespace();
    Some(Status { state: fields.next()?.chars().next()?, parent: fields.next()?.parse().ok()? })
}

/// Stops a cluster and removes its folder when dropped, or when this process ends in any other way.
///
/// It is a shell that waits for the end of a pipe, since destructors run neither for statics nor
/// after Ctrl-C.
pub struct Sweeper(Child);

impl Sweeper {
    pub fn watch(folder: &Path, pg_ctl: &Path) -> Self {
        let script = r#"read -r _; "$0" stop -m immediate -D "$1/data"; rm -rf "$1""#;
        let shell = as_owner("sh")
            .args(["-c", script])
            .args([pg_ctl, folder])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn();
        Self(shell.expect("start the sweeper"))
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        let _ = self.0.wait();
    }
}
