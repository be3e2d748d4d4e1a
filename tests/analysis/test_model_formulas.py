"""The shipped examples, against formulas worked out by hand from what becomes of one case."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

from derive import Derivation, Model, check

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
example = cache(Model.example)
R0 = sp.Symbol("R0", positive=True)


def symbols(model):
    return SimpleNamespace(**{x.name: x for x in (*model.compartments, *model.parameters)})


def agrees(finding):
    return bool(finding.checks) and all(each.agrees for each in finding.checks)


def seir_with_births(m):
    return m.sigma / (m.sigma + m.mu) * m.beta / (m.gamma + m.mu)


def staged_progression(m):
    first, second, third = (nu + m.mu for nu in (m.nu1, m.nu2, m.nu3))
    return (m.beta1 + m.nu1 / second * (m.beta2 + m.nu2 / third * m.beta3)) / first


def relapse(m):
    leaving = m.tau + m.gamma + m.mu
    returning = m.tau / leaving * m.rho / (m.rho + m.kappa + m.mu)
    return m.sigma / (m.sigma + m.mu) * m.beta / leaving / (1 - returning)


def sidarthe(m):
    r1, r2 = m.epsilon + m.zeta + getattr(m, "lambda"), m.eta + m.rho
    r3, r4 = m.theta + m.mu + m.kappa, m.nu + m.xi
    recognised = m.epsilon * m.eta / r2 + m.zeta * m.theta / r3
    cases = m.alpha + m.beta * m.epsilon / r2 + m.gamma * m.zeta / r3 + m.delta * recognised / r4
    return m.S * cases / r1


BY_HAND = {
    "sir": lambda m: m.beta * m.S / (m.gamma * m.N),
    "seir": lambda m: m.beta * m.S / (m.gamma * m.N),
    "seirs": lambda m: m.beta * m.S / (m.gamma * m.N),
    "gamma-stages": lambda m: m.beta * m.S / (m.gamma * m.N),
    "sir-births": lambda m: m.beta / (m.gamma + m.mu),
    "seir-births": seir_with_births,
    "seirs-births": seir_with_births,
    "asymptomatic": lambda m: m.beta * m.S / m.N * ((1 - m.p) / m.gamma + m.p * m.kappa / m.delta),
    "staged-progression": staged_progression,
    "treatment-relapse": relapse,
    "vaccination": lambda m: (
        m.beta / (m.gamma + m.mu) * (1 - m.epsilon * m.phi / (m.phi + m.omega + m.mu))
    ),
    "two-strains": lambda m: sp.Max(m.beta1 / (m.gamma1 + m.mu), m.beta2 / (m.gamma2 + m.mu)),
    "vector-host": lambda m: m.a / m.H * sp.sqrt(m.b * m.c * m.Sh * m.M / (m.gamma * m.mu)),
    "reservoir": lambda m: (m.beta + m.beta_w * m.xi / m.delta) / (m.gamma + m.mu),
    "sidarthe": sidarthe,
}


@pytest.mark.parametrize("name", BY_HAND)
def test_r0(name):
    found = example(name).r0()
    assert isinstance(found, Derivation)
    assert check(found.result, BY_HAND[name](symbols(example(name)))).status == "proved"
    assert agrees(found)


@pytest.mark.parametrize("name", sorted({*BY_HAND, "two-groups"} - {"sidarthe"}))
def test_equations_give_the_r0_of_the_flows(name):
    flows = example(name)
    lines = [
        f"{x}' = {sp.expand(rate)}" for x, rate in zip(flows.compartments, flows.rhs, strict=True)
    ]
    equations = Model.from_text("\n".join(lines))
    point = {x: sp.Rational(k + 2, 23) for k, x in enumerate(flows.parameters + flows.compartments)}
    assert equations.infection().infected == flows.infection().infected
    assert float(equations.r0().result.subs(point)) == pytest.approx(
        float(flows.r0().result.subs(point))
    )


def test_two_groups_give_the_larger_root():
    model = example("two-groups")
    m = symbols(model)
    K = sp.Matrix(
        [
            [m.beta11 * m.S1 / (m.N1 * m.gamma1), m.beta12 * m.S1 / (m.N2 * m.gamma2)],
            [m.beta21 * m.S2 / (m.N1 * m.gamma1), m.beta22 * m.S2 / (m.N2 * m.gamma2)],
        ]
    )
    larger = K.trace() / 2 + sp.sqrt(K.trace() ** 2 - 4 * K.det()) / 2
    assert check(model.r0().result, larger).status == "proved"
    for result in (model.r0, model.growth_rate, model.generation_time, model.final_size):
        assert agrees(result())


def test_sidarthe_has_the_published_r0_in_five_routes():
    found = example("sidarthe").r0()
    routes = [value for name, value in found.values.items() if name.startswith("route")]
    assert round(found.value, 3) == 2.378
    assert len(routes) == 5
    assert sum(routes) == pytest.approx(found.value)


def test_fifty_stages_with_deaths():
    model = Model.staged(50, births=True, beta=1000, gamma=100, mu=2, N=1000).with_infected(())
    assert model.r0().value == pytest.approx(1000 / 2 * (1 - (5000 / 5002) ** 50), rel=1e-12)


def test_seir_with_births_in_full():
    model = example("seir-births")
    m = symbols(model)
    latent, infectious, r0 = m.sigma + m.mu, m.gamma + m.mu, seir_with_births(m)
    assert list(model.disease_free_state().result) == [m.N, 0]
    assert model.r0()["F"].rhs == sp.Matrix([[0, m.beta], [0, 0]])
    r = model.growth_rate().result
    assert check((r + latent) * (r + infectious), m.beta * m.sigma)
    assert model.growth_rate().value > 0
    time = model.generation_time()
    assert check(time.result, 1 / latent + 1 / infectious)
    assert time.values["variance"] == pytest.approx(
        float((latent**-2 + infectious**-2).subs(model.values))
    )
    S, E, I, _ = model.endemic_equilibria().result
    assert check(S, m.N / r0)
    assert check(I, m.mu * m.N * (r0 - 1) / m.beta)
    assert check(E, infectious * I / m.sigma)
    assert "stable wherever it exists" in " ".join(model.stability().notes)
    assert model.threshold_expansion().direction == "forward"
    indices = model.sensitivity().values
    assert indices["beta"] == 1
    assert indices["sigma"] == pytest.approx(float((m.mu / latent).subs(model.values)))
    for result in (model.sensitivity, model.endemic_equilibria, model.threshold_expansion):
        assert agrees(result())


def test_the_generation_time_of_stages_is_a_mixture_of_gamma_densities():
    model = Model.staged(2)
    density, gamma = model.generation_time()["density"], model.symbol("gamma")
    (age,) = density.lhs.args
    assert check(density.rhs, gamma * (1 + 2 * gamma * age) * sp.exp(-2 * gamma * age))


def test_a_growth_rate_without_closed_form_solves_its_equation():
    found = example("gamma-stages").growth_rate()
    beta, gamma, r = 0.5 * (1 - 1e-5), 0.2, found.value
    assert found.formula is None
    assert beta / r * (1 - (1 + r / (5 * gamma)) ** -5) == pytest.approx(1, rel=1e-12)
    assert agrees(found)


@pytest.mark.parametrize(
    ("name", "second_moment"), [("sir", 2), ("gamma-stages", sp.Rational(6, 5))]
)
def test_the_sech2_peak_is_that_of_fowler_and_hollingsworth(name, second_moment):
    model = example(name)
    found = model.threshold_expansion()
    assert check(found.result, model.symbol("S") * (R0 - 1) ** 2 / (second_moment * R0))
    assert agrees(found)


def test_the_sech2_error_falls_with_r0_minus_one():
    errors = []
    for excess in (0.04, 0.02):
        model = example("asymptomatic").with_initial(S=10**6, I=1e-3)
        model = model.with_values(beta=0.5 * (1 + excess) / 1.9)
        found = model.threshold_expansion()
        _, peak = model.solve(2 * found.values["peak time"]).peak(["E", "I", "A"])
        errors.append(found.value / peak - 1)
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.05)


def test_final_size():
    found = example("seir").final_size()
    left = 10**6 - found.value
    assert np.log(999_990 / left) == pytest.approx(2.5 * found.value / 10**6, rel=1e-12)
    values = {"S_start": 999_990, "I_start": 10, "beta": 0.5, "gamma": 0.2, "N": 10**6}
    formula = found.result.subs({x: values[x.name] for x in found.result.free_symbols})
    assert float(formula) == pytest.approx(found.value)
    assert agrees(found)


@pytest.mark.parametrize("efficacy", [0.02, 0.9, 0.9999])
def test_vaccination_bifurcates_backward_for_middling_efficacy(efficacy):
    # At R0 = 1 the quadratic for I has no constant term; this is the sign of its linear one.
    model = example("vaccination").with_values(epsilon=efficacy)
    v = {name.name: float(value) for name, value in model.values.items()}
    leak, loss = 1 - efficacy, v["mu"] + v["omega"]
    push = leak * efficacy * (v["gamma"] + v["mu"]) * v["phi"]
    backward = push > (loss + leak * v["phi"]) ** 2
    found = model.threshold_expansion()
    assert found.direction == ("backward" if backward else "forward")
    assert agrees(found)


def test_a_backward_bifurcation_has_two_equilibria_below_threshold():
    model = example("vaccination").with_values(beta=1.3)
    assert model.r0().value < 1
    rates = model.stability().values
    assert rates["largest real part (1)"] < 0 < rates["largest real part (2)"]
    assert agrees(model.endemic_equilibria())


def test_the_strain_with_the_larger_r0_excludes_the_other():
    model = example("two-strains")
    sizes, rates = model.endemic_equilibria().values, model.stability().values
    assert sizes["I1 (1)"] == sizes["I2 (2)"] == 0
    assert rates["largest real part (1)"] < 0 < rates["largest real part (2)"]


def test_vector_and_host_settle_at_the_ross_macdonald_prevalence():
    model = example("vector-host")
    square = 0.3**2 * 0.5 * 0.4 * 4 / (0.1 * 0.125)
    prevalence = (square - 1) / (square + 0.3 * 0.4 / 0.125)
    assert model.endemic_equilibria().values["Ih"] == pytest.approx(10_000 * prevalence)
    assert agrees(model.threshold_expansion())
