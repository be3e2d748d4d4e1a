import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

from derive import Derivation, Model, Outbreak
from derive.analysis.export import export
from derive.models.errors import NotApplicable
from derive.papers import catalogue
from derive.proof import lambdify
from derive.theory.extensions.weak_series import weak_series
from derive.theory.symbols import I0, epsilon, t

TOOLS = {"python": None, "c": "cc", "r": "Rscript", "julia": "julia"}
x, y = sp.symbols("x y", real=True)


@pytest.fixture(params=TOOLS)
def language(request):
    if (tool := TOOLS[request.param]) and not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    return request.param


@pytest.fixture
def run(language, tmp_path):
    """The values of these calls, such as "f(1.5)", in the exported code."""

    def execute(*command):
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def values(code, *calls):
        if language == "python":
            names = {}
            exec(code, names)
            return [float(eval(call, names)) for call in calls]
        source = tmp_path / f"formula.{language}"
        if language == "c":
            lines = "".join(f'printf("%.17g\\n", {call});' for call in calls)
            source.write_text(f"{code}#include <stdio.h>\nint main(void) {{{lines}}}\n", "utf-8")
            flags = "-std=c99", "-Wall", "-Werror", "-pedantic"
            execute("cc", *flags, source, "-o", tmp_path / "formula", "-lm")
            return [float(line) for line in execute(tmp_path / "formula").split()]
        show = 'cat(sprintf("%.17g\\n", {}))\n' if language == "r" else "println({})\n"
        source.write_text(code + "".join(map(show.format, calls)), "utf-8")
        return [float(line) for line in execute(TOOLS[language], source).split()]

    return values


def test_awkward_expressions_equal_their_lambdified_values(language, run):
    formulas = [
        sp.sech(x) ** 2 + sp.pi / 3 - sp.E * y**-2 + x ** sp.Rational(2, 3),
        sp.Piecewise((x, (x < 1) & (y < 0)), (sp.Max(x, y, 1) / 2, True)) + sp.Heaviside(y),
        (10**30 * x + 7**40) / 3**70 + sp.Rational(2, 3) ** x - sp.Abs(y) + 0.1,
        sp.Integral(sp.exp(-x * t) * sp.sqrt(t), (t, 0, sp.oo)) + sp.Integral(t**2, (t, x, y)),
    ]
    code = export(sp.ImmutableMatrix(formulas), language, name="f")
    points = [(0.5, -2), (3, 4)]
    found = run(code, *(f"f_{n + 1}_1{point}" for n in range(4) for point in points))
    expected = [lambdify(each, [x, y])(*point) for each in formulas for point in points]
    assert found == pytest.approx(expected, rel=1e-8)


def test_an_integral_that_does_not_converge_is_nan(language, run):
    code = export(sp.Integral(1 / (t - x), (t, 0, 1)), language, name="f")
    outside, inside = run(code, "f(-1)", "f(0.3)")
    assert outside == pytest.approx(np.log(2)) and np.isnan(inside)


def test_the_weak_series(cli, language, run):
    periods = "gamma:mean=4,shape=3", "fixed:mean=2"
    options = "--infectious", periods[0], "--latent", periods[1], "--order", 3
    code = cli("export", "weak", *options, "--to", language).out
    series = weak_series(3, *periods)
    formulas = series.peak_prevalence, series.peak_time, series.prevalence
    expected = [lambdify(each, [t, epsilon, I0])(250, 0.2, 1e-6) for each in formulas]
    calls = "peak_prevalence(1.2)", "peak_time(1.2, 1e-6)", "prevalence(250, 1.2, 1e-6)"
    assert run(code, *(f"weak_{call}" for call in calls)) == pytest.approx(expected, rel=1e-11)


def test_the_fixed_period(cli, language, run):
    code = cli("export", "fixed", "--to", language).out
    outbreak = Outbreak(3, 1e-12, "fixed:mean=4")
    expected = [outbreak.peak().prevalence, outbreak.peak().time, outbreak.curve(38).prevalence]
    calls = "peak_prevalence(3)", "peak_time(3, 1e-12, 4)", "prevalence(38, 3, 1e-12, 4)"
    *found, outside = run(code, *(f"fixed_{call}" for call in (*calls, "peak_prevalence(0.5)")))
    assert found == pytest.approx(expected, rel=1e-6) and np.isnan(outside)


@pytest.fixture(scope="module")
def uniform_recipe():
    from derive.analysis.export.uniform import uniform
    from derive.models.periods import Exponential, Weibull

    return uniform(Weibull(4, 2), Exponential(2), None)


