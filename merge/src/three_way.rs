//! The three-way merge of one value, which every part of an element goes through.

/// What the two sides did to a value.
#[derive(Debug, PartialEq)]
pub(crate) enum ThreeWay<T> {
    /// At most one side changed it, and this is the result.
    Settled(T),
    /// Both sides changed it to this.
    Agreed(T),
    /// Both sides changed it, differently.
    Contested,
}

/// Merges a value. It has no `base` if both sides created it.
pub(crate) fn three_way<T: PartialEq>(base: Option<T>, ours: T, theirs: T) -> ThreeWay<T> {
    if base.as_ref() == Some(&theirs) {
        ThreeWay::Settled(ours)
    } else if base.as_ref() == Some(&ours) {
        ThreeWay::Settled(theirs)
    } else if ours == theirs {
        ThreeWay::Agreed(ours)
    } else {
        ThreeWay::Contested
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_merge_of_a_value_is_symmetric_and_keeps_a_lone_change() {
        for base in [None, Some(0), Some(1), Some(2)] {
            for (ours, theirs) in (0..3).flat_map(|ours| (0..3).map(move |theirs| (ours, theirs))) {
                assert_eq!(three_way(base, ours, theirs), three_way(base, theirs, ours));
                if base == Some(ours) {
                    assert_eq!(three_way(base, ours, theirs), ThreeWay::Settled(theirs));
                }
            }
        }
        assert_eq!(three_way(Some(0), 1, 1), ThreeWay::Agreed(1));
        assert_eq!(three_way(Some(0), 1, 2), ThreeWay::Contested);
    }
}
