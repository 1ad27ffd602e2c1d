@#include "growth.inc"
steady;
stoch_simul(order=2, irf=0, ar=2, periods=150, drop=20) y c;
stoch_simul(order=3, pruning, hp_filter=100) y c;
options_.k_order_solver = false; options_.hp_filter = 0;
stoch_simul(order=1, bandpass_filter=[6 32]) y c;
