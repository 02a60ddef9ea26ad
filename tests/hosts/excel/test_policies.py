"""What `install` and `doctor` make of a PC's settings. The registry is made up."""

import zipfile
from pathlib import Path

import pytest

from xlcontagion import cli
from xlcontagion.hosts.excel import install, policies, registry
from xlcontagion.hosts.excel.findings import CHECK, FAILED, OK

RULE = "d4f940ab-401b-4efc-aadc-ad5f3c50688a"
EXCEL = "HKLM\\Software\\Microsoft\\Windows\\CurrentVersion\\App Paths\\excel.exe"
POLICIES = "Software\\Policies\\Microsoft"
RULES = f"HKLM\\{POLICIES}\\Windows Defender\\Windows Defender Exploit Guard\\ASR\\Rules"
INTUNE = f"HKLM\\{POLICIES}\\Windows Defender\\Policy Manager"
DISABLED = "HKCU\\Software\\Microsoft\\Office\\16.0\\Excel\\Resiliency\\DisabledItems"
USER = "HKCU\\Software\\Microsoft\\Office\\16.0"
GROUP = f"HKCU\\{POLICIES}\\Office\\16.0"
CLOUD = f"HKCU\\{POLICIES}\\Cloud\\Office\\16.0"
ONLY_NAMED_FOLDERS = {f"{GROUP}\\Common\\Security\\Trusted Locations": {"allow user locations": 0}}
SIGNED_MACROS = {f"{GROUP}\\Excel\\Security": {"vbawarnings": 3}}
BASELINE = ONLY_NAMED_FOLDERS | {f"{GROUP}\\Excel\\Security": {"vbawarnings": 3, "requireaddinsig": 1}}
LOCATION = "Excel\\Security\\Trusted Locations\\Location3"


@pytest.fixture
def keys(monkeypatch, tmp_path):
    keys = {EXCEL: {"": "C:\\Program Files\\Microsoft Office\\Root\\Office16\\EXCEL.EXE"}}
    monkeypatch.setattr(registry, "values", lambda key: keys.get(key, {}))
    monkeypatch.setattr(install, "is_windows", lambda: True)
    for name in ("APPDATA", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    return keys


def put_addin(path, *parts):
    path.parent.mkdir(parents=True)
    with zipfile.ZipFile(path, "w") as package:
        for part in ("xl/vbaProject.bin", *parts):
            package.writestr(part, "")
    return path


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({}, None),
        ({EXCEL: {}}, "desktop Excel"),
        ({EXCEL: {"": "C:\\Program Files\\WindowsApps\\Microsoft.Office.Desktop.Excel\\EXCEL.EXE"}}, "office.com"),
        ({RULES: {RULE: "1"}}, RULE),
        ({RULES: {"92e97fa1-2edf-4476-bdd6-9dd0b4dddc7b": 1}}, "Win32"),
        ({RULES: {RULE: "2"}}, None),  # audit only
        ({INTUNE: {"asrrules": f"3b576869=0|{RULE.upper()}=1"}}, RULE),
        ({INTUNE: {"asrrules": f"3b576869=1|{RULE}=0"}}, None),
        ({f"HKCU\\{POLICIES}\\Office\\16.0\\Excel\\Security": {"vbawarnings": 4}}, "New without macros"),
        ({f"HKLM\\{POLICIES}\\Office\\16.0\\Common": {"vbaoff": 1}}, "Ask IT"),
        ({DISABLED: {"1f": "c:\\xlstart\\XLCONTAGION.xlam".encode("utf-16-le")}}, "Disabled Items"),
    ],
)
def test_each_known_obstacle_gets_its_remedy(keys, runtime, settings, remedy):
    keys |= settings
    found = policies.findings(install.addin_path(), runtime)
    assert [remedy in str(finding) for finding in found if finding.state != OK] == ([True] if remedy else [])


