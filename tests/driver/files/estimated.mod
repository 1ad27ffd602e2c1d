@#include "growth.inc"
steady;
stoch_simul(order=1, irf=0, periods=60, drop=0, nomoments);
% Simulated data.
datatomfile('sample', {'dy'; 'c'});
varobs dy c;
calib_smoother(datafile=sample, first_obs=5) k dy;
estimated_params;
  rho, beta_pdf, 0.8, 0.1;
  stderr ez, gamma_pdf, 0.02, 0.01;
end;
estimation(datafile=sample, mh_replic=0, consider_all_endogenous);
shock_decomposition y;
stoch_simul(periods=0, irf=4) y;
