"""
From a region's number to a figure
==================================

NOAA 11158 produced an X2.2 flare early on 2011 February 15. How had energy and helicity entered its corona: by
emergence, or by shear? This tutorial goes from the region's number to a figure that answers this.

.. important::

   **The output on this page is not that of NOAA 11158.** The manual is built without a network, so it runs this script
   on the simulated region of the demo, which has no flare. Download the script, and set ``DEMO = False`` to use the
   real region.
"""

# %%
# Fetch the data
# --------------
# These four days take about 1 GB, and their results a few GB more, so try a few hours first. If the script stops, run
# it again: it keeps the files and the steps that are finished.

# sphinx_gallery_thumbnail_number = 3
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import sunpy_pdfi

DEMO = True

if DEMO:
    folder = Path(tempfile.mkdtemp(prefix="pdfi_tutorial_"))
    sunpy_pdfi.write_demo_data(folder / "input", region="convection")
    events = {"made-up event": "2020-09-01 01:40"}  # in place of the X2.2 flare
else:
    folder = Path("ar11158")
    sunpy_pdfi.fetch(noaa=11158, start="2011-02-10 22:00", end="2011-02-15 06:00", path=folder / "input")
    events = {"X2.2": "2011-02-15 01:56"}  # its peak, in UTC

# %%
# Look at the input
# -----------------
# The summary lists any gaps and problems. In the picture, the horizontal field should point away from positive (white)
# sunspots. The green outlines mark the pixels that set the :term:`Doppler zero point`.

series = sunpy_pdfi.read(folder / "input")
print(series.summary())
figure = sunpy_pdfi.preview(series, len(series) // 2).plot()

# %%
# Find the electric field
# -----------------------
# `~sunpy_pdfi.invert` solves one :term:`step` for each pair of frames. We use two :doc:`methods </methods>`, to see
# how much that choice matters. In the maps, red means that energy enters the corona, and orange adds right-handed
# helicity.

runs = {
    method: sunpy_pdfi.invert(series, method, output=folder / method, compact=True, progress=not DEMO)
    for method in ("PDFI", "joint")
}
runs["PDFI"][len(series) // 2 - 1].plot().savefig(folder / "maps.pdf")

# %%
# Add up the energy and the helicity
# ----------------------------------
# `~sunpy_pdfi.Results.curves` integrates the fluxes over the region, and sums them over time. Only the *free* energy,
# above that of the :term:`potential field`, can power a flare.

tables = {method: steps.curves() for method, steps in runs.items()}
for method, table in tables.items():
    print(f"{method}: of {table['energy'][-1]:.2e}, {table['free_energy'][-1]:.2e} is free energy.")

# %%
# For NOAA 11158, :term:`Kazachenko et al. 2015` found :math:`10.6 \times 10^{32}` erg before the flare. Expect other
# digits, as your mask and Doppler zero point will differ. We have not run these four days ourselves. Before you quote
# a number, find its :doc:`error budget </uncertainty>`.
#
# Draw the figure
# ---------------
# The lower panels split each sum into its emergence and shear terms. :doc:`/results` shows how to do this for one
# sunspot or inversion line, and :doc:`/citing` says whom to cite.

figure = sunpy_pdfi.plot_curves(tables, events=events)
if DEMO:
    figure.suptitle("A simulated region, not NOAA 11158", size=9)
figure.savefig(folder / "curves.pdf")
plt.show()