@pytest.mark.parametrize(
    ("settings", "unsigned", "signed"),
    [
        ({}, OK, OK),
        (BASELINE, FAILED, CHECK),
        ({f"{CLOUD}\\Common\\Security": {"requirealwaysonmacrosig": 1}}, FAILED, CHECK),
        ({f"{CLOUD}\\Common\\Security": {"requirealwaysonmacrosig": "1"}}, FAILED, CHECK),
        ({f"{USER}\\Excel\\Security": {"requireaddinsig": 1}}, CHECK, CHECK),
        (SIGNED_MACROS | {f"{CLOUD}\\Excel\\Security": {"vbawarnings": 2}}, OK, OK),
        (ONLY_NAMED_FOLDERS, CHECK, CHECK),
        (ONLY_NAMED_FOLDERS | SIGNED_MACROS, FAILED, CHECK),
        (ONLY_NAMED_FOLDERS | {f"{CLOUD}\\Common\\Security\\Trusted Locations": {"allow user locations": 1}}, OK, OK),
        (ONLY_NAMED_FOLDERS | {f"{GROUP}\\{LOCATION}": {"path": "%APPDATA%\\microsoft\\excel\\xlstart\\"}}, OK, OK),
        (ONLY_NAMED_FOLDERS | {f"{GROUP}\\{LOCATION}": {"path": "%APPDATA%", "allowsubfolders": 1}}, OK, OK),
        (ONLY_NAMED_FOLDERS | {f"{GROUP}\\{LOCATION}": {"path": "%APPDATA%"}}, CHECK, CHECK),
        (ONLY_NAMED_FOLDERS | {f"{USER}\\{LOCATION}": {"path": "%APPDATA%", "allowsubfolders": 1}}, CHECK, CHECK),
        (SIGNED_MACROS | {f"{GROUP}\\Excel\\Security\\Trusted Locations": {"alllocationsdisabled": 1}}, FAILED, CHECK),
        ({f"{GROUP}\\Excel\\Security": {"disablealladdins": 1}}, FAILED, FAILED),
        ({f"{GROUP}\\Excel\\Resiliency\\AddinList": {"xlcontagion.xlam": "0"}}, FAILED, FAILED),
        ({f"{GROUP}\\Excel\\Resiliency\\AddinList": {"other.xlam": "0"}}, OK, OK),
        ({f"{GROUP}\\Excel\\Resiliency": {"restricttolist": 1}}, FAILED, FAILED),
        (
            {
                f"{GROUP}\\Excel\\Resiliency": {"restricttolist": 1},
                f"{GROUP}\\Excel\\Resiliency\\AddinList": {"xlcontagion.xlam": "2"},
            },
            OK,
            OK,
        ),
    ],
)
def test_the_verdict_on_an_unsigned_and_on_a_signed_addin(keys, settings, unsigned, signed):
    keys |= settings
    path = put_addin(install.addin_path())
    assert next(policies.security_findings(path)).state == unsigned
    with zipfile.ZipFile(path, "a") as package:
        package.writestr("xl/vbaProjectSignatureV3.bin", "")
    assert next(policies.security_findings(path)).state == signed


def test_a_firms_addin_is_found_and_so_is_a_second_copy(keys, tmp_path):
    keys[EXCEL] = {"": str(tmp_path / "Office16" / "EXCEL.EXE")}
    firms = put_addin(tmp_path / "Office16" / "XLSTART" / "xlcontagion.xlam")
    assert policies.installed_addins() == [firms]
    keys[f"{GROUP}\\Excel\\Options"] = {"altstartup": "%APPDATA%/other"}
    other = put_addin(tmp_path / "other" / "xlcontagion.xlam")
    (finding,) = policies.security_findings(firms)
    assert (finding.state, f"{firms} and {other}" in finding.text) == (FAILED, True)


@pytest.mark.parametrize(("settings", "blocked"), [({}, False), (BASELINE, True)])
def test_install_claims_success_only_where_nothing_blocks_the_addin(keys, monkeypatch, capsys, settings, blocked):
    keys |= settings
    monkeypatch.setattr(install, "install", lambda: put_addin(install.addin_path()))
    assert cli.main(["install"]) == (3 if blocked else 0)
    text = capsys.readouterr().out
    assert ["Installed" not in text, "WILL NOT WORK" in text, "sign the add-in" in text] == [blocked] * 3


def test_install_does_not_replace_a_signed_addin(keys, capsys):
    path = put_addin(install.addin_path(), "xl/vbaProjectSignature.bin")
    before = path.read_bytes()
    assert cli.main(["install"]) == 1
    assert ("is signed" in capsys.readouterr().err, path.read_bytes()) == (True, before)


def test_only_the_two_local_start_up_folders_are_trusted_by_default(keys, monkeypatch, tmp_path):
    def state(folder):
        return next(policies.security_findings(Path(folder, "xlcontagion.xlam"))).state

    keys |= SIGNED_MACROS | {EXCEL: {"": str(tmp_path / "Office16" / "EXCEL.EXE")}}
    assert [state(install.addin_path().parent), state(tmp_path / "Office16" / "XLSTART")] == [CHECK] * 2  # of templates
    assert state(tmp_path / "alternate") == FAILED
    keys[f"{USER}\\{LOCATION}"] = {"path": str(tmp_path / "alternate")}
    assert state(tmp_path / "alternate") == CHECK
    monkeypatch.setenv("APPDATA", "\\\\server\\profiles\\someone")
    finding = next(policies.security_findings(install.addin_path()))
    assert (finding.state, "the network folder" in finding.text) == (FAILED, True)
    keys[f"{GROUP}\\Excel\\Security\\Trusted Locations"] = {"allownetworklocations": 1}
    assert state(install.addin_path().parent) == CHECK
