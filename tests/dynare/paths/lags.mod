// Long leads and lags of variables and shocks, from a history that leaves k(-1) out.
var y k z;
varexo e u;
parameters a;
a = 0.4;

model;
  y = a*y(+3) + 0.1*k(-3)*z(-1) + e(-2) + u(+2);
  k = 0.5*k(-1) + e + 0.05*y^2;
  z = 0.2*z(-1) + 0.3*y(+1) + u(-1);
end;

initval; e = 0.2; u = 0.1; k = 0.4; y = 0.5; z = 0.3; end;
steady;
histval; k(0) = 1; k(-2) = 2; z(0) = -1; e(-1) = 0.7; end;
shocks;
  var e; periods 1 2:3; values -0.3 (2*a);
  var u; periods 4 8; values 0.5 -0.2;
end;
simul(periods=8);
