"""What Windows' and Office's settings will let the add-in do. All of it is read from the registry."""

import ntpath
import os
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from xlcontagion.hosts.excel import ADDIN_FILE, install, registry, runtime
from xlcontagion.hosts.excel.findings import CHECK, FAILED, OK, Finding

_DEFENDER_RULES = {
    "d4f940ab-401b-4efc-aadc-ad5f3c50688a": "Block all Office applications from creating child processes",
    "92e97fa1-2edf-4476-bdd6-9dd0b4dddc7b": "Block Win32 API calls from Office macros",
}
_RULES = "Microsoft\\Windows Defender\\Windows Defender Exploit Guard\\ASR\\Rules"
_USE_CALC = "Until then, xlcontagion calc BOOK works without Excel."
_ASK_IT = "Give IT the page docs/it.md, and ask them to"
# Each overrides those before it. 16.0 is every Office since 2016.
_PREFERENCES = "HKCU\\Software\\Microsoft\\Office\\16.0"
_POLICIES = (
    "HKCU\\Software\\Policies\\Microsoft\\Office\\16.0",
    "HKLM\\Software\\Policies\\Microsoft\\Office\\16.0",
    "HKCU\\Software\\Policies\\Microsoft\\Cloud\\Office\\16.0",
)
_LOCATIONS = ("Excel\\Security\\Trusted Locations", "Common\\Security\\Trusted Locations\\All Applications")
_MOST_LOCATIONS = 20  # that a policy can name
_ENABLE_ALL, _SIGNED_ONLY, _DISABLE_ALL = 1, 3, 4  # values of vbawarnings


def findings(addin: Path, used: runtime.Runtime) -> Iterator[Finding]:
    yield edition_finding()
    yield from defender_findings(used)
    yield from security_findings(addin)


def installed_addins() -> list[Path]:
    """The add-in in each folder that Excel opens as it starts: the user's, Office's own, and one that is an option."""
    other = _office("Excel\\Options").get("altstartup")
    folders = [*_own_startup_folders(), *([Path(ntpath.expandvars(str(other)))] if other else [])]
    return [folder / ADDIN_FILE for folder in dict.fromkeys(folders) if os.path.isfile(folder / ADDIN_FILE)]


def _own_startup_folders() -> list[Path]:
    excel = _excel_path()
    return [install.addin_path().parent, *([Path(excel).with_name("XLSTART")] if excel else [])]


def blocks_template_macros() -> bool:
    return _office("Excel\\Security").get("vbawarnings") in (_SIGNED_ONLY, _DISABLE_ALL)


def _office(key: str, sources: tuple[str, ...] = (_PREFERENCES, *_POLICIES)) -> dict[str, object]:
    """The values in force. A number that was stored as text is a number."""
    found = {name: value for source in sources for name, value in registry.values(f"{source}\\{key}").items()}
    return {name: int(value) if str(value).isdecimal() else value for name, value in found.items()}


def _excel_path() -> str:
    key = "Software\\Microsoft\\Windows\\CurrentVersion\\App Paths\\excel.exe"
    return str(registry.values(f"HKLM\\{key}").get("") or registry.values(f"HKCU\\{key}").get("") or "")


def edition_finding() -> Finding:
    path = _excel_path()
    store_data = Path(os.environ.get("LOCALAPPDATA", ""), "Packages").glob("Microsoft.Office.Desktop*")
    if "windowsapps" in path.lower() or (not path and any(store_data)):
        remedy = f"Remove it, and install Office from office.com under the same licence. {_USE_CALC}"
        return Finding("Excel", FAILED, "This is the Microsoft Store edition, which cannot reach Python.", remedy)
    if not path:
        return Finding("Excel", FAILED, "Excel was not found.", f"Install desktop Excel 2016 or later. {_USE_CALC}")
    setup = registry.values("HKLM\\Software\\Microsoft\\Office\\ClickToRun\\Configuration")
    details = [str(setup[name]) for name in ("productreleaseids", "versiontoreport", "platform") if name in setup]
    return Finding("Excel", OK, ", ".join([*details, path]))


def defender_findings(used: runtime.Runtime) -> Iterator[Finding]:
    """A rule's exclusions are hidden from ordinary users, so one that is on may do no harm."""
    remedy = f"If every formula fails, ask IT to exclude {ADDIN_FILE} and {used.python} from rule"
    found = [
        Finding("Defender", CHECK, f'The rule "{title}" is on.', f"{remedy} {rule}.")
        for rule, title in _DEFENDER_RULES.items()
        if _is_on(rule)
    ]
    yield from found or [Finding("Defender", OK, "No rule was found that stops Excel starting Python.")]


def _is_on(rule: str) -> bool:
    """Whether it is set to block or to warn: locally, by group policy or by Intune."""
    settings = [registry.values(f"HKLM\\Software\\{way}{_RULES}").get(rule) for way in ("", "Policies\\")]
    managed = registry.values("HKLM\\Software\\Policies\\Microsoft\\Windows Defender\\Policy Manager").get("asrrules")
    settings.append(str(managed).lower().partition(f"{rule}=")[2][:1])
    return bool({"1", "6"} & set(map(str, settings)))


