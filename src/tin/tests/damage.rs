use super::*;
use crate::error::Error;
use crate::formats::Paths;
use crate::geom::figure::Figure;
use crate::geom::shape::Role;
use crate::tin::flood::Limits;
use crate::value::{HEADER_BYTES, seal};

/// Every query, with errors kept and answers checked where they are given.
fn exercise(value: Value, dice: &mut Dice, squares: u64) -> Vec<Result<()>> {
    let tin = match Tin::open(value) {
        Ok(tin) => tin,
        Err(error) => return vec![Err(error)],
    };
    let (p, q, mut figure) = (grid_point(dice, squares), grid_point(dice, squares), Figure::default());
    figure.add(Role::Line, [p, q].into_iter()).unwrap();
    let limits = Limits { min_z: 0.5, max_z: 99.0, max_slope: 80.0, same_key: false };
    vec![
        tin.locate(p).map(|found| assert!(found.is_none_or(|triangle| triangle.facet().holds(p)))),
        tin.triangle(dice.below(200) as i64).map(drop),
        tin.each_vertex(|_| Ok(())),
        tin.jump_and_walk(q, 0.0).map(drop),
        tin.drape(&figure).map(drop),
        tin.trickle_path(p).map(drop),
        tin.window(&figure, |_| Ok(())),
        tin.component(q, limits, |_| Ok(())),
        tin.outline().and_then(|outline| crate::tin::footprint::polygons(&outline)).map(drop),
    ]
}

#[test]
fn a_forged_value_is_refused_or_is_a_sound_tin_and_no_query_on_it_panics() {
    let mut dice = Dice(1);
    for (seed, squares, rounds) in [(0, 2, 6000), (2, 6, 6000), (1, 45, 250)] {
        let (original, mut refused) = (Stored::of(&ragged(seed, squares)).0, 0);
        for _ in 0..rounds {
            let mut forged = original.clone();
            for _ in 0..=dice.below(3) / 2 {
                let reach = (forged.len() - HEADER_BYTES).min([400, usize::MAX][dice.below(2) as usize]);
                let at = HEADER_BYTES + dice.below(reach as u64) as usize;
                forged[at] = [forged[at] ^ 1 << dice.below(8), dice.below(256) as u8, 0, 255][dice.below(4) as usize];
            }
            seal(&mut forged);
            let forged = Stored(forged);
            let outcomes = forged.open(&Cache::new(1 << 24), |value| Ok(exercise(value, &mut dice, squares))).unwrap();
            match forged.check() {
                Ok(()) => assert!(outcomes.iter().all(Result::is_ok), "{outcomes:?}"),
                Err(error) => refused += usize::from(matches!(error, Error::DamagedValue(_))),
            }
        }
        assert!(refused > rounds / 5);
    }
}

#[test]
fn any_change_without_a_new_hash_and_any_cut_is_refused() {
    let original = Stored::of(&ragged(1, 3)).0;
    for at in 0..original.len() {
        let mut changed = original.clone();
        changed[at] ^= 4;
        assert!(Stored(changed).check().is_err() && Stored(original[..at].to_vec()).check().is_err());
    }
}

#[test]
fn an_unknown_format_is_refused_by_name() {
    let mut later = Stored::of(&ragged(1, 3));
    later.0[4] = 2;
    assert_eq!(
        later.check().unwrap_err().to_string(),
        "a gb_tin has format version 2, and this geoblock reads version 1"
    );
}
