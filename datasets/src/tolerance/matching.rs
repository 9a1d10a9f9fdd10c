//! A maximum matching among rows that differ only in values with a tolerance. Each such value is a dimension.

use ccf_engine::{Control, Result, Side};

use super::cuts::{self, order_by, rearrange};
use super::{Amount, Limit, push_relabel};

/// A row that one side has more copies of.
#[derive(Clone, Copy)]
pub(super) struct Point<'a> {
    pub values: &'a [Amount],
    pub side: Side,
    /// Its place among the differences.
    pub row: usize,
    /// The surplus, and as much of it as has no partner yet.
    pub copies: u64,
    pub spare: u64,
}

/// Pairs as many copies as can be paired. `limits` has one for each dimension. The points end up in any order.
pub(super) fn pair(points: &mut [Point<'_>], limits: &[&Limit], control: &Control) -> Result<()> {
    if settle_at_once(points, limits) {
        return Ok(());
    }
    // No pair spans a gap that is wider than the tolerance, so each dimension in turn cuts the points into pieces.
    let mut pieces = vec![(0..points.len(), 0)];
    while let Some((range, first_uncut)) = pieces.pop() {
        let piece = &mut points[range.clone()];
        if settle_at_once(piece, limits) {
            continue;
        }
        control.checkpoint()?;
        let binding = Vec::from_iter((0..limits.len()).filter(|&dimension| binds(piece, dimension, limits[dimension])));
        if binding.len() <= 1 {
            let dimension = binding.first().copied().unwrap_or(0);
            sweep(piece, dimension, limits[dimension]);
            continue;
        }
        let mut pieces_in = |dimension| {
            rearrange(piece, &order_by(piece, dimension));
            if pair_in_step(piece, limits) {
                return Some(Vec::new());
            }
            let another = binding.iter().copied().find(|&other| other > dimension).unwrap_or(binding[0]);
            cuts::into_clusters(piece, [dimension, another], limits)
        };
        let mut uncut = binding.iter().copied().filter(|&dimension| dimension >= first_uncut);
        let Some((dimension, lens)) = uncut.find_map(|dimension| Some((dimension, pieces_in(dimension)?))) else {
            push_relabel::pair(piece, &binding, limits, control)?;
            continue;
        };
        let mut start = range.start;
        for len in lens {
            pieces.push((start..start + len, dimension + 1));
            start += len;
        }
    }
    Ok(())
}

/// Returns `false`, with nothing done, unless there is no choice to make.
fn settle_at_once(points: &mut [Point<'_>], limits: &[&Limit]) -> bool {
    if points.iter().all(|point| point.side == points[0].side) {
        return true;
    }
    if points.len() == 2 {
        pair_if_they_fit(points, 0, 1, limits);
    }
    points.len() == 2
}

#[inline]
pub(super) fn pair_if_they_fit(points: &mut [Point<'_>], one: usize, other: usize, limits: &[&Limit]) {
    if points[one].side != points[other].side && fit(&points[one], &points[other], limits) {
        pair_spare(points, one, other);
    }
}

/// Pairs as many spare copies of two points as there are, and returns their number.
#[inline]
pub(super) fn pair_spare(points: &mut [Point<'_>], one: usize, other: usize) -> u64 {
    let copies = points[one].spare.min(points[other].spare);
    points[one].spare -= copies;
    points[other].spare -= copies;
    copies
}

#[inline]
fn fit(one: &Point<'_>, other: &Point<'_>, limits: &[&Limit]) -> bool {
    limits.iter().zip(one.values.iter().zip(other.values)).all(|(limit, (a, b))| limit.admits(a, b))
}

/// A shift or a slight noise keeps the order of the rows, so that the first of A fits the first of B, and so on.
/// Returns `false`, with nothing done, unless that pairs every copy of one side.
fn pair_in_step(points: &mut [Point<'_>], limits: &[&Limit]) -> bool {
    let mut next = [0, 0];
    loop {
        for side in Side::BOTH {
            let is_free = |point: &Point<'_>| point.side == side && point.spare > 0;
            match points[next[side.index()]..].iter().position(is_free) {
                Some(passed) => next[side.index()] += passed,
                None => return true,
            }
        }
        let [a, b] = next;
        if !fit(&points[a], &points[b], limits) {
            points[..=a.max(b)].iter_mut().for_each(|point| point.spare = point.copies);
            return false;
        }
        pair_spare(points, a, b);
    }
}

/// Whether any two points lie too far apart in this dimension.
fn binds(points: &[Point<'_>], dimension: usize, limit: &Limit) -> bool {
    let mut least = &points[0].values[dimension];
    let mut greatest = least;
    points.iter().any(|point| {
        let value = &point.values[dimension];
        if value.compare(least).is_lt() {
            least = value;
        } else if value.compare(greatest).is_gt() {
            greatest = value;
        } else {
            return false;
        }
        !limit.admits(least, greatest)
    })
}

/// In one dimension, the lowest point can do no better than the lowest partner that is left.
fn sweep(points: &mut [Point<'_>], dimension: usize, limit: &Limit) {
    let order = order_by(points, dimension);
    let mut waiting = 0;
    for next in 0..order.len() {
        let high = order[next] as usize;
        // The points from `waiting` on that have copies to spare are all of one side.
        while waiting < next && points[high].spare > 0 {
            let low = order[waiting] as usize;
            let (lower, higher) = (points[low], points[high]);
            if lower.spare > 0 && limit.admits(&lower.values[dimension], &higher.values[dimension]) {
                if lower.side == higher.side {
                    break;
                }
                pair_spare(points, low, high);
            } else {
                waiting += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Kuhn's algorithm on single copies.
    fn most_pairs(of_a: &[usize], of_b: &[usize], fit: &dyn Fn(usize, usize) -> bool) -> u64 {
        fn place(
            a: usize,
            of_b: &[usize],
            partners: &mut [Option<usize>],
            seen: &mut [bool],
            fit: &dyn Fn(usize, usize) -> bool,
        ) -> bool {
            for b in 0..of_b.len() {
                if !seen[b] && fit(a, of_b[b]) {
                    seen[b] = true;
                    if partners[b].is_none_or(|other| place(other, of_b, partners, seen, fit)) {
                        partners[b] = Some(a);
                        return true;
                    }
                }
            }
            false
        }
        let mut partners = vec![None; of_b.len()];
        of_a.iter().filter(|&&a| place(a, of_b, &mut partners, &mut vec![false; of_b.len()], fit)).count() as u64
    }

    #[test]
    fn the_copies_that_it_pairs_can_be_paired_and_no_more_can() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..1500 {
            let dimensions = random.usize(1..=3);
            let range = [3, 10, 30][random.usize(..3)];
            let rules = Vec::from_iter((0..dimensions).map(|_| (random.i128(0..5), [0, 0, 20][random.usize(..3)])));
            let limit_of = |&(distance, percent): &(i128, i64)| Limit {
                distance: Some(Amount::whole(distance)),
                share: Some(Amount::Short { digits: percent, exponent: -2 }),
            };
            let limits = Vec::from_iter(rules.iter().map(limit_of));
            // Far from zero, the numbers are long and share their order keys.
            let offset = if round % 5 == 0 { 10i128.pow(30) } else { 0 };
            let mut numbers = Vec::new();
            for _ in 0..random.usize(1..if round % 10 == 1 { 150 } else { 40 }) {
                numbers.push(Vec::from_iter((0..dimensions).map(|_| offset + random.i128(-range..range))));
            }
            let amounts =
                Vec::from_iter(numbers.iter().map(|row| Vec::from_iter(row.iter().copied().map(Amount::whole))));
            let mut points = Vec::new();
            for (row, values) in amounts.iter().enumerate() {
                let copies = [1, 1, 1, 2, 5][random.usize(..5)];
                points.push(Point { values, side: Side::BOTH[random.usize(..2)], row, copies, spare: copies });
            }
            pair(&mut points, &Vec::from_iter(&limits), &Control::default()).unwrap();

            let fit = |a: usize, b: usize| {
                rules.iter().zip(numbers[a].iter().zip(&numbers[b])).all(|(&(distance, percent), (a, b))| {
                    (a - b).abs() <= distance || 100 * (a - b).abs() <= i128::from(percent) * a.abs().max(b.abs())
                })
            };
            let copies_of = |count: fn(&Point<'_>) -> u64| {
                Side::BOTH.map(|side| {
                    let own = points.iter().filter(|point| point.side == side);
                    Vec::from_iter(own.flat_map(|point| vec![point.row; count(point) as usize]))
                })
            };
            let [all_of_a, all_of_b] = copies_of(|point| point.copies);
            let [paired_of_a, paired_of_b] = copies_of(|point| point.copies - point.spare);
            let most = most_pairs(&all_of_a, &all_of_b, &fit);
            assert_eq!([paired_of_a.len() as u64, paired_of_b.len() as u64], [most; 2], "round {round}");
            assert_eq!(most_pairs(&paired_of_a, &paired_of_b, &fit), most, "round {round}");
        }
    }
}
