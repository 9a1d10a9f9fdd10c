//! The order in which rows that point at each other can be inserted.

use ahash::AHashMap;

/// A foreign key from a table to itself, by the positions of its columns in a row.
pub(super) struct OwnReference {
    pub from: Vec<usize>,
    pub to: Vec<usize>,
}

/// The positions of the rows, each after those that it points at. In a cycle there is no such order, and the database
/// has the last word.
pub(super) fn parents_first(rows: &[Vec<String>], references: &[OwnReference]) -> Vec<usize> {
    let values =
        |row: usize, positions: &[usize]| Vec::from_iter(positions.iter().map(|&position| &rows[row][position]));
    let mut parents = vec![Vec::new(); rows.len()];
    for reference in references {
        let by_key: AHashMap<_, _> = (0..rows.len()).map(|row| (values(row, &reference.to), row)).collect();
        for (row, parents) in parents.iter_mut().enumerate() {
            parents.extend(by_key.get(&values(row, &reference.from)).copied());
        }
    }

    // A search in depth, with a stack of its own, since a chain may be as long as the table.
    let mut order = Vec::new();
    let mut is_reached = vec![false; rows.len()];
    let mut path = Vec::new();
    for start in 0..rows.len() {
        let mut next = Some(start);
        while next.is_some() || !path.is_empty() {
            if let Some(row) = next
                && !is_reached[row]
            {
                is_reached[row] = true;
                path.push(row);
            }
            next = path.last().and_then(|&row| parents[row].pop());
            if next.is_none() {
                order.extend(path.pop());
            }
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_comes_once_and_after_its_parents() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in 1..50 {
            // A row points at two lower ids, or at none that is there.
            let mut rows = Vec::from_iter((1..=len).map(|id| [id, random.usize(..id), random.usize(..id)]));
            random.shuffle(&mut rows);
            let literals = Vec::from_iter(rows.iter().map(|row| row.map(|id| id.to_string()).to_vec()));
            let references = [1, 2].map(|from| OwnReference { from: vec![from], to: vec![0] });
            let mut inserted = vec![0];
            for [id, one, other] in parents_first(&literals, &references).into_iter().map(|row| rows[row]) {
                assert!(inserted.contains(&one) && inserted.contains(&other) && !inserted.contains(&id));
                inserted.push(id);
            }
            assert_eq!(inserted.len(), len + 1);
        }
    }
}
