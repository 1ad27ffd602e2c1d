"""An interpreter for the MATLAB that economists write beside their models. It knows nothing of Dynare."""
