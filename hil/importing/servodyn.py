"""The kind of control, the rating and the brake, from ServoDyn and any ROSCO file that it names."""

from contextlib import suppress

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.units import DEG, KILO, RPM
from windhil.hil.importing.deck import DeckFile
from windhil.hil.importing.draft import Draft
from windhil.hil.turbines.rounding import rounded

SIMPLE, LIBRARY = 1, 5  # values of VSContrl


def read_servodyn(draft: Draft, servo: DeckFile, pitch_deg: float) -> None:
    """`pitch_deg` is the initial pitch, which a rotor without pitch control keeps."""
    efficiency, mode = servo.positive("GenEff") / 100, servo.number("VSContrl")
    draft.put(generator={"efficiency": rounded(efficiency)})
    torque, time = servo.used("HSSBrTqF"), servo.used("HSSBrDT")
    if torque and time:
        draft.put(drivetrain={"brake_torque_knm": rounded(torque / KILO), "brake_time_s": time})
    if mode == SIMPLE:
        speed = servo.positive("VS_RtGnSp")
        _put_rating(draft, speed, servo.positive("VS_RtTq") * speed * RPM * efficiency)
    elif mode == LIBRARY:
        with suppress(InputError):  # another controller's file, or none
            _rosco(draft, servo.file("DLL_InFile"))
    elif mode == 0 and _induction(draft, servo, efficiency):
        has_pitch_control = servo.number("PCMode") != 0
        draft.put(
            control="csvp" if has_pitch_control else "stall",
            pitch=None if has_pitch_control else {"min_deg": pitch_deg},
        )


def _put_rating(draft: Draft, generator_rpm: float | None, watts: float | None) -> None:
    ratio = max(draft.get("drivetrain", "gear_ratio"), 1.0)
    rating = {
        "rotor_rpm": generator_rpm and rounded(generator_rpm / ratio),
        "power_kw": watts and rounded(watts / KILO),
    }
    draft.put(rating=rating)


def _induction(draft: Draft, servo: DeckFile, efficiency: float) -> bool:
    """Read the induction generator. Returns False if the deck describes none."""
    synchronous, hertz, poles = (servo.used(name) for name in ("SIG_SySp", "TEC_Freq", "TEC_NPol"))
    if synchronous is None and hertz and poles:
        synchronous = 120 * hertz / poles
    if synchronous is None:
        return False
    slip, torque = servo.used("SIG_SlPc"), servo.used("SIG_RtTq")
    draft.put(generator={"synchronous_rpm": synchronous, "pull_out_pu": servo.used("SIG_PORt")})
    if slip:
        draft.slip = slip / 100
        speed = synchronous * (1 + draft.slip)
        _put_rating(draft, speed, torque and torque * speed * RPM * efficiency)
    if servo.optional("GenModel") == 2:
        draft.notes.append("Left out: the Thevenin circuit. Slip and pull-out torque replace it.")
    return True


def _rosco(draft: Draft, file: DeckFile) -> None:
    _put_rating(draft, file.positive("PC_RefSpd") / RPM, file.positive("VS_RtPwr"))
    min_speed, rate, min_pitch = (
        file.optional(name) for name in ("VS_MinOMSpd", "PC_MaxRat", "PC_MinPit")
    )
    ratio = max(draft.get("drivetrain", "gear_ratio"), 1.0)
    draft.put(
        rating={"min_rotor_rpm": rounded(min_speed / RPM / ratio) if min_speed else None},
        pitch={
            "rate_dps": round(rate / DEG, 2) if rate else None,
            "min_deg": None if min_pitch is None else round(min_pitch / DEG, 2),
        },
    )
