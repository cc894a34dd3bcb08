//! Expected values come from `inari`, from MPFR at high precision, and from closed forms.

mod arithmetic;
mod flows;
