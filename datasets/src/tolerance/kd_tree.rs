//! A k-d tree over the ranks of points, which finds the partners of one without listing all pairs.

use std::ops::Range;

use super::Limit;
use super::cuts::{order_by, rearrange};
use super::matching::Point;

const LEAF_POINTS: usize = 16;
/// The label of a point that no search sees.
pub(super) const CLOSED: u32 = u32::MAX;

/// Ranks in one dimension, with both ends.
#[derive(Clone, Copy, Default)]
struct Span {
    first: u32,
    last: u32,
}

/// A point in one dimension.
#[derive(Clone, Copy, Default)]
struct Coordinate {
    rank: u32,
    /// The ranks that lie within tolerance of it.
    reach: Span,
}

/// Node `n` has the children `2n` and `2n + 1`, each with half of its points.
pub(super) struct KdTree {
    dimensions: usize,
    /// Those of each point, one point after another.
    coordinates: Vec<Coordinate>,
    /// Likewise for each node: what its points span.
    bounds: Vec<Span>,
    labels: Vec<u32>,
    /// The lowest in each node.
    node_labels: Vec<u32>,
}

/// The best that a search has found so far.
struct Lowest {
    point: usize,
    label: u32,
    /// No label can be lower than this.
    bound: u32,
}

fn halves(range: &Range<usize>) -> [Range<usize>; 2] {
    let middle = range.start.midpoint(range.end);
    [range.start..middle, middle..range.end]
}

