//! [`super::wind`] for eight points at once.

use std::arch::x86_64::*;

use super::{ClippedShape, Places, SimdLocator, Stretch};

#[target_feature(enable = "avx2")]
pub fn locate(simd: &mut SimdLocator, clipped: &ClippedShape, x: &[f64], y: &[f64]) -> Places {
    simd.locate_by(|run, points, windings| wind(run, points, windings), clipped, x, y)
}

/// A comparison gives -1 where it holds, so subtracting it counts.
#[inline]
#[target_feature(enable = "avx2")]
fn wind(run: &Stretch, [x, y]: [&[f32; 8]; 2], windings: &mut [i32; 8]) -> (u16, u16) {
    // SAFETY: each array has the size of a vector.
    let (x, y, mut winding) = unsafe {
        (_mm256_loadu_ps(x.as_ptr()), _mm256_loadu_ps(y.as_ptr()), _mm256_loadu_si256(windings.as_ptr().cast()))
    };
    let [first, rest @ ..] = run.vertices else { return (0, 0) };
    let end = |v: &[f32; 2], until: f32| {
        let (until, height) = (_mm256_set1_ps(until), _mm256_set1_ps(v[1]));
        let beside = _mm256_and_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(x, until), _mm256_cmp_ps::<_CMP_LT_OQ>(height, y));
        let ties = _mm256_or_ps(_mm256_cmp_ps::<_CMP_EQ_OQ>(x, until), _mm256_cmp_ps::<_CMP_EQ_OQ>(height, y));
        (_mm256_castps_si256(beside), ties)
    };
    let (start, stop) = (end(first, run.beside_until[0]), end(rest.last().unwrap_or(first), run.beside_until[1]));
    winding = _mm256_add_epi32(winding, _mm256_sub_epi32(start.0, stop.0));
    let mut in_doubt = _mm256_or_ps(start.1, stop.1);
    let offset = |v: &[f32; 2]| (_mm256_sub_ps(_mm256_set1_ps(v[0]), x), _mm256_sub_ps(_mm256_set1_ps(v[1]), y));
    let sign = |v: __m256| _mm256_srai_epi32::<31>(_mm256_castps_si256(v));
    let mut a = offset(first);
    for vertex in rest {
        let b = offset(vertex);
        let side = _mm256_sub_ps(_mm256_mul_ps(a.0, b.1), _mm256_mul_ps(b.0, a.1));
        let crosses = sign(_mm256_andnot_ps(_mm256_xor_ps(side, b.1), _mm256_xor_ps(a.1, b.1)));
        let step = _mm256_or_si256(sign(b.1), _mm256_set1_epi32(1));
        winding = _mm256_add_epi32(winding, _mm256_and_si256(crosses, step));
        let spans = _mm256_cmp_ps::<_CMP_LE_OQ>(_mm256_mul_ps(a.1, b.1), _mm256_set1_ps(run.slack));
        let size = _mm256_andnot_ps(_mm256_set1_ps(-0.0), side);
        let is_close = _mm256_cmp_ps::<_CMP_LE_OQ>(size, _mm256_set1_ps(run.error));
        in_doubt = _mm256_or_ps(in_doubt, _mm256_and_ps(spans, is_close));
        a = b;
    }
    // SAFETY: as above.
    unsafe { _mm256_storeu_si256(windings.as_mut_ptr().cast(), winding) };
    let wound = _mm256_and_si256(winding, _mm256_set1_epi32(run.winding_mask));
    let outside = _mm256_castsi256_ps(_mm256_cmpeq_epi32(wound, _mm256_setzero_si256()));
    (!_mm256_movemask_ps(outside) as u16 & 0xff, _mm256_movemask_ps(in_doubt) as u16)
}
