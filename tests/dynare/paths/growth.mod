// A permanent change in a tax, announced, and then a second experiment from where the first ended.
var c k y gap;
varexo a tau;
parameters alpha beta delta;
alpha = 0.33; beta = 0.9; delta = 0.2;

model;
  [name='output'] y = a*k(-1)^alpha;
  [name='resources'] c + k = y + (1-delta)*k(-1);
  [name='euler'] 1/c = beta/c(+1)*((1-tau(+1))*alpha*y(+1)/k + 1 - delta);
  gap = y/steady_state(y) - 1;
end;

initval; a = 1; tau = 0.1; k = 1; c = 0.8; y = 1; end;
steady;
beta = 0.92;
endval; tau = 0.3; end;
steady;

boom = 1 + 0.1*(1:3)';
shocks;
  var tau; periods 1:4; values 0.1;
  var a; periods 2:4, 6 8; values (boom) 0.9, (1 + delta);
end;
mshocks; var tau; periods 3:6; values 1.5; end;
perfect_foresight_setup(periods=15);
perfect_foresight_solver;

shocks(overwrite); var a; periods 1; values 0.5; end;
for share = [0.8 0.4]
  perfect_foresight_setup;
  oo_.endo_simul(2, 1) = share*oo_.endo_simul(2, 1);
  perfect_foresight_solver;
end
