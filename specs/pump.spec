// For examples/pump.hydla.
assert level: 1 <= y <= 12.
assert orders_alternate: fired(START) => (!fired(HIGH) since fired(LOW)).
assert rises_until_it_stops: fired(HIGH) => (y >= 10 until fired(STOP)).
reach gets_full: y = 12.
