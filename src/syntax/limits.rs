//! How large an input may be. These bound the time, memory and stack that reading it can take.

/// Bytes in a model or a spec file.
pub(crate) const FILE_BYTES: usize = 4 << 20;

/// Tokens that `#define` macros may produce in one file.
pub(crate) const MACRO_TOKENS: usize = 1_000_000;

/// Levels of brackets, operators and calls of definitions. Every recursion over a tree relies on this.
pub(crate) const NESTING: usize = 200;

/// Levels of a term in rules, where each goal of a body and each operand of a sum is one.
pub(crate) const OPERATOR_CHAIN: usize = 1000;

/// Characters in a name.
pub(crate) const NAME_LENGTH: usize = 1000;

/// Parameters of one definition or macro.
pub(crate) const PARAMETERS: usize = 1000;

/// Elements of one list.
pub(crate) const LIST_LENGTH: usize = 1_000_000;

/// Operators, operands, list elements and priorities after all calls and lists are expanded.
pub(crate) const EXPANSION: usize = 10_000_000;

/// Decimal digits in the numerator or the denominator of a constant.
pub(crate) const DIGITS: usize = 10_000;

/// Magnitude of a constant exponent on a base that is not rational.
pub(crate) const EXPONENT: u32 = 10_000;

/// Phases that `F for N` looks back over, each of which a monitor must remember.
pub(crate) const HISTORY: usize = 10_000;

/// Operators and operands in an argument whose parameter carries a prime. The product rule squares this number.
pub(crate) const DIFFERENTIATED_SIZE: usize = 1000;
