"""The uniform formula against the reference on a dense grid: the table in beyond-the-papers.md.

Run `python tests/benchmarks/uniform_accuracy.py`. It takes about five minutes.
"""

from itertools import product

from derive import Outbreak
from derive.models.periods import Exponential, Fixed, Gamma, LogNormal, Uniform, Weibull
from derive.papers.extensions.checks import uniform_errors

R0S = (1.05, 1.1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8.5, 10, 14, 20)
SMALL, LARGE = 1e-7, 1e-3
GROUPS = {
    "exponential": [(Exponential(1), None)],
    "fixed": [(Fixed(1), None)],
    "gamma": [(Gamma(1, shape), None) for shape in (0.3, 0.5, 2, 4, 10, 50, 1000)],
    "Weibull": [(Weibull(1, shape), None) for shape in (0.5, 0.8, 1.5, 3, 10, 40)],
    "log-normal": [(LogNormal(1, sigma), None) for sigma in (0.02, 0.1, 0.3, 0.6, 1, 1.5)],
    "uniform": [(Uniform(1 - half, 1 + half), None) for half in (1, 0.5, 0.2, 0.02)],
    "SEIR": [(Exponential(1), Exponential(mean)) for mean in (0.05, 0.25, 1, 3, 10)],
    "spread latency": [
        (Gamma(1, 4), Exponential(1)),
        (Gamma(1, 4), Gamma(1, 4)),
        (Fixed(1), Exponential(1)),
        (Weibull(1, 2), Gamma(0.5, 2)),
        (LogNormal(1, 0.5), LogNormal(1, 0.5)),
        (Uniform(0.5, 1.5), Uniform(0, 2)),
    ],
    "sharp latency": [
        (Exponential(1), Fixed(0.5)),
        (Fixed(1), Fixed(1)),
        (Gamma(1, 4), Gamma(2, 20)),
    ],
    "long fixed latency": [(Uniform(0.5, 1.5), Fixed(3))],
}
# Heading: the outbreaks, which error (0 the peak's, 1 the curve's), and the target.
COLUMNS = {
    "peak, R0 ≤ 10": (lambda r0, i0: i0 == SMALL and r0 <= 10, 0, 1e-3),
    "peak, R0 ≤ 20": (lambda r0, i0: i0 == SMALL, 0, 1e-2),
    "curve, R0 ≤ 10": (lambda r0, i0: i0 == SMALL and r0 <= 10, 1, 1e-2),
    "peak, I0 = 1e-3": (lambda r0, i0: i0 == LARGE and r0 >= 1.1, 0, 1e-2),
}


def measure(periods):
    for (infectious, latent), r0, i0 in product(periods, R0S, (SMALL, LARGE)):
        if i0 == SMALL or r0 >= 1.1:
            outbreak = Outbreak(r0, i0, infectious, latent)
            yield outbreak, uniform_errors(outbreak)


def main():
    print(f"| periods | {' | '.join(COLUMNS)} |")
    misses = []
    for name, periods in GROUPS.items():
        rows, cells = list(measure(periods)), []
        for heading, (chosen, which, target) in COLUMNS.items():
            errors = [(found[which], one) for one, found in rows if chosen(one.r0, one.i0)]
            cells.append(f"{max(error for error, _ in errors):.3%}")
            misses += [(heading, error, one) for error, one in errors if error > target]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    for heading, error, one in misses:
        warned = "warned" if one.peak("uniform", warn=False).note else "no warning"
        print(f"missed: {heading}: {error:.2%} ({warned}) for {one}")


if __name__ == "__main__":
    main()
