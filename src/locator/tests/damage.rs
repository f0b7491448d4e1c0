use super::*;

#[test]
fn a_forged_value_is_refused_or_answers_every_point_and_no_query_on_it_panics() {
    let mut dice = Dice(3);
    let (small, large) = (tangle(&mut dice, 2, |p| p), mesh(14, |x, y| (x + y) % 5 > 0));
    let two_squares = mesh(2, |x, _| x == 0);
    for method in Method::ALL {
        for (regions, rounds) in [(if method == Method::Star { &two_squares } else { &small }, 1500), (&large, 150)] {
            stored(regions, method).fuzz(rounds, |value, dice| {
                let overlaid = Locator::open(value).and_then(|locator| locator.overlay::<Vec<u8>>(&locator, 0, |_| {}));
                (0..20)
                    .map(|_| Locator::open(value)?.locate(near_a_border(regions, dice)).map(drop))
                    .chain([overlaid])
                    .collect()
            });
        }
    }
}

#[test]
fn a_change_a_cut_and_an_unknown_format_are_refused() {
    stored(&mesh(2, |_, _| true), Method::Quadtree).assert_guarded();
}
