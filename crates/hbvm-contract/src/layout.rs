//! Where named scalars and arrays lie in a flat list of numbers, such as the state or the data.

/// A named array, stored by rows. A scalar has no axes.
#[derive(Clone, Debug)]
pub struct ArrayLayout {
    /// The name in the model.
    pub name: String,
    /// The position of its first entry.
    pub offset: usize,
    /// The first index and the length of each axis.
    pub axes: Vec<(i64, usize)>,
}

impl ArrayLayout {
    /// The array that starts at `offset`.
    pub fn new(name: &str, offset: usize, axes: &[impl Copy + Into<(i64, usize)>]) -> Self {
        Self { name: name.to_owned(), offset, axes: axes.iter().map(|&axis| axis.into()).collect() }
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.axes.iter().map(|axis| axis.1).product()
    }

    fn entry_name(&self, entry: usize) -> String {
        let mut stride = self.entries();
        self.axes.iter().fold(self.name.clone(), |name, &(first, length)| {
            stride /= length;
            format!("{name}_{}", first + (entry / stride % length) as i64)
        })
    }

    fn position(&self, name: &str) -> Option<usize> {
        let mut numerals = name.strip_prefix(&self.name)?.split('_').skip(1);
        let entry = self.axes.iter().try_fold(0, |entry, &(first, length)| {
            let index = usize::try_from(numerals.next()?.parse::<i64>().ok()?.checked_sub(first)?).ok()?;
            (index < length).then(|| entry * length + index)
        })?;
        (self.entry_name(entry) == name).then_some(self.offset + entry)
    }
}

/// The arrays within one list of numbers.
#[derive(Clone, Debug, Default)]
pub struct Layout(pub Vec<ArrayLayout>);

impl std::ops::Deref for Layout {
    type Target = [ArrayLayout];

    fn deref(&self) -> &[ArrayLayout] {
        &self.0
    }
}

impl Layout {
    /// Adds an array, with the first index and the length of each axis.
    #[must_use]
    pub fn array(mut self, name: &str, offset: usize, axes: &[(i64, usize)]) -> Self {
        self.0.push(ArrayLayout::new(name, offset, axes));
        self
    }

    /// The number of entries in all arrays.
    pub fn entries(&self) -> usize {
        self.iter().map(ArrayLayout::entries).sum()
    }

    /// The positions of all entries.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.iter().flat_map(|array| array.offset..array.offset + array.entries())
    }

    /// The names of all entries: `q_1_2` for `q[1, 2]`.
    pub fn names(&self) -> impl Iterator<Item = String> {
        self.iter().flat_map(|array| (0..array.entries()).map(|entry| array.entry_name(entry)))
    }

    /// The name and the position of the entry called `name`, or else of each entry of the array called `name`.
    pub fn entries_named(&self, name: &str) -> impl Iterator<Item = (String, usize)> {
        let entry = self.position(name).map(|position| (name.to_owned(), position));
        let array = self.iter().find(|array| array.name == name && entry.is_none());
        let entries =
            |array: &ArrayLayout| (0..array.entries()).map(|at| (array.entry_name(at), array.offset + at)).collect();
        array.map_or(Vec::from_iter(entry), entries).into_iter()
    }

    /// The position of the entry called `name`.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.iter().find_map(|array| array.position(name))
    }
}
