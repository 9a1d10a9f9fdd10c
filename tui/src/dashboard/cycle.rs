//! Stepping through a list of choices.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Next,
    Previous,
}

/// The neighbour of `current`, going round at the ends.
pub fn cycle<T: PartialEq + Copy>(items: &[T], current: T, direction: Direction) -> T {
    let position = items.iter().position(|&item| item == current).unwrap_or(0);
    let neighbour = match direction {
        Direction::Next => position + 1,
        Direction::Previous => position + items.len() - 1,
    };
    items[neighbour % items.len()]
}

/// The nearest of the `ascending` values past `current`, which need not be among them. It stays at the ends.
pub fn step<T: PartialOrd + Copy>(ascending: impl IntoIterator<Item = T>, current: T, direction: Direction) -> T {
    let mut values = ascending.into_iter();
    let nearest = match direction {
        Direction::Next => values.find(|&value| value > current),
        Direction::Previous => values.take_while(|&value| value < current).last(),
    };
    nearest.unwrap_or(current)
}
