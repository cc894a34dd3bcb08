% Predicates that every program may call, or define anew. They run in the mode of their caller.

once(Goal) :- call(Goal), !.
not(Goal) :- \+ Goal.
forall(Condition, Goal) :- \+ (Condition, \+ Goal).
X \= Y :- \+ X = Y.
X \== Y :- \+ X == Y.
nonvar(X) :- \+ var(X).
writeln(X) :- write(X), nl.

member(X, [X|_]).
member(X, [_|Rest]) :- member(X, Rest).

memberchk(X, [Y|Rest]) :- X = Y -> true ; memberchk(X, Rest).

append([], List, List).
append([X|Front], Back, [X|List]) :- append(Front, Back, List).

select(X, [X|Rest], Rest).
select(X, [Y|Rest], [Y|Others]) :- select(X, Rest, Others).

last([X], X).
last([_|Rest], X) :- last(Rest, X).

reverse(List, Reversed) :- '$reverse'(List, [], Reversed).
'$reverse'([], Reversed, Reversed).
'$reverse'([X|Rest], Done, Reversed) :- '$reverse'(Rest, [X|Done], Reversed).

length(List, N) :- '$length'(List, 0, N).
'$length'([], N, N).
'$length'([_|Rest], Count, N) :- (var(N) -> true ; Count < N), Next is Count + 1, '$length'(Rest, Next, N).

nth0(N, List, X) :- '$nth'(List, 0, N, X).
nth1(N, List, X) :- '$nth'(List, 1, N, X).
'$nth'([X|_], N, N, X).
'$nth'([_|Rest], Place, N, X) :- (var(N) -> true ; Place < N), Next is Place + 1, '$nth'(Rest, Next, N, X).

between(Low, High, X) :- var(X), !, From is Low, '$between'(From, High, X).
between(Low, High, X) :- integer(X), Low =< X, (High == inf -> true ; X =< High).
'$between'(From, High, X) :- (High == inf -> true ; From =< High), (X = From ; To is From + 1, '$between'(To, High, X)).

sum_list(List, Sum) :- '$sum'(List, 0, Sum).
'$sum'([], Sum, Sum).
'$sum'([X|Rest], Before, Sum) :- After is Before + X, '$sum'(Rest, After, Sum).

max_list([X], X).
max_list([X, Y|Rest], Max) :- Z is max(X, Y), max_list([Z|Rest], Max).

min_list([X], X).
min_list([X, Y|Rest], Min) :- Z is min(X, Y), min_list([Z|Rest], Min).

maplist(_, []).
maplist(Goal, [X|Xs]) :- call(Goal, X), maplist(Goal, Xs).
maplist(_, [], []).
maplist(Goal, [X|Xs], [Y|Ys]) :- call(Goal, X, Y), maplist(Goal, Xs, Ys).
