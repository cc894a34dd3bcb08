//! How large an input may be. These bound the time, memory and stack that reading it can take.

/// Bytes in a model or a spec file.
pub(crate) const FILE_BYTES: usize = 4 << 20;

/// Bytes in all the files of guarded commands that one model runs.
pub(crate) const EMBEDDED_BYTES: usize = 2 * FILE_BYTES;

/// Warnings about one input. More would only hide the first ones.
pub(crate) const WARNINGS: usize = 50;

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

/// Modules of one model.
pub(crate) const MODULES: usize = 1_000_000;

/// Operators, operands, list elements and priorities after all calls and lists are expanded.
pub(crate) const EXPANSION: usize = 10_000_000;

/// Parts of each module that do not count towards [`EXPANSION`], so that a model of many small modules fits.
pub(crate) const FREE_PARTS: usize = 128;

/// Bytes of text that count as one part.
pub(crate) const PART_BYTES: usize = 16;

/// Intermediate values and divisions on one stretch of guarded commands in a model. Each nests its constraint deeper.
pub(crate) const SCRATCH_DEPTH: usize = 1000;

/// Decimal digits in the numerator or the denominator of a constant.
pub(crate) const DIGITS: usize = 10_000;

/// Bits that such a number may have. A decimal digit is a little under 10/3 bits.
pub(crate) const BITS: u32 = (DIGITS * 10 / 3) as u32;

/// Decimal digits in all the constants of a file, since the few bytes of `1e9999` make a long number.
pub(crate) const ALL_DIGITS: usize = 50_000_000;

/// Magnitude of a constant exponent on a base that is not rational.
pub(crate) const EXPONENT: u32 = 10_000;

/// Phases that `F for N` looks back over, each of which a monitor must remember.
pub(crate) const HISTORY: usize = 10_000;

/// Operators and operands in an argument of a call that a run expands.
pub(crate) const ARGUMENT_SIZE: usize = 10_000;

/// Operators and operands in an argument whose parameter carries a prime. The product rule squares this number.
pub(crate) const DIFFERENTIATED_SIZE: usize = 1000;
