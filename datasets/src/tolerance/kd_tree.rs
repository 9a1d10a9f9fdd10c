//! A k-d tree over the ranks of points, which finds the partners of one without listing all pairs.

use std::ops::{ControlFlow, Range};

use super::Limit;
use super::matching::{Point, order_by, rearrange};

const LEAF_POINTS: usize = 16;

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

/// Node `n` has the children `2n` and `2n + 1`, each with half of its points. A search sees only the open points.
pub(super) struct KdTree {
    dimensions: usize,
    /// Those of each point, one point after another.
    coordinates: Vec<Coordinate>,
    /// Likewise for each node: what its points span.
    bounds: Vec<Span>,
    is_open: Vec<bool>,
    open_in_node: Vec<u32>,
}

/// What a search is to do once it has shown a point.
pub(super) struct Verdict {
    pub closes_it: bool,
    pub goes_on: bool,
}

fn halves(range: &Range<usize>) -> [Range<usize>; 2] {
    let middle = range.start.midpoint(range.end);
    [range.start..middle, middle..range.end]
}

impl KdTree {
    /// Rearranges the points so that neighbours lie together. None is open yet.
    pub fn new(points: &mut [Point<'_>], dimensions: &[usize], limits: &[&Limit]) -> Self {
        let nodes = 2 * points.len().div_ceil(LEAF_POINTS).next_power_of_two();
        let mut tree = Self {
            dimensions: dimensions.len(),
            coordinates: vec![Coordinate::default(); points.len() * dimensions.len()],
            bounds: vec![Span::default(); nodes * dimensions.len()],
            is_open: vec![false; points.len()],
            open_in_node: vec![0; nodes],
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

    pub fn open(&mut self, point: usize) {
        if std::mem::replace(&mut self.is_open[point], true) {
            return;
        }
        let mut node = 1;
        let mut range = 0..self.is_open.len();
        self.open_in_node[node] += 1;
        while range.len() > LEAF_POINTS {
            let [lower, upper] = halves(&range);
            (node, range) = if point < lower.end { (2 * node, lower) } else { (2 * node + 1, upper) };
            self.open_in_node[node] += 1;
        }
    }

    /// Shows the open points that lie within tolerance of `point`, roughly the nearest first.
    pub fn search(&mut self, point: usize, mut show: impl FnMut(usize) -> Verdict) {
        let _ = self.search_node(1, 0..self.is_open.len(), point, &mut show);
    }

    fn search_node(
        &mut self,
        node: usize,
        range: Range<usize>,
        point: usize,
        show: &mut impl FnMut(usize) -> Verdict,
    ) -> ControlFlow<()> {
        let bounds = &self.bounds[node * self.dimensions..];
        let is_reached =
            |(own, span): (&Coordinate, &Span)| own.reach.first <= span.last && span.first <= own.reach.last;
        if self.open_in_node[node] == 0 || !self.of_point(point).iter().zip(bounds).all(is_reached) {
            return ControlFlow::Continue(());
        }
        if range.len() <= LEAF_POINTS {
            return self.search_leaf(node, range, point, show);
        }
        let [lower, upper] = halves(&range);
        let mut children = [(2 * node, lower), (2 * node + 1, upper)];
        if point >= children[1].1.start {
            children.reverse();
        }
        let flow = children.into_iter().try_for_each(|(child, range)| self.search_node(child, range, point, show));
        self.open_in_node[node] = self.open_in_node[2 * node] + self.open_in_node[2 * node + 1];
        flow
    }

    fn search_leaf(
        &mut self,
        node: usize,
        range: Range<usize>,
        point: usize,
        show: &mut impl FnMut(usize) -> Verdict,
    ) -> ControlFlow<()> {
        let mut by_distance = [(0, 0); LEAF_POINTS];
        let mut found = 0;
        for other in range.filter(|&other| self.is_open[other]) {
            let axes = || self.of_point(point).iter().zip(self.of_point(other));
            if axes().all(|(own, other)| (own.reach.first..=own.reach.last).contains(&other.rank)) {
                by_distance[found] = (axes().map(|(own, other)| u64::from(own.rank.abs_diff(other.rank))).sum(), other);
                found += 1;
            }
        }
        by_distance[..found].sort_unstable();
        for &(_, other) in &by_distance[..found] {
            let Verdict { closes_it, goes_on } = show(other);
            if closes_it {
                self.is_open[other] = false;
                self.open_in_node[node] -= 1;
            }
            if !goes_on {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }
}
