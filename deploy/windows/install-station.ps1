# Starts the station at boot, with nobody logged on, and within a minute whenever it ends.
# Neither this script nor these steps have been run on Windows.
#   1. Install Python 3.11 or later for all users.
#   2. Copy the folder that `estimator add-station` wrote to C:\fishway\station.
#   3. In its station.toml, remove the # from [[sonar]] and the lines under it, and fill them in.
#   4. In an administrator's PowerShell, in a copy of the Fishway folder:
#      py -m venv C:\fishway\venv
#      C:\fishway\venv\Scripts\pip install .
#      powershell -ExecutionPolicy Bypass -File deploy\windows\install-station.ps1 -Config C:\fishway\station\station.toml
# To undo it: Unregister-ScheduledTask "Fishway station"
param(
    [Parameter(Mandatory = $true)][string]$Config,
    [string]$Station = "C:\fishway\venv\Scripts\station.exe",
    # An account that can read the sonar's folder, which must be on a local disk.
    [string]$User = "$env:USERDOMAIN\$env:USERNAME"
)
$ErrorActionPreference = "Stop"
$Config = (Resolve-Path -LiteralPath $Config).Path
$Station = (Resolve-Path -LiteralPath $Station).Path
$folder = Split-Path -Parent $Config

# File modes mean nothing here, so keep the password to that account, the system and administrators.
$password = Join-Path $folder "password"
if (Test-Path -LiteralPath $password) {
    icacls $password /inheritance:r /grant:r "${User}:R" "*S-1-5-18:F" "*S-1-5-32-544:F" | Out-Null
    if ($LASTEXITCODE) { throw "Could not protect $password" }
}

$task = @{
    TaskName  = "Fishway station"
    Action    = New-ScheduledTaskAction -Execute $Station -Argument "run `"$Config`"" -WorkingDirectory $folder
    Trigger   = @(
        (New-ScheduledTaskTrigger -AtStartup),
        (New-ScheduledTaskTrigger -Once -At (Get-Date) -RepetitionInterval (New-TimeSpan -Minutes 1))
    )
    Principal = New-ScheduledTaskPrincipal -UserId $User -LogonType S4U
    # By default, Windows ends a task after three days, and when a laptop goes on battery.
    Settings  = New-ScheduledTaskSettingsSet -ExecutionTimeLimit ([TimeSpan]::Zero) `
        -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries -StartWhenAvailable -MultipleInstances IgnoreNew
}
Register-ScheduledTask @task -Force | Out-Null
Start-ScheduledTask -TaskName $task.TaskName
Write-Host "Started. Set this laptop never to sleep, then run: & '$Station' status '$Config'"
