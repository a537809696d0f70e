"""What the budget measures from the data: the noise, and the signal of the orbit."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from scipy import signal

from sunpy_pdfi import Ensemble
from sunpy_pdfi._budget import describe
from sunpy_pdfi._budget._job import SummedStep
from sunpy_pdfi._budget._noise_levels import with_noise_levels
from sunpy_pdfi._budget._orbit import orbit_signal
from sunpy_pdfi._budget._table import Run, budget_table
from sunpy_pdfi._budget._variations import VariedStep
from sunpy_pdfi._pipeline import SolverFrame
from tests.budget.rows import row

DAY = 86400


def test_the_noise_is_measured_along_and_across_the_line_of_sight():
    random, shape = np.random.default_rng(0), (150, 150)
    axes = np.array([[0.8, 0, -0.6], [0, 1, 0], [0.6, 0, 0.8]])
    spot = np.zeros((3, *shape))
    spot[2, :60] = 1000
    samples = [
        SolverFrame(
            720.0 * index,
            spot * (1 + index) + np.tensordot(axes.T * [45, 45, 8], random.normal(size=(3, *shape)), 1),
            np.ones(shape, bool),
            axes[2, :, None, None] * np.ones(shape),
            index + 0.03 * random.normal(size=shape),
        )
        for index in range(2)
    ]
    found = with_noise_levels(Ensemble(), samples)
    np.testing.assert_allclose([found.b_error.value, found.b_los_error.value, found.v_error.value], [45, 8, 0.03], 0.04)
    assert with_noise_levels(Ensemble(b_error=5 * u.G), samples).b_error == 5 * u.G


def fluxes_at(starts):
    days = (starts + 360) / DAY
    growth = 10 + 3 * days
    return np.transpose([growth + 2 * np.sin(2 * np.pi * days + 1), -growth + 0.5 * np.cos(4 * np.pi * days)])


@pytest.mark.parametrize("count", [119, 180, 600])
def test_the_waves_are_told_from_growth_across_an_eclipse(count):
    starts = np.delete(720.0 * np.arange(count), np.s_[30:37])
    found = orbit_signal(starts, starts + 720, fluxes_at(starts))
    np.testing.assert_allclose(found.amplitudes, [[2, 0], [0, 0.5]], atol=1e-8)


@pytest.mark.parametrize("starts", [720.0 * np.arange(100), 6 * 3600.0 * np.arange(20)])
def test_a_short_or_sparse_series_gets_no_fit(starts):
    assert orbit_signal(starts, starts + 720, fluxes_at(starts)) is None


def test_the_errors_match_the_scatter_of_correlated_noise():
    starts = 720.0 * np.arange(360)
    noise = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(360, 300)), axis=0)
    found = orbit_signal(starts, starts + 720, noise + 5 * fluxes_at(starts)[:, :1])
    assert found.errors[0].mean() == pytest.approx(found.amplitudes[0].std(), rel=0.2)


def test_the_table_of_a_day_reports_the_orbit(steps):
    starts, nothing = 720.0 * np.arange(150), [0, 0, 0]
    varied = VariedStep(changes={"noise": {"0": nothing}, "mask threshold": {"a": nothing}}, zero_error=None, noise={})
    day = [
        SummedStep(
            record=replace(steps[0]._record, start=start, end=start + 720),
            fluxes=[*fluxes, 0],
            scales=nothing,
            varied=varied,
        )
        for start, fluxes in zip(starts, fluxes_at(starts), strict=True)
    ]
    table = budget_table(Run(day, "PDFI"), {}, {"options": {"where": None}, "time_left_out": None})
    integral = DAY / np.pi * (np.cos(1) - np.cos(2.5 * np.pi + 1))
    assert row(table, "orbit")[0] == pytest.approx(-integral, rel=1e-3)
    assert "24 hour wave has amplitudes of 2.0e+00" in describe(table)
