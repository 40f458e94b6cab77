"""Power curves as people save them."""

import pytest

from windhil import InputError
from windhil.hil.designing import curve_facts
from windhil.hil.designing.curve_file import read_curve

WINDS = [3, 4.5, 6, 8, 10, 12, 14, 25]
POWERS = [0, 12.5, 33, 84.25, 147, 197, 225, 225]


def rows(separator=",", wind=1.0, power=1.0, end="", decimal="."):
    return "".join(
        f"{v / wind:.7g}\0{p / power:.7g}{end}\n".replace(".", decimal).replace("\0", separator)
        for v, p in zip(WINDS, POWERS, strict=True)
    )


def read(tmp_path, text, rated_kw=225, encoding="utf-8"):
    (tmp_path / "curve.csv").write_text(text, encoding=encoding)
    return read_curve(tmp_path / "curve.csv", rated_kw)


SAVED = {
    "clean": "Wind Speed [m/s],Power [kW]\n" + rows(),
    "our own names": "wind_mps,power_kw\n" + rows(),
    "watts": "Wind (m/s),Power (W)\n" + rows(power=1e-3),
    "megawatts": "v/m/s,P/MW\n" + rows(power=1e3),
    "mph": "Wind speed (mph),Output (kW)\n" + rows(wind=0.44704),
    "knots": "WIND KNOTS\tPOWER KW\n" + rows("\t", wind=0.514444),
    "km/h": "speed km/h,kilowatts\n" + rows(wind=1 / 3.6),
    "German": "Windgeschwindigkeit (m/s);Leistung (kW)\n" + rows(";", decimal=","),
    "titles": "Model 27, 225 kW\nAir density,1.225\n\nWind (m/s),Power (kW)\n" + rows(),
    "trailing commas": "Power curve,,\nWind (m/s),Power (kW),\n" + rows(end=",") + ",,\n",
    "a row of units": "Wind,Power\nmph,W\n" + rows(wind=0.44704, power=1e-3),
    "a note below": "Wind (m/s),Power (kW)\n" + rows() + "Source: the maker's leaflet\n",
    "spaces": "Wind [m/s] Power [kW]\n" + rows(" "),
    "aligned": "Wind speed [m/s]   Net power [kW]\n" + rows("      "),
    "no headings": rows(),
    "no units": "wind,power\n" + rows(power=1e-3),
    "falling winds": "m/s,kW\n" + "".join(reversed(rows().splitlines(keepends=True))),
    "other columns": "Wind (m/s),Power (kW),Power coefficient,Power std (kW)\n"
    + rows(end=",0.4,2"),
    "empty cells": "Wind (m/s),Power (kW)\n1,-\n2,\n" + rows(),
    "in rows": f"Curve\nWind (m/s),{str(WINDS)[1:-1]}\nPower (kW),{str(POWERS)[1:-1]}\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_each_way_of_saving_gives_the_same_curve(form, tmp_path):
    curve = read(tmp_path, SAVED[form], encoding="utf-16" if form == "knots" else "utf-8")
    assert curve.wind_mps == pytest.approx(WINDS, rel=1e-5)
    assert curve.power_kw == pytest.approx(POWERS, rel=1e-5)
    assert (curve_facts.cut_in(curve), curve_facts.cut_out(curve)) == (3.5, 25)
    assert bool(curve.notes) == form.startswith("no ")


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("wind,power\n" + rows(power=0.03), "in W, kW or MW?"),
        ("m/s,kW at 1.225,kW at 1.1\n" + rows(end=",1"), "which column is the power?"),
        ("a,b\n" + rows(), "which column is the wind?"),
        ("m/s,kW\n" + rows(decimal=","), "do the numbers hold the separator?"),
        ("m/s,kW\n" + rows() + "25,0\n", "25 is there twice"),
        ("m/s,kW\n" + rows() + "26,stop\n", "line 10: the power should be a number"),
        ("m/s,kW\n" + rows() + ",30\n", "line 10: this power has no wind"),
        ("m/s,kW\n" + rows(wind=1 / 3.6), "in another unit?"),
        ("m/s,kW\n" + rows(power=-1), "no power is above 0"),
        ("m/s;kW\n4;28\n6;309\n8;758\n9;1.017\n10;1.285\n", "Does the point group thousands?"),
        ("m/s,kW\n5,20\n10,150\n", "has 2 points"),
        ("m/s,kW\n" + "5,20\n" * 3000, "may have 2000"),
        ("Dear owner,\nsee the leaflet.\n", "found no table"),
    ],
    ids=lambda value: value[:24],
)
def test_an_unclear_curve_gets_a_question(text, question, tmp_path):
    with pytest.raises(InputError) as raised:
        read(tmp_path, text)
    assert question in str(raised.value)


@pytest.mark.parametrize(
    ("text", "diameter", "rated", "question"),
    [
        (SAVED["clean"], 22, 225, "Cp of 0.707 for a rotor of 22 m, and no rotor can pass Betz"),
        ("wind,kW\n" + rows(wind=0.44704), 27, 225, "Is the wind in mph"),
        (SAVED["clean"], 27, 660, "the rating is 660 kW"),
    ],
    ids=["Betz", "mph", "rating"],
)
def test_a_curve_that_this_rotor_cannot_have_is_refused(text, diameter, rated, question, tmp_path):
    with pytest.raises(InputError) as raised:
        curve_facts.check_curve(read(tmp_path, text), diameter / 2, 1.225, rated)
    assert question in str(raised.value)


@pytest.mark.parametrize(
    ("last", "cut_out"), [("18,225\n", None), ("18,225\n19,0\n", 18), ("20,225\n", 20)]
)
def test_a_measured_curve_may_end_before_cut_out(last, cut_out, tmp_path):
    assert curve_facts.cut_out(read(tmp_path, SAVED["clean"].replace("25,225\n", last))) == cut_out
