//! The rows or the columns of a sparse matrix that changes, in one allocation.

#[derive(Clone, Copy, Default)]
struct Span {
    start: usize,
    len: usize,
    capacity: usize,
}

/// Lists that grow and shrink. One that outgrows its room moves to the end, and its old room is not used again.
#[derive(Clone, Default)]
pub(crate) struct Lines<T> {
    spans: Vec<Span>,
    items: Vec<T>,
}

impl<T: Copy + Default> Lines<T> {
    /// Makes one empty line for each capacity.
    pub fn reset(&mut self, capacities: impl IntoIterator<Item = usize>) {
        let mut end = 0;
        self.spans.clear();
        for capacity in capacities {
            self.spans.push(Span { start: end, len: 0, capacity });
            end += capacity;
        }
        self.items.resize(end, T::default());
    }

    /// Makes `count` lines from `(line, item)` pairs.
    pub fn group(&mut self, count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) {
        let mut lengths = vec![0; count];
        pairs.clone().for_each(|pair| lengths[pair.0] += 1);
        self.reset(lengths);
        pairs.for_each(|(k, item)| self.push(k, item));
    }

    #[inline]
    pub fn line(&self, k: usize) -> &[T] {
        let Span { start, len, .. } = self.spans[k];
        &self.items[start..start + len]
    }

    #[inline]
    pub fn line_mut(&mut self, k: usize) -> &mut [T] {
        let Span { start, len, .. } = self.spans[k];
        &mut self.items[start..start + len]
    }

    #[inline]
    pub fn len(&self, k: usize) -> usize {
        self.spans[k].len
    }

    #[inline]
    pub fn push(&mut self, k: usize, item: T) {
        if self.spans[k].len == self.spans[k].capacity {
            self.relocate(k);
        }
        let span = &mut self.spans[k];
        self.items[span.start + span.len] = item;
        span.len += 1;
    }

    #[cold]
    fn relocate(&mut self, k: usize) {
        let Span { start, len, .. } = self.spans[k];
        let moved = Span { start: self.items.len(), len, capacity: 2 * len + 4 };
        self.items.extend_from_within(start..start + len);
        self.items.resize(moved.start + moved.capacity, T::default());
        self.spans[k] = moved;
    }

    /// Gives a line these items in place of its own.
    pub fn replace(&mut self, k: usize, items: impl IntoIterator<Item = T>) {
        let start = self.items.len();
        self.items.extend(items);
        let len = self.items.len() - start;
        self.spans[k] = Span { start, len, capacity: len };
    }

    pub fn clear(&mut self, k: usize) {
        self.spans[k].len = 0;
    }

    /// Takes out the first item that is wanted. The last one takes its place.
    #[inline]
    pub fn remove(&mut self, k: usize, is_wanted: impl Fn(&T) -> bool) -> Option<T> {
        let line = self.line_mut(k);
        let place = line.iter().position(is_wanted)?;
        let last = line[line.len() - 1];
        let item = std::mem::replace(&mut line[place], last);
        self.spans[k].len -= 1;
        Some(item)
    }

    /// Makes line `k` what line `sources[k]` was.
    pub fn permute(&mut self, sources: &[usize]) {
        self.spans = sources.iter().map(|&source| self.spans[source]).collect();
    }
}
