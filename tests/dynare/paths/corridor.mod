// A floor under the interest rate, and a ceiling on spending. `check` must not move the start.
var y pi i g;
varexo r;
parameters beta kappa;
beta = 0.99; kappa = 0.1;

model;
  y = y(+1) - (i - pi(+1) - r) + g - g(+1);
  pi = beta*pi(+1) + kappa*y;
  [name='rule', mcp='i > 0'] i = 0.5*i(-1) + 0.5*(1 + 1.5*pi + 0.5*y);
  [name='spending', mcp='g < 0.4'] g = -0.3*y;
end;

initval; r = 1; i = 2; end;
check;
endval; i = 1; end;
shocks; var r; periods 1:5; values -0.8; end;
perfect_foresight_setup(periods=14);
perfect_foresight_solver(lmmcp);
