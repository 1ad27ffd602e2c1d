/* One of each thing that a model block can hold. */
@#define sectors = ["a", "b"]
@#define weight(i) = i/10
var c ${\hat c}$ (long_name='consumption'), k $K_t$ lambda
@#for s in sectors
  z_@{s}
@#endfor
  news, m, M;
varexo e u g;
varexo_det d;
predetermined_variables k;
parameters alpha beta delta scale unused sd_e;

share = 1/3;  % a MATLAB variable
alpha = share; beta = 1/1.01; delta = 2.5D-2; sd_e = 0.02;
disp('a % sign; and an end;')
set_param_value('delta', 2*delta);

model;
  #output = scale*exp(z_a + z_b)*k^alpha;
  [name = 'Euler'] lambda = beta*lambda(+1)*(alpha*scale*exp(z_a(+1) + z_b(+1))*k(+1)^(alpha - 1) + 1 - delta);
  lambda = c^-2;
  k(+1) - (1 - delta)*k - output + c + g + d;
@#for (s, i) in [("a", 1), ("b", 2)] when s in sectors
  z_@{s} = @{weight(i)}*z_@{s}(-3) + 0.5*z_@{s}(-1) +
  @#if i == 1
    e + 0.3*e(-2) + u(+1);
  @#else
    u;
  @#endif
@#endfor
  news = EXPECTATION(-1)(c(+1)) + c(+3)/STEADY_STATE(c + k) + max(z_a, -1) + abs(z_b - 1);
  m = normcdf(z_a, 0.1, 2) + normpdf(z_b - 1) + erf(z_a) + ln(c) + log10(k) + sqrt(k) + (c > 0)*z_a + z_b^2;
  M = -c^2 + min(m, 100);
end;

initval;
  g = 0.1; d = 0.05;
end;

steady_state_model;
  k = 8;
  r = 1/beta - 1 + delta;
  scale = r/alpha*k^(1 - alpha);
  c = scale*k^alpha - delta*k - g - d;
  lambda = c^-2;
  news = c + c/(c + k) + 1;
  m = normcdf(-0.05) + normpdf(1) + log(c) + log10(k) + sqrt(k);
  M = m - c^2;
end;

shocks;
  corr u, e = 0.4;
  var e; stderr sd_e;
  var u = 0.01^2;
end;
shocks;
  var g; stderr 0.03;
  var g, u = -1e-4;
end;

steady;
stoch_simul(order=1, irf=20, nograph) c k;
alpha = 0.9;
