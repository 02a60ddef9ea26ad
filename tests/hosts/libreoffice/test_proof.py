"""The list of proved uses is exactly what the comparison with LibreOffice bears out."""

import pytest

from tests.hosts.libreoffice import harness, proof
from xlcontagion.hosts import templates
from xlcontagion.hosts.workbook import Workbook
from xlcontagion.hosts.workbook.engine.proof import proved


@pytest.mark.xdist_group("libreoffice")
def test_every_proved_use_has_a_case_and_every_such_case_agrees(tmp_path):
    harness.require_libreoffice()
    trials = [trial for trial in proof.run(tmp_path) if trial.uses <= proved()]
    assert [trial.fault for trial in trials if trial.fault] == []
    assert proved() - set().union(*(trial.uses for trial in trials)) == set()


@pytest.mark.parametrize("name", templates.names())
def test_a_template_has_only_proved_uses(name):
    calculation = Workbook.open(templates.path(name))._calculated()
    assert {
        o.formula.text: doubts for o in calculation.outcomes if (doubts := calculation.proof.doubts(o.uses.calls))
    } == {}
