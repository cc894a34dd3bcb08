% A loan as a relation: any of its amounts may be the unknown.
%
%   elea query examples/loan.pl --answers 1

:- clp.

loan(Debt, 0, _, _, Debt).
loan(Debt, Months, Rate, Pay, Left) :-
    Months >= 1,
    loan(Debt*(1 + Rate) - Pay, Months - 1, Rate, Pay, Left).

?- loan(200000, 360, 0.005, Pay, 0).                    % Pay is about 1199.10
?- loan(Debt, 3, 0.1, Pay, 0).                          % Pay = 1331/3310*Debt
?- Left <= 0, loan(1000, Months, 0.1, 400, Left).       % first after 4 months
