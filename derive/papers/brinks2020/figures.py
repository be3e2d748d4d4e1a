"""Figs 2–4, and step 1 as printed beside the right one."""

from typing import TYPE_CHECKING

from derive.analysis.infection_age import reduce_to_sir
from derive.papers.brinks2020 import setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TIME = "time t (days)"


def figure_2() -> "Figure":
    """The density on the paper's grid, with step 1 right and as printed."""
    from matplotlib.colors import LogNorm

    from derive.analysis import style

    figure, axes = style.panels(2, sharey=True)
    scale = LogNorm(0.1, setting.on_the_grid().max())
    for panel, printed in zip(axes, (False, True), strict=True):
        image = panel.imshow(
            setting.on_the_grid(step_1_as_printed=printed).T,
            origin="lower",
            aspect="auto",
            extent=(0, setting.DURATION, 0, setting.OLDEST),
            norm=scale,
            cmap=style.COLOUR_MAP,
        )
        panel.grid(False)
        panel.set(xlabel=TIME, title="step 1 as printed" if printed else "step 1 corrected")
    axes[0].set(ylabel="infection age τ (days)")
    figure.colorbar(image, ax=axes, label="cases per day of age, i(t, τ)", extend="min")
    return figure


def figure_3() -> "Figure":
    """The effective reproduction number."""
    from derive.analysis import style

    run = setting.solution()
    figure, axes = style.panels()
    axes.plot(run.times, run.reproduction_number, **style.REFERENCE)
    axes.axhline(1, color="0.6", linewidth=0.8)
    axes.set(xlabel=TIME, ylabel="reproduction number R(t)", ylim=(0, None))
    return figure


def figure_4() -> "Figure":
    """The number infected, by the age model and by (19), and the error of (19)."""
    from derive.analysis import style

    run = setting.solution()
    figure, (counts, errors) = style.panels(2)
    counts.plot(run.times, run.infected, **style.REFERENCE, label="age model")
    for index, rate in enumerate((setting.FITTED_RATE, setting.REMOVAL)):
        reduced = reduce_to_sir(run, rate).infected
        counts.plot(run.times, reduced, **style.formula(index), label=f"(19), r = {rate:g}")
        errors.plot(run.times, 100 * (reduced / run.infected - 1), **style.formula(index))
    counts.set(xlabel=TIME, ylabel="number infected I(t)")
    errors.set(xlabel=TIME, ylabel="error of (19) (%)")
    counts.legend()
    return figure


def step_1() -> "Figure":
    """What the misprint does to the initial density and to the epidemic."""
    from derive.analysis import style

    figure, (start, counts) = style.panels(2)
    for density, look, label in (
        (setting.initial, style.REFERENCE, "step 1 corrected"),
        (setting.initial_as_printed, style.formula(1), "step 1 as printed"),
    ):
        run = setting.solution(density)
        start.plot(setting.AGES, density(setting.AGES), **look, label=label)
        counts.plot(run.times, run.infected, **look)
    start.set(xlabel="infection age τ (days)", ylabel="initial density i(0, τ)")
    counts.set(xlabel=TIME, ylabel="number infected I(t)")
    start.legend()
    return figure
