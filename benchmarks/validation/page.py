"""The text and tables of docs/validation.rst. Every figure of ours is measured; the prose only says how."""

from typing import Any

import numpy as np

from . import joint, orbit, paper, studies
from .convection import page as convection
from .figures import MAP_ANGLE, MAP_SCENE
from .flows import FLOWS, carry, our_flow, pyflct_flow, texture
from .rst import heading, paragraph, table
from .scenes import DOPPLER_NOISE, FIELD_NOISE
from .scoring import QUANTITIES, Scores, pdfi_ss_rows, solver, standard_rows, summarise

MAPS_FILE, ANGLE_FILE = "validation_maps.png", "validation_angle.png"

_LABELS = ("E west", "E north", "E radial", "Poynting", "Helicity")
_METHODS = ("P", "PI", "PF", "PD", "PFI", "PDI", "PDF", "PDFI", "FI", "DI", "DFI", "DAVE4VM", "joint")


def sections() -> list[str]:
    """Return the blocks of the page."""
    on_tubes = (_tubes, _methods, _angles, _settings, joint.section)
    parts = (_introduction, convection.headline, orbit.section, *on_tubes, _tracker)
    return [block for part in parts for block in part()]


def _number(value: float, published: float | None = None) -> str:
    """Return a figure of ours, with the paper's in brackets if there is one."""
    ours = "n/a" if np.isnan(value) else f"{round(value, 2) + 0.0:.2f}"
    return ours if published is None else f"{ours} ({published:g})"


def _introduction() -> list[str]:
    return [
        ".. Written by `python -m benchmarks.validation`. Edit benchmarks/validation/, not this file.",
        heading("Validation", "="),
        paragraph("""This page scores each method on simulations, whose electric field is known. In a clone with the
            ``baselines`` extra, ``python -m benchmarks.validation`` measures every figure again. The simulations and
            the programs that make them are in that folder too."""),
    ]


def _tubes() -> list[str]:
    solvers = {
        "PDFI": solver("PDFI"),
        "PDFI, its weight": solver("PDFI", doppler_weight="PDFI_SS"),
        "DAVE4VM": solver("DAVE4VM"),
        "joint": solver("joint"),
    }
    columns = [summarise(pdfi_ss_rows()), *(summarise(standard_rows(solve)) for solve in solvers.values())]
    labels = (*(f"{label} Err" for label in _LABELS), "Energy missed", "Helicity missed", "Spinning pair")
    rows = [
        [label, *(_number(scores[key]) for scores in columns)] for label, key in zip(labels, columns[0], strict=True)
    ]
    return [
        heading("Rising flux tubes"),
        paragraph(f"""The rest of this page uses a smoother simulation: a twisted tube that rises through a stirred
            fluid. Three single steps are scored, with {FIELD_NOISE[0]} G of noise in each horizontal component,
            {FIELD_NOISE[2]} G in the radial one and {DOPPLER_NOISE * 1000:.0f} m/s in the Doppler speed. The joint fit
            was tuned on them. Even the true E misses Faraday's law by an Err of up to
            {studies.faraday_error():.2f}."""),
        f".. figure:: {MAPS_FILE}\n   :alt: Maps of the true and the recovered electric field and Poynting flux",
        f"   The step ``{MAP_SCENE}`` seen from {MAP_ANGLE}°. A column shares its colour scale. Grey is not scored.",
        paragraph("""The table gives means over 0°, 30° and 60°, with and without a flow of 1 km/s along B. Its last row
            is the energy missed in two round sunspots that spin in place, so that B does not change."""),
        table(["Score", "PDFI_SS", *solvers], rows),
        paragraph("""PDFI_SS's scores were recorded with JSOC's copy of 2022, a mask at 250 G, and flows from pyflct.
            "Its weight" is ``doppler_weight="PDFI_SS"``, which :doc:`from_pdfi_ss` explains."""),
    ]


