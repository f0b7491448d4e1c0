//! PostGIS's operators on two boxes.

use crate::geom::kernel::point::FloatBox;

/// What the first box is to the second, by PostGIS's names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoxRelation {
    Overlaps,
    Contains,
    Within,
    Same,
    Left,
    OverLeft,
    OverRight,
    Right,
    Below,
    OverBelow,
    OverAbove,
    Above,
}

use BoxRelation::*;

impl BoxRelation {
    #[inline]
    pub fn holds(self, a: &FloatBox, b: &FloatBox) -> bool {
        match self {
            Overlaps => a.meets(b),
            Contains => a.rect().encloses(&b.rect()),
            Within => b.rect().encloses(&a.rect()),
            Same => a == b,
            Left => a.xmax < b.xmin,
            OverLeft => a.xmax <= b.xmax,
            OverRight => a.xmin >= b.xmin,
            Right => a.xmin > b.xmax,
            Below => a.ymax < b.ymin,
            OverBelow => a.ymax <= b.ymax,
            OverAbove => a.ymin >= b.ymin,
            Above => a.ymin > b.ymax,
        }
    }

    /// A box that meets every one that is so related to `b`.
    pub fn window(self, b: &FloatBox) -> FloatBox {
        let all = FloatBox::PLANE;
        match self {
            _ if *b == all => all,
            Overlaps | Within => *b,
            Contains | Same => FloatBox { xmax: b.xmin, ymax: b.ymin, ..*b },
            Left => FloatBox { xmax: b.xmin, ..all },
            OverLeft => FloatBox { xmax: b.xmax, ..all },
            OverRight => FloatBox { xmin: b.xmin, ..all },
            Right => FloatBox { xmin: b.xmax, ..all },
            Below => FloatBox { ymax: b.ymin, ..all },
            OverBelow => FloatBox { ymax: b.ymax, ..all },
            OverAbove => FloatBox { ymin: b.ymin, ..all },
            Above => FloatBox { ymin: b.ymax, ..all },
        }
    }

    pub fn is_direction(self) -> bool {
        !matches!(self, Overlaps | Contains | Within | Same)
    }

    /// The same with the boxes exchanged. Not for a direction.
    pub fn converse(self) -> BoxRelation {
        match self {
            Contains => Within,
            Within => Contains,
            symmetric => symmetric,
        }
    }
}
