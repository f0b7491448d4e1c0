//! The first 64 bits of many points' keys, with vector instructions where the processor has them.

use super::zorder::ZKey;
use crate::geom::kernel::point::Point;

/// Appends [`ZKey::high_bits`] of each finite point.
pub fn extend(prefixes: &mut Vec<u64>, x: &[f64], y: &[f64]) {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has the feature.
        #[allow(unsafe_code)]
        return unsafe { avx2::extend(prefixes, x, y) };
    }
    extend_singly(prefixes, x, y);
}

fn extend_singly(prefixes: &mut Vec<u64>, x: &[f64], y: &[f64]) {
    prefixes.extend(x.iter().zip(y).map(|(&x, &y)| ZKey::of(Point::new(x, y)).high_bits()));
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2")]
    pub fn extend(prefixes: &mut Vec<u64>, x: &[f64], y: &[f64]) {
        let ((xs, x_rest), (ys, y_rest)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
        for (x, y) in xs.iter().zip(ys) {
            let four = prefix(_mm256_setr_pd(x[0], x[1], x[2], x[3]), _mm256_setr_pd(y[0], y[1], y[2], y[3]));
            // SAFETY: the sizes are equal, and any bits are a number.
            #[allow(unsafe_code)]
            prefixes.extend_from_slice(&unsafe { std::mem::transmute::<__m256i, [u64; 4]>(four) });
        }
        super::extend_singly(prefixes, x_rest, y_rest);
    }

    /// The steps of [`ZKey::of`](super::ZKey::of). Exponents fit the low half of a lane.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn prefix(x: __m256d, y: __m256d) -> __m256i {
        let one = _mm256_set1_epi64x(1);
        let is_negative = |c| _mm256_castpd_si256(_mm256_cmp_pd::<_CMP_LT_OQ>(c, _mm256_setzero_pd()));
        let quadrant = _mm256_or_si256(
            _mm256_and_si256(is_negative(x), _mm256_set1_epi64x(2 << 13)),
            _mm256_and_si256(is_negative(y), _mm256_set1_epi64x(1 << 13)),
        );
        let magnitude = |c| _mm256_and_si256(_mm256_castpd_si256(c), _mm256_set1_epi64x(i64::MAX));
        let (x, y) = (magnitude(x), magnitude(y));
        // One less than the biased exponent, and 0 for a subnormal number too.
        let level = |bits| _mm256_sub_epi64(_mm256_max_epu32(_mm256_srli_epi64::<52>(bits), one), one);
        let top = _mm256_max_epu32(level(x), level(y));
        let aligned = |bits| {
            let significand = _mm256_sub_epi64(bits, _mm256_slli_epi64::<52>(level(bits)));
            _mm256_srlv_epi64(_mm256_srli_epi64::<27>(significand), _mm256_sub_epi64(top, level(bits)))
        };
        let spread = |v| {
            let step = |v, shifted, mask| _mm256_and_si256(_mm256_or_si256(v, shifted), _mm256_set1_epi64x(mask));
            let v = step(v, _mm256_slli_epi64::<16>(v), 0x0000_ffff_0000_ffff);
            let v = step(v, _mm256_slli_epi64::<8>(v), 0x00ff_00ff_00ff_00ff);
            let v = step(v, _mm256_slli_epi64::<4>(v), 0x0f0f_0f0f_0f0f_0f0f);
            let v = step(v, _mm256_slli_epi64::<2>(v), 0x3333_3333_3333_3333);
            step(v, _mm256_slli_epi64::<1>(v), 0x5555_5555_5555_5555)
        };
        // The two leading bits land in the tile's number, where they belong.
        let mixed = _mm256_or_si256(spread(aligned(x)), _mm256_srli_epi64::<1>(spread(aligned(y))));
        let head = _mm256_add_epi64(quadrant, _mm256_add_epi64(top, _mm256_slli_epi64::<1>(top)));
        _mm256_add_epi64(_mm256_slli_epi64::<49>(head), mixed)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::{any_point, seeded};

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn both_kernels_give_the_same_bits(points in prop::collection::vec(any_point(), 0..14)) {
            let odd = [0.0, -0.0, 5e-324, -f64::MIN_POSITIVE, f64::MAX].map(|c| Point::new(c, -c / 3.0));
            let (x, y): (Vec<f64>, Vec<f64>) = odd.iter().chain(&points).map(|p| (p.x, p.y)).unzip();
            let (mut chosen, mut portable) = (Vec::new(), Vec::new());
            extend(&mut chosen, &x, &y);
            extend_singly(&mut portable, &x, &y);
            prop_assert_eq!(chosen, portable);
        }
    }
}