impl KdTree {
    /// Rearranges the points so that neighbours lie together. All are closed.
    pub fn new(points: &mut [Point<'_>], dimensions: &[usize], limits: &[&Limit]) -> Self {
        let nodes = 2 * points.len().div_ceil(LEAF_POINTS).next_power_of_two();
        let mut tree = Self {
            dimensions: dimensions.len(),
            coordinates: vec![Coordinate::default(); points.len() * dimensions.len()],
            bounds: vec![Span::default(); nodes * dimensions.len()],
            labels: vec![CLOSED; points.len()],
            node_labels: vec![CLOSED; nodes],
        };
        let mut reaches = Vec::new();
        for (axis, &dimension) in dimensions.iter().enumerate() {
            reaches.push(tree.rank(points, axis, dimension, limits[dimension]));
        }
        let mut order = Vec::from_iter(0..points.len() as u32);
        tree.build(1, 0..points.len(), &mut order, &reaches);
        rearrange(points, &order);
        tree.coordinates = order.iter().flat_map(|&point| tree.of_point(point as usize)).copied().collect();
        tree
    }

    /// Fills in the coordinates on one axis. Returns how many ranks a point reaches on average.
    fn rank(&mut self, points: &[Point<'_>], axis: usize, dimension: usize, limit: &Limit) -> f64 {
        let order = order_by(points, dimension);
        let values = Vec::from_iter(order.iter().map(|&point| points[point as usize].values[dimension].clone()));
        let mut reach = Span::default();
        let mut reached = 0;
        for (rank, value) in values.iter().enumerate() {
            while !limit.admits(&values[reach.first as usize], value) {
                reach.first += 1;
            }
            reach.last = reach.last.max(rank as u32);
            while values.get(reach.last as usize + 1).is_some_and(|next| limit.admits(value, next)) {
                reach.last += 1;
            }
            self.coordinates[order[rank] as usize * self.dimensions + axis] = Coordinate { rank: rank as u32, reach };
            reached += u64::from(reach.last - reach.first) + 1;
        }
        reached as f64 / values.len() as f64
    }

    /// A node is halved on the axis where it spans the most reaches.
    fn build(&mut self, node: usize, range: Range<usize>, order: &mut [u32], reaches: &[f64]) {
        let dimensions = self.dimensions;
        let bounds = &mut self.bounds[node * dimensions..][..dimensions];
        bounds.fill(Span { first: u32::MAX, last: 0 });
        for &point in &order[range.clone()] {
            for (span, own) in bounds.iter_mut().zip(&self.coordinates[point as usize * dimensions..]) {
                *span = Span { first: span.first.min(own.rank), last: span.last.max(own.rank) };
            }
        }
        if range.len() <= LEAF_POINTS {
            return;
        }
        let width = |axis: usize| f64::from(bounds[axis].last - bounds[axis].first) / reaches[axis];
        let axis = (0..dimensions).max_by(|&left, &right| width(left).total_cmp(&width(right))).unwrap_or(0);
        let [lower, upper] = halves(&range);
        order[range].select_nth_unstable_by_key(lower.len(), |&point| self.of_point(point as usize)[axis].rank);
        self.build(2 * node, lower, order, reaches);
        self.build(2 * node + 1, upper, order, reaches);
    }

    fn of_point(&self, point: usize) -> &[Coordinate] {
        &self.coordinates[point * self.dimensions..][..self.dimensions]
    }

    /// One for each point.
    pub fn set_labels(&mut self, labels: Vec<u32>) {
        self.labels = labels;
        self.label_nodes(1, 0..self.labels.len());
    }

    fn label_nodes(&mut self, node: usize, range: Range<usize>) {
        if range.len() > LEAF_POINTS {
            let [lower, upper] = halves(&range);
            self.label_nodes(2 * node, lower);
            self.label_nodes(2 * node + 1, upper);
        }
        self.label_node(node, range);
    }

    /// From its points or its children.
    #[inline]
    fn label_node(&mut self, node: usize, range: Range<usize>) {
        let is_leaf = range.len() <= LEAF_POINTS;
        let below = if is_leaf { &self.labels[range] } else { &self.node_labels[2 * node..][..2] };
        self.node_labels[node] = below.iter().copied().min().unwrap_or(CLOSED);
    }

    /// The leaf of a point, and all of its points.
    #[inline]
    fn leaf_of(&self, point: usize) -> (usize, Range<usize>) {
        let mut node = 1;
        let mut range = 0..self.labels.len();
        while range.len() > LEAF_POINTS {
            let [lower, upper] = halves(&range);
            (node, range) = if point < lower.end { (2 * node, lower) } else { (2 * node + 1, upper) };
        }
        (node, range)
    }

    pub fn raise(&mut self, point: usize, label: u32) {
        self.labels[point] = label;
        let (mut node, range) = self.leaf_of(point);
        self.label_node(node, range);
        while node > 1 {
            let lowest = self.node_labels[node].min(self.node_labels[node ^ 1]);
            node /= 2;
            if std::mem::replace(&mut self.node_labels[node], lowest) == lowest {
                break;
            }
        }
    }

    #[inline]
    fn reaches_node(&self, point: usize, node: usize) -> bool {
        let mut axes = self.of_point(point).iter().zip(&self.bounds[node * self.dimensions..]);
        axes.all(|(own, span)| own.reach.first <= span.last && span.first <= own.reach.last)
    }

    /// In ranks. `None` unless the two lie within tolerance.
    #[inline]
    fn distance(&self, point: usize, other: usize) -> Option<u64> {
        let mut distance = 0;
        for (own, other) in self.of_point(point).iter().zip(self.of_point(other)) {
            if other.rank.wrapping_sub(own.reach.first) > own.reach.last - own.reach.first {
                return None;
            }
            distance += u64::from(own.rank.abs_diff(other.rank));
        }
        Some(distance)
    }

    /// Of the points within tolerance of `point`, a near one with the lowest label, which cannot be below `bound`.
    pub fn lowest(&self, point: usize, bound: u32) -> Option<(usize, u32)> {
        let mut lowest = Lowest { point, label: CLOSED, bound };
        let (leaf, range) = self.leaf_of(point);
        self.find_lowest(leaf, range, point, &mut lowest);
        self.find_lowest(1, 0..self.labels.len(), point, &mut lowest);
        (lowest.label != CLOSED).then_some((lowest.point, lowest.label))
    }

    fn find_lowest(&self, node: usize, range: Range<usize>, point: usize, lowest: &mut Lowest) {
        if lowest.label <= lowest.bound.max(self.node_labels[node]) || !self.reaches_node(point, node) {
            return;
        }
        if range.len() <= LEAF_POINTS {
            let lower = range.filter(|&other| self.labels[other] < lowest.label);
            let near = lower.filter_map(|other| Some((self.labels[other], self.distance(point, other)?, other)));
            if let Some((label, _, other)) = near.min() {
                (lowest.point, lowest.label) = (other, label);
            }
            return;
        }
        let [lower, upper] = halves(&range);
        if point < upper.start {
            self.find_lowest(2 * node, lower, point, lowest);
            self.find_lowest(2 * node + 1, upper, point, lowest);
        } else {
            self.find_lowest(2 * node + 1, upper, point, lowest);
            self.find_lowest(2 * node, lower, point, lowest);
        }
    }

    /// Closes the points within tolerance of `point`, and adds them to `closed`.
    pub fn close_all_near(&mut self, point: usize, closed: &mut Vec<usize>) {
        self.close_in(1, 0..self.labels.len(), point, closed);
    }

    fn close_in(&mut self, node: usize, range: Range<usize>, point: usize, closed: &mut Vec<usize>) {
        if self.node_labels[node] == CLOSED || !self.reaches_node(point, node) {
            return;
        }
        if range.len() > LEAF_POINTS {
            let [lower, upper] = halves(&range);
            self.close_in(2 * node, lower, point, closed);
            self.close_in(2 * node + 1, upper, point, closed);
        } else {
            for other in range.clone() {
                if self.labels[other] != CLOSED && self.distance(point, other).is_some() {
                    self.labels[other] = CLOSED;
                    closed.push(other);
                }
            }
        }
        self.label_node(node, range);
    }
}
