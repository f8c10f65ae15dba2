"""Made-up stations that each need their own gain, and two that must be spared."""

from pathlib import Path

import matplotlib.pyplot as plt

import convexarray as ca

table = Path(__file__).with_name("stations.csv")
stations = ca.read_stations(table, satellite_longitude=13, aim=(11, 19))
array = ca.planar_array(16, 16, spacing=3)
design = ca.Problem(array, maximize=stations.margin(), subject_to=stations.requirements()).solve()

print(design, end="\n\n")
for name, margin_db in zip(stations.names, stations.margins_db(design), strict=True):
    print(f"{name:12} {round(margin_db, 2) + 0:6.2f} dB to spare")

figure, (sky, ground) = plt.subplots(1, 2, figsize=(13, 5.4), layout="constrained")
design.plot_contours(ax=sky, levels_db=[0, 12, 16])
design.plot_footprint(ax=ground, levels_db=[0, 12, 16])

plt.show()
