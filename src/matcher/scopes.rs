//! Which `.named` and `.within` enclose a position.

use crate::spec::Node;

/// The positions of a part that was compiled earlier, and the first region made for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Original {
    pub(super) start: usize,
    pub(super) length: usize,
    pub(super) first_region: usize,
}

enum Content<'s> {
    Node(&'s Node),
    /// From this position on, one or more further uses of a part that has regions inside.
    Copies(usize, Original),
}

struct Region<'s> {
    content: Content<'s>,
    outer: Option<usize>,
    /// The innermost region with a `within`, which may be this one.
    timed: Option<usize>,
}

#[derive(Default)]
pub(super) struct Scopes<'s> {
    regions: Vec<Region<'s>>,
    /// Each position at which the innermost region changes, in order.
    boundaries: Vec<(usize, Option<usize>)>,
}

impl<'s> Scopes<'s> {
    pub(super) fn region_count(&self) -> usize {
        self.regions.len()
    }

    fn current(&self) -> Option<usize> {
        self.boundaries.last()?.1
    }

    fn mark(&mut self, position: usize, region: Option<usize>) {
        self.boundaries.pop_if(|(last, _)| *last == position);
        self.boundaries.push((position, region));
    }

    fn begin(&mut self, position: usize, content: Content<'s>) {
        let (number, outer) = (self.regions.len(), self.current());
        let timed = match content {
            Content::Node(node) if node.within.is_some() => Some(number),
            _ => outer.and_then(|outer| self.regions[outer].timed),
        };
        self.regions.push(Region { content, outer, timed });
        self.mark(position, Some(number));
    }

    pub(super) fn open(&mut self, position: usize, node: &'s Node) {
        self.begin(position, Content::Node(node));
    }

    pub(super) fn close(&mut self, position: usize) {
        self.mark(position, self.current().and_then(|region| self.regions[region].outer));
    }

    /// Records another use of a part. Uses in a row share a region, if its number is at least
    /// `first_region`, the first that belongs to the enclosing node.
    pub(super) fn copy(&mut self, position: usize, original: Original, first_region: usize) {
        let end = position + original.length;
        if let [.., (_, Some(previous)), (boundary, current)] = self.boundaries.as_mut_slice()
            && let Region { content: Content::Copies(_, same), outer, .. } =
                &self.regions[*previous]
            && (*boundary, *same, outer) == (position, original, &*current)
            && *previous >= first_region
        {
            *boundary = end;
            return;
        }
        self.begin(position, Content::Copies(position, original));
        self.close(end);
    }

    /// The innermost region at a position, then that at the same place in the original if it is a
    /// copy, and so on. Each comes with the first region that counts: earlier ones enclose the
    /// original, and not the copy.
    fn layers(&self, position: usize) -> impl Iterator<Item = (usize, usize)> {
        let innermost = |position: usize, first: usize| {
            let after = self.boundaries.partition_point(|(start, _)| *start <= position);
            let region = self.boundaries[..after].last()?.1?;
            (region >= first).then_some((position, region, first))
        };
        let in_original = move |&(position, region, _): &(usize, usize, usize)| {
            let Content::Copies(start, original) = self.regions[region].content else {
                return None;
            };
            innermost(original.start + (position - start) % original.length, original.first_region)
        };
        std::iter::successors(innermost(position, 0), in_original)
            .map(|(_, region, first)| (region, first))
    }

    fn node(&self, region: usize) -> Option<&'s Node> {
        match self.regions[region].content {
            Content::Node(node) => Some(node),
            Content::Copies(..) => None,
        }
    }

    /// The innermost node with a `within` around a position.
    pub(super) fn timing_node(&self, position: usize) -> Option<&'s Node> {
        let timed = self
            .layers(position)
            .filter_map(|(region, first)| self.regions[region].timed.filter(|it| *it >= first));
        self.node(timed.last()?)
    }

    /// The nodes with a name or a `within` around a position, outermost first.
    pub(super) fn around(&self, position: usize) -> Vec<&'s Node> {
        let mut nodes = Vec::new();
        for (region, first) in self.layers(position) {
            let outwards = std::iter::successors(Some(region), |it| self.regions[*it].outer);
            let known = nodes.len();
            nodes.extend(outwards.take_while(|it| *it >= first).filter_map(|it| self.node(it)));
            nodes[known..].reverse();
        }
        nodes
    }
}