def test_the_uniform_formula(uniform_recipe, language, run):
    code = export(uniform_recipe, language)
    assert max(map(float, re.findall(r"([\d.]+)%", code))) < 1
    for r0, i0 in ((1.2, 1e-4), (2.5, 1e-6)):
        outbreak = Outbreak(r0, i0, "weibull:mean=4,shape=2", "exponential:mean=2")
        time = outbreak.peak("uniform").time
        curve = outbreak.curve(time, "uniform")
        calls = (f"uniform_{name}({time}, {r0}, {i0})" for name in ("prevalence", "susceptible"))
        assert run(code, *calls) == pytest.approx([curve.prevalence, curve.susceptible], rel=1e-3)


def test_a_claim(cli, language, run):
    code = cli("export", "extensions:fixed", "--to", language).out
    assert "Source: extensions:fixed" in code and "Domain: exact" in code
    height = catalogue.claim("extensions:fixed").derived()[2].rhs
    symbols = sorted(height.free_symbols, key=str)
    assert run(code, "P(3, 2.8)") == pytest.approx([lambdify(height, symbols)(3, 2.8)], rel=1e-14)


def test_a_models_r0_with_names_that_the_languages_reserve(cli, language, run, tmp_path):
    text = """
          -> S : for
        S ->   : S
        S -> I : β*S*I
        S -> A : beta*S*I
        A -> I : lambda*A
        A ->   : double*A
        I ->   : numpy*I
        infected: A, I
    """
    (tmp_path / "odd.txt").write_text(text, "utf-8")
    code = cli("export", "r0", "--model", tmp_path / "odd.txt", "--to", language).out
    values = {"beta": 2, "double": 3, "for": 5, "lambda": 7, "numpy": 11, "β": 13}
    expected = Model.from_text(text).with_values(values).r0().value
    assert run(code, f"r0{tuple(values.values())}") == pytest.approx([expected], rel=1e-14)


def test_a_users_text_stays_text(language, run):
    odd = sp.Symbol("a); stop(\n'x'")
    d = Derivation("coding: nothing */ =# ??/\nstop() \\")
    d.given(sp.Eq(y, 2 * odd), "Twice.")
    assert run(export(d, language, name="twice it"), "twice_it(4)") == [8]


def test_python_takes_arrays(cli):
    names = {}
    exec(cli("export", "fixed", "--to", "python").out, names)
    found = names["fixed_prevalence"](np.array([[5], [1e5]]), [2, 3, 4], 1e-6, 1)
    assert found.shape == (2, 3) and np.all(found[0] > 0) and np.all(found[1] == 0)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(cli, tmp_path):
    body = cli("export", "uniform").out + cli("export", "weak", "--latent", "any", "--order", 2).out
    page = r"\documentclass{article}\usepackage{amsmath}\begin{document}" + f"\n{body}"
    (tmp_path / "page.tex").write_text(page + r"\end{document}", "utf-8")
    command = "pdflatex", "-halt-on-error", "-interaction=batchmode", "page.tex"
    assert subprocess.run(command, cwd=tmp_path, timeout=120, check=False).returncode == 0


def test_the_language_follows_the_files_name(cli, tmp_path):
    assert cli("export", "fixed", "--out", tmp_path / "fixed.jl").status == 0
    assert "function fixed_peak_prevalence(R_0)" in (tmp_path / "fixed.jl").read_text("utf-8")


def test_a_function_that_a_language_lacks_is_named():
    with pytest.raises(NotApplicable, match="C has no counterpart of LambertW"):
        export(sp.LambertW(x), "c")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("unifrom", "Did you mean 'uniform'"),
        ("weak --to pyton", "Did you mean 'python'"),
        ("weak --out formula.doc", "give --to"),
        ("weak --order 0", "from 1 to 10"),
        ("fixed --order 2", "takes no --order"),
        ("fixed --infectious gamma:mean=1,shape=2", "export uniform"),
        ("uniform --to c", "give --infectious"),
        ("uniform --infectious any", "particular periods"),
        ("r0", "needs --model"),
        ("extensions:weak-orders", "a measurement"),
        ("extensions:fixd", "Did you mean 'extensions:fixed'"),
        ("extensions:outbreak --to c", "unknown function"),
    ],
)
def test_bad_input(cli, words, message):
    done = cli("export", *words.split())
    assert (done.status, done.out) == (2, "") and message in done.err
