// A lower bound, and a cap on spending that is tighter while the bound binds.
var y pi i rule g wish r;
varexo e v;
parameters beta kappa top;
beta = 0.99; kappa = 0.05; top = 0.01;

model;
  y = y(+1) - (log(i) - pi(+1) - r) + g - g(+1);
  pi = beta*pi(+1) + kappa*y;
  log(rule) = 0.5*log(i(-1)) + 0.5*(0.01 + 1.5*pi + 0.5*y);
  r = 0.01 + 0.6*(r(-1) - 0.01) + e;
  wish = -0.3*y + v;
  [name='rate', relax='zlb'] i = rule;
  [name='rate', bind='zlb'] i = 1;
  [name='spending', relax='cap'] g = wish;
  [name='spending', bind='cap', relax='zlb'] g = top;
  [name='spending', bind='cap,zlb'] g = 0.8*top + 0.1*g(-1);
end;

steady_state_model; y = 0; pi = 0; g = 0; wish = 0; r = 0.01; i = exp(r); rule = i; end;

occbin_constraints;
  name 'zlb'; bind rule < 1;
  name 'cap'; bind wish > top + steady_state(g); relax wish <= top;
end;

shocks(surprise);
  var e; periods 1 3; values -0.05 -0.03;
  var v; periods 9; values 0.03;
end;
occbin_setup(simul_periods=14);
occbin_solver(simul_check_ahead_periods=40);
