//! Rational arithmetic, to hold rounded results against.

pub type Rational = num_rational::BigRational;

pub fn exact(value: f64) -> Rational {
    Rational::from_float(value).expect("a finite number")
}

/// By its first row.
pub fn determinant(rows: &[Vec<Rational>]) -> Rational {
    let Some((first, rest)) = rows.split_first() else { return exact(1.0) };
    let minor =
        |column: usize| rest.iter().map(|row| [&row[..column], &row[column + 1..]].concat()).collect::<Vec<_>>();
    first.iter().enumerate().map(|(i, entry)| entry * determinant(&minor(i)) * exact([1.0, -1.0][i % 2])).sum()
}

#[track_caller]
pub fn assert_within(found: f64, truth: &Rational, bound: f64) {
    let error = exact(found) - truth;
    let shown = || num_traits::ToPrimitive::to_f64(truth);
    assert!(-exact(bound) <= error && error <= exact(bound), "{found} is not within {bound:e} of {:?}", shown());
}
