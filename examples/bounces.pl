% For which drop heights does the third bounce come before t = 4?
%
% A fall from y0 takes sqrt(y0/5), and the next two flights take 8/5 and 32/25 of that. So the third bounce is at
% 97/25*sqrt(y0/5), and the answer is y0 < 50000/9409, which is about 5.314.
% $ elea query examples/bounces.pl --model examples/drop.hydla
% > yes, for 1 <= y0 < 50000/9409

:- clp.

% bounces(N): the ball has bounced N times so far.
bounces(0) :- at(0).
bounces(N) :- prev bounces(Before), (fired('BOUNCE') -> N = Before + 1 ; N = Before).

% bounce(N): this phase is the Nth bounce.
bounce(N) :- fired('BOUNCE'), bounces(N).

?- bounce(3), time(T), T < 4.
