// A small model on simulated data, with each of the features that -DCASE chooses.
@#ifndef CASE
@#define CASE = "none"
@#endif
var y pi r g u;
varexo eg eu er ec;
parameters kappa phi rho rhou mu;
kappa = 0.3; phi = 1.5; rho = 0.7; rhou = 0.4; mu = 0.5;
model;
y = y(+1) - (r - mu - pi(+1)) + g;
pi = 0.99*pi(+1) + kappa*y + u;
r = mu + 0.5*(r(-1) - mu) + 0.5*phi*pi + er;
g = rho*g(-1) + eg + ec;
u = rhou*u(-1) + eu;
end;
steady_state_model; y = 0; pi = 0; r = mu; g = 0; u = 0; end;
shocks;
var eg; stderr 0.5; var eu; stderr 0.3; var er; stderr 0.2;
@#if CASE == "scaled" || CASE == "given"
corr eg, eu = 0.4;
@#endif
end;
varobs y pi r;
estimated_params;
rho, 0.7, beta_pdf, 0.6, 0.2;
kappa, 0.3, gamma_pdf, 0.3, 0.1;
@#if CASE == "weighed"
dsge_prior_weight, 0.8, gamma_pdf, 1, 0.5;
@#endif
end;
@#if CASE == "scaled" || CASE == "given"
heteroskedastic_shocks;
var eg; periods 10:12, 20; scales 3 (1/4);
var er; periods 11:45; values 0.35;
var ec; periods 15; values 2;
var eg; periods 13:14; values 1.5;
end;
@#endif
estimation(datafile=simulated_referee, first_obs=5, nobs=36, mode_compute=0, mh_replic=0, plot_priors=0
@#if CASE == "scaled"
, heteroskedastic_filter, presample=2, smoother
@#elseif CASE == "given"
, heteroskedastic_filter, lik_init=2
@#elseif CASE == "var"
, dsge_var=1.5, dsge_varlag=2
@#elseif CASE == "weighed"
, dsge_var
@#endif
) y;
