"""The plots of a design. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from convexarray._model.result import Result
from convexarray._numbers import one_of
from convexarray._physics.arrays.bands import Band
from convexarray._physics.geometry.regions import Region
from convexarray._plots.request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plotted(Result):
    """The part of `Design` that draws."""

    @overload
    def plot(self, ax: None = None, *, label: str | None = None, **style: Any) -> Figure: ...

    @overload
    def plot(self, ax: Axes, *, label: str | None = None, **style: Any) -> Axes: ...

    def plot(
        self, ax: Axes | None = None, *, label: str | None = None, **style: Any
    ) -> Figure | Axes:
        """Draw the pattern against its masks, the amplitudes and the phases; return the figure.

        The pattern is a cut if one holds all the masks, the array is a line or the beam is near the
        horizon, and otherwise a u–v map, or contours over any footprints. With near places it is
        `plot_field`. Given `ax`, it draws the pattern alone and returns `ax`.
        `label` and `style` are as in `plot_cut`. No plot calls `show()`.
        """
        from convexarray._plots import overview

        if ax is None:
            return overview.draw(self, label, style)
        return overview.draw_pattern(self, Request(ax, label, style))

    def plot_cut(
        self,
        phi: float | None = None,
        *,
        theta: float | None = None,
        span: tuple[float, float] | None = None,
        polarization: str | None = None,
        frequency: ArrayLike | None = None,
        floor_db: float | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the level in dB along a cut, with the masks and the points that touch them.

        Levels are relative to F(look), or to the peak for a difference beam. With no `look` they
        are absolute if there are masks, and otherwise relative to the peak. It returns the axes.

        Args:
            phi: Cut along the signed theta in this plane, in degrees. By default the cut is the
                one that holds the masks, or else one through the beam.
            theta: Instead, cut along phi at this theta: 90 is the horizon of a circular array.
            span: The first and last angle. By default ±180°, or ±90° if nothing is lost.
            polarization: As in `pattern`. By default each one that a mask bounds, which is the
                total field unless the mask names another; with no masks, the look polarisation.
            frequency: One or several, in the units of `Band`. By default the array's own, and
                both ends of the design's band.
            floor_db: The lowest level shown.
            ax: Axes to draw on, perhaps over other designs. By default those of a new figure.
            label: The design's name in the legend, shown as plain text.
            **style: Matplotlib's keywords for a line, such as `color` and `linestyle`.
        """
        from convexarray._plots import cuts, pattern

        view = pattern.View.of(self, cuts.choose(self, phi, theta, span), polarization, frequency)
        return pattern.rectangular(view, Request(ax, label, style, floor_db))

    def plot_polar(
        self,
        phi: float | None = None,
        *,
        theta: float | None = None,
        span: tuple[float, float] | None = None,
        polarization: str | None = None,
        frequency: ArrayLike | None = None,
        floor_db: float | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw `plot_cut` on polar axes, and return them. The first design sets their floor."""
        from convexarray._plots import cuts, pattern

        view = pattern.View.of(self, cuts.choose(self, phi, theta, span), polarization, frequency)
        return pattern.polar(view, Request(ax, label, style, floor_db))

    def plot_uv(
        self,
        *,
        polarization: str | None = None,
        frequency: float | None = None,
        floor_db: float | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Map the level in dB over θ ≤ 90°, with the masks' outlines and the active points.

        The arguments are as in `plot_cut`, for one polarisation and one frequency. `label` is the
        title, and `style` goes to `imshow`. It returns the axes.
        """
        from convexarray._plots import maps, projections

        request = Request(ax, label, style, floor_db, polarization, frequency)
        return maps.draw(self, projections.Sines(), request)

    def plot_azel(
        self,
        boresight: str = "x",
        *,
        polarization: str | None = None,
        frequency: float | None = None,
        floor_db: float | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw `plot_uv` over the whole sphere, in azimuth and elevation; return the axes.

        With `boresight="x"` the angles are those of `azel`. With "z" they are a flat panel's own:
        azimuth runs from +z toward +x, and elevation toward +y.
        """
        from convexarray._plots import maps, projections

        chart = projections.AzimuthElevation(one_of("boresight", boresight, ("x", "z")))
        return maps.draw(self, chart, Request(ax, label, style, floor_db, polarization, frequency))

    def plot_contours(
        self,
        *regions: Region,
        levels_db: ArrayLike | None = None,
        quantity: str = "gain",
        polarization: str | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw contours in u–v round the masks' regions and any other `regions`; return the axes.

        `quantity` is "gain" or "directivity", and `levels_db` lists the contours. Footprints are
        shown north up. `label` is the title, and `style` goes to `contour`.
        """
        from convexarray._plots import contours, projections

        chart, shapes = projections.Sines(), contours.shapes(self, regions)
        request = Request(ax, label, style, polarization=polarization)
        return contours.draw(self, chart, shapes, request, levels_db, quantity)

    def plot_footprint(
        self,
        *regions: Region,
        levels_db: ArrayLike | None = None,
        quantity: str = "gain",
        polarization: str | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw `plot_contours` in longitude and latitude, and return the axes.

        The satellite is that of the first `footprint`, among the masks or the `regions`.
        """
        from convexarray._plots import contours

        chart = contours.ground(shapes := contours.shapes(self, regions))
        request = Request(ax, label, style, polarization=polarization)
        return contours.draw(self, chart, shapes, request, levels_db, quantity)

    def plot_band(
        self,
        phi: float | None = None,
        *,
        theta: float | None = None,
        span: tuple[float, float] | None = None,
        band: Band | None = None,
        polarization: str | None = None,
        floor_db: float | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Map the level in dB against angle and frequency, with the masks; return the axes.

        The cut is chosen as in `plot_cut`. `band` is by default a little wider than the design's.
        `label` is the title, and `style` goes to `pcolormesh`.
        """
        from convexarray._plots import band as sweep
        from convexarray._plots import cuts

        cut = cuts.choose(self, phi, theta, span)
        return sweep.draw(self, cut, band, Request(ax, label, style, floor_db, polarization))

    def plot_field(
        self,
        plane: Region | None = None,
        *,
        polarization: str | None = None,
        frequency: float | None = None,
        floor_db: float | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Map the near field in dB over a `rectangle`, with the focus, nulls and masks on it.

        By default the plane is one that shows the design's near places, and the array if it can.
        The other arguments are as in `plot_uv`. It returns the axes.
        """
        from convexarray._plots import field

        return field.draw(self, plane, Request(ax, label, style, floor_db, polarization, frequency))

    def plot_weights(
        self,
        part: str = "amplitude",
        *,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw each weight's "amplitude" (the largest is 1) or "phase" (degrees); return the axes.

        A line gives a graph against position in wavelengths. Any other array gives coloured discs
        on its layout, with a cylinder unrolled; `label` is then the title, and `style` may hold
        `cmap` and `clim`. Elements that are off are crosses. Taps are drawn as a table.
        """
        from convexarray._plots import weights

        return weights.draw(self, part, Request(ax, label, style))

    def plot_history(
        self,
        quantity: str | None = None,
        *,
        ax: Axes | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the method's convergence against its steps, and return the axes.

        `quantity` names an attribute of `Step`. By default it is the excess and the directivity
        (on a second scale) for the SNR iteration, the residual Δ where a method lowers that, and
        otherwise the objective.
        """
        from convexarray._plots import history

        return history.draw(self, quantity, Request(ax, label, style))

    def plot_coupling(
        self, *, ax: Axes | None = None, label: str | None = None, **style: Any
    ) -> Axes:
        """Draw `coupling_db`, γ in dB, against the receive element from 0; return the axes."""
        from convexarray._plots import coupling

        return coupling.draw(self, Request(ax, label, style))
