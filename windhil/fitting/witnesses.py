"""Predicts a second sign of the rotor's wind from speed, pitch and torque, for a trial inertia.

    wind = (W - G_Wθ θ - G_WT T) / G_Wv,    y = G_yθ θ + G_yT T + G_yv wind

The G are the frequency responses of the linearised plant. The first equation finds the wind that
explains the measured speed W, pitch θ and torque T. The second gives the **witness** y: the blades'
flapwise moment, the tower's motion, or the free wind itself. The record is cut into short windows,
and each is predicted by the plant at the nearest of a few operating points.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.signal import get_window

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, TURN
from windhil.fitting.finding import NotShownError, with_values
from windhil.fitting.record import FLAPS, Array, Record, Wind
from windhil.fitting.shaft import PITCH, SPEED, TORQUE, is_generating, wind_for
from windhil.hil.tuning import linear
from windhil.hil.turbines.operation import OperatingPoint
from windhil.hil.turbines.steady import SteadyRotor

INERTIA = "rotor.blade_inertia_kgm2"
FLAP, SWAY, BASE, WIND = (
    "the blades' flapwise moment",
    "tower_fa_mps2",
    "tower_base_fa_knm",
    "wind_mps",
)
OUTPUTS = {FLAP: linear.ROOT, SWAY: linear.ACCELERATION, BASE: linear.TOWER}
# Frequencies are in multiples of the rated rotor speed, and times in its turns.
LOWEST, HIGHEST, WINDOW_TURNS = 0.1, 3.0, 8
WINDOW = round(2 * HIGHEST * WINDOW_TURNS)  # rows, at the rate that the highest frequency needs
MAX_PIECE_TURNS, MAX_WINDOWS, MIN_WINDOWS = 2000, 1500, 12
POINTS = 12
PITCH_SCALE = 8 * DEG  # in grouping the windows, this counts as much as rated torque
MIN_TORQUE_PU = 0.03


class Piece(NamedTuple):
    """An unbroken stretch of generating."""

    transforms: Array  # of speed, pitch, torque and each witness, by frequency
    radps: Array
    starts: Array  # the first row of each window
    points: Array  # the mean speed, pitch and torque in each window
    has_rotor_speed: bool  # the speed is the hub's, and not the generator's


class Evidence(NamedTuple):
    names: list[str]
    harmonics: Array  # the frequencies, over rated rotor speed
    measured: Array  # by witness, window and frequency
    predicted: Array  # by trial inertia, and then likewise
    loads: Array  # the mean torque in each window, over rated


def evidence(turbine: Turbine, records: Sequence[Record], inertias: Sequence[float]) -> Evidence:
    names, pieces = _pieces(turbine, records)
    points = np.concatenate([piece.points for piece in pieces])
    scaled = points / [turbine.rated_speed / 2, PITCH_SCALE, turbine.rated_torque]
    groups = fcluster(linkage(scaled, "ward"), POINTS, "maxclust")
    by_piece = np.split(groups, np.cumsum([len(piece.starts) for piece in pieces])[:-1])
    measured = np.concatenate([_windowed(p.transforms[3:], p.starts) for p in pieces], axis=1)
    predicted = np.zeros((len(inertias), *measured.shape), complex)
    rotor = SteadyRotor(turbine)
    plants = [linear.Lineariser(with_values(turbine, {INERTIA: value})) for value in inertias]
    for group in np.unique(groups):
        point = OperatingPoint(*points[groups == group].mean(axis=0).tolist())
        wind = wind_for(rotor, point)
        for plant, rows in zip(plants, predicted, strict=True):
            system = plant.at(wind, point).whole
            parts = [
                _windowed(_predict(turbine, system, piece, names), piece.starts[own == group])
                for piece, own in zip(pieces, by_piece, strict=True)
                if np.any(own == group)
            ]
            rows[:, groups == group] = np.concatenate(parts, axis=1)
    harmonics = np.arange(WINDOW // 2 + 1) / WINDOW_TURNS
    return Evidence(names, harmonics, measured, predicted, scaled[:, 2])


def _predict(turbine: Turbine, system: linear.System, piece: Piece, names: list[str]) -> Array:
    speed, pitch, torque = piece.transforms[:3]
    s, gains = 1j * piece.radps, system.response(piece.radps)
    gains *= np.exp(s * system.dt / 2)  # the linear plant holds its inputs for a step
    if piece.has_rotor_speed:
        shaft = turbine.drivetrain
        give = s / (shaft.stiffness_nmprad + shaft.damping_nmsprad * s)
        # The generator's own inertia is left out of this small correction.
        speed = speed - give * torque
    driven = gains[:, linear.PITCH] * pitch + gains[:, linear.TORQUE] * torque
    wind = (speed - driven[linear.SPEED]) / gains[linear.SPEED, linear.WIND]
    outputs = driven + gains[:, linear.WIND] * wind
    return np.array([wind if name == WIND else outputs[OUTPUTS[name]] for name in names])


def _windowed(transforms: Array, starts: Array) -> Array:
    rows = np.fft.irfft(transforms, norm="forward")[:, starts[:, None] + np.arange(WINDOW)]
    return np.fft.rfft(rows * get_window("hann", WINDOW))


def _pieces(turbine: Turbine, records: Sequence[Record]) -> tuple[list[str], list[Piece]]:
    """The witnesses of the record that has most, and the pieces of all records that have them."""
    turn_s = TURN / turbine.rated_speed
    usable = [
        _with_witnesses(turbine, record)
        for record in records
        if record.has(SPEED, PITCH, TORQUE) and record.step <= turn_s / (2 * HIGHEST)
    ]
    if not usable:
        raise NotShownError(
            f"It needs speed, pitch, and torque or power, at {max(2 * HIGHEST / turn_s, 2):.2g} Hz "
            "or faster."
        )
    names = max(([n for n in (FLAP, SWAY, BASE, WIND) if r.has(n)] for r in usable), key=len)
    if not names:
        raise NotShownError(
            "It needs a second sign of the rotor's wind: every blade's flapwise moment, or the "
            "tower's fore-aft acceleration or base moment."
        )
    pieces, max_s = list[Piece](), MAX_PIECE_TURNS * turn_s
    for record in usable:
        generates = is_generating(record, turbine)
        for stretch in record.stretches(SPEED, PITCH, TORQUE, *names, where=generates):
            count = int(np.ceil(stretch.shape[1] * record.step / max_s))
            for table in np.array_split(stretch, count, axis=1):
                if table.shape[1] * record.step >= 3.1 * WINDOW_TURNS * turn_s:
                    pieces.append(_piece(turbine, record, table, names))
    pieces = [piece for piece in pieces if len(piece.starts)]
    while sum(len(piece.starts) for piece in pieces) > MAX_WINDOWS:
        del pieces[0]
    if sum(len(piece.starts) for piece in pieces) < MIN_WINDOWS:
        needed = (MIN_WINDOWS / 2 + 3) * WINDOW_TURNS * turn_s
        raise NotShownError(f"It needs {needed:.0f} s of generating without a break.")
    return names, pieces


def _with_witnesses(turbine: Turbine, record: Record) -> Record:
    columns, flaps = dict(record.columns), FLAPS[: turbine.rotor.blades]
    unfit = set() if record.wind == Wind.FREE else {WIND}
    if record.has(*flaps):
        columns[FLAP] = np.mean([record[name] for name in flaps], axis=0)
        if turbine.rotor.blades == 2:  # they shake the tower at 2P, which the linear plant lacks
            unfit |= {SWAY, BASE}
    if record.has(SWAY):  # the base's moment would tell the same again
        unfit.add(BASE)
    return replace(record, columns={name: columns[name] for name in columns.keys() - unfit})


def _piece(turbine: Turbine, record: Record, table: Array, names: list[str]) -> Piece:
    """The windows at the two ends are left out, because the transform joins the ends."""
    length = table.shape[1]
    radps = TURN * np.fft.rfftfreq(length, record.step)
    radps = radps[radps <= HIGHEST * turbine.rated_speed]
    joined = table - np.linspace(table[:, 0], table[:, -1], length).T
    transforms = np.fft.rfft(joined, norm="forward")[:, : len(radps)]
    transforms *= np.clip(radps / turbine.rated_speed / LOWEST - 1, 0, 1)
    has_rotor_speed = not record.has("generator_rpm")
    sensors = ["rotor_rpm" if has_rotor_speed else "generator_rpm", "pitch1_deg", "gen_torque_knm"]
    sensors += [FLAPS[0] if name == FLAP else name for name in names]
    if record.is_black_box:
        delays = np.array([turbine.sensor(name).delay_s for name in sensors])
        delays[2] += record.step / 2  # the torque's reading is that of the last tick
        transforms *= np.exp(1j * np.outer(delays, radps))
    rows = 2 * (len(radps) - 1)
    starts = np.arange(WINDOW, rows - 2 * WINDOW + 1, WINDOW // 2)
    spans = (np.array([start, start + WINDOW]) * length // rows for start in starts)
    points = np.array([table[:3, first:last].mean(axis=1) for first, last in spans]).reshape(-1, 3)
    works = (points[:, 2] > MIN_TORQUE_PU * turbine.rated_torque) & (points[:, 0] > 0)
    radps[0] = radps[1]  # the plant has no steady response, and the transform is 0 there
    return Piece(transforms, radps, starts[works], points[works], has_rotor_speed)
