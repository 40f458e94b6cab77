"""`windhil turbine new`: a turbine file from a datasheet."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, Typer

from windhil.cli.options import Force, Json, Result, say
from windhil.firmware_config.errors import InputError

app = Typer()

# The key of the turbine file that each option gives.
KEYS = {
    "control": "control",
    "rated_power_kw": "rating.power_kw",
    "rated_rpm": "rating.rotor_rpm",
    "min_rpm": "rating.min_rotor_rpm",
    "cut_in_mps": "rating.cut_in_mps",
    "cut_out_mps": "rating.cut_out_mps",
    "hub_height_m": "rotor.hub_height_m",
    "blades": "rotor.blades",
    "gear_ratio": "drivetrain.gear_ratio",
    "generator": "generator.kind",
    "synchronous_rpm": "generator.synchronous_rpm",
}
MAX_MASS_KG, MAX_DIAMETER_M, MAX_TURBULENCE = 1e7, 500, 0.3


def _number(text: str) -> Any:
    return Option(help=text, show_default=False)


@app.command()
def new(
    out: Annotated[Path, Option(metavar="FILE.toml", help="The turbine file to write.")],
    power_curve: Annotated[
        Path | None, Option(metavar="CSV", help="Power against wind speed at the hub.")
    ] = None,
    control: Annotated[
        str | None, Option(metavar="vsvp|csvp|active_stall|stall", help="The kind of control.")
    ] = None,
    diameter_m: Annotated[float | None, _number("The rotor's diameter.")] = None,
    hub_height_m: Annotated[float | None, _number("Above the ground.")] = None,
    rated_power_kw: Annotated[float | None, _number("Rated electrical power.")] = None,
    rated_rpm: Annotated[float | None, _number("The rotor's speed at rated power.")] = None,
    blades: Annotated[int | None, Option(min=2, max=3, help="Default: 3.")] = None,
    min_rpm: Annotated[float | None, _number("The lowest speed, for variable speed.")] = None,
    cut_in_mps: Annotated[float | None, _number("The lightest wind for generating.")] = None,
    cut_out_mps: Annotated[float | None, _number("The strongest wind for generating.")] = None,
    gear_ratio: Annotated[float | None, _number("1 for a direct drive.")] = None,
    generator: Annotated[
        str | None, Option(metavar="KIND", help="Such as squirrel_cage or doubly_fed.")
    ] = None,
    synchronous_rpm: Annotated[float | None, _number("Of an induction generator.")] = None,
    blade_mass_kg: Annotated[float | None, _number("Of one blade.")] = None,
    rotor_mass_kg: Annotated[float | None, _number("Of the hub and all blades.")] = None,
    nacelle_mass_kg: Annotated[float | None, _number("Without the rotor.")] = None,
    tower_mass_kg: Annotated[float | None, _number("Without all that it carries.")] = None,
    turbulence: Annotated[
        float | None, _number("The intensity in which the curve holds. Default: fitted.")
    ] = None,
    known: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Any other keys of a turbine file.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Design a tuned turbine from a datasheet and its power curve, and plot the fit."""
    options = dict(locals())
    from windhil.cli.text_output.design import design_text, header_of
    from windhil.cli.turbine import result_files, save_plot_and_table
    from windhil.firmware_config.files import writing
    from windhil.hil.cache import warn_of_compiling
    from windhil.hil.designing import comparison
    from windhil.hil.designing.curve_file import read_curve
    from windhil.hil.designing.datasheet import Datasheet, known_tables
    from windhil.hil.designing.design import design_turbine

    _check_numbers(options)
    given = {key: options[name] for name, key in KEYS.items()}
    given["rotor.radius_m"] = diameter_m and diameter_m / 2
    tables = known_tables(known, given)
    tables.setdefault("name", out.stem)
    rated_kw = tables.get("rating", {}).get("power_kw")
    curve = read_curve(power_curve, rated_kw) if power_curve else None
    files = result_files(out.parent, out.name, "design")
    for source in filter(None, (known, power_curve)):
        if source.resolve() in {path.resolve() for path in (out, *files)}:
            raise InputError(f"{source} would be overwritten; choose another --out")
    writing.refuse_to_replace([] if force else [out, *files])
    writing.make_folder(out.parent)
    masses = (blade_mass_kg, rotor_mass_kg, nacelle_mass_kg, tower_mass_kg)
    warn_of_compiling()
    design = design_turbine(Datasheet(tables, curve, turbulence, *masses))
    compared = (design.turbine, curve, design.turbulence)
    energies, bins = comparison.yearly_energies(*compared), comparison.bins_table(*compared)
    written = save_plot_and_table(files, comparison.fit_plot(*compared), bins, force=force)
    writing.write_file(
        out, writing.to_toml(design.turbine, header_of(design, curve)), replace=force
    )
    fits = all(abs(energy.error) <= comparison.MAX_ENERGY_ERROR for energy in energies)
    if json:
        Result.print_once(
            {
                "turbine": design.turbine.name,
                "out": str(out),
                "files": written,
                "fits": fits,
                "turbulence": round(design.turbulence, 4),
                "energy": [energy._asdict() for energy in energies],
                "bins": bins,
                "assumed": {key: row.model_dump() for key, row in design.turbine.assumed.items()},
                "notes": design.notes,
            }
        )
    else:
        print(design_text(design, energies), f"Wrote {out}, {' and '.join(written)}.", sep="\n")
    if not fits:
        say(
            f"The yearly energy differs from the curve's by over {comparison.MAX_ENERGY_ERROR:.0%}."
            " Look at the plot, and check the diameter, the rated speed and the kind of control."
        )
        raise Exit(1)


def _check_numbers(options: dict[str, Any]) -> None:
    """The other options are keys of the turbine file, and its schema checks them."""
    limits = {name: MAX_MASS_KG for name in options if name.endswith("_mass_kg")}
    for name, limit in (limits | {"diameter_m": MAX_DIAMETER_M}).items():
        if (value := options[name]) is not None and not 0 < value <= limit:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} must be above 0 and at most {limit:g}, not {value:g}")
    if (value := options["turbulence"]) is not None and not 0 <= value <= MAX_TURBULENCE:
        raise InputError(f"--turbulence must be 0 to {MAX_TURBULENCE}, not {value:g}; 10% is 0.1")
