//! Draws the peers' times as bars, each workload to its own scale.

use crate::report::Bar;
use crate::report::Figure::Seconds;

const LINE: usize = 18;
const LONGEST: f64 = 420.0;

pub fn svg(bars: &[Bar]) -> String {
    let (mut shapes, mut y) = (String::new(), LINE);
    for group in bars.chunk_by(|a, b| a.0 == b.0) {
        let (mut group, slowest) = (group.to_vec(), group.iter().map(|bar| bar.2).fold(0.0, f64::max));
        group.sort_by(|a, b| a.2.total_cmp(&b.2));
        shapes += &format!("<text x='8' y='{y}' font-weight='bold'>{}</text>\n", group[0].0);
        for (_, name, seconds) in group {
            let (width, colour) = (LONGEST * seconds / slowest, if name == "geoblock" { "#1f6feb" } else { "#9aa4af" });
            shapes += &format!(
                "<text x='40' y='{y}'>{name}</text><rect x='120' y='{}' width='{width:.1}' height='13' fill='{colour}'/>\
                 <text x='{:.0}' y='{y}'>{}</text>\n",
                y - 11,
                126.0 + width,
                Seconds(seconds)
            );
            y += LINE;
        }
        y += LINE / 2;
    }
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='610' height='{}' font-family='sans-serif' font-size='13'>\n\
         <rect width='100%' height='100%' fill='white'/>\n{shapes}</svg>\n",
        y - LINE
    )
}
