//! [`super::wind`] for sixteen points at once.

use std::arch::x86_64::*;

use super::{ClippedShape, Places, SimdLocator, Stretch};

/// The truth tables of three operands, from which that of an operation on them is computed.
const A: i32 = 0xf0;
const B: i32 = 0xcc;
const C: i32 = 0xaa;

#[target_feature(enable = "avx512f")]
pub fn locate(simd: &mut SimdLocator, clipped: &ClippedShape, x: &[f64], y: &[f64]) -> Places {
    simd.locate_by(|run, points, windings| wind(run, points, windings), clipped, x, y)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn wind(run: &Stretch, [x, y]: [&[f32; 16]; 2], windings: &mut [i32; 16]) -> (u16, u16) {
    // SAFETY: each array has the size of a vector.
    let (x, y, mut winding) =
        unsafe { (_mm512_loadu_ps(x.as_ptr()), _mm512_loadu_ps(y.as_ptr()), _mm512_loadu_epi32(windings.as_ptr())) };
    let [first, rest @ ..] = run.vertices else { return (0, 0) };
    let mut in_doubt = 0;
    for ((end, until), sign) in [first, rest.last().unwrap_or(first)].into_iter().zip(run.beside_until).zip([-1, 1]) {
        let (until, height) = (_mm512_set1_ps(until), _mm512_set1_ps(end[1]));
        let beside = _mm512_cmplt_ps_mask(x, until) & _mm512_cmplt_ps_mask(height, y);
        winding = _mm512_mask_add_epi32(winding, beside, winding, _mm512_set1_epi32(sign));
        in_doubt |= _mm512_cmpeq_ps_mask(x, until) | _mm512_cmpeq_ps_mask(height, y);
    }
    let offset = |v: &[f32; 2]| (_mm512_sub_ps(_mm512_set1_ps(v[0]), x), _mm512_sub_ps(_mm512_set1_ps(v[1]), y));
    let (bits, sign) = (|v| _mm512_castps_si512(v), |v| _mm512_srai_epi32::<31>(v));
    // The least magnitude of a side test, among the edges that are level with the point.
    let (mut a, mut least) = (offset(first), _mm512_set1_epi32(i32::MAX));
    for vertex in rest {
        let b = offset(vertex);
        let side = _mm512_sub_ps(_mm512_mul_ps(a.0, b.1), _mm512_mul_ps(b.0, a.1));
        let crosses = sign(_mm512_ternarylogic_epi32::<{ (A ^ B) & !(C ^ B) }>(bits(a.1), bits(b.1), bits(side)));
        let step = _mm512_ternarylogic_epi32::<{ A & (B | C) }>(crosses, sign(bits(b.1)), _mm512_set1_epi32(1));
        winding = _mm512_add_epi32(winding, step);
        let spans = _mm512_cmple_ps_mask(_mm512_mul_ps(a.1, b.1), _mm512_set1_ps(run.slack));
        least = _mm512_mask_min_epi32(least, spans, least, bits(_mm512_abs_ps(side)));
        a = b;
    }
    // SAFETY: as above.
    unsafe { _mm512_storeu_epi32(windings.as_mut_ptr(), winding) };
    in_doubt |= _mm512_cmple_ps_mask(_mm512_castsi512_ps(least), _mm512_set1_ps(run.error));
    (_mm512_test_epi32_mask(winding, _mm512_set1_epi32(run.winding_mask)), in_doubt)
}
