var y u; varexo e; parameters theta;
theta = 0.3;
model(linear); y = u + theta * u(-1); u = e; end;
shocks; var e; stderr 1; end;
varobs y;
estimated_params; theta, normal_pdf, 0.8, 1; stderr e, gamma_pdf, 1, 0.5; end;
