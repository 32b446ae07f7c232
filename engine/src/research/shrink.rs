//! Making an example smaller, by leaving out what it does not need.

/// Leaves out ever shorter runs of `items`, for as long as the rest `suffices`. No single item of the result can be
/// left out. If no shorter list suffices, the result is `items`.
pub(super) fn shrink<T: Clone>(mut items: Vec<T>, mut suffices: impl FnMut(&[T]) -> bool) -> Vec<T> {
    let mut run = items.len().div_ceil(2).max(1);
    loop {
        let before = items.len();
        // Later items tend to need earlier ones, so they go first.
        let mut end = items.len();
        while end > 0 {
            let start = end.saturating_sub(run);
            let rest = [&items[..start], &items[end..]].concat();
            if suffices(&rest) {
                items = rest;
            }
            end = start;
        }
        if run == 1 && items.len() == before {
            return items;
        }
        run = run.div_ceil(2);
    }
}

#[cfg(test)]
mod tests {
    use super::shrink;

    #[test]
    fn only_what_is_needed_stays() {
        let has_all = |items: &[u32]| [3, 40, 41, 99].iter().all(|it| items.contains(it));
        assert_eq!(shrink(Vec::from_iter(0..100), has_all), [3, 40, 41, 99]);
        assert_eq!(shrink(vec![1, 2], |_| true), [0; 0]);
        assert_eq!(shrink(vec![1, 2], |_| false), [1, 2]);
    }

    #[test]
    fn an_item_goes_once_the_earlier_one_that_needed_it_has_gone() {
        let suffices = |items: &[u32]| items.contains(&3) && (items.contains(&2) || !items.contains(&1));
        assert_eq!(shrink(vec![1, 2, 3], suffices), [3]);
    }
}
