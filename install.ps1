# Installs or upgrades the xlcontagion add-in for the current user. No administrator rights are needed.
#   powershell -ExecutionPolicy Bypass -File install.ps1 [-Wheels FOLDER] [-Python EXE] [-Folder FOLDER] [-Uninstall]
#       [-IndexUrl URL] [-Proxy URL] [-Cert FILE]
# docs/install.md explains each option. For Windows PowerShell 5.1 in Constrained Language Mode: cmdlets and operators
# only, with no .NET methods. It has no CmdletBinding, which that mode refuses in a signed script started with -File.
param(
    [string]$Wheels,
    [string]$Python,
    [string]$Folder = (Join-Path $env:LOCALAPPDATA 'xlcontagion'),
    [switch]$Uninstall,
    [string]$IndexUrl,
    [string]$Proxy,
    [string]$Cert
)
$ErrorActionPreference = 'Stop'

# Fails in a Python that is unfit. Otherwise it prints a rank: python.org's before conda's, then the newest.
$probe = @(
    "import ctypes, ensurepip, os, ssl, sys, sysconfig, venv",
    "assert sys.version_info >= (3, 11) and sysconfig.get_platform() == 'win-amd64'",
    "assert 'windowsapps' not in sys.base_prefix.lower()",
    "conda = os.path.isdir(os.path.join(sys.base_prefix, 'conda-meta'))",
    "print('rank', int(not conda), int(sys.version_info[3] == 'final'), '%03d.%03d' % sys.version_info[1:3])"
) -join '; '

$blocked = 3  # the status of an install that is whole, but that this PC's settings will stop

function Invoke-Step([string]$What, [string]$Program, [string[]]$Arguments, [int]$AlsoGood = 0) {
    Write-Host "$What..."
    $ErrorActionPreference = 'Continue'  # or a warning on stderr could end the script
    $global:LASTEXITCODE = 1  # stays so if the program cannot start
    & $Program @Arguments
    if ($global:LASTEXITCODE -notin 0, $AlsoGood) { throw "$What failed (exit code $global:LASTEXITCODE). The reason is above." }
}

# Every fit python.exe, the best first.
function Find-Pythons {
    $ErrorActionPreference = 'SilentlyContinue'
    $candidates = @($Python)
    if (-not $Python) {
        $keys = Get-ItemProperty -Path 'HKCU:\Software\Python\*\*\InstallPath', 'HKLM:\Software\Python\*\*\InstallPath'
        $candidates = @($keys | ForEach-Object { $_.ExecutablePath })
        $candidates += @(Get-Command python.exe -All | ForEach-Object { $_.Source })
    }
    $ranked = @()
    foreach ($candidate in $candidates) {
        if (-not $candidate -or $candidate -like '*\WindowsApps\*') { continue }
        $global:LASTEXITCODE = 1
        # A stale registry entry cannot start, and the caller's try would take that for the end of the install.
        try { $rank = & $candidate -I -c $probe 2>$null | Select-Object -Last 1 } catch { continue }
        if ($global:LASTEXITCODE -eq 0) { $ranked += "$rank>$candidate" }
    }
    $ranked | Sort-Object -Descending -Unique | ForEach-Object { $_ -replace '^[^>]*>', '' }
}

# Each install has an environment of its own, so a failed upgrade never touches the one that works.
function Get-Environments {
    if (Test-Path -LiteralPath $Folder) {
        Get-ChildItem -LiteralPath $Folder -Directory | Where-Object { $_.Name -match '^env-\d{14}$' } | ForEach-Object { $_.FullName }
    }
}

function Remove-Environment([string]$Path) {
    Remove-Item -LiteralPath $Path -Recurse -Force -ErrorAction SilentlyContinue
    if (Test-Path -LiteralPath $Path) { Write-Warning "$Path is no longer needed, but is in use. Delete it later." }
}

