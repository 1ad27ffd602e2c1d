"""One model in both of the forms that users write: a JAX function and a Dynare file."""

import tempfile
from pathlib import Path

import pytest

import jaxdsge as dsge

both_solvers = pytest.mark.parametrize("solver", ["qz", "doubling"])
both_forms = pytest.mark.parametrize("form", ["jax", "mod"])


def from_mod(text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "theirs.mod").write_text(text, encoding="utf-8")
        return dsge.load_model(path)


def twin(form, equations, block, variables, shocks="e", guess=None, **parameters):
    """The model of `equations`, or of the same in Dynare's `block`. Shocks have a standard deviation of one."""
    if form == "jax":
        return dsge.Model(
            equations,
            variables=variables,
            shocks=dict.fromkeys(shocks.split(), 1.0),
            parameters=parameters,
            steady_state=guess and dsge.Numerical(guess),
        )

    def assigned(values):
        return " ".join(f"{name} = {value};" for name, value in values.items())

    return from_mod(
        f"var {variables}; varexo {shocks};\n"
        + (f"parameters {' '.join(parameters)}; {assigned(parameters)}\n" if parameters else "")
        + f"model; {block} end;\n"
        + (f"initval; {assigned(guess)} end;\n" if guess else "")
        + f"shocks; {' '.join(f'var {name}; stderr 1;' for name in shocks.split())} end;\n"
    )


def twins(*arguments, **settings):
    """A fixture that gives the model in each form."""
    return pytest.fixture(scope="module", params=["jax", "mod"])(
        lambda request: twin(request.param, *arguments, **settings)
    )
