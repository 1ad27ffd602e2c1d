var pi y u;  varexo e;  parameters beta kappa;
beta = 0.99; kappa = 0.1;
model;
  pi = beta*pi(+1) + kappa*y + u;
  u = 0.5*u(-1) + e;
end;
shocks;  var e; stderr 1;  end;
planner_objective pi^2 + 0.25*y^2;
@#ifdef discretion
  discretionary_policy(instruments=(y), planner_discount=beta, irf=4, discretionary_tol=1e-13);
@#else
  ramsey_model(instruments=(y), planner_discount=beta);
  stoch_simul(order=2, irf=0);
  evaluate_planner_objective;
@#endif
