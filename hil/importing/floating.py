"""Detects that a source describes a floating turbine, and marks its draft."""

from windhil.hil.importing.deck_files import Deck
from windhil.hil.importing.document import Node
from windhil.hil.importing.draft import Draft

PLATFORM_MOTIONS = tuple(f"Ptfm{motion}DOF" for motion in ("Sg", "Sw", "Hv", "R", "P", "Y"))
FLOATING_MHK = 2
WARNING = (
    "WARNING: this is a floating turbine ({evidence}), and windhil has no floating platform. Its "
    "plant and gains are for a fixed tower. On a platform, these gains can make the turbine swing "
    "without limit. The file is marked floating = true, and `discon build` refuses it without "
    "--treat-as-fixed."
)


def mark_floating_deck(draft: Draft, deck: Deck) -> None:
    """A monopile or a jacket also frees ElastoDyn's platform, but SubDyn then holds it."""

    def switch(name: str) -> float:
        return (deck.main and deck.main.optional(name)) or 0

    free = [name for name in PLATFORM_MOTIONS if deck.elasto.is_on(name)]
    if switch("CompMooring"):
        _mark(draft, "CompMooring is on")
    elif switch("MHK") == FLOATING_MHK:
        _mark(draft, f"MHK is {FLOATING_MHK}")
    elif switch("CompSub") or switch("CompSoil"):
        draft.notes.append("Left out: the substructure. The tower's base is rigid.")
    elif free and deck.main:
        _mark(draft, f"{free[0]} is on, with no substructure")
    elif free:
        _mark(draft, f"{free[0]} is on, and no .fst file shows a fixed substructure")


def mark_floating_windio(draft: Draft, components: Node) -> None:
    if found := [name for name in ("floating_platform", "mooring") if components[name]]:
        _mark(draft, f"it has components.{found[0]}")


def _mark(draft: Draft, evidence: str) -> None:
    draft.put(floating=True)
    draft.warnings.append(WARNING.format(evidence=evidence))
