//! Names the solver on which a report rests.

use serde_json::{Value, json};

use crate::smt::{z3_version, z3_warning};

/// The field `solver` of every JSON report.
pub(super) fn solver() -> Value {
    json!({ "name": "Z3", "version": z3_version(), "warning": z3_warning() })
}
