// For examples/any-height.hydla.
assert below_the_top: 0 <= y < 15.
assert only_the_floor_interrupts_the_fall: !adopted(FALL) => fired(BOUNCE) & y = 0.
assert rises_after_a_bounce: fired(BOUNCE) => next y' > 0.
