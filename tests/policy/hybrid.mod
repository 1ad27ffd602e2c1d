// A New Keynesian model with inertia and a second lead, under discretion.
// hybrid.json holds Dynare 5.3's solution.
var y pi i;
varexo ey eu;
model(linear);
  y = 0.6*y(+1) + 0.4*y(-1) - 0.5*(i - pi(+1)) + ey;
  pi = 0.4*pi(+1) + 0.1*pi(+2) + 0.45*pi(-1) + 0.1*y + eu;
end;
shocks; var ey; stderr 1; var eu; stderr 1; end;
planner_objective pi^2 + 0.5*y^2 + 0.2*i^2;
discretionary_policy(planner_discount=0.99, instruments=(i), discretionary_tol=1e-14, irf=0, noprint);
