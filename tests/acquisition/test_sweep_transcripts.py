"""Network analysers against commands and replies written out from their documentation and public drivers."""

from dataclasses import replace

import numpy as np
import pytest

from modestir.acquisition import InstrumentError, Sweep, drivers
from tests.acquisition.test_transcripts import OK, block, driver, in_order

ROLE = "network_analyser"
SWEEP = Sweep(1e9, 2e9, 2, 1e4, -10, dwell=25e-6)
EXPECTED = [[p + 0.1j, 0.3 - 0.4j] for p in (0.21, 0.11, 0.22)]
OURS = '"stirS21,S21,stirS11,S11,stirS22,S22"'
CALIBRATED = {
    "SENS1:CORR:STAT?": "1",
    "SENS1:FREQ:STAR?": "+1.00000000000E+009",
    "SENS1:FREQ:STOP?": "+2.00000000000E+009",
    "SENS1:SWE:POIN?": "+2",
    "SENS1:SWE:TYPE?": "LIN",
    "SENS1:SWE:TIME?": "0.1",
    "SOUR:POW?": "-10",
    "SOUR1:POW?": "-10",
}
ONE_CHANNEL = {"SYST:CHAN:CAT?": '"1"', "CONF:CHAN:CAT?": "'1,Ch1'", "SERV:CHAN:COUN?": "+1"}


def scripted(name, replies, state):
    analyser, script = driver(ROLE, name, ONE_CHANNEL | replies)
    script.set |= state
    return analyser, script


def pna(replies=None, **state):
    usual = CALIBRATED | {"CALC1:PAR:CAT:EXT?": OURS, "CALC1:CORR:IND?": "MAST"}
    found = {"BAND": "1E5", "SWE:GEN": "STEP", "SWE:DWEL": "3E-5"} | state
    return scripted("keysight-pna", usual | (replies or {}), {f"SENS1:{key}": value for key, value in found.items()})


@pytest.mark.parametrize(
    ("identity", "name"),
    [
        ("Keysight Technologies,E5080B,MY1,A.14", "keysight-pna"),
        ("Rohde-Schwarz,ZNA26-4Port,1,2.20", "rs-znb"),
        ("Rohde-Schwarz,ZNL6-2Port,1,1.30", "rs-znb"),
        ("Rohde-Schwarz,ZNLE6-2Port,1,1.30", "rs-znb"),
        *((f"Agilent Technologies,E50{model},MY1,A.01", "keysight-ena") for model in ("61B", "62A", "71C", "72A")),
        ("Keysight Technologies,N9917B,MY1,A.13.30", "keysight-fieldfox"),
        ("CMT, C1209, 08080188, 21.3.1/1", "copper-mountain"),
        ("LibreVNA,LibreVNA-GUI,206039903350,1.6.5", "librevna"),
    ],
)
def test_an_identity_finds_its_driver_and_no_other(identity, name):
    assert [each.name for each in drivers.BUILT_IN if drivers.matches(each, identity)] == [name]


@pytest.mark.parametrize(
    ("indicator", "corrected"), [("MAST", True), ("INT", True), ("DELT", True), ("NONE", False), ("INV", False)]
)
def test_the_pna_is_asked_about_s21_itself(indicator, corrected):
    analyser, script = pna({"CALC1:CORR:IND?": indicator})
    assert analyser.configure(SWEEP) == corrected
    assert script.sent[-3:] == ["CALC1:PAR:SEL 'stirS21'", "SYST:ERR?", "CALC1:CORR:IND?"]
    assert not any(word in command for command in script.commands() for word in ("GEN", "DWEL", "FREQ", "BAND"))


def test_a_pna_s_other_channels_are_held_before_its_output_is_on():
    analyser, script = pna({"SYST:CHAN:CAT?": '"1,2,7"', "OUTP?": "1"})
    analyser.configure(SWEEP)
    script.sent.clear()
    analyser.rf(True)
    assert script.commands() == ["SENS2:SWE:MODE HOLD", "SENS7:SWE:MODE HOLD", "OUTP ON"]


