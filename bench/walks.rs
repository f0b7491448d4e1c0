//! The experiments of chapter 6 of Dillabaugh's thesis, with its figures beside ours.

use crate::maps::Result;
use crate::report::Figure::{self, Count};
use crate::report::{Goal, Report};
use crate::session::Session;
use crate::terrain::walks;

const WALKS: u32 = 25_000;
const SIZES: [usize; 10] = [100, 1_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000, 2_000_000];

/// The mean and the longest walk, from the nearest vertex and with an epsilon.
type Lengths = [(f64, f64); 2];

/// Tables 6.1 to 6.4, each over all its meshes, and the epsilon that it takes.
const RANDOM: [(Lengths, f64); 4] = [
    ([(2.68, 10.0), (2.68, 9.0)], 0.2),
    ([(2.65, 10.0), (2.66, 9.0)], 0.5),
    ([(2.64, 9.0), (2.66, 10.0)], 1.0),
    ([(2.53, 9.0), (2.54, 8.0)], 2.0),
];
/// Table 6.5, by the smallest angle. Its epsilon is 0.2.
const REGULAR: [(f64, Lengths); 3] =
    [(2.86, [(3.20, 22.0), (3.59, 22.0)]), (2.29, [(3.41, 25.0), (4.03, 25.0)]), (1.29, [(4.00, 34.0), (4.91, 34.0)])];

fn triangles(count: f64) -> Figure {
    Count(count, "triangles")
}

fn compare(report: &mut Report, mesh: &str, epsilon: f64, ours: Lengths, theirs: Lengths) {
    for ((start, ours), theirs) in ["exact".into(), format!("epsilon {epsilon}")].into_iter().zip(ours).zip(theirs) {
        for (what, ours, theirs) in [("mean", ours.0, theirs.0), ("longest", ours.1, theirs.1)] {
            report.compare(
                &format!("{mesh}, {start}, {what}"),
                triangles(ours),
                ("the thesis", triangles(theirs)),
                Goal::Unset,
            );
        }
    }
}

pub fn lengths(session: &mut Session, report: &mut Report) -> Result<()> {
    let (client, mut worst) = (&mut session.client, (0.0_f64, 0.0_f64));
    for (degrees, (theirs, epsilon)) in walks::ANGLES.into_iter().zip(RANDOM) {
        let mut ours = Lengths::default();
        for size in SIZES {
            walks::create_mesh(client, size, degrees)?;
            for (all, epsilon) in ours.iter_mut().zip([0.0, epsilon]) {
                let (mean, longest) = walks::lengths(client, WALKS, epsilon)?;
                eprintln!("  {degrees}°, about {size} triangles, epsilon {epsilon}: mean {mean:.2}, longest {longest}");
                *all = (all.0 + mean / SIZES.len() as f64, all.1.max(longest));
                worst.1 = worst.1.max(longest);
            }
            for epsilon in walks::EPSILONS.into_iter().filter(|_| size >= 1000) {
                let (mean, longest) = walks::lengths(client, WALKS, epsilon)?;
                worst = (worst.0.max(mean), worst.1.max(longest));
            }
        }
        compare(report, &format!("random, {degrees}°"), epsilon, ours, theirs);
    }
    report.at_most("from 1,000 triangles, any epsilon: the worst mean", triangles(worst.0), triangles(walks::MEAN));
    report.at_most("the longest", triangles(worst.1), triangles(walks::LONGEST));
    for (count, (their_degrees, theirs)) in walks::POINTS_ON_A_LINE.into_iter().zip(REGULAR) {
        let degrees = walks::create_regular_mesh(client, count)?;
        let ours = [walks::lengths(client, WALKS, 0.0)?, walks::lengths(client, WALKS, 0.2)?];
        compare(report, &format!("regular, {degrees:.2}° for its {their_degrees}°"), 0.2, ours, theirs);
    }
    Ok(())
}
