import pytest


def new_keynesian(x, e, p):
    return {
        "demand": x.y - x(+1).y + (x.i - x(+1).pi) / p.sigma,
        "Phillips curve": x.pi - p.beta * x(+1).pi - p.kappa * x.y - x.u,
        "cost push": x.u - p.rho * x(-1).u - e.eu,
    }


@pytest.fixture(scope="session")
def textbook():
    """The three-equation model without its rule, its loss and its declaration."""
    parameters = {"beta": 0.99, "sigma": 2.0, "kappa": 0.1, "rho": 0.6, "weight": 0.25, "target": 0.0}
    declaration = {"variables": "y pi i u", "shocks": {"eu": 1.0}, "parameters": parameters}
    return new_keynesian, lambda x, p: x.pi**2 + p.weight * (x.y - p.target) ** 2, declaration