def _methods() -> list[str]:
    rows = []
    for method in _METHODS:
        scores = studies.scores(method)
        errors = zip(QUANTITIES, paper.ERRORS.get(method, [None] * len(QUANTITIES)), strict=True)
        share = _number(scores["poynting"].fraction, paper.ENERGY_FOUND.get(method))
        rows.append([method, share, *(_number(scores[name].error, published) for name, published in errors)])
    return [
        heading("All methods"),
        paragraph("""These are the share of the energy that is found, and then Err, at disk centre. **The paper's
            figures, in brackets, are for another simulation,** :term:`ANMHD`, **which we do not have.** They show the
            same trends, but cannot tell which code is better."""),
        table(["Method", "Energy found", *_LABELS], rows),
    ]


def _angles() -> list[str]:
    published = ", ".join(f"{share:g} at {angle}°" for angle, share in paper.ENERGY_FOUND_BY_ANGLE.items())
    return [
        heading("Viewing angle"),
        paragraph(f"""PDFI loses energy away from disk centre. The share that the paper finds is {published}. Here the
            angle turns the line of sight, but does not foreshorten the image."""),
        f".. image:: {ANGLE_FILE}\n   :alt: Error and recovered share of both fluxes against the viewing angle",
    ]


def _settings() -> list[str]:
    def row(label: str, scores: Scores) -> list[str]:
        errors = (scores[name].error for name in ("e_lon", "poynting", "helicity"))
        return [label, _number(scores["poynting"].fraction), *map(_number, errors)]

    tried: dict[str, Any] = {"n_iter": (1, 5, 50), "window": (2, 15), "sigma_pil": (0.5, 2)}
    rows = [
        row("none", studies.scores("PDFI")),
        row("200 m/s of Doppler noise", studies.scores("PDFI", noise=0.2)),
        *(row(f"{1000 * bias:+.0f} m/s of blueshift", studies.scores("PDFI", bias=bias)) for bias in (0.05, -0.05)),
        *(
            row(f"``{name}={value}``", studies.scores("PDFI", **{name: value}))
            for name, values in tried.items()
            for value in values
        ),
        row("the true flow", studies.scores_with_true_flow("PDFI")),
    ]
    angles = [f"{studies.eb_angle('PDFI', n_iter=count):.0f}°" for count in (1, 25)]
    return [
        heading("What PDFI's settings change"),
        table(["Change", "Energy found", "E west", "Poynting", "Helicity"], rows),
        paragraph(f"""A Doppler bias matters more where a region rises slowly. This one rises at
            {studies.rising_speed():.1f} km/s. In the paper's slower one, 50 m/s changed the energy by 20%."""),
        paragraph(f"""More iterations bring E closer to a right angle with B: {angles[0]} after one, and {angles[1]}
            after 25. Yet a few give a smaller error. The Doppler term fixes its gradient in one direction only, and
            each iteration lets the other directions grow. The default stays 25, as in the paper and PDFI_SS."""),
        paragraph("""Tracking adds little here, even with the true flow. Where plasma moves along an inclined field, the
            electric fields of the horizontal and the vertical flow cancel, and the F term adds only the first."""),
    ]


def _tracker() -> list[str]:
    rows = []
    for name, flow in FLOWS.items():
        motions = [carry(texture(grain), flow, latitude=50, noise=30) for grain in (1, 5)]
        errors = [motion.error(find(motion)) for motion in motions for find in (our_flow, pyflct_flow)]
        speed = motions[0].error(np.zeros_like(motions[0].flow))
        rows.append([name, *(f"{1000 * value:.0f}" for value in (speed, *errors))])
    return [
        heading("Tracking known flows"),
        paragraph("""A known flow carries a random image of 600 G at latitude 50°, with 30 G of noise. The image is fine
            or smooth: it varies over 1 pixel or over 5. The table gives the RMS speed and the RMS errors in m/s. pyflct
            has JSOC's settings: sigma 5, kr 0.25, above 200 G."""),
        table(["Flow", "Speed", "Fine: ours", "pyflct", "Smooth: ours", "pyflct"], rows),
    ]
