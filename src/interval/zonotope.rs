//! The errors made so far, as a set that follows the flow so that they are not wrapped in a box at each step.
//!
//! The set is a sum of segments centred on zero. Some belong to noise symbols from before the flow, and are only
//! mapped. The others are the edges of a box in an orthogonal frame, which turns with the flow (Lohner's QR method),
//! and a queue of recent errors, which are not wrapped at all until they leave it.
//! Nothing rests on the frame being well chosen or exactly orthogonal: its defect is bounded at each step.

use super::ball::{Ball, ROUNDOFF, upper};

/// Vectors are stored one after another.
pub(super) struct Zonotope {
    dimension: usize,
    frame: Vec<f64>,
    /// Half the length of the box along each vector of the frame.
    extents: Vec<f64>,
    named: Vec<f64>,
    /// Oldest first.
    queue: Vec<f64>,
    /// How many vectors the queue keeps.
    capacity: usize,
    /// For each coordinate, a bound on the sum of its absolute values over all segments.
    hull: Vec<f64>,
    /// The vectors that are to be wrapped in the next frame, and their weights.
    retired: Vec<f64>,
    weights: Vec<f64>,
    scratch: Vec<f64>,
    vector: Vec<f64>,
}

impl Zonotope {
    /// The sum of the segments `named` and `vectors`, and of the box `errors`.
    pub fn new(named: Vec<f64>, vectors: Vec<f64>, errors: &[f64], capacity: usize) -> Self {
        let dimension = errors.len();
        let room = || Vec::with_capacity(2 * dimension * dimension);
        let mut set = Self {
            dimension,
            frame: vec![0.0; dimension * dimension],
            extents: vec![0.0; dimension],
            named,
            queue: vectors,
            capacity,
            hull: vec![0.0; dimension],
            retired: room(),
            weights: room(),
            scratch: room(),
            vector: vec![0.0; dimension],
        };
        set.queue.reserve((capacity + dimension) * dimension);
        set.absorb(errors);
        set
    }

    pub fn hull(&self) -> &[f64] {
        &self.hull
    }

    /// Each segment as a vector and a weight, the named ones first.
    fn segments(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let size = self.dimension.max(1);
        let edges = self.frame.chunks_exact(size).zip(self.extents.iter().copied());
        let whole = |vector| (vector, 1.0);
        self.named.chunks_exact(size).map(whole).chain(edges).chain(self.queue.chunks_exact(size).map(whole))
    }

