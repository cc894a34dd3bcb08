% A loan as a relation: any of its amounts may be the unknown.
%
% What pays off 200000 in 360 months, at 0.5% a month? The annuity 1000/(1 - 1.005^-360). What pays off any debt in three
% months at 10%? 0.1/(1 - 1.1^-3) of it. And paying 400 on 1000 leaves 700, 370, 7 and -392.3.
% $ elea query examples/loan.pl --answers 1
% > Pay ≈ 1199.10105
% > Pay = 1331/3310*Debt
% > Left = -392.3, Months = 4

:- clp.

loan(Debt, 0, _, _, Debt).
loan(Debt, Months, Rate, Pay, Left) :-
    Months >= 1,
    loan(Debt*(1 + Rate) - Pay, Months - 1, Rate, Pay, Left).

?- loan(200000, 360, 0.005, Pay, 0).
?- loan(Debt, 3, 0.1, Pay, 0).
?- Left <= 0, loan(1000, Months, 0.1, 400, Left).
