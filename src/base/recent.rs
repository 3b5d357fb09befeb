//! The last few results of some work, for a thread that is asked for the same again and again.

use std::cell::RefCell;

/// Results that are kept.
const KEPT: usize = 6;

/// It belongs in a `thread_local!`, where it needs no lock that a fork could leave held.
pub(crate) struct Recent<K, V>(RefCell<Vec<(K, V)>>);

impl<K: PartialEq, V: Clone> Recent<K, V> {
    pub const fn new() -> Self {
        Self(RefCell::new(Vec::new()))
    }

    /// What `make` gives, or gave for an equal `key`.
    pub fn get_or_make<E>(&self, key: K, make: impl FnOnce() -> Result<V, E>) -> Result<V, E> {
        let known = self.0.borrow_mut().extract_if(.., |(known, _)| *known == key).next();
        let value = known.map_or_else(make, |(_, value)| Ok(value))?;
        let mut results = self.0.borrow_mut();
        results.truncate(KEPT - 1);
        results.insert(0, (key, value.clone()));
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_result_that_was_used_longest_ago_is_forgotten() {
        let recent = Recent::new();
        let made_in = |key: usize, round: usize| recent.get_or_make(key, || Ok::<_, ()>(round)).unwrap();
        (0..KEPT).for_each(|key| assert_eq!(made_in(key, 1), 1));
        assert_eq!(made_in(0, 2), 1);
        assert_eq!(made_in(KEPT, 3), 3);
        assert_eq!(made_in(0, 4), 1);
        assert_eq!(made_in(1, 5), 5);
    }
}
