// A planner with a distorted steady state, who starts at the multipliers of that steady state.
var pi x;
varexo u;
parameters beta kappa;
beta = 0.98; kappa = 0.2;

model;
  pi = beta*pi(+1) + kappa*(exp(x) - 1) + u;
end;

planner_objective pi^2 + 0.3*(x - 0.1)^2;
ramsey_model(planner_discount=0.98);
steady;
shocks; var u; periods 2:3; values 0.05; end;
perfect_foresight_setup(periods=12);
perfect_foresight_solver;
