"""Reads an OpenFAST deck into a draft.

ElastoDyn's cone, tilt and overhang are positive downwind, so their signs are reversed.
"""

from collections.abc import Iterator
from math import sin

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.units import DEG
from windhil.hil.importing.aerodyn import read_aerodyn
from windhil.hil.importing.deck import DeckFile
from windhil.hil.importing.deck_files import Deck
from windhil.hil.importing.draft import Draft, column, stations
from windhil.hil.importing.floating import mark_floating_deck
from windhil.hil.importing.servodyn import LIBRARY, SIMPLE, read_servodyn
from windhil.hil.turbines.rounding import rounded

IGNORED = (
    "Left out: sweep, pitching moments, unsteady airfoil constants, the yaw spring, any platform, "
    "the deck's wind and gains, and its mode shapes, which are recomputed from mass and "
    "stiffness. Blade 1 and each airfoil's first table are used for all."
)


def read_deck(deck: Deck) -> Draft:
    draft, elasto = Draft(deck.main.path if deck.main else deck.elasto.path.parent), deck.elasto
    draft.put(
        name=deck.name,
        drivetrain={
            "gear_ratio": abs(elasto.number("GBRatio")),
            "gearbox_efficiency": rounded(elasto.positive("GBoxEff") / 100),
        },
        generator={"inertia_kgm2": elasto.positive("GenIner")},
    )
    draft.notes += deck.notes
    if elasto.used("DTTorSpr") or elasto.is_on("DrTrDOF"):
        stiffness, damping = elasto.positive("DTTorSpr"), elasto.number("DTTorDmp")
        draft.put(drivetrain={"stiffness_nmprad": stiffness, "damping_nmsprad": damping})
    else:
        draft.notes.append("The deck's shaft is rigid, and has no stiffness of its own.")
    _rotor(draft, elasto)
    _tower(draft, elasto)
    if deck.main and (density := deck.main.optional("AirDens")):
        draft.put(aerodynamics={"air_density_kgpm3": density})
    read_aerodyn(draft, deck.aero)
    if deck.servo:
        read_servodyn(draft, deck.servo, elasto.number("BlPitch(1)"))
    draft.notes += _left_out(deck)
    mark_floating_deck(draft, deck)
    draft.notes.append(IGNORED)
    return draft


def _left_out(deck: Deck) -> Iterator[str]:
    """A note on each part of this deck that the plant does not have."""
    elasto, servo = deck.elasto, deck.servo
    if elasto.count("NumBl") == 2 and elasto.is_on("TeetDOF"):
        yield "Left out: the teeter hinge. The hub is rigid, so its loads are higher."
    if elasto.is_on("YawDOF") and servo and not (servo.used("YawSpr") or servo.used("YCMode")):
        yield "Left out: free yaw. The plant has a yaw drive, which the controller steers."
    furl_file = elasto.text("FurlFile") if elasto.has("FurlFile") else "unused"
    if elasto.is_on("Furling") or "furl" in furl_file.lower():
        yield f"Left out: the tail and furling, which {furl_file} describes."
    if elasto.used("TipMass(1)"):
        yield "Left out: the tip brakes' drag. Their mass is used."
    if servo and servo.number("VSContrl") not in (0, SIMPLE, LIBRARY):
        yield "Left out: the generator's torque law, which is in the user's own code."
    if servo and servo.number("VSContrl") and not servo.optional("PCMode"):
        yield (
            "Left out: fixed blades at a variable speed. The deck has no pitch control, but this "
            "turbine's control moves its blades."
        )
    if deck.main and deck.main.optional("CompElast") == 2:
        yield "Left out: BeamDyn. The blades are those of the ElastoDyn file."


def _beam(draft: Draft, file: DeckFile, count: str, *headings: str) -> list[list[float]]:
    """A beam's columns, of which the first is the share of its length. One row means uniform."""
    columns = file.columns(count, *headings)
    if len(columns[0]) > 1:
        return columns
    draft.notes.append(f"{file.path.name} has one station, so that beam is uniform.")
    return [[0.0, 1.0], *(2 * values for values in columns[1:])]


def _rotor(draft: Draft, elasto: DeckFile) -> None:
    tip, hub = elasto.positive("TipRad"), elasto.number("HubRad")
    tilt, overhang = -elasto.number("ShftTilt"), -elasto.number("OverHang")
    shaft_height = elasto.positive("TowerHt") + elasto.number("Twr2Shft")
    blade, headings = elasto.file("BldFile(1)"), ("StrcTwst", "BMassDen", "FlpStff", "EdgStff")
    shares, twist, mass, flap, edge = _beam(draft, blade, "NBlInpSt", "BlFract", *headings)
    draft.hub_kg = elasto.number("HubMass")
    draft.put(
        rotor={
            "blades": elasto.count("NumBl"),
            "radius_m": tip,
            "hub_radius_m": hub,
            "hub_height_m": rounded(shaft_height + overhang * sin(tilt * DEG)),
            "overhang_m": overhang,
            "cone_deg": 0.0 - elasto.number("PreCone(1)"),
            "tilt_deg": tilt + 0.0,
            "hub_inertia_kgm2": elasto.number("HubIner"),
        },
        blade={
            "flap_damping_ratio": rounded(blade.number("BldFlDmp(1)") / 100),
            "edge_damping_ratio": rounded(blade.number("BldEdDmp(1)") / 100),
            "structure": {
                "radius_m": stations(shares, hub, tip),
                "mass_kgpm": column(mass, blade.positive("AdjBlMs")),
                "flap_nm2": column(flap, blade.positive("AdjFlSt") * blade.positive("FlStTunr(1)")),
                "edge_nm2": column(edge, blade.positive("AdjEdSt")),
                "twist_deg": column(twist),
                "tip_mass_kg": elasto.number("TipMass(1)"),
            },
        },
    )


def _tower(draft: Draft, elasto: DeckFile) -> None:
    tower = elasto.file("TwrFile")
    top, base = elasto.positive("TowerHt"), elasto.number("TowerBsHt")
    if base >= top:
        raise InputError(f"{elasto.path}: TowerHt must be above TowerBsHt")
    headings = ("HtFract", "TMassDen", "TwFAStif", "TwSSStif")
    shares, mass, fore_aft, side = _beam(draft, tower, "NTwInpSt", *headings)
    stiffness_factors = [
        tower.positive(f"Adj{axis}St") * tower.positive(f"{axis}StTunr(1)") for axis in ("FA", "SS")
    ]
    structure = {
        "height_m": stations(shares, base, top),
        "mass_kgpm": column(mass, tower.positive("AdjTwMa")),
        "fore_aft_nm2": column(fore_aft, stiffness_factors[0]),
        "side_nm2": column(side, stiffness_factors[1]),
    }
    draft.put(tower={"height_m": top, "structure": structure})
    draft.nacelle_kg, draft.bearing_kg = elasto.number("NacMass"), elasto.number("YawBrMass")
    draft.nacelle_place = elasto.number("NacCMxn"), elasto.number("NacCMzn")
    draft.bare_tower_damping = tower.number("TwrFADmp(1)") / 100
