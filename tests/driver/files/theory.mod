@#include "growth.inc"
steady;
check;
stoch_simul(order=1, irf=6, ar=2, conditional_variance_decomposition=[1 4]) y c dy;
% The next calibration depends on the last results.
set_param_value('rho', oo_.autocorr{1}(1, 1) - 10*oo_.irfs.c_ez(2));
stoch_simul(order=1, hp_filter=1600, relative_irf, irf_shocks=(eg)) c k;
options_.hp_filter = 0;
stoch_simul(irf=0) y c;
stoch_simul(pruning) y c;
stoch_simul(order=1, bandpass_filter=[6 32]) y c;
