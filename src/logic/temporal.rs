//! The temporal operators, in terms of connectives and a memory of the step before.
//!
//! Property monitors and temporal rules both get their meaning here. In a rule a signal is a goal, which binds
//! variables from left to right, so each conjunction has what binds them first and its negations last.

pub(super) trait OneStep: Sized {
    /// Something that holds or not at each step.
    type Signal: Clone;

    fn and(&mut self, parts: Vec<Self::Signal>) -> Self::Signal;

    fn or(&mut self, parts: Vec<Self::Signal>) -> Self::Signal;

    fn not(&mut self, signal: Self::Signal) -> Self::Signal;

    /// It held at each of the last `steps` steps before this one, and there have been that many. `steps` is not 0.
    fn streak(&mut self, signal: Self::Signal, steps: usize) -> Self::Signal;

    /// A signal that is defined in terms of its own truth one step before, and of operands. At the first step, that
    /// truth is `at_first`. Each operand has the truth with which a step is passed over where it is undefined.
    fn recurrence<const N: usize>(
        &mut self,
        at_first: bool,
        operands: [(Self::Signal, bool); N],
        define: impl Fn(&mut Self, Self::Signal, [Self::Signal; N]) -> Self::Signal,
    ) -> Self::Signal;

    /// The signal, but `truth` where it is undefined.
    fn defined(&mut self, signal: Self::Signal, _truth: bool) -> Self::Signal {
        signal
    }

    /// Also where `next` calls for its result.
    fn prev(&mut self, signal: Self::Signal) -> Self::Signal {
        self.streak(signal, 1)
    }

    /// Also where `always` calls for its result.
    fn ever(&mut self, signal: Self::Signal) -> Self::Signal {
        self.recurrence(false, [(signal, false)], |this, before, [signal]| this.or(vec![signal, before]))
    }

    fn sofar(&mut self, signal: Self::Signal) -> Self::Signal {
        self.recurrence(true, [(signal, true)], |this, before, [signal]| this.and(vec![before, signal]))
    }

    /// `begun` has held, and `kept` has held from then on, that step included.
    fn since(&mut self, kept: Self::Signal, begun: Self::Signal) -> Self::Signal {
        self.recurrence(false, [(kept, true), (begun, false)], |this, before, [kept, begun]| {
            let has_begun = this.or(vec![begun, before]);
            this.and(vec![has_begun, kept])
        })
    }

    fn after(&mut self, happened: Self::Signal, begun: Self::Signal) -> Self::Signal {
        let has_begun = self.ever(begun.clone());
        let (sets, keeps) = (self.and(vec![has_begun, happened]), self.not(begun));
        self.recurrence(false, [(sets, false), (keeps, true)], |this, before, [sets, keeps]| {
            let kept = this.and(vec![before, keeps]);
            this.or(vec![sets, kept])
        })
    }

    fn held_for(&mut self, signal: Self::Signal, steps: usize) -> Self::Signal {
        if steps <= 1 {
            return signal;
        }
        let before = self.streak(signal.clone(), steps - 1);
        self.and(vec![before, signal])
    }

    /// Where `until` calls for its result.
    fn due_until(&mut self, trigger: Self::Signal, release: Self::Signal) -> Self::Signal {
        let unreleased = self.not(release);
        self.since(unreleased, trigger)
    }

    /// Where `atnext` calls for its result.
    fn due_atnext(&mut self, trigger: Self::Signal, awaited: Self::Signal) -> Self::Signal {
        let [is_triggered, has_come] = [&trigger, &awaited].map(|signal| self.defined(signal.clone(), false));
        let waiting = self.due_until(is_triggered, has_come);
        let waited = self.prev(waiting);
        let called = self.or(vec![trigger, waited]);
        self.and(vec![called, awaited])
    }
}
