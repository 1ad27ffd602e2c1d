"""Dynare's keywords and options, by what they do to a first-order solution, its likelihood or a simulation."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = _words("var varexo varexo_det parameters trend_var log_trend_var")
COMPUTATIONS = _words("stoch_simul estimation ramsey_policy discretionary_policy")
STEADY_STATE_COMMANDS = _words("steady check")
DOTTED = ".prior"  # stands for `x.prior(...)` and its kin
_ESTIMATION_BLOCKS = _words(
    "observation_trends estimated_params estimated_params_init estimated_params_bounds estimated_params_remove"
    " heteroskedastic_shocks"
)
_ESTIMATION_COMMANDS = _words("varobs unit_root_vars data set_time")
ESTIMATION_SET_UP = _ESTIMATION_BLOCKS | _ESTIMATION_COMMANDS | {DOTTED}

_SKIPPED_BLOCKS = _words(
    """histval mshocks optim_weights osr_params_bounds conditional_forecast_paths shock_groups init2shocks
    moment_calibration irf_calibration matched_moments matched_irfs matched_irfs_weights svar_identification
    generate_irfs epilogue perfect_foresight_controlled_paths shock_paths"""
)
# These compute or write something else, and leave the model as it is.
SKIPPED = _SKIPPED_BLOCKS | _words(
    """resid model_info model_diagnostics model_local_variable simul perfect_foresight_setup perfect_foresight_solver
    perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver extended_path
    periods rplot forecast conditional_forecast plot_conditional_forecast det_cond_forecast calib_smoother
    shock_decomposition realtime_shock_decomposition plot_shock_decomposition initial_condition_decomposition
    squeeze_shock_decomposition identification dynare_sensitivity sensitivity model_comparison osr_params
    evaluate_planner_objective save_params_and_steady_state dynatype dynasave histval_file smoother2histval varexobs
    write_latex_dynamic_model write_latex_static_model write_latex_original_model write_latex_steady_state_model
    write_latex_definitions write_latex_parameter_table write_latex_prior_table collect_latex_files bvar_density
    bvar_forecast sbvar prior_function posterior_function generate_trace_plots bvar_irf dsample initval_file
    compilation_setup database svar_global_identification_check occbin_setup occbin_solver occbin_graph
    occbin_write_regimes"""
)

_WRITE_OUT = "Write the equations that it stands for in the model block."
_ASSIGN = "Assign the values in the file."
_SWITCHING = _words(
    """markov_switching svar ms_estimation ms_simulation ms_compute_mdd ms_compute_probabilities ms_irf ms_forecast
    ms_variance_decomposition"""
)
_HETEROGENEITY = _words(
    """heterogeneity_dimension heterogeneity_load_steady_state heterogeneity_compute_steady_state heterogeneity_solve
    heterogeneity_simulate"""
)
_REFUSED_BLOCKS = {
    "ramsey_constraints": "Write the planner's conditions in the model block, with an mcp tag on the instrument's.",
    "pac_target_info": _WRITE_OUT,
}
# The way round each.
REFUSED = _REFUSED_BLOCKS | {
    **dict.fromkeys(["var_model", "trend_component_model", "var_expectation_model", "pac_model"], _WRITE_OUT),
    **dict.fromkeys(["load_params_and_steady_state", "method_of_moments"], _ASSIGN),
    **dict.fromkeys(_SWITCHING, "Only models with one regime exist here: remove it."),
    **dict.fromkeys(_HETEROGENEITY, "Write a fixed number of agents as variables, with @#for."),
    "osr": "Remove it, and choose the rule's coefficients with jaxdsge.policy.",
}

REFUSED_IN_ESTIMATION = {
    "filter_initial_state": "Remove it, and let the first periods train the filter, with presample.",
    "deterministic_trends": "Give the trends in observation_trends.",
}

BLOCKS = _words("model model_replace steady_state_model initval endval homotopy_setup shocks occbin_constraints") | (
    _ESTIMATION_BLOCKS | _SKIPPED_BLOCKS | frozenset(_REFUSED_BLOCKS) | frozenset(REFUSED_IN_ESTIMATION)
)
_SHAPING = _words(
    "predetermined_variables planner_objective model_options model_remove var_remove change_type external_function"
)
# Dynare reads these before any MATLAB runs, so a loop or a condition around one changes nothing.
UNCONDITIONAL = DECLARATIONS | _SHAPING | _words("model model_replace steady_state_model varobs occbin_constraints")
COMMANDS = (
    (_SHAPING | {"ramsey_model"})
    | (DECLARATIONS | COMPUTATIONS | STEADY_STATE_COMMANDS | _ESTIMATION_COMMANDS | SKIPPED | frozenset(REFUSED))
) - BLOCKS
KEYWORDS = BLOCKS | COMMANDS

READ_OPTIONS = _words(
    """order loglinear planner_discount instruments datafile first_obs nobs presample prefilter logdata lik_init
    diffuse_filter kalman_algo mode_file xls_sheet xls_range prior_trunc last_obs qz_criterium endogenous_prior
    heteroskedastic_filter dsge_var dsge_varlag"""
)
# Those that may also be set as a field of `options_`.
PRESET_OPTIONS = _words("first_obs nobs presample prefilter logdata lik_init diffuse_filter kalman_algo prior_trunc")
DATA_OPTIONS = _words("file first_obs last_obs nobs xls_sheet xls_range")
# The way round each.
REFUSED_OPTIONS = {
    "partial_information": "Remove it, and write what agents do not yet know with EXPECTATION(-1).",
    "conditional_likelihood": "Remove it to use the Kalman filter; presample conditions on the first periods.",
    "estimate_initial_states_endogenous_prior": "Remove it: the Kalman filter integrates the first state out.",
}
# Dynare's moments or responses are then not the plain ones.
RESHAPING_OPTIONS = _words(
    "hp_filter one_sided_hp_filter bandpass_filter relative_irf irf_in_percent stderr_multiples diagonal_only"
)
# These steer Dynare's output, its algorithms or its sampler.
IDLE_OPTIONS = _words(
    """ar drop irf irf_shocks irf_plot_threshold periods replic simul_replic simul_seed pruning k_order_solver
    nocorr nodecomposition nofunctions nomoments nograph graph nodisplay graph_format noprint print tex
    conditional_variance_decomposition contemporaneous_correlation spectral_density hp_ngrid
    filtered_theoretical_moments_grid solve_algo aim_solver dr qz_zero_threshold maxit solve_maxit
    discretionary_tol planner_discount_latex_name conf_sig dirname plot_priors optim smoother forecast
    bayesian_irf moments_varendo filtered_vars filter_step_ahead filter_covariance filter_decomposition
    smoothed_state_uncertainty selected_variables_only consider_all_endogenous consider_only_observed
    consider_all_endogenous_and_auxiliary nodiagnostic sub_draws kalman_tol diffuse_kalman_tol riccati_tol
    fast_kalman_filter use_univariate_filters_if_singularity_is_detected keep_kalman_algo_if_singularity_is_detected
    rescale_prediction_error_covariance analytic_derivation analytic_derivation_mode cova_compute silent_optimizer
    huge_number mcmc_jumping_covariance use_penalized_objective_for_hessian no_posterior_kernel_density taper_steps
    geweke_interval brooks_gelman_plotrows additional_optimizer_steps smoother_redux mode_compute scale_file
    no_init_estimation_check_first_obs noconstant constant updated_covariance simul_algo linear simul
    nomodelsummary analytical_girf frequentist_smoother use_pct use_univariate_smoother_if_singularity_is_detected
    number_of_particles particle_filter_options resampling resampling_threshold resampling_method filter_algorithm
    nonlinear_filter_initialization cpf_weights proposal_approximation proposal_distribution
    distribution_approximation"""
)
IDLE_PREFIXES = (
    "mh_",
    "mode_check",
    "posterior_",
    "load_",
    "lyapunov",
    "sylvester",
    "dr_",
    "raftery_lewis",
    "emas_",
    "skewed_kalman_",
)

# Loading a model skips these. `PathSession` runs them.
PATH_SOLVERS = _words("perfect_foresight_solver simul occbin_solver")
PATH_STATEMENTS = PATH_SOLVERS | _words("perfect_foresight_setup occbin_setup periods histval mshocks")
_WRITE_VALUES = "Give the values in initval, endval, histval and shocks."
# What would change a simulation, with the way round each.
REFUSED_IN_PATHS = {
    **dict.fromkeys(["initval_file", "histval_file", "smoother2histval", "shock_paths"], _WRITE_VALUES),
    "perfect_foresight_controlled_paths": "Search for the shocks that give those paths, with fsolve.",
    "endval(learnt_in)": "Run one simulation from each date of news.",
}
PATH_OPTIONS = _words("periods lmmcp solve_algo stack_solve_algo simul_periods simul_check_ahead_periods")
REFUSED_PATH_OPTIONS = {
    "linear_approximation": "Remove it to solve the equations as they are.",
    "datafile": _WRITE_VALUES,
    "endval_steady": "Write `steady` after endval.",
}
# These steer Dynare's algorithms and their accuracy, or what it prints.
IDLE_PATH_OPTIONS = _words(
    """maxit tolf tolx noprint print no_homotopy markowitz minimal_solving_periods robust_lin_solve slowc
    endogenous_terminal_period simul_maxit simul_curb_retrench simul_debug simul_periodic_solution
    simul_max_check_ahead_periods simul_reset_check_ahead_periods simul_reset_regime_in_new_period"""
)
IDLE_PATH_PREFIXES = ("homotopy_", "steady_", "likelihood_", "smoother_", "filter_")
