// For examples/gas-burner.hydla.
assert one_in_21: t >= 60 => 21*total <= t.
assert one_in_22: t >= 60 => 22*total <= t.
