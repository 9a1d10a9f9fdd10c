//! Sorting points, and cutting them into pieces that no pair spans.

use super::matching::{Point, pair_if_they_fit};
use super::{Amount, INDEX_BITS, Limit};

/// The positions of the points, by their values in one dimension.
pub(super) fn order_by(points: &[Point<'_>], dimension: usize) -> Vec<u32> {
    let value_at = |key: &u128| &points[*key as u32 as usize].values[dimension];
    let mut has_long = false;
    let mut keys = Vec::with_capacity(points.len());
    for (position, point) in points.iter().enumerate() {
        has_long |= matches!(point.values[dimension], Amount::Long { .. });
        keys.push(point.values[dimension].order_key() << INDEX_BITS | position as u128);
    }
    keys.sort_unstable();
    if has_long {
        for alike in keys.chunk_by_mut(|left, right| left >> INDEX_BITS == right >> INDEX_BITS) {
            alike.sort_by(|left, right| value_at(left).compare(value_at(right)));
        }
    }
    keys.into_iter().map(|key| key as u32).collect()
}

/// Puts the points at these positions first, second and so on.
pub(super) fn rearrange(points: &mut [Point<'_>], order: &[u32]) {
    let rearranged = Vec::from_iter(order.iter().map(|&position| points[position as usize]));
    points.copy_from_slice(&rearranged);
}

/// Cuts at the gaps that two dimensions have, alone or together. The points must be sorted in the first. The pieces come
/// first, and the points after them are settled. Returns the lengths of the pieces, unless all points are in one.
pub(super) fn into_clusters(
    points: &mut [Point<'_>],
    [along, across]: [usize; 2],
    limits: &[&Limit],
) -> Option<Vec<usize>> {
    // A strip is as long as the tolerance, so a pair lies in one strip or in two that follow each other.
    let mut starts = vec![0];
    for (position, point) in points.iter().enumerate() {
        if !limits[along].admits(&points[starts[starts.len() - 1]].values[along], &point.values[along]) {
            starts.push(position);
        }
    }
    starts.push(points.len());
    if starts.len() < 3 {
        return None;
    }
    let mut clusters = DisjointSets::of(points.len());
    for (strip, bounds) in starts.windows(2).enumerate() {
        let touches_next =
            || limits[along].admits(&points[bounds[1] - 1].values[along], &points[bounds[1]].values[along]);
        let end = starts.get(strip + 2).copied().filter(|_| touches_next()).unwrap_or(bounds[1]);
        let strips = &points[bounds[0]..end];
        for neighbours in order_by(strips, across).windows(2) {
            let [lower, higher] = [neighbours[0] as usize, neighbours[1] as usize];
            if limits[across].admits(&strips[lower].values[across], &strips[higher].values[across]) {
                clusters.join(bounds[0] + lower, bounds[0] + higher);
            }
        }
    }
    let lens = gather_crowds(points, &mut clusters, limits);
    (lens != [points.len()]).then_some(lens)
}

/// Pairs the clusters of two points where they are. The larger ones are moved to the front, and their lengths returned.
fn gather_crowds(points: &mut [Point<'_>], clusters: &mut DisjointSets, limits: &[&Limit]) -> Vec<usize> {
    let mut sizes = vec![0u32; points.len()];
    (0..points.len()).for_each(|point| sizes[clusters.least_of(point)] += 1);
    let mut crowded = Vec::new();
    for point in 0..points.len() {
        let least = clusters.least_of(point);
        if sizes[least] > 2 {
            crowded.push((least as u32, point as u32));
        } else if least != point {
            pair_if_they_fit(points, least, point, limits);
        }
    }
    for (front, (_, position)) in crowded.iter_mut().enumerate() {
        points.swap(front, *position as usize);
        *position = front as u32;
    }
    crowded.sort_unstable();
    rearrange(&mut points[..crowded.len()], &Vec::from_iter(crowded.iter().map(|&(_, position)| position)));
    crowded.chunk_by(|left, right| left.0 == right.0).map(<[_]>::len).collect()
}

/// For each number, a lower one of its set, or itself.
struct DisjointSets(Vec<u32>);

impl DisjointSets {
    fn of(len: usize) -> Self {
        Self((0..len as u32).collect())
    }

    fn least_of(&mut self, mut number: usize) -> usize {
        while self.0[number] as usize != number {
            self.0[number] = self.0[self.0[number] as usize];
            number = self.0[number] as usize;
        }
        number
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.least_of(one), self.least_of(other));
        self.0[one.max(other)] = one.min(other) as u32;
    }
}