    /// For each segment, its image under the midpoints of the linear form `row`. See [`Self::spill`] for the rest.
    pub fn images<'a>(&'a self, row: &'a [Ball]) -> impl Iterator<Item = f64> {
        self.segments().map(|(vector, weight)| apply(row, vector) * weight)
    }

    /// A bound on what the radii of `row`, and rounding, add to the images of all segments together.
    pub fn spill(&self, row: &[Ball]) -> f64 {
        let rounding = (self.dimension + 1) as f64 * ROUNDOFF;
        let spills = row
            .iter()
            .zip(&self.hull)
            .map(|(entry, hull)| upper(entry.mid().abs().mul_add(rounding, entry.radius())) * hull);
        upper(spills.sum())
    }

    /// A bound on the absolute value of the linear form `row` on the set.
    pub fn reach(&self, row: &[Ball]) -> f64 {
        upper(self.images(row).map(f64::abs).sum::<f64>() + self.spill(row))
    }

    /// Encloses the images of the set under every matrix in `rows`, plus the box `errors`, which is used up.
    pub fn map(&mut self, rows: &[Ball], errors: &mut [f64]) {
        let size = self.dimension.max(1);
        for (error, row) in errors.iter_mut().zip(rows.chunks_exact(size)) {
            *error = upper(*error + self.spill(row));
        }
        for vector in self.frame.chunks_exact(size) {
            self.retired.extend(rows.chunks_exact(size).map(|row| apply(row, vector)));
        }
        self.weights.extend_from_slice(&self.extents);
        for vector in self.named.chunks_exact_mut(size).chain(self.queue.chunks_exact_mut(size)) {
            self.vector.copy_from_slice(vector);
            for (entry, row) in vector.iter_mut().zip(rows.chunks_exact(size)) {
                *entry = apply(row, &self.vector);
            }
        }
        self.absorb(errors);
    }

    /// Wraps the whole queue, so that few segments are left.
    pub fn condense(&mut self) {
        if !self.queue.is_empty() {
            self.retired.extend_from_slice(&self.frame);
            self.weights.extend_from_slice(&self.extents);
            self.retired.append(&mut self.queue);
            self.absorb(&[]);
        }
    }

    /// Adds the box `errors`, and makes a new frame around the retired vectors and what overflows from the queue.
    fn absorb(&mut self, errors: &[f64]) {
        let size = self.dimension.max(1);
        if self.capacity > 0 {
            for (axis, &error) in errors.iter().enumerate() {
                self.queue.extend((0..size).map(|index| if index == axis { error } else { 0.0 }));
            }
        }
        let overflow = (self.queue.len() / size).saturating_sub(self.capacity);
        self.retired.extend(self.queue.drain(..overflow * size));
        self.weights.resize(self.retired.len() / size, 1.0);
        self.turn_frame();
        self.wrap(if self.capacity > 0 { &[] } else { errors });
        self.retired.clear();
        self.weights.clear();
        for axis in 0..self.dimension {
            self.hull[axis] = upper(self.segments().map(|(vector, weight)| vector[axis].abs() * weight).sum());
        }
    }

    /// Householder's QR decomposition of the retired segments, longest remaining one first.
    fn turn_frame(&mut self) {
        let size = self.dimension.max(1);
        self.scratch.clear();
        for (vector, weight) in self.retired.chunks_exact(size).zip(&self.weights) {
            self.scratch.extend(vector.iter().map(|entry| entry * weight));
        }
        let scale = 1.0 / self.scratch.iter().fold(f64::MIN_POSITIVE, |largest, entry| entry.abs().max(largest));
        self.scratch.iter_mut().for_each(|entry| *entry *= scale);
        self.frame.fill(0.0);
        self.frame.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
        for done in 0..size - 1 {
            let tails = self.scratch.chunks_exact(size).map(|vector| &vector[done..]);
            let longest = tails.map(|tail| (dot(tail, tail), tail)).max_by(|a, b| a.0.total_cmp(&b.0));
            let Some((square, tail)) = longest.filter(|(square, _)| (1e-200..1e200).contains(square)) else { break };
            let normal = &mut self.vector[done..];
            normal.copy_from_slice(tail);
            normal[0] += square.sqrt().copysign(normal[0]);
            let factor = 2.0 / dot(normal, normal);
            for vector in self.scratch.chunks_exact_mut(size) {
                let share = factor * dot(normal, &vector[done..]);
                vector[done..].iter_mut().zip(&*normal).for_each(|(entry, normal)| *entry -= share * normal);
            }
            for axis in 0..size {
                let row = &mut self.frame[done * size + axis..];
                let share = factor * row.iter().step_by(size).zip(&*normal).map(|(a, b)| a * b).sum::<f64>();
                row.iter_mut().step_by(size).zip(&*normal).for_each(|(entry, normal)| *entry -= share * normal);
            }
        }
    }

    /// Sets the extents so that the box in the frame Q holds the retired segments plus the box `errors`.
    ///
    /// If y = Qz and Q'Q = I - E, then z = Q'y + Ez. So |z| <= |Q'y| + e max|z| in each coordinate, where e is the
    /// row-sum norm of E, and max|z| <= 2 max|Q'y| if e <= 1/2.
    fn wrap(&mut self, errors: &[f64]) {
        let size = self.dimension.max(1);
        let rounding = size as f64 * ROUNDOFF;
        let retired = || self.retired.chunks_exact(size).zip(&self.weights);
        for (axis, loose) in self.vector.iter_mut().enumerate() {
            let size = upper(retired().map(|(vector, weight)| vector[axis].abs() * weight).sum());
            *loose = upper(size.mul_add(rounding, errors.get(axis).copied().unwrap_or(0.0)));
        }
        let (mut defect, mut total) = (0.0, 0.0);
        for (index, (extent, direction)) in self.extents.iter_mut().zip(self.frame.chunks_exact(size)).enumerate() {
            let along: f64 = retired().map(|(vector, weight)| upper(dot(direction, vector).abs()) * weight).sum();
            let loose: f64 = direction.iter().zip(&self.vector).map(|(entry, loose)| entry.abs() * loose).sum();
            *extent = upper(along + loose);
            total += *extent;
            // Vectors of length near 1, which a small defect implies, have products that round by under 2 `rounding`.
            for (other, vector) in self.frame.chunks_exact(size).enumerate() {
                defect += (dot(direction, vector) - f64::from(index == other)).abs() + 2.0 * rounding;
            }
        }
        let slack = if defect < 0.25 { 2.0 * upper(defect) * upper(total) } else { f64::NAN };
        self.extents.iter_mut().for_each(|extent| *extent = upper(*extent + slack));
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).fold(0.0, |sum, (left, right)| left.mul_add(*right, sum))
}

fn apply(row: &[Ball], vector: &[f64]) -> f64 {
    row.iter().zip(vector).fold(0.0, |sum, (entry, factor)| entry.mid().mul_add(*factor, sum))
}
