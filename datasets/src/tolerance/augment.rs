//! A maximum matching in several dimensions: near points are paired first, and augmenting paths mend the rest.
//!
//! Each phase grows a breadth-first tree from every point of A that has copies to spare. A point of B joins only the
//! first tree that finds it, so a phase looks at each point at most once. A phase without a path proves the maximum.

use std::collections::VecDeque;

use ccf_engine::{Control, Result, Side};

use super::Limit;
use super::kd_tree::{KdTree, Verdict};
use super::matching::Point;

pub(super) fn pair(points: &mut [Point<'_>], dimensions: &[usize], limits: &[&Limit], control: &Control) -> Result<()> {
    let mut tree = KdTree::new(points, dimensions, limits);
    let [mut roots, of_b] =
        Side::BOTH.map(|side| Vec::from_iter((0..points.len()).filter(|&point| points[point].side == side)));
    let mut matching = Matching {
        spare: points.iter().map(|point| point.spare).collect(),
        links: Vec::new(),
        last_links: vec![None; points.len()],
        visits: vec![Visit::default(); points.len()],
        phase: 0,
    };
    of_b.iter().for_each(|&b| tree.open(b));
    for &a in &roots {
        matching.pair_nearby(a, &mut tree);
    }
    let mut closed = of_b.clone();
    let mut spare_of_b = of_b;
    loop {
        control.checkpoint()?;
        roots.retain(|&a| matching.spare[a] > 0);
        spare_of_b.retain(|&b| matching.spare[b] > 0);
        if roots.is_empty() || spare_of_b.is_empty() {
            break;
        }
        closed.drain(..).for_each(|b| tree.open(b));
        if !matching.run_phase(&roots, &mut tree, &mut closed) {
            break;
        }
    }
    for (point, spare) in points.iter_mut().zip(matching.spare) {
        point.spare = spare;
    }
    Ok(())
}

struct Matching {
    spare: Vec<u64>,
    links: Vec<Link>,
    /// For each point of B, the end of the list of its links.
    last_links: Vec<Option<usize>>,
    visits: Vec<Visit>,
    phase: u64,
}

/// Copies of two points that are paired.
#[derive(Clone, Copy)]
struct Link {
    a: usize,
    b: usize,
    copies: u64,
    /// Among those of `b`.
    previous: Option<usize>,
}

/// How a point has joined a tree.
#[derive(Clone, Copy, Default)]
struct Visit {
    phase: u64,
    /// For a point of A, the link to its parent, unless it is a root. For one of B, its parent.
    from: Option<usize>,
}

impl Matching {
    fn link(&mut self, a: usize, b: usize, copies: u64) {
        let previous = self.last_links[b].replace(self.links.len());
        self.links.push(Link { a, b, copies, previous });
    }

    fn pair_nearby(&mut self, a: usize, tree: &mut KdTree) {
        tree.search(a, |b| {
            let copies = self.spare[a].min(self.spare[b]);
            self.spare[a] -= copies;
            self.spare[b] -= copies;
            self.link(a, b, copies);
            Verdict { closes_it: self.spare[b] == 0, goes_on: self.spare[a] > 0 }
        });
    }

    /// Returns whether it has found a path. `closed` gets the points of B that have joined a tree.
    fn run_phase(&mut self, roots: &[usize], tree: &mut KdTree, closed: &mut Vec<usize>) -> bool {
        self.phase += 1;
        let mut queue = VecDeque::new();
        for &root in roots {
            self.visits[root] = Visit { phase: self.phase, from: None };
            queue.push_back((root, root));
        }
        let mut has_augmented = false;
        while let Some((a, root)) = queue.pop_front() {
            if self.spare[root] == 0 {
                continue;
            }
            tree.search(a, |b| {
                closed.push(b);
                self.visits[b].from = Some(a);
                has_augmented |= self.augment(root, b);
                self.visit_partners(b, |partner| queue.push_back((partner, root)));
                Verdict { closes_it: true, goes_on: self.spare[root] > 0 }
            });
        }
        has_augmented
    }

    fn visit_partners(&mut self, b: usize, mut visit: impl FnMut(usize)) {
        let mut next = self.last_links[b];
        while let Some(position) = next {
            let Link { a, previous, .. } = self.links[position];
            if self.visits[a].phase != self.phase {
                self.visits[a] = Visit { phase: self.phase, from: Some(position) };
                visit(a);
            }
            next = previous;
        }
    }

    /// Moves as many copies as it can along the path from `root` to `end`. Returns whether that is any.
    fn augment(&mut self, root: usize, end: usize) -> bool {
        let mut copies = self.spare[root].min(self.spare[end]);
        let mut path = Vec::new();
        let mut parent = self.visits[end].from;
        while copies > 0
            && let Some(a) = parent
            && let Some(position) = self.visits[a].from
        {
            // An earlier path of this tree may have taken the link for another point.
            let link = self.links[position];
            copies = if link.a == a { copies.min(link.copies) } else { 0 };
            parent = self.visits[link.b].from;
            path.push(position);
        }
        if copies == 0 {
            return false;
        }
        self.spare[root] -= copies;
        self.spare[end] -= copies;
        self.link(self.visits[end].from.unwrap_or(root), end, copies);
        for position in path {
            let b = self.links[position].b;
            let a = self.visits[b].from.unwrap_or(root);
            if self.links[position].copies == copies {
                self.links[position].a = a;
            } else {
                self.links[position].copies -= copies;
                self.link(a, b, copies);
            }
        }
        true
    }
}
