//! Judges each figure against its goal, and prints them all as a Markdown table.

use std::fmt::{self, Display};

use crate::session::Rows;

/// A workload, a program and its seconds.
pub type Bar = (&'static str, &'static str, f64);

#[derive(Clone, Copy)]
pub enum Figure {
    Seconds(f64),
    Bytes(f64),
    Pages(f64),
    /// A number, and its unit.
    Count(f64, &'static str),
}

/// What geoblock's figure should be, as a ratio to the one beside it.
#[derive(Clone, Copy)]
pub enum Goal {
    /// The other figure is at least this many times ours.
    TimesAsFast(f64),
    /// Ours is at most this many times the other.
    Within(f64),
    /// Ours is strictly the smaller.
    Less,
    /// The ratio is only shown.
    Unset,
}

impl Figure {
    fn value(self) -> f64 {
        match self {
            Figure::Seconds(value) | Figure::Bytes(value) | Figure::Pages(value) | Figure::Count(value, _) => value,
        }
    }
}

impl Display for Figure {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (value, unit) = match *self {
            Figure::Seconds(value) if value < 1.0 => (value * 1e3, "ms"),
            Figure::Seconds(value) => (value, "s"),
            Figure::Bytes(value) if value >= 1e6 => (value / 1e6, "MB"),
            Figure::Bytes(value) if value >= 1e3 => (value / 1e3, "kB"),
            Figure::Bytes(value) => (value, "bytes"),
            Figure::Pages(value) => (value, "pages"),
            Figure::Count(value, unit) => (value, unit),
        };
        write!(out, "{} {unit}", rounded(value))
    }
}

/// About three significant digits, and no decimals on a whole number.
fn rounded(value: f64) -> String {
    let decimals = match value {
        _ if value >= 100.0 || value.fract() == 0.0 => 0,
        10.0.. => 1,
        1.0.. => 2,
        _ => 3,
    };
    format!("{value:.decimals$}")
}

#[derive(Default)]
pub struct Report {
    workload: &'static str,
    lines: Vec<String>,
    /// For the chart.
    pub bars: Vec<Bar>,
    met: usize,
    missed: usize,
    faults: usize,
}

impl Report {
    /// Files the lines that follow under `workload`.
    pub fn begin(&mut self, workload: &'static str) {
        self.workload = workload;
    }

    pub fn compare(&mut self, what: &str, ours: Figure, (name, other): (&str, Figure), goal: Goal) {
        let share = ours.value() / other.value();
        let ratio = match goal {
            Goal::TimesAsFast(_) => format!("{}× as fast", rounded(share.recip())),
            _ => format!("{}×", rounded(share)),
        };
        let (goal, met) = match goal {
            Goal::TimesAsFast(times) => (format!("≥ {times}× as fast"), Some(share.recip() >= times)),
            Goal::Within(times) => (format!("≤ {times}×"), Some(share <= times)),
            Goal::Less => ("< 1×".into(), Some(share < 1.0)),
            Goal::Unset => (String::new(), None),
        };
        let verdict = self.judge(met);
        let beside = format!("{name}: {other}");
        self.add([what, &ours.to_string(), &beside, &ratio, &goal, verdict]);
    }

    /// A figure whose goal is a count and not a ratio.
    pub fn at_most(&mut self, what: &str, ours: Figure, limit: Figure) {
        let verdict = self.judge(Some(ours.value() <= limit.value()));
        let goal = format!("≤ {limit}");
        self.add([what, &ours.to_string(), "", "", &goal, verdict]);
    }

    /// A figure with no goal.
    pub fn show(&mut self, what: &str, ours: Figure) {
        self.add([what, &ours.to_string(), "", "", "", ""]);
    }

    /// A line with no figure.
    pub fn note(&mut self, what: &str) {
        self.add([what, "", "", "", "", ""]);
    }

    pub fn add_bar(&mut self, program: &'static str, seconds: f64) {
        self.bars.push((self.workload, program, seconds));
    }

    pub fn same_rows(&mut self, what: &str, ours: &Rows, (name, other): (&str, &Rows)) {
        let shown = [ours, other].map(|rows| format!("{} rows", rows.count));
        self.check(what, name, shown, ours == other);
    }

    pub fn same_count(&mut self, what: &str, ours: i64, (name, other): (&str, i64)) {
        let shown = [ours, other].map(|count| format!("{count} rows"));
        self.check(what, name, shown, ours == other);
    }

    /// Sums of lengths or areas, which may differ by the rounding of new vertices.
    pub fn same_total(&mut self, what: &str, ours: f64, (name, other): (&str, f64)) {
        let shown = [ours, other].map(|total| format!("{total:.6}"));
        self.check(what, name, shown, (ours - other).abs() <= 1e-9 * other.abs());
    }

    /// Records that the workload did not finish.
    pub fn fail(&mut self) {
        self.faults += 1;
        self.add(["stopped by an error", "", "", "", "", "FAILED"]);
    }

    /// Whether every workload finished with the right rows. A missed goal is no fault.
    pub fn is_sound(&self) -> bool {
        self.faults == 0
    }

    fn check(&mut self, what: &str, name: &str, [ours, other]: [String; 2], same: bool) {
        self.faults += usize::from(!same);
        let verdict = if same { "met" } else { "WRONG ROWS" };
        let beside = format!("{name}: {other}");
        self.add([what, &ours, &beside, "", "the same", verdict]);
    }

    fn judge(&mut self, met: Option<bool>) -> &'static str {
        match met {
            Some(true) => {
                self.met += 1;
                "met"
            }
            Some(false) => {
                self.missed += 1;
                "MISSED"
            }
            None => "",
        }
    }

    fn add(&mut self, cells: [&str; 6]) {
        let line = format!("| {} | {} |", self.workload, cells.join(" | "));
        eprintln!("  {line}");
        self.lines.push(line);
    }
}

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "| workload | figure | geoblock | beside | ratio | goal | verdict |")?;
        writeln!(out, "| --- | --- | ---: | ---: | ---: | --- | --- |")?;
        for line in &self.lines {
            writeln!(out, "{line}")?;
        }
        write!(out, "\nGoals: {} met, {} missed. Errors or wrong rows: {}.", self.met, self.missed, self.faults)
    }
}
