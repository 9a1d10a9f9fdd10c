//! A maximum matching in several dimensions, by the push-relabel method of Goldberg and Tarjan.
//!
//! The label of a point of B is a lower bound on how many pairs must be changed to get from it to one with copies to
//! spare. A point of A takes the partner with the lowest label, and so may displace another, which does the same.
//! From time to time a breadth-first search makes the labels exact, and gives up the points that lead nowhere.

use std::collections::VecDeque;

use ccf_engine::{Control, Result, Side};

use super::Limit;
use super::kd_tree::{CLOSED, KdTree};
use super::matching::{Point, pair_spare};

/// The end of a list of links.
const NO_LINK: usize = usize::MAX;

pub(super) fn pair(points: &mut [Point<'_>], dimensions: &[usize], limits: &[&Limit], control: &Control) -> Result<()> {
    let mut tree = KdTree::new(points, dimensions, limits);
    tree.set_labels(points.iter().map(|point| if point.side == Side::B { 0 } else { CLOSED }).collect());
    let queues = vec![Queue::EMPTY; points.len()];
    let mut matching = Matching { points, tree, links: Vec::new(), queues, active: VecDeque::new() };
    matching.pair_nearby();
    while !matching.active.is_empty() {
        control.checkpoint()?;
        matching.relabel_all();
        // So the pushes take about as long as the search.
        for _ in 0..matching.points.len() / 4 + 1 {
            let Some(active) = matching.active.pop_front() else {
                break;
            };
            matching.push(active);
        }
    }
    Ok(())
}

struct Matching<'m, 'a> {
    points: &'m mut [Point<'a>],
    tree: KdTree,
    links: Vec<Link>,
    /// For each point of B, its links in the order of their labels.
    queues: Vec<Queue>,
    /// The points of A with copies to spare.
    active: VecDeque<Labelled>,
}

/// A point of A, with a lower bound on the labels of its possible partners.
#[derive(Clone, Copy)]
struct Labelled {
    point: u32,
    label: u32,
}

/// Copies of two points that are paired.
#[derive(Clone, Copy)]
struct Link {
    a: Labelled,
    b: u32,
    copies: u64,
    next: usize,
}

#[derive(Clone, Copy)]
struct Queue {
    first: usize,
    last: usize,
}

impl Queue {
    const EMPTY: Self = Self { first: NO_LINK, last: NO_LINK };
}

impl Matching<'_, '_> {
    fn link(&mut self, a: Labelled, b: usize, copies: u64) {
        let position = self.links.len();
        self.links.push(Link { a, b: b as u32, copies, next: NO_LINK });
        let queue = &mut self.queues[b];
        match queue.first {
            NO_LINK => queue.first = position,
            _ => self.links[queue.last].next = position,
        }
        queue.last = position;
    }

    fn take_spare(&mut self, a: Labelled, b: usize) {
        let copies = pair_spare(self.points, a.point as usize, b);
        self.link(a, b, copies);
    }

    /// Displaces no point. In most data that leaves little to do.
    fn pair_nearby(&mut self) {
        for point in 0..self.points.len() {
            let a = Labelled { point: point as u32, label: 0 };
            while self.points[point].side == Side::A && self.points[point].spare > 0 {
                let Some((b, _)) = self.tree.lowest(point, 0) else {
                    self.active.push_back(a);
                    break;
                };
                self.take_spare(a, b);
                if self.points[b].spare == 0 {
                    self.tree.raise(b, CLOSED);
                }
            }
        }
    }

    fn push(&mut self, active: Labelled) {
        let point = active.point as usize;
        let Some((b, label)) = self.tree.lowest(point, active.label) else {
            return;
        };
        let a = Labelled { label, ..active };
        if self.points[b].spare > 0 {
            self.take_spare(a, b);
        } else {
            self.displace(a, b);
        }
        if self.points[b].spare == 0 {
            self.tree.raise(b, self.links[self.queues[b].first].a.label + 1);
        }
        if self.points[point].spare > 0 {
            self.active.push_back(a);
        }
    }

    /// Gives `a` the copies of `b` that its partner with the lowest label has.
    fn displace(&mut self, a: Labelled, b: usize) {
        let first = self.queues[b].first;
        let Link { a: displaced, copies, next, .. } = self.links[first];
        let taken = copies.min(self.points[a.point as usize].spare);
        self.links[first].copies -= taken;
        if taken == copies {
            self.queues[b].first = next;
        }
        if self.points[displaced.point as usize].spare == 0 {
            self.active.push_back(displaced);
        }
        self.points[displaced.point as usize].spare += taken;
        self.points[a.point as usize].spare -= taken;
        self.link(a, b, taken);
    }

    /// Searches backwards from the points of B with copies to spare. The links that it does not meet are final.
    fn relabel_all(&mut self) {
        let mut old_links = std::mem::take(&mut self.links);
        old_links.retain(|link| link.copies > 0);
        let mut first_of_a = vec![NO_LINK; self.points.len()];
        for (position, link) in old_links.iter_mut().enumerate() {
            link.next = std::mem::replace(&mut first_of_a[link.a.point as usize], position);
        }
        self.queues.fill(Queue::EMPTY);
        self.active.clear();

        let has_spare_of_b = |point: &Point<'_>| point.side == Side::B && point.spare > 0;
        let mut labels = Vec::from_iter(self.points.iter().map(|point| if has_spare_of_b(point) { 0 } else { CLOSED }));
        let mut level = Vec::from_iter((0..labels.len()).filter(|&b| labels[b] == 0));
        self.tree.set_labels(self.points.iter().map(|point| if point.side == Side::A { 0 } else { CLOSED }).collect());
        let mut label = 0;
        while !level.is_empty() {
            let mut reached = Vec::new();
            // In this order, one search follows the last through the tree.
            level.sort_unstable();
            level.drain(..).for_each(|b| self.tree.close_all_near(b, &mut reached));
            for point in reached {
                let a = Labelled { point: point as u32, label };
                if self.points[point].spare > 0 {
                    self.active.push_front(a);
                }
                let mut position = first_of_a[point];
                while let Some(&Link { b, copies, next, .. }) = old_links.get(position) {
                    self.link(a, b as usize, copies);
                    if labels[b as usize] == CLOSED {
                        labels[b as usize] = label + 1;
                        level.push(b as usize);
                    }
                    position = next;
                }
            }
            label += 1;
        }
        self.tree.set_labels(labels);
    }
}
