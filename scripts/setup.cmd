@echo off
rem Installs mtsys and its test tools into .venv, or into the folder that MTSYS_VENV names. Quick if already done.
setlocal
cd /d "%~dp0.."
if not defined MTSYS_VENV set "MTSYS_VENV=.venv"
"%MTSYS_VENV%\Scripts\python.exe" -c "import filecmp, sys; sys.exit(not filecmp.cmp('pyproject.toml', sys.prefix + '/installed.toml'))" >nul 2>&1
if %errorlevel% equ 0 exit /b 0

set "found="
if defined PYTHON (call :try "%PYTHON%") else for %%p in (python "py -3.12" "py -3.11" "py -3.13") do call :try %%~p
if not defined found (
  echo mtsys needs Python 3.11 to 3.13. Install one, or name it in PYTHON. 1>&2
  exit /b 2
)
call %found% scripts\install.py "%MTSYS_VENV%"
exit /b %errorlevel%

:try
if defined found exit /b
call %* -c "import sys; sys.exit(sys.version_info[:2] not in [(3, 11), (3, 12), (3, 13)])" >nul 2>&1
if %errorlevel% equ 0 set found=%*
exit /b