def test_a_free_pna_is_made_to_step_and_dwell():
    analyser, script = pna({"SENS1:CORR:STAT?": "0"}, **{"SWE:GEN": "ANAL"})
    assert not analyser.configure(SWEEP)
    assert in_order(script, "SENS1:BAND 10000|SENS1:SWE:GEN STEP|SENS1:SWE:DWEL 2.5e-05")


def test_a_trial_borrows_the_dwell_of_a_calibrated_channel_and_gives_it_back():
    analyser, script = pna()
    assert analyser.configure(replace(SWEEP, bandwidth=1e3, dwell=1e-3, trial=True)) and analyser.configure(SWEEP)
    changes = [command for command in script.commands() if command.startswith("SENS1") and "MODE" not in command]
    assert changes == ["SENS1:SWE:DWEL 0.001", "SENS1:SWE:DWEL 3e-05"]


@pytest.mark.parametrize(
    ("label", "corrected"), [("'Cal'", True), ("'Ca?'", True), ("'Cal Off!'", False), ("''", False)]
)
def test_the_label_of_a_znb_tells_whether_s21_is_corrected(label, corrected):
    replies = CALIBRATED | {"CALC1:PAR:CAT?": OURS, "SENS1:CORR:SST?": label}
    analyser, _ = scripted("rs-znb", replies, {"SENS1:BAND": "1E4", "SENS1:SWE:DWEL": "3E-5"})
    assert analyser.configure(SWEEP) == corrected


def numbered(calculate, trigger, data):
    """One trace of S11 is there, so S21 and S22 become the second and third."""
    replies = {
        f"{calculate}:PAR:COUN?": ["+1", "+3"],
        f"{calculate}:PAR1:DEF?": "S11",
        f"{calculate}:PAR2:DEF?": ["S21", "S21"],
        f"{calculate}:PAR3:DEF?": ["S12", "S22"],
        f"{trigger};*OPC?;:SYST:ERR?": f"+1;{OK}",
    }
    for trace, first in ((2, 0.21), (1, 0.11), (3, 0.22)):
        replies[f"{calculate}:PAR{trace}:SEL;:{calculate}:DATA:SDAT?"] = data(first, 0.1, 0.3, -0.4)
    return replies


def text(*values):
    return ",".join(f"{value:+.9E}" for value in values)


@pytest.mark.parametrize(("model", "ramps"), [("E5071C", True), ("E5062A", False)])
def test_ena(model, ramps):
    replies = numbered("CALC1", "SENS1:AVER:CLE;:TRIG:SING", lambda *values: block("d", *values))
    replies |= {"*IDN?": f"Agilent Technologies,{model},MY1,A.01", "SENS1:CORR:STAT?": "0"}
    analyser, script = scripted("keysight-ena", replies, {"SENS1:FREQ:STAR": "3E5", "SENS1:SWE:TIME": "2.5E-4"})
    assert not analyser.configure(SWEEP)
    assert in_order(
        script,
        "CALC1:PAR:COUN 3|CALC1:PAR2:DEF S21|CALC1:PAR3:DEF S22|SENS1:FREQ:STOP 2000000000|SOUR1:POW -10|"
        "SENS1:SWE:TIME:AUTO OFF|SENS1:SWE:TIME 0.0003|TRIG:SOUR BUS|INIT1:CONT ON|FORM:DATA REAL|FORM:BORD SWAP",
    )
    assert ("SENS1:SWE:GEN STEP" in script.sent) == ramps
    np.testing.assert_allclose(analyser.sweep(), EXPECTED)


def copper_mountain(calibration):
    replies = CALIBRATED | numbered("CALC1", "SENS1:AVER:CLE;:TRIG:SING", text)
    replies |= {f"SENS1:CORR:TYPE{trace}?": calibration for trace in (1, 2, 3)}
    return scripted("copper-mountain", replies, {"SENS1:BWID": "1E4", "SENS1:SWE:POIN:TIME": "3E-5"})


