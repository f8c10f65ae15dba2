"""Filters that give a table-top array one beam across the speech band.

    python examples/real/microphones.py [LAYOUT]

LAYOUT is a table of positions or Acoular's XML, for microphones in the x–y plane. The default is
two rings round a centre. The talker is in that plane, at an azimuth of 30°.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

import convexarray as ca

SPEED, RATE, COUNT, SPEECH = 343, 8000, 13, ca.Band(1000, 3400)

layout = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("microphones.csv")
array = ca.read_positions(layout, frequency=2000, speed=SPEED)
talker = ca.Response((90, 30), 1, delay=(COUNT - 1) / 2, within_db=-25, name="talker")
room = ca.Level(ca.patch(theta=(90, 90), phi=(90, 330)), name="room")
design = ca.Problem(
    array,
    minimize=room,
    subject_to=[talker, ca.Power(max=1, name="gain for noise")],
    band=SPEECH,
    taps=ca.Taps(COUNT, RATE),
).solve()
print(design)

# A tone from each of a few azimuths, through the filters as a processor would run them.
tone, times = 2200, np.arange(400) / RATE
x, y, _ = (array.positions * array.wavelength).T
for azimuth in (30, 120, 210):
    early = (x * np.cos(np.radians(azimuth)) + y * np.sin(np.radians(azimuth))) / SPEED
    heard = np.cos(2 * np.pi * tone * (times + early[:, None]))
    output = sum(map(signal.lfilter, design.weights, np.ones(len(array)), heard))
    measured = 10 * np.log10(2 * np.mean(output[200:] ** 2))
    predicted = 20 * np.log10(abs(design.pattern(90, azimuth, frequency=tone)))
    print(f"from {azimuth:3} degrees: {measured:6.2f} dB, predicted {predicted:6.2f} dB")

design.plot()
plt.show()
