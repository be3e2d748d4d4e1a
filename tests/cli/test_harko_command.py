import json
import sys
from decimal import Decimal

import pytest

FLU = ("harko", "--r0", "2", "--i0", "1e-4")


def test_json_is_the_time_as_a_string(cli):
    run = cli(*FLU, "--json")
    assert json.loads(run.out) == {"time": "9.0717629985679149975327634473408216546068204116407"}


def test_time_to_a_given_s(cli):
    run = cli(*FLU, "--s", "0.21", "--digits", 12)
    assert run.status == 0
    assert "S = 0.21" in run.out
    assert run.out.endswith(" 15.3994851882\n")


def test_state_at_a_time(cli):
    state = json.loads(cli(*FLU, "--t", "9.071762998567915", "--digits", 6, "--json").out)
    assert state == {"susceptible": "0.500000", "infectious": "0.153476", "recovered": "0.346524"}


def test_the_seir_form_is_called_an_approximation(cli):
    assert "approximation" in cli(*FLU, "--alpha", "1/2").out
    assert "approximation" not in cli(*FLU).out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--r0 0.9", "no peak"),
        ("--i0 0.5", "no peak"),
        ("--s 0.2", "never reaches 0.2: it falls from 0.9999 towards 0.20315"),
        ("--s 1", "never reaches"),
        ("--s 0", "never reaches"),
        ("--r0 nan", "r0 must be a finite number"),
        ("--r0 two", "r0 must be a finite number"),
        ("--r0 1/0", "r0 must be a finite number"),
        ("--r0 -2", "r0 must be above 0"),
        ("--i0 0", "i0 is a fraction"),
        ("--i0 1e-999999999", "exponent"),
        ("--alpha 2", "alpha"),
        ("--e0 0.1", "latent period"),
        ("--t -1", "t must be"),
        ("--digits 0", "digits"),
        ("--s 0.9999 --digits -3", "digits"),
        ("--t 1 --certify", "bounds a time"),
    ],
)
def test_refusals(cli, words, message):
    run = cli(*FLU, *words.split())
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_certificate(cli):
    pytest.importorskip("flint")
    found = json.loads(cli(*FLU, "--certify", "--json").out)
    time, lower, upper = (Decimal(found[key]) for key in ("time", "lower", "upper"))
    assert lower <= time <= upper
    assert upper - lower == Decimal("1e-49")


def test_a_certificate_without_flint_names_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    run = cli(*FLU, "--certify")
    assert run.status == 2
    assert "derive-epi[certify]" in run.err
