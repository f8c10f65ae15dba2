"""A beam from geostationary orbit, shaped to one country and held 27 dB down over another.

Both countries are made up. A file of real ones goes in the same place: `ca.footprint(path, ...)`.
"""

import matplotlib.pyplot as plt

import convexarray as ca

MAINLAND = [(-2, 12), (7, 9), (13, 14), (22, 13), (26, 20), (21, 24), (15, 21), (11, 24), (12, 31)]
MAINLAND += [(5, 33), (1, 27), (3, 21), (-3, 18), (-2, 12)]
ISLAND = [(17, 6), (21, 5), (22, 8), (18, 9), (17, 6)]
NEIGHBOUR = [(33, 29), (41, 26), (46, 32), (42, 39), (35, 37), (33, 29)]

orbit = {"satellite_longitude": 13, "aim": (11, 19), "margin": 0.05}
home = ca.footprint({"type": "MultiPolygon", "coordinates": [[MAINLAND], [ISLAND]]}, **orbit)
abroad = ca.footprint({"type": "Polygon", "coordinates": [NEIGHBOUR]}, **orbit)

array = ca.planar_array(16, 16, spacing=3)
coverage = ca.Gain(over=home, name="home")
isolation = ca.Level(abroad, max_db=-27, relative_to=home, name="neighbour")

figure, axes = plt.subplots(1, 2, figsize=(13, 5.6), layout="constrained")
for ax, (name, hardware) in zip(
    axes, {"Free amplitudes": [], "Phase only": [ca.PhaseOnly()]}.items(), strict=True
):
    design = ca.Problem(array, maximize=coverage, subject_to=[isolation, *hardware]).solve()
    print(f"{name}\n{design}\n")
    design.plot_footprint(ax=ax, label=name)

plt.show()