@pytest.mark.parametrize(("calibration", "corrected"), [("SOLT2,1,2", True), ("RESPT,2,1", True), ("NONE,0,0", False)])
def test_copper_mountain(calibration, corrected):
    analyser, script = copper_mountain(calibration)
    assert analyser.configure(SWEEP) == corrected
    assert in_order(script, "TRIG:SOUR BUS|INIT1:CONT ON|FORM:DATA ASC")
    np.testing.assert_allclose(analyser.sweep(), EXPECTED)


def test_an_unknown_calibration_is_not_guessed():
    with pytest.raises(InstrumentError, match="whether its calibration 'OTHER' corrects S21"):
        copper_mountain("OTHER")[0].configure(SWEEP)


def test_the_fieldfox_gets_its_level_only_with_rf_on():
    replies = numbered("CALC", "SENS:AVER:CLE;:INIT", text) | {"INST?": '"NA"', "SENS:CORR:USER?": "0"}
    analyser, script = scripted("keysight-fieldfox", replies, {"SENS:FREQ:STAR": "3E4"})
    analyser.rf(False)
    assert not analyser.configure(SWEEP)
    assert in_order(script, "INIT:CONT OFF|SOUR:POW:ALC LOW|SENS:SWE:POIN 2|SENS:BWID 10000|FORM ASC,0")
    assert "SOUR:POW -10" not in script.sent
    analyser.rf(True)
    assert in_order(script, "SOUR:POW -10|SOUR:POW:ALC MAN")
    np.testing.assert_allclose(analyser.sweep(), EXPECTED)


def librevna(**changes):
    replies = {
        "*IDN?": "LibreVNA,LibreVNA-GUI,206039903350,1.6.5",
        "DEV:CONN?": "206039903350",
        "DEV:MODE?": "VNA",
        "DEV:INF:LIM:MAXIFBW?": "50000",
        "DEV:STA:ADCOVER?": "FALSE",
        "DEV:STA:UNLO?": "FALSE",
        "VNA:ACQ:RUN?": "FALSE",
        "VNA:ACQ:FIN?": ["FALSE", "TRUE"],
        "VNA:CAL:ACTIVE?": "None",
        "VNA:TRAC:LIST?": "S11,S12,S21,S22",
        "*ESR?": "1",
    }
    for port in (21, 11, 22):
        replies[f"VNA:TRAC:PARAM? STIRS{port}"] = f"S{port}"
        replies[f"VNA:TRAC:DATA? STIRS{port}"] = f"[1e+9,0.{port},0.1],[2e+9,0.3,-0.4]"
    return scripted("librevna", replies | changes, {"VNA:FREQ:START": "1000000"})


def test_the_librevna_sweeps_only_with_rf_on():
    analyser, script = librevna()
    assert not analyser.configure(SWEEP)
    assert in_order(
        script,
        "VNA:TRAC:NEW STIRS21|VNA:TRAC:PARAM STIRS21 S21|VNA:FREQ:STOP 2000000000|VNA:ACQ:POINTS 2|VNA:STIM:LVL -10|"
        "VNA:ACQ:IFBW 10000|VNA:ACQ:DWELL 2.5e-05|VNA:ACQ:AVG 1|VNA:ACQ:STOP",
    )
    with pytest.raises(InstrumentError, match="while RF is off"):
        analyser.sweep()
    assert "VNA:ACQ:SINGLE TRUE" not in script.sent
    analyser.rf(True)
    np.testing.assert_allclose(analyser.sweep(), EXPECTED)
    assert "SYST:ERR?" not in script.sent


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ({"VNA:ACQ:RUN?": "TRUE"}, "did not stop"),
        ({"DEV:MODE?": "GEN"}, "GEN mode"),
        ({"DEV:CONN?": "Not connected"}, "no device"),
    ],
)
def test_a_librevna_that_may_emit_is_not_called_off(reply, message):
    with pytest.raises(InstrumentError, match=message):
        librevna(**reply)[0].rf(False)
