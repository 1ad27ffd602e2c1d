// A small model for every form of estimation. Its data are simulated.
@#ifndef CASE
  @#define CASE = "plain"
@#endif
@#define unit_root = CASE in ["diffuse", "diffuse_presample", "given_variance"]

var a y q w;
varexo e u;
parameters rho loading slope level keep;
rho = 0.7; loading = 0.6; slope = 0.02; keep = 0.3;
level = @{(real) (CASE != "prefilter")}*2;

model;
  a = (0.8 + 0.2*@{(real) unit_root})*a(-1) + 0.2*@{(real) !unit_root} + e;
  y - level = rho*(y(-1) - level) + loading*(a(-1) - 1) + u + keep*u(-1);
  q = 0.5*q(+1) + (y - level + 1)^2/2;
  w = q + y - 1 + 0.1*(a(-2) - 1);
end;

steady_state_model;
  a = 1; y = level; q = 1; w = level;
end;

shocks;
  var e; stderr 0.3;
  var u = 0.04;
end;

varobs y w;

estimated_params;
  rho, 0.6, 0.1, 0.95, beta_pdf, 0.5, 0.2;
  keep, beta_pdf, 0.1, 0.3, -1, 1;
  loading, 0.7, gamma_pdf, 0.8, 0.3, 0.1;
  slope, 0.03, , , uniform_pdf, , , -1, 2;
  stderr e, inv_gamma_pdf, 0.35, inf;
  stderr u, 0.25, inv_gamma2_pdf, 0.25, 0.1, 0.05;  // Dynare 5.3, which gave the references, has 0.2 here: its mean is that before the shift
  stderr w, 0.15, 0.01, 1, normal_pdf, 0.1, 0.05;
  corr u, e, 0.2, beta_pdf, 0, 0.3, -1, 1;
end;

estimated_params_init;
  keep, 0.25;
end;

estimated_params_bounds;
  loading, 0.2, 3;
end;

@#if CASE != "plain" && CASE != "loglinear"
observation_trends;
  y (slope);
  w (2*slope);
end;
@#endif

estimation(datafile=simulated, mode_compute=0, mh_replic=0
@#if CASE == "diffuse"
  , diffuse_filter, first_obs=3
@#elseif CASE == "diffuse_presample"
  , lik_init=3, diffuse_filter, presample=2
@#elseif CASE == "given_variance"
  , lik_init=2, first_obs=2, nobs=15
@#elseif CASE == "prefilter"
  , prefilter=1, presample=3, first_obs=2
@#elseif CASE == "loglinear"
  , loglinear
@#endif
);