def security_findings(addin: Path) -> Iterator[Finding]:
    obstacles = [*_bans(), *_trust_obstacles(addin), *_other_copies()]
    if blocks_template_macros():
        remedy = "Choose New without macros on the Contagion tab, or run: xlcontagion new TEMPLATE FILE.xlsx"
        obstacles.append((CHECK, "Excel disables unsigned macros, which the .xlsm templates have.", remedy))
    found = [Finding("Macros", *obstacle) for obstacle in obstacles]
    yield from found or [Finding("Macros", OK, "No setting was found that blocks them.")]


def _bans() -> Iterator[tuple[str, str, str]]:
    """What stops the add-in, signed or not."""
    if _office("Common").get("vbaoff") == 1:
        yield FAILED, "VBA is turned off.", f"Ask IT to turn it on. {_USE_CALC}"
    if _office("Excel\\Security").get("disablealladdins") == 1:
        yield FAILED, "All of Excel's add-ins are disabled.", f"{_ASK_IT} allow add-ins. {_USE_CALC}"
    listed = _office("Excel\\Resiliency\\AddinList").get(ADDIN_FILE)
    if listed == 0 or (listed is None and _office("Excel\\Resiliency").get("restricttolist") == 1):
        yield FAILED, "The list of managed add-ins blocks this one.", f"{_ASK_IT} list {ADDIN_FILE} as 1 or 2."
    disabled = _office("Excel\\Resiliency\\DisabledItems").values()
    if any(isinstance(item, bytes) and ADDIN_FILE.encode("utf-16-le") in item.lower() for item in disabled):
        remedy = "Enable it under File > Options > Add-ins > Manage: Disabled Items."
        yield FAILED, "Excel disabled the add-in after a crash.", remedy


def _trust_obstacles(addin: Path) -> Iterator[tuple[str, str, str]]:
    """The gravest obstacle among the rules on signatures and trusted folders, if there is one."""
    security, in_trusted_folder = _office("Excel\\Security"), _is_trusted(addin.parent)
    always_signed = _office("Common\\Security").get("requirealwaysonmacrosig") == 1
    addins_signed = security.get("requireaddinsig") == 1
    needs_consent = not in_trusted_folder and security.get("vbawarnings") != _ENABLE_ALL
    sign = f"{_ASK_IT} sign the add-in."
    folder = f"the network folder {addin.parent}" if _is_on_network(addin.parent) else addin.parent
    if install.is_signed(addin):
        if always_signed or addins_signed or needs_consent:
            remedy = "If there is no Contagion tab, ask IT to make its signer a trusted publisher."
            yield CHECK, "The add-in is signed. Excel will load it only if it trusts the signer.", remedy
    elif always_signed or (addins_signed and not in_trusted_folder):
        yield FAILED, "Excel loads only signed add-ins, and this one is not signed.", f"{sign} {_USE_CALC}"
    elif needs_consent and blocks_template_macros():
        yield FAILED, f"Excel disables unsigned macros, and does not trust {folder}.", f"{sign} {_USE_CALC}"
    elif addins_signed:
        yield (
            CHECK,
            "Excel may load only signed add-ins, even from a trusted folder.",
            f"If it has no Contagion tab: {sign}",
        )
    elif needs_consent:
        yield CHECK, f"Excel does not trust {folder}, and will ask at each start.", f"Enable its macros. {sign}"


def _is_trusted(folder: Path) -> bool:
    """Excel trusts its two XLSTART folders and those that are named, but none on a network unless that is allowed."""
    settings = _office(_LOCATIONS[0])
    if settings.get("alllocationsdisabled") == 1:
        return False
    if _is_on_network(folder) and settings.get("allownetworklocations") != 1:
        return False
    users_count = _office("Common\\Security\\Trusted Locations").get("allow user locations") != 0
    if users_count and folder in _own_startup_folders():
        return True
    keys = [f"{key}\\Location{number}" for key in _LOCATIONS for number in range(_MOST_LOCATIONS + 1)]
    sources = (_PREFERENCES, *_POLICIES) if users_count else _POLICIES
    ours = PureWindowsPath(folder)
    for location in (_office(key, (source,)) for key in keys for source in sources):
        named = PureWindowsPath(ntpath.expandvars(str(location.get("path", ""))))
        if named == ours or (location.get("allowsubfolders") == 1 and named in ours.parents):
            return True
    return False


def _is_on_network(folder: Path) -> bool:
    """On Windows, resolving a path turns a mapped drive into its share."""
    return any(PureWindowsPath(path).drive.startswith("\\\\") for path in (folder, os.path.realpath(folder)))


def _other_copies() -> Iterator[tuple[str, str, str]]:
    if len(paths := installed_addins()) > 1:
        remedy = "Keep one. To remove your own, run: xlcontagion uninstall"
        yield FAILED, f"Excel cannot open two add-ins of one name: {' and '.join(map(str, paths))}.", remedy
