//! Lists of items sorted into numbered groups.

use crate::Wiped;

/// The index of a point, and whether to negate it.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry(u32);

impl Entry {
    #[inline(always)]
    pub fn new(index: usize, negative: bool) -> Self {
        Self((index as u32) << 1 | u32::from(negative))
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        (self.0 >> 1) as usize
    }

    #[inline(always)]
    pub fn is_negative(self) -> bool {
        self.0 & 1 == 1
    }
}

pub(super) struct Groups<T: Copy + Default> {
    pub items: Wiped<T>,
    ends: Wiped<u32>,
}

impl<T: Copy + Default> Groups<T> {
    /// A counting sort of `(group, item)` pairs, of which there must be fewer than 2^32.
    #[inline(always)]
    pub fn sort(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut ends = Wiped::<u32>::new(count);
        let cursors = &mut *ends;
        pairs.clone().for_each(|(group, _)| cursors[group] += 1);
        let mut total = 0;
        for cursor in cursors.iter_mut() {
            (*cursor, total) = (total, total + *cursor);
        }
        let mut items = Wiped::new(total as usize);
        let slots = &mut *items;
        pairs.for_each(|(group, item)| {
            let at = cursors[group];
            cursors[group] = at + 1;
            slots[at as usize] = item;
        });
        Self { items, ends }
    }

    /// The same groups, with all left empty but those of one of `parts` runs of about as many items.
    pub fn part(&self, part: usize, parts: usize) -> Self {
        let boundary = |part: usize| {
            let groups_before =
                self.ends.partition_point(|end| *end as usize <= self.items.len() * part / parts);
            groups_before.checked_sub(1).map_or(0, |last| self.ends[last])
        };
        let (start, end) = (boundary(part), boundary(part + 1));
        let mut ends = self.ends.clone();
        for group_end in ends.iter_mut() {
            *group_end = (*group_end).clamp(start, end) - start;
        }
        Self { items: Wiped::from_slice(&self.items[start as usize..end as usize]), ends }
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// Each group's start in `items`, and its length.
    pub fn spans(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.ends.iter().scan(0, |start, &end| {
            let start = std::mem::replace(start, end as usize);
            Some((start, end as usize - start))
        })
    }
}