# Through the environment, since the pip that pip starts to build the package does not inherit every option.
function Invoke-Pip([string]$Private, [string[]]$Source, [hashtable]$Settings) {
    $before = @{}
    try {
        foreach ($name in $Settings.Keys) {
            $before[$name] = (Get-Item -Path "Env:$name" -ErrorAction SilentlyContinue).Value
            Set-Item -Path "Env:$name" -Value $Settings[$name]
        }
        Invoke-Step 'Installing the package' $Private (@('-I', '-m', 'pip', 'install', '--disable-pip-version-check', '--prefer-binary') + $Source)
    } finally {
        foreach ($name in $before.Keys) {
            Remove-Item -Path "Env:$name" -ErrorAction SilentlyContinue
            if ($before[$name]) { Set-Item -Path "Env:$name" -Value $before[$name] }
        }
    }
}

# The newest Python may have no wheels yet, so each is tried in turn.
function New-Environment([string]$Path) {
    $bases = @(Find-Pythons)
    if (-not $bases) {
        throw "No suitable Python was found. Get the 'Windows installer (64-bit)' of Python 3.11 or later from https://www.python.org/downloads/windows/ (not the Microsoft Store), install it for yourself only, and run this again."
    }
    $source = @($PSScriptRoot)
    if ($Wheels) { $source = @('--no-index', '--find-links', ((Convert-Path -LiteralPath $Wheels) -replace '\\+$', ''), 'xlcontagion') }
    $settings = @{}
    if ($IndexUrl) { $settings['PIP_INDEX_URL'] = $IndexUrl }
    if ($Proxy) { $settings['PIP_PROXY'] = $Proxy }
    if ($Cert) { $settings['PIP_CERT'] = Convert-Path -LiteralPath $Cert }
    foreach ($base in $bases) {
        try {
            Invoke-Step "Making a private copy of $base" $base @('-I', '-m', 'venv', '--clear', $Path)
            Invoke-Pip (Join-Path $Path 'Scripts\python.exe') $source $settings
            return
        } catch {
            Write-Warning "$_"
        }
    }
    throw 'The package could not be installed. If the lines above speak of a connection or a certificate, ask IT for -IndexUrl, -Proxy or -Cert, or use -Wheels.'
}

function Install-Addin {
    $earlier = @(Get-Environments)
    $name = 'env-' + (Get-Date -Format 'yyyyMMddHHmmss')
    $environment = Join-Path $Folder $name
    if ($environment -in $earlier) { throw 'Another install has just run. Run this again. Nothing was changed.' }
    try {
        New-Environment $environment
        Invoke-Step 'Installing the add-in' (Join-Path $environment 'Scripts\python.exe') @('-I', '-m', 'xlcontagion', 'install') $blocked
        $script:status = $global:LASTEXITCODE
    } catch {
        Remove-Environment $environment
        throw "$_ Any earlier install is as it was."
    }
    Set-Content -LiteralPath $launcher -Encoding Ascii -Value ('@"%~dp0' + $name + '\Scripts\python.exe" -I -m xlcontagion %*')
    foreach ($old in $earlier) { Remove-Environment $old }
    Write-Host "The command line is $launcher"
}

function Uninstall-Addin {
    if (-not (Test-Path -LiteralPath $launcher)) { throw "Nothing is installed in $Folder. If you installed with -Folder, give it again." }
    Invoke-Step 'Removing the add-in' $launcher @('uninstall')
    foreach ($old in @(Get-Environments)) { Remove-Environment $old }
    Remove-Item -LiteralPath $launcher
    if (-not (Get-ChildItem -LiteralPath $Folder -Force)) { Remove-Item -LiteralPath $Folder }
}

$status = 0
try {
    if ($args) { throw "There is no option $args. The top of this script lists them. Nothing was changed." }
    $session = (Get-Process -Id $PID).SessionId
    if (Get-Process -Name EXCEL -ErrorAction SilentlyContinue | Where-Object { $_.SessionId -eq $session }) {
        throw 'Close Excel (look for EXCEL.EXE in Task Manager too), and run this again. Nothing was changed.'
    }
    if (-not $Uninstall -and -not (Test-Path -LiteralPath $Folder)) { New-Item -ItemType Directory -Path $Folder | Out-Null }
    if (Test-Path -LiteralPath $Folder) { $Folder = Convert-Path -LiteralPath $Folder }
    $launcher = Join-Path $Folder 'xlcontagion.cmd'
    if ($Uninstall) { Uninstall-Addin } else { Install-Addin }
} catch {
    Write-Host "$_" -ForegroundColor Red
    exit 1
}
exit $status
