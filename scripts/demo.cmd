@echo off
rem Sets up if need be, and runs the demo.
setlocal
cd /d "%~dp0.."
if not defined MTSYS_VENV set "MTSYS_VENV=.venv"
call scripts\setup.cmd
if errorlevel 1 exit /b %errorlevel%
"%MTSYS_VENV%\Scripts\python.exe" -m mtsys demo %*
exit /b %errorlevel%
